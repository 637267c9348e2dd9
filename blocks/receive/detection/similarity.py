"""How the powers of a dwell's lobes vary together, which tells whether they share a transmitter.

Each function gives a matrix in which [a, b] speaks of lobe a against lobe b.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ....kernels.memory import Floats, Indices

BRIEF = 32
"""A lobe that is on for no more frames is too short for its modulation to be compared."""
_LINE_BINS = 5
"""A spectral line is no wider than this, 20 dB down. Narrowband FM is twice as wide."""

_Mask = NDArray[np.bool_]


@dataclass
class Lobes:
    """The lobes of a dwell by frequency, as `lobes.py` gives them, and its mean spectrum."""

    edges: Indices
    power: Floats
    on: _Mask
    clean: _Mask
    excess: Floats
    spacing: float

    @cached_property
    def frames(self) -> Floats:
        return np.asarray(self.on.sum(axis=1), np.float32)

    @cached_property
    def measured(self) -> _Mask:
        """The frames that are on, less those with an impulse, unless that leaves too few."""
        clean = self.on & self.clean
        return np.where((clean.sum(axis=1) > self.frames / 2)[:, None], clean, self.on)

    @cached_property
    def level(self) -> Floats:
        """The power while on."""
        return np.asarray(np.maximum(_mean(self.power, self.measured), 1e-3))

    @cached_property
    def density(self) -> Floats:
        """The highest bin of the mean spectrum."""
        return np.maximum.reduceat(np.append(self.excess, np.float32(0)), self.edges.ravel())[::2]

    @cached_property
    def depth(self) -> Floats:
        """The deviation of the power between start and end, as a share of its mean."""
        counted = self.span & (self.clean | self.measured)
        mean = np.maximum(_mean(self.power, counted), 1e-3)
        return np.asarray(np.sqrt(_mean((self.power / mean[:, None] - 1) ** 2, counted)))

    @cached_property
    def noise_like(self) -> _Mask:
        """Whether the power fluctuates, which that of an FM station or a carrier does not."""
        return np.asarray(self.depth**2 * (self.edges[:, 1] - self.edges[:, 0]) > 0.7)

    @cached_property
    def is_line(self) -> _Mask:
        """Whether it is as narrow as an unmodulated carrier."""
        limits = zip(self.edges.tolist(), self.density / 100, strict=True)
        bins = [np.count_nonzero(self.excess[first:end] > least) for (first, end), least in limits]
        return np.array(bins) <= _LINE_BINS

    @cached_property
    def during(self) -> _Mask:
        """At [a, b], whether a is on only between the start and the end of b."""
        return np.asarray(_shared(self.on, _dilated(self.span)) >= 0.9 * self.frames[:, None])

    @cached_property
    def span(self) -> _Mask:
        """From the first frame that is on to the last."""
        later = np.logical_or.accumulate(self.on[:, ::-1], axis=1)[:, ::-1]
        return np.asarray(np.logical_or.accumulate(self.on, axis=1) & later)


def correlation(lobes: Lobes) -> Floats:
    """Fisher's z of the changes in power: high if a and b rise together, low if they alternate.

    The start and the end are left out, since unrelated signals may share them.
    """
    inner = lobes.span[:, :-5] & lobes.span[:, 5:] & lobes.clean[:, 2:-3] & lobes.clean[:, 3:-2]
    steps = np.diff(lobes.power / lobes.level[:, None])[:, 2:-2] * inner
    squares, inner = steps**2, inner.astype(np.float32)
    products, energy = steps @ steps.T, squares @ inner.T
    pearson = np.clip(products / np.sqrt(energy * energy.T + 1e-12), -0.999, 0.999)
    score = np.arctanh(pearson) * np.sqrt(np.maximum(inner @ inner.T - 3, 0))
    # One step that happens to be shared gives a high correlation too.
    return np.asarray(score * (products**2 > 2.2**2 * (squares @ squares.T)))


def alternating(lobes: Lobes) -> _Mask:
    """Whether a and b take turns, too slowly for a correlation to be significant."""
    if lobes.on.all():
        return np.zeros((len(lobes.on),) * 2, np.bool_)
    steps = np.diff(lobes.on.astype(np.float32))
    rises, falls = np.maximum(steps, 0), np.maximum(-steps, 0)
    turns, switches = _shared(falls, _dilated(rises > 0)), abs(steps).sum(axis=1)
    most = turns + turns.T >= 0.8 * (np.maximum.outer(switches, switches) - 2)
    apart = _shared(lobes.on, lobes.on) < 0.5 * np.minimum.outer(lobes.frames, lobes.frames)
    return np.asarray((turns > 0) & (turns.T > 0) & most & apart)


def coincident(lobes: Lobes) -> _Mask:
    """Whether a is on only with the brief burst b, or as b switches, or starts and ends with b."""
    switches = np.diff(lobes.on, prepend=lobes.on[:, :1])
    brief, count = lobes.frames <= BRIEF, switches.sum(axis=1)
    near = _dilated(np.where(brief[:, None], lobes.on, switches))
    briefly = brief[:, None] & (_shared(lobes.on, near) >= 0.8 * lobes.frames[:, None])
    ends = np.diff(lobes.span, prepend=lobes.span[:, :1])
    alongside = (_shared(ends, _dilated(ends)) == 2) & (count > 1) & lobes.during
    return np.asarray(briefly | alongside)


def connected(lobes: Lobes) -> _Mask:
    """Whether the mean spectrum stays above the noise all the way from a to b."""
    region = np.cumsum(lobes.excess < 0.25)[lobes.edges.sum(axis=1) // 2]
    return np.asarray(region[:, None] == region)


def _shared(ours: NDArray[np.generic], theirs: NDArray[np.generic]) -> Floats:
    return ours.astype(np.float32) @ theirs.T.astype(np.float32)


def _mean(values: NDArray[np.floating], counted: _Mask) -> Floats:
    # Several times as fast as numpy's mean with where=.
    weights = counted.astype(np.float32)
    return np.asarray(np.einsum("ij,ij->i", values, weights) / np.maximum(weights.sum(axis=1), 1))


def _dilated(mask: _Mask) -> _Mask:
    """Two frames longer at either end."""
    longer = mask.copy()
    for shift in (1, 2):
        longer[:, shift:] |= mask[:, :-shift]
        longer[:, :-shift] |= mask[:, shift:]
    return longer
