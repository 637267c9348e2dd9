"""The blocks of a segment, as a `Chain` of copies, so that any number can run at once."""

import copy
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from ...blocks.core.chain import Chain
from ...blocks.core.node import Processor
from ...blocks.core.segments import Summarizer
from ...blocks.core.stream import Channel, Chunk, Stream, Streams
from ...design.errors import RequestError

Counts = Counter[tuple[str, str]]

_TYPICAL_CHANNEL = (Stream(32e3, channels=(Channel(0, 0.0),)),)
"""Stands in for channels that open only as signals appear."""


def flattened(processors: Iterable[Processor]) -> Iterator[Processor]:
    for each in processors:
        yield from flattened(each.blocks) if isinstance(each, Chain) else [each]


def summarizers(processors: Iterable[Processor]) -> list[Summarizer]:
    return [each for each in flattened(processors) if isinstance(each, Summarizer)]


def gives_bursts(processors: Iterable[Processor]) -> bool:
    return any(getattr(each, "gives_bursts", False) for each in processors)


def open_copies(
    processors: Sequence[Processor],
    streams: Streams,
    summarized: tuple[float, float] = Summarizer.summarized,
) -> Chain:
    chain = Chain(*copy.deepcopy(processors))
    for block in summarizers(chain.blocks):
        block.summarized = summarized
    chain.open(streams)
    return chain


def run_chunks(chain: Chain, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    for chunk in chunks:
        yield from chain.work(chunk)


def warmup_samples(chain: Chain, db: float) -> int:
    """The input samples after which a fresh start is within -db dB of an unbroken run."""
    seconds, in_bursts, is_stand_in = 0.0, False, False
    streams: Streams = (chain.stream,)
    for block in flattened(chain.blocks):
        if in_bursts and not any(len(stream.frequencies) for stream in streams):
            streams, is_stand_in = _TYPICAL_CHANNEL, True
        if is_stand_in:
            block = copy.deepcopy(block)
            block.open(streams)
        samples = block.settling(db)
        if samples is None and not (in_bursts and getattr(block, "restarts_with_bursts", False)):
            raise RequestError(
                f"{block.name} has unbounded memory, so the recording cannot be cut into "
                "segments; leave it out, or run without jobs= and scheduler="
            )
        seconds += (samples or 0) / _slowest(streams)
        streams, in_bursts = block.outputs(streams), in_bursts or gives_bursts([block])
    rate = chain.stream.rate
    return math.ceil(seconds * rate) + math.ceil(rate / _slowest(streams))


def _slowest(streams: Streams) -> float:
    return min((stream.rate for stream in streams), default=math.inf)


def counts(processors: Iterable[Processor]) -> Counts:
    """The totals by block and kind."""
    totals: Counts = Counter()
    for block in processors:
        totals.update({(block.name, what): n for what, n in block.counters().items()})
    return totals
