"""One recording on its way through segments into its sink."""

import copy
import math
import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

from ...blocks.core.errors import error_context
from ...blocks.core.node import Processor
from ...blocks.core.segments import Extent, SampleRun, SeekableSource, SegmentSink
from ...design.errors import RequestError
from .chain import Chain
from .layout import cuts, outputs_of, segment_count, shares
from .segment import Segment

# Of a signal's size: 100 dB below it is promised, and near a resonance states are larger.
SETTLED_DB = 130

_NOTICE = """\
phasebank is writing here in segments. If it no longer runs, it was killed, and the ends of these
recordings may hold zeros in place of samples. Run it again, and delete this file.
"""


class Task:
    """Hands out the segments in order of time, making room in the output for each as it goes."""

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
            self._lead = chain.settling(SETTLED_DB)
        self._notice: Path | None = None
        self.clipped = 0

    def segments(self, jobs: int, seconds: float | None) -> Iterator[Segment]:
        """Opens the sink. Each segment is about `seconds` long, or else as suits so many jobs."""
        rate, length = self._inputs[0].stream.rate, sum(run.length for run in self._inputs)
        count = segment_count(length, self._lead, jobs)
        if seconds:
            count = min(math.ceil(length / (seconds * rate)), length)
        edges, self._notice, self.clipped = cuts(self._inputs, count), None, 0
        with closing(self._chain()) as chain:
            owed = shares(outputs_of(chain, self._inputs), edges, rate)
            with error_context(self.sink):
                self.sink.open(chain.outputs)
        for first, end, spans in zip(edges, edges[1:], owed, strict=False):
            rooms = [room for room in map(self._reserve, spans) if room.offsets]
            work = self.source, self._processors
            yield Segment(*work, first, end, self._lead, edges[-1], rooms, self._notice, jobs)

    def stored(self, first: int, end: int) -> tuple[int, int]:
        """How many samples the recording holds between two indices, and how many it lost."""
        parts = [part for span in self._inputs if (part := span.within(first, end))]
        return sum(part.length for part in parts), sum(part.lost for part in parts)

    def call_off(self) -> None:
        """No segment writes any more, on whatever machine it runs."""
        if self._notice:
            self._notice.unlink(missing_ok=True)

    def close(self, unfinished: Iterable[Segment] = ()) -> None:
        """End every file where the first of these segments would have begun."""
        self.call_off()
        with closing(self.source), closing(self.sink):
            self.sink.commit((room for each in unfinished for room in each.rooms), self.clipped)

    def _chain(self) -> Chain:
        return Chain(self._processors, self.source.streams())

    def _reserve(self, span: SampleRun) -> Extent:
        with error_context(self.sink):
            room = self.sink.reserve(span)
        if self._notice is None and room.offsets:
            self._notice = room.offsets[0][0].with_name(f"UNFINISHED-{secrets.token_hex(4)}.txt")
            self._notice.write_text(_NOTICE)
        return room
