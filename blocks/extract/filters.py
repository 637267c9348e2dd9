"""The filters on a channel's route, and their shares of the mask."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...design.allpass import Reals, decibels
from ...design.approximation.elliptic import elliptic_lowpass
from ...design.bank.kaiser import kaiser_length
from ...design.errors import RequestError
from ...design.multirate.farrow import interpolation_table
from ...design.pair import AllpassPair
from ...kernels.filters.farrow import TAPS
from .spec import Mask

_MARGIN = 1.0
"""dB beyond the attenuation, for the rounding of float32."""
_LOWPASS_SHARE = 0.8
"""Of the ripple."""


class Filters(NamedTuple):
    """What follows a channel's NCO."""

    decimator: Reals | None
    lowpass: AllpassPair | None
    """None for linear phase, where the Farrow resampler is as sharp as the mask."""
    farrow: Reals


def bank_attenuation(mask: Mask) -> float:
    """A bank's passband loses the power that its stopband passes, so the ripple counts too.

    So does the phase error of nearly linear phase, which is 0.1° at 60 dB.
    """
    return max(mask.attenuation + _MARGIN, 75 if mask.phase == "linear" else 60)


def design_filters(share: float, decimation: int, mask: Mask, *, shared: bool = False) -> Filters:
    """For a channel whose width is this `share` of its coarse stage's output rate.

    `shared` filters also serve neighbouring widths, for a tenth of their transition band.
    """
    if not shared:
        return _filters(share, share, decimation, mask)
    step = math.log1p(0.1 * (mask.stop - 0.5) / (mask.stop + 0.5))
    rung = math.floor(math.log(share * decimation) / step)
    low, high = (math.exp(n * step) / decimation for n in (rung, rung + 1))
    return _filters(low, high, decimation, mask)


@functools.lru_cache(maxsize=1024)
def _filters(low: float, high: float, decimation: int, mask: Mask) -> Filters:
    error, decimator = _error(mask), None
    if decimation > 1:
        # Its transition is wide, so an eighth of an octave costs nothing.
        top = high if low == high else 2 ** (math.ceil(8 * math.log2(high)) / 8)
        decimator = interpolation_table(top / 2, 1 / decimation - mask.stop * top, error, TAPS)
    edge, stop = high * decimation / 2, low * decimation * mask.stop
    if mask.phase != "nonlinear":
        return Filters(decimator, None, interpolation_table(edge, stop, error, TAPS))
    lowpass = _lowpass(edge, min(stop, 0.4999), mask)
    return Filters(decimator, lowpass, interpolation_table(edge, 1 - stop, error, TAPS))


def route_delay(share: float, decimation: int, mask: Mask) -> float:
    """A high estimate of a route's latency, in samples at its coarse stage's output rate."""
    _, lowpass, farrow = design_filters(share * decimation, 1, mask)
    coarse = {"nonlinear": 0.04, "linear": 0.13, "exact": 0.18}[mask.phase] * bank_attenuation(mask)
    fine: float = farrow.shape[2] / 2 + (lowpass.delay if lowpass else 0)
    # A large decimator is slow to design, so Kaiser's formula stands in for it.
    db, transition = 8 - 20 * math.log10(_error(mask)), 1 / decimation - (mask.stop + 0.5) * share
    middle = (kaiser_length(db, transition) + TAPS) / 2 if decimation > 1 else 0
    return 1 + coarse + middle + fine * decimation


def _error(mask: Mask) -> float:
    """The most by which a FIR filter's gain may be off, in either band."""
    return min(10 ** (-(mask.attenuation + _MARGIN) / 20), mask.ripple / 200)


def _lowpass(edge: float, stop: float, mask: Mask) -> AllpassPair:
    """The lowest order that holds the mask with its coefficients rounded."""
    stopband = stop + (0.5 - stop) * np.linspace(0, 1, 400) ** 3
    for extra in (_MARGIN, 3, 6, 10, 15, 20):
        ripple, attenuation = _LOWPASS_SHARE * mask.ripple, mask.attenuation + extra
        pair = elliptic_lowpass(edge, stop, ripple=ripple, attenuation=attenuation).rounded()
        if decibels(pair.response(stopband)).max() <= -mask.attenuation - _MARGIN / 2:
            return pair
    raise RequestError(
        f"single precision cannot hold {mask.attenuation:g} dB from {mask.stop:g} widths out: "
        "ask for less attenuation, a later stop or linear phase"
    )
