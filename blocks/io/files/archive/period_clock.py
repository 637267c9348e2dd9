"""Cuts a stream's chunks at the boundaries of periods, by each sample's UTC time."""

import bisect
import itertools
import os
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from .....design.events import warn
from ....core.stream import Chunk, Stream
from ..formats.periods import Header
from ..timestamps import BILLION

_MAX_TIME_BASES = 64


@dataclass
class _TimeBase:
    """One relation of index to time. A stream whose clock is set goes on in a new one."""

    start_ns: int
    name: str = field(default_factory=lambda: os.urandom(6).hex())
    sequence: Iterator[int] = field(default_factory=itertools.count)


class PeriodClock:
    """Periods begin at whole multiples of their length since 1970 UTC."""

    def __init__(self, seconds: int) -> None:
        self._length = seconds * BILLION
        self._bases: deque[_TimeBase] = deque(maxlen=_MAX_TIME_BASES)
        self._host_start_ns: int | None = None
        self._latest: tuple[int, float] | None = None

    def now_ns(self, *, live: bool) -> int | None:
        """The time of the latest sample. A live stream's goes on while a squelch is closed."""
        if self._latest is None:
            return None
        time_ns, seen = self._latest
        return time_ns + live * round(BILLION * (time.monotonic() - seen))

    def stamped(self, chunk: Chunk) -> Chunk:
        """The chunk with the host's time, as if the first that lacked one had only just come."""
        if self._host_start_ns is None:
            self._host_start_ns = time.time_ns() - round(BILLION * chunk.stream.seconds(chunk.end))
            warn("the stream has no timestamps, so this computer's clock is used")
        return replace(chunk, stream=replace(chunk.stream, start_ns=self._host_start_ns))

    def cut(self, chunk: Chunk) -> Iterator[tuple[tuple[str, int], Chunk]]:
        """The chunk's pieces, each with the run and the start of its period."""
        stream, first, lost = chunk.stream, chunk.index, chunk.lost
        run = self._base(stream).name
        while first < chunk.end:
            start = _time_ns(stream, first) // self._length * self._length
            rest, boundary = range(first, chunk.end), start + self._length
            end = chunk.end
            if _time_ns(stream, end - 1) >= boundary:
                end = first + bisect.bisect_left(rest, boundary, key=lambda n: _time_ns(stream, n))
            samples = chunk.samples[..., first - chunk.index : end - chunk.index]
            self._latest = _time_ns(stream, end - 1), time.monotonic()
            yield (run, start), Chunk(samples, first, stream, lost, chunk.last and end == chunk.end)
            first, lost = end, 0

    def header(self, start_ns: int, piece: Chunk) -> Header:
        """For the new period that this piece begins."""
        base, first_ns = self._base(piece.stream), _time_ns(piece.stream, piece.index)
        return Header(start_ns, start_ns + self._length, first_ns, base.name, next(base.sequence))

    def _base(self, stream: Stream) -> _TimeBase:
        assert stream.start_ns is not None
        for base in self._bases:
            if abs(base.start_ns - stream.start_ns) < BILLION // 2:
                return base
        self._bases.appendleft(_TimeBase(stream.start_ns))
        return self._bases[0]


def _time_ns(stream: Stream, index: int) -> int:
    """A filter's first outputs show a time before the source began, and get no period for that."""
    assert stream.start_ns is not None
    return max(stream.time_ns(index) or 0, stream.start_ns)
