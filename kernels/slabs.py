"""The layout in which the DFT runs, and the moves into and out of it.

A point is eight consecutive samples of one complex signal: eight real parts, then eight imaginary
ones, which fill a cache line. A slab is a point for each signal. Arithmetic on points is
arithmetic on complex numbers, eight instants at once and with no shuffling inside registers.
"""

from .columns import STRIP
from .compile import inline, routine
from .memory import Floats, Indices
from .vector import Vector, load, load_first, shuffle, store, store_first

DEPTH = 8
"""Instants in a point."""
POINT = 2 * DEPTH

_swap_parts = shuffle([*range(DEPTH, POINT), *range(DEPTH)], negate=range(DEPTH, POINT))
_interleave = shuffle(i // 2 + i % 2 * DEPTH for i in range(POINT))
_deinterleave = shuffle([*range(0, POINT, 2), *range(1, POINT, 2)])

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
def times(point: Vector, table: Floats, index: int) -> Vector:
    """The point times the complex number at `table[index]` and `table[index + 1]`."""
    return point * table[index] - quarter_turn(point) * table[index + 1]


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


@routine
def strip_to_slabs(
    strip: Floats, slabs: Floats, count: int, places: Indices, first: int, columns: int
) -> None:
    """Transpose a strip into `count` slabs: column c goes to `places[first + c]` in each."""
    for column in range(0, columns, 4):
        to0, to1 = places[first + column], places[first + column + 1]
        to2, to3 = places[first + column + 2], places[first + column + 3]
        for slab in range(count):
            early = slab * DEPTH * STRIP + column
            late = early + 4 * STRIP
            a, b, c, d = _four_by_eight(
                _halves(strip, early, late),
                _halves(strip, early + STRIP, late + STRIP),
                _halves(strip, early + 2 * STRIP, late + 2 * STRIP),
                _halves(strip, early + 3 * STRIP, late + 3 * STRIP),
            )
            base = slab * slabs.shape[1]
            store(slabs, base + to0, a)
            store(slabs, base + to1, b)
            store(slabs, base + to2, c)
            store(slabs, base + to3, d)


@routine
def slabs_to_strip(
    strip: Floats, slabs: Floats, count: int, places: Indices, first: int, columns: int
) -> None:
    """The inverse of `strip_to_slabs`."""
    for column in range(0, columns, 8):
        at = first + column
        for half in range(2 * count):
            base = half // 2 * slabs.shape[1] + half % 2 * 4
            a, b, c, d = _four_by_eight(
                _halves(slabs, base + places[at], base + places[at + 4]),
                _halves(slabs, base + places[at + 1], base + places[at + 5]),
                _halves(slabs, base + places[at + 2], base + places[at + 6]),
                _halves(slabs, base + places[at + 3], base + places[at + 7]),
            )
            to = half * 4 * STRIP + column
            store(strip, to, a)
            store(strip, to + STRIP, b)
            store(strip, to + 2 * STRIP, c)
            store(strip, to + 3 * STRIP, d)


@routine
def slabs_to_rows(
    slabs: Floats, places: Indices, gains: Floats, rows: Floats, start: int, frames: int
) -> None:
    """Write the points at `places[r]`, times `gains[r]`, into complex row r from `start` on."""
    whole, rest, step = frames // DEPTH, frames % DEPTH, slabs.shape[1]
    for row in range(rows.shape[0]):
        read, write, gain = places[row], row * rows.shape[1] + 2 * start, gains[row]
        for _ in range(whole):
            point = load(slabs, read, POINT) * gain
            store(rows, write, _interleave(point, point))
            read += step
            write += POINT
        if rest:
            point = load(slabs, read, POINT) * gain
            store_first(rows, write, _interleave(point, point), 2 * rest)


@routine
def rows_to_slabs(
    slabs: Floats, places: Indices, gains: Floats, rows: Floats, start: int, frames: int
) -> None:
    """The inverse of `slabs_to_rows`."""
    whole, rest, step = frames // DEPTH, frames % DEPTH, slabs.shape[1]
    for row in range(rows.shape[0]):
        write, read, gain = places[row], row * rows.shape[1] + 2 * start, gains[row]
        for _ in range(whole):
            samples = load(rows, read, POINT)
            store(slabs, write, _deinterleave(samples, samples) * gain)
            write += step
            read += POINT
        if rest:
            samples = load_first(rows, read, POINT, 2 * rest)
            store(slabs, write, _deinterleave(samples, samples) * gain)
