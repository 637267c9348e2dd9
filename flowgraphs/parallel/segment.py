"""The work on one segment. Doing it twice does no harm, so a cluster may retry it."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ...blocks.core.chain import Chain
from ...blocks.core.node import Processor
from ...blocks.core.segments import SeekableSource
from ...blocks.core.stream import Chunk
from .chain import Counts, counts, flattened, open_copies, summarizers


class Outcome(NamedTuple):
    """What a segment gives besides samples: the blocks' counters, and their summaries."""

    counts: Counts
    clipped: int
    summaries: list[Any]


class SegmentOutput:
    """Takes the chunks that a segment's blocks give. This one discards them."""

    clipped = 0

    def take(self, chunk: Chunk) -> None: ...

    def note_progress(self, samples: int) -> None:
        """So many of the segment's own samples have been read."""

    def needs_more(self, beyond: int) -> bool:
        """Whether to read on, with `beyond` samples read after the segment's end."""
        return False

    def finish(self) -> None:
        """No more chunks will come, and nothing has failed."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Segment:
    """The input from index `first` to `end`.

    Attributes:
        since: The index at which the warm-up begins.
        last: The index at which the recording ends.
        margin: The samples to read after `end` in any case, for the blocks that look ahead.
        interval: `first` and `end` in seconds, or infinite at the recording's ends.
        marker: A file that exists for as long as the segment may run and write.
    """

    source: SeekableSource
    processors: Sequence[Processor]
    since: int
    first: int
    end: int
    last: int
    margin: int = 0
    interval: tuple[float, float] = (-math.inf, math.inf)
    marker: Path | None = None
    make_output: Callable[[], SegmentOutput] = SegmentOutput

    def run(self) -> Outcome:
        source, faults, read = self.source, Counter[str](), 0
        self._check_marker()
        with (
            closing(self.make_output()) as output,
            closing(open_copies(self.processors, source.streams(), self.interval)) as chain,
        ):
            for chunk in source.between(self.since, self.first):
                self._pass(chain.work(chunk), output)
            before = counts(chain.blocks)
            for chunk in source.counted_between(self.first, self.end, faults):
                self._pass(chain.work(chunk), output)
                output.note_progress(read := read + chunk.end - chunk.index)
            counted = counts(chain.blocks) - before
            counted += Counter({(source.name, what): n for what, n in faults.items()})
            self._read_on(chain, output)
            output.finish()
            summaries = [block.summary() for block in summarizers(chain.blocks)]
        for block in list(flattened(chain.blocks)):
            vars(block).clear()  # A running block is in a cycle, and its buffers would pile up.
        return Outcome(counted, output.clipped, summaries)

    def _read_on(self, chain: Chain, output: SegmentOutput) -> None:
        """Blocks that hold output back, and calls in progress, need input beyond `end`."""
        beyond = 0
        for chunk in self.source.between(self.end, self.last):
            if beyond >= self.margin and not output.needs_more(beyond):
                return
            self._pass(chain.work(chunk), output)
            beyond += chunk.end - chunk.index
        self._pass(chain.finish(), output)

    def _pass(self, chunks: Iterable[Chunk], output: SegmentOutput) -> None:
        ready = list(chunks)
        self._check_marker()
        for chunk in ready:
            output.take(chunk)

    def _check_marker(self) -> None:
        if self.marker and not self.marker.exists():
            raise RuntimeError(
                f"a worker does not see {self.marker}; every worker needs the recordings and "
                "the output folder under the same paths"
            )
