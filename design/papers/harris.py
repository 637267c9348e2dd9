"""The examples of the two papers by harris."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import optimize, signal

from ..allpass import decibels
from ..bank.prototypes import design_mpath
from ..convert import to_zpk
from ..mpath import MPath
from ..multirate.halfband import design_halfband, harris_estimate
from ..multirate.polyphase import design_multistage
from ..pair import AllpassPair
from ..wordlength import realize
from .claims import (
    Claim,
    attenuation_claim,
    count_claim,
    direct_form,
    equality_claim,
    fir_attenuation,
    fir_taps,
)


def eight_paths() -> Iterator[Claim]:
    """From *On the Most Efficient M-Path Recursive Filter Structures and User Friendly Algorithms
    To Compute Their Coefficients*, which specifies a passband of 0.9, 0.1 dB of ripple and 72 dB.

    - The nonlinear-phase example reproduces. Minimax over all coefficients adds 6 dB, or saves a
      multiplier.
    - The linear-phase and FIR examples do not reproduce at 0.9. Both meet 72 dB at a passband of
      0.8, so the paper's counts seem to belong to that. Its conventional IIR filters are also too
      short for 0.9.
    - The poles and zeros are those that `to_zpk` finds. Each multiplier gives 8 of each, as the
      paper says, and the delays before the paths give 7 more poles; the paper has 8. Its 6 fewer
      zeros do not follow from that structure. Its counts of "stop band zeros" are not compared,
      since ours lie at all distances from the unit circle.
    - The paper's conclusion holds: the nonlinear-phase M-path filter does the least work, and the
      linear-phase one less than half the FIR's.

    The FIRs are `scipy.signal.remez` designs within ±0.1 dB, with an unbroken stopband as in the
    paper; the one that meets the specification is lengthened 8 taps at a time. Conventional IIR
    orders come from `ellipord` and `cheb2ord`, at five multiplications a biquad and three for an
    odd pole. Keeping a zone is counted as in the paper: the paths twice, and two multiplications
    per sample for each set of rotators; or one for each tap of the FIR.
    """
    fixed = design_mpath(8, passband=0.9, sections=[4] * 4 + [3] * 4)
    case = f"Nonlinear phase, passband 0.9, {fixed.multipliers} multipliers: attenuation"
    yield attenuation_claim(case, 72, fixed.attenuation)
    fewest = design_mpath(8, passband=0.9, attenuation=72)
    yield count_claim("Nonlinear phase, passband 0.9, 72 dB: multipliers", 28, fewest.multipliers)
    delayed = [design_mpath(8, passband=p, phase="linear", sections=8) for p in (0.9, 0.8)]
    for linear in delayed:
        case = f"Linear phase, passband {linear.passband}, {linear.multipliers} multipliers"
        case += ": attenuation"
        yield attenuation_claim(case, 72, linear.attenuation)
    for passband in (0.9, 0.8):
        attenuation = fir_attenuation(128, passband / 16, (2 - passband) / 16, 0.1, 72)
        yield attenuation_claim(
            f"FIR of 128 taps, passband {passband}: attenuation", 72, attenuation
        )
    for name, design, printed in (
        ("Nonlinear", fixed, (232, 226)),
        ("Linear", delayed[0], (520, 514)),
    ):
        case = f"{name} phase, {design.multipliers} multipliers:"
        all_zeros, all_poles, _ = to_zpk(design)
        yield equality_claim(f"{case} poles", printed[0], len(all_poles))
        yield equality_claim(f"{case} finite zeros", printed[1], len(all_zeros))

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
    taps = fir_taps(0.9 / 16, 1.1 / 16, 0.1, 72, least=taps - 16, center=1 / 8)
    yield count_claim(f"{work} band-pass FIR", 128, taps)


def resampling() -> Iterator[Claim]:
    """From *Design and Implementation of Efficient Resampling Filters Using Polyphase Recursive
    All-pass Filters* (1991). Frequencies are in cycles per sample.

    - The half-band and the estimate of its order reproduce. The 33-tap FIR, held within the paper's
      0.05 dB, meets the 80 dB asked for but not the 85 dB stated.
    - The cascade's totals do not follow from the paper's own stages. An output takes seven runs of
      a 2-to-1 stage, so 7 × 5 and 7 × 33 multiplications; both printed totals are three quarters of
      that, and their ratio is right. The first two stages can be much shorter than the last, which
      brings the all-pass cascade under the printed figure. `Decimator(8, edges="raw")` runs the
      chosen stages, and `design_multistage(..., stages=[2, 2, 2])` gives the half-bands.
    - The paper's text gives the 5-path example's orders but no passband or attenuation, so there is
      no figure to check. The rows show the best that we find with those orders.
    - The ripple relation (5) to (8) reproduces, on three coefficients with the passband that gives
      just 60 dB. The paper's gain of 0.9999995 is right, and its conversion of that to dB is not.
    - "No bit growth" holds for steady tones, in sections with one multiplier. The worst input,
      which has the signs of the impulse response, needs two more bits, and each multiplier's input
      needs a guard bit.
    """
    edge = 0.1953
    halfband = design_halfband(passband=4 * edge, attenuation=80)
    estimate = harris_estimate(passband=4 * edge, attenuation=80)
    yield count_claim("Half-band to 0.1953, 80 dB: multipliers", 5, halfband.multipliers)
    yield count_claim("The same by the paper's formula (9), rounded up", 5, math.ceil(estimate))
    yield attenuation_claim("That half-band: attenuation", 89, halfband.attenuation)
    yield attenuation_claim(
        "FIR of 33 taps for the same band: attenuation",
        85,
        fir_attenuation(33, edge, 0.5 - edge, 0.05, 80),
    )

    work = "8-to-1 cascade, multiplications per output:"
    runs = (4, 2, 1)  # Of each stage for one output; the last is the sharpest.
    yield count_claim(f"{work} three such half-bands", 26, sum(runs) * halfband.multipliers)
    cascade = partial(design_multistage, 8, passband=4 * edge, edges="raw")
    fitted, chosen = cascade(stages=[2, 2, 2]), cascade()
    yield count_claim(f"{work} each half-band fitted to its stage", 26, fitted.multipliers)
    stages = " and ".join(map(str, chosen.factors))
    yield count_claim(f"{work} stages of {stages}, as chosen", 26, chosen.multipliers)
    yield count_claim(f"{work} 7 runs of the paper's 33 taps", 173, sum(runs) * 33)
    one_stage = design_mpath(8, passband=4 * edge).multipliers
    yield Claim(f"{work} one 8-path filter", "", str(one_stage), None)

    for passband in (0.6, 0.7, 0.8, 0.9):
        five = design_mpath(5, passband=passband, sections=[3, 3, 2, 2, 2])
        case = f"5 paths (3,3,2,2,2), passband {passband}: attenuation"
        yield Claim(case, "", f"{five.attenuation:.1f} dB", None)

    yield from _ripple_relation()
    yield from _bit_growth(halfband)


def _ripple_relation() -> Iterator[Claim]:
    """Equations (5) to (8), measured on a half-band whose passband makes it exactly 60 dB."""
    three = partial(design_halfband, coefficients=3)
    passband = optimize.brentq(lambda p: three(passband=p).attenuation - 60, 0.5, 0.9)
    halfband, frequency = three(passband=passband), np.linspace(0, passband / 4, 4001)
    low, high = abs(halfband.response([frequency, frequency + 0.5]))
    stray = abs(low**2 + high**2 - 1).max()
    ours = "1 within 1e-12" if stray < 1e-12 else f"1 within {stray:.0e}"
    yield Claim(
        "60 dB half-band: low-pass plus high-pass power, (6)", "1", ours, bool(stray < 1e-12)
    )
    droop, least = 1 - low.min(), float(decibels(low.min()))
    for case, paper, measured, unit in (
        (
            "passband ripple ε₁ over the square of the stopband's ε₂, (8)",
            0.5,
            droop / high.max() ** 2,
            "",
        ),
        ("ε₁", -126, float(decibels(droop)), " dB"),
        ("least passband gain", -0.22, 1e6 * least, " µdB"),
    ):
        reached = math.isclose(measured, paper, rel_tol=0.001)
        yield Claim(f"60 dB half-band: {case}", f"{paper}{unit}", f"{measured:.4g}{unit}", reached)


def _bit_growth(halfband: MPath) -> Iterator[Claim]:
    """With one multiplier a section, as in the paper. The paths run at the low rate."""
    paths = realize(AllpassPair(*halfband.paths), "mitra-hirano")
    case, gain = "80 dB half-band: greatest gain to a delay,", paths.signal_gain("linf")
    yield Claim(f"{case} for a steady tone", "1", f"{gain:.2f}", gain < 1.001)
    system = paths.state_space()
    # The worst input has the signs of the impulse response, and so adds up its magnitudes.
    state, worst = system.b, np.zeros_like(system.b)
    for _ in range(halfband.settling(120)):
        state, worst = system.a @ state, worst + abs(state)
    yield Claim(
        f"{case} for the worst input", "no growth", f"{worst.max():.2f}", bool(worst.max() < 1.001)
    )
