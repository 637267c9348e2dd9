"""What a reader may subscribe to, and which rows of a chunk that gives it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..stream import Chunk, Stream
from .wire import ALL, MAX_LANES

READER, RECEIVED = b"reader ", b"received "
MAX_CHANNELS = 256


def topic_for(channels: Sequence[int] | None, frequencies: Sequence[float] | None) -> bytes:
    if channels is not None and frequencies is not None:
        raise ValueError("choose channels by key or by frequency, not by both")
    if channels is not None:
        kind, words = "key", [f"{key:d}" for key in channels]
    elif frequencies is not None:
        kind, words = "hz", [f"{hertz:.15g}" for hertz in frequencies]
    else:
        return ALL
    topic = f"{kind} {' '.join(words)}\n".encode()
    Selection(topic)
    return topic


class Selection:
    """The rows that a topic names. Raises ValueError if it is no topic."""

    def __init__(self, topic: bytes) -> None:
        self._kind, *words = topic.decode("ascii").removesuffix("\n").split(" ")
        self._wanted = [float(word) for word in words if word]
        self._lanes: dict[int, tuple[Stream, list[int], Stream]] = {}
        listed = 0 < len(self._wanted) <= MAX_CHANNELS and all(map(math.isfinite, self._wanted))
        one_line = topic.find(b"\n") == len(topic) - 1
        if topic != ALL and not (self._kind in ("key", "hz") and listed and one_line):
            raise ValueError(f"a subscription takes from 1 to {MAX_CHANNELS} channels, by number")

    def __call__(self, chunk: Chunk) -> Chunk | None:
        if not self._wanted:
            return chunk
        stream = chunk.stream
        known = self._lanes.get(stream.lane)
        if known is None or known[0] is not stream:
            if len(self._lanes) >= MAX_LANES:
                self._lanes.clear()
            rows = self._rows(stream)
            channels = stream.channels and tuple(stream.channels[row] for row in rows)
            known = self._lanes[stream.lane] = stream, rows, replace(stream, channels=channels)
        _, rows, chosen = known
        if not rows or stream.channels is None:
            return chunk if rows else None
        samples = chunk.samples[rows] if len(rows) > 1 else chunk.samples[rows[0] : rows[0] + 1]
        return Chunk(samples, chunk.index, chosen, chunk.lost)

    def lacks(self, streams: Iterable[Stream]) -> bool:
        """Whether a channel that the topic names is in none of these streams."""
        return sum(len(self._rows(stream)) for stream in streams) < len(set(self._wanted))

    def _rows(self, stream: Stream) -> list[int]:
        if self._kind == "key":
            keys = [0] if stream.channels is None else [channel.key for channel in stream.channels]
            found = [keys.index(int(key)) for key in self._wanted if key in keys]
        else:
            centers, found = stream.frequencies, []
            for hertz in self._wanted if centers.size else ():
                row = int(np.abs(centers - hertz).argmin())
                if abs(centers[row] - hertz) <= stream.rate / 2:
                    found.append(row)
        return list(dict.fromkeys(found))
