"""Takes the peaks off a spectrum, by morphological opening, to leave its noise floor.

Layout: `levels` holds dB, in float64, for a few hundred cells of equal width across the band.
"""

import numpy as np
from numpy.typing import NDArray

from ..compile import kernel, routine

Decibels = NDArray[np.float64]

_PEAK_WIDTHS = (4, 8, 16, 32, 64, 112, 171)
"""In cells. Anything steady that is wider than two thirds of 256 cells is taken for the floor."""
_EDGE_CELLS = 8
"""A signal's edge rises by a given step within so many cells."""
_NOTCH_CELLS = 16
SCRATCH_ROWS = 4


@routine
def _running_extreme(levels: Decibels, reach: int, sign: float, out: Decibels) -> None:
    """The maximum within `reach` cells of each or, with a `sign` of -1, the minimum."""
    best = -1
    for k in range(len(levels)):
        first, end = max(k - reach, 0), min(k + reach + 1, len(levels))
        if best >= first:  # Only the cell that entered the window can beat the last winner.
            first = end - 1
        else:
            best = first
        for other in range(first, end):
            if sign * levels[other] >= sign * levels[best]:
                best = other
        out[k] = levels[best]


@routine
def _has_edges(levels: Decibels, first: int, end: int, step: float) -> bool:
    """Whether a peak rises steeply at its start and falls steeply at its end, or the band's."""
    rises = falls = False
    for k in range(_EDGE_CELLS + (end - first) // 3):
        low, high = first + k, end - 1 - k
        rises |= levels[min(low, len(levels) - 1)] - levels[max(low - _EDGE_CELLS, 0)] >= step
        falls |= levels[max(high, 0)] - levels[min(high + _EDGE_CELLS, len(levels) - 1)] >= step
    return (rises or first == 0) and (falls or end == len(levels)) and (rises or falls)


@routine
def _bridge(
    levels: Decibels, trend: Decibels, flat: Decibels, peak: tuple[int, int, float], step: float
) -> None:
    """Lower the cells of a peak, and a margin on each side, to a line between the margin's ends."""
    first, end, base = peak
    margin = 1 + (end - first) // 4
    left, right = max(first - margin, 0), min(end + margin, len(levels)) - 1
    # An end may lie in a notch or on the next signal, so it is held near the peak's base.
    start = min(max(flat[left], base - step), base) + trend[left]
    stop = min(max(flat[right], base - step), base) + trend[right]
    for k in range(left, right + 1):
        levels[k] = min(levels[k], start + (stop - start) * (k - left) / (right - left))


@kernel
def remove_peaks(levels: Decibels, trend: Decibels, step: float, scratch: Decibels) -> None:
    """Replace each peak whose edges rise by `step` dB above the trend, from narrow to wide."""
    flat, closed, opened, spare = scratch[0], scratch[1], scratch[2], scratch[3]
    cells = len(levels)
    for width in _PEAK_WIDTHS:
        for k in range(cells):
            flat[k] = levels[k] - trend[k]
        # The floor between two notches is no peak, so notches are filled first.
        notch, filled = min(width // 2, _NOTCH_CELLS) // 2, 0
        _running_extreme(flat, notch, 1.0, spare)
        _running_extreme(spare, notch, -1.0, closed)
        for k in range(cells):
            filled += closed[k] > flat[k] + 3
        # Many notches, though, are the gaps between signals.
        shape = closed if filled < 0.12 * cells else flat
        _running_extreme(shape, width // 2, -1.0, spare)
        _running_extreme(spare, width // 2, 1.0, opened)
        first, height, base = 0, 0.0, -np.inf
        for k in range(cells + 1):
            if k < cells and shape[k] - opened[k] > step / 4:
                height, base = max(height, shape[k] - opened[k]), max(base, opened[k])
                continue
            if height >= step and _has_edges(shape, first, k, step):
                _bridge(levels, trend, flat, (first, k, base), step)
            first, height, base = k + 1, 0.0, -np.inf
