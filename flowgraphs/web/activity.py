"""When each channel was last active, which is whenever a squelch passes it."""

import time
from collections import OrderedDict
from typing import Any

from ...blocks.core.node import Sink
from ...blocks.core.stream import Chunk

_HOLD = 0.5
"""Seconds for which a channel still counts as active, besides the time until its next chunk."""
_MAX_REMEMBERED = 1 << 14


class ActivityTap(Sink):
    """Takes the output of a squelch."""

    def __init__(self) -> None:
        # By key and frequency, since a retuned channel is a new one: the time, and the hold.
        self._heard = OrderedDict[tuple[int, int], tuple[float, float]]()

    def write(self, chunk: Chunk) -> None:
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
