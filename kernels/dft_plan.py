"""Turns a DFT of any size into a list of steps for `dft.transform`."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .memory import Floats, Indices

SUM, WEIGH = 0, 1
"""The kinds of step that are no butterfly. Any other kind is a radix."""

_RADICES = (5, 3, 4, 2)
_CACHED_ROWS = 64


class Dft(NamedTuple):
    """Steps on a slab whose first rows hold the input."""

    steps: Indices
    """For each step: kind, span, first row, end row, and first entry in the tables."""
    weights: Floats
    """Complex factors, as pairs."""
    sources: Indices
    """For each factor of a WEIGH step, the row that it multiplies."""


class Planned(NamedTuple):
    dft: Dft
    outputs: Indices
    """The row in which each wanted bin ends up."""
    rows: int
    """How many rows the slab needs."""


def by_sums(size: int, bins: int) -> bool:
    """Whether so many bins are cheaper as a sum over rotators each than through an FFT."""
    return bins <= max(1, math.log2(size) / (1 if _factors(size) is None else 4))


def plan_dft(size: int, bins: Sequence[int] | Indices, *, sums: bool = False) -> Planned:
    """These bins of the forward DFT of `size` points."""
    wanted = np.asarray(bins, np.intp) % size
    steps = _Steps()
    if sums:
        outputs = size + np.arange(len(wanted))
        for row, k in enumerate(wanted, size):
            steps.add(SUM, size, row, row + 1, _turns(k * np.arange(size), size))
    elif _factors(size) is not None:
        outputs = steps.butterflies(0, size)[wanted]
    else:
        outputs = steps.chirp(size, wanted)
    return steps.planned(outputs)


def plan_spread(size: int, source: int, bins: Sequence[int] | Indices) -> Planned:
    """The same bins when only row `source` of the input is not zero: rotators and no sums."""
    steps = _Steps()
    rotators = _turns(source * np.asarray(bins), size)
    return steps.planned(steps.weigh(size, np.full(len(rotators), source), rotators))


def _turns(numerators: NDArray[np.integer], denominator: int) -> NDArray[np.complex128]:
    return np.asarray(np.exp(-2j * np.pi * (numerators % denominator / denominator)))


def _factors(size: int) -> list[int] | None:
    """The radices of a size, or None if it has a prime factor above 5."""
    factors = []
    for radix in _RADICES:
        while size % radix == 0:
            factors.append(radix)
            size //= radix
    return factors if size == 1 else None


class _Steps:
    def __init__(self) -> None:
        self.steps: list[tuple[int, ...]] = []
        self.weights: list[complex] = []
        self.sources: list[int] = []
        self.twiddles: dict[tuple[int, int], int] = {}

    def planned(self, outputs: Indices) -> Planned:
        steps = np.array(self.steps, np.intp).reshape(-1, 5)
        weights = np.array(self.weights, np.complex64).view(np.float32)
        dft = Dft(steps, weights, np.array(self.sources, np.intp))
        return Planned(dft, outputs, int(steps[:, 3].max(initial=0)))

    def add(self, kind: int, span: int, first: int, end: int, weights: NDArray[np.generic]) -> None:
        self.steps.append((kind, span, first, end, self._enter(weights)))

    def weigh(self, first: int, sources: Indices, weights: NDArray[np.generic]) -> Indices:
        """Set the rows from `first` on to `sources` times `weights`."""
        self.add(WEIGH, 0, first, first + len(sources), weights)
        self.sources[-len(sources) :] = sources.tolist()
        return first + np.arange(len(sources))

    def butterflies(self, first: int, size: int) -> Indices:
        """An FFT in place, by decimation in frequency. Returns where each bin lands."""
        factors = _factors(size) or []
        self._passes(first, first + size, size, factors)
        places = np.zeros(1, np.intp)
        for radix in reversed(factors):
            places = (places[:, None] + len(places) * np.arange(radix)).ravel()
        return first + places

    def chirp(self, size: int, wanted: Indices) -> Indices:
        """Bluestein's way: the DFT as a convolution, done by two FFTs of a convenient size."""
        padded = next(n for n in range(2 * size - 1, 4 * size) if _factors(n))
        chirp = _turns(np.arange(size) ** 2, 2 * size)
        kernel = np.zeros(padded, complex)
        kernel[np.arange(size)] = kernel[-np.arange(size)] = chirp.conj()
        self.weigh(padded, np.arange(padded) % size, np.pad(chirp, (0, padded - size)))
        self.weigh(0, self.butterflies(padded, padded), np.fft.fft(kernel) / padded)
        return self.weigh(padded, self.butterflies(0, padded)[-wanted], chirp[wanted])

    def _passes(self, first: int, end: int, size: int, factors: list[int]) -> None:
        """Finish each part that fits the cache before going on to the next."""
        if not factors:
            return
        radix, span = factors[0], size // factors[0]
        if (radix, span) not in self.twiddles:
            exponents = np.outer(np.arange(span), np.arange(1, radix)).ravel()
            self.twiddles[radix, span] = self._enter(_turns(exponents, size))
        self.steps.append((radix, span, first, end, self.twiddles[radix, span]))
        part = span if size > _CACHED_ROWS else end - first
        for start in range(first, end, part):
            self._passes(start, start + part, span, factors[1:])

    def _enter(self, weights: NDArray[np.generic]) -> int:
        self.weights += weights.tolist()
        self.sources += [0] * len(weights)
        return len(self.weights) - len(weights)
