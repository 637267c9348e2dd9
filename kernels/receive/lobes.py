"""Measures ranges of bins in a spectrogram: their power, when they are on, and their edges.

Layout: `power` is a spectrogram with a row a frame. `weights` is one over each bin's noise floor.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..compile import inline, kernel, routine
from ..memory import Floats, Indices
from .detection import SPANS

_Mask = NDArray[np.bool_]
_SWITCH_PENALTY = 6.0
"""The log-likelihood that a change between on and off must gain."""


@kernel
def band_means(power: Floats, weights: Floats, edges: Indices, means: Floats) -> None:
    """means[b, t] = the weighted mean of power[t, edges[b, 0] : edges[b, 1]]."""
    for frame in range(len(power)):
        for band in range(len(edges)):
            first, end = edges[band, 0], edges[band, 1]
            row, scales, total = power[frame, first:end], weights[first:end], 0.0
            for k in range(len(row)):
                total += row[k] * scales[k]
            means[band, frame] = total / len(row)


@kernel
def mean_excess(power: Floats, weights: Floats, first: int, frames: _Mask, excess: Floats) -> None:
    """The mean spectrum of these frames above the floor, from the bin `first` on; positive."""
    excess[:], count = 0, 0
    for frame in range(len(power)):
        if frames[frame]:
            row, count = power[frame, first : first + len(excess)], count + 1
            for k in range(len(row)):
                excess[k] += row[k]
    for k in range(len(excess)):
        excess[k] = max(excess[k] * weights[first + k] / count - 1, 1e-6)


@inline
def _crossing(excess: Floats, inner: int, outer: int, limit: float) -> float:
    if not 0 <= outer < len(excess):
        return 0.5
    return math.log(excess[inner] / limit) / math.log(excess[inner] / excess[outer])


@kernel
def extent(excess: Floats, share: float) -> tuple[float, float]:
    """The outermost places, in bins, at which a positive spectrum is this share of its peak."""
    limit, low, high = 0.0, 0, len(excess) - 1
    for k in range(len(excess)):
        limit = max(limit, share * excess[k])
    while low < high and excess[low] < limit:
        low += 1
    while low < high and excess[high] < limit:
        high -= 1
    below, above = _crossing(excess, low, low - 1, limit), _crossing(excess, high, high + 1, limit)
    return low - below, high + above


@routine
def _on_level(level: Floats) -> float:
    """The mean over the stretch of frames that is least likely to be noise."""
    best, best_score = 0.0, -1.0
    for choice in range(len(SPANS) + 1):
        span = min(SPANS[choice], len(level)) if choice < len(SPANS) else len(level)
        total = highest = 0.0
        for frame in range(len(level)):
            total += level[frame] - (level[frame - span] if frame >= span else 0.0)
            highest = max(highest, total)
        mean = max(highest / span, 1.2)
        score = span * (mean - 1 - math.log(mean))
        if score > best_score:
            best, best_score = mean, score
    return best


@kernel
def viterbi_on_off(levels: Floats, terms: Floats, on: _Mask) -> None:
    """The likeliest on-off sequence for each row of `levels`, which is overwritten.

    A level is a mean of so many independent `terms`, in units of the floor.
    """
    frames, penalty = levels.shape[1], _SWITCH_PENALTY
    for row in range(len(levels)):
        level = levels[row]
        high = _on_level(level)
        low = max(high / 100, 1.0)
        slope, bias = 1 / low - 1 / high, math.log(high / low)
        lead = 0.0  # Of the best path that ends on, over the best that ends off.
        for frame in range(frames):
            lead = min(max(lead, -penalty), penalty) + terms[row] * (level[frame] * slope - bias)
            if frame == 0 or frame == frames - 1:
                lead -= penalty / 2
            level[frame] = lead
        state = lead > 0
        for frame in range(frames - 1, -1, -1):
            if abs(level[frame]) > penalty:
                state = level[frame] > 0
            on[row, frame] = state
