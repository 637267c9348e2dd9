"""The blocks of a segment, as a `Chain` of copies, so that any number can run at once."""

import copy
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from ...blocks.core.chain import Chain
from ...blocks.core.node import Processor
from ...blocks.core.stream import Chunk, Streams
from ...design.errors import RequestError

Counts = Counter[tuple[str, str]]


def open_copies(processors: Sequence[Processor], streams: Streams) -> Chain:
    chain = Chain(*copy.deepcopy(processors))
    chain.open(streams)
    return chain


def run_chunks(chain: Chain, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    for chunk in chunks:
        yield from chain.work(chunk)


def warmup_samples(chain: Chain, db: float) -> int:
    """The input samples after which a fresh start is within -db dB of an unbroken run."""
    for block in chain.blocks:
        if getattr(block, "gives_bursts", False):
            raise RequestError(
                f"{block.name} gives bursts, whose place in the files cannot be reserved for "
                "segments; leave it out, or run without jobs= and scheduler="
            )
    if (samples := chain.settling(db)) is None:
        name = next(block.name for block in chain.blocks if block.settling(db) is None)
        raise RequestError(
            f"{name} has unbounded memory, so the recording cannot be cut into "
            "segments; leave it out, or run without jobs= and scheduler="
        )
    slowest = min(stream.rate for stream in chain.outputs((chain.stream,)))
    return samples + math.ceil(chain.stream.rate / slowest)


def counts(chain: Chain) -> Counts:
    """The totals by block and kind."""
    totals: Counts = Counter()
    for block in chain.blocks:
        totals.update({(block.name, what): n for what, n in block.counters().items()})
    return totals
