"""A block that is chosen by the stream which it turns out to get."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from ...design.errors import RequestError
from .node import Processor, Source
from .stream import Chunk, Stream, Streams


def suited_to(source: Source, choose: Callable[[Stream], Processor]) -> Processor:
    """The block for this source's stream, chosen now or, as for a pipe, when samples come."""
    streams = source.streams()
    return choose(streams[0]) if streams else Deferred(choose)


class Deferred(Processor):
    """Stands for the block that `choose` gives for its input's first lane.

    Before that, `check` may refuse the lanes as a whole.
    """

    def __init__(
        self, choose: Callable[[Stream], Processor], check: Callable[[Streams], None] | None = None
    ) -> None:
        self._choose, self._check = choose, check
        self._chosen = Processor()
        self._stream: Stream | None = None
        self._is_open = False

    @property
    def name(self) -> str:
        return self._chosen.name

    def __call__(self, _: object) -> None:
        raise RequestError("on arrays this block needs their sample rate; give rate=")

    def counters(self) -> dict[str, int]:
        return self._chosen.counters()

    def outputs(self, streams: Streams) -> Streams:
        if self._check:
            self._check(streams)
        return self._block_for(streams[0]).outputs(streams)

    def open(self, streams: Streams) -> None:
        self._block_for(streams[0]).open(streams)
        self._is_open = True

    def work(self, chunk: Chunk) -> Iterable[Chunk]:
        return self._chosen.work(chunk)

    def finish(self) -> Iterable[Chunk]:
        return self._chosen.finish()

    def settling(self, db: float) -> int | None:
        return self._chosen.settling(db)

    def close(self) -> None:
        self._is_open = False
        self._chosen.close()

    def _block_for(self, stream: Stream) -> Processor:
        untimed = replace(stream, start_ns=None)
        if not self._is_open and untimed != self._stream:
            self._chosen, self._stream = self._choose(stream), untimed
        return self._chosen
