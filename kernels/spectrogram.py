"""The power of a short-time Fourier transform whose frames overlap by half.

    X_m[k] = Σ_n w[n] (x[mN/2 + n] - d_m) exp(-2πj kn/N),   power[m, k] = |X_m[k]|²

The window w is Blackman-Harris, and d_m is the frame's DC offset, weighted by that window.

Layout: `band` is interleaved complex samples. `power` has a row a frame and a column a bin.
"""

from typing import NamedTuple

import numpy as np

from .compile import inline, monomorphic_kernel
from .dft import transform
from .dft_plan import Dft, plan_dft
from .fft_buffer import CVEC, CVEC_SAMPLES, broadcast, buffer_to_tile, tile_to_buffer
from .memory import Floats, Indices, aligned_zeros
from .path_tile import TILE_WIDTH, new_tile
from .subnormals import flush_subnormals, restore
from .vector import load, prefetch, store

BATCH = CVEC_SAMPLES
"""Frames that are transformed together."""
NOISE_BANDWIDTH = 2.0044
"""The window's equivalent noise bandwidth in bins."""

_COSINES = np.array([0.35875, -0.48829, 0.14128, -0.01168])


class Stft(NamedTuple):
    window: Floats
    """A weight for each float of a frame."""
    inputs: Indices
    """The offset in the FFT buffer of each float of a frame."""
    outputs: Indices
    """The offset in the FFT buffer of each wanted bin."""
    dc_bins: Indices
    """The offsets of the bins into which the window spreads DC, with bin 0 first."""
    dc_shares: Floats
    tile: Floats
    buffer: Floats
    gathered: Floats
    """Scratch for the powers of TILE_WIDTH bins, which lie at the offsets `in_order`."""
    in_order: Indices


def plan_stft(size: int, bins: Indices, gain: float) -> tuple[Dft, Stft]:
    """A tone of amplitude 1 gets the power gain². The counts are multiples of TILE_WIDTH."""
    dft, rows, height = plan_dft(size, np.arange(size))
    window = np.cos(2 * np.pi / size * np.outer(np.arange(size), np.arange(4))) @ _COSINES
    near = np.array([0, 1, -1, 2, -2, 3, -3], np.intp)
    return dft, Stft(
        np.repeat(gain * window / window.sum(), 2).astype(np.float32),
        np.add.outer(np.arange(size) * CVEC, [0, CVEC_SAMPLES]).ravel(),
        rows[bins] * CVEC,
        rows[near] * CVEC,
        (_COSINES[np.abs(near)] / _COSINES[0] / np.where(near, 2, 1)).astype(np.float32),
        new_tile(BATCH),
        aligned_zeros(max(height, size), CVEC),
        aligned_zeros(TILE_WIDTH, BATCH),
        np.arange(TILE_WIDTH) * BATCH,
    )


@inline
def _remove_dc(stft: Stft) -> None:
    dc = load(stft.buffer, stft.dc_bins[0], CVEC)
    for place, at in enumerate(stft.dc_bins):
        store(stft.buffer, at, load(stft.buffer, at, CVEC) - dc * broadcast(stft.dc_shares, place))


@monomorphic_kernel
def stft_power(dft: Dft, stft: Stft, band: Floats, power: Floats) -> None:
    """Fill `power`, whose rows are a multiple of BATCH."""
    mode = flush_subnormals()
    window, inputs, outputs, _, _, tile, buffer, gathered, in_order = stft
    hop, bins = len(window) // 2, len(outputs)
    for done in range(0, len(power), BATCH):
        for first in range(0, len(window), TILE_WIDTH):
            weights = load(window, first, TILE_WIDTH)
            for frame in range(BATCH):
                x = load(band, (done + frame) * hop + first, TILE_WIDTH)
                store(tile, frame * TILE_WIDTH, x * weights)
            tile_to_buffer(tile, BATCH, buffer, inputs[first : first + TILE_WIDTH])
        transform(dft, buffer, BATCH)
        _remove_dc(stft)
        for first in range(0, bins, TILE_WIDTH):
            # Each row is read once, since digit-reversed rows evict each other from the cache.
            for k in range(TILE_WIDTH):
                at = outputs[first + k]
                prefetch(buffer, outputs[min(first + k + TILE_WIDTH // 2, bins - 1)])
                re, im = load(buffer, at, BATCH), load(buffer, at + BATCH, BATCH)
                store(gathered, k * BATCH, re * re + im * im)
            buffer_to_tile(tile, BATCH, gathered, in_order)
            for frame in range(BATCH):
                row = load(tile, frame * TILE_WIDTH, TILE_WIDTH)
                store(power, (done + frame) * bins + first, row)
    restore(mode)
