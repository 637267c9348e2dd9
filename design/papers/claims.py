"""A figure of a paper beside ours, and the conventional filters that the papers compare with."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import signal

from ..allpass import decibels


class Claim(NamedTuple):
    case: str
    paper: str
    ours: str
    reproduced: bool | None
    """None where the paper gives no figure to compare."""


def attenuation_claim(case: str, paper: float, ours: float) -> Claim:
    return Claim(case, f"{paper} dB", f"{ours:.1f} dB", bool(ours >= paper))


def count_claim(case: str, paper: float, ours: float) -> Claim:
    return Claim(case, f"{paper:g}", f"{ours:.4g}", bool(ours <= paper))


def equality_claim(case: str, paper: int, ours: int) -> Claim:
    return Claim(case, str(paper), str(ours), ours == paper)


def direct_form(order: int) -> int:
    """The multiplications of a cascade of biquads: five each, and three for an odd pole."""
    return 5 * (order // 2) + 3 * (order % 2)


def fir_attenuation(
    taps: int, pass_edge: float, stop_edge: float, ripple: float, guess: float, center: float = 0
) -> float:
    """The dB of the best FIR that stays within ± `ripple` dB in its passband.

    It is a low-pass or, with a `center`, a band-pass with its edges on both sides of that.
    """
    bands = np.array([[-pass_edge, pass_edge], [stop_edge, 0.5 - center]]) + center
    bands = np.vstack([[0, center - stop_edge], bands]) if center else bands.clip(0)
    passes = np.arange(len(bands)) == len(bands) - 2
    stopband = np.linspace(bands[~passes, 0], bands[~passes, 1], 4000).ravel()
    allowed = 10 ** (ripple / 20) - 1
    stop_gain = 10 ** (-guess / 20)
    for _ in range(12):
        weight = np.where(passes, 1, allowed / stop_gain)
        fir = signal.remez(taps, bands.ravel(), passes * 1.0, weight=weight, fs=1)
        stop_gain = abs(signal.freqz(fir, 1, stopband, fs=1)[1]).max()
    return -float(decibels(stop_gain))


def fir_taps(
    pass_edge: float,
    stop_edge: float,
    ripple: float,
    attenuation: float,
    least: int = 128,
    step: int = 8,
    center: float = 0,
) -> int:
    """The length of the FIR that meets a specification, tried in steps from `least`."""
    lengths = itertools.count(least, step)
    return next(
        taps
        for taps in lengths
        if fir_attenuation(taps, pass_edge, stop_edge, ripple, attenuation, center) >= attenuation
    )
