"""The FFT buffer, on which the DFT runs, and the transposes into and out of it.

    buffer[r, 2Li : 2L(i + 1)] = Re x_r[Li : L(i + 1)], then Im x_r[Li : L(i + 1)],   L = LANES

Layout: one row per DFT input or output, with time along the row. A row is made of SIMD complex
vectors ("cvec") of LANES samples in split format. One butterfly thus serves LANES frames at once,
with no shuffling inside registers.
"""

import numpy as np
from numpy.typing import NDArray

from ..compile import routine
from ..memory import LINE, Floats, Indices, aligned_empty
from ..simd.codelet import codelet, loop, minimum
from ..simd.path_tile import TILE_WIDTH
from ..simd.transpose import HALF, load_columns
from ..simd.vector import Vector, element, load, load_first, prefetch, shuffle, store
from ..target import LANES

CVEC = 2 * LANES
"""Floats in a SIMD complex vector."""
TIME_ORDER = [n + step for n in range(0, HALF, 2) for step in (0, 1, HALF, HALF + 1)]
"""The order of the samples within a cvec, chosen so that no shuffle crosses a 128-bit boundary."""

interleaved = shuffle(TIME_ORDER.index(i // 2) + i % 2 * LANES for i in range(CVEC))
"""Interleaved complex samples, from a cvec's real parts and its imaginary parts."""
_PARTS = [shuffle(2 * n + part for n in TIME_ORDER) for part in (0, 1)]
_repeat = shuffle([0] * CVEC)
_swap_parts = shuffle([*range(LANES, CVEC), *range(LANES)], negate=range(LANES, CVEC))


@codelet
def times_minus_j(z: Vector) -> Vector:
    """Multiply a cvec by -j."""
    return _swap_parts(z, z)


@codelet
def broadcast(table: Floats, index: int) -> Vector:
    """`table[index]` in every SIMD lane, without numba's test for a negative index."""
    value = load(table, index, 1)
    return _repeat(value, value)


def split_complex(values: NDArray[np.complexfloating]) -> Floats:
    """A table of cvecs, each of LANES consecutive values in their own order."""
    groups = values.reshape(-1, LANES)
    table = aligned_empty(len(groups), 2, LANES)
    table[:, 0], table[:, 1] = groups.real, groups.imag
    return table.reshape(-1)


@codelet
def tile_to_buffer(
    tile: Floats, frames: int, buffer: Floats, offsets: Indices, first: int, width: int
) -> None:
    """Transpose the path tile that begins at column `first` of a frame's `width`.

    Column c becomes the real or imaginary parts from `offsets[c]` on. `offsets` is padded to a
    multiple of LANES.
    """
    for column in loop(0, minimum(width - first, TILE_WIDTH), HALF):
        targets = [element(offsets, first + column + n) for n in range(HALF)]
        for frame in loop(0, frames, LANES):
            rows = [(frame + n) * TILE_WIDTH for n in TIME_ORDER]
            for target, vector in zip(targets, load_columns(tile, rows, column), strict=True):
                store(buffer, target + 2 * frame, vector)


@codelet
def buffer_to_tile(
    tile: Floats, frames: int, buffer: Floats, offsets: Indices, first: int, width: int
) -> None:
    """The inverse of `tile_to_buffer`."""
    for column in loop(0, minimum(width - first, TILE_WIDTH), LANES):
        rows = [element(offsets, first + column + n) for n in range(LANES)]
        for frame in loop(0, frames, LANES):
            for half in (0, HALF):
                vectors = load_columns(buffer, rows, 2 * frame + half)
                for n, vector in zip(TIME_ORDER[half:], vectors, strict=False):
                    store(tile, (frame + n) * TILE_WIDTH + column, vector)


@codelet
def prefetch_cvec(array: Floats, index: int) -> None:
    for line in range(0, CVEC, LINE):
        prefetch(array, index + line)


@codelet
def _store_cvec(buffer: Floats, at: int, samples: Vector) -> None:
    for start, part in zip((0, LANES), _PARTS, strict=True):
        store(buffer, at + start, part(samples, samples))


@routine
def rows_to_buffer(
    buffer: Floats, offsets: Indices, gains: Floats, rows: Floats, start: int, frames: int
) -> None:
    """Deinterleave row r from sample `start` on, times `gains[r]`, to `offsets[r]` on."""
    whole, rest = frames // LANES * CVEC, frames % LANES * 2
    for row in range(len(rows)):
        write, read, gain = offsets[row], row * rows.shape[1] + 2 * start, broadcast(gains, row)
        for at in range(0, whole, CVEC):
            prefetch_cvec(rows, read + at + whole)
            samples = load(rows, read + at, CVEC)
            _store_cvec(buffer, write + at, samples * gain)
        if rest:
            samples = load_first(rows, read + whole, CVEC, rest)
            _store_cvec(buffer, write + whole, samples * gain)
