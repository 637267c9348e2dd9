"""One recording, its blocks and its sink, cut into segments."""

import copy
import math
import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

from ...blocks.core.chain import Chain
from ...blocks.core.errors import error_context
from ...blocks.core.node import Processor
from ...blocks.core.segments import Extent, SampleRun, SeekableSource, SegmentSink
from ...design.errors import RequestError
from .chain import open_copies, warmup_samples
from .layout import cuts, output_runs, outputs_by_segment, segment_count
from .segment import Segment

# The error is to be below -100 dB, and near a resonance a filter's state exceeds the signal.
SETTLED_DB = 130

_MARKER_TEXT = """\
phasebank is writing here in segments. If it no longer runs, it was killed, and the ends of these
recordings may hold zeros in place of samples. Run it again, and delete this file.
"""


class Task:
    """Yields the segments in order of time, reserving each one's extents in the output."""

    def __init__(
        self, source: SeekableSource, processors: Sequence[Processor], sink: SegmentSink
    ) -> None:
        # Chains may share a source, and one must not close the files that another is reading.
        self.source, self.sink, self._processors = copy.copy(source), sink, processors
        sink.protect_input(source)
        if len(source.streams()) > 1:
            raise RequestError(f"the channels of {source.path} differ in timing; name one of them")
        self._inputs = source.runs()
        with closing(self._chain()) as chain:
            self._warmup = warmup_samples(chain, SETTLED_DB)
        self._marker: Path | None = None
        self._reserved: list[Extent] = []  # For the segment that is still being planned.
        self.clipped = 0

    def segments(self, jobs: int, seconds: float | None) -> Iterator[Segment]:
        """Opens the sink. Each segment is about `seconds` long, or else sized for `jobs`."""
        rate, length = self._inputs[0].stream.rate, sum(run.length for run in self._inputs)
        count = segment_count(length, self._warmup, jobs)
        if seconds:
            count = min(math.ceil(length / (seconds * rate)), length)
        bounds, self._marker, self.clipped = cuts(self._inputs, count), None, 0
        with closing(self._chain()) as chain:
            assigned = outputs_by_segment(output_runs(chain, self._inputs), bounds, rate)
            with error_context(self.sink):
                self.sink.open(chain.outputs(self.source.streams()))
        for first, end, runs in zip(bounds, bounds[1:], assigned, strict=False):
            for run in runs:
                self._reserve(run)
            extents, self._reserved = self._reserved, []
            work = self.source, self._processors
            yield Segment(*work, first, end, self._warmup, bounds[-1], extents, self._marker, jobs)

    def stored(self, first: int, end: int) -> tuple[int, int]:
        """How many samples the recording holds between two indices, and how many it lost."""
        parts = [part for run in self._inputs if (part := run.within(first, end))]
        return sum(part.length for part in parts), sum(part.lost for part in parts)

    def cancel(self) -> None:
        """Remove the marker file, which stops the segments' writes on every machine."""
        if self._marker:
            self._marker.unlink(missing_ok=True)

    def close(self, unfinished: Iterable[Segment] = ()) -> None:
        """End every file where the first of these segments would have begun."""
        self.cancel()
        unwritten = [extent for each in unfinished for extent in each.extents] + self._reserved
        self._reserved = []
        with closing(self.source), closing(self.sink):
            self.sink.commit(unwritten, self.clipped)

    def _chain(self) -> Chain:
        return open_copies(self._processors, self.source.streams())

    def _reserve(self, run: SampleRun) -> None:
        with error_context(self.sink):
            extent = self.sink.reserve(run)
        if not extent.offsets:
            return
        self._reserved.append(extent)
        if self._marker is None:
            self._marker = extent.offsets[0][0].with_name(f"UNFINISHED-{secrets.token_hex(4)}.txt")
            self._marker.write_text(_MARKER_TEXT)
