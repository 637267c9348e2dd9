"""Detection in a spectrogram: CFAR boxes of frames and bins, and the peaks of a spectrum.

Layout: `power` is a spectrogram with a row a frame. `weights` is one over each bin's noise floor.
The bins are a multiple of 32.
"""

from typing import Any

import numpy as np
from llvmlite import ir

from ..compile import inline, kernel, routine
from ..memory import Floats, Indices
from ..simd.codelet import primitive
from ..simd.vector import load, shuffle, store

SPANS = (2, 8, 32)
"""The frames in a box."""
FRAME_MASK = 0xFF
"""The bits of a peak that hold its frame, so that one SIMD maximum keeps both."""
_TAGS = np.repeat(np.arange(FRAME_MASK + 1, dtype=np.int32), 16).view(np.float32)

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
    while end - first >= 16:  # As in `box_widths`.
        narrow, wide = cells[first:end], cells[end : end + (end - first) // 4]
        for k in range(len(wide)):
            wide[k] = (narrow[4 * k] + narrow[4 * k + 1]) + (narrow[4 * k + 2] + narrow[4 * k + 3])
        first, end = end, end + len(wide)


@primitive
def _tagged_maximum(peak: Any, total: Any, frame: Any) -> Any:
    """The greater of `peak`, and `total` with the frame's number in its lowest byte."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.VectorType(ir.IntType(32), peak.width)
        old, new, tag = (builder.bitcast(vector, kind) for vector in arguments)
        new = builder.or_(builder.and_(new, kind([~FRAME_MASK] * peak.width)), tag)
        # Positive floats are in the same order as their bits.
        greater = builder.select(builder.icmp_signed(">", new, old), new, old)
        return builder.bitcast(greater, arguments[0].type)

    return peak(peak, total, frame), emit


@kernel
def box_peaks(power: Floats, weights: Floats, sums: Floats, peaks: Floats) -> None:
    """For each of the SPANS and each box, the highest sum. Its FRAME_MASK is where that begins.

    Boxes advance by half a span. `sums` is scratch for two such halves of each span. Both
    outputs start as zeros, with a column a box, padded to a multiple of 16.
    """
    for frame in range(len(power)):
        _pool(power[frame], weights, sums[0, frame % 2])
        for level, span in enumerate(SPANS):
            steps, rest = divmod(frame + 1, span // 2)
            if rest:
                break
            new, old, peak = sums[level, (steps - 1) % 2], sums[level, steps % 2], peaks[level]
            if steps > 1:
                tag = load(_TAGS, 16 * (frame + 1 - span), 16)
                for at in range(0, len(new), 16):
                    total = load(new, at, 16) + load(old, at, 16)
                    store(peak, at, _tagged_maximum(load(peak, at, 16), total, tag))
            if level + 1 < len(SPANS):
                longer, keep = sums[level + 1, (steps - 1) // 4 % 2], np.float32(steps % 4 != 1)
                for at in range(0, len(new), 16):
                    store(longer, at, load(longer, at, 16) * keep + load(new, at, 16))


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
def trim_lobes(excess: Floats, share: float, least: float, lobes: Indices) -> None:
    """Narrow each (first bin, peak, end bin) to the run above `least` and a share of its peak."""
    for lobe in lobes:
        first, end = lobe[1], lobe[1] + 1
        limit = max(share * excess[first], least)
        while first > lobe[0] and excess[first - 1] >= limit:
            first -= 1
        while end < lobe[2] and excess[end] >= limit:
            end += 1
        lobe[0], lobe[2] = first, end
