"""For commands whose block depends on what the source turns out to be."""

from collections.abc import Callable, Iterable

from ...blocks.core.node import Processor, Source
from ...blocks.core.stream import Chunk, Stream, Streams


def suited_to(source: Source, choose: Callable[[Stream], Processor]) -> Processor:
    """The block for this source's stream, chosen now or, as for a pipe, when samples come."""
    streams = source.streams()
    return choose(streams[0]) if streams else _Deferred(choose)


class _Deferred(Processor):
    def __init__(self, choose: Callable[[Stream], Processor]) -> None:
        self._choose = choose
        self._chosen = Processor()

    @property
    def name(self) -> str:
        return self._chosen.name

    def counters(self) -> dict[str, int]:
        return self._chosen.counters()

    def outputs(self, streams: Streams) -> Streams:
        self._chosen = self._choose(streams[0])
        return self._chosen.outputs(streams)

    def open(self, streams: Streams) -> None:
        self._chosen = self._choose(streams[0])
        self._chosen.open(streams)

    def work(self, chunk: Chunk) -> Iterable[Chunk]:
        return self._chosen.work(chunk)

    def finish(self) -> Iterable[Chunk]:
        return self._chosen.finish()

    def close(self) -> None:
        self._chosen.close()
