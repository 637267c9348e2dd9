"""The loops of the signal detector.

Layout: `power` is a spectrogram with a row a frame. `weights` is one over each bin's noise floor.
The bins are a multiple of 32.
"""

import numpy as np
from numpy.typing import NDArray

from .compile import inline, kernel, routine
from .memory import Floats, Indices
from .vector import load, shuffle, store

SPANS = (2, 8, 32)
"""The frames in a box."""

_even, _odd = shuffle(range(0, 16, 2)), shuffle(range(1, 16, 2))
_even_half, _odd_half = shuffle(range(0, 8, 2)), shuffle(range(1, 8, 2))


def box_widths(bins: int) -> list[int]:
    """The bins in a box: 2, 8, 32 and so on."""
    return [2 * 4**power for power in range(16) if 4 * 4**power <= bins // 2]


@routine
def _pool(row: Floats, weights: Floats, cells: Floats) -> None:
    """The weighted sums over boxes of each width, one width after another."""
    pairs = len(row) // 2
    for at in range(0, pairs, 8):
        x = load(row, 2 * at, 16) * load(weights, 2 * at, 16)
        store(cells, at, _even(x, x) + _odd(x, x))
    for at in range(0, pairs, 16):
        x = load(cells, at, 16)
        x = _even(x, x) + _odd(x, x)
        store(cells, pairs + at // 4, _even_half(x, x) + _odd_half(x, x))
    first, end = pairs, pairs + pairs // 4
    while end < len(cells):
        narrow, wide = cells[first:end], cells[end : end + (end - first) // 4]
        for k in range(len(wide)):
            wide[k] = (narrow[4 * k] + narrow[4 * k + 1]) + (narrow[4 * k + 2] + narrow[4 * k + 3])
        first, end = end, end + len(wide)


@routine
def _hold(new: Floats, old: Floats, frame: np.float32, peaks: Floats, frames: Floats) -> None:
    for k in range(len(peaks)):
        total, peak, when = new[k] + old[k], peaks[k], frames[k]
        peaks[k] = max(total, peak)
        frames[k] = max(when, frame * np.float32(total > peak))  # Without a branch, for SIMD.


@kernel
def box_peaks(power: Floats, weights: Floats, sums: Floats, peaks: Floats, frames: Floats) -> None:
    """For each of the SPANS and each box, the highest sum and the frame at which it begins.

    Boxes advance by half a span. `sums` is scratch for two such halves of each span. All three
    outputs start as zeros, with a column a box.
    """
    for frame in range(len(power)):
        _pool(power[frame], weights, sums[0, frame % 2])
        for level, span in enumerate(SPANS):
            steps, rest = divmod(frame + 1, span // 2)
            if rest:
                break
            new, old = sums[level, (steps - 1) % 2], sums[level, steps % 2]
            if steps > 1:
                _hold(new, old, np.float32(frame + 1 - span), peaks[level], frames[level])
            if level + 1 < len(SPANS):
                longer, keep = sums[level + 1, (steps - 1) // 4 % 2], np.float32(steps % 4 != 1)
                for k in range(len(new)):
                    longer[k] = keep * longer[k] + new[k]


@inline
def _is_prominent(peak: float, valley: float, depth: float, margin: float) -> bool:
    return valley < depth * peak and peak - max(valley, 0.0) > margin


@kernel
def split_at_valleys(excess: Floats, depth: float, margin: float, found: Indices) -> int:
    """Fill rows of `found` with (first bin, peak, end bin), and return how many there are.

    A peak counts if on both sides the spectrum falls by `margin`, and to `depth` times the peak.
    """
    count, valley, lowest, peak = 0, 0, 0.0, -1
    for k in range(len(excess) + 1):
        value = excess[k] if k < len(excess) else 0.0
        if peak < 0:
            if value < lowest:
                valley, lowest = k, value
            elif _is_prominent(value, lowest, depth, margin):
                peak = k
        elif value > excess[peak]:
            peak = k
        elif _is_prominent(excess[peak], value, depth, margin):
            if count:
                found[count - 1, 2] = valley
            found[count, 0], found[count, 1], found[count, 2] = valley, peak, len(excess)
            count, valley, lowest, peak = count + 1, k, value, -1
    return count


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
def viterbi_on_off(evidence: Floats, penalty: float, on: NDArray[np.bool_]) -> None:
    """The likeliest on-off sequence for each row, where every switch costs `penalty`.

    `evidence` holds log-likelihood ratios of on against off, and is overwritten.
    """
    frames = evidence.shape[1]
    for row in range(len(evidence)):
        lead = 0.0  # Of the best path that ends on, over the best that ends off.
        for frame in range(frames):
            lead = min(max(lead, -penalty), penalty) + evidence[row, frame]
            evidence[row, frame] = lead
        state = lead > 0
        for frame in range(frames - 1, -1, -1):
            if abs(evidence[row, frame]) > penalty:
                state = evidence[row, frame] > 0
            on[row, frame] = state
