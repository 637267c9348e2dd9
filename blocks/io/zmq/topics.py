"""Subscription topics, and the channels that each selects from a chunk."""

import math
from collections.abc import Iterable, Iterator, Set
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from ....design.errors import RequestError
from ...core.origin import BankOrigin, ExtractOrigin
from ...core.stream import Chunk, Stream
from .wire import ALL, MAX_LANES

READER, RECEIVED, HEARTBEAT = b"reader ", b"received ", b"heartbeat\n"
LISTING, LISTING_LANE = b"channels\n", -1
MAX_CHANNELS = 256


def topic_for(channels: Any, frequencies: Any) -> bytes:
    """The topic for channel keys or frequencies. Each is None, one number, or several."""
    if channels is not None and frequencies is not None:
        raise RequestError("choose channels by key or by frequency, not by both")
    if channels is not None:
        keys = _listed(channels)
        if not all(isinstance(key, Integral) for key in keys):
            raise RequestError(
                f"channels are chosen by their keys, which are integers, not by {channels!r}; "
                "to choose in Hz, give frequencies="
            )
        kind, words = "key", [f"{key:d}" for key in keys]
    elif frequencies is not None:
        centers = _listed(frequencies)
        if not all(isinstance(hertz, Real) and math.isfinite(hertz) for hertz in centers):
            raise RequestError(f"frequencies are numbers of Hz, such as 162e6, not {frequencies!r}")
        kind, words = "hz", [f"{hertz:.15g}" for hertz in centers]
    else:
        return ALL
    topic = f"{kind} {' '.join(words)}\n".encode()
    Selection(topic)
    return topic


def _listed(choice: Any) -> list[Any]:
    return list(choice if isinstance(choice, Set) else np.ravel(choice).tolist())


def passband_edge(stream: Stream) -> float:
    """How far from its centre every channel is known to be flat, in Hz."""
    if isinstance(stream.origin, BankOrigin):
        return stream.origin.passband * stream.rate / 2
    if isinstance(stream.origin, ExtractOrigin):
        return stream.origin.narrowest / 2
    return stream.rate / 2


class _Match(NamedTuple):
    row: int
    distance: float


class Selection:
    """The rows that a topic names. Raises ValueError if it is no topic."""

    def __init__(self, topic: bytes) -> None:
        self._kind, *words = topic.decode("ascii").removesuffix("\n").split(" ")
        self.wanted = [float(word) for word in words if word]
        self._lanes: dict[int, tuple[Stream, list[int], Stream]] = {}
        self._matches: dict[int, dict[float, _Match]] = {}
        self._served: dict[int, Stream] = {}  # Each lane as the subscribers last saw it.
        listed = 0 < len(self.wanted) <= MAX_CHANNELS and all(map(math.isfinite, self.wanted))
        one_line = topic.find(b"\n") == len(topic) - 1
        if topic != ALL and not (self._kind in ("key", "hz") and listed and one_line):
            raise RequestError(f"a subscription takes from 1 to {MAX_CHANNELS} channels")

    def __call__(self, chunk: Chunk) -> Chunk | None:
        if not self.wanted:
            return chunk
        lane, chosen = chunk.stream.lane, self._select(chunk)
        if chosen:
            self._served[lane] = chosen.stream
        if chunk.last:
            self._lanes.pop(lane, None)
            if self._matches.pop(lane, None):
                self._lanes.clear()  # Another lane may now be the nearest.
            if (served := self._served.pop(lane, None)) and not chosen:
                return Chunk(served.zeros(0), chunk.end, served, last=True)
        return chosen

    def _select(self, chunk: Chunk) -> Chunk | None:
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
        return Chunk(samples, chunk.index, chosen, chunk.lost, chunk.last)

    def register(self, streams: Iterable[Stream]) -> bool:
        """Match the lanes in advance. Returns whether they hold every channel of the topic."""
        found = {wanted for stream in streams for wanted in self._learn(stream)}
        return found == set(self.wanted)

    def _rows(self, stream: Stream) -> list[int]:
        """The rows to send. A frequency that several lanes cover goes to the nearest channel."""
        rows = [
            match.row
            for wanted, match in self._learn(stream).items()
            if all(match.distance <= o.get(wanted, match).distance for o in self._matches.values())
        ]
        return list(dict.fromkeys(rows))

    def _learn(self, stream: Stream) -> dict[float, _Match]:
        """Record this lane's matches. If they changed, every lane's rows are chosen again."""
        matches = dict(self._match(stream))
        if matches != self._matches.pop(stream.lane, {}):
            self._lanes.clear()
        if matches:
            self._matches[stream.lane] = matches
        return matches

    def _match(self, stream: Stream) -> Iterator[tuple[float, _Match]]:
        if self._kind == "key":
            keys = [0] if stream.channels is None else [channel.key for channel in stream.channels]
            yield from (
                (key, _Match(keys.index(int(key)), 0)) for key in self.wanted if key in keys
            )
        elif self.wanted and (centers := stream.frequencies).size:
            for hertz in self.wanted:
                row = int(np.abs(centers - hertz).argmin())
                if (distance := abs(centers[row] - hertz)) <= stream.rate / 2:
                    yield hertz, _Match(row, distance)
