"""Breaks X_k = Σ_p x_p exp(-2πj kp/M), for any M, into a list of steps for `dft.transform`.

The method is a mixed-radix FFT (radices 2 to 5, 8, 12 and 16), Bluestein's algorithm if M has a
larger prime factor, or direct sums if few bins are wanted.

Layout: steps address rows of an FFT buffer. x_p starts in row p, and rows from M on are scratch.
The outputs are not reordered: `Schedule` says which row holds each bin.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..memory import Floats, Indices
from ..target import LANES, REGISTERS

SUM, MULTIPLY = 0, 1
"""The kinds of step other than butterflies, whose kind is their radix."""

RADICES = 2, 3, 4, 5, 8
LAST_RADICES = (12, 16) if REGISTERS > 16 else (12,)
"""For a last pass only. They spill registers, which pays where there are no twiddle factors."""

_CACHED_ROWS, _CACHED_NARROW_ROWS = 128, 4096 // LANES


class Dft(NamedTuple):
    """Steps on an FFT buffer whose first rows hold the input."""

    steps: Indices
    """For each step: kind, span, first row, end row, and first entry in the tables."""
    weights: Floats
    """Twiddle factors and other complex constants, interleaved."""
    sources: Indices
    """For each weight of a MULTIPLY step, the row that it multiplies."""
    prefetches: int
    """How many prefetches the steps issue for each cvec of a row."""


class Schedule(NamedTuple):
    dft: Dft
    outputs: Indices
    """The row in which each wanted bin ends up."""
    rows: int
    """How many rows the FFT buffer needs."""


def prefetches(radix: int) -> int:
    """How many prefetches a butterfly issues: about one in ten cycles."""
    return (1 + radix // 8) * LANES // 8


def by_sums(size: int, bins: int) -> bool:
    """Whether this many bins are cheaper to evaluate directly than through an FFT."""
    return bins <= max(1, math.log2(size) / (1 if radices(size) is None else 4))


def prepare_dft(
    size: int, bins: Sequence[int] | Indices, *, sums: bool = False, butterfly: bool = False
) -> Schedule:
    """These bins of the forward DFT of `size` points.

    With `butterfly`, the two halves of the input are first replaced by their sum and difference.
    """
    wanted = np.asarray(bins, np.intp) % size
    steps = _Steps()
    if butterfly:
        steps.add(2, size // 2, 0, size, np.ones(size // 2))
    if sums:
        outputs = size + np.arange(len(wanted))
        for row, k in enumerate(wanted, size):
            steps.add(SUM, size, row, row + 1, _twiddles(k * np.arange(size), size))
    elif radices(size) is not None:
        outputs = steps.butterflies(0, size)[wanted]
    else:
        outputs = steps.bluestein(size, wanted)
    return steps.schedule(outputs)


def prepare_narrow(size: int, bins: Sequence[int] | Indices) -> Schedule:
    """These bins of an FFT for `dft.transform_narrow`."""
    assert radices(size) is not None
    steps = _Steps(narrow=True)
    return steps.schedule(steps.butterflies(0, size)[np.asarray(bins, np.intp) % size])


def prepare_single_input(size: int, source: int, bins: Sequence[int] | Indices) -> Schedule:
    """As `prepare_dft` when only input `source` is nonzero: one multiplication per bin."""
    steps = _Steps()
    rotators = _twiddles(source * np.asarray(bins), size)
    return steps.schedule(steps.multiply(size, np.full(len(rotators), source), rotators))


def _twiddles(numerators: NDArray[np.integer], denominator: int) -> NDArray[np.complex128]:
    return np.asarray(np.exp(-2j * np.pi * (numerators % denominator / denominator)))


def radices(size: int, *, narrow: bool = False, registers: int = REGISTERS) -> list[int] | None:
    """The radices of a size, or None if it has a prime factor above 5."""
    last = [radix for radix in LAST_RADICES if narrow and size % radix == 0 and radix < registers]
    factors, size = [], size // math.prod(last[:1])
    for radix in (5, 3, 2):
        while size % radix == 0:
            factors.append(radix)
            size //= radix
    if size > 1:
        return None
    twos = factors.count(2)
    if narrow or registers > 16:
        eights = max(twos // 3 - (twos % 3 == 1), 0)
    else:  # Radix 8 runs short of registers, and pays only where it saves a pass through L2.
        eights = 2 if twos >= 8 and twos % 2 == 0 else twos % 2 if twos >= 3 else 0
    fours, rest = divmod(twos - 3 * eights, 2)
    even = [8] * eights + [2] * rest + [4] * fours
    # The last pass is fused with a bank's stores, so it takes the largest radix that fits.
    return factors[: len(factors) - twos] + (sorted(even) if registers > 16 else even) + last[:1]


class _Steps:
    def __init__(self, *, narrow: bool = False) -> None:
        self._narrow, self._cached = narrow, _CACHED_NARROW_ROWS if narrow else _CACHED_ROWS
        self.steps: list[tuple[int, ...]] = []
        self.weights: list[complex] = []
        self.sources: list[int] = []
        self.twiddles: dict[tuple[int, int], int] = {}

    def schedule(self, outputs: Indices) -> Schedule:
        steps = np.array(self.steps, np.intp).reshape(-1, 5)
        weights = np.array(self.weights, np.complex64).view(np.float32)
        slots = sum(
            span if kind == SUM else (end - first) // kind * prefetches(kind)
            for kind, span, first, end, _ in self.steps
            if kind != MULTIPLY
        )
        dft = Dft(steps, weights, np.array(self.sources, np.intp), slots)
        return Schedule(dft, outputs, int(steps[:, 3].max(initial=0)))

    def add(self, kind: int, span: int, first: int, end: int, weights: NDArray[np.generic]) -> None:
        self.steps.append((kind, span, first, end, self._enter(weights)))

    def multiply(self, first: int, sources: Indices, weights: NDArray[np.generic]) -> Indices:
        """Set the rows from `first` on to `sources` times `weights`."""
        self.add(MULTIPLY, 0, first, first + len(sources), weights)
        self.sources[-len(sources) :] = sources.tolist()
        return first + np.arange(len(sources))

    def butterflies(self, first: int, size: int) -> Indices:
        """An FFT in place, by decimation in frequency. Returns where each bin lands."""
        factors = radices(size, narrow=self._narrow) or []
        self._passes(first, first + size, size, factors)
        rows = np.zeros(1, np.intp)
        for radix in reversed(factors):
            rows = (rows[:, None] + len(rows) * np.arange(radix)).ravel()
        return first + rows

    def bluestein(self, size: int, wanted: Indices) -> Indices:
        """Bluestein's algorithm: the DFT as a convolution, done by two FFTs of a smooth size."""
        padded = next(n for n in range(2 * size - 1, 4 * size) if radices(n))
        chirp = _twiddles(np.arange(size) ** 2, 2 * size)
        kernel = np.zeros(padded, complex)
        kernel[np.arange(size)] = kernel[-np.arange(size)] = chirp.conj()
        self.multiply(padded, np.arange(padded) % size, np.pad(chirp, (0, padded - size)))
        self.multiply(0, self.butterflies(padded, padded), np.fft.fft(kernel) / padded)
        return self.multiply(padded, self.butterflies(0, padded)[-wanted], chirp[wanted])

    def _passes(self, first: int, end: int, size: int, factors: list[int]) -> None:
        """Add FFT passes, depth first until a sub-transform fits in the cache."""
        if not factors:
            return
        radix, span = factors[0], size // factors[0]
        if (radix, span) not in self.twiddles:
            exponents = np.outer(np.arange(span), np.arange(1, radix)).ravel()
            self.twiddles[radix, span] = self._enter(_twiddles(exponents, size))
        self.steps.append((radix, span, first, end, self.twiddles[radix, span]))
        part = span if size > self._cached else end - first
        for start in range(first, end, part):
            self._passes(start, start + part, span, factors[1:])

    def _enter(self, weights: NDArray[np.generic]) -> int:
        """Append to the table of weights, and return the index of the first."""
        self.weights += weights.tolist()
        self.sources += [0] * len(weights)
        return len(self.weights) - len(weights)
