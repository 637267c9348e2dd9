"""Polyphase analysis and synthesis banks: commutator, all-pass paths and DFT.

    analysis:   v_p[m] = A_p{x[mM + p]},   y_k[m] = g_k Σ_p v_p[m] exp(-2πj kp/M)
    synthesis:  v_p[m] = Σ_k g_k y_k[m] exp(2πj k n_p/M),   x[mM + p] = A_p{v_p[m]}

A bank that is oversampled by two has D = M/2 paths, which filter both x and (-1)^m x:

    v_p, v_(D+p) = A_p{x[mD + p]} ± A_p{(-1)^m x[mD + p]}

Layout: `band` is the wideband signal x. A frame is M consecutive samples of it, so the commutator
is only a view of that array, with one row per frame and one column per path. `rows` holds one row
of interleaved complex samples per channel. Between 24 and 64 frames are processed at a time, so
that the data stays in the cache from the paths (`path_tile`) through the DFT (`fft_buffer`).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .column_plan import Columns
from .columns import filter_tile
from .compile import inline, monomorphic_kernel
from .dft import transform
from .dft_plan import Dft, plan_dft, plan_single_input
from .fft_buffer import (
    CVEC,
    CVEC_SAMPLES,
    buffer_to_rows,
    buffer_to_tile,
    rows_to_buffer,
    tile_to_buffer,
)
from .memory import Floats, Indices, aligned_zeros
from .path_tile import TILE_WIDTH, band_to_tile, new_tile, tile_to_band
from .subnormals import flush_subnormals, restore
from .vector import fence, load, splat, store


class Tiles(NamedTuple):
    """Scratch memory for a bank, and where its paths and channels lie in the FFT buffer."""

    width: int
    """Floats in a frame."""
    column_offsets: Indices
    """The offset in the FFT buffer of each float of a frame: two rows of them, if oversampled."""
    row_offsets: Indices
    """The offset in the FFT buffer of each channel."""
    gains: Floats
    zeroed_rows: int
    """How many rows of the FFT buffer to clear first, because the input does not fill them."""
    tile: Floats
    buffer: Floats


def plan_analysis(
    size: int,
    bins: Sequence[int],
    gains: ArrayLike,
    *,
    real: bool,
    sums: bool,
    oversample: int = 1,
    butterfly: bool = False,
) -> tuple[Dft, Tiles]:
    """Plan a bank whose output rows are these bins of a DFT. `butterfly` is as in `plan_dft`."""
    dft, outputs, height = plan_dft(size, bins, sums=sums, butterfly=butterfly)
    zeroed_rows = size if real else 0
    return dft, plan_tiles(
        np.arange(size).reshape(oversample, -1),
        outputs,
        gains,
        height,
        real=real,
        zeroed_rows=zeroed_rows,
    )


def plan_synthesis(
    size: int, bins: Sequence[int], gains: ArrayLike, instants: Indices, *, real: bool
) -> tuple[Dft, Tiles]:
    """Plan a bank whose input rows are these bins. Path p takes IDFT output `instants[p]`."""
    if len(bins) == 1:
        (dft, outputs, height), zeroed_rows = plan_single_input(size, bins[0], -instants), 0
    else:
        dft, outputs, height = plan_dft(size, -instants)
        zeroed_rows = size if len(bins) < size else 0
    return dft, plan_tiles(
        outputs, np.array(bins), gains, height, real=real, zeroed_rows=zeroed_rows
    )


def plan_tiles(
    columns: Indices,
    rows: Indices,
    gains: ArrayLike,
    height: int,
    *,
    real: bool,
    zeroed_rows: int = 0,
) -> Tiles:
    """`columns` gives the FFT buffer's row for each path, and `rows` that for each channel."""
    height = max(height, columns.size)
    vectors = _vectors_per_row(height)
    vectors -= vectors % len(np.atleast_2d(columns))  # FIR paths take 16 frames at a time then.
    pitch = (vectors | 1) * CVEC  # An odd pitch avoids cache set conflicts.
    offsets = np.add.outer(np.atleast_2d(columns) * pitch, [0] if real else [0, CVEC_SAMPLES])
    width = offsets[0].size
    # Columns are transposed eight at a time; those beyond the frame get a spare row.
    padded = np.full((len(offsets), width + -width % 8), height * pitch)
    padded[:, :width] = offsets.reshape(-1, width)
    row_gains = np.broadcast_to(gains, len(rows)).astype(np.float32)
    tile, buffer = new_tile(vectors * CVEC_SAMPLES), aligned_zeros(height + 1, pitch)
    return Tiles(width, padded, rows * pitch, row_gains, zeroed_rows, tile, buffer)


def _vectors_per_row(height: int) -> int:
    """Long rows amortize the loops' overhead; short ones keep the FFT buffer in the cache."""
    return 8 if height <= 32 else 4 if height <= 2048 else 3


@inline
def clear_rows(buffer: Floats, rows: int) -> None:
    for at in range(0, rows * buffer.shape[1], CVEC):
        store(buffer, at, splat(0.0, CVEC))


@monomorphic_kernel
def analyse(
    paths: Columns, dft: Dft, tiles: Tiles, band: Floats, rows: Floats, start: int, parity: int
) -> bool:
    """Channelize whole frames into `rows` from sample `start` on. `parity` is that of the first.

    Returns whether any input was non-finite, and so taken as zero.
    """
    mode = flush_subnormals()
    width, column_offsets, row_offsets, gains, zeroed_rows, tile, buffer = tiles
    total, tile_frames, nonfinite = band.size // width, tile.shape[1] // TILE_WIDTH, False
    for done in range(0, total, tile_frames):
        frames, next_tile = min(tile_frames, total - done), (done + tile_frames) * width
        clear_rows(buffer, zeroed_rows)
        for first in range(0, width, TILE_WIDTH):
            for half in range(len(column_offsets)):
                nonfinite |= band_to_tile(tile[0], frames, band, done * width + first, width)
                for at in range(
                    (1 - parity) * TILE_WIDTH, half * frames * TILE_WIDTH, 2 * TILE_WIDTH
                ):
                    store(tile, at, load(tile, at, TILE_WIDTH) * -1.0)
                ahead = next_tile + first * tile_frames
                filter_tile(paths, half, first, tile, frames, band, ahead)
                tile_to_buffer(
                    tile[0], frames, buffer, column_offsets[half][first : first + TILE_WIDTH]
                )
        transform(dft, buffer, frames)
        buffer_to_rows(buffer, row_offsets, gains, rows, start + done, frames)
    fence()
    restore(mode)
    return nonfinite


@monomorphic_kernel
def synthesise(paths: Columns, dft: Dft, tiles: Tiles, rows: Floats, band: Floats) -> None:
    """Make one frame of `band` from each time step of `rows`."""
    mode = flush_subnormals()
    width, column_offsets, row_offsets, gains, zeroed_rows, tile, buffer = tiles
    total, tile_frames = rows.shape[1] // 2, tile.shape[1] // TILE_WIDTH
    for done in range(0, total, tile_frames):
        frames, next_tile = min(tile_frames, total - done), (done + tile_frames) * width
        clear_rows(buffer, zeroed_rows)
        rows_to_buffer(buffer, row_offsets, gains, rows, done, frames)
        transform(dft, buffer, frames)
        # The last tile overruns into the next frame, so it goes first and is overwritten.
        for first in range((width - 1) // TILE_WIDTH * TILE_WIDTH, -1, -TILE_WIDTH):
            buffer_to_tile(tile[0], frames, buffer, column_offsets[0][first : first + TILE_WIDTH])
            filter_tile(paths, 0, first, tile, frames, band, next_tile + first * tile_frames)
            tile_to_band(tile, frames, band, done * width + first, width)
    restore(mode)
