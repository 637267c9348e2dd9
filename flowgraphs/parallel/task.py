"""One recording on its way through segments into its sink."""

import copy
import math
import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

from ...blocks.core.errors import error_context
from ...blocks.core.node import Processor
from ...blocks.io.files.sink import FileSink
from ...blocks.io.files.source import FileSource
from ...design.errors import RequestError
from .chain import Chain
from .filler import Room
from .layout import Span, cuts, outputs_of, segment_count, shares
from .segment import Segment

# Of a signal's size: 100 dB below it is promised, and near a resonance states are larger.
SETTLED_DB = 130

_NOTICE = """\
phasebank is writing here in segments. If it no longer runs, it was killed, and the ends of these
recordings may hold zeros in place of samples. Run it again, and delete this file.
"""


class Task:
    """Hands out the segments in order of time, making room in the output for each as it goes."""

    def __init__(self, source: FileSource, processors: Sequence[Processor], sink: FileSink) -> None:
        # Chains may share a source, and one must not close the files that another is reading.
        self.source, self.sink, self._processors = copy.copy(source), sink, processors
        sink._spare(source)
        if len(source.streams()) > 1:
            raise RequestError(f"the channels of {source.path} differ in timing; name one of them")
        self._inputs = [Span(at, at + n, stream, lost) for at, n, stream, lost in source._spans()]
        with closing(self._chain()) as chain:
            self._lead = chain.settling(SETTLED_DB)
        self._notice: Path | None = None

    def segments(self, jobs: int, seconds: float | None) -> Iterator[Segment]:
        """Opens the sink. Each segment is about `seconds` long, or else as suits so many jobs."""
        rate, length = self._inputs[0].stream.rate, self.source.length or 0
        count = segment_count(length, self._lead, jobs)
        if seconds:
            count = min(math.ceil(length / (seconds * rate)), length)
        edges, self._notice = cuts(self._inputs, count), None
        with closing(self._chain()) as chain:
            owed = shares(outputs_of(chain, self._inputs), edges, rate)
            with error_context(self.sink):
                self.sink.open(chain.outputs)
        for first, end, spans in zip(edges, edges[1:], owed, strict=False):
            rooms = [self._room(span) for span in spans]
            if self._notice:
                work = self.source, self._processors
                yield Segment(*work, first, end, self._lead, edges[-1], rooms, self._notice, jobs)

    def stored(self, first: int, end: int) -> tuple[int, int]:
        """How many samples the recording holds between two indices, and how many it lost."""
        parts = [span.within(first, end) for span in self._inputs]
        parts = [part for part in parts if part.first < part.end]
        return sum(part.end - part.first for part in parts), sum(part.lost for part in parts)

    def call_off(self) -> None:
        """No segment writes any more, on whatever machine it runs."""
        if self._notice:
            self._notice.unlink(missing_ok=True)

    def close(self, unfinished: Iterable[Segment] = ()) -> None:
        """End every file where the first of these segments would have begun."""
        self.call_off()
        ends: dict[Path, int] = {}
        for segment in unfinished:
            for room in segment.rooms:
                for path, offset in room.places:
                    ends.setdefault(path, offset)
        with closing(self.source), closing(self.sink):
            self.sink._cut_back(ends)

    def _chain(self) -> Chain:
        return Chain(self._processors, self.source.streams())

    def _room(self, span: Span) -> Room:
        with error_context(self.sink):
            places = [(path.absolute(), at) for path, at in self.sink._reserve(span.hollow())]
        if self._notice is None:
            self._notice = places[0][0].with_name(f"UNFINISHED-{secrets.token_hex(4)}.txt")
            self._notice.write_text(_NOTICE)
        return Room(
            span.stream.lane, span.first, span.end, self.sink._encoding(span.stream), places
        )
