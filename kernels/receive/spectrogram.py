"""The power of a short-time Fourier transform whose frames overlap by half.

    X_m[k] = Σ_n w[n] (x[mN/2 + n] - d_m) exp(-2πj kn/N),   power[m, k] = |X_m[k]|²

The window w is Blackman-Harris, and d_m is the frame's DC offset, weighted by that window.

Layout: a hop is N/2 interleaved complex samples. Each hop of `band` completes a frame, with the hop
before it. `power` has a row a frame and a column a bin.
"""

from typing import NamedTuple

import numpy as np

from ..compile import monomorphic_kernel
from ..fft.large_fft import BINS, LargeFft, prepare_large_fft, transform_large
from ..memory import LINE, Floats, Indices, aligned_zeros
from ..simd.band import TYPES, Band, band_address, load_widened, number_size
from ..simd.codelet import codelet, loop, switch
from ..simd.subnormals import flush_subnormals, restore
from ..simd.vector import element, load, prefetch, shuffle, store

NOISE_BANDWIDTH = 2.0044
"""The window's equivalent noise bandwidth in bins."""

_COSINES = np.array([0.35875, -0.48829, 0.14128, -0.01168])
_AHEAD = 1024

_twice = shuffle(n // 2 for n in range(LINE))
_real_parts, _imaginary_parts = (
    shuffle([*range(n, n + BINS), *range(n + LINE, n + LINE + BINS)]) for n in (0, BINS)
)


class Stft(NamedTuple):
    window: Floats
    last_hop: Floats
    """The first half of the next frame."""
    spectrum: Floats
    outputs: Indices
    """Where the spectrum holds each group of the wanted bins."""
    dc_groups: Indices
    """The same for the groups on either side of DC."""
    dc_shares: Floats
    """How much of bin 0 the window spreads into each of their bins."""


def prepare_stft(size: int, bins: Indices, gain: float) -> tuple[LargeFft, Stft]:
    """A tone of amplitude 1 gets the power gain². `bins` are whole pairs of groups."""
    fft = prepare_large_fft(size)
    window = np.cos(2 * np.pi / size * np.outer(np.arange(size), np.arange(4))) @ _COSINES
    shares = np.zeros(2 * BINS, np.float32)
    near = np.arange(-3, 4)
    shares[near] = _COSINES[np.abs(near)] / _COSINES[0] / np.where(near, 2, 1)
    return fft, Stft(
        (gain * window / window.sum()).astype(np.float32),
        aligned_zeros(size),
        aligned_zeros(2 * size),
        fft.places[bins[::BINS] // BINS],
        fft.places[[0, -1]],
        shares,
    )


@codelet
def _window_frame(stft: Stft, band: Band, first: int, hop: int) -> None:
    """Window the last hop, and the `hop` samples from the band's number `first` on."""
    window, last_hop, spectrum = stft[:3]
    for kind in switch(band[1], range(len(TYPES))):
        for n in loop(0, hop, LINE // 2):
            new = load_widened(kind, band, first + 2 * n, LINE)
            for at, x in ((n, load(last_hop, 2 * n, LINE)), (hop + n, new)):
                weights = load(window, at, LINE // 2)
                store(spectrum, 2 * at, x * _twice(weights, weights))
            store(last_hop, 2 * n, new)


@codelet
def _add_power(stft: Stft, power: Floats, total: Floats, row: int, groups: int) -> None:
    _, _, spectrum, outputs, *_ = stft
    for group in loop(0, groups, 2):
        a, b = (load(spectrum, element(outputs, group + n), LINE) for n in range(2))
        re, im, at = _real_parts(a, b), _imaginary_parts(a, b), group * BINS
        squared = re * re + im * im
        prefetch(power, row + at + _AHEAD)
        store(power, row + at, squared)
        store(total, at, load(total, at, LINE) + squared)


@monomorphic_kernel
def stft_power(fft: LargeFft, stft: Stft, band: Band, power: Floats, total: Floats) -> None:
    """Fill a row of `power` for each hop of the band, and add each row to `total`."""
    mode = flush_subnormals()
    window, _, spectrum, outputs, dc_groups, dc_shares = stft
    size = len(window)
    for row in range(len(power)):
        _window_frame(stft, band, row * size, size // 2)
        upcoming = band_address(band, (row + 1) * size)
        transform_large(fft, spectrum, upcoming, size * number_size(band))
        for part in (0, BINS):
            dc = element(spectrum, dc_groups[0] + part)
            for side in range(2):
                at, shares = dc_groups[side] + part, load(dc_shares, side * BINS, BINS)
                store(spectrum, at, load(spectrum, at, BINS) - dc * shares)
        _add_power(stft, power, total, row * power.shape[1], len(outputs))
    restore(mode)
