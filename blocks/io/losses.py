"""Logs the losses of pipes as they happen, in the form in which radios log theirs."""

from ...design.events import report
from ..core.stream import Chunk


def log_loss(cause: str, chunk: Chunk) -> None:
    if chunk.lost:
        size = f"{chunk.lost:,} samples ({chunk.lost / chunk.stream.rate:.3g} s)"
        report("inputs", "loss", f"{cause}: lost {size}", lost=chunk.lost)
