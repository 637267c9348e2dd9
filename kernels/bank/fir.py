"""Polyphase analysis and synthesis banks with FIR paths, laid out as those of `allpass`.

    analysis:   y_k[m] = g_k Σ_n x[n] h[mD + D - 1 - n] exp(-2πj kn/M),   D = M or M/2
    synthesis:  x[mM + p] = Σ_t h[tM + p] v_p[m - t],   with v_p as in `allpass`

Layout: a frame is D samples. Each path tile is copied into a delay line, below the same columns
of the frames before it. With D = M/2, sample p of an even frame belongs to DFT input p and of an
odd frame to input D + p, so each output has two sums, over every other row of the delay line.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compile import monomorphic_kernel, routine
from ..fft.dft import transform
from ..fft.fft_buffer import buffer_to_tile, rows_to_buffer, tile_to_buffer
from ..memory import LINE, Floats, aligned_zeros
from ..simd.band import Band, band_address, band_size
from ..simd.codelet import codelet, loop
from ..simd.path_tile import TILE_WIDTH, band_to_tile, tile_to_band
from ..simd.subnormals import flush_subnormals, restore
from ..simd.vector import address, load, prefetch_address, splat, store
from ..target import LANES, REGISTERS
from .allpass import MAX_FRAMES, SynthesisInput, Tiles, clear_rows
from .output import AnalysisOutput, write_channels

_TAPS = 3
"""Taps that are applied together, and so share most of their loads."""


class FirPaths(NamedTuple):
    weights: Floats
    """Of shape (tiles, taps, TILE_WIDTH), the oldest frame's first."""
    history: Floats
    """Each tile's columns of the last `taps - 1` frames of the previous call."""
    line: Floats
    """The delay line."""

    def clear(self) -> None:
        self.history.fill(0)


def prepare_fir_paths(weights: NDArray[np.float64], *, real: bool) -> FirPaths:
    """`weights[t, p]` multiplies sample p of the frame that came t frames before the newest."""
    columns = np.repeat(weights[::-1], 1 if real else 2, axis=1)
    padded = np.pad(columns, ((0, 0), (0, -columns.shape[1] % TILE_WIDTH)))
    taps, tiles = len(padded), padded.shape[1] // TILE_WIDTH
    table = aligned_zeros(tiles, taps, TILE_WIDTH)
    table[:] = padded.reshape(taps, tiles, TILE_WIDTH).swapaxes(0, 1)
    line = aligned_zeros((taps + MAX_FRAMES) * TILE_WIDTH)
    return FirPaths(table, aligned_zeros(tiles, taps - 1, TILE_WIDTH), line)


@codelet
def _convolve(
    sets: int, weights: Floats, line: Floats, tile: Floats, job: tuple[int, ...], ahead: int
) -> None:
    """Fill one row of the tile's array, or for one of two `sets` every other frame of it."""
    table, taps, grouped, columns, end, read, write = job
    step, cursor = sets * TILE_WIDTH, [ahead]
    outputs = max(REGISTERS // 2 // sets, 8)  # Enough sums at once to hide an FMA's latency.
    for block in loop(0, end, outputs * step, cursor):
        for column in loop(0, columns, LANES, cursor):
            for _ in range(outputs * LANES // LINE // sets):
                prefetch_address(cursor[0])
                cursor[0] += 4 * LINE
            sums = [splat(0.0, LANES)] * outputs
            for count, first, last in ((_TAPS, 0, grouped), (1, grouped, taps)):
                for tap in loop(first, last, count * step, sums):
                    h = [
                        load(weights, table + column + tap + n * step, LANES) for n in range(count)
                    ]
                    for frame in range(outputs + count - 1):
                        x = load(line, read + block + column + tap + frame * step, LANES)
                        for n in range(count):
                            if 0 <= frame - n < outputs:
                                sums[frame - n] += h[n] * x
            for frame, y in enumerate(sums):
                store(tile, write + block + column + frame * step, y)


@codelet
def _copy_rows(source: Floats, read: int, target: Floats, write: int, rows: int) -> None:
    for at in loop(0, rows * TILE_WIDTH, TILE_WIDTH):
        store(target, write + at, load(source, read + at, TILE_WIDTH))


@routine
def _filter_tile(
    paths: FirPaths,
    first: int,
    width: int,
    tile: Floats,
    frames: int,
    sets: int,
    parity: int,
    ahead: int,
) -> None:
    """Filter the delay line into `sets` rows of `tile`.

    It also prefetches a tile's worth of floats from the address `ahead` on.
    """
    weights, _, line = paths
    taps, columns, end = weights.shape[1], min(TILE_WIDTH, width - first), frames * TILE_WIDTH
    for row in range(sets):
        for phase in range(sets):
            count, table = (taps - phase + sets - 1) // sets, first * taps + phase * TILE_WIDTH
            write = (parity + row + phase + taps - 1) % sets * tile.shape[1] + row * TILE_WIDTH
            span, read = sets * TILE_WIDTH, (row + phase) * TILE_WIDTH
            grouped = count - count % _TAPS
            job = table, count * span, grouped * span, columns, end, read, write
            # With a constant step, every address is an immediate offset.
            if sets == 1:
                _convolve(1, weights, line, tile, job, ahead)
            else:
                _convolve(2, weights, line, tile, job, ahead + (2 * row + phase) * end)


@monomorphic_kernel
def analyse_fir(
    paths: FirPaths,
    output: AnalysisOutput,
    tiles: Tiles,
    band: Band,
    rows: Floats,
    start: int,
    parity: int,
) -> bool:
    """As `allpass.analyse`."""
    mode = flush_subnormals()
    width, column_offsets, zeroed_rows, tile, buffer = tiles
    total, tile_frames, nonfinite = band_size(band) // width, tile.shape[1] // TILE_WIDTH, False
    (_, history, line), kept, sets = paths, paths.history.shape[1], len(column_offsets)
    for done in range(0, total, tile_frames):
        frames, next_tile = min(tile_frames, total - done), (done + tile_frames) * width
        clear_rows(buffer, zeroed_rows * buffer.shape[1])
        for first in range(0, width, TILE_WIDTH):
            # Earlier frames are read from the band again if it has them, which saves a copy.
            old = max(kept - done, 0)
            _copy_rows(history, first * kept + done * TILE_WIDTH, line, 0, old)
            rest, at = line[old * TILE_WIDTH :], (done - kept + old) * width + first
            nonfinite |= band_to_tile(rest, kept - old + frames, band, at, width)
            if done + frames == total:
                _copy_rows(line, frames * TILE_WIDTH, history, first * kept, kept)
            ahead = band_address(band, next_tile + first * tile_frames)
            _filter_tile(paths, first, width, tile, frames, sets, parity, ahead)
            for half in range(sets):
                tile_to_buffer(
                    tile[half],
                    frames,
                    buffer,
                    column_offsets[half][first : min(first + TILE_WIDTH, width)],
                )
        write_channels(output, buffer, frames, rows, start + done, address(buffer, 0), 0)
    restore(mode)
    return nonfinite


@monomorphic_kernel
def synthesise_fir(
    paths: FirPaths, inputs: SynthesisInput, tiles: Tiles, rows: Floats, band: Floats
) -> None:
    """As `allpass.synthesise`."""
    mode = flush_subnormals()
    width, column_offsets, zeroed_rows, tile, buffer = tiles
    total, tile_frames = rows.shape[1] // 2, tile.shape[1] // TILE_WIDTH
    (_, history, line), kept = paths, paths.history.shape[1]
    fresh = line[kept * TILE_WIDTH :]
    for done in range(0, total, tile_frames):
        frames, next_tile = min(tile_frames, total - done), (done + tile_frames) * width
        clear_rows(buffer, zeroed_rows * buffer.shape[1])
        rows_to_buffer(buffer, inputs.offsets, inputs.gains, rows, done, frames)
        transform(inputs.dft, buffer, frames)
        for first in range((width - 1) // TILE_WIDTH * TILE_WIDTH, -1, -TILE_WIDTH):
            buffer_to_tile(
                fresh, frames, buffer, column_offsets[0][first : min(first + TILE_WIDTH, width)]
            )
            _copy_rows(history, first * kept, line, 0, kept)
            _copy_rows(line, frames * TILE_WIDTH, history, first * kept, kept)
            ahead = address(band, next_tile + first * tile_frames)
            _filter_tile(paths, first, width, tile, frames, 1, 0, ahead)
            tile_to_band(tile, frames, band, done * width + first, width)
    restore(mode)
