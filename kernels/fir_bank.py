"""Polyphase analysis and synthesis banks with FIR paths. The DFT and layouts are those of `bank`.

    analysis:   y_k[m] = g_k Σ_n x[n] h[mD + D - 1 - n] exp(-2πj kn/M),   D = M or M/2
    synthesis:  x[mM + p] = Σ_t h[tM + p] v_p[m - t],   with v_p as in `bank`

Layout: a frame is D samples. Each path tile is copied into a delay line, below the last rows of
the tile before it. With D = M/2, sample p of an even frame belongs to DFT input p and of an odd
frame to input D + p, so each output has two sums, over every other row of the delay line.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .bank import Tiles, clear_rows
from .compile import inline, monomorphic_kernel, routine
from .dft import transform
from .dft_plan import Dft
from .fft_buffer import buffer_to_rows, buffer_to_tile, rows_to_buffer, tile_to_buffer
from .memory import LINE, Floats, aligned_zeros
from .path_tile import TILE_WIDTH, band_to_tile, tile_to_band
from .subnormals import flush_subnormals, restore
from .vector import Vector, fence, load, prefetch, splat, store

_WIDTH = 8
_OUTPUTS = 8
"""Frames whose sums stay in registers together, which hides the latency of a multiply-add."""
_MAX_FRAMES = 64 + 2 * _OUTPUTS


class FirPaths(NamedTuple):
    weights: Floats
    """Of shape (tiles, taps, TILE_WIDTH), the oldest frame's first."""
    history: Floats
    """The last `taps - 1` rows of each tile."""
    line: Floats
    """The delay line."""

    def clear(self) -> None:
        self.history.fill(0)


def plan_fir_paths(weights: NDArray[np.float64], *, real: bool) -> FirPaths:
    """`weights[t, p]` multiplies sample p of the frame that came t frames before the newest."""
    columns = np.repeat(weights[::-1], 1 if real else 2, axis=1)
    padded = np.pad(columns, ((0, 0), (0, -columns.shape[1] % TILE_WIDTH)))
    taps, tiles = len(padded), padded.shape[1] // TILE_WIDTH
    table = aligned_zeros(tiles, taps, TILE_WIDTH)
    table[:] = padded.reshape(taps, tiles, TILE_WIDTH).swapaxes(0, 1)
    line = aligned_zeros((taps + _MAX_FRAMES) * TILE_WIDTH)
    return FirPaths(table, aligned_zeros(tiles, taps - 1, TILE_WIDTH), line)


@inline
def _sums(
    weights: Floats, line: Floats, read: int, tap: int, end: int, step: int
) -> tuple[Vector, ...]:
    """Eight outputs `step` floats apart. Two taps at a time share all their loads but one."""
    y0 = y1 = y2 = y3 = y4 = y5 = y6 = y7 = splat(0.0, _WIDTH)
    while tap + step < end:
        a, b = load(weights, tap, _WIDTH), load(weights, tap + step, _WIDTH)
        y0 = y0 + a * load(line, read, _WIDTH)
        x = load(line, read + step, _WIDTH)
        y0, y1 = y0 + b * x, y1 + a * x
        x = load(line, read + 2 * step, _WIDTH)
        y1, y2 = y1 + b * x, y2 + a * x
        x = load(line, read + 3 * step, _WIDTH)
        y2, y3 = y2 + b * x, y3 + a * x
        x = load(line, read + 4 * step, _WIDTH)
        y3, y4 = y3 + b * x, y4 + a * x
        x = load(line, read + 5 * step, _WIDTH)
        y4, y5 = y4 + b * x, y5 + a * x
        x = load(line, read + 6 * step, _WIDTH)
        y5, y6 = y5 + b * x, y6 + a * x
        x = load(line, read + 7 * step, _WIDTH)
        y6, y7 = y6 + b * x, y7 + a * x
        y7 = y7 + b * load(line, read + 8 * step, _WIDTH)
        tap, read = tap + 2 * step, read + 2 * step
    if tap < end:
        a = load(weights, tap, _WIDTH)
        y0 = y0 + a * load(line, read, _WIDTH)
        y1 = y1 + a * load(line, read + step, _WIDTH)
        y2 = y2 + a * load(line, read + 2 * step, _WIDTH)
        y3 = y3 + a * load(line, read + 3 * step, _WIDTH)
        y4 = y4 + a * load(line, read + 4 * step, _WIDTH)
        y5 = y5 + a * load(line, read + 5 * step, _WIDTH)
        y6 = y6 + a * load(line, read + 6 * step, _WIDTH)
        y7 = y7 + a * load(line, read + 7 * step, _WIDTH)
    return y0, y1, y2, y3, y4, y5, y6, y7


@inline
def _convolve(
    paths: FirPaths,
    first: int,
    width: int,
    tile: Floats,
    frames: int,
    parity: int,
    band: Floats,
    ahead: int,
    sets: int,
) -> None:
    weights, _, line = paths
    taps, step = weights.shape[1], sets * TILE_WIDTH
    table = first * taps
    for block in range(0, frames * TILE_WIDTH, _OUTPUTS * step):
        for column in range(block, block + min(TILE_WIDTH, width - first), _WIDTH):
            for row in range(sets):
                for line_ahead in range(_OUTPUTS * _WIDTH // LINE):
                    prefetch(band, ahead + line_ahead * LINE)
                ahead += _OUTPUTS * _WIDTH
                at = column + row * TILE_WIDTH
                for phase in range(sets):
                    tap, end = (
                        table + column - block + phase * TILE_WIDTH,
                        table + taps * TILE_WIDTH,
                    )
                    sums = _sums(weights, line, at + phase * TILE_WIDTH, tap, end, step)
                    write = (parity + row + phase + taps - 1) % sets * tile.shape[1] + at
                    for output in range(_OUTPUTS):
                        store(tile, write + output * step, sums[output])


@routine
def _filter_tile(
    paths: FirPaths,
    first: int,
    width: int,
    tile: Floats,
    frames: int,
    sets: int,
    parity: int,
    band: Floats,
    ahead: int,
) -> None:
    """Filter the new rows of the delay line into `sets` rows of `tile`, and prefetch the band."""
    _, history, line = paths
    size = history.shape[1] * TILE_WIDTH
    kept = first * history.shape[1]
    for at in range(0, size, TILE_WIDTH):
        store(line, at, load(history, kept + at, TILE_WIDTH))
    for at in range(0, size, TILE_WIDTH):
        store(history, kept + at, load(line, frames * TILE_WIDTH + at, TILE_WIDTH))
    # With a constant step, every address is an immediate offset.
    if sets == 1:
        _convolve(paths, first, width, tile, frames, 0, band, ahead, 1)
    else:
        _convolve(paths, first, width, tile, frames, parity, band, ahead, 2)


@monomorphic_kernel
def analyse_fir(
    paths: FirPaths, dft: Dft, tiles: Tiles, band: Floats, rows: Floats, start: int, parity: int
) -> bool:
    """As `bank.analyse`."""
    mode = flush_subnormals()
    width, column_offsets, row_offsets, gains, zeroed_rows, tile, buffer = tiles
    total, tile_frames, nonfinite = band.size // width, tile.shape[1] // TILE_WIDTH, False
    fresh, sets = paths.line[paths.history.shape[1] * TILE_WIDTH :], len(column_offsets)
    for done in range(0, total, tile_frames):
        frames, next_tile = min(tile_frames, total - done), (done + tile_frames) * width
        clear_rows(buffer, zeroed_rows)
        for first in range(0, width, TILE_WIDTH):
            nonfinite |= band_to_tile(fresh, frames, band, done * width + first, width)
            ahead = next_tile + first * tile_frames
            _filter_tile(paths, first, width, tile, frames, sets, parity, band, ahead)
            for half in range(sets):
                tile_to_buffer(
                    tile[half], frames, buffer, column_offsets[half][first : first + TILE_WIDTH]
                )
        transform(dft, buffer, frames)
        buffer_to_rows(buffer, row_offsets, gains, rows, start + done, frames)
    fence()
    restore(mode)
    return nonfinite


@monomorphic_kernel
def synthesise_fir(paths: FirPaths, dft: Dft, tiles: Tiles, rows: Floats, band: Floats) -> None:
    """As `bank.synthesise`."""
    mode = flush_subnormals()
    width, column_offsets, row_offsets, gains, zeroed_rows, tile, buffer = tiles
    total, tile_frames = rows.shape[1] // 2, tile.shape[1] // TILE_WIDTH
    fresh = paths.line[paths.history.shape[1] * TILE_WIDTH :]
    for done in range(0, total, tile_frames):
        frames, next_tile = min(tile_frames, total - done), (done + tile_frames) * width
        clear_rows(buffer, zeroed_rows)
        rows_to_buffer(buffer, row_offsets, gains, rows, done, frames)
        transform(dft, buffer, frames)
        for first in range((width - 1) // TILE_WIDTH * TILE_WIDTH, -1, -TILE_WIDTH):
            buffer_to_tile(fresh, frames, buffer, column_offsets[0][first : first + TILE_WIDTH])
            ahead = next_tile + first * tile_frames
            _filter_tile(paths, first, width, tile, frames, 1, 0, band, ahead)
            tile_to_band(tile, frames, band, done * width + first, width)
    restore(mode)
