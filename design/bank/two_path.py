"""The nonlinear-phase 2-path prototype, which has a closed form."""

import functools
import math

import numpy as np

from ..allpass import Reals
from ..approximation.elliptic import (
    edge_ratio,
    elliptic_order,
    halfband_coefficients,
    ripple_factor,
)
from ..limits import check_count, first_verified, with_margin
from ..mpath import MPath

MAX_COEFFICIENTS = 64


def closed_form(passband: float, attenuation: float, kind: str, count: int | None) -> MPath:
    """The nonlinear-phase half-band, of `count` coefficients if that is given."""

    def build(count: int) -> MPath:
        values = (
            halfband_coefficients(count, passband) if kind == "elliptic" else _butterworth(count)
        )
        return MPath([[(1.0, a) for a in values[path::2]] for path in (0, 1)], passband)

    if count is not None:
        return build(check_count("coefficients", count, 1, MAX_COEFFICIENTS))
    selectivity = edge_ratio(passband / 4, 0.5 - passband / 4)
    ripple_ratio = ripple_factor(with_margin(attenuation)) ** -2
    if kind == "elliptic":
        order = elliptic_order(selectivity, ripple_ratio)
    else:
        order = math.log(ripple_ratio) / math.log(selectivity)
    fewest = min(max(math.ceil((order - 1) / 2), 1), MAX_COEFFICIENTS)
    counts = range(fewest, min(fewest + 2, MAX_COEFFICIENTS) + 1)
    candidates = ((math.inf, functools.partial(build, count)) for count in counts)
    return first_verified(candidates, passband, attenuation)


def _butterworth(count: int) -> Reals:
    return np.tan(np.pi * np.arange(1, count + 1) / (4 * count + 2)) ** 2
