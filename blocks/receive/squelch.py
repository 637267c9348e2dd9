"""Passes each channel only while something is on the air."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...design.errors import RequestError
from ..core.node import Processor
from ..core.stream import Channel, Chunk, Samples, Stream, Streams
from .noise_floor import EPOCH, NoiseFloor, frame_length, measure

_LONG_AGO = -(1 << 62)
_SURVEY_SECONDS, _MAX_SURVEY_EPOCHS = 1.0, 256


@dataclass
class Activity:
    """What a squelch has let through of one channel, at one frequency."""

    frequency: float
    name: str
    bursts: int = 0
    seconds: float = 0.0
    peak: float = -math.inf
    """The highest level, in dB against a tone of amplitude 1."""


class Squelch(Processor):
    """Passes each channel only while it is `threshold` dB above its own noise floor.

    A channel's bursts come as chunks of one row, in a lane of its own. Their indices are those
    of the input, so each burst keeps its time.

    Args:
        threshold: dB above the noise floor.
        lead: Seconds kept before each burst.
        tail: Seconds kept after it.
        floor: The noise floor in dB against a tone of amplitude 1, in place of measuring it.
    """

    def __init__(
        self,
        threshold: float,
        *,
        lead: float = 0.01,
        tail: float = 0.05,
        floor: float | None = None,
    ) -> None:
        if not 0 < threshold <= 200:
            raise RequestError(
                f"a squelch opens from 0 to 200 dB above the noise, not {threshold:g}"
            )
        if not (0 <= lead <= 10 and 0 <= tail <= 3600):
            raise RequestError(f"lead is 0 to 10 s and tail 0 to 3600 s, not {lead:g} and {tail:g}")
        if floor is not None and not abs(floor) <= 200:
            raise RequestError(f"a noise floor lies from -200 to 200 dB, not at {floor:g}")
        self.threshold, self.lead, self.tail, self.floor = threshold, lead, tail, floor
        self.open(())

    @property
    def activity(self) -> list[Activity]:
        """The channels that have opened so far, lowest frequency first."""
        seen = (replace(watch.activity) for watch in list(self._watches.values()))
        return sorted((a for a in seen if a.bursts), key=lambda activity: activity.frequency)

    def outputs(self, streams: Streams) -> Streams:
        return tuple(single for stream in streams for single in _singles(stream))

    def open(self, streams: Streams) -> None:
        self._gates: dict[int, _Gate] = {}
        self._watches: dict[tuple[int, float], _Watch] = {}
        for stream in streams[:1]:
            measure(np.zeros((1, 16), stream.dtype), 16)  # Loads the kernel before samples wait.

    def work(self, chunk: Chunk) -> Iterator[Chunk]:
        stream = chunk.stream
        gate = self._gates.get(stream.lane)
        if not gate or (gate.end, gate.stream) != (chunk.index, stream):
            watches = [self._watch(single) for single in _singles(stream)]
            keys = {single.lane for single in _singles(stream)}
            for lane, old in list(self._gates.items()):
                if lane == stream.lane or keys & {single.lane for single in old.singles}:
                    yield from self._gates.pop(lane).drain()
            for watch in watches:
                watch.lost += chunk.lost
            gate = self._gates[stream.lane] = _Gate(self, stream, chunk.index, watches)
        yield from gate.feed(np.atleast_2d(chunk.samples))

    def finish(self) -> Iterator[Chunk]:
        while self._gates:
            yield from self._gates.popitem()[1].drain()

    def _watch(self, single: Stream) -> "_Watch":
        frequency, name = float(single.frequencies[0]), (single.channels or [Channel(0, 0)])[0].name
        return self._watches.setdefault((single.lane, frequency), _Watch(Activity(frequency, name)))


@dataclass
class _Watch:
    """What is known of a channel, which outlasts gaps and changes among the other channels."""

    activity: Activity
    floor: float = math.inf
    open_until: int = _LONG_AGO
    sent_until: int = _LONG_AGO
    lost: int = 0


class _Gate:
    """An unbroken run of one lane. Its samples wait until what follows them has been judged."""

    def __init__(self, squelch: Squelch, stream: Stream, index: int, watches: list[_Watch]) -> None:
        self.stream, self.singles, self.end = stream, _singles(stream), index
        self._squelch, self._watches = squelch, watches
        self._frame = frame = frame_length(stream)
        self._lead = frame * math.ceil(squelch.lead * stream.rate / frame)
        self._tail = frame * math.ceil(squelch.tail * stream.rate / frame)
        self._ratio = 10 ** (squelch.threshold / 10)
        self._floor = NoiseFloor(np.array([w.floor for w in watches]), stream, 2 * self._ratio)
        self._open_until = np.array([watch.open_until for watch in watches])
        self._parts: list[Samples] = []
        self._first = self._judged = index
        self._loud = np.zeros((len(watches), 0), bool)
        unknown = squelch.floor is None and all(watch.floor == math.inf for watch in watches)
        epochs = min(int(_SURVEY_SECONDS * stream.rate / (EPOCH * frame)), _MAX_SURVEY_EPOCHS)
        self._survey = epochs if unknown else 0

    def feed(self, rows: Samples) -> Iterator[Chunk]:
        self._parts.append(rows)
        self.end += rows.shape[1]
        epochs = (self.end - self._judged) // (EPOCH * self._frame)
        if epochs >= max(self._survey, 1):
            samples = np.concatenate(self._parts, axis=1)
            self._judge(samples[:, self._judged - self._first :], epochs * EPOCH)
            yield from self._release(samples, self._judged - self._lead)

    def drain(self) -> Iterator[Chunk]:
        if self.end > self._first:
            samples = np.concatenate(self._parts, axis=1)
            rest = samples[:, self._judged - self._first :]
            if rest.size:
                filled = np.pad(rest, ((0, 0), (0, -rest.shape[1] % self._frame)), "symmetric")
                self._judge(filled, filled.shape[1] // self._frame)
            yield from self._release(samples, self._judged)
        for watch, floor, until in zip(
            self._watches, self._floor.lowest, self._open_until, strict=True
        ):
            watch.floor, watch.open_until = floor, until

    def _judge(self, samples: Samples, frames: int) -> None:
        samples = samples[:, : frames * self._frame]
        power, squared = measure(samples, self._frame)
        if self._squelch.floor is None:
            floor = self._floor.follow(samples, power, squared, self._survey)
        else:
            floor = np.array(10 ** (self._squelch.floor / 10))
        loud = power > floor * self._ratio
        for row in np.flatnonzero(loud.any(axis=1)):
            activity = self._watches[row].activity
            activity.peak = max(activity.peak, 10 * math.log10(power[row].max()))
        self._loud = np.hstack([self._loud, loud])
        self._judged += frames * self._frame
        self._survey = 0

    def _release(self, samples: Samples, limit: int) -> Iterator[Chunk]:
        """Pass on what is open of the samples before the index `limit`, and keep the rest."""
        first, frame = self._first, self._frame
        limit = max(limit, first)
        done = (limit - first) // frame
        for row in np.flatnonzero(self._loud.any(axis=1) | (self._open_until > first)):
            for start, stop in self._spans(row):
                start, stop = max(start, first), min(stop, limit, self.end)
                if start < stop:
                    yield self._burst(row, samples[row, start - first : stop - first], start)
            if (loud := np.flatnonzero(self._loud[row, :done])).size:
                self._open_until[row] = first + (loud[-1] + 1) * frame + self._tail
        self._parts, self._loud = [samples[:, limit - first :]], self._loud[:, done:]
        self._first = limit

    def _spans(self, row: np.intp) -> list[list[int]]:
        """From where to where the row is open: its loud frames with lead and tail, joined up."""
        loud: NDArray[np.intp] = self._first + self._frame * np.flatnonzero(self._loud[row])
        starts = np.append(_LONG_AGO, loud - self._lead)
        stops = np.append(self._open_until[row], loud + self._frame + self._tail)
        apart = starts[1:] > stops[:-1]
        spans = np.column_stack([starts[np.append(True, apart)], stops[np.append(apart, True)]])
        return list(spans.tolist())

    def _burst(self, row: np.intp, samples: Samples, index: int) -> Chunk:
        watch, stream = self._watches[row], self.singles[row]
        shaped = samples.copy() if stream.channels is None else samples[None].copy()
        chunk = Chunk(shaped, index, stream, watch.lost)
        watch.activity.bursts += index - watch.lost != watch.sent_until
        watch.activity.seconds += len(samples) / stream.rate
        watch.sent_until, watch.lost = chunk.end, 0
        return chunk


def _singles(stream: Stream) -> Streams:
    """Each channel as a stream of its own."""
    if stream.channels is None:
        return (stream,)
    return tuple(replace(stream, channels=(c,), lane=c.key) for c in stream.channels)
