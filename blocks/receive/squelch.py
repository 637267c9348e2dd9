"""Passes each channel only while something is on the air."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...design.errors import RequestError
from ...kernels.power import GRAIN
from ..core.multi import MultiBlock
from ..core.outlet import Output
from ..core.stream import Channel, Samples, Stream, Streams
from .noise_floor import EPOCH, NoiseFloor, frame_length, measure

_LONG_AGO = -(1 << 62)
_AUDIBLE = 2.5
"""Times the noise floor's power, below which `mute` silences a frame. Noise stays below it."""
_TRAINING_SECONDS, _MAX_TRAINING_EPOCHS = 1.0, 256


@dataclass
class Activity:
    """What a squelch has let through of one channel, at one frequency."""

    frequency: float
    name: str
    bursts: int = 0
    seconds: float = 0.0
    peak: float = -math.inf
    """The highest level, in dB against a tone of amplitude 1."""


class Squelch(MultiBlock):
    """Passes each channel only while it is `threshold` dB above its own noise floor.

    A channel's bursts come as chunks of one row, in a lane of its own. Their indices are those
    of the input, so each burst keeps its time.

    Args:
        threshold: dB above the noise floor.
        lead: Seconds kept before each burst.
        tail: Seconds kept after it.
        floor: The noise floor in dB against a tone of amplitude 1, in place of measuring it.
        mute: Put zeros for the parts of a burst that are only noise, such as its lead and tail,
            so that a `Demodulator` is silent there.
        mark_ends: Follow each burst with an empty chunk, at a later index. Blocks and decoders
            then finish the burst at once, rather than when the next one begins.
    """

    holds_back = _bursty = True

    def __init__(
        self,
        threshold: float,
        *,
        lead: float = 0.01,
        tail: float = 0.05,
        floor: float | None = None,
        mute: bool = False,
        mark_ends: bool = False,
    ) -> None:
        if not 0 < threshold <= 200:
            raise RequestError(
                f"a squelch opens from 0 to 200 dB above the noise, not {threshold:g}"
            )
        if not (0 <= lead <= 10 and 0 <= tail <= 3600):
            raise RequestError(
                f"lead= is 0 to 10 s and tail= 0 to 3600 s, not {lead:g} and {tail:g}"
            )
        if floor is not None and not abs(floor) <= 200:
            raise RequestError(f"a noise floor lies from -200 to 200 dB, not at {floor:g}")
        self.threshold, self.lead, self.tail, self.floor = threshold, lead, tail, floor
        self.mute, self.mark_ends = mute, mark_ends
        self._histories: dict[tuple[int, float], _History] = {}

    @property
    def activity(self) -> list[Activity]:
        """The channels that have opened so far, lowest frequency first."""
        seen = (replace(history.activity) for history in list(self._histories.values()))
        return sorted((a for a in seen if a.bursts), key=lambda activity: activity.frequency)

    def reset(self) -> None:
        if not self._is_copy:  # The lanes share this, since a channel may move between them.
            self._histories.clear()
        super().reset()

    def setup(self) -> None:
        histories = [self._history(single) for single in self._output_streams]
        self._gate = _Gate(self, histories)

    def output_index(self, position: int, output: Stream) -> int:
        return position

    def _state_key(self, stream: Stream) -> object:
        return stream  # Another centre has another noise floor.

    def _warm_up(self) -> None:
        measure(np.zeros((1, GRAIN), self.stream.dtype), GRAIN)

    def _describe_lanes(self, stream: Stream) -> Streams:
        if stream.channels is None:
            return (stream,)
        return tuple(replace(stream, channels=(c,), lane=c.key) for c in stream.channels)

    def _process_lanes(self, samples: Samples) -> Sequence[Output]:
        return list(self._gate.feed(np.atleast_2d(samples)))

    def _drain_lanes(self) -> Sequence[Output]:
        return list(self._gate.drain())

    def _history(self, single: Stream) -> "_History":
        frequency, name = float(single.frequencies[0]), (single.channels or [Channel(0, 0)])[0].name
        return self._histories.setdefault(
            (single.lane, frequency), _History(Activity(frequency, name))
        )


@dataclass
class _History:
    """What is known of a channel, which outlasts gaps and changes among the other channels."""

    activity: Activity
    floor: float = math.inf
    open_until: int = _LONG_AGO
    sent_until: int = _LONG_AGO
    interrupted: bool = False
    """Whether a gap cut a burst short, so that what follows it is the same burst."""
    unmarked: bool = False
    """Whether the end of the latest burst is still to be marked."""


class _Gate:
    """An unbroken run of one lane. Its samples wait until what follows them has been measured."""

    def __init__(self, squelch: Squelch, histories: list[_History]) -> None:
        stream, index = squelch.stream, squelch.position
        self._singles, self.end = squelch._output_streams, index
        for history in histories:
            history.sent_until = index if history.interrupted else history.sent_until
        self._squelch, self._histories = squelch, histories
        self._frame = frame = frame_length(stream)
        self._lead = frame * math.ceil(squelch.lead * stream.rate / frame)
        self._tail = frame * math.ceil(squelch.tail * stream.rate / frame)
        self._ratio = 10 ** (squelch.threshold / 10)
        self._floor = NoiseFloor(np.array([w.floor for w in histories]), stream, 2 * self._ratio)
        # A burst whose end is still to be marked must be visited once more.
        self._open_until = np.array(
            [max(h.open_until, index) if h.unmarked else h.open_until for h in histories]
        )
        self._parts: list[Samples] = []
        self._first = self._measured = index
        self._loud = self._faint = np.zeros((len(histories), 0), bool)
        unknown = squelch.floor is None and all(history.floor == math.inf for history in histories)
        epochs = min(int(_TRAINING_SECONDS * stream.rate / (EPOCH * frame)), _MAX_TRAINING_EPOCHS)
        self._training = epochs if unknown else 0

    def feed(self, rows: Samples) -> Iterator[Output]:
        self._parts.append(rows)
        self.end += rows.shape[1]
        epochs = (self.end - self._measured) // (EPOCH * self._frame)
        if epochs >= max(self._training, 1):
            samples = np.concatenate(self._parts, axis=1)
            self._detect(samples[:, self._measured - self._first :], epochs * EPOCH)
            yield from self._release(samples, self._measured - self._lead)

    def drain(self) -> Iterator[Output]:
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
        loud = power > floor * self._ratio
        for row in np.flatnonzero(loud.any(axis=1)):
            activity = self._histories[row].activity
            activity.peak = max(activity.peak, 10 * math.log10(power[row].max()))
        self._loud = np.hstack([self._loud, loud])
        if self._squelch.mute:
            self._faint = np.hstack([self._faint, power <= floor * min(self._ratio, _AUDIBLE)])
        self._measured += frames * self._frame
        self._training = 0

    def _release(self, samples: Samples, limit: int) -> Iterator[Output]:
        """Pass on what is open of the samples before the index `limit`, and keep the rest."""
        first, frame = self._first, self._frame
        limit = max(limit, first)
        done = (limit - first) // frame
        for row in np.flatnonzero(self._loud.any(axis=1) | (self._open_until >= first)):
            for start, stop in self._spans(row):
                start, stop = max(start, first), min(stop, limit, self.end)
                if start < stop:
                    yield self._burst(row, samples[row, start - first : stop - first], start)
            history = self._histories[row]
            if history.unmarked and history.sent_until < min(limit, self.end):
                history.unmarked, single = False, self._singles[row]
                yield Output(single, single.zeros(0), history.sent_until + 1)
            if (loud := np.flatnonzero(self._loud[row, :done])).size:
                self._open_until[row] = first + (loud[-1] + 1) * frame + self._tail
        self._parts, self._loud = [samples[:, limit - first :]], self._loud[:, done:]
        self._first, self._faint = limit, self._faint[:, done:]

    def _spans(self, row: np.intp) -> list[list[int]]:
        """From where to where the row is open: its loud frames with lead and tail, joined up."""
        loud: NDArray[np.intp] = self._first + self._frame * np.flatnonzero(self._loud[row])
        starts = np.append(_LONG_AGO, loud - self._lead)
        stops = np.append(self._open_until[row], loud + self._frame + self._tail)
        apart = starts[1:] > stops[:-1]
        spans = np.column_stack([starts[np.append(True, apart)], stops[np.append(apart, True)]])
        return list(spans.tolist())

    def _burst(self, row: np.intp, samples: Samples, index: int) -> Output:
        history, stream = self._histories[row], self._singles[row]
        history.activity.bursts += index != history.sent_until
        history.activity.seconds += len(samples) / stream.rate
        history.sent_until, history.unmarked = index + len(samples), self._squelch.mark_ends
        samples = samples.copy()
        if self._squelch.mute:
            frame, skipped = divmod(index - self._first, self._frame)
            faint = self._faint[row, frame : frame + len(samples) // self._frame + 2]
            samples[faint.repeat(self._frame)[skipped : skipped + len(samples)]] = 0
        return Output(stream, samples if stream.channels is None else samples[None], index)
