"""The noise floor of a spectrum: what is left when every peak with steep edges is taken off."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d

from ....kernels.memory import Floats

_CELLS, _MIN_CELL_BINS = 256, 16
_PEAK_WIDTHS = (4, 8, 16, 32, 64, 112, 171)
"""In cells. Anything steady that is wider than two thirds of the band is taken for the floor."""
_EDGE_CELLS, _EDGE_DB, _STRONG_EDGE_DB = 8, 1.3, 4.0
"""A signal's edge rises by this much within so many cells, beyond the band's own slope."""
_NOTCH_CELLS = 16
_TREND_CELLS, _MAX_SLOPE = 49, 50
"""The band's own shape is followed up to so many dB in the band's width."""
_DYNAMIC_RANGE = 1e-9
"""The window's sidelobes lie just below this."""

_Decibels = NDArray[np.float64]


def noise_floor(spectrum: Floats, frames: int) -> Floats:
    """The mean power of the noise in each bin, from a spectrum averaged over so many frames."""
    bins, least = len(spectrum), max(_DYNAMIC_RANGE * float(spectrum.max()), 1e-30)
    width = max(bins // _CELLS, _MIN_CELL_BINS)
    centers = (np.arange(_CELLS) + 0.5) * bins / _CELLS
    firsts = np.clip(centers - width / 2, 0, bins - width).astype(int)
    cells = spectrum[firsts[:, None] + np.arange(width)]
    # The lower quartile sees between narrow signals. In noise it lies 0.67 deviations low.
    quartile = np.sort(cells, axis=1)[:, width // 4].astype(float)
    levels = 10 * np.log10(np.maximum(quartile, least)) + 0.67 * 4.34 / math.sqrt(frames)
    # Strong signals go first, since their edges would pass for a trend.
    _remove_peaks(levels, np.zeros(_CELLS), _STRONG_EDGE_DB)
    _remove_peaks(levels, _trend(levels), _EDGE_DB)
    # Where the floor itself is steep, its higher side decides.
    levels = maximum_filter1d(levels, 3 + 2 * (width * _CELLS // bins // 3))
    floor: Floats = np.interp(np.arange(bins), centers, 10 ** (levels / 10)).astype(np.float32)
    floor[:5] = floor[-5:] = max(floor[0], floor[-1])  # The ends of a band leak into each other.
    return floor


def held_under_wide_signal(floor: Floats, before: Floats) -> Floats:
    """A rise across most of the band is a signal, and one across all of it a change of gain."""
    change = floor / before
    if np.mean(change > 1.5) > 0.5 and np.mean(abs(change - 1) < 0.25) > 0.05:
        return np.minimum(floor, before)
    return floor


def _trend(levels: _Decibels) -> _Decibels:
    """The band's slopes and curves without its steps: the sum of the running median gradient."""
    gradient = ((levels[4:] - levels[:-4]) / 4).take(np.arange(-2, _CELLS - 2), mode="clip")
    usual = median_filter(gradient, _TREND_CELLS, mode="reflect")
    return np.asarray(np.cumsum(np.clip(usual, -_MAX_SLOPE / _CELLS, _MAX_SLOPE / _CELLS)))


def _remove_peaks(levels: _Decibels, trend: _Decibels, step: float) -> None:
    """Replace each peak whose edges rise by so many dB with a line, from narrow to wide."""
    for width in _PEAK_WIDTHS:
        if np.ptp(flat := levels - trend) < step:
            return
        closed = _without_notches(flat, min(width // 2, _NOTCH_CELLS) | 1)
        opened = maximum_filter1d(minimum_filter1d(closed, width | 1), width | 1)
        if (closed - opened).max() < step:
            continue
        for first, end in runs(closed - opened > step / 4).tolist():
            if _has_edges(closed, opened, first, end, step):
                foot = 1 + (end - first) // 4
                left, right = max(first - foot, 0), min(end + foot, _CELLS) - 1
                # A foot may stand in a notch, or on the next signal.
                base = opened[first:end].max()
                ends = np.clip(flat[[left, right]], base - step, base) + trend[[left, right]]
                line = np.linspace(ends[0], ends[1], right + 1 - left)
                np.minimum(levels[left : right + 1], line, out=levels[left : right + 1])


def _without_notches(levels: _Decibels, width: int) -> _Decibels:
    """The floor between two notches is no peak. Many notches, though, are gaps between signals."""
    closed = minimum_filter1d(maximum_filter1d(levels, width), width)
    return closed if np.mean(closed > levels + 3) < 0.12 else levels


def _has_edges(levels: _Decibels, base: _Decibels, first: int, end: int, step: float) -> bool:
    """Whether a peak rises steeply at its start and falls steeply at its end, or the band's."""
    if (levels - base)[first:end].max() < step:
        return False
    reach = _EDGE_CELLS
    around = levels.take(np.arange(first - reach, end + reach), mode="clip")
    slope = around[reach:] - around[:-reach]
    outer = reach + (end - first) // 3
    rises, falls = slope[:outer].max() >= step, slope[-outer:].min() <= -step
    return bool((rises or first == 0) and (falls or end == _CELLS) and (rises or falls))


def runs(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """A row of (first, end) for each run of true values."""
    padded = np.zeros(len(mask) + 2, np.bool_)
    padded[1:-1] = mask
    changes: NDArray[np.intp] = (padded[1:] != padded[:-1]).nonzero()[0]
    return changes.reshape(-1, 2)
