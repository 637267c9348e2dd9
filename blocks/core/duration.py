"""Ending a stream after a given time. Gaps count towards it."""

import math
from collections.abc import Iterable, Iterator

from ...design.errors import RequestError
from .integer_chunk import chunk_of, unwidened
from .node import Source
from .stream import Chunk, Streams

# Seconds of stream by which one lane may run ahead of another.
_MAX_LEAD = 1.0
_MAX_INDEX = 1 << 62


def check_seconds(**arguments: float | None) -> None:
    """Refuse any of these arguments that is given and is not a positive time."""
    for name, seconds in arguments.items():
        if seconds is not None and not 0 < seconds < math.inf:
            raise RequestError(f"{name}= must be a positive number of seconds, not {seconds}")


def index_at(seconds: float, rate: float) -> int:
    """The index of the sample nearest to this time."""
    return round(min(seconds * rate, _MAX_INDEX))


def limited(
    chunks: Iterable[Chunk], duration: float | None, *, start: float | None = None
) -> Iterator[Chunk]:
    """The chunks up to `duration` seconds after `start`, by default the first sample's time.

    A loss that runs past the end is still marked, by an empty chunk.
    """
    if duration is None:
        yield from chunks
        return
    ends: dict[int, tuple[float, int]] = {}  # Each lane's rate, and the index at which it stops.
    for chunk in chunks:
        stream, begin = chunk.stream, chunk.index - chunk.lost
        if start is None:
            start = chunk.index / stream.rate
        rate, end = ends.pop(stream.lane, (stream.rate, index_at(start + duration, stream.rate)))
        if rate != stream.rate:
            end = begin + index_at((end - begin) / rate, stream.rate)
        if not chunk.last:
            ends[stream.lane] = stream.rate, end
        if begin < end:
            index = min(chunk.index, end)
            samples = unwidened(chunk)[..., : end - index]
            yield chunk_of(samples, index, stream, index - begin, chunk.last)
        if chunk.end >= end if stream.channels is None else begin >= end + _MAX_LEAD * stream.rate:
            return


class Limited(Source):
    """The first `duration` seconds of a source that has no such argument of its own."""

    def __init__(self, source: Source, duration: float) -> None:
        self._source, self._duration, self.live = source, duration, source.live

    @property
    def name(self) -> str:
        return self._source.name

    def counters(self) -> dict[str, int]:
        return self._source.counters()

    def streams(self) -> Streams | None:
        return self._source.streams()

    def chunks(self) -> Iterator[Chunk]:
        for chunk in limited(self._source.chunks(), self._duration):
            self.live = self._source.live  # A pipe learns this from its messages.
            yield chunk

    def stop(self) -> None:
        self._source.stop()

    def close(self) -> None:
        self._source.close()
