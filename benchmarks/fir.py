"""A FIR prototype that meets our default mask, and a bank for it in numpy and scipy."""

from typing import Any

import numpy as np
import scipy.fft
import scipy.signal
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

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
