"""Measures ranges of bins in a spectrogram: their power, when they are on, and their edges.

Layout: `power` is a spectrogram with a row a frame. `weights` is one over each bin's noise floor.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..compile import inline, kernel, routine
from ..memory import Floats, Indices
from ..simd.vector import prefetch
from .detection import SPANS

_Mask = NDArray[np.bool_]
EDGE = 10 ** (-26 / 10)
"""A lobe ends this far below its peak, unless it meets the noise or a valley first."""
_BODY = 10 ** (-12 / 10)
"""The centre lies midway between the outermost points this far below the peak."""
_MAX_CREST = 4.0
"""The most by which that peak counts above the power-weighted mean, as it may be a spur."""
_LEAST, _AHEAD = 1e-6, 16
_SWITCH_PENALTY = 6.0
"""The log-likelihood that a change between on and off must gain."""


@kernel
def band_means(power: Floats, weights: Floats, edges: Indices, means: Floats) -> None:
    """means[b, t] = the weighted mean of power[t, edges[b, 0] : edges[b, 1]]."""
    for frame in range(len(power)):
        for band in range(len(edges)):
            first, end = edges[band, 0], edges[band, 1]
            for edge in (first, end - 1):
                prefetch(power, (frame + 2) * power.shape[1] + edge)
            row, scales, total = power[frame, first:end], weights[first:end], 0.0
            for k in range(len(row)):
                total += row[k] * scales[k]
            means[band, frame] = total / len(row)


@routine
def _mean_excess(power: Floats, weights: Floats, first: int, frames: _Mask, excess: Floats) -> None:
    """The mean spectrum of these frames above the floor, from the bin `first` on; positive."""
    excess[:], count = 0, 0
    for frame in range(len(power)):
        prefetch(power, (frame + _AHEAD) * power.shape[1] + first)
        if frames[frame]:
            row, count = power[frame, first : first + len(excess)], count + 1
            for k in range(len(row)):
                excess[k] += row[k]
    for k in range(len(excess)):
        excess[k] = max(excess[k] * weights[first + k] / count - 1, _LEAST)


@inline
def _crossing(excess: Floats, inner: int, outer: int, limit: float) -> float:
    if not 0 <= outer < len(excess):
        return 0.5
    return math.log(excess[inner] / limit) / math.log(excess[inner] / excess[outer])


@routine
def _extent(excess: Floats, limit: float) -> tuple[float, float]:
    """The outermost places, in bins, at which a positive spectrum crosses this limit."""
    low, high = 0, len(excess) - 1
    while low < high and excess[low] < limit:
        low += 1
    while low < high and excess[high] < limit:
        high -= 1
    below, above = _crossing(excess, low, low - 1, limit), _crossing(excess, high, high + 1, limit)
    return low - below, high + above


@kernel
def measure_group(
    dwell: tuple[Floats, Floats, Floats],
    lobes: tuple[Indices, Floats, Floats, _Mask, _Mask],
    members: Indices,
    on: _Mask,
    scratch: Floats,
) -> tuple[float, float, float, float]:
    """Measure the lobes of one transmitter, and mark its frames in `on`, which starts as false.

    `dwell` is the power, weights and floor. `lobes` holds, for each lobe, its edges, its level, how
    many frames it is on, which those are, and which of them to measure. `members` are in order
    from the longest on. `scratch` has two rows of bins.

    Returns the centre and the width in bins, the power, and the mean floor.
    """
    (power, weights, floor), (edges, levels, counts, lobe_on, measured) = dwell, lobes
    first, end, major = len(floor), 0, np.float32(0)
    for member in members:
        first, end = min(first, edges[member, 0]), max(end, edges[member, 1])
        major = max(major, levels[member] / np.float32(10))
    frames = 0
    for member in members:
        if levels[member] >= major:
            frames = 0
            for frame in range(len(on)):
                on[frame] |= lobe_on[member, frame]
                frames += on[frame]
    shape, uncounted, total, noise = scratch[0], scratch[1], 0.0, 0.0
    for k in range(first, end):
        shape[k], uncounted[k], noise = _LEAST, floor[k], noise + floor[k]
    # Only the lobes' own bins count, since another signal may lie between the tones of FSK.
    for member in members:
        low, high, is_major = edges[member, 0], edges[member, 1], levels[member] >= major
        _mean_excess(power, weights, low, measured[member] if is_major else on, shape[low:high])
        duty = counts[member] / frames if is_major else 1.0
        for k in range(low, high):  # A lobe may lie within another.
            total, uncounted[k] = total + duty * shape[k] * uncounted[k], 0
    peak = sums = squares = 0.0
    for k in range(first, end):
        peak, sums, squares = max(peak, shape[k]), sums + shape[k], squares + float(shape[k]) ** 2
    below, above = _extent(shape[first:end], _BODY * min(peak, _MAX_CREST * squares / sums))
    center = (below + above) / 2
    # A strong signal ends where it nears the floor, or a slight rise around it would be its width.
    below, above = _extent(shape[first:end], min(max(2.0, EDGE * peak), 0.01 * peak))
    # A neighbour or a spur stretches one side only.
    width = 2 * min(center - below, above - center)
    return first + center, width, total, noise / (end - first)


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
