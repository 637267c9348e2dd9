"""The papers' examples, recomputed: each claim beside what we get."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import signal

from ..allpass import Allpass, Reals, decibels
from ..bank.prototypes import design_mpath
from .halfband import design_halfband, harris_estimate


class Claim(NamedTuple):
    case: str
    paper: str
    ours: str
    reproduced: bool | None
    """None where the paper gives no figure to compare."""


def compare() -> dict[str, list[Claim]]:
    """The claims of each paper."""
    return {
        "Nagappa and harris: 8 paths, 72 dB": list(_eight_paths()),
        "harris, d'Oreye and Constantinides: half-bands and 5 paths": list(_resampling()),
        "Regalia, Mitra and Vaidyanathan: complex all-passes": list(_complex_allpasses()),
    }


def _eight_paths() -> Iterator[Claim]:
    fixed = design_mpath(8, passband=0.9, sections=[4] * 4 + [3] * 4)
    yield _attenuation_claim("Nonlinear phase, passband 0.9, 28 multipliers", 72, fixed.attenuation)
    fewest = design_mpath(8, passband=0.9, attenuation=72)
    yield _count_claim("Nonlinear phase, passband 0.9: multipliers", 28, fewest.multipliers)
    for passband in (0.9, 0.8):
        linear = design_mpath(8, passband=passband, phase="linear", sections=8)
        case = f"Linear phase, passband {passband}, 56 multipliers"
        yield _attenuation_claim(case, 72, linear.attenuation)
    for passband in (0.9, 0.8):
        attenuation = _fir_attenuation(128, passband / 16, (2 - passband) / 16, 0.1, 72)
        yield _attenuation_claim(f"FIR of 128 taps, passband {passband}", 72, attenuation)

    linear = design_mpath(8, passband=0.9, attenuation=72, phase="linear")
    taps = _fir_taps(0.9 / 16, 1.1 / 16, 0.1, 72)
    edges = (0.9 / 8, 1.1 / 8, 0.1, 72)
    elliptic, chebyshev = signal.ellipord(*edges)[0], signal.cheb2ord(*edges)[0]
    work = "Multiplications per input sample at 0.9:"
    yield _count_claim(f"{work} nonlinear phase", 3.5, fewest.multipliers / 8)
    yield _count_claim(f"{work} linear phase", 7, linear.multipliers / 8)
    yield _count_claim(f"{work} polyphase FIR ({taps} taps)", 16, taps / 8)
    yield _count_claim(f"{work} elliptic (order {elliptic})", 18, _direct_form(elliptic))
    yield _count_claim(f"{work} inverse Chebyshev (order {chebyshev})", 28, _direct_form(chebyshev))

    bands = np.array([[2 - 0.9, 2 + 0.9], [2 - 1.1, 2 + 1.1]]) / 8
    poles = 2 * signal.ellipord(*bands, 0.1, 72)[0]
    work = "Zone 1 kept at the full rate, multiplications per sample:"
    yield _count_claim(f"{work} linear phase", 18, 2 * (linear.multipliers / 8 + 2))
    yield _count_claim(f"{work} elliptic ({poles} poles)", 40, _direct_form(poles))


def _resampling() -> Iterator[Claim]:
    edge = 0.1953
    halfband = design_halfband(passband=4 * edge, attenuation=80)
    estimate = harris_estimate(passband=4 * edge, attenuation=80)
    yield _count_claim("Half-band to 0.1953, 80 dB: multipliers", 5, halfband.multipliers)
    yield _count_claim(
        "The same by the estimate A / (72 Δf + 10), rounded up", 5, math.ceil(estimate)
    )
    yield _attenuation_claim("That half-band", 89, halfband.attenuation)
    yield _attenuation_claim(
        "FIR of 33 taps for it", 85, _fir_attenuation(33, edge, 0.5 - edge, 0.05, 80)
    )

    work = "8-to-1 cascade, multiplications per output:"
    runs = (4, 2, 1)  # Of each stage for one output; the last is the sharpest.
    yield _count_claim(f"{work} three such half-bands", 26, sum(runs) * halfband.multipliers)
    fitted = sum(n * design_halfband(passband=4 * edge / n).multipliers for n in runs)
    yield _count_claim(f"{work} each half-band fitted to its stage", 26, fitted)
    yield _count_claim(f"{work} three FIRs of 33 taps", 173, sum(runs) * 33)
    one_stage = design_mpath(8, passband=4 * edge).multipliers
    yield Claim(f"{work} one 8-path filter", "", str(one_stage), None)

    for passband in (0.6, 0.7, 0.8, 0.9):
        five = design_mpath(5, passband=passband, sections=[3, 3, 2, 2, 2])
        case = f"5 paths (3,3,2,2,2), passband {passband}"
        yield Claim(case, "", f"{five.attenuation:.1f} dB", None)


def _complex_allpasses() -> Iterator[Claim]:
    poles = (0.468823 + 0.221266j, 0.475711 - 0.575375j, 0.501533 + 0.780218j)
    sixth = Allpass([(1, -pole) for pole in poles], np.exp(0.510542j))
    ripple, attenuation = (
        -_imaginary_part(sixth, 0, 0.14).min(),
        -_imaginary_part(sixth, 0.2, 0.5).max(),
    )
    yield Claim("Sixth order: ripple to 0.14", "0.025 dB", f"{ripple:.3f} dB", ripple <= 0.025)
    yield _attenuation_claim("Sixth order: from 0.2", 45, attenuation)
    sections = [(1, -0.261935j), (1, 0.674524j), (1, -0.912402j)]
    halfband = _imaginary_part(Allpass(sections, np.exp(0.25j * np.pi)), 0.3, 0.5)
    yield Claim("The half-band pair (6.9): from 0.3", "", f"{-halfband.max():.1f} dB", None)


def _imaginary_part(allpass: Allpass, low: float, high: float) -> Reals:
    """The gain in dB from a real input to the output's imaginary part."""
    frequency = np.linspace(low, high, 2001)
    return decibels((allpass.response(frequency) - allpass.response(-frequency).conj()) / 2)


def _attenuation_claim(case: str, paper: float, ours: float) -> Claim:
    return Claim(case, f"{paper} dB", f"{ours:.1f} dB", bool(ours >= paper))


def _count_claim(case: str, paper: float, ours: float) -> Claim:
    return Claim(case, f"{paper:g}", f"{ours:.4g}", bool(ours <= paper))


def _direct_form(order: int) -> int:
    """The multiplications of a cascade of biquads: five each, and three for an odd pole."""
    return 5 * (order // 2) + 3 * (order % 2)


def _fir_attenuation(
    taps: int, pass_edge: float, stop_edge: float, ripple: float, guess: float
) -> float:
    """The dB of the best FIR low-pass that stays within ± `ripple` dB in its passband."""
    allowed = 10 ** (ripple / 20) - 1
    stop_gain = 10 ** (-guess / 20)
    for _ in range(12):
        weight = [1, allowed / stop_gain]
        fir = signal.remez(taps, [0, pass_edge, stop_edge, 0.5], [1, 0], weight=weight, fs=1)
        stop_gain = abs(signal.freqz(fir, 1, np.linspace(stop_edge, 0.5, 4000), fs=1)[1]).max()
    return -float(decibels(stop_gain))


def _fir_taps(pass_edge: float, stop_edge: float, ripple: float, attenuation: float) -> int:
    """The length of the FIR that meets a specification, in whole rows of 8."""
    lengths = itertools.count(128, 8)
    return next(
        taps
        for taps in lengths
        if _fir_attenuation(taps, pass_edge, stop_edge, ripple, attenuation) >= attenuation
    )
