"""The work on one segment. Doing it twice does no harm, so a cluster may retry it."""

from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from ...blocks.core.node import Processor
from ...blocks.core.segments import Extent, SeekableSource
from .chain import Chain
from .filler import Filler

Counts = Counter[tuple[str, str]]


@dataclass(frozen=True)
class Segment:
    """The input from index `first` to `end`, and the rooms that its outputs fill.

    Attributes:
        lead: The samples before `first` over which the filters settle.
        last: The index at which the recording ends.
        notice: A file that exists for as long as the outputs may be written.
        jobs: How many segments run at once.
    """

    source: SeekableSource
    processors: Sequence[Processor]
    first: int
    end: int
    lead: int
    last: int
    rooms: Sequence[Extent]
    notice: Path | None
    jobs: int

    def run(self) -> tuple[Counts, int]:
        """Fill the rooms, and return the blocks' counters and how many samples clipped."""
        between = self.source.between
        with (
            closing(Filler(self.rooms, self.notice, self.jobs)) as filler,
            closing(Chain(self.processors, self.source.streams())) as chain,
        ):
            filler.take(chain.work(between(self.first - self.lead, self.first)))
            before = Counter(chain.counters())
            filler.take(chain.work(between(self.first, self.end)))
            counts = Counter(chain.counters()) - before
            # A block that looks ahead still owes its last outputs.
            for chunk in between(self.end, self.last):
                if filler.done:
                    break
                filler.take(chain.work([chunk]))
            else:
                filler.take(chain.finish())
        if not filler.done:
            raise RuntimeError("a segment gave fewer samples than planned; run without jobs=")
        return counts, filler.clipped
