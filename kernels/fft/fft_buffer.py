"""The FFT buffer, on which the DFT runs, and the transposes into and out of it.

    buffer[r, 16 i : 16 i + 16] = Re x_r[8i : 8i + 8], then Im x_r[8i : 8i + 8]

Layout: one row per DFT input or output, with time along the row. A row is made of SIMD complex
vectors ("cvec") of eight samples in split format, each filling a cache line. One butterfly thus
serves eight frames at once, with no shuffling inside registers.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..compile import routine
from ..memory import Floats, Indices, aligned_empty
from ..simd.codelet import codelet
from ..simd.path_tile import TILE_WIDTH
from ..simd.vector import Vector, element, load, load_first, prefetch, shuffle, store

CVEC_SAMPLES = 8
"""Samples in a SIMD complex vector."""
CVEC = 2 * CVEC_SAMPLES
"""Floats in a SIMD complex vector."""

_repeat = shuffle([0] * CVEC)
_swap_parts = shuffle(
    [*range(CVEC_SAMPLES, CVEC), *range(CVEC_SAMPLES)], negate=range(CVEC_SAMPLES, CVEC)
)
TIME_ORDER = [0, 1, 4, 5, 2, 3, 6, 7]
"""The order of the samples within a cvec, chosen so that no shuffle crosses a 128-bit boundary."""
interleaved = shuffle(TIME_ORDER.index(i // 2) + i % 2 * CVEC_SAMPLES for i in range(CVEC))
"""Eight interleaved complex samples, from a cvec's real parts and its imaginary parts."""
_real_parts, _imaginary_parts = (shuffle(2 * n + part for n in TIME_ORDER) for part in (0, 1))

_join = shuffle(range(8))
_low_halves = shuffle([0, 1, 2, 3, 8, 9, 10, 11])
_high_halves = shuffle([4, 5, 6, 7, 12, 13, 14, 15])
_low = shuffle([0, 8, 1, 9, 4, 12, 5, 13])
_high = shuffle([2, 10, 3, 11, 6, 14, 7, 15])
_low_pairs = shuffle([0, 1, 8, 9, 4, 5, 12, 13])
_high_pairs = shuffle([2, 3, 10, 11, 6, 7, 14, 15])


@codelet
def times_minus_j(z: Vector) -> Vector:
    """Multiply a cvec by -j."""
    return _swap_parts(z, z)


@codelet
def broadcast(table: Floats, index: int) -> Vector:
    """`table[index]` in every SIMD lane, without numba's test for a negative index."""
    value = load(table, index, 1)
    return _repeat(value, value)


def deinterleaved(samples: Vector) -> tuple[Vector, Vector]:
    """For codelets: the real parts and the imaginary parts of eight interleaved complex samples."""
    return _real_parts(samples, samples), _imaginary_parts(samples, samples)


def split_complex(values: NDArray[np.complexfloating]) -> Floats:
    """A table of cvecs, each of eight consecutive values in their own order."""
    groups = values.reshape(-1, CVEC_SAMPLES)
    table = aligned_empty(len(groups), 2, CVEC_SAMPLES)
    table[:, 0], table[:, 1] = groups.real, groups.imag
    return table.reshape(-1)


@codelet
def _four_by_eight(a: Vector, b: Vector, c: Vector, d: Vector) -> tuple[Vector, ...]:
    """Transpose the 4 x 4 blocks that the low and the high halves of four vectors make."""
    ab, cd, ab_high, cd_high = _low(a, b), _low(c, d), _high(a, b), _high(c, d)
    return (
        _low_pairs(ab, cd),
        _high_pairs(ab, cd),
        _low_pairs(ab_high, cd_high),
        _high_pairs(ab_high, cd_high),
    )


@codelet
def _halves(array: Floats, low: int, high: int) -> Vector:
    # Joining halves as they are loaded avoids slow shuffles across a 128-bit boundary.
    return _join(load(array, low, 4), load(array, high, 4))


def transposed(array: Floats, rows: Sequence[int], at: int) -> tuple[Vector, ...]:
    """For codelets: columns `at` to `at + 3` of the eight rows that begin at these offsets."""
    return _four_by_eight(*(_halves(array, rows[n] + at, rows[n + 4] + at) for n in range(4)))


def eight_by_eight(vectors: Sequence[Vector]) -> list[Vector]:
    """For codelets: a transpose within registers."""
    pairs = list(zip(_four_by_eight(*vectors[:4]), _four_by_eight(*vectors[4:]), strict=True))
    return [join(*pair) for join in (_low_halves, _high_halves) for pair in pairs]


@codelet
def _four(offsets: Indices, at: int) -> tuple[int, ...]:
    return tuple(element(offsets, at + n) for n in range(4))


@routine
def tile_to_buffer(tile: Floats, frames: int, buffer: Floats, offsets: Indices) -> None:
    """Transpose a path tile: column c becomes the real or imaginary parts from `offsets[c]` on."""
    for column in range(0, len(offsets), 4):
        to0, to1, to2, to3 = _four(offsets, column)
        for frame in range(0, frames, CVEC_SAMPLES):
            low = frame * TILE_WIDTH + column
            high = low + 2 * TILE_WIDTH
            a, b, c, d = _four_by_eight(
                _halves(tile, low, high),
                _halves(tile, low + TILE_WIDTH, high + TILE_WIDTH),
                _halves(tile, low + 4 * TILE_WIDTH, high + 4 * TILE_WIDTH),
                _halves(tile, low + 5 * TILE_WIDTH, high + 5 * TILE_WIDTH),
            )
            store(buffer, to0 + 2 * frame, a)
            store(buffer, to1 + 2 * frame, b)
            store(buffer, to2 + 2 * frame, c)
            store(buffer, to3 + 2 * frame, d)


@routine
def buffer_to_tile(tile: Floats, frames: int, buffer: Floats, offsets: Indices) -> None:
    """The inverse of `tile_to_buffer`."""
    for column in range(0, len(offsets), 8):
        low, high = _four(offsets, column), _four(offsets, column + 4)
        for half in range(2 * -(-frames // CVEC_SAMPLES)):
            at = half // 2 * CVEC + half % 2 * 4
            to = (half // 2 * CVEC_SAMPLES + half % 2 * 2) * TILE_WIDTH + column
            a, b, c, d = _four_by_eight(
                _halves(buffer, low[0] + at, high[0] + at),
                _halves(buffer, low[1] + at, high[1] + at),
                _halves(buffer, low[2] + at, high[2] + at),
                _halves(buffer, low[3] + at, high[3] + at),
            )
            store(tile, to, a)
            store(tile, to + TILE_WIDTH, b)
            store(tile, to + 4 * TILE_WIDTH, c)
            store(tile, to + 5 * TILE_WIDTH, d)


@codelet
def _store_cvec(buffer: Floats, at: int, samples: Vector) -> None:
    for part, values in zip((0, CVEC_SAMPLES), deinterleaved(samples), strict=True):
        store(buffer, at + part, values)


@routine
def rows_to_buffer(
    buffer: Floats, offsets: Indices, gains: Floats, rows: Floats, start: int, frames: int
) -> None:
    """Deinterleave row r from sample `start` on, times `gains[r]`, to `offsets[r]` on."""
    whole, rest = frames // CVEC_SAMPLES * CVEC, frames % CVEC_SAMPLES * 2
    for row in range(len(rows)):
        write, read, gain = offsets[row], row * rows.shape[1] + 2 * start, broadcast(gains, row)
        for at in range(0, whole, CVEC):
            prefetch(rows, read + at + whole)
            samples = load(rows, read + at, CVEC)
            _store_cvec(buffer, write + at, samples * gain)
        if rest:
            samples = load_first(rows, read + whole, CVEC, rest)
            _store_cvec(buffer, write + whole, samples * gain)
