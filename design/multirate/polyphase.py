"""Multistage polyphase rate changes: harris, section 4, and Renfors, IV-D.

Each stage protects only the band that is kept in the end, so the early ones, which run fastest,
are short. An M-path filter lets aliases into its transition band. For clean edges the stages
protect a wider band, and a low-pass at the low rate removes the rest.
"""

import functools
import math
from collections.abc import Sequence

from ..approximation.elliptic import edge_ratio, elliptic_lowpass, elliptic_order, ripple_factor
from ..approximation.linear_pair import linear_lowpass
from ..bank.prototypes import design_mpath, linear_prototype
from ..cache import cached
from ..errors import RequestError
from ..limits import (
    MAX_PATHS,
    MAX_RIPPLE,
    PASSBANDS,
    Edges,
    Phase,
    check_choice,
    check_count,
    check_specification,
    with_margin,
)
from ..mpath import MPath
from ..multistage import Multistage
from ..noise import MARGIN
from ..pair import AllpassPair
from ..precision import deepened, iir_error
from .halfband import runnable_halfband

MAX_FACTOR = 1 << 24
WIDEST_LINEAR = 0.95
LOWPASS_RIPPLE = 0.08
TRIED = 5
"""So many of the factorisations with the least estimated work are designed."""


def design_multistage(
    factor: int,
    *,
    passband: float = 0.8,
    attenuation: float = 80,
    phase: Phase = "nonlinear",
    edges: Edges = "clean",
    stages: Sequence[int] | None = None,
) -> Multistage:
    """A cascade of M-path filters that lowers or raises the rate by a whole factor.

    Args:
        factor: The high rate over the low.
        passband: The fraction of the low-rate band that is flat to 0.1 dB.
        attenuation: The rejection of aliases and images, in dB.
        phase: "nonlinear", or "linear" for nearly linear phase at more computation and delay.
        edges: "clean" stops everything beyond half of the low rate, and "raw" only what would
            alias into the passband.
        stages: Each stage's factor, from the high rate down. By default those with the fewest
            multiplications found or, with linear phase, the primes.

    Returns:
        The design, which `Decimator` and `Interpolator` take as `design=`.

    Raises:
        ValueError: If the stages do not multiply to the factor, or the specification is out of
            reach.

    Examples:
        >>> cascade = design_multistage(8, edges="raw")
        >>> cascade.factors, cascade.multipliers
        ((4, 2), 17)
    """
    factor = check_count("the factor", factor, 2, MAX_FACTOR)
    check_request(passband, attenuation, phase, edges)
    primes = prime_factors(factor)
    protected = (1 + passband) / 2 if edges == "clean" else passband
    if stages is not None:
        choices = [tuple(check_count("a stage", stage, 2, MAX_PATHS) for stage in stages)]
        if math.prod(choices[0]) != factor:
            raise RequestError(f"the stages multiply to {math.prod(choices[0])}, not to {factor}")
    elif phase == "linear":
        choices = [tuple(primes)]
    else:
        choices = _promising(factor, protected, attenuation)
    lowpass = _lowpass(passband, protected, attenuation, phase) if edges == "clean" else None

    def cascade(factors: tuple[int, ...], db: float) -> Multistage:
        shares = (protected / math.prod(factors[k + 1 :]) for k in range(len(factors)))
        paths = (_stage(*each, db, phase) for each in zip(factors, shares, strict=True))
        design = Multistage(tuple(paths), lowpass, float(passband))
        # A shallow stopband makes ripple, and that of the stages adds up.
        return design if design.ripple <= MAX_RIPPLE else cascade(factors, db + 5)

    designs = (cascade(factors, attenuation) for factors in choices)
    return min(designs, key=lambda design: (design.multipliers, len(design.stages)))


def check_request(passband: float, attenuation: float, phase: Phase, edges: Edges) -> None:
    check_choice("edges", edges, "clean", "raw")
    widest = WIDEST_LINEAR if (phase, edges) == ("linear", "clean") else PASSBANDS[1]
    check_specification(passband, attenuation, phase, widest)


def prime_factors(factor: int) -> list[int]:
    """The largest first. One too large for a stage is refused."""
    primes, rest = [], factor
    for divisor in range(2, math.isqrt(factor) + 1):
        while rest % divisor == 0:
            primes.append(divisor)
            rest //= divisor
    if rest > MAX_PATHS:
        raise RequestError(
            f"{factor} has the prime factor {rest}, and {MAX_PATHS - 1} is the limit: "
            "take a factor near it"
        )
    return ([*primes, rest] if rest > 1 else primes)[::-1]


def _stage(paths: int, passband: float, attenuation: float, phase: Phase) -> MPath:
    passband = max(passband, PASSBANDS[0])
    if phase == "linear":
        return cached(linear_prototype, paths, float(passband), float(attenuation))
    if paths == 2:
        return runnable_halfband(passband, attenuation, phase)
    if passband > PASSBANDS[1]:
        raise RequestError(
            f"a last stage of {paths} paths keeps clean edges up to a passband of "
            f"{2 * PASSBANDS[1] - 1:g}: ask for that, or for raw edges"
        )
    return design_mpath(paths, passband=passband, attenuation=attenuation)


def _lowpass(passband: float, protected: float, attenuation: float, phase: Phase) -> AllpassPair:
    edges = passband / 2, protected / 2
    if phase == "linear":
        return linear_lowpass(*edges, attenuation=with_margin(attenuation))
    plain = elliptic_lowpass(*edges, ripple=LOWPASS_RIPPLE, attenuation=attenuation)
    goal = deepened(attenuation, iir_error(float(plain.group_delay(edges[1])))) + MARGIN
    return elliptic_lowpass(*edges, ripple=LOWPASS_RIPPLE, attenuation=goal)


def _promising(factor: int, protected: float, attenuation: float) -> list[tuple[int, ...]]:
    """The factorisations with the least estimated work, by dynamic programming."""
    sizes = [size for size in range(2, min(factor, MAX_PATHS) + 1) if factor % size == 0]

    @functools.cache
    def best(rate: int) -> list[tuple[float, tuple[int, ...]]]:
        """The ways down from `rate` times the low rate, each with its work."""
        ways = [
            (work + later * _estimate(size, protected / later, attenuation), (size, *rest))
            for size in sizes
            if rate % size == 0
            for later in [rate // size]
            for work, rest in best(later)
        ]
        return sorted(ways)[:TRIED] if rate > 1 else [(0, ())]

    least = best(factor)[0][0]
    return [factors for work, factors in best(factor) if work <= 1.15 * least]


@functools.lru_cache(maxsize=1024)
def _halfband_coefficients(passband: float, attenuation: float) -> float:
    selectivity = edge_ratio(passband / 4, 0.5 - passband / 4)
    return (elliptic_order(selectivity, ripple_factor(attenuation) ** -2) - 1) / 2


def _estimate(paths: int, passband: float, attenuation: float) -> float:
    """About how many multipliers a stage has: each further path adds half a half-band's."""
    if paths > 2 and passband > PASSBANDS[1]:
        return math.inf
    two = _halfband_coefficients(max(passband, PASSBANDS[0]), attenuation)
    if paths == 2:
        return math.ceil(two)
    # In a narrow band, one coefficient in every path but one is enough.
    return paths - 1 if two < 1.25 else two + (paths - 2) * (two + 1.3) / 2 + 0.5
