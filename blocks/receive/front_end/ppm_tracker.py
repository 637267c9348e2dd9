"""Follows a radio's frequency error through the signals that it puts on listed channels.

Each signal near a channel suggests an error. Every such hypothesis is kept, follows the signals
that fit it, and scores a point for each channel on which it has placed one. So a transmitter
counts once however long it sends, and a later call can settle what earlier ones left open.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .channel_list import MAX_PPM, Carriers, ChannelList, Hertz

NEAR_PPM = 25
"""How far the search goes from an error that the user has given roughly."""

_STEP_SECONDS, _STEP_SNAPSHOTS = 0.3, 3
_GATE, _MAX_GATE, _DRIFT = 0.15, 0.4, 0.03
"""A signal fits within _GATE of its channel's width. That grows by _DRIFT ppm for each second in
which none has."""
_SMOOTHING, _MEMORY = 1.0, 1800.0
"""Time constants in seconds: of the error, and of the scores."""
_STEADY, _GLIMPSED = 0.1, 0.7
"""The points for a line that may be a spur, and for a signal seen in only one snapshot."""
_PRIOR, _HYSTERESIS, _MARGIN = 0.3, 0.06, 0.55
"""In points: the cost of the largest error, the lead that takes over, and the lead that is sure."""
_TRUE_PPM, _TRUE_POINTS = 2.0, 0.65
"""Most radios have a TCXO, so a hypothesis this near to no error gets points for that alone."""
_MOST = 48


@dataclass(eq=False)
class Hypothesis:
    ppm: float
    seconds: float
    """When a signal last fitted."""
    points: NDArray[np.float32]
    """By channel."""
    fits: int = 0
    misses: int = 0
    """With `fits`: the steps in which a signal lay off its channels, and on one."""
    has_signal: bool = False
    """Whether more than steady lines has fitted."""
    peak: float = 0.0
    """Its highest score so far."""
    history: list[tuple[float, float, int]] = field(default_factory=list)
    """Each time at which signals fitted, the error that they showed, and in how many sightings."""

    @property
    def channels(self) -> int:
        """On how many it has placed a signal."""
        return int(np.count_nonzero(self.points))


class PpmTracker:
    """`best` is the hypothesis to correct by, or None while there is no evidence."""

    def __init__(self, channels: ChannelList, near: float | None, *, whole: bool) -> None:
        """With `whole`, the hypotheses keep their history, and are judged by all of it."""
        self._channels, self._whole = channels, whole
        self._middle, self._range = (0.0, MAX_PPM) if near is None else (near, NEAR_PPM)
        self.reach = abs(self._middle) + self._range
        self._hypotheses: list[Hypothesis] = []
        self._pending: list[tuple[float, Carriers]] = []
        self._hertz_per_ppm, self._seconds, self._point = 1.0, 0.0, 0.0
        self.best: Hypothesis | None = None

    def add(self, seconds: float, center: float, carriers: Carriers) -> None:
        if 1e-6 * center != self._hertz_per_ppm:
            self.flush()
            self._hertz_per_ppm = 1e-6 * center
        pending = self._pending
        pending.append((seconds, carriers))
        if len(pending) >= _STEP_SNAPSHOTS and seconds - pending[0][0] >= _STEP_SECONDS:
            self.flush()

    def flush(self) -> None:
        """Take in the snapshots that have been added."""
        pending, self._pending = [each for each in self._pending if len(each[1].frequency)], []
        if not pending:
            return
        seconds = sum(when for when, _ in pending) / len(pending)
        (frequency, steady), count = self._channels.merged([carriers for _, carriers in pending])
        points = np.where(steady, _STEADY, np.where(count > 1, 1, _GLIMPSED))
        decay, self._seconds = math.exp(-abs(seconds - self._seconds) / _MEMORY), seconds
        self._propose(frequency)
        for hypothesis in self._hypotheses:
            hypothesis.points *= decay
            self._update(hypothesis, frequency, points, count)
        self._prune()

    @property
    def has_only_lines(self) -> bool:
        """Whether all evidence comes from unmodulated carriers, which may be spurs."""
        return self._point < 1

    def doubtful(self) -> float | None:
        """With no `best`: the error that would fit, if the signal is not an unlisted neighbour."""
        return self._hypotheses[0].ppm if self._hypotheses else None

    def rivals(self) -> list[float]:
        """The other errors that fit about as well as the best, the likeliest first."""
        best = self.best
        assert best
        # With unlisted signals present, the best hypothesis may owe one fit to them.
        least = self._score(best) - (_MARGIN + (best.misses > best.fits / 10)) * self._point
        least = max(least, self._point / 2)
        scores = {h.ppm: max(self._score(h), self._merit(h)) for h in self._hypotheses}
        others = [ppm for ppm, score in scores.items() if score > least]
        return [ppm for ppm in others if abs(ppm - best.ppm) > 2 * self._apart()]

    def _propose(self, frequency: Hertz) -> None:
        """Add a hypothesis for each error that these signals suggest and that has none yet."""
        scale, apart = self._hertz_per_ppm, self._apart()
        errors = self._channels.errors_near(frequency, self._middle * scale, self._range * scale)
        errors = np.sort(errors / scale)
        support = np.searchsorted(errors, errors + apart / 3) - np.searchsorted(
            errors, errors - apart / 3
        )
        known = np.array([hypothesis.ppm for hypothesis in self._hypotheses])
        free = (abs(errors[:, None] - known) > apart).all(axis=1)
        for _ in range(_MOST // 3):
            if not free.any():
                return
            ppm = float(errors[(support * free).argmax()])
            free &= abs(errors - ppm) > apart
            points = np.zeros(len(self._channels), np.float32)
            self._hypotheses.append(Hypothesis(ppm, self._seconds, points))

    def _update(
        self, hypothesis: Hypothesis, frequency: Hertz, points: Hertz, count: NDArray[np.intp]
    ) -> None:
        channels, scale = self._channels, self._hertz_per_ppm
        channel = channels.nearest(corrected := frequency + hypothesis.ppm * scale)
        miss, width = channels.frequency[channel] - corrected, channels.width[channel]
        idle = abs(self._seconds - hypothesis.seconds)
        gate = np.minimum(_GATE * width + _DRIFT * scale * idle, _MAX_GATE * width)
        fits = abs(miss) < gate
        hypothesis.misses += bool((points[~fits] == 1).any())
        if not fits.any():
            return
        channel, miss, points, gate = channel[fits], miss[fits], points[fits], gate[fits]
        # A line may be a spur, so it steers only until a signal fits.
        if points.max() > _STEADY and not hypothesis.has_signal:
            hypothesis.has_signal, hypothesis.fits, hypothesis.history = True, 0, []
        steering = points > _STEADY * hypothesis.has_signal
        sightings = np.repeat(miss[steering], count[fits][steering])
        shift = float(np.median(sightings)) if len(sightings) else 0.0
        spread = abs(miss - (shift / 2 if hypothesis.fits else shift))  # Allow for drift.
        np.maximum.at(hypothesis.points, channel, points * (1 - (spread / gate).clip(0, 1) ** 2))
        hypothesis.peak = max(hypothesis.peak, float(hypothesis.points.sum()))
        if len(sightings):
            if self._whole:
                hypothesis.history.append(
                    (self._seconds, hypothesis.ppm + shift / scale, len(sightings))
                )
            hypothesis.fits += 1
            gain = max(1 / hypothesis.fits, -math.expm1(-idle / _SMOOTHING))
            hypothesis.ppm += gain * shift / scale
            hypothesis.seconds = self._seconds

    def _prune(self) -> None:
        """Merge the hypotheses that have met, drop the worst, and choose the best."""
        fitted = [h for h in self._hypotheses if h.fits]
        self._point = 1.0 if any(h.has_signal for h in fitted) else _STEADY
        kept: list[Hypothesis] = []
        apart = self._apart() / 2
        for hypothesis in sorted(fitted, key=self._merit, reverse=True):
            twin = next((h for h in kept if abs(h.ppm - hypothesis.ppm) < apart), None)
            if twin and hypothesis is self.best:
                self.best = twin
            elif not twin and abs(hypothesis.ppm - self._middle) < 1.5 * self._range:
                kept.append(hypothesis)
        self._hypotheses = kept = kept[:_MOST]
        leader = next(filter(self._is_credible, kept), None)
        lead = 0 if self._whole else _HYSTERESIS * self._point
        best = self.best if self.best in kept else leader
        if leader and best and self._merit(leader) >= self._merit(best) + lead:
            best = leader
        self.best = best

    def _is_credible(self, hypothesis: Hypothesis) -> bool:
        """A true radio beside unlisted neighbours looks like one that is a whole step off."""
        shift = (hypothesis.ppm - self._middle) * self._hertz_per_ppm
        return hypothesis.channels >= 3 or not self._channels.is_step(shift)

    def _apart(self) -> float:
        return _GATE * float(self._channels.width.min()) / self._hertz_per_ppm

    def _score(self, hypothesis: Hypothesis) -> float:
        return hypothesis.peak if self._whole else float(hypothesis.points.sum())

    def _merit(self, hypothesis: Hypothesis) -> float:
        size = abs(hypothesis.ppm - self._middle)
        is_true = (
            size < _TRUE_PPM and hypothesis.fits > 2 and hypothesis.points.max() > self._point / 2
        )
        prior = _TRUE_POINTS * is_true - _PRIOR * size / self._range
        return float(self._score(hypothesis) + self._point * prior)
