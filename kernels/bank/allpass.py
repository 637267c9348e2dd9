"""Polyphase analysis and synthesis banks: commutator, all-pass paths and DFT.

    analysis:   v_p[m] = A_p{x[mM + p]},   y_k[m] = g_k Σ_p v_p[m] exp(-2πj kp/M)
    synthesis:  v_p[m] = Σ_k g_k y_k[m] exp(2πj k n_p/M),   x[mM + p] = A_p{v_p[m]}

A bank that is oversampled by two has D = M/2 paths, which filter both x and (-1)^m x:

    v_p, v_(D+p) = A_p{x[mD + p]} ± A_p{(-1)^m x[mD + p]}

Layout: `band` is the wideband signal x. A frame is M consecutive samples of it, so the commutator
is only a view of that array, with one row per frame and one column per path. `rows` holds one row
of interleaved complex samples per channel. From 24 to 128 frames are processed at a time, so
that the data stays in the cache from the paths (`path_tile`) through the DFT (`fft_buffer`).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..compile import inline, monomorphic_kernel
from ..fft.dft import run_steps
from ..fft.fft_buffer import buffer_to_tile, rows_to_buffer, tile_to_buffer
from ..fft.steps import Dft, prepare_dft, prepare_single_input
from ..memory import LINE, Floats, Indices, aligned_zeros
from ..simd.band import FLOATS, Band, band_address, band_size, number_size
from ..simd.codelet import codelet, loop
from ..simd.path_tile import TILE_WIDTH, band_to_tile, new_tile, tile_to_band
from ..simd.subnormals import flush_subnormals, restore
from ..simd.vector import address, load, splat, store
from ..target import LANES
from .columns import PREFETCHES, TILE_PITCH, filter_tile
from .output import AnalysisOutput, prepare_output, write_channels
from .sections import Columns

MAX_FRAMES = 128
"""The most frames that are processed at a time."""


class Tiles(NamedTuple):
    """Scratch memory for a bank, and where its paths lie in the FFT buffer."""

    width: int
    """Floats in a frame."""
    column_offsets: Indices
    """The offset in the FFT buffer of each float of a frame: two rows of them, if oversampled."""
    zeroed_rows: int
    """How many rows of the FFT buffer to clear first, because the input does not fill them."""
    tile: Floats
    buffer: Floats


class SynthesisInput(NamedTuple):
    """The start of a synthesis bank."""

    dft: Dft
    offsets: Indices
    """The offset in the FFT buffer of each channel."""
    gains: Floats


def prepare_analysis(
    size: int,
    bins: Sequence[int],
    gains: ArrayLike,
    *,
    real: bool,
    sums: bool,
    oversample: int = 1,
    butterfly: bool = False,
) -> tuple[AnalysisOutput, Tiles]:
    """A bank whose output rows are these bins of a DFT. `butterfly` is as in `prepare_dft`."""
    dft, outputs, height = prepare_dft(size, bins, sums=sums, butterfly=butterfly)
    paths = np.arange(size).reshape(oversample, -1)
    tiles = prepare_tiles(paths, height, real=real, zeroed_rows=size if real else 0)
    return prepare_output(dft, outputs, gains), tiles


def prepare_synthesis(
    size: int, bins: Sequence[int], gains: ArrayLike, instants: Indices, *, real: bool
) -> tuple[SynthesisInput, Tiles]:
    """A bank whose input rows are these bins. Path p takes IDFT output `instants[p]`."""
    if len(bins) == 1:
        (dft, outputs, height), zeroed_rows = prepare_single_input(size, bins[0], -instants), 0
    else:
        dft, outputs, height = prepare_dft(size, -instants)
        zeroed_rows = size if len(bins) < size else 0
    tiles = prepare_tiles(outputs, height, real=real, zeroed_rows=zeroed_rows)
    row_gains = np.broadcast_to(gains, len(bins)).astype(np.float32)
    return SynthesisInput(dft, np.array(bins) * tiles.buffer.shape[1], row_gains), tiles


def prepare_tiles(columns: Indices, height: int, *, real: bool, zeroed_rows: int = 0) -> Tiles:
    """`columns` gives the FFT buffer's row for each path."""
    height = max(height, columns.size)
    frames = _frames_at_once(height)
    frames -= frames % (8 * len(np.atleast_2d(columns)))  # FIR paths take 16 at a time then.
    pitch = (2 * frames // LINE | 1) * LINE  # An odd number of lines avoids cache set conflicts.
    offsets = np.add.outer(np.atleast_2d(columns) * pitch, [0] if real else [0, LANES])
    width = offsets[0].size
    # Columns are transposed LANES at a time; those beyond the frame get a spare row.
    padded = np.full((len(offsets), width + -width % LANES), height * pitch)
    padded[:, :width] = offsets.reshape(-1, width)
    tile, buffer = new_tile(frames), aligned_zeros(height + 1, pitch)
    return Tiles(width, padded, zeroed_rows, tile, buffer)


def _frames_at_once(height: int) -> int:
    """Long rows amortize the loops' overhead; short ones keep the FFT buffer in the cache."""
    if LANES > 8:
        return MAX_FRAMES if height <= 8 else 96 if height <= 16 else 64 if height <= 2048 else 32
    return 8 * (6 if 32 < height <= 64 else 8 if height <= 256 else 4 if height <= 2048 else 3)


@codelet
def clear_rows(buffer: Floats, floats: int) -> None:
    for at in loop(0, floats, LINE):
        store(buffer, at, splat(0.0, LINE))


@codelet
def _negate_every_other(tile: Floats, first: int, frames: int) -> None:
    for at in loop(first * TILE_WIDTH, frames * TILE_WIDTH, 2 * TILE_WIDTH):
        store(tile, at, load(tile, at, TILE_WIDTH) * -1.0)


@inline
def prefetch_stride(frame_bytes: int, prefetches: int) -> int:
    """The step in bytes with which so many prefetches cover LANES frames.

    Memory is slower than any one stage, so all of them share in prefetching the next frames.
    """
    return min(frame_bytes * LANES // (prefetches + 1) + 4, 4 * LINE)


@inline
def _stride(paths: Columns, dft: Dft, frame_bytes: int) -> int:
    passes = len(paths.terms) * len(paths.passes)
    return prefetch_stride(frame_bytes, PREFETCHES * LANES * passes + dft.prefetches)


@monomorphic_kernel
def analyse(
    paths: Columns,
    output: AnalysisOutput,
    tiles: Tiles,
    band: Band,
    rows: Floats,
    start: int,
    parity: int,
) -> bool:
    """Channelize whole frames into `rows` from sample `start` on. `parity` is that of the first.

    Returns whether any input was non-finite, and so taken as zero.
    """
    mode = flush_subnormals()
    width, column_offsets, zeroed_rows, tile, buffer = tiles
    _, passes, checks, _ = paths
    size, in_place = band_size(band), checks and band[1] == FLOATS
    total, tile_frames, nonfinite = size // width, tile.shape[1] // TILE_WIDTH, False
    stride = _stride(paths, output.dft, number_size(band) * width)
    for done in range(0, total, tile_frames):
        frames = min(tile_frames, total - done)
        ahead = band_address(band, (done + tile_frames) * width)
        clear_rows(buffer, zeroed_rows * buffer.shape[1])
        number = 0
        for half in range(len(column_offsets)):
            for first in range(0, width, TILE_WIDTH):
                at, left = done * width + first, width - first
                inside = at + (frames - 1) * width + TILE_WIDTH <= size
                # The band is filtered where it lies, and only copied if that will not do.
                source = band_address(band, at), 4 * width
                if not (in_place and inside) or half:
                    nonfinite |= band_to_tile(tile, frames, band, at, width)
                    _negate_every_other(tile, 1 - parity, half * frames)
                    source = address(tile, 0), TILE_PITCH
                if not filter_tile(paths, number, left, source, tile, frames, ahead, stride):
                    nonfinite = True
                tile_to_buffer(tile, frames, buffer, column_offsets[half], first, width)
                number, ahead = number + 1, ahead + PREFETCHES * len(passes) * frames * stride
        write_channels(output, buffer, frames, rows, start + done, ahead, stride)
    restore(mode)
    return nonfinite


@monomorphic_kernel
def synthesise(
    paths: Columns, inputs: SynthesisInput, tiles: Tiles, rows: Floats, band: Floats
) -> None:
    """Make one frame of `band` from each time step of `rows`."""
    mode = flush_subnormals()
    width, column_offsets, zeroed_rows, tile, buffer = tiles
    total, tile_frames = rows.shape[1] // 2, tile.shape[1] // TILE_WIDTH
    source, stride = (address(tile, 0), TILE_PITCH), _stride(paths, inputs.dft, 4 * width)
    for done in range(0, total, tile_frames):
        frames, ahead = min(tile_frames, total - done), address(band, (done + tile_frames) * width)
        clear_rows(buffer, zeroed_rows * buffer.shape[1])
        rows_to_buffer(buffer, inputs.offsets, inputs.gains, rows, done, frames)
        ahead = run_steps(inputs.dft, 0, len(inputs.dft.steps), buffer, frames, ahead, stride)
        # The last tile overruns into the next frame, so it goes first and is overwritten.
        for first in range((width - 1) // TILE_WIDTH * TILE_WIDTH, -1, -TILE_WIDTH):
            buffer_to_tile(tile, frames, buffer, column_offsets[0], first, width)
            filter_tile(
                paths, first // TILE_WIDTH, width - first, source, tile, frames, ahead, stride
            )
            ahead += PREFETCHES * len(paths.passes) * frames * stride
            tile_to_band(tile, frames, band, done * width + first, width)
    restore(mode)
