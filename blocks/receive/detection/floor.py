"""The noise floor of a spectrum: what is left when every peak with steep edges is taken off."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from ....kernels.memory import Floats, Indices
from ....kernels.receive.floor import SCRATCH_MARGIN, SCRATCH_ROWS, find_trend, remove_peaks

_CELLS, _MIN_CELL_BINS = 256, 16
_EDGE_DB, _STRONG_EDGE_DB = 1.3, 4.0
"""A signal's edge rises by this much, beyond the band's own slope."""
_DYNAMIC_RANGE = 1e-9
"""The window's sidelobes lie just below this."""


def noise_floor(spectrum: Floats, frames: int) -> Floats:
    """The mean power of the noise in each bin, from a spectrum averaged over so many frames."""
    bins, least = len(spectrum), max(_DYNAMIC_RANGE * float(spectrum.max()), 1e-30)
    centers, members, neighbours = _cells(bins)
    # The lower quartile sees between narrow signals. In noise it lies 0.67 deviations low.
    quartile = np.sort(spectrum[members], axis=1)[:, members.shape[1] // 4].astype(float)
    levels = 10 * np.log10(np.maximum(quartile, least)) + 0.67 * 4.34 / math.sqrt(frames)
    # Strong signals go first, since their edges would pass for a trend.
    trend, scratch = np.zeros(_CELLS), np.empty((SCRATCH_ROWS, _CELLS + SCRATCH_MARGIN))
    remove_peaks(levels, trend, _STRONG_EDGE_DB, scratch)
    find_trend(levels, trend, scratch)
    remove_peaks(levels, trend, _EDGE_DB, scratch)
    # Where the floor itself is steep, its higher side decides.
    levels = levels[neighbours].max(axis=0)
    floor: Floats = np.interp(np.arange(bins), centers, 10 ** (levels / 10)).astype(np.float32)
    floor[:5] = floor[-5:] = max(floor[0], floor[-1])  # The ends of a band leak into each other.
    return floor


def held_under_wide_signal(floor: Floats, before: Floats) -> Floats:
    """A rise across most of the band is a signal, and one across all of it a change of gain."""
    change = floor / before
    has_risen = np.count_nonzero(change > 1.5) > len(floor) / 2
    if has_risen and np.mean(abs(change - 1) < 0.25) > 0.05:
        return np.minimum(floor, before)
    return floor


@functools.cache
def _cells(bins: int) -> tuple[NDArray[np.float64], Indices, Indices]:
    """Each cell's centre in bins, a row of its bins, and a column of the cells that overlap it."""
    width = max(bins // _CELLS, _MIN_CELL_BINS)
    centers = (np.arange(_CELLS) + 0.5) * bins / _CELLS
    firsts = np.clip(centers - width / 2, 0, bins - width).astype(int)
    reach = 1 + width * _CELLS // bins // 3
    near = np.add.outer(np.arange(-reach, reach + 1), np.arange(_CELLS))
    return centers, firsts[:, None] + np.arange(width), near.clip(0, _CELLS - 1)


def runs(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """A row of (first, end) for each run of true values."""
    padded = np.zeros(len(mask) + 2, np.bool_)
    padded[1:-1] = mask
    changes: NDArray[np.intp] = (padded[1:] != padded[:-1]).nonzero()[0]
    return changes.reshape(-1, 2)
