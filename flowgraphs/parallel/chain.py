"""Processors in a row, driven by plain calls: a segment has one thread and needs no pipes."""

import copy
import math
from collections.abc import Iterable, Iterator, Sequence

from ...blocks.core.errors import error_context
from ...blocks.core.node import Processor
from ...blocks.core.stream import Chunk, Streams
from ...design.errors import RequestError


class Chain:
    """Opened copies of the processors, so that any number of chains can run at once."""

    def __init__(self, processors: Sequence[Processor], streams: Streams) -> None:
        self._processors = copy.deepcopy(list(processors))
        self._rates = [streams[0].rate]
        for processor in self._processors:
            with error_context(processor):
                processor.open(streams)
                streams = processor.outputs(streams)
            self._rates.append(min(stream.rate for stream in streams))
        self.outputs = streams

    def settling(self, db: float) -> int:
        """The input samples after which a fresh start is within -db dB of an unbroken run."""
        seconds = 1 / min(self._rates)
        for processor, rate in zip(self._processors, self._rates, strict=False):
            samples = processor.settling(db)
            if samples is None:
                raise RequestError(
                    f"{processor.name} depends on all that came before, so the recording cannot "
                    "be cut into segments; leave it out, or run without --jobs and --scheduler"
                )
            seconds += samples / rate
        return math.ceil(seconds * self._rates[0])

    def work(self, chunks: Iterable[Chunk], first: int = 0) -> Iterator[Chunk]:
        """What the processors from number `first` on make of these chunks."""
        for chunk in chunks:
            if first == len(self._processors):
                yield chunk
                continue
            with error_context(self._processors[first]):
                results = list(self._processors[first].work(chunk))
            yield from self.work(results, first + 1)

    def finish(self) -> Iterator[Chunk]:
        for place, processor in enumerate(self._processors):
            yield from self.work(processor.finish(), place + 1)

    def counters(self) -> dict[tuple[str, str], int]:
        """The totals by processor and kind."""
        totals: dict[tuple[str, str], int] = {}
        for processor in self._processors:
            for what, count in processor.counters().items():
                totals[processor.name, what] = totals.get((processor.name, what), 0) + count
        return totals

    def close(self) -> None:
        for processor in self._processors:
            processor.close()
