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
_TREND_CELLS, _MAX_SLOPE = 49, 50
"""The band's own shape is followed up to so many dB in the band's width."""
SCRATCH_ROWS, SCRATCH_MARGIN = 6, max(_PEAK_WIDTHS)
"""The scratch array has so many rows, which are longer than `levels` by the margin."""


@routine
def _larger(a: Decibels, b: Decibels, out: Decibels) -> None:
    for k in range(len(out)):
        out[k] = max(a[k], b[k])


@routine
def _running_extreme(
    levels: Decibels, reach: int, sign: float, out: Decibels, scratch: Decibels
) -> None:
    """The maximum within `reach` cells of each or, with a `sign` of -1, the minimum.

    Each pass doubles the span of the maxima, with no branch that would keep it from SIMD.
    """
    (now, later), cells, window, span = (scratch[0], scratch[1]), len(levels), 2 * reach + 1, 1
    count, middle = cells + 2 * reach, now[reach:]
    now[:count] = -np.inf
    for k in range(cells):
        middle[k] = sign * levels[k]
    while span < window:
        shift = min(span, window - span)
        span, count = span + shift, count - shift
        _larger(now, now[shift:], later[:count])
        now, later = later, now
    for k in range(cells):
        out[k] = sign * now[k]


@kernel
def find_trend(levels: Decibels, trend: Decibels, scratch: Decibels) -> None:
    """The band's slopes and curves without its steps: the sum of the running median gradient."""
    gradients, window, cells = scratch[0], scratch[1], len(levels)
    half, limit, total = _TREND_CELLS // 2, _MAX_SLOPE / cells, 0.0
    for k in range(-half, cells + half):  # The ends are mirrored.
        low = min(max(min(max(k, -1 - k), 2 * cells - 1 - k) - 2, 0), cells - 5)
        gradients[k + half] = (levels[low + 4] - levels[low]) / 4
    window[:_TREND_CELLS] = np.inf
    for k in range(cells + 2 * half):
        # In the sorted window, the newest gradient takes the place of the oldest.
        old, new, at = gradients[k - _TREND_CELLS] if k > 2 * half else np.inf, gradients[k], 0
        for other in range(_TREND_CELLS):
            at += window[other] < old
        while at > 0 and window[at - 1] > new:
            window[at], at = window[at - 1], at - 1
        while at < 2 * half and window[at + 1] < new:
            window[at], at = window[at + 1], at + 1
        window[at] = new
        if k >= 2 * half:
            total += min(max(window[half], -limit), limit)
            trend[k - 2 * half] = total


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
    cells = len(levels)
    flat, closed = scratch[2][:cells], scratch[3][:cells]
    opened, spare = scratch[4][:cells], scratch[5][:cells]
    for width in _PEAK_WIDTHS:
        for k in range(cells):
            flat[k] = levels[k] - trend[k]
        # The floor between two notches is no peak, so notches are filled first.
        notch, filled = min(width // 2, _NOTCH_CELLS) // 2, 0
        _running_extreme(flat, notch, 1.0, spare, scratch)
        _running_extreme(spare, notch, -1.0, closed, scratch)
        for k in range(cells):
            filled += closed[k] > flat[k] + 3
        # Many notches, though, are the gaps between signals.
        shape = closed if filled < 0.12 * cells else flat
        _running_extreme(shape, width // 2, -1.0, spare, scratch)
        _running_extreme(spare, width // 2, 1.0, opened, scratch)
        first, height, base = 0, 0.0, -np.inf
        for k in range(cells + 1):
            if k < cells and shape[k] - opened[k] > step / 4:
                height, base = max(height, shape[k] - opened[k]), max(base, opened[k])
                continue
            if height >= step and _has_edges(shape, first, k, step):
                _bridge(levels, trend, flat, (first, k, base), step)
            first, height, base = k + 1, 0.0, -np.inf
