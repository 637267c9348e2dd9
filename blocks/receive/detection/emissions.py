"""Groups the lobes of a dwell by transmitter, and measures each group."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....kernels.memory import Floats, Indices
from ....kernels.spectrogram import NOISE_BANDWIDTH
from .floor import held_under_wide_signal, noise_floor, runs
from .grouping import group
from .lobes import EDGE, Whitened, activity, brief_lobes, sustained_lobes, widened
from .similarity import BRIEF, Lobes
from .spectrogram import Dwell

_BODY = 10 ** (-12 / 10)
"""The centre lies midway between the outermost points this far below the peak."""
_MAX_LOBES = 2048
_MAX_FLICKER = 10 ** (15 / 10)
"""Beside DC, against the floor. Anything stronger is taken for a keyed carrier."""


@dataclass
class Emission:
    """What one transmitter sent during one dwell. Powers are means over its bursts."""

    frequency: float
    width: float
    power: float
    noise: float
    """The power of the noise in its width."""
    bursts: list[tuple[float, float]]


class EmissionFinder:
    """Analyses the dwells of one tuning. Only the last floor is carried from dwell to dwell."""

    def __init__(self) -> None:
        self._floor: Floats | None = None

    def __call__(self, dwell: Dwell) -> list[Emission]:
        frames = len(dwell.power)
        parts = np.array_split(dwell.power, min(4, frames))
        quarters = np.array([np.full(len(part), 1 / len(part), "f4") @ part for part in parts])
        spectrum = np.array([len(part) / frames for part in parts], np.float32) @ quarters
        if not 0 < spectrum.max() < np.inf:
            return []
        floor = noise_floor(spectrum, frames)
        if self._floor is not None:
            floor = held_under_wide_signal(floor, self._floor)
        self._floor = floor
        whitened, excess = Whitened(dwell.power, np.reciprocal(floor)), spectrum / floor - 1
        edges = _find_lobes(whitened, excess, quarters.min(axis=0) / floor - 1)
        if not len(edges):
            return []
        power, on, clean = activity(whitened, edges)
        strongest = np.argsort(-power.sum(axis=1))[:_MAX_LOBES]
        present = on.any(axis=1)
        if _has_flicker_noise(excess, dwell.dc):
            at_dc = (edges[:, 0] <= dwell.dc + 2) & (edges[:, 1] > dwell.dc - 2)
            present &= ~(at_dc & (on.mean(axis=1) > 0.9))
        kept = np.sort(strongest[present[strongest]])
        lobes = Lobes(edges[kept], power[kept], on[kept], clean[kept], excess, dwell.spacing)
        found = [_measure(dwell, whitened, floor, lobes, members) for members in group(lobes)]
        # What fills the whole band is impulse noise, or a step in the gain.
        return [each for each in found if each.width < 0.95 * len(floor) * dwell.spacing]


def _has_flicker_noise(excess: Floats, dc: int) -> bool:
    """Whether the spectrum falls from DC by a power law, as a zero-IF receiver's 1/f noise does."""
    folded = (excess[dc : dc + 16] + excess[abs(dc - np.arange(16))]) / 2
    near, middle, far = (float(folded[octave : 2 * octave].mean()) for octave in (2, 4, 8))
    return 1.4 * middle < near < min(6 * middle, _MAX_FLICKER) and middle**2 < 2 * near * far


def _find_lobes(whitened: Whitened, excess: Floats, steady_excess: Floats) -> Indices:
    """Sustained and brief lobes, by frequency."""
    lobes = sustained_lobes(excess, whitened.frames)
    if len(lobes):
        # One impulse of a strong signal can bury a weak one in the mean, but not in every quarter.
        steady = sustained_lobes(steady_excess, -(-whitened.frames // 2))
        buried = lobes[:, 0].searchsorted(steady[:, 1]) == lobes[:, 1].searchsorted(
            steady[:, 0], "right"
        )
        lobes = np.vstack([_rejoined(whitened, excess, lobes), steady[buried]])
    taken = np.zeros(len(excess), np.bool_)
    for first, end in lobes.tolist():
        guard = 3 + (end - first) // 4
        taken[max(first - guard, 0) : end + guard] = True
    lobes = np.vstack([lobes, brief_lobes(whitened, excess + 1, taken)])
    return lobes[np.argsort(lobes[:, 0])]


def _rejoined(whitened: Whitened, excess: Floats, lobes: Indices) -> Indices:
    """A brief wide burst has a ragged mean spectrum, so its extent is taken from its own frames."""
    power, on, _ = activity(whitened, lobes)
    counts = on.sum(axis=1)
    brief = (counts > 0) & (counts <= min(BRIEF, whitened.frames // 2))
    kept = np.ones(len(lobes), np.bool_)
    for row in np.argsort(-power.sum(axis=1)):
        if brief[row] and kept[row]:
            during = whitened.spectrum(on[row])
            otherwise = (whitened.frames * (excess + 1) - counts[row] * during) / (
                whitened.frames - counts[row]
            )
            first, end = widened(during / np.maximum(otherwise, 1), *lobes[row])
            inside = (lobes[:, 0] < end) & (lobes[:, 1] > first)
            kept &= ~(inside & brief & (on[:, on[row]].sum(axis=1) > counts / 2))
            lobes[row], kept[row], brief[row] = (first, end), True, False
    return lobes[kept]


def _measure(
    dwell: Dwell, whitened: Whitened, floor: Floats, lobes: Lobes, members: Indices
) -> Emission:
    first, end = lobes.edges[members, 0].min(), lobes.edges[members, 1].max()
    major = members[lobes.level[members] >= lobes.level[members].max() / 10]
    on = lobes.on[major].any(axis=0)
    # Only the lobes' own bins count, since another signal may lie between the tones of FSK.
    excess, shape = np.full((2, end - first), 1e-6)
    for member in members:
        low, high = lobes.edges[member]
        frames = lobes.measured[member] if member in major else on
        own = np.maximum(whitened.spectrum(frames, slice(low, high)) - 1, 1e-6)
        shape[low - first : high - first] = own
        excess[low - first : high - first] = own * (
            min(lobes.frames[member] / on.sum(), 1) if member in major else 1
        )
    low, high = _extent(shape, _BODY)
    center, (lowest, highest) = (low + high) / 2, _extent(shape, EDGE)
    # A neighbour or a spur stretches one side only.
    width = max(2 * min(center - lowest, highest - center), NOISE_BANDWIDTH)
    return Emission(
        frequency=dwell.lowest + (first + center) * dwell.spacing,
        width=width * dwell.spacing,
        power=float(excess @ floor[first:end]) / NOISE_BANDWIDTH,
        noise=float(floor[first:end].mean()) * width / NOISE_BANDWIDTH,
        bursts=[(start, stop) for start, stop in dwell.times[runs(on)].tolist()],
    )


def _extent(excess: NDArray[np.floating], share: float) -> tuple[float, float]:
    """The outermost places, in bins, at which the spectrum is this share of its peak."""
    limit = share * float(excess.max())
    above = np.flatnonzero(excess >= limit)

    def beyond(inner: int, outer: int) -> float:
        if not 0 <= outer < len(excess):
            return 0.5
        return float(np.log(excess[inner] / limit) / np.log(excess[inner] / excess[outer]))

    low, high = int(above[0]), int(above[-1])
    return low - beyond(low, low - 1), high + beyond(high, high + 1)
