"""DFTs of 2, 3, 4, 5, 8, 12 and 16 points in registers, for use in codelets.

    y_k = Σ_n x_n exp(-2πj kn/R)

Layout: a `Pair` is the real and the imaginary parts of a cvec, one register each. Outputs are
yielded as soon as they are complete, and the caller stores them at once, which frees registers.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..memory import Floats
from ..simd.vector import Vector, element, load, multiply_add, splat, store
from ..target import LANES

Outputs = Iterator[tuple[int, "Pair"]]


@dataclass(frozen=True)
class Pair:
    re: Vector
    im: Vector

    @classmethod
    def load(cls, buffer: Floats, at: int) -> "Pair":
        return cls(load(buffer, at, LANES), load(buffer, at + LANES, LANES))

    def store(self, buffer: Floats, at: int) -> None:
        store(buffer, at, self.re)
        store(buffer, at + LANES, self.im)

    def __add__(self, other: "Pair") -> "Pair":
        return Pair(self.re + other.re, self.im + other.im)

    def __sub__(self, other: "Pair") -> "Pair":
        return Pair(self.re - other.re, self.im - other.im)

    def __mul__(self, other: "Pair") -> "Pair":
        re, im = other.re, other.im
        return Pair(self.re * re - self.im * im, self.im * re + self.re * im)

    def scaled(self, gain: Vector) -> "Pair":
        return Pair(self.re * gain, self.im * gain)

    def times(self, table: Floats, entry: int) -> "Pair":
        """Multiply by an entry of a table of interleaved complex numbers."""
        return self * Pair(*(splat(element(table, 2 * entry + part), LANES) for part in (0, 1)))

    def plus(self, other: "Pair", gain: float) -> "Pair":
        """self + gain · other"""
        return Pair(multiply_add(other.re, gain, self.re), multiply_add(other.im, gain, self.im))

    def minus_j(self, other: "Pair", gain: float) -> "Pair":
        """self - j · gain · other"""
        return Pair(multiply_add(other.im, gain, self.re), multiply_add(other.re, -gain, self.im))


def butterfly(x: Sequence[Pair]) -> Outputs:
    """Each k, with y_k."""
    if len(x) <= 2:
        return enumerate([x[0] + x[1], x[0] - x[1]] if x[1:] else x)
    return {4: _radix4, 8: _radix8, 12: _radix12, 16: _radix16}.get(len(x), _odd_radix)(x)


def _radix4(x: Sequence[Pair]) -> Outputs:
    return _last_stage(x[0] + x[2], x[0] - x[2], x[1] + x[3], x[1] - x[3], 1)


def _last_stage(a: Pair, b: Pair, c: Pair, d: Pair, gain: float) -> Outputs:
    yield 0, a.plus(c, gain)
    yield 2, a.plus(c, -gain)
    yield 1, b.minus_j(d, gain)
    yield 3, b.minus_j(d, -gain)


def _radix8(x: Sequence[Pair]) -> Outputs:
    sums, d = zip(*((x[n] + x[n + 4], x[n] - x[n + 4]) for n in range(4)), strict=True)
    yield from ((2 * k, y) for k, y in _radix4(sums))
    # The twiddle factors at 45° are sums and differences, whose gain fuses into the last stage.
    plus, minus = d[1] + d[3], d[1] - d[3]
    even = d[0].minus_j(d[2], 1), d[0].minus_j(d[2], -1)
    odd = minus.minus_j(plus, 1), plus.minus_j(minus, 1)
    yield from ((2 * k + 1, y) for k, y in _last_stage(*even, *odd, math.sqrt(0.5)))


def _radix12(x: Sequence[Pair]) -> Outputs:
    """The prime-factor algorithm, which needs no twiddle factors between its 3 and its 4."""
    columns = [dict(_odd_radix([x[(4 * i + 3 * j) % 12] for i in range(3)])) for j in range(4)]
    for k1 in range(3):
        for k2, y in _radix4([column[k1] for column in columns]):
            yield (4 * k1 + 9 * k2) % 12, y


def _radix16(x: Sequence[Pair]) -> Outputs:
    """Two stages of radix 4."""
    columns = [dict(_radix4(x[n::4])) for n in range(4)]
    for k1 in range(4):
        a, b, c, d = (column[k1] for column in columns)
        if k1:
            angle = math.pi / 8 * k1
            # Each twiddle factor is a cosine times 1 - j tan, and the cosine fuses into a sum.
            b, d = b.minus_j(b, math.tan(angle)), d.minus_j(d, math.tan(3 * angle))
            ratio, gain = math.cos(3 * angle) / math.cos(angle), math.cos(2 * angle)
            if k1 == 2:
                even = a.minus_j(c, 1), a.minus_j(c, -1)
            else:
                c = c.minus_j(c, math.tan(2 * angle))
                even = a.plus(c, gain), a.plus(c, -gain)
            outputs = _last_stage(*even, b.plus(d, ratio), b.plus(d, -ratio), math.cos(angle))
        else:
            outputs = _radix4([a, b, c, d])
        yield from ((k1 + 4 * k2, y) for k2, y in outputs)


def _odd_radix(x: Sequence[Pair]) -> Outputs:
    """Outputs k and -k share their cosine terms and their sine terms."""
    size, pairs = len(x), range(1, len(x) // 2 + 1)
    sums, differences = zip(*((x[n] + x[-n], x[n] - x[-n]) for n in pairs), strict=True)
    yield 0, sum(sums, x[0])
    for k in pairs:
        even, odd, sine = x[0], differences[0], math.sin(2 * math.pi * k / size)
        for n in pairs:
            angle = 2 * math.pi * k * n / size
            even = even.plus(sums[n - 1], math.cos(angle))
            odd = odd.plus(differences[n - 1], math.sin(angle) / sine) if n > 1 else odd
        yield k, even.minus_j(odd, sine)
        yield size - k, even.minus_j(odd, -sine)
