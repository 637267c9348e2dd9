"""Filters derived from a pair: weighted sums of its outputs, and combs."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..allpass import Allpass, Complexes, as_array, conjugate, decay_samples
from ..convert import MAX_ORDER, stretched, weighted_sum, zeros_and_poles
from ..errors import RequestError
from ..pair import AllpassPair
from ..storage import storable

MAX_STRETCH = 1 << 16
_HALF = np.complex128(0.5)


@storable("weighted")
@dataclass(frozen=True)
class WeightedPair:
    """The filters k1 G + k2 H and k2 G - k1 H, from a pair's sum G and difference H.

    The powers of the two add up to k1² + k2² at every frequency.

    Args:
        pair: The source of G and H.
        k1: The first filter's amplitude gain in the passband of G.
        k2: Its amplitude gain in the stopband of G.

    Raises:
        ValueError: `pair` is not an `AllpassPair`, or a weight is not finite.

    Examples:
        >>> shelf = WeightedPair(design_pair(0.1, 0.15), 2.0, 1.0)
        >>> abs(shelf.response([0, 0.5])).round(3).tolist()
        [2.0, 1.0]
    """

    pair: AllpassPair
    k1: float
    k2: float

    def __post_init__(self) -> None:
        if not isinstance(self.pair, AllpassPair) or not math.isfinite(self.k1 + self.k2):
            raise RequestError("a weighted pair is an AllpassPair and two finite weights")

    @property
    def poles(self) -> Complexes:
        """The poles of both branches."""
        return self.pair.poles

    def response(self, frequency: ArrayLike, rate: float = 1.0) -> Complexes:
        """The complex gain of k1 G + k2 H."""
        return Mix.of(self).responses(as_array("frequency", frequency) / rate)[..., 0]

    def complement(self, frequency: ArrayLike, rate: float = 1.0) -> Complexes:
        """The complex gain of k2 G - k1 H."""
        return Mix.of(self).responses(as_array("frequency", frequency) / rate)[..., 1]


@storable("comb")
@dataclass(frozen=True)
class Comb:
    """A comb filter: a pair H(z) run as H(z^stretch), so that its response is periodic.

    Args:
        pair: The filter whose response repeats.
        stretch: The length of each delay in samples, which is also the number of teeth.

    Raises:
        ValueError: `pair` is not an `AllpassPair`, or `stretch` is out of range.

    Examples:
        >>> comb = Comb(design_notch(0, 0.01), 4)
        >>> abs(comb.response([0.125, 0.25])).round(3).tolist()
        [1.0, 0.0]
    """

    pair: AllpassPair
    stretch: int

    def __post_init__(self) -> None:
        if not isinstance(self.pair, AllpassPair) or not isinstance(self.stretch, int | np.integer):
            raise RequestError("a comb is an AllpassPair and a whole number of samples")
        if not 1 <= self.stretch <= MAX_STRETCH:
            raise RequestError(f"a comb has 1 to {MAX_STRETCH} teeth, not {self.stretch}")
        object.__setattr__(self, "stretch", int(self.stretch))

    def response(self, frequency: ArrayLike, rate: float = 1.0) -> Complexes:
        """The complex gain of the sum."""
        return self.pair.response(frequency, rate / self.stretch)

    def complement(self, frequency: ArrayLike, rate: float = 1.0) -> Complexes:
        """The complex gain of the difference."""
        return self.pair.complement(frequency, rate / self.stretch)


@zeros_and_poles.register
def _(design: WeightedPair) -> tuple[Complexes, Complexes]:
    return weighted_sum(design.pair, design.k1 + design.k2, design.k1 - design.k2)


@zeros_and_poles.register
def _(design: Comb) -> tuple[Complexes, Complexes]:
    if design.stretch * design.pair.order > MAX_ORDER:
        raise RequestError(f"this comb's order is above {MAX_ORDER}: convert its `pair`")
    zeros, poles = zeros_and_poles(design.pair)
    return stretched(zeros, design.stretch), stretched(poles, design.stretch)


Filter = Allpass | AllpassPair | WeightedPair | Comb


@dataclass(frozen=True, eq=False)
class Mix:
    """Any `Filter` as parallel all-passes on one input, with one row of weights per output."""

    branches: tuple[Allpass, ...]
    weights: Complexes
    stretch: int = 1
    conjugates: bool = False
    """Whether the outputs are the real and the imaginary part of the first branch."""

    @classmethod
    def of(cls, design: Filter) -> "Mix":
        match design:
            case Allpass():
                return cls((design,), np.ones((1, 1), complex))
            case AllpassPair(first, second):
                conjugates = not first.is_real and second == conjugate(first)
                phasor = -1j if conjugates else 1
                weights = np.array([[1, 1], [phasor, -phasor]]) * _HALF
                return cls((first, second), weights, conjugates=conjugates)
            case WeightedPair(pair, k1, k2):
                weights = np.array([[k1 + k2, k1 - k2], [k2 - k1, k1 + k2]]) * _HALF
                return cls((pair.first, pair.second), weights)
            case Comb(pair, stretch):
                short = cls.of(pair)
                return cls(short.branches, short.weights, stretch, short.conjugates)
        raise RequestError(
            f"an all-pass, a pair or a comb is needed here, not {type(design).__name__}"
        )

    @property
    def is_real(self) -> bool:
        """Whether a real input gives real outputs."""
        return self.conjugates or all(branch.is_real for branch in self.branches)

    def settling(self, db: float) -> int:
        """The samples until the impulse response has decayed by `db` dB."""
        return self.stretch * max(b.order + decay_samples(b.poles, db) for b in self.branches)

    def responses(self, frequency: ArrayLike) -> Complexes:
        """The complex gains, with the outputs along a new last axis."""
        each = [branch.response(frequency, 1 / self.stretch) for branch in self.branches]
        return np.asarray(np.stack(each, axis=-1) @ self.weights.T)
