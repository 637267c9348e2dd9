"""The squelch's state: which samples of each row are open, and what waits to be measured."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ...core.outlet import LaneSamples
from ...core.rows import KEY_STRIDE
from ...core.stream import Burst, Samples, Stream, Streams
from .noise_floor import EPOCH, NoiseFloor, frame_length, measure

_LONG_AGO = -(1 << 62)
_AUDIBLE = 2.5
"""Times the noise floor's power, below which `mute` silences a frame. Noise stays below it."""
_TRAINING_SECONDS, _MAX_TRAINING_EPOCHS = 1.0, 256
_CHUNKS_PER_SECOND, _MAX_BATCH_SECONDS, _MAX_BATCH_SAMPLES = 80, 1.0, 1 << 22
"""Each open channel makes chunks of its own, and each chunk has a fixed cost in every later block.
So the more are open, the longer their chunks."""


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


class GateSettings(Protocol):
    """The input and the arguments of a `Squelch`."""

    stream: Stream
    threshold: float | None
    levels: dict[int, float]
    lead: float
    tail: float
    attack: float
    floor: float | None
    mute: bool
    mark_ends: bool


class Gate:
    """An unbroken run of one lane. Its samples wait until what follows them has been measured."""

    def __init__(
        self, squelch: GateSettings, singles: Streams, index: int, histories: list[GateHistory]
    ) -> None:
        """`singles` describes each row as a lane, and `index` is that of the first sample."""
        stream, self._singles, self.end = squelch.stream, singles, index
        for history in histories:
            history.sent_until = index if history.interrupted else history.sent_until
        self._squelch, self._histories = squelch, histories
        self._frame = frame = frame_length(stream)
        # A burst is known only at the last frame of its attack, so the lead reaches back over that.
        earlier = max(math.ceil(squelch.attack * stream.rate / frame) - 1, 0)
        self._recent = np.zeros((len(histories), earlier), bool)
        self._lead = frame * (earlier + math.ceil(squelch.lead * stream.rate / frame))
        self._tail = frame * math.ceil(squelch.tail * stream.rate / frame)
        self._ratio = _power_ratios(squelch)[:, None]
        self._floor = NoiseFloor(np.array([w.floor for w in histories]), stream, 2 * self._ratio)
        # A burst whose end is still to be marked must be visited once more.
        self._open_until = np.array(
            [max(h.open_until, index) if h.unmarked else h.open_until for h in histories]
        )
        self._parts: list[Samples] = []
        self._first = self._measured = index
        self._loud = self._faint = np.zeros((len(histories), 0), bool)
        self._power = np.zeros((len(histories), 0))
        unknown = squelch.floor is None and all(history.floor == math.inf for history in histories)
        epochs = min(int(_TRAINING_SECONDS * stream.rate / (EPOCH * frame)), _MAX_TRAINING_EPOCHS)
        self._training = epochs if unknown else 0

    def feed(self, rows: Samples) -> Iterator[LaneSamples]:
        self._parts.append(rows)
        self.end += rows.shape[1]
        epochs = (self.end - self._measured) // (EPOCH * self._frame)
        if epochs >= max(self._training, self._batch_epochs(), 1):
            samples = np.concatenate(self._parts, axis=1)
            self._detect(samples[:, self._measured - self._first :], epochs * EPOCH)
            yield from self._release(samples, self._measured - self._lead)

    def _batch_epochs(self) -> int:
        opened = np.count_nonzero(self._open_until >= self._first)
        seconds = min(opened / _CHUNKS_PER_SECOND, _MAX_BATCH_SECONDS)
        length = min(seconds * self._singles[0].rate, _MAX_BATCH_SAMPLES / len(self._singles))
        return int(length) // (EPOCH * self._frame)

    def drain(self) -> Iterator[LaneSamples]:
        if self.end > self._first:
            samples = np.concatenate(self._parts, axis=1)
            rest = samples[:, self._measured - self._first :]
            if rest.size:
                filled = np.pad(rest, ((0, 0), (0, -rest.shape[1] % self._frame)), "symmetric")
                self._detect(filled, filled.shape[1] // self._frame)
            yield from self._release(samples, self._measured)
        for history, floor, until in zip(
            self._histories, self._floor.lowest, self._open_until, strict=True
        ):
            history.floor, history.open_until = floor, until
            history.interrupted = history.sent_until == self.end

    def _detect(self, samples: Samples, frames: int) -> None:
        samples = samples[:, : frames * self._frame]
        power, squared = measure(samples, self._frame)
        if self._squelch.floor is None:
            floor = self._floor.follow(samples, power, squared, self._training)
        else:
            floor = np.array(10 ** (self._squelch.floor / 10))
        loud = self._sustained(power > floor * self._ratio)
        rows = np.flatnonzero(loud.any(axis=1))
        for row, peak in zip(rows.tolist(), power[rows].max(axis=1).tolist(), strict=True):
            activity = self._histories[row].activity
            activity.peak = max(activity.peak, 10 * math.log10(peak))
        self._loud = np.hstack([self._loud, loud])
        self._faint = np.hstack([self._faint, power <= floor * np.minimum(self._ratio, _AUDIBLE)])
        self._power = np.hstack([self._power, power])
        self._measured += frames * self._frame
        self._training = 0

    def _sustained(self, above: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The frames that have been above the threshold for the whole attack time."""
        joined, frames = np.hstack([self._recent, above]), above.shape[1]
        self._recent = joined[:, frames:]
        counts = np.cumsum(joined, axis=1, dtype=np.int32)
        return np.asarray(
            counts[:, -frames:] - counts[:, :frames] + joined[:, :frames] > self._recent.shape[1]
        )

    def _release(self, samples: Samples, limit: int) -> Iterator[LaneSamples]:
        """Pass on what is open of the samples before the index `limit`, and keep the rest."""
        first, frame = self._first, self._frame
        limit = max(limit, first)
        done = (limit - first) // frame
        runs = _runs(self._loud)
        for row in sorted({*runs, *np.flatnonzero(self._open_until >= first).tolist()}):
            for start, stop in self._spans(row, runs[row]):
                start, stop = max(start, first), min(stop, limit, self.end)
                if start < stop:
                    yield self._burst(row, samples[row, start - first : stop - first], start)
            history = self._histories[row]
            if history.unmarked and history.sent_until < min(limit, self.end):
                history.unmarked, single = False, self._singles[row]
                yield LaneSamples(single.lane, single.zeros(0), history.sent_until + 1)
            if ends := [min(end, done) for start, end in runs[row] if start < done]:
                self._open_until[row] = first + ends[-1] * frame + self._tail
        self._parts, self._loud = [samples[:, limit - first :]], self._loud[:, done:]
        self._first, self._faint = limit, self._faint[:, done:]
        self._power = self._power[:, done:]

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
        if index != history.sent_until:
            history.activity.bursts += 1
            history.energy, history.frames = 0.0, 0
        begin = (index - self._first) // self._frame
        frames = row, slice(begin, begin - -len(samples) // self._frame)
        heard = self._power[frames][~self._faint[frames]]
        history.energy, history.frames = history.energy + heard.sum(), history.frames + len(heard)
        burst = Burst(10 * math.log10(max(history.energy / max(history.frames, 1), 1e-20)))
        history.activity.seconds += len(samples) / stream.rate
        history.sent_until, history.unmarked = index + len(samples), self._squelch.mark_ends
        samples = samples.copy()
        if self._squelch.mute:
            frame, skipped = divmod(index - self._first, self._frame)
            faint = self._faint[row, frame : frame + len(samples) // self._frame + 2]
            if faint.any():
                samples[faint.repeat(self._frame)[skipped : skipped + len(samples)]] = 0
        return LaneSamples(
            stream.lane, samples if stream.channels is None else samples[None], index, burst
        )


def _power_ratios(squelch: GateSettings) -> NDArray[np.float64]:
    """Each row's threshold, or 0 for a row that stays open."""
    keys, levels = squelch.stream.row_keys, squelch.levels
    # A level that is given for an extractor's key holds for that channel of every antenna.
    own = (key if key in levels else key % KEY_STRIDE for key in ((0,) if keys is None else keys))
    decibels = (levels.get(key, squelch.threshold) for key in own)
    return np.array([10 ** (level / 10) if level else 0.0 for level in decibels])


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
