"""Detection in a spectrogram: CFAR boxes of frames and bins, and the peaks of a spectrum.

Layout: `power` is a spectrogram with a row a frame. `weights` is one over each bin's noise floor.
The bins are a multiple of 32.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from llvmlite import ir

from ..compile import inline, kernel
from ..memory import Floats, Indices, aligned_zeros
from ..simd.codelet import codelet, loop, primitive
from ..simd.vector import Vector, load, prefetch, shuffle, splat, store
from ..target import LANES

SPANS = (2, 8, 32)
"""The frames in a box."""
FRAME_MASK = 0xFF
"""The bits of a peak that hold its frame, so that one SIMD maximum keeps both."""
_TAGS = np.repeat(np.arange(FRAME_MASK + 1, dtype=np.int32), LANES).view(np.float32)
_GROUP = 4
"""Frames that are taken together, so that the running sums are loaded once for all of them."""
_LAST_FRAME, _LAST_GROUP, _LAST_LONG, _THIS_LONG = range(_GROUP, _GROUP + 4)
"""Rows of `sums`, after one for each frame of a group. Each holds half a span."""
_AHEAD = 2048

_even, _odd = shuffle(range(0, 2 * LANES, 2)), shuffle(range(1, 2 * LANES, 2))


def box_widths(bins: int) -> list[int]:
    """The bins in a box: 2, 8, 32 and so on."""
    return [2 * 4**power for power in range((bins.bit_length() - 2) // 2)]


def box_peaks(power: Floats, weights: Floats) -> Floats:
    """For each of the SPANS and each box, the highest sum. Its FRAME_MASK is where that begins.

    Boxes advance by half a span. There is a column for each box, one width after another.
    """
    count = sum(len(weights) // width for width in box_widths(len(weights)))
    columns = count + -count % LANES + 4 * LANES  # Whole vectors overrun the last box.
    sums, peaks = aligned_zeros(_THIS_LONG + 1, columns), aligned_zeros(len(SPANS), columns)
    sums[_LAST_FRAME:_THIS_LONG] = -np.inf  # No box begins before frame 0.
    _box_peaks(power, weights, sums, peaks)
    return peaks[:, :count]


@primitive
def _tagged_maximum(peak: Any, total: Any, frame: Any) -> Any:
    """The greater of `peak`, and `total` with the frame's number in its lowest byte."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.VectorType(ir.IntType(32), peak.width)
        old, new, tag = (builder.bitcast(vector, kind) for vector in arguments)
        new = builder.or_(builder.and_(new, kind([~FRAME_MASK] * peak.width)), tag)
        # Positive floats are in the same order as their bits, and negative ones are below them.
        greater = builder.select(builder.icmp_signed(">", new, old), new, old)
        return builder.bitcast(greater, arguments[0].type)

    return peak(peak, total, frame), emit


def _in_pairs(a: Vector, b: Vector) -> Vector:
    return _even(a, b) + _odd(a, b)


@codelet
def _pool_bins(power: Floats, weights: Floats, sums: Floats, job: tuple[int, int, int]) -> None:
    """The weighted sums of pairs of bins."""
    row, cells, pairs = job
    for at in loop(0, pairs, LANES):
        places = [2 * at, 2 * at + LANES]
        for place in places:
            prefetch(power, row + place + _AHEAD)
        a, b = (load(power, row + place, LANES) * load(weights, place, LANES) for place in places)
        store(sums, cells + at, _in_pairs(a, b))


@codelet
def _pool_boxes(sums: Floats, first: int, end: int, count: int) -> None:
    """Sum the boxes from `first` on in fours, into `count` boxes from `end` on."""
    for at in loop(0, count, LANES):
        a, b, c, d = (load(sums, first + 4 * at + n * LANES, LANES) for n in range(4))
        store(sums, end + at, _in_pairs(_in_pairs(a, b), _in_pairs(c, d)))


def _keep(peaks: Floats, at: int, totals: list[Vector], tags: list[Vector]) -> None:
    peak = load(peaks, at, LANES)
    for total, tag in zip(totals, tags, strict=True):
        peak = _tagged_maximum(peak, total, tag)
    store(peaks, at, peak)


@codelet
def _short_spans(sums: Floats, peaks: Floats, columns: int, tags: tuple[Vector, ...]) -> None:
    """The boxes of 2 and of 8 frames that end within this group."""
    for at in loop(0, columns, LANES):
        *frames, last, group, _, long = (
            load(sums, row * columns + at, LANES) for row in range(_THIS_LONG + 1)
        )
        _keep(peaks, at, [a + b for a, b in pairwise([last, *frames])], list(tags[:-1]))
        total = sum(frames[1:], frames[0])
        _keep(peaks, columns + at, [group + total], [tags[-1]])
        for row, x in ((_LAST_FRAME, frames[-1]), (_LAST_GROUP, total), (_THIS_LONG, long + total)):
            store(sums, row * columns + at, x)


@codelet
def _long_span(sums: Floats, peaks: Floats, columns: int, tag: Vector) -> None:
    for at in loop(0, columns, LANES):
        last, this = (row * columns + at for row in (_LAST_LONG, _THIS_LONG))
        half = load(sums, this, LANES)
        _keep(peaks, 2 * columns + at, [load(sums, last, LANES) + half], [tag])
        store(sums, last, half)
        store(sums, this, splat(0.0, LANES))


@inline
def _tag(frame: int) -> Vector:
    return load(_TAGS, LANES * (frame & FRAME_MASK), LANES)


@kernel
def _box_peaks(power: Floats, weights: Floats, sums: Floats, peaks: Floats) -> None:
    (frames, bins), columns = power.shape, sums.shape[1]
    for start in range(0, frames, _GROUP):
        for row in range(_GROUP):
            if start + row >= frames:  # No box ends after the last frame.
                sums[row] = -np.inf
                continue
            first, count = row * columns, bins // 2
            _pool_bins(power, weights, sums, ((start + row) * bins, first, count))
            while count >= 16:  # As in `box_widths`.
                _pool_boxes(sums, first, first + count, count // 4)
                first, count = first + count, count // 4
        tags = _tag(start - 1), _tag(start), _tag(start + 1), _tag(start + 2), _tag(start - _GROUP)
        _short_spans(sums, peaks, columns, tags)
        if (start + _GROUP) % (SPANS[2] // 2) == 0:
            _long_span(sums, peaks, columns, _tag(start + _GROUP - SPANS[2]))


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
