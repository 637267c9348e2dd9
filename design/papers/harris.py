"""The examples of the two papers by harris."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import signal

from ..bank.prototypes import design_mpath
from ..multirate.halfband import design_halfband, harris_estimate
from ..multirate.polyphase import design_multistage
from .claims import Claim, attenuation_claim, count_claim, direct_form, fir_attenuation, fir_taps


def eight_paths() -> Iterator[Claim]:
    fixed = design_mpath(8, passband=0.9, sections=[4] * 4 + [3] * 4)
    yield attenuation_claim("Nonlinear phase, passband 0.9, 28 multipliers", 72, fixed.attenuation)
    fewest = design_mpath(8, passband=0.9, attenuation=72)
    yield count_claim("Nonlinear phase, passband 0.9: multipliers", 28, fewest.multipliers)
    for passband in (0.9, 0.8):
        linear = design_mpath(8, passband=passband, phase="linear", sections=8)
        case = f"Linear phase, passband {passband}, 56 multipliers"
        yield attenuation_claim(case, 72, linear.attenuation)
    for passband in (0.9, 0.8):
        attenuation = fir_attenuation(128, passband / 16, (2 - passband) / 16, 0.1, 72)
        yield attenuation_claim(f"FIR of 128 taps, passband {passband}", 72, attenuation)

    linear = design_mpath(8, passband=0.9, attenuation=72, phase="linear")
    taps = fir_taps(0.9 / 16, 1.1 / 16, 0.1, 72)
    edges = (0.9 / 8, 1.1 / 8, 0.1, 72)
    elliptic, chebyshev = signal.ellipord(*edges)[0], signal.cheb2ord(*edges)[0]
    work = "Multiplications per input sample at 0.9:"
    yield count_claim(f"{work} nonlinear phase", 3.5, fewest.multipliers / 8)
    yield count_claim(f"{work} linear phase", 7, linear.multipliers / 8)
    yield count_claim(f"{work} polyphase FIR ({taps} taps)", 16, taps / 8)
    yield count_claim(f"{work} elliptic (order {elliptic})", 18, direct_form(elliptic))
    yield count_claim(f"{work} inverse Chebyshev (order {chebyshev})", 28, direct_form(chebyshev))

    bands = np.array([[2 - 0.9, 2 + 0.9], [2 - 1.1, 2 + 1.1]]) / 8
    poles = 2 * signal.ellipord(*bands, 0.1, 72)[0]
    work = "Zone 1 kept at the full rate, multiplications per sample:"
    yield count_claim(f"{work} linear phase", 18, 2 * (linear.multipliers / 8 + 2))
    yield count_claim(f"{work} elliptic ({poles} poles)", 40, direct_form(poles))


def resampling() -> Iterator[Claim]:
    edge = 0.1953
    halfband = design_halfband(passband=4 * edge, attenuation=80)
    estimate = harris_estimate(passband=4 * edge, attenuation=80)
    yield count_claim("Half-band to 0.1953, 80 dB: multipliers", 5, halfband.multipliers)
    yield count_claim(
        "The same by the estimate A / (72 Δf + 10), rounded up", 5, math.ceil(estimate)
    )
    yield attenuation_claim("That half-band", 89, halfband.attenuation)
    yield attenuation_claim(
        "FIR of 33 taps for it", 85, fir_attenuation(33, edge, 0.5 - edge, 0.05, 80)
    )

    work = "8-to-1 cascade, multiplications per output:"
    runs = (4, 2, 1)  # Of each stage for one output; the last is the sharpest.
    yield count_claim(f"{work} three such half-bands", 26, sum(runs) * halfband.multipliers)
    cascade = partial(design_multistage, 8, passband=4 * edge, edges="raw")
    fitted, chosen = cascade(stages=[2, 2, 2]), cascade()
    yield count_claim(f"{work} each half-band fitted to its stage", 26, fitted.multipliers)
    stages = " and ".join(map(str, chosen.factors))
    yield count_claim(f"{work} stages of {stages}, as chosen", 26, chosen.multipliers)
    yield count_claim(f"{work} three FIRs of 33 taps", 173, sum(runs) * 33)
    one_stage = design_mpath(8, passband=4 * edge).multipliers
    yield Claim(f"{work} one 8-path filter", "", str(one_stage), None)

    for passband in (0.6, 0.7, 0.8, 0.9):
        five = design_mpath(5, passband=passband, sections=[3, 3, 2, 2, 2])
        case = f"5 paths (3,3,2,2,2), passband {passband}"
        yield Claim(case, "", f"{five.attenuation:.1f} dB", None)
