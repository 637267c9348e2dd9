"""The power of a short-time Fourier transform whose frames overlap by half.

    X_m[k] = Σ_n w[n] (x[mN/2 + n] - d_m) exp(-2πj kn/N),   power[m, k] = |X_m[k]|²

The window w is Blackman-Harris, and d_m is the frame's DC offset, weighted by that window.

Layout: `band` is interleaved complex samples. `power` has a row a frame and a column a bin.
"""

from typing import NamedTuple

import numpy as np

from ..compile import monomorphic_kernel
from ..fft.large_fft import BINS, LargeFft, prepare_large_fft, transform_large
from ..memory import LINE, Floats, Indices, aligned_zeros
from ..simd.subnormals import flush_subnormals, restore
from ..simd.vector import address, element, load, store

NOISE_BANDWIDTH = 2.0044
"""The window's equivalent noise bandwidth in bins."""

_COSINES = np.array([0.35875, -0.48829, 0.14128, -0.01168])


class Stft(NamedTuple):
    window: Floats
    """A weight for each float of a frame."""
    spectrum: Floats
    outputs: Indices
    """Where the spectrum holds each group of the wanted bins."""
    dc_groups: Indices
    """The same for the groups on either side of DC."""
    dc_shares: Floats
    """How much of bin 0 the window spreads into each of their bins."""


def plan_stft(size: int, bins: Indices, gain: float) -> tuple[LargeFft, Stft]:
    """A tone of amplitude 1 gets the power gain². `bins` are whole groups."""
    fft = prepare_large_fft(size)
    window = np.cos(2 * np.pi / size * np.outer(np.arange(size), np.arange(4))) @ _COSINES
    shares = np.zeros(2 * BINS, np.float32)
    near = np.arange(-3, 4)
    shares[near] = _COSINES[np.abs(near)] / _COSINES[0] / np.where(near, 2, 1)
    return fft, Stft(
        np.repeat(gain * window / window.sum(), 2).astype(np.float32),
        aligned_zeros(2 * size),
        fft.places[bins[::BINS] // BINS],
        fft.places[[0, -1]],
        shares,
    )


@monomorphic_kernel
def stft_power(fft: LargeFft, stft: Stft, band: Floats, power: Floats) -> None:
    """Fill each row of `power`."""
    mode = flush_subnormals()
    window, spectrum, outputs, dc_groups, dc_shares = stft
    for row in range(len(power)):
        first = row * len(window) // 2
        for at in range(0, len(window), LINE):
            store(spectrum, at, load(band, first + at, LINE) * load(window, at, LINE))
        transform_large(fft, spectrum, address(band, first + len(window)), 2 * len(window))
        for part in (0, BINS):
            dc = element(spectrum, dc_groups[0] + part)
            for side in range(2):
                at, shares = (
                    dc_groups[side] + part,
                    load(dc_shares, side * BINS, BINS),
                )
                store(spectrum, at, load(spectrum, at, BINS) - dc * shares)
        for number in range(len(outputs)):
            at = element(outputs, number)
            re, im = (
                load(spectrum, at, BINS),
                load(spectrum, at + BINS, BINS),
            )
            store(power, row * power.shape[1] + number * BINS, re * re + im * im)
    restore(mode)
