"""The DFT across the paths (the "phase rotators" of the polyphase literature).

    X_k[m] = Σ_p x_p[m] exp(-2πj kp/M),   for every frame m

Layout: x_p is row p of an FFT buffer (see `fft_buffer`), so the SIMD lanes hold time and every
butterfly combines whole rows, in place. `dft_plan` lists the steps, and says where X_k ends up.
"""

import math

from .compile import inline, routine
from .dft_plan import MULTIPLY, SUM, Dft
from .fft_buffer import CVEC, broadcast, times, times_minus_j
from .memory import Floats
from .vector import Vector, load, splat, store

_SIN_THIRD = math.sin(2 * math.pi / 3)
_COS1, _SIN1 = math.cos(2 * math.pi / 5), math.sin(2 * math.pi / 5)
_COS2, _SIN2 = math.cos(4 * math.pi / 5), math.sin(4 * math.pi / 5)


@inline
def _put(buffer: Floats, at: int, z: Vector, weights: Floats, entry: int, twiddle: bool) -> None:
    """Store a butterfly's output, times its twiddle factor unless that is 1."""
    store(buffer, at, times(z, weights, entry) if twiddle else z)


@inline
def _radix2(buffer: Floats, at: int, step: int, weights: Floats, entry: int, twiddle: bool) -> None:
    a, b = load(buffer, at, CVEC), load(buffer, at + step, CVEC)
    store(buffer, at, a + b)
    _put(buffer, at + step, a - b, weights, entry, twiddle)


@inline
def _radix3(buffer: Floats, at: int, step: int, weights: Floats, entry: int, twiddle: bool) -> None:
    a, b, c = (
        load(buffer, at, CVEC),
        load(buffer, at + step, CVEC),
        load(buffer, at + 2 * step, CVEC),
    )
    even, odd = a - 0.5 * (b + c), times_minus_j(b - c) * _SIN_THIRD
    store(buffer, at, a + (b + c))
    _put(buffer, at + step, even + odd, weights, entry, twiddle)
    _put(buffer, at + 2 * step, even - odd, weights, entry + 1, twiddle)


@inline
def _radix4(buffer: Floats, at: int, step: int, weights: Floats, entry: int, twiddle: bool) -> None:
    a, b = load(buffer, at, CVEC), load(buffer, at + step, CVEC)
    c, d = load(buffer, at + 2 * step, CVEC), load(buffer, at + 3 * step, CVEC)
    odd = times_minus_j(b - d)
    store(buffer, at, (a + c) + (b + d))
    _put(buffer, at + step, (a - c) + odd, weights, entry, twiddle)
    _put(buffer, at + 2 * step, (a + c) - (b + d), weights, entry + 1, twiddle)
    _put(buffer, at + 3 * step, (a - c) - odd, weights, entry + 2, twiddle)


@inline
def _radix5(buffer: Floats, at: int, step: int, weights: Floats, entry: int, twiddle: bool) -> None:
    a, b, c = (
        load(buffer, at, CVEC),
        load(buffer, at + step, CVEC),
        load(buffer, at + 2 * step, CVEC),
    )
    d, e = load(buffer, at + 3 * step, CVEC), load(buffer, at + 4 * step, CVEC)
    outer, inner = b + e, c + d
    store(buffer, at, a + outer + inner)
    even, odd = a + _COS1 * outer + _COS2 * inner, times_minus_j(_SIN1 * (b - e) + _SIN2 * (c - d))
    _put(buffer, at + step, even + odd, weights, entry, twiddle)
    _put(buffer, at + 4 * step, even - odd, weights, entry + 3, twiddle)
    even, odd = a + _COS2 * outer + _COS1 * inner, times_minus_j(_SIN2 * (b - e) - _SIN1 * (c - d))
    _put(buffer, at + 2 * step, even + odd, weights, entry + 1, twiddle)
    _put(buffer, at + 3 * step, even - odd, weights, entry + 2, twiddle)


@inline
def _butterflies(radix: int, dft: Dft, number: int, buffer: Floats, size: int) -> None:
    """One decimation-in-frequency pass, over the first `size` floats of each row."""
    steps, weights, pitch = dft.steps, dft.weights, buffer.shape[1]
    span, entry = steps[number, 1], steps[number, 4]
    step, first, end = span * pitch, steps[number, 2] * pitch, steps[number, 3] * pitch
    for k in range(span):
        row = first + k * pitch
        while row < end:
            for at in range(row, row + size, CVEC):
                if radix == 2:
                    _radix2(buffer, at, step, weights, entry, k > 0)
                elif radix == 3:
                    _radix3(buffer, at, step, weights, entry, k > 0)
                elif radix == 4:
                    _radix4(buffer, at, step, weights, entry, k > 0)
                else:
                    _radix5(buffer, at, step, weights, entry, k > 0)
            row += radix * step
        entry += radix - 1


@inline
def _sum(dft: Dft, number: int, buffer: Floats, size: int) -> None:
    """Evaluate one bin directly, as a weighted sum of the input rows."""
    terms, target, entry = dft.steps[number, 1], dft.steps[number, 2], dft.steps[number, 4]
    for at in range(0, size, CVEC):
        by_real = by_imaginary = splat(0.0, CVEC)
        for row in range(terms):
            z = load(buffer, row * buffer.shape[1] + at, CVEC)
            by_real = by_real + z * broadcast(dft.weights, 2 * (entry + row))
            by_imaginary = by_imaginary + z * broadcast(dft.weights, 2 * (entry + row) + 1)
        store(buffer, target * buffer.shape[1] + at, by_real - times_minus_j(by_imaginary))


@inline
def _multiply(dft: Dft, number: int, buffer: Floats, size: int) -> None:
    """Set each row of a range to some other row times a complex constant."""
    entry = dft.steps[number, 4]
    for row in range(dft.steps[number, 2], dft.steps[number, 3]):
        read, write = dft.sources[entry] * buffer.shape[1], row * buffer.shape[1]
        for at in range(0, size, CVEC):
            store(buffer, write + at, times(load(buffer, read + at, CVEC), dft.weights, entry))
        entry += 1


@routine
def transform(dft: Dft, buffer: Floats, frames: int) -> None:
    """Run the plan on the first `frames` samples of each row."""
    for number in range(len(dft.steps)):
        kind = dft.steps[number, 0]
        if kind == SUM:
            _sum(dft, number, buffer, 2 * frames)
        elif kind == MULTIPLY:
            _multiply(dft, number, buffer, 2 * frames)
        else:
            _butterflies(kind, dft, number, buffer, 2 * frames)
