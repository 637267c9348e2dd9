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

from ..compile import inline, monomorphic_kernel
from ..memory import Floats, Indices, aligned_empty
from ..simd.codelet import codelet
from ..simd.subnormals import flush_subnormals, restore
from ..simd.vector import Vector, load, shuffle, splat, store

BITS = 64
TAPS = 8
"""A filter's length is a multiple of this."""
_WIDTH = 2 * TAPS

_HALVES = {n: (shuffle(range(n)), shuffle(range(n, 2 * n))) for n in (1, 2, 4, 8)}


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


def prepare_farrow(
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


@codelet
def sum_lanes(parts: int, total: Vector) -> Vector:
    """Reduce the SIMD lanes to one sum or, with two `parts`, to those of the even and odd ones."""
    while total.type.width > parts:
        low, high = _HALVES[total.type.width // 2]
        total = low(total, total) + high(total, total)
    return total


@inline
def _interpolate(
    parts: int,
    width: int,
    tables: FarrowTables,
    start: tuple[int, np.uint64],
    step: tuple[int, np.uint64],
    source: Floats,
    target: Floats,
) -> None:
    """`parts` floats make a sample, and `width` those of TAPS samples. Both are constants."""
    mode = flush_subnormals()
    (whole, fraction), (whole_step, fraction_step) = start, step
    weights, half = tables.weights, np.uint64(32)
    for row in range(len(target)):
        part = fraction + tables.fractions[row]
        sample = whole + tables.wholes[row] + (part < fraction)
        segments, floats = np.uint64(tables.segments[row]), parts * tables.taps[row]
        table, first = tables.starts[row], row * source.shape[1]
        for write in range(row * target.shape[1], (row + 1) * target.shape[1], parts):
            scaled = np.int64((part >> half) * segments)
            t = splat(np.float32(scaled & 0xFFFFFFFF) * np.float32(2.0**-32), width)
            at, read = table + (scaled >> 32) * 4 * floats, first + parts * sample
            end, total = read + floats, splat(0.0, width)
            while read < end and not part:  # At a whole sample, as in a decimator, t is zero.
                total = total + load(weights, at, width) * load(source, read, width)
                at += 4 * width
                read += width
            while read < end:
                weight = load(weights, at + 3 * width, width) * t
                weight = (weight + load(weights, at + 2 * width, width)) * t
                weight = (weight + load(weights, at + width, width)) * t
                total = total + (weight + load(weights, at, width)) * load(source, read, width)
                at += 4 * width
                read += width
            store(target, write, sum_lanes(parts, total))
            part += fraction_step
            sample += whole_step + (part < fraction_step)
    restore(mode)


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
    _interpolate(2, _WIDTH, tables, (whole, fraction), (whole_step, fraction_step), source, target)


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
    _interpolate(1, TAPS, tables, (whole, fraction), (whole_step, fraction_step), source, target)
