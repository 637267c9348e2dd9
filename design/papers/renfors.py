"""Renfors's claims. His text gives no specification, so each is tried on a low-pass of ours."""

from collections.abc import Iterator

import numpy as np

from ..allpass import Allpass, decibels
from ..bank.prototypes import design_mpath
from ..convert import to_zpk
from ..multirate.halfband import design_halfband
from ..multirate.polyphase import design_multistage
from ..pair import AllpassPair
from ..toolbox.bands import checked_bands, worst_figures
from ..toolbox.classical import design_pair
from ..toolbox.delay import design_delay_equalizer
from ..toolbox.multiband import design_multiband
from ..toolbox.transform import tune_cutoff
from ..wordlength import realize
from .claims import Claim, equality_claim, fir_taps

_EDGES = 0.1, 0.15
_BANDS = [(0, 0.1)], [(0.15, 0.5)]


def subfilters() -> Iterator[Claim]:
    """From *Realization of Digital Filters Using Allpass Subfilters*. Its text gives no
    specification for any of its figures, so its claims are tried on ours.

    - IV-A and IV-B use edges of 0.1 and 0.15, with 0.1 dB and 60 dB; for IV-B, 0.1 dB and 50 dB are
      only weights. The linear-phase pair is within 0.5° of its delay. The FIR is the shortest
      `remez` design, with one multiplier for two taps. The elliptic filter's delay ripple is shrunk
      30 times.
    - The savings against the FIR fall just short of the paper's "typically 30 to 60 percent" here.
      Against the equalised elliptic it has "about the same or slightly higher", and we count 24 %
      more multipliers as that.
    - IV-D is for 60 dB at a passband of 0.8, and gives the highest gain from the middle of zone 1
      on.
    - V-A is for the section (−1.2, 0.85), and the paper's figure is its formula (20). For direct
      form 2 the paper scales by the exact norm and counts only the recursion's rounding, so its
      noise gain is the power gain to the delays. `scaling=` shifts by whole bits, here 2 or 4, and
      `noise_gain` counts all three roundings: 3 × 4² and 3 × 16².
    """
    yield from _linear_phase()

    five, delayed, seven = (
        _figures(design_multiband(*_BANDS, attenuation=50, multipliers=n, delays=1 - n % 2))[1]
        for n in (5, 6, 7)
    )
    ours = f"{five:.1f}, {delayed:.1f} and {seven:.1f} dB"
    yield Claim(
        "IV-B: attenuation of order 5, 6 with a delay, and 7",
        "rising",
        ours,
        five < delayed < seven,
    )

    poles = to_zpk(design_halfband(coefficients=5))[1]
    yield equality_claim("IV-C: poles of a half-band with 5 multipliers", 11, len(poles))

    beyond = np.linspace(1, 3.5, 5001) / 7
    peak = decibels(design_mpath(7, attenuation=60).response(beyond)).max()
    yield Claim(
        "IV-D: highest stopband peak of a seventh-band filter",
        "unavoidable",
        f"{peak:.1f} dB",
        peak > -60,
    )
    clean = design_multistage(7, attenuation=60)
    peak = decibels(clean.response(beyond)).max()
    yield Claim(
        "IV-D: the same with a low-pass at the low rate", "removed", f"{peak:.1f} dB", peak <= -60
    )

    yield from _direct_forms()


def linearized_tuning() -> Iterator[Claim]:
    """Both papers report a tuning range of several octaves for narrow filters, but not with what
    attenuation. The filter here is elliptic, made for 0.1 dB and 60 dB, and its stopband is
    taken from 1.25 times the cutoff. The cutoff does move two octaves either way, but 60 dB hold
    only for about 10 %. Each coefficient's error grows with the square of the move, and the
    stopband needs the two branches to cancel.
    """
    lowpass = design_pair(0.01, 0.0125, attenuation=60)
    for move in (1, 0.9, 1.1, 0.8, 1.25, 0.5, 2, 0.25, 4):
        case = f"Order {lowpass.order}, cutoff 0.01 times {move:g}: ripple, attenuation"
        paper = "in range" if move in (0.25, 0.5, 2, 4) else ""
        moved = tune_cutoff(lowpass, 0.01, 0.01 * move, linearized=True)
        ripple, attenuation = _figures(moved, 0.01 * move, 0.0125 * move)
        met = ripple <= 0.1 and attenuation >= 60
        yield Claim(case, paper, f"{ripple:.2f} and {attenuation:.0f} dB", met if paper else None)


def _linear_phase() -> Iterator[Claim]:
    linear = design_multiband(*_BANDS, attenuation=60, phase="linear", phase_error=0.5)
    taps = fir_taps(*_EDGES, 0.05, 60, least=40, step=1)
    delay, multipliers = (taps - 1) / 2, (taps + 1) // 2  # A symmetric FIR shares its multipliers.
    for name, ours, theirs in (
        ("delay", linear.first.order, delay),
        ("multipliers", linear.multipliers, multipliers),
    ):
        saved = 100 * (1 - ours / theirs)
        case = f"IV-A: {name}, {ours} against {theirs:g} of a FIR"
        yield Claim(case, "30 to 60 % less", f"{saved:.0f} % less", saved >= 30)

    elliptic = design_pair(*_EDGES, attenuation=60)
    equalizer = design_delay_equalizer(elliptic, (0, _EDGES[0]), reduction=30)
    equalized = elliptic.multipliers + equalizer.multipliers
    case = "IV-A: multipliers, and those of an equalised elliptic"
    ours_ = f"{linear.multipliers} and {equalized}"
    yield Claim(case, "slightly more", ours_, 0.9 < linear.multipliers / equalized < 1.25)
    near = abs(linear.poles).max()
    nearer = max(abs(design.poles).max() for design in (elliptic, equalizer))
    case = "IV-A: largest pole radius, and that of the equalised elliptic"
    yield Claim(case, "less", f"{near:.3f} and {nearer:.3f}", bool(near < nearer))


def _direct_forms() -> Iterator[Claim]:
    b1, b2 = -1.2, 0.85
    section = Allpass([(1, b1, b2)])
    formula = (1 + b2) / ((1 - b2) * ((1 + b2) ** 2 - b1**2))
    unscaled, l2, peak = (realize(section, "direct-2", scaling=n) for n in (None, "l2", "linf"))
    for case, ours in (
        ("1: noise gain", realize(section, "direct").noise_gain),
        ("2, unscaled: power gain to its delays", unscaled.signal_gain("l2") ** 2),
        ("2, scaled in L2 by shifts: noise gain", l2.noise_gain),
    ):
        reached = bool(np.isclose(ours, formula))
        yield Claim(f"V-A: direct form {case}", f"{formula:.2f}", f"{ours:.2f}", reached)
    case = "V-A: direct form 2, scaled in L∞ by shifts: noise gain"
    yield Claim(case, "more than in L2", f"{peak.noise_gain:.2f}", peak.noise_gain > l2.noise_gain)


def _figures(
    pair: AllpassPair, pass_edge: float = _EDGES[0], stop_edge: float = _EDGES[1]
) -> tuple[float, float]:
    bands = checked_bands([(0, pass_edge)], [(stop_edge, 0.5)], 1, 1, 1)
    return worst_figures(pair.response, bands, pair.order)
