"""The work on one segment. Doing it twice does no harm, so a cluster may retry it."""

from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from ...blocks.core.node import Processor
from ...blocks.core.segments import Extent, SeekableSource
from .chain import Counts, counts, open_copies, run_chunks
from .segment_writer import SegmentWriter


@dataclass(frozen=True)
class Segment:
    """The input from index `first` to `end`, and the extents that its outputs fill.

    Attributes:
        warmup: The samples before `first` over which the filters settle.
        last: The index at which the recording ends.
        marker: A file that exists for as long as the outputs may be written.
        jobs: How many segments run at once.
    """

    source: SeekableSource
    processors: Sequence[Processor]
    first: int
    end: int
    warmup: int
    last: int
    extents: Sequence[Extent]
    marker: Path | None
    jobs: int

    def run(self) -> tuple[Counts, int]:
        """Write the extents, and return the blocks' counters and how many samples clipped."""
        between, faults = self.source.between, Counter[str]()
        with (
            closing(SegmentWriter(self.extents, self.marker, self.jobs)) as writer,
            closing(open_copies(self.processors, self.source.streams())) as chain,
        ):
            writer.take(run_chunks(chain, between(self.first - self.warmup, self.first)))
            before = counts(chain)
            writer.take(
                run_chunks(chain, self.source.counted_between(self.first, self.end, faults))
            )
            counted = counts(chain) - before
            counted += Counter({(self.source.name, what): n for what, n in faults.items()})
            # A block that holds output back needs input beyond `end` to fill the extents.
            for chunk in between(self.end, self.last):
                if writer.done:
                    break
                writer.take(chain.work(chunk))
            else:
                writer.take(chain.finish())
        if not writer.done:
            raise RuntimeError("a segment gave fewer samples than planned; run without jobs=")
        return counted, writer.clipped
