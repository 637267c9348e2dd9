"""Cuts a stream's chunks at the boundaries of periods, by each sample's UTC time."""

import bisect
import itertools
import math
import os
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from .....design.events import warn
from ....core.stream import CLOCK_STEP_NS, Chunk, Stream
from ...live.clock import host_time
from ...live.utc import UtcTracker
from ..formats.periods import Header
from ..timestamps import BILLION

_MAX_TIME_BASES = 64
OVERRUN_NS = 300 * BILLION
"""A call is cut this long after the end of its period, or a stuck carrier would hold that open."""


@dataclass(eq=False)
class _TimeBase:
    """One relation of index to time. A stream whose clock is set goes on in a new one.

    Attributes:
        start_ns: That of the stream, as last corrected for drift.
        newest: The start of its newest period, and the stream's seconds at which that began.
    """

    start_ns: int
    newest: tuple[int, float] = (0, math.inf)
    name: str = field(default_factory=lambda: os.urandom(6).hex())
    sequence: Iterator[int] = field(default_factory=itertools.count)


class PeriodClock:
    """Periods begin at whole multiples of their length since 1970 UTC."""

    def __init__(self, seconds: int) -> None:
        self._length = seconds * BILLION
        self._bases: deque[_TimeBase] = deque(maxlen=_MAX_TIME_BASES)
        self._by_lane: dict[int, _TimeBase] = {}
        self._utc: UtcTracker | None = None
        self._has_calls = False
        self._latest: tuple[str, int, float] | None = None
        # By lane: the period of its latest call, and the index that follows that call so far.
        self._calls: dict[int, tuple[tuple[str, int], int]] = {}

    def restart(self) -> None:
        """Samples are missing from here on, so what follows is read as a new run."""
        self._bases.clear()
        self._by_lane.clear()
        self._calls.clear()

    def closed(self, period: tuple[str, int]) -> None:
        """No call can go on in this period."""
        self._calls = {lane: call for lane, call in self._calls.items() if call[0] != period}

    def now(self, *, live: bool) -> tuple[str, int] | None:
        """The run and time of the latest sample. Live, time goes on while a squelch is closed."""
        if self._latest is None:
            return None
        run, time_ns, seen = self._latest
        return run, time_ns + live * round(BILLION * (time.monotonic() - seen))

    def stamped(self, chunk: Chunk, *, live: bool) -> Chunk:
        """The chunk with the host's time, as if the first that lacked one had only just come."""
        if self._utc is None:
            self._utc = UtcTracker()
            warn("the stream has no timestamps, so this computer's clock is used")
        if self._utc.start_ns is None or (live and chunk.end > chunk.index):
            self._utc.observe(chunk.stream.seconds(chunk.end), host_time())
        return replace(chunk, stream=replace(chunk.stream, start_ns=self._utc.start_ns))

    def cut(self, chunk: Chunk) -> Iterator[tuple[tuple[str, int], Chunk]]:
        """The chunk's pieces, each with the run and the start of its period. A call stays whole."""
        stream, first, lost = chunk.stream, chunk.index, chunk.lost
        base, self._has_calls = self._base(stream), self._has_calls or bool(chunk.burst)
        while first < chunk.end:
            start = _time_ns(stream, first) // self._length * self._length
            newest, since = base.newest
            if since == math.inf or start > newest:
                base.newest = start, stream.seconds(first)
            elif stream.seconds(first) >= since:  # A correction for drift must not reopen a period.
                start = newest
            length = self._length + OVERRUN_NS * bool(chunk.burst)
            (run, begun), follows = self._calls.pop(stream.lane, (("", 0), 0))
            goes_on = chunk.burst and (run, follows) == (base.name, first - lost)
            if goes_on and _time_ns(stream, first) < begun + length:
                start = begun
            rest, boundary, end = range(first, chunk.end), start + length, chunk.end
            if _time_ns(stream, end - 1) >= boundary:
                end = first + bisect.bisect_left(rest, boundary, key=lambda n: _time_ns(stream, n))
            samples = chunk.samples[..., first - chunk.index : end - chunk.index]
            self._latest = base.name, _time_ns(stream, end - 1), time.monotonic()
            last = chunk.last and end == chunk.end
            if chunk.burst and not last:
                self._calls[stream.lane] = (base.name, start), end
            yield (base.name, start), Chunk(samples, first, stream, lost, last, chunk.burst)
            first, lost = end, 0
        if chunk.last:
            del self._by_lane[stream.lane]

    def header(self, start_ns: int, piece: Chunk) -> Header:
        """For the new period that this piece begins."""
        base, first_ns = self._base(piece.stream), _time_ns(piece.stream, piece.index)
        place = start_ns, start_ns + self._length, first_ns, base.name, next(base.sequence)
        return Header(*place, overrun_ns=OVERRUN_NS * self._has_calls)

    def renewed(self, header: Header) -> Header:
        """For a further folder of the same period. It skips a number, which marks a gap."""
        runs = (base.sequence for base in list(self._bases) if base.name == header.run)
        numbers = next(runs, itertools.count(header.sequence + 1))
        return replace(header, sequence=next(itertools.islice(numbers, 1, None)))

    def _base(self, stream: Stream) -> _TimeBase:
        """The newest that fits. A lane may lag the others, but never returns to one it has left."""
        assert stream.start_ns is not None
        current, found = self._by_lane.get(stream.lane), None
        for base in self._bases:
            if abs(base.start_ns - stream.start_ns) < CLOCK_STEP_NS:
                found, base.start_ns = base, stream.start_ns
            if found or base is current:
                break
        if not found:
            self._bases.appendleft(found := _TimeBase(stream.start_ns))
        self._by_lane[stream.lane] = found
        return found


def _time_ns(stream: Stream, index: int) -> int:
    """A filter's first outputs show a time before the source began, and get no period for that."""
    assert stream.start_ns is not None
    return max(stream.time_ns(index) or 0, stream.start_ns)
