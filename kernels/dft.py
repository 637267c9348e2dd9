"""The phase rotators: a DFT across the points of a slab, in place."""

import math

from .compile import inline, routine
from .dft_plan import SUM, WEIGH, Dft
from .memory import Floats, Indices
from .slabs import POINT, quarter_turn, times
from .vector import Vector, load, splat, store

_SIN_THIRD = math.sin(2 * math.pi / 3)
_COS1, _SIN1 = math.cos(2 * math.pi / 5), math.sin(2 * math.pi / 5)
_COS2, _SIN2 = math.cos(4 * math.pi / 5), math.sin(4 * math.pi / 5)


@inline
def _put(slab: Floats, at: int, point: Vector, weights: Floats, entry: int, rotate: bool) -> None:
    store(slab, at, times(point, weights, 2 * entry) if rotate else point)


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
def _butterflies(
    radix: int, slab: Floats, first: int, end: int, span: int, weights: Floats, entry: int
) -> None:
    step = span * POINT
    for turn in range(span):
        at = first + turn * POINT
        while at < end:
            if radix == 4:
                _radix4(slab, at, step, weights, entry, turn > 0)
            elif radix == 2:
                _radix2(slab, at, step, weights, entry, turn > 0)
            elif radix == 3:
                _radix3(slab, at, step, weights, entry, turn > 0)
            else:
                _radix5(slab, at, step, weights, entry, turn > 0)
            at += radix * step
        entry += radix - 1


@inline
def _sum(slab: Floats, target: int, size: int, weights: Floats, entry: int) -> None:
    by_real = by_imaginary = splat(0.0, POINT)
    for n in range(size):
        point = load(slab, n * POINT, POINT)
        by_real = by_real + point * weights[2 * (entry + n)]
        by_imaginary = by_imaginary + point * weights[2 * (entry + n) + 1]
    store(slab, target, by_real - quarter_turn(by_imaginary))


@inline
def _weigh(
    slab: Floats, first: int, end: int, sources: Indices, weights: Floats, entry: int
) -> None:
    for at in range(first, end, POINT):
        store(slab, at, times(load(slab, sources[entry] * POINT, POINT), weights, 2 * entry))
        entry += 1


@routine
def transform(dft: Dft, slab: Floats) -> None:
    steps, weights, sources = dft
    for step in range(len(steps)):
        kind, span, entry = steps[step, 0], steps[step, 1], steps[step, 4]
        first, end = steps[step, 2] * POINT, steps[step, 3] * POINT
        if kind == SUM:
            _sum(slab, first, span, weights, entry)
        elif kind == WEIGH:
            _weigh(slab, first, end, sources, weights, entry)
        else:
            _butterflies(kind, slab, first, end, span, weights, entry)
