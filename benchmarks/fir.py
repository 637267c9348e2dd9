"""FIR banks that meet our default mask, written in Python: one plain, one on our own kernels."""

from typing import Any

import numba
import numpy as np
import scipy.fft
import scipy.signal
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from phasebank.kernels.bank import Tiles, plan_analysis
from phasebank.kernels.dft import transform
from phasebank.kernels.dft_plan import Dft
from phasebank.kernels.fft_buffer import buffer_to_rows, tile_to_buffer
from phasebank.kernels.memory import Floats, aligned_zeros, empty_rows
from phasebank.kernels.path_tile import TILE_WIDTH
from phasebank.kernels.vector import load, prefetch, splat, store

TAPS = 18


def prototype(channels: int) -> NDArray[np.float32]:
    """18 taps a path, flat to 0.1 dB within 0.4 spacings and 80 dB down from 0.6.

    An equiripple design is found for 16 paths and interpolated, as it fails for many.
    """
    bands = [0, 0.4, 0.595, 8]
    short = scipy.signal.remez(16 * TAPS, bands, [1, 0], weight=[1, 130], fs=16, grid_density=64)
    at = (np.arange(channels * TAPS) + 0.5) * 16 / channels - 0.5
    taps = np.sinc(at[:, None] - np.arange(len(short))) @ short
    return (taps / taps.sum() * short.sum()).astype(np.float32)


class NumpyFir:
    """One `einsum` over a sliding window, then scipy's FFT, a cache-sized tile at a time."""

    def __init__(self, channels: int, taps: NDArray[np.float32]) -> None:
        self._weights = np.repeat(taps[::-1].reshape(TAPS, channels), 2, axis=1)
        self._history = np.zeros((TAPS - 1, 2 * channels), np.float32)

    def __call__(self, samples: NDArray[np.complex64]) -> NDArray[Any]:
        frames = samples.view(np.float32).reshape(-1, self._history.shape[1])
        joined = np.concatenate([self._history, frames])
        self._history = joined[len(frames) :]
        windows = sliding_window_view(joined, TAPS, axis=0).transpose(0, 2, 1)
        paths = np.einsum("ftc,tc->fc", windows, self._weights).view(np.complex64)
        return np.asarray(scipy.fft.fft(paths, axis=1, overwrite_x=True).T)


class VectorFir:
    """Our own tiles, vector code and DFT with FIR paths: what is left is the IIR structure's gain.

    The frames before a chunk are read from where they lie, so a chunk must be a slice of a
    longer array, and M a multiple of 16.
    """

    def __init__(self, channels: int, taps: NDArray[np.float32]) -> None:
        self._channels = channels
        weights = np.repeat(taps[::-1].reshape(TAPS, channels), 2, axis=1)
        self._weights = aligned_zeros(2 * channels // TILE_WIDTH, TAPS, TILE_WIDTH)
        self._weights[:] = weights.reshape(TAPS, -1, TILE_WIDTH).transpose(1, 0, 2)
        self._plan = plan_analysis(channels, range(channels), 1.0, real=False, sums=False)

    def __call__(self, samples: NDArray[np.complex64]) -> NDArray[Any]:
        rows = empty_rows(self._channels, len(samples) // self._channels - (TAPS - 1))
        _analyse(self._weights, *self._plan, samples.view(np.float32), rows)
        return rows.view(np.complex64)


@numba.njit(nogil=True, _nrt=False, error_model="numpy")
def _analyse(weights: Floats, dft: Dft, tiles: Tiles, band: Floats, rows: Floats) -> None:
    width, column_offsets, row_offsets, gains, _, tile, buffer = tiles
    total, tile_frames = rows.shape[1] // 2, tile.shape[1] // TILE_WIDTH
    for done in range(0, total, tile_frames):
        frames = min(tile_frames, total - done)
        for first in range(0, width, TILE_WIDTH):
            for frame in range(frames):
                ahead = (
                    (done + tile_frames + TAPS) * width + first * tile_frames + frame * TILE_WIDTH
                )
                prefetch(band, ahead)
                prefetch(band, ahead + TILE_WIDTH // 2)
                even = odd = splat(0.0, TILE_WIDTH)
                for tap in range(0, TAPS, 2):
                    read, entry = (
                        (done + frame + tap) * width + first,
                        first * TAPS + tap * TILE_WIDTH,
                    )
                    even = even + load(band, read, TILE_WIDTH) * load(weights, entry, TILE_WIDTH)
                    odd = odd + load(band, read + width, TILE_WIDTH) * load(
                        weights, entry + TILE_WIDTH, TILE_WIDTH
                    )
                store(tile, frame * TILE_WIDTH, even + odd)
            tile_to_buffer(tile, frames, buffer, column_offsets[first : first + TILE_WIDTH])
        transform(dft, buffer, frames)
        buffer_to_rows(buffer, row_offsets, gains, rows, done, frames)
