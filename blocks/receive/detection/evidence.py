"""What the powers of a dwell's lobes, frame by frame, tell about their transmitters.

Powers are in units of the noise floor. In a matrix, [a, b] speaks of lobe a against lobe b.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....kernels.memory import Floats, Indices

BRIEF = 20
"""Frames. A lobe that is on for no more is too short for its modulation to be compared."""
LINE_BINS = 6
"""The window spreads an unmodulated carrier over fewer bins than this, 26 dB down."""
SLACK = 2
"""Frames by which two lobes may disagree about one instant, since frames overlap."""
MIN_DEPTH = 0.05
"""Less is no modulation. A whole FSK signal ripples so, as its spectrum's tails come and go."""
_MIN_STEPS = 5
"""A correlation must rest on this many steps in power: one change of gain moves all lobes."""
_TONE_TERMS = 10
"""Bartlett's formula counts up to this many independent terms in a pure tone, through leakage."""
_NOISE_LIKE = 0.15
"""The fluctuation that parts FM and FSK, even in fast fading, from other signals and from parts."""
_CORRELATED_BINS = 2.76
"""The window makes the variance of a sum of bins this many times that of independent ones."""

Mask = NDArray[np.bool_]


class Correlation(NamedTuple):
    score: Floats
    """Fisher's z: positive if a and b rise together, negative if one rises as the other falls."""
    slope: Floats
    """The share of a's mean power that follows b's."""


@dataclass
class Lobes:
    """The lobes of a dwell by frequency, as `lobes.py` gives them, and its mean spectrum."""

    edges: Indices
    power: Floats
    on: Mask
    clean: Mask
    excess: Floats
    spacing: float

    @cached_property
    def width(self) -> Floats:
        return np.asarray(self.edges[:, 1] - self.edges[:, 0], np.float32)

    @cached_property
    def gap(self) -> Floats:
        """The bins between a and b: negative if they overlap."""
        first, end = self.edges.T.astype(np.float32)
        return np.asarray(np.maximum(first[:, None] - end, first - end[:, None]))

    @cached_property
    def frames(self) -> Floats:
        return np.asarray(self.on.sum(axis=1), np.float32)

    @cached_property
    def span(self) -> Mask:
        """From the first frame that is on to the last."""
        first, after = self.on.argmax(axis=1), self.on[:, ::-1].argmax(axis=1)
        frame = np.arange(self.on.shape[1])
        return np.asarray((frame >= first[:, None]) & (frame[::-1] >= after[:, None]))

    @cached_property
    def measured(self) -> Mask:
        """The frames that are on, less those with an impulse, unless that leaves too few."""
        clean = self.on & self.clean
        return np.where((clean.sum(axis=1) > self.frames / 2)[:, None], clean, self.on)

    @cached_property
    def level(self) -> Floats:
        """The power while on."""
        return np.asarray(np.maximum(_mean(self.power, self.measured), 1e-3))

    @cached_property
    def mean(self) -> Floats:
        """The power between start and end."""
        return np.asarray(np.maximum(_mean(self.power, self.span), 1e-3))

    @cached_property
    def peak(self) -> Floats:
        """The highest bin of the mean spectrum."""
        return np.maximum.reduceat(np.append(self.excess, np.float32(0)), self.edges.ravel())[::2]

    @cached_property
    def inner(self) -> Floats:
        """1 for the steps that count. Unrelated signals may share a start, an end or an impulse."""
        span, clean = self.span, self.clean
        inner = span[:, :-5] & span[:, 5:] & clean[:, 2:-3] & clean[:, 3:-2]
        return inner.astype(np.float32)

    @cached_property
    def steps(self) -> Floats:
        """The changes in power from frame to frame, over the mean. Slow fading gives none."""
        return np.asarray(np.diff(self.power)[:, 2:-2] * self.inner / self.mean[:, None])

    @cached_property
    def depth(self) -> Floats:
        """The standard deviation of the power, less what the noise explains, over its mean."""
        variance = _mean(self.steps**2, self.inner) / 2
        noise = noise_variance(self.mean, self.width) / self.mean**2
        return np.asarray(np.sqrt(np.maximum(variance - noise, 0)))

    @cached_property
    def spread(self) -> Floats:
        """The bins of a flat spectrum that would be as concentrated. A carrier has 2.76."""
        excess, places = np.append(self.excess, 0.0), self.edges.ravel()
        total, squares = (np.add.reduceat(each, places)[::2] for each in (excess, excess**2))
        return np.asarray(np.minimum(total**2 / (squares + 1e-9), self.width), np.float32)

    @cached_property
    def is_line(self) -> Mask:
        """Whether it is one spectral line, or a strong one with a weak one that it hides."""
        return np.asarray(self.spread < 1.5 * _CORRELATED_BINS)

    @cached_property
    def fluctuation(self) -> Floats:
        """The power's variance over a Gaussian signal's: 0 for FM, 1 for OFDM, more if keyed."""
        return np.asarray(self.depth**2 * self.spread / _CORRELATED_BINS)

    @cached_property
    def varies(self) -> Mask:
        return np.asarray((self.fluctuation > _NOISE_LIKE) | (self.frames < self.span.sum(axis=1)))

    @cached_property
    def doubt(self) -> Floats:
        """Three standard errors of the depth squared. Each step is correlated with the next."""
        noise = noise_variance(self.mean, self.width) / self.mean**2
        return np.asarray(3 * noise * np.sqrt(3 / np.maximum(self.inner.sum(axis=1), 1)))

    @cached_property
    def is_modulated(self) -> Mask:
        """Whether its power changes from frame to frame beyond doubt."""
        return np.asarray(self.depth**2 > MIN_DEPTH**2 + self.doubt)

    @cached_property
    def is_steady(self) -> Mask:
        """Whether its envelope is constant beyond doubt, as a whole signal's is and no part's."""
        most = self.fluctuation + self.doubt * self.spread / _CORRELATED_BINS
        return np.asarray(~self.varies & (most < _NOISE_LIKE) & (self.frames > BRIEF))

    @cached_property
    def correlation(self) -> Correlation:
        squares, inner = self.steps**2, self.inner
        products, energy = self.steps @ self.steps.T, squares @ inner.T + 1e-9
        pearson = np.clip(products / np.sqrt(energy * energy.T), -0.999, 0.999)
        score = np.arctanh(pearson) * np.sqrt(np.maximum(inner @ inner.T - 3, 0))
        score *= products**2 > _MIN_STEPS * (squares @ squares.T)
        np.fill_diagonal(score, 0)
        return Correlation(score, products / energy.T)

    @cached_property
    def aperiodic_score(self) -> Floats:
        """The correlation's score, discounted by Bartlett's formula where the keying is periodic.

        Two preambles of one baud rate correlate at any lag, and so prove nothing.
        """
        spectra = abs(np.fft.rfft(self.steps)) ** 2
        spectra /= spectra.sum(axis=1, keepdims=True) + 1e-9
        # The steps of white noise have a redundancy of 1.5, for which the score's limits allow.
        redundancy = np.maximum(spectra @ spectra.T * spectra.shape[1] / 1.5, 1)
        steps = np.maximum(self.inner @ self.inner.T, 1)
        independent = np.maximum(steps / redundancy - _TONE_TERMS, 0)
        return np.asarray(self.correlation.score * np.sqrt(independent / steps))

    @cached_property
    def switches(self) -> Mask:
        return np.asarray(self.on != np.concatenate([self.on[:, :1], self.on[:, :-1]], axis=1))


def noise_variance(power: Floats, bins: Floats | float) -> Floats:
    """Of the sum of so many bins that hold this power, from the noise and its beat with that."""
    return np.asarray(_CORRELATED_BINS * (2 * power + bins))


def alternating(lobes: Lobes) -> Mask:
    """Whether a hands over to b and back at every switch, but for a start and an end."""
    if not lobes.switches.any():
        return np.zeros(lobes.gap.shape, np.bool_)
    rises, falls = lobes.switches & lobes.on, lobes.switches & ~lobes.on
    turns, count = _shared(falls, _dilated(rises)), lobes.switches.sum(axis=1)
    every = turns + turns.T >= np.maximum.outer(count, count) - 2
    apart = _shared(lobes.on, lobes.on) < np.minimum.outer(lobes.frames, lobes.frames) / 2
    return np.asarray((turns > 0) & (turns.T > 0) & every & apart)


def coincident(lobes: Lobes) -> Mask:
    """Whether a is on only in a few frames that b marks: b's if that is brief, or its switches."""
    brief = lobes.frames <= BRIEF
    if not brief.any():
        return np.zeros(lobes.gap.shape, np.bool_)
    marks = np.where(brief[:, None], lobes.on, lobes.switches)
    within = _shared(lobes.on, _dilated(marks)) == lobes.frames[:, None]
    return np.asarray(within & brief[:, None] & (marks.sum(axis=1) <= BRIEF))


def share_an_end(lobes: Lobes) -> Mask:
    """Whether a is on only between b's start and end, and is seen to start or to end with b."""
    if not lobes.switches.any():
        return np.zeros(lobes.gap.shape, np.bool_)
    first, after = lobes.on.argmax(axis=1), lobes.on[:, ::-1].argmax(axis=1)
    within, shared = np.ones(lobes.gap.shape, np.bool_), np.zeros(lobes.gap.shape, np.bool_)
    for margin in first, after:
        later = margin[:, None] - margin
        within &= later >= -SLACK
        shared |= (later <= SLACK) & (margin > SLACK)
    return within & shared


def _shared(ours: Mask, theirs: Mask) -> Floats:
    return ours.astype(np.float32) @ theirs.T.astype(np.float32)


def _mean(values: NDArray[np.floating], counted: Mask | Floats) -> Floats:
    # Several times as fast as numpy's mean with where=.
    weights = counted.astype(np.float32, copy=False)
    return np.asarray(np.einsum("ij,ij->i", values, weights) / np.maximum(weights.sum(axis=1), 1))


def _dilated(mask: Mask) -> Mask:
    longer = mask.copy()
    for shift in range(1, SLACK + 1):
        longer[:, shift:] |= mask[:, :-shift]
        longer[:, :-shift] |= mask[:, shift:]
    return longer
