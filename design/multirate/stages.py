"""Multistage decimation or interpolation by an integer, alias-free over the whole output band.

An M-path filter lets aliases into its transition band. So with nonlinear phase each stage is an
elliptic pair of all-passes, whose order hardly grows with the factor. With linear phase the
stages are M-path filters, and a low-pass at the low rate removes their transition band.
"""

import math
from typing import Any, NamedTuple

from ..approximation.elliptic import elliptic_lowpass
from ..approximation.linear_pair import linear_lowpass
from ..bank.coerce import DesignLike, as_bank
from ..bank.prototypes import design_mpath
from ..errors import RequestError
from ..limits import PASSBANDS, Phase, check_count, check_specification, with_margin
from ..mpath import MPath
from ..pair import AllpassPair

MAX_FACTOR = 1 << 24
LARGEST_PRIME = 8191
LARGEST_STAGE = 24
"""Prime factors share a stage up to this product, so that its matrices stay in the cache."""
WIDEST_LINEAR = 0.95
RIPPLE = 0.02


class Stage(NamedTuple):
    """A rate change by `factor`, and its anti-alias low-pass at the higher rate."""

    factor: int
    lowpass: MPath | AllpassPair


def design_stages(factor: int, *, passband: float, attenuation: float, phase: Phase) -> list[Stage]:
    """Stages from the high rate down, which stop everything beyond half of the low rate."""
    factor = check_count("the factor", factor, 1, MAX_FACTOR)
    check_specification(
        passband, attenuation, phase, WIDEST_LINEAR if phase == "linear" else PASSBANDS[1]
    )
    primes = _primes(factor)
    if not primes:
        return []
    if primes[0] > LARGEST_PRIME:
        raise RequestError(
            f"{factor} has the prime factor {primes[0]}, and {LARGEST_PRIME} is the most: "
            "take a factor near it"
        )
    if phase == "linear":
        return _linear(primes, passband, attenuation)
    return _elliptic(_stage_factors(primes), passband, with_margin(attenuation))


def ready_stages(design: DesignLike, factor: int | None, **asked: Any) -> list[Stage]:
    """An M-path filter as it is, and the low-pass too if the design is a bank with one."""
    bank = as_bank(design, factor, **asked)
    stages = [Stage(bank.channels, bank.prototype)]
    return [*stages, Stage(1, bank.lowpass)] if bank.lowpass else stages


def _elliptic(factors: list[int], passband: float, attenuation: float) -> list[Stage]:
    stages = []
    for index, factor in enumerate(factors):
        left = math.prod(factors[index:])
        edges = passband / 2 / left, 1 / factor - 0.5 / left
        lowpass = elliptic_lowpass(*edges, ripple=RIPPLE / len(factors), attenuation=attenuation)
        stages.append(Stage(factor, lowpass))
    return stages


def _linear(factors: list[int], passband: float, attenuation: float) -> list[Stage]:
    protected = (1 + passband) / 2
    lowpass = linear_lowpass(passband / 2, protected / 2, attenuation=with_margin(attenuation))
    stages = []
    for index, factor in enumerate(factors):
        share = max(protected / math.prod(factors[index + 1 :]), PASSBANDS[0])
        paths = design_mpath(factor, passband=share, attenuation=attenuation, phase="linear")
        stages.append(Stage(factor, paths))
    return [*stages, Stage(1, lowpass)]


def _primes(number: int) -> list[int]:
    """The prime factors, the largest first."""
    primes = []
    for divisor in range(2, math.isqrt(number) + 1):
        while number % divisor == 0:
            primes.append(divisor)
            number //= divisor
    return ([*primes, number] if number > 1 else primes)[::-1]


def _stage_factors(primes: list[int]) -> list[int]:
    factors = primes[:1]
    for prime in primes[1:]:
        if factors[-1] * prime <= LARGEST_STAGE:
            factors[-1] *= prime
        else:
            factors.append(prime)
    return factors
