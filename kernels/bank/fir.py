"""Polyphase analysis and synthesis banks with FIR paths, laid out as those of `allpass`.

    analysis:   y_k[m] = g_k Σ_n x[n] h[mD + D - 1 - n] exp(-2πj kn/M),   D = M or M/2
    synthesis:  x[mM + p] = Σ_t h[tM + p] v_p[m - t],   with v_p as in `allpass`

Layout: a frame is D samples. The filters read a path tile, and the same columns of the frames
before it, from the band itself or from a copy in a delay line. With D = M/2, sample p of an even
frame belongs to DFT input p and of an odd frame to input D + p, so each output has two sums, over
every other frame.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compile import inline, monomorphic_kernel, routine
from ..fft.dft import transform
from ..fft.fft_buffer import buffer_to_tile, rows_to_buffer, tile_to_buffer
from ..memory import LINE, Floats, aligned_zeros
from ..simd.band import FLOATS, Band, band_address, band_size, number_size
from ..simd.codelet import codelet, loop
from ..simd.path_tile import TILE_WIDTH, band_to_tile, tile_to_band
from ..simd.sanitize import any_nonfinite, magnitude
from ..simd.subnormals import flush_subnormals, restore
from ..simd.vector import (
    Vector,
    address,
    load,
    load_address,
    opaque,
    prefetch_input,
    splat,
    store,
)
from ..target import LANES, REGISTERS
from .allpass import MAX_FRAMES, SynthesisInput, Tiles, clear_rows, prefetch_stride
from .columns import TILE_PITCH
from .output import AnalysisOutput, write_channels

_TAPS = 3
"""Taps that are applied together, and so share most of their loads."""
_OUTPUTS = REGISTERS // 2
"""Frames whose sums stay in registers together, which hides the latency of a multiply-add."""
_FEW_OUTPUTS = _OUTPUTS // 2
"""As many for a chunk of so few frames, where the rest would be wasted."""
_PREFETCHES = _OUTPUTS * LANES // LINE
"""Prefetches that are issued for each `_OUTPUTS` frames of a vector of columns."""
_IN_PLACE = 512
"""Frames of more floats are copied, because their rows would evict each other from the L1 cache."""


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
    outputs: int, weights: Floats, tile: Floats, job: tuple[int, ...], cursor: tuple[int, int]
) -> Vector:
    """Fill every `step` floats of the tile's array. Returns the sum of the outputs' magnitudes."""
    (table, taps, grouped, columns, end, step, source, pitch, write), stride = job, cursor[1]
    carried = [splat(0.0, LANES), source, cursor[0]]
    for block in loop(write, write + end, outputs * step, carried):
        for column in loop(0, columns, LANES, carried):
            for _ in range(_PREFETCHES * outputs // _OUTPUTS):
                prefetch_input(carried[2])
                carried[2] += stride
            sums = [*[splat(0.0, LANES)] * outputs, carried[1] + 4 * column]
            for count, first, last in ((_TAPS, 0, grouped), (1, grouped, taps)):
                for tap in loop(table + first, table + last, count * step, sums):
                    h = [load(weights, tap + column + n * step, LANES) for n in range(count)]
                    read, sums[-1] = sums[-1], sums[-1] + count * pitch
                    for frame in range(outputs + count - 1):
                        x, read = load_address(read, LANES), opaque(read + pitch)
                        for n in range(count):
                            if 0 <= frame - n < outputs:
                                sums[frame - n] += h[n] * x
            to = block + column
            for y in sums[:-1]:
                store(tile, to, y)
                to = opaque(to + step)
            carried[0] += sum(map(magnitude, sums[1:-1]), magnitude(sums[0]))
        carried[1] += outputs * pitch
    return carried[0]


@codelet
def _copy_rows(source: Floats, read: int, target: Floats, write: int, rows: int) -> None:
    for at in loop(0, rows * TILE_WIDTH, TILE_WIDTH):
        store(target, write + at, load(source, read + at, TILE_WIDTH))


@routine
def _filter_tile(
    weights: Floats,
    first: int,
    width: int,
    source: tuple[int, int],
    tile: Floats,
    frames: int,
    sets: int,
    parity: int,
    ahead: int,
    stride: int,
) -> bool:
    """Filter into `sets` rows of `tile`. Returns False if the input may have been non-finite.

    `source` is the address of the oldest frame and the pitch in bytes. Prefetches from the address
    `ahead` on, every `stride` bytes.
    """
    (oldest, pitch), taps, step = source, weights.shape[1], sets * TILE_WIDTH
    columns, end, total = min(TILE_WIDTH, width - first), frames * TILE_WIDTH, splat(0.0, LANES)
    for row in range(sets):
        for phase in range(sets):
            count, table = (taps - phase + sets - 1) // sets, first * taps + phase * TILE_WIDTH
            write = (parity + row + phase + taps - 1) % sets * tile.shape[1] + row * TILE_WIDTH
            grouped, read = count - count % _TAPS, oldest + (row + phase) * pitch
            job = table, count * step, grouped * step, columns, end, step, read, sets * pitch, write
            if frames > sets * _FEW_OUTPUTS:
                total = total + _convolve(_OUTPUTS, weights, tile, job, (ahead, stride))
            else:
                total = total + _convolve(_FEW_OUTPUTS, weights, tile, job, (ahead, stride))
            ahead += _prefetches(frames // sets, columns) * stride
    return not any_nonfinite(total * total)


@inline
def _prefetches(frames: int, columns: int) -> int:
    """How many prefetches the filters issue for one sum over so many frames and columns."""
    return frames * -(-columns // LANES) * _PREFETCHES // _OUTPUTS


@inline
def _fill_line(paths: FirPaths, band: Band, first: int, width: int, done: int, frames: int) -> bool:
    """As `band_to_tile`, with the earlier frames too: from the history if the band lacks them."""
    (_, history, line), kept = paths, paths.history.shape[1]
    old = max(kept - done, 0)
    _copy_rows(history, first * kept + done * TILE_WIDTH, line, 0, old)
    at = (done - kept + old) * width + first
    return band_to_tile(line[old * TILE_WIDTH :], kept - old + frames, band, at, width)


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
    (weights, history, line), kept, sets = paths, paths.history.shape[1], len(column_offsets)
    slots = sets * _prefetches(LANES, width) + output.dft.prefetches
    stride = prefetch_stride(number_size(band) * width, slots)
    for done in range(0, total, tile_frames):
        frames = min(tile_frames, total - done)
        ahead, last = band_address(band, (done + tile_frames) * width), done + frames == total
        inside = done >= kept and (total - done - frames) * width >= TILE_WIDTH
        in_place = inside and band[1] == FLOATS and width <= _IN_PLACE
        clear_rows(buffer, zeroed_rows * buffer.shape[1])
        for first in range(0, width, TILE_WIDTH):
            # The band is filtered where it lies, and only copied if that will not do.
            for copied in range(0 if in_place else 1, 2):
                source = band_address(band, (done - kept) * width + first), 4 * width
                if copied:
                    nonfinite |= _fill_line(paths, band, first, width, done, frames)
                    _copy_rows(line, frames * TILE_WIDTH, history, first * kept, kept * last)
                    source = address(line, 0), TILE_PITCH
                if _filter_tile(
                    weights, first, width, source, tile, frames, sets, parity, ahead, stride
                ):
                    break
            ahead += sets * _prefetches(frames, min(TILE_WIDTH, width - first)) * stride
            for half in range(sets):
                tile_to_buffer(tile[half], frames, buffer, column_offsets[half], first, width)
        write_channels(output, buffer, frames, rows, start + done, ahead, stride)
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
    (weights, history, line), kept = paths, paths.history.shape[1]
    fresh, source = line[kept * TILE_WIDTH :], (address(line, 0), TILE_PITCH)
    for done in range(0, total, tile_frames):
        frames, next_tile = min(tile_frames, total - done), (done + tile_frames) * width
        clear_rows(buffer, zeroed_rows * buffer.shape[1])
        rows_to_buffer(buffer, inputs.offsets, inputs.gains, rows, done, frames)
        transform(inputs.dft, buffer, frames)
        for first in range((width - 1) // TILE_WIDTH * TILE_WIDTH, -1, -TILE_WIDTH):
            buffer_to_tile(fresh, frames, buffer, column_offsets[0], first, width)
            _copy_rows(history, first * kept, line, 0, kept)
            _copy_rows(line, frames * TILE_WIDTH, history, first * kept, kept)
            ahead = address(band, next_tile + first * tile_frames)
            _filter_tile(weights, first, width, source, tile, frames, 1, 0, ahead, 4 * LINE)
            tile_to_band(tile, frames, band, done * width + first, width)
    restore(mode)
