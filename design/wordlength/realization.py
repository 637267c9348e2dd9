"""A design in one structure, with exact or quantised coefficients."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from ..allpass import Allpass, Complexes, Reals, as_array, conjugate
from ..errors import RequestError
from ..filterbank import Bank
from ..limits import check_choice
from ..mpath import MPath
from ..multistage import Multistage
from ..pair import AllpassPair
from ..statespace import StateSpace, in_parts
from ..toolbox.weighted import Comb, Filter, Mix, WeightedPair
from .network import Network, Norm
from .structures import DIRECT_FORMS, AllpassBranch, Stage, Structure, from_coefficients

Polyphase = MPath | Bank | Multistage
Design = Filter | Polyphase
BITS = range(3, 33)


@dataclass(frozen=True, repr=False)
class Realization:
    """A design in a filter structure, with exact or quantised coefficients, from `realize`.

    For the noise gain or state space of a polyphase design, realize its all-passes one at a time.
    For those of a comb, realize its `pair`. The noise gain assumes white, independent errors, so it
    holds for rounding to the nearest step and for signals that change by many LSBs per sample.

    Attributes:
        ideal: The design before quantisation.
        structure: The name of the structure.
        bits: The coefficient word length, sign included, or None if they are exact.
        branches: Each all-pass, with `stages` of coefficients and a `gain`. Of conjugate
            branches only the first is built. A polyphase design has the paths of each
            stage from the high rate down, then its low-pass's two.

    Examples:
        >>> realization: Realization = realize(design_pair(0.1, 0.15), bits=12)
        >>> realization.structure, len(realization.branches)
        ('wave', 2)
    """

    ideal: Design
    structure: Structure
    bits: int | None
    branches: tuple[AllpassBranch, ...]

    def __repr__(self) -> str:
        length = f"{self.bits} bits" if self.bits else "exact"
        return f"<Realization of {type(self.ideal).__name__}: {self.structure}, {length}>"

    @property
    def fraction_bits(self) -> int | None:
        """How many bits of a coefficient follow the binary point."""
        return -int(np.log2(self.branches[0].step)) if self.bits else None

    @cached_property
    def design(self) -> Design:
        """The design that these coefficients make, for any block to run in floating point."""
        return _rebuilt(self.ideal, [branch.allpass for branch in self.branches])

    def response(self, frequency: ArrayLike, rate: float = 1.0) -> Complexes:
        """The complex gain: that of `design`, except for quantised cosines and complex gains."""
        cycles = as_array("frequency", frequency) / rate
        if isinstance(self.ideal, MPath | Bank):
            return np.asarray(path_responses(self, cycles * _channels(self.ideal)).mean(axis=0))
        if isinstance(self.ideal, Multistage):
            gains = [part.response(cycles * step) for part, step in parts_of(self)]
            return np.asarray(np.prod(gains, axis=0))
        mix = Mix.of(self.ideal)
        cycles = cycles * mix.stretch
        each = [branch.response(cycles) for branch in self.branches]
        if mix.conjugates:
            each.append(self.branches[0].response(-cycles).conj())
        return np.asarray(np.stack(each, axis=-1) @ mix.weights[0])

    def state_space(self) -> StateSpace:
        """The matrices `a`, `b`, `c`, `d` over the delays. A complex value is two real ones."""
        network, mix = network_of(self)
        return network.state_space(mix)

    def gramians(self) -> tuple[Reals, Reals]:
        """K and W, whose diagonals are each delay's signal power and its gain to the output."""
        from scipy.linalg import solve_discrete_lyapunov

        system = self.state_space()
        if not len(system.a):
            return system.a, system.a
        controlled = solve_discrete_lyapunov(system.a, system.b @ system.b.T)
        return controlled, solve_discrete_lyapunov(system.a.T, system.c.T @ system.c)

    def signal_gain(self, norm: Norm = "linf") -> float:
        """How far the strongest internal signal exceeds the input, which is the headroom needed.

        "linf" is the peak for the worst steady tone, and "l2" the RMS for white noise. Both are
        ratios of amplitudes.

        Example:
            >>> round(realize(Allpass([(1, -0.5)]), "direct-2").signal_gain(), 2)
            2.0
        """
        check_choice("norm", norm, "l2", "linf")
        if isinstance(self.ideal, Polyphase):  # No stage amplifies its input for the next.
            return max(Network([branch]).signal_gain(norm) for branch in self.branches)
        return network_of(self)[0].signal_gain(norm)

    @property
    def noise_gain(self) -> float:
        """The round-off noise at the output (its real part), in units of a step squared / 12."""
        network, mix = network_of(self)
        return network.noise_gain(mix)

    @property
    def scaled_noise_gain(self) -> float:
        """Σ K_kk W_kk: the noise gain if each delay were scaled to unit power and rounded once."""
        controlled, observed = self.gramians()
        return float(np.diag(controlled) @ np.diag(observed))


def realize(
    design: Design | Realization,
    structure: Structure | None = None,
    *,
    bits: int | None = None,
    scaling: Norm | None = None,
) -> Realization:
    """A design, or another realization, in a structure.

    Below, Q is one rounding, and ε is ±1. A lattice's steps go from the input inwards. Each takes
    `x` and its delay `s`, sends `y` outwards and passes `f` on as the next step's `x`. The
    outermost `y` is the output, each other `y` is the next `s` of the step outside it, and the
    innermost `f` is its own step's next `s`.

    | Structure | A stage is | Arithmetic |
    |---|---|---|
    | `direct` | a section | y = Q(a2 x + a1 x₁ + x₂ − a1 y₁ − a2 y₂) |
    | `direct-2` | a section | w = Q(x − a1 w₁ − a2 w₂), y = Q(a2 w + a1 w₁ + w₂) |
    | `mitra-hirano` | a section | y = Q(a2 (x − y₂)) + Q(a1 (x₁ − y₁)) + x₂ |
    | `wave` | a section of adaptors | as `one-multiplier`, with k = −γ |
    | `one-multiplier` | a lattice | d = ε x − s, y = Q(s + ε k d), f = Q(x + k d) |
    | `two-multiplier` | a lattice | f = Q(x − k s), y = Q(k* f + s) |
    | `normalized` | a lattice | y = Q(k* x + c s), f = Q(c x − k s) |

    There c = √(1 − k k*), rounded down, so `normalized` loses a little and never gains. The others
    remain exact all-passes after rounding. All but `wave` and `one-multiplier` take complex
    coefficients. Rounding towards zero, `normalized` has no limit cycles, even after an overflow.

    Args:
        design: Any design. A realization is converted with the coefficients that it has.
        structure: "direct", "direct-2", "mitra-hirano" or "wave" for a cascade of sections;
            "one-multiplier", "two-multiplier" or "normalized" for one lattice per branch.
            By default "wave", or "normalized" where a coefficient is complex.
        bits: Round each coefficient to this many bits, sign included, keeping the filter stable.
        scaling: Shift each stage's input down and its output up, by the fewest bits that keep
            its signals within the input's "l2" or "linf" norm.

    Returns:
        The coefficients, with their response and round-off noise gain.

    Raises:
        ValueError: The structure does not suit the design, or `bits` is out of range.

    Examples:
        >>> realize(design_pair(0.1, 0.15), "one-multiplier", bits=12).bits
        12
    """
    ideal = design.design if isinstance(design, Realization) else design
    allpasses = _allpasses(ideal)
    structure = structure or ("wave" if all(a.is_real for a in allpasses) else "normalized")
    exact = tuple(AllpassBranch.of(allpass, structure) for allpass in allpasses)
    realization = Realization(ideal, structure, None, exact)
    return scaled(realization if bits is None else quantized(realization, bits), scaling)


def scaled(realization: Realization, norm: Norm | None) -> Realization:
    """Each stage is scaled by itself, since the all-passes before it change neither norm."""
    if norm is None:
        return realization
    check_choice("scaling", norm, "l2", "linf")

    def shift(branch: AllpassBranch, stage: Stage) -> int:
        alone = AllpassBranch(branch.structure, (stage,), step=branch.step)
        parts = 2 if any(k.imag for k in stage) else 1
        gain = Network([alone], parts=parts, complex_input=parts == 2).signal_gain(norm)
        bits = max(math.ceil(math.log2(gain) - 1e-6), 0)
        if 2.0**-bits < branch.step:
            raise RequestError(
                f"scaling that takes a shift of {bits} bits, more than a coefficient's fraction "
                'has: give more bits=, or use the "direct" or "normalized" structure'
            )
        return bits

    shifted = (
        replace(b, shifts=tuple(shift(b, s) for s in b.stages)) for b in realization.branches
    )
    return replace(realization, branches=tuple(shifted))


def quantized(exact: Realization, bits: int) -> Realization:
    if bits not in BITS:
        raise RequestError(f"a coefficient has {BITS[0]} to {BITS[-1]} bits, not {bits}")
    longest = max((len(stage) for b in exact.branches for stage in b.stages), default=0)
    reaches_two = exact.structure in DIRECT_FORMS and longest == 2
    step = 2.0 ** (1 + reaches_two - bits)
    return replace(exact, bits=int(bits), branches=tuple(b.quantized(step) for b in exact.branches))


def in_single_precision(realization: Realization) -> Realization:
    """With the coefficients as C's float holds them."""

    def single(value: complex) -> complex:
        rounded = complex(np.complex64(value))
        return rounded if rounded.imag else rounded.real

    branches = tuple(
        replace(b, stages=tuple(tuple(map(single, stage)) for stage in b.stages))
        for b in realization.branches
    )
    try:
        for branch in branches:
            from_coefficients(branch.stages, branch.structure)
    except RequestError:
        raise RequestError(
            "these poles are too near the unit circle for float: use fixed point"
        ) from None
    return replace(realization, branches=branches)


def network_of(realization: Realization) -> tuple[Network, Reals]:
    """The signal flow graph, and the weights that combine its outputs into the filter's."""
    design = realization.ideal
    if isinstance(design, Comb):
        raise RequestError("to analyse or run this Comb, realize its `pair`")
    if isinstance(design, Polyphase):
        raise RequestError(
            f"to analyse this {type(design).__name__}, realize its paths one at a time"
        )
    mix = Mix.of(design)
    real = all(branch.is_real for branch in mix.branches)
    network = Network(realization.branches, parts=1 if real else 2, complex_input=not mix.is_real)
    if mix.conjugates:
        return network, np.array([[1.0, 0.0]])
    return network, mix.weights[:1].real if real else in_parts(mix.weights[:1])


def cascade_of(design: Polyphase) -> Multistage:
    """A polyphase design as a cascade. For a bank that is the filter of its channel at 0 Hz."""
    if isinstance(design, Multistage):
        return design
    bank = design if isinstance(design, Bank) else Bank(design)
    return Multistage((bank.prototype,), bank.lowpass, bank.passband)


def parts_of(realization: Realization) -> list[tuple[Realization, int]]:
    """Each filter of a polyphase realization, with the decimation that comes before it."""
    assert isinstance(realization.ideal, Polyphase)
    branches, parts = iter(realization.branches), []
    for part, step in cascade_of(realization.ideal).parts:
        own = tuple(islice(branches, len(_allpasses(part))))
        parts.append((replace(realization, ideal=part, branches=own), step))
    return parts


def path_responses(bank: Realization, offsets: ArrayLike) -> Complexes:
    """For each path n of a bank, z^-n A_n(z^M) and the low-pass, at offsets in spacings."""
    assert isinstance(bank.ideal, MPath | Bank)
    count, offsets = _channels(bank.ideal), np.asarray(offsets, dtype=float)
    each = np.array([branch.response(offsets) for branch in bank.branches])
    delays = np.exp(-2j * np.pi * np.multiply.outer(np.arange(count) / count, offsets))
    lowpass = each[count:].mean(axis=0) if len(each) > count else 1
    return np.asarray(delays * each[:count] * lowpass)


def _channels(design: MPath | Bank) -> int:
    return design.channels if isinstance(design, Bank) else len(design.paths)


def _allpasses(design: Design) -> list[Allpass]:
    if isinstance(design, MPath):
        return list(design.paths)
    if isinstance(design, Bank | Multistage):
        return [allpass for part, _ in cascade_of(design).parts for allpass in _allpasses(part)]
    mix = Mix.of(design)
    return list(mix.branches[:1] if mix.conjugates else mix.branches)


def _rebuilt(like: Design, branches: list[Allpass]) -> Design:
    match like:
        case Allpass():
            return branches[0]
        case AllpassPair():
            return _pair(branches)
        case WeightedPair() | Comb():
            return replace(like, pair=_pair(branches))
        case MPath():
            return MPath(branches, like.passband)
        case Bank():
            lowpass = _pair(branches[like.channels :]) if like.lowpass else None
            return Bank(MPath(branches[: like.channels], like.passband), lowpass)
        case Multistage():
            rest = iter(branches)
            stages = tuple(MPath(islice(rest, len(s.paths)), s.passband) for s in like.stages)
            return replace(like, stages=stages, lowpass=_pair([*rest]) if like.lowpass else None)


def _pair(branches: list[Allpass]) -> AllpassPair:
    return AllpassPair(branches[0], branches[1] if branches[1:] else conjugate(branches[0]))
