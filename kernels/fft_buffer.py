"""The layout in which the DFT runs, and the moves into and out of it.

A point is eight consecutive samples of one complex signal: eight real parts, then eight imaginary
ones, which fill a cache line. A slab has a row of points for each signal. Arithmetic on points is
arithmetic on complex numbers, eight instants at once and with no shuffling inside registers.
"""

import numpy as np

from .compile import inline, routine
from .memory import LINE, Floats, Indices
from .path_tile import TILE_WIDTH
from .vector import (
    Vector,
    load,
    load_first,
    prefetch,
    shuffle,
    store,
    store_first,
    store_past_cache,
)

DEPTH = 8
"""Instants in a point."""
POINT = 2 * DEPTH
_BEYOND_CACHE = 1 << 19
"""Floats of output from which it would have left the cache before anyone reads it."""

_repeat = shuffle([0] * POINT)
_swap_parts = shuffle([*range(DEPTH, POINT), *range(DEPTH)], negate=range(DEPTH, POINT))
_INSTANTS = [0, 1, 4, 5, 2, 3, 6, 7]
"""Their order in a point. This one interleaves without crossing a register's middle."""
_interleave = shuffle(_INSTANTS.index(i // 2) + i % 2 * DEPTH for i in range(POINT))
_deinterleave = shuffle(2 * instant + part for part in (0, 1) for instant in _INSTANTS)

_join = shuffle(range(8))
_low = shuffle([0, 8, 1, 9, 4, 12, 5, 13])
_high = shuffle([2, 10, 3, 11, 6, 14, 7, 15])
_low_pairs = shuffle([0, 1, 8, 9, 4, 5, 12, 13])
_high_pairs = shuffle([2, 3, 10, 11, 6, 7, 14, 15])


@inline
def quarter_turn(point: Vector) -> Vector:
    """The point times -j."""
    return _swap_parts(point, point)


@inline
def factor(table: Floats, index: int) -> Vector:
    """`table[index]` in every lane, without the test for a negative index."""
    value = load(table, index, 1)
    return _repeat(value, value)


@inline
def times(point: Vector, table: Floats, entry: int) -> Vector:
    """The point times an entry of a table of complex numbers."""
    return point * factor(table, 2 * entry) - quarter_turn(point) * factor(table, 2 * entry + 1)


@inline
def _four_by_eight(a: Vector, b: Vector, c: Vector, d: Vector) -> tuple[Vector, ...]:
    """Transpose the 4 x 4 blocks that the low and the high halves of four vectors make."""
    ab, cd, ab_high, cd_high = _low(a, b), _low(c, d), _high(a, b), _high(c, d)
    return (
        _low_pairs(ab, cd),
        _high_pairs(ab, cd),
        _low_pairs(ab_high, cd_high),
        _high_pairs(ab_high, cd_high),
    )


@inline
def _halves(array: Floats, low: int, high: int) -> Vector:
    # Joining halves as they are loaded spares the slow shuffles across a register's middle.
    return _join(load(array, low, 4), load(array, high, 4))


@inline
def _four(places: Indices, at: int) -> tuple[int, ...]:
    return places[at], places[at + 1], places[at + 2], places[at + 3]


@routine
def strip_to_slab(strip: Floats, frames: int, slab: Floats, places: Indices) -> None:
    """Transpose a strip: column c becomes the real or imaginary parts from `places[c]` on."""
    for column in range(0, len(places), 4):
        to0, to1, to2, to3 = _four(places, column)
        for frame in range(0, frames, DEPTH):
            low = frame * TILE_WIDTH + column
            high = low + 2 * TILE_WIDTH
            a, b, c, d = _four_by_eight(
                _halves(strip, low, high),
                _halves(strip, low + TILE_WIDTH, high + TILE_WIDTH),
                _halves(strip, low + 4 * TILE_WIDTH, high + 4 * TILE_WIDTH),
                _halves(strip, low + 5 * TILE_WIDTH, high + 5 * TILE_WIDTH),
            )
            store(slab, to0 + 2 * frame, a)
            store(slab, to1 + 2 * frame, b)
            store(slab, to2 + 2 * frame, c)
            store(slab, to3 + 2 * frame, d)


@routine
def slab_to_strip(strip: Floats, frames: int, slab: Floats, places: Indices) -> None:
    """The way back."""
    for column in range(0, len(places), 8):
        low, high = _four(places, column), _four(places, column + 4)
        for half in range(2 * -(-frames // DEPTH)):
            at = half // 2 * POINT + half % 2 * 4
            to = (half // 2 * DEPTH + half % 2 * 2) * TILE_WIDTH + column
            a, b, c, d = _four_by_eight(
                _halves(slab, low[0] + at, high[0] + at),
                _halves(slab, low[1] + at, high[1] + at),
                _halves(slab, low[2] + at, high[2] + at),
                _halves(slab, low[3] + at, high[3] + at),
            )
            store(strip, to, a)
            store(strip, to + TILE_WIDTH, b)
            store(strip, to + 4 * TILE_WIDTH, c)
            store(strip, to + 5 * TILE_WIDTH, d)


@routine
def slab_to_rows(
    slab: Floats, places: Indices, gains: Floats, rows: Floats, start: int, frames: int
) -> None:
    """Write the points from `places[r]` on, times `gains[r]`, to complex row r from `start` on."""
    whole, rest = frames // DEPTH * POINT, frames % DEPTH * 2
    on_lines = (np.intp(rows.ctypes.data) // 4 | rows.shape[1] | 2 * start) % LINE == 0
    past_cache = on_lines and rows.size >= _BEYOND_CACHE
    for row in range(len(rows)):
        read, write, gain = places[row], row * rows.shape[1] + 2 * start, factor(gains, row)
        for at in range(0, whole, POINT):
            point = load(slab, read + at, POINT) * gain
            if past_cache:
                store_past_cache(rows, write + at, _interleave(point, point))
            else:
                prefetch(rows, write + at + whole)
                store(rows, write + at, _interleave(point, point))
        if rest:
            point = load(slab, read + whole, POINT) * gain
            store_first(rows, write + whole, _interleave(point, point), rest)


@routine
def rows_to_slab(
    slab: Floats, places: Indices, gains: Floats, rows: Floats, start: int, frames: int
) -> None:
    """The way back."""
    whole, rest = frames // DEPTH * POINT, frames % DEPTH * 2
    for row in range(len(rows)):
        write, read, gain = places[row], row * rows.shape[1] + 2 * start, factor(gains, row)
        for at in range(0, whole, POINT):
            prefetch(rows, read + at + whole)
            samples = load(rows, read + at, POINT)
            store(slab, write + at, _deinterleave(samples, samples) * gain)
        if rest:
            samples = load_first(rows, read + whole, POINT, rest)
            store(slab, write + whole, _deinterleave(samples, samples) * gain)
