"""The approximately linear-phase low-pass: a delay of N - 1 beside an all-pass of order N."""

import functools
import math
from collections.abc import Callable

import numpy as np

from ..allpass import DELAY, Allpass, Reals, decibels
from ..cache import cached
from ..errors import RequestError
from ..mpath import band_grid
from ..pair import AllpassPair
from .elliptic import check_lowpass
from .phase_fit import PhaseFit, fit_phase, lowest_order
from .rounding import round_together

MAX_ORDER = 200
PHASE_ERROR = math.radians(0.5)
DELAY_ERROR = 0.005  # Of the phase delay near 0 Hz, in samples, so that time stamps hold.


def linear_lowpass(
    pass_edge: float, stop_edge: float, *, ripple: float = 0.1, attenuation: float = 80
) -> AllpassPair:
    """The lowest-order low-pass whose first branch is a pure delay.

    Edges are in cycles per sample, `ripple` and `attenuation` in dB. The phase is within half a
    degree of that delay's, which makes the passband flatter than 0.001 dB.
    """
    check_lowpass(pass_edge, stop_edge, ripple, attenuation)
    return cached(_design, float(pass_edge), float(stop_edge), float(ripple), float(attenuation))


def _design(pass_edge: float, stop_edge: float, ripple: float, attenuation: float) -> AllpassPair:
    guess = round((attenuation + 20) / (60 * (stop_edge - pass_edge)))
    level = 10 ** (-attenuation / 20)
    pair = None
    if guess < 1.5 * MAX_ORDER:
        pair = fit_lowpass(pass_edge, stop_edge, lambda f: np.full_like(f, level), guess, ripple)
    if pair is None:
        raise RequestError(
            f"a linear-phase low-pass from {pass_edge:g} to {stop_edge:g} cycles per sample with "
            f"{attenuation:g} dB needs an order above {MAX_ORDER}: widen the transition, ask "
            "for less attenuation, or use nonlinear phase"
        )
    return pair


def fit_lowpass(
    pass_edge: float,
    stop_edge: float,
    mask: Callable[[Reals], Reals],
    guess: int,
    ripple: float = 0.1,
) -> AllpassPair | None:
    """The lowest-order low-pass whose gain is under `ceiling(frequency)` from `stop_edge` on."""
    phase_error = min(PHASE_ERROR, math.acos(10 ** (-ripple / 20)))

    @functools.cache
    def fit(order: int) -> PhaseFit:
        passing = band_grid(pass_edge, 40 + int(40 * order * pass_edge))[1:]
        stopping = 0.5 - band_grid(0.5 - stop_edge, 60 + int(40 * order * (0.5 - stop_edge)))[:0:-1]
        angles = 2 * np.pi * np.concatenate([passing, stopping])
        lead = angles - np.pi * (np.arange(len(angles)) >= len(passing))
        allowed = [np.minimum(phase_error, 2 * np.pi * passing * DELAY_ERROR), mask(stopping)]
        # The sum has half the all-pass's phase error, so allow twice, less a margin for the grid.
        return fit_phase(order, angles, lead, 1.96 * np.concatenate(allowed))

    lowest = lowest_order(lambda order: -float(decibels(fit(order).excess)), guess, MAX_ORDER)
    for order in range(lowest, min(lowest + 4, MAX_ORDER + 1)):
        poles = np.roots(fit(order).denominator)
        if fit(order).excess <= 1 and abs(poles).max() < 1:
            second = round_together(
                Allpass.from_poles(poles), fit(order).angles, fit(order).weights
            )
            return AllpassPair(Allpass([DELAY] * (order - 1)), second)
    return None
