"""A piecewise-cubic Farrow interpolator for rows, each with its own filter and delay.

    y(n + μ) = Σ_i x[n + i] Σ_d c[s, d, i] t^d,   d = 0..3,   s + t = μ · segments,   0 <= t < 1

Positions are fixed point, a whole sample n and a 64-bit fraction μ, so that stepping from output to
output accumulates no rounding error.

Layout: rows hold interleaved complex samples. Each coefficient is stored twice, to match a real and
an imaginary part, so that one SIMD vector covers eight taps. Real rows and their
coefficients take vectors of half the width.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .compile import inline, monomorphic_kernel
from .memory import Floats, Indices, aligned_empty
from .subnormals import flush_subnormals, restore
from .vector import Vector, load, shuffle, splat, store

BITS = 64
TAPS = 8
"""A filter's length is a multiple of this."""
_WIDTH = 2 * TAPS

_low8, _high8 = shuffle(range(8)), shuffle(range(8, 16))
_low4, _high4 = shuffle(range(4)), shuffle(range(4, 8))
_low2, _high2 = shuffle(range(2)), shuffle(range(2, 4))
_low1, _high1 = shuffle([0]), shuffle([1])


class FarrowTables(NamedTuple):
    """The coefficients of all filters, and for each row its filter and its delay."""

    weights: Floats
    """c, indexed by filter, segment, vector of taps, and power of t."""
    starts: Indices
    """The offset in `weights` of each row's filter."""
    segments: Indices
    taps: Indices
    wholes: Indices
    """With `fractions`: the offset from an output's position to the row's first tap."""
    fractions: NDArray[np.uint64]


def plan_farrow(
    tables: Sequence[NDArray[np.float64]], shifts: Sequence[int], *, real: bool = False
) -> FarrowTables:
    """Pack a table of shape (segments, 4, taps) and a shift, in 2**-64 samples, for each row."""
    distinct = {id(table): table for table in tables}
    parts = 1 if real else 2
    packed = [
        np.repeat(table, parts, 2).reshape(len(table), 4, -1, parts * TAPS).swapaxes(1, 2).ravel()
        for table in distinct.values()
    ]
    *starts, size = np.cumsum([0, *map(len, packed)])
    weights = aligned_empty(size)
    weights[:] = np.concatenate(packed)
    start_of = dict(zip(distinct, starts, strict=True))
    return FarrowTables(
        weights,
        np.array([start_of[id(table)] for table in tables], np.intp),
        np.array([table.shape[0] for table in tables], np.intp),
        np.array([table.shape[2] for table in tables], np.intp),
        np.array([shift >> BITS for shift in shifts], np.intp),
        np.array([shift % (1 << BITS) for shift in shifts], np.uint64),
    )


@inline
def pair_sum(x: Vector) -> Vector:
    """Reduce 16 SIMD lanes to two: the sum of the even ones, and that of the odd ones."""
    eight = _low8(x, x) + _high8(x, x)
    four = _low4(eight, eight) + _high4(eight, eight)
    return _low2(four, four) + _high2(four, four)


@monomorphic_kernel
def interpolate(
    tables: FarrowTables,
    whole: int,
    fraction: np.uint64,
    whole_step: int,
    fraction_step: np.uint64,
    source: Floats,
    target: Floats,
) -> None:
    """Fill each row of `target` by sampling that of `source` at a fixed-point start and step."""
    mode = flush_subnormals()
    weights, half = tables.weights, np.uint64(32)
    for row in range(len(target)):
        part = fraction + tables.fractions[row]
        sample = whole + tables.wholes[row] + (part < fraction)
        segments, floats = np.uint64(tables.segments[row]), 2 * tables.taps[row]
        table, first = tables.starts[row], row * source.shape[1]
        for write in range(row * target.shape[1], (row + 1) * target.shape[1], 2):
            scaled = np.int64((part >> half) * segments)
            t = splat(np.float32(scaled & 0xFFFFFFFF) * np.float32(2.0**-32), _WIDTH)
            at, read = table + (scaled >> 32) * 4 * floats, first + 2 * sample
            end, total = read + floats, splat(0.0, _WIDTH)
            while read < end:
                weight = load(weights, at + 3 * _WIDTH, _WIDTH) * t
                weight = (weight + load(weights, at + 2 * _WIDTH, _WIDTH)) * t
                weight = (weight + load(weights, at + _WIDTH, _WIDTH)) * t
                weight = weight + load(weights, at, _WIDTH)
                total = total + weight * load(source, read, _WIDTH)
                at += 4 * _WIDTH
                read += _WIDTH
            store(target, write, pair_sum(total))
            part += fraction_step
            sample += whole_step + (part < fraction_step)
    restore(mode)


@monomorphic_kernel
def interpolate_real(
    tables: FarrowTables,
    whole: int,
    fraction: np.uint64,
    whole_step: int,
    fraction_step: np.uint64,
    source: Floats,
    target: Floats,
) -> None:
    """`interpolate` for real rows, at half its cost."""
    mode = flush_subnormals()
    weights, half = tables.weights, np.uint64(32)
    for row in range(len(target)):
        part = fraction + tables.fractions[row]
        sample = row * source.shape[1] + whole + tables.wholes[row] + (part < fraction)
        segments, taps, table = (
            np.uint64(tables.segments[row]),
            tables.taps[row],
            tables.starts[row],
        )
        for write in range(row * target.shape[1], (row + 1) * target.shape[1]):
            scaled = np.int64((part >> half) * segments)
            t = splat(np.float32(scaled & 0xFFFFFFFF) * np.float32(2.0**-32), TAPS)
            at, read, total = table + (scaled >> 32) * 4 * taps, sample, splat(0.0, TAPS)
            while read < sample + taps:
                weight = load(weights, at + 3 * TAPS, TAPS) * t
                weight = (weight + load(weights, at + 2 * TAPS, TAPS)) * t
                weight = (weight + load(weights, at + TAPS, TAPS)) * t
                total = total + (weight + load(weights, at, TAPS)) * load(source, read, TAPS)
                at += 4 * TAPS
                read += TAPS
            four = _low4(total, total) + _high4(total, total)
            two = _low2(four, four) + _high2(four, four)
            store(target, write, _low1(two, two) + _high1(two, two))
            part += fraction_step
            sample += whole_step + (part < fraction_step)
    restore(mode)
