"""When each channel was last active, which is whenever a squelch passes it."""

import time
from collections import OrderedDict
from collections.abc import Callable, Iterator
from typing import Any

from ...blocks.core.node import Processor, Sink
from ...blocks.core.stream import Chunk, Streams

_HOLD = 0.5
"""Seconds for which a channel still counts as active, besides the time until its next chunk."""
_MAX_REMEMBERED = 1 << 14


class ActivityTap(Sink):
    """Takes the output of a squelch, and hands each chunk to `pass_on`."""

    def __init__(self, pass_on: Callable[[Chunk], None]) -> None:
        self._pass_on = pass_on
        # By key and frequency, since a retuned channel is a new one: the time, and the hold.
        self._heard = OrderedDict[tuple[int, int], tuple[float, float]]()

    def write(self, chunk: Chunk) -> None:
        self._pass_on(chunk)
        if not chunk.samples.size:
            return
        stream, now = chunk.stream, time.time()
        for channel in stream.channels or ():
            name = channel.key, round((stream.center or 0.0) + channel.offset)
            self._heard[name] = now, _HOLD + (chunk.end - chunk.index) / stream.rate
            self._heard.move_to_end(name)
        while len(self._heard) > _MAX_REMEMBERED:
            self._heard.popitem(last=False)

    def read(self, key: int, frequency: float) -> dict[str, Any]:
        if not (heard := self._heard.get((key, round(frequency)))):
            return {"active": False, "last_active": None}
        last, hold = heard
        return {"active": time.time() - last < hold, "last_active": round(last, 1)}


class Tee(Processor):
    """Also gives its input to a sink. Inside a `Mixer` there is no node to connect one to."""

    def __init__(self, sink: Sink) -> None:
        self._sink = sink

    def outputs(self, streams: Streams) -> Streams:
        return streams

    def work(self, chunk: Chunk) -> Iterator[Chunk]:
        self._sink.write(chunk)
        yield chunk
