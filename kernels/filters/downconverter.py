"""A single-channel downconverter: mixer, M-path all-pass filter and decimation in one pass.

    y[m] = (1/M) Σ_p exp(-2πj p (k/M + f)) A_p{x[mM + p] exp(j (angle - 2π f M m))}

k is the channel and f a further shift in cycles per sample. The mixer is factored into a phase per
frame and a phase per path, and the latter is merged with the DFT's weights for bin k. Each A_p is a
cascade of first-order sections, y = a x + s, s <- x - a y.

Layout: with no FFT to feed, nothing is transposed. A frame of M interleaved complex samples is read
as SIMD vectors of eight paths, each of which is filtered and accumulated at once.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..compile import inline, monomorphic_kernel, routine
from ..memory import Floats, aligned_zeros
from ..simd.sanitize import LARGEST, any_nonfinite, magnitude
from ..simd.subnormals import flush_subnormals, restore
from ..simd.vector import Vector, load, prefetch, shuffle, splat, store
from .farrow import sum_lanes

_WIDTH = 16
_USUAL_ORDER = 3
_PREFETCH_DISTANCE = 512
_times_j = shuffle((i ^ 1 for i in range(_WIDTH)), negate=range(0, _WIDTH, 2))


class Downconverter(NamedTuple):
    width: int
    """Floats in a frame."""
    phase_step: float
    """The mixer's phase advance per frame, in radians."""
    terms: Floats
    """For each vector of a frame: the weights' cosines and sines, then each section's a and s."""
    frame: Floats
    """Holds a frame that straddles two calls."""

    def clear(self) -> None:
        self.terms[:, 3::2] = self.frame[:] = 0


def prepare_downconverter(
    paths: Sequence[Sequence[float]], zone: int, shift: float
) -> Downconverter:
    """`paths[p]` are the coefficients of A_p, `zone` is k, and `shift` is f."""
    size, order = len(paths), max(map(len, paths))
    angles = -2 * np.pi * (zone * np.arange(size) % size / size + shift * np.arange(size))
    table = np.zeros((size + -size % (_WIDTH // 2), 2 + 2 * order))
    table[:size, 0], table[:size, 1] = np.cos(angles) / size, np.sin(angles) / size
    table[:, 2::2] = 1  # With a = 1 a section is the identity.
    table[:size, 2::2] = [[*path, *[1] * (order - len(path))] for path in paths]
    terms = aligned_zeros(2 * len(table) // _WIDTH, table.shape[1], _WIDTH)
    terms[:] = np.repeat(table, 2, axis=0).reshape(len(terms), _WIDTH, -1).swapaxes(1, 2)
    frame = aligned_zeros(2 * len(table))
    return Downconverter(2 * size, -2 * math.pi * shift * size, terms, frame)


@inline
def _sum(
    terms: Floats, order: int, shifted: bool, phasor: complex, band: Floats, read: int
) -> tuple[Vector, Vector]:
    """The output for the frame at `band[read]`, and that input's magnitudes summed by lane."""
    cosines = sines = magnitudes = splat(0.0, _WIDTH)
    real, imaginary = splat(phasor.real, _WIDTH), splat(phasor.imag, _WIDTH)
    at = 0
    for _ in range(len(terms)):
        prefetch(band, read + _PREFETCH_DISTANCE)
        x = load(band, read, _WIDTH)
        magnitudes = magnitudes + magnitude(x)
        if shifted:
            x = x * real + _times_j(x, x) * imaginary
        for section in range(1, order + 1):
            offset = at + 2 * _WIDTH * section
            a = load(terms, offset, _WIDTH)
            y = a * x + load(terms, offset + _WIDTH, _WIDTH)
            store(terms, offset + _WIDTH, x - a * y)
            x = y
        cosines = cosines + x * load(terms, at, _WIDTH)
        sines = sines + x * load(terms, at + _WIDTH, _WIDTH)
        at += 2 * _WIDTH * (order + 1)
        read += _WIDTH
    return sum_lanes(2, cosines + _times_j(sines, sines)), magnitudes


@routine
def _frames(
    bank: Downconverter, angle: float, band: Floats, out: Floats, first: int, end: int
) -> bool:
    """Compute outputs `first` to `end` from the start of `band`. `angle` is output 0's phase."""
    terms, shifted = bank.terms, bank.phase_step != 0
    order, read, total = terms.shape[1] // 2 - 1, 0, splat(0.0, _WIDTH)
    phasor, advance = (
        cmath.rect(1.0, angle + first * bank.phase_step),
        cmath.rect(1.0, bank.phase_step),
    )
    for write in range(2 * first, 2 * end, 2):
        # With constants, the loops over sections unroll.
        if order != _USUAL_ORDER:
            y, magnitudes = _sum(terms, order, shifted, phasor, band, read)
        elif shifted:
            y, magnitudes = _sum(terms, _USUAL_ORDER, True, phasor, band, read)
        else:
            y, magnitudes = _sum(terms, _USUAL_ORDER, False, phasor, band, read)
        store(out, write, y)
        total = total + magnitudes
        phasor *= advance
        read += bank.width
    return bool(any_nonfinite(total))


@monomorphic_kernel
def downconvert(
    bank: Downconverter, angle: float, held: int, whole: Floats, band: Floats, out: Floats
) -> bool:
    """Fill `out` from the `held` floats in `bank.frame` and then `band`, and keep the remainder.

    `whole` is a read-only view of `bank.frame`, so that it has the same numba type as `band`.
    Returns whether `band` may hold a non-finite value, which would spoil the output and the state.
    """
    mode = flush_subnormals()
    width, frame, count = bank.width, bank.frame, out.size // 2
    done = read = 0
    suspect = False
    while read < band.size:
        # The last vector of a frame may reach beyond it, but must not reach beyond the band.
        direct = 0 if held else (band.size - read - frame.size) // width + 1
        if direct > 0:
            suspect |= _frames(bank, angle, band[read:], out, done, done + direct)
            done, read = done + direct, read + direct * width
            continue
        taken = min(width - held, band.size - read)
        for i in range(np.uint64(taken)):
            frame[np.uint64(held) + i] = value = band[np.uint64(read) + i]
            suspect |= not abs(value) <= LARGEST
        held, read = 0, read + taken
        if done < count:
            _frames(bank, angle, whole, out, done, done + 1)
            done += 1
    restore(mode)
    return suspect
