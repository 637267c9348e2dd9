"""`--duration` for a pipe."""

from collections.abc import Iterator

from ...blocks.core.node import Source
from ...blocks.core.stream import Chunk, Streams

# Seconds of stream by which one lane of channels may run ahead of another.
_LEAD = 1.0


class Timed(Source):
    """The first `seconds` of another source's stream, gaps included."""

    def __init__(self, source: Source, seconds: float) -> None:
        self._source, self._seconds, self.live = source, seconds, source.live

    @property
    def name(self) -> str:
        return self._source.name

    def counters(self) -> dict[str, int]:
        return self._source.counters()

    def streams(self) -> Streams | None:
        return self._source.streams()

    def chunks(self) -> Iterator[Chunk]:
        last: float | None = None
        ends: dict[int, tuple[float, int]] = {}
        for chunk in self._source.chunks():
            self.live, stream, begin = self._source.live, chunk.stream, chunk.index - chunk.lost
            if last is None:
                last = chunk.index / stream.rate + self._seconds
            rate, end = ends.get(stream.lane) or (stream.rate, round(last * stream.rate))
            end = begin + round((end - begin) * stream.rate / rate)
            ends[stream.lane] = stream.rate, end
            if begin < end:
                index = min(chunk.index, end)
                yield Chunk(chunk.samples[..., : end - index], index, stream, index - begin)
            if chunk.end >= end if stream.channels is None else begin >= end + _LEAD * stream.rate:
                return

    def stop(self) -> None:
        self._source.stop()

    def close(self) -> None:
        self._source.close()
