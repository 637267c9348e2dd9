"""A dynamic tracking filter, which extends the threshold of an FM discriminator.

    v[n] = smoothing * (x[n] conj(x[n - 1]))    the envelope-weighted frequency, as a phasor
    p[n] = p[n - 1] v[n] / |v[n]|               an oscillator that follows the modulation
    y[n] = p[n] (lowpass * (x conj(p)))[n]

This is FM with feedback, in a feed-forward form: both filters are FIRs of zero phase, so there is
no loop to lose lock, and each block of samples stands alone. A block whose envelope is steady has
no clicks to remove, and is copied. So is a sample that is zero.

Layout: one row of interleaved complex samples per signal. A source row has `reach` more samples
than a target row at each end.
"""

import math

import numpy as np

from ..compile import inline, monomorphic_kernel, routine
from ..filters.farrow import sum_lanes
from ..memory import Floats
from ..simd.subnormals import flush_subnormals, restore
from ..simd.vector import load, multiply_add, shuffle, splat, store
from ..target import LANES

GRAIN = 4 * LANES
"""Floats that a filter writes at a time. A block is a multiple of this, and a scratch row has so
many to spare."""
_STEADY_KURTOSIS = 1.19
"""That of a carrier 9.5 dB above the noise, where the clicks end."""

_swap_parts = shuffle(i ^ 1 for i in range(LANES))
_alternate = shuffle(i + i % 2 * LANES for i in range(LANES))


@inline
def _is_steady(x: Floats, first: int, floats: int, sums: Floats) -> bool:
    total = splat(0.0, LANES)
    for at in range(first, first + floats, LANES):
        values = load(x, at, LANES)
        squares = values * values
        power = squares + _swap_parts(squares, squares)
        total = total + _alternate(power, power * power)
    store(sums, 0, sum_lanes(2, total))
    return bool(np.float64(sums[1]) * (floats // 2) <= _STEADY_KURTOSIS * np.float64(sums[0]) ** 2)


@routine
def _convolve(taps: Floats, source: Floats, target: Floats, samples: int) -> None:
    for at in range(0, 2 * samples, GRAIN):
        total = splat(0.0, GRAIN)
        for k in range(len(taps)):
            total = multiply_add(load(source, at + 2 * k, GRAIN), taps[k], total)
        store(target, at, total)


@routine
def _filter_block(x: Floats, block: int, smoothing: Floats, lowpass: Floats, work: Floats) -> None:
    """Leave y in `work[0]`. `x` begins with the first sample that the block depends on."""
    a, b, p = work[0], work[1], work[2]
    outer, inner = len(smoothing) // 2, len(lowpass) // 2
    length = block + 2 * inner
    for n in range(length + 2 * outer):
        a[2 * n] = x[2 * n + 2] * x[2 * n] + x[2 * n + 3] * x[2 * n + 1]
        a[2 * n + 1] = x[2 * n + 3] * x[2 * n] - x[2 * n + 2] * x[2 * n + 1]
    _convolve(smoothing, a, a, length)
    re, im, z = 1.0, 0.0, x[2 * outer + 2 :]
    for n in range(length):
        c, d = np.float64(a[2 * n]), np.float64(a[2 * n + 1])
        size = math.sqrt(c * c + d * d)
        cos, sin = (c / size, d / size) if size else (1.0, 0.0)
        re, im = re * cos - im * sin, re * sin + im * cos
        p[2 * n], p[2 * n + 1] = re, im
        b[2 * n], b[2 * n + 1] = (
            z[2 * n] * re + z[2 * n + 1] * im,
            z[2 * n + 1] * re - z[2 * n] * im,
        )
    _convolve(lowpass, b, b, block)
    given, q = z[2 * inner :], p[2 * inner :]
    for n in range(block):
        keep = np.float32((given[2 * n] != 0) | (given[2 * n + 1] != 0))
        a[2 * n] = keep * (b[2 * n] * q[2 * n] - b[2 * n + 1] * q[2 * n + 1])
        a[2 * n + 1] = keep * (b[2 * n] * q[2 * n + 1] + b[2 * n + 1] * q[2 * n])


@monomorphic_kernel
def track(
    smoothing: Floats,
    lowpass: Floats,
    block: int,
    phase: int,
    work: Floats,
    source: Floats,
    target: Floats,
) -> None:
    """Change the noisy blocks of `target`, which holds x and begins `phase` samples into a block.

    The reach is at least a block, a sample, and half of each filter.
    """
    mode = flush_subnormals()
    count, margin = target.shape[1] // 2, len(smoothing) // 2 + len(lowpass) // 2 + 1
    reach = (source.shape[1] // 2 - count) // 2
    for row in range(len(source)):
        x, out = source[row], target[row]
        for start in range(-phase, count, block):
            if not _is_steady(x, 2 * (reach + start), 2 * block, work[0]):
                _filter_block(x[2 * (reach + start - margin) :], block, smoothing, lowpass, work)
                for at in range(2 * max(start, 0), 2 * min(start + block, count)):
                    out[at] = work[0, at - 2 * start]
    restore(mode)
