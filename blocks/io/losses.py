"""Logs the losses of pipes as they happen, in the form in which radios log theirs."""

import logging

from ..core.stream import Chunk

log = logging.getLogger("phasebank.inputs")
log.addHandler(logging.NullHandler())


def log_loss(cause: str, chunk: Chunk) -> None:
    if chunk.lost:
        size = f"{chunk.lost:,} samples ({chunk.lost / chunk.stream.rate:.3g} s)"
        log.warning("%s: lost %s", cause, size, extra={"event": "loss", "lost": chunk.lost})
