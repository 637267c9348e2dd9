"""The phase rotators: a DFT across the rows of a slab, in place."""

import math

from .compile import inline, routine
from .dft_plan import SUM, WEIGH, Dft
from .fft_buffer import POINT, factor, quarter_turn, times
from .memory import Floats
from .vector import Vector, load, splat, store

_SIN_THIRD = math.sin(2 * math.pi / 3)
_COS1, _SIN1 = math.cos(2 * math.pi / 5), math.sin(2 * math.pi / 5)
_COS2, _SIN2 = math.cos(4 * math.pi / 5), math.sin(4 * math.pi / 5)


@inline
def _put(slab: Floats, at: int, point: Vector, weights: Floats, entry: int, rotate: bool) -> None:
    store(slab, at, times(point, weights, entry) if rotate else point)


@inline
def _radix2(slab: Floats, at: int, step: int, weights: Floats, entry: int, rotate: bool) -> None:
    a, b = load(slab, at, POINT), load(slab, at + step, POINT)
    store(slab, at, a + b)
    _put(slab, at + step, a - b, weights, entry, rotate)


@inline
def _radix3(slab: Floats, at: int, step: int, weights: Floats, entry: int, rotate: bool) -> None:
    a, b, c = load(slab, at, POINT), load(slab, at + step, POINT), load(slab, at + 2 * step, POINT)
    even, odd = a - 0.5 * (b + c), quarter_turn(b - c) * _SIN_THIRD
    store(slab, at, a + (b + c))
    _put(slab, at + step, even + odd, weights, entry, rotate)
    _put(slab, at + 2 * step, even - odd, weights, entry + 1, rotate)


@inline
def _radix4(slab: Floats, at: int, step: int, weights: Floats, entry: int, rotate: bool) -> None:
    a, b = load(slab, at, POINT), load(slab, at + step, POINT)
    c, d = load(slab, at + 2 * step, POINT), load(slab, at + 3 * step, POINT)
    odd = quarter_turn(b - d)
    store(slab, at, (a + c) + (b + d))
    _put(slab, at + step, (a - c) + odd, weights, entry, rotate)
    _put(slab, at + 2 * step, (a + c) - (b + d), weights, entry + 1, rotate)
    _put(slab, at + 3 * step, (a - c) - odd, weights, entry + 2, rotate)


@inline
def _radix5(slab: Floats, at: int, step: int, weights: Floats, entry: int, rotate: bool) -> None:
    a, b, c = load(slab, at, POINT), load(slab, at + step, POINT), load(slab, at + 2 * step, POINT)
    d, e = load(slab, at + 3 * step, POINT), load(slab, at + 4 * step, POINT)
    outer, inner = b + e, c + d
    store(slab, at, a + outer + inner)
    even, odd = a + _COS1 * outer + _COS2 * inner, quarter_turn(_SIN1 * (b - e) + _SIN2 * (c - d))
    _put(slab, at + step, even + odd, weights, entry, rotate)
    _put(slab, at + 4 * step, even - odd, weights, entry + 3, rotate)
    even, odd = a + _COS2 * outer + _COS1 * inner, quarter_turn(_SIN2 * (b - e) - _SIN1 * (c - d))
    _put(slab, at + 2 * step, even + odd, weights, entry + 1, rotate)
    _put(slab, at + 3 * step, even - odd, weights, entry + 2, rotate)


@inline
def _butterflies(radix: int, dft: Dft, number: int, slab: Floats, size: int) -> None:
    steps, weights, pitch = dft.steps, dft.weights, slab.shape[1]
    span, entry = steps[number, 1], steps[number, 4]
    step, first, end = span * pitch, steps[number, 2] * pitch, steps[number, 3] * pitch
    for turn in range(span):
        row = first + turn * pitch
        while row < end:
            for at in range(row, row + size, POINT):
                if radix == 2:
                    _radix2(slab, at, step, weights, entry, turn > 0)
                elif radix == 3:
                    _radix3(slab, at, step, weights, entry, turn > 0)
                elif radix == 4:
                    _radix4(slab, at, step, weights, entry, turn > 0)
                else:
                    _radix5(slab, at, step, weights, entry, turn > 0)
            row += radix * step
        entry += radix - 1


@inline
def _sum(dft: Dft, number: int, slab: Floats, size: int) -> None:
    terms, target, entry = dft.steps[number, 1], dft.steps[number, 2], dft.steps[number, 4]
    for at in range(0, size, POINT):
        by_real = by_imaginary = splat(0.0, POINT)
        for row in range(terms):
            point = load(slab, row * slab.shape[1] + at, POINT)
            by_real = by_real + point * factor(dft.weights, 2 * (entry + row))
            by_imaginary = by_imaginary + point * factor(dft.weights, 2 * (entry + row) + 1)
        store(slab, target * slab.shape[1] + at, by_real - quarter_turn(by_imaginary))


@inline
def _weigh(dft: Dft, number: int, slab: Floats, size: int) -> None:
    entry = dft.steps[number, 4]
    for row in range(dft.steps[number, 2], dft.steps[number, 3]):
        read, write = dft.sources[entry] * slab.shape[1], row * slab.shape[1]
        for at in range(0, size, POINT):
            store(slab, write + at, times(load(slab, read + at, POINT), dft.weights, entry))
        entry += 1


@routine
def transform(dft: Dft, slab: Floats, frames: int) -> None:
    for number in range(len(dft.steps)):
        kind = dft.steps[number, 0]
        if kind == SUM:
            _sum(dft, number, slab, 2 * frames)
        elif kind == WEIGH:
            _weigh(dft, number, slab, 2 * frames)
        else:
            _butterflies(kind, dft, number, slab, 2 * frames)
