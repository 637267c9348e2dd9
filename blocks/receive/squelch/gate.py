"""The squelch's state: which samples of each row are open, and what waits to be decided."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....kernels.receive.decision import AUDIBLE, CONTEXT, LOUD
from ...core.outlet import LaneSamples
from ...core.stream import Burst, Samples, Streams
from .detector import FrameDetector, SquelchSettings
from .noise_floor import EPOCH, Levels, frame_length

_LONG_AGO = -(1 << 62)
_LEAST_POWER = 1e-20
_TRAINING_SECONDS, _MAX_TRAINING_EPOCHS = 1.0, 256
_MAX_BATCH_SECONDS, _MAX_BATCH_SAMPLES = 1.0, 1 << 22
_CLOSED_SHARE, _MAX_CLOSED_SECONDS = 1 / 16, 0.15
"""Closed channels lengthen a batch a little too, since each batch has a fixed cost here."""


@dataclass
class Activity:
    """What a squelch has let through of one channel, at one frequency."""

    frequency: float
    name: str
    bursts: int = 0
    seconds: float = 0.0
    peak: float = -math.inf
    """The highest level, in dB against a tone of amplitude 1."""


@dataclass
class GateHistory:
    """What is known of a channel, which outlasts gaps and changes among the other channels."""

    activity: Activity
    floor: float = math.inf
    open_until: int = _LONG_AGO
    sent_until: int = _LONG_AGO
    interrupted: bool = False
    """Whether a gap cut a burst short, so that what follows it is the same burst."""
    unmarked: bool = False
    """Whether the end of the latest burst is still to be marked."""
    energy: float = 0.0
    frames: int = 0
    """With `energy`: the frames of the latest burst that hold a signal, and their summed power."""


class Gate:
    """An unbroken run of one lane. Its samples wait until what follows them has been decided.

    Frames and epochs begin at multiples of their length, wherever the run begins.
    """

    def __init__(
        self,
        squelch: SquelchSettings,
        singles: Streams,
        index: int,
        histories: list[GateHistory],
        counted: tuple[float, float],
    ) -> None:
        """`singles` describes each row as a lane, and `index` is that of the first sample.

        The activity is that within the seconds `counted`.
        """
        stream, self._singles, self._begin, self.end = squelch.stream, singles, index, index
        for history in histories:
            history.sent_until = index if history.interrupted else history.sent_until
        self._squelch, self._histories = squelch, histories
        self._counted = [seconds * stream.rate for seconds in counted]
        self._frame = frame = frame_length(stream)
        # The samples are held from `_first`. Later come `_decided`, `_measured` and `end`.
        self._first = self._decided = self._measured = index - index % (EPOCH * frame)
        floors = np.array([history.floor for history in histories])
        self._detector = detector = FrameDetector(squelch, floors, self._first // frame)
        # A burst is known only at the last frame of its attack, so the lead reaches back over that.
        self._lead = frame * (detector.attack - 1 + math.ceil(squelch.lead * stream.rate / frame))
        self._tail = frame * math.ceil(squelch.tail * stream.rate / frame)
        # A burst whose end is still to be marked must be visited once more.
        self._open_until = np.array(
            [max(h.open_until, index) if h.unmarked else h.open_until for h in histories]
        )
        self._parts: list[Samples] = []
        self._unpadded = index - self._first
        self._flags = np.zeros((len(histories), 0), np.uint8)
        self._power = np.zeros((len(histories), 0))
        unknown = squelch.floor is None and all(history.floor == math.inf for history in histories)
        epochs = min(int(_TRAINING_SECONDS * stream.rate / (EPOCH * frame)), _MAX_TRAINING_EPOCHS)
        self._training = epochs if unknown else 0
        self._batch = max(self._training, 2 if self._unpadded else 1)

    def settling(self) -> int:
        detector = self._detector
        frames = 2 * (EPOCH + CONTEXT) + detector.attack + detector.hold + detector.fade
        if self._squelch.floor is None:
            frames += detector.floor.memory
        return frames * self._frame + self._tail + self._lead

    def held_from(self) -> int | None:
        first = max(self._first, self._begin)
        return first if first < self.end else None

    def feed(self, rows: Samples) -> Iterator[LaneSamples]:
        self._parts.append(rows)
        self.end += rows.shape[1]
        epochs = (self.end - self._measured) // (EPOCH * self._frame)
        if epochs >= self._batch:
            samples = self._joined()
            fresh = samples[:, self._measured - self._first :]
            self._decide(self._measure(fresh[:, : epochs * EPOCH * self._frame]))
            undecided = max(self._lead, self._detector.fade * self._frame)
            yield from self._release(samples, self._decided - undecided)
            self._batch = max(self._batch_epochs(), 1)

    def _batch_epochs(self) -> int:
        """Each open channel makes chunks of its own, so the more are open, the longer those are."""
        opened = np.count_nonzero(self._open_until >= self._first)
        rate = self._squelch.chunk_rate
        closed = min(_CLOSED_SHARE * len(self._singles) / rate, _MAX_CLOSED_SECONDS)
        seconds = min(opened / rate + closed, _MAX_BATCH_SECONDS)
        length = min(seconds * self._singles[0].rate, _MAX_BATCH_SAMPLES / len(self._singles))
        return int(length) // (EPOCH * self._frame)

    def drain(self) -> Iterator[LaneSamples]:
        if self.end > max(self._first, self._begin):
            samples = self._joined()
            rest = samples[:, self._measured - self._first :]
            if rest.size:
                filled = np.pad(rest, ((0, 0), (0, -rest.shape[1] % self._frame)), "symmetric")
                self._decide(self._measure(filled))
            self._decide(np.zeros((3, len(samples), CONTEXT)))
            yield from self._release(samples, self._measured)
        for history, floor, until in zip(
            self._histories, self._detector.floor.lowest, self._open_until, strict=True
        ):
            history.floor, history.open_until = floor, until
            history.interrupted = history.sent_until == self.end

    def _joined(self) -> Samples:
        """The samples from `_first` on. A mirror image fills the epoch in which the run begins."""
        samples = np.concatenate(self._parts, axis=1)
        missing, self._unpadded = self._unpadded, 0
        return np.pad(samples, ((0, 0), (missing, 0)), "symmetric") if missing else samples

    def _measure(self, samples: Samples) -> Levels:
        measured = self._detector.measure(samples, self._training)
        measured[..., : max(self._begin - self._measured, 0) // self._frame] = 0
        self._measured, self._training = self._measured + samples.shape[1], 0
        return measured

    def _decide(self, measured: Levels) -> None:
        self._flags, power = self._detector.decide(measured, self._flags)
        self._power = np.hstack([self._power, power])
        self._decided += power.shape[1] * self._frame

    def _release(self, samples: Samples, limit: int) -> Iterator[LaneSamples]:
        """Pass on what is open of the samples before the index `limit`, and keep the rest."""
        first, frame = self._first, self._frame
        limit = max(limit, first)
        done = (limit - first) // frame
        runs = _runs((self._flags & LOUD).view(bool))
        for row in sorted({*runs, *np.flatnonzero(self._open_until >= first).tolist()}):
            for start, stop in self._spans(row, runs[row]):
                start, stop = max(start, first, self._begin), min(stop, limit, self.end)
                if start < stop:
                    yield self._burst(row, samples[row, start - first : stop - first], start)
            history = self._histories[row]
            if history.unmarked and history.sent_until < min(limit, self.end):
                history.unmarked, single = False, self._singles[row]
                yield LaneSamples(single.lane, single.zeros(0), history.sent_until + 1)
            if ends := [min(end, done) for start, end in runs[row] if start < done]:
                self._open_until[row] = first + ends[-1] * frame + self._tail
        self._parts, self._first = [samples[:, limit - first :]], limit
        self._flags, self._power = self._flags[:, done:], self._power[:, done:]

    def _spans(self, row: int, runs: list[tuple[int, int]]) -> list[list[int]]:
        """From where to where the row is open: its loud frames with lead and tail, joined up."""
        spans = [[_LONG_AGO, int(self._open_until[row])]]
        for first, end in runs:
            start = self._first + first * self._frame - self._lead
            if start > spans[-1][1]:
                spans.append([start, start])
            spans[-1][1] = self._first + end * self._frame + self._tail
        return spans

    def _burst(self, row: int, samples: Samples, index: int) -> LaneSamples:
        history, stream = self._histories[row], self._singles[row]
        activity, (first, end) = history.activity, self._counted
        if index != history.sent_until:
            activity.bursts += first <= index < end
            history.energy, history.frames = 0.0, 0
        activity.seconds += max(min(index + len(samples), end) - max(index, first), 0) / stream.rate
        history.sent_until, history.unmarked = index + len(samples), self._squelch.mark_ends
        begin, skipped = divmod(index - self._first, self._frame)
        frames = row, slice(begin, begin + math.ceil((skipped + len(samples)) / self._frame))
        audible = self._flags[frames] >= AUDIBLE
        if len(heard := self._power[frames][audible]):
            history.energy += float(heard.sum())
            history.frames += len(heard)
            activity.peak = max(activity.peak, _decibels(heard.max()))
        samples = samples.copy()
        if self._squelch.mute and len(heard) < len(audible):
            samples[~audible.repeat(self._frame)[skipped : skipped + len(samples)]] = 0
        burst = Burst(_decibels(history.energy / max(history.frames, 1)))
        shaped = samples if stream.channels is None else samples[None]
        return LaneSamples(stream.lane, shaped, index, burst if self._detector.gated[row] else None)


def _decibels(power: float) -> float:
    return 10 * math.log10(max(power, _LEAST_POWER))


def _runs(loud: NDArray[np.bool_]) -> dict[int, list[tuple[int, int]]]:
    """By row, the first frame and the end of each run of loud frames."""
    runs = defaultdict(list)
    if loud.any():
        rows, edges = np.nonzero(np.diff(loud, axis=1, prepend=False, append=False))
        for row, (first, end) in zip(
            rows[::2].tolist(), edges.reshape(-1, 2).tolist(), strict=True
        ):
            runs[row].append((first, end))
    return runs
