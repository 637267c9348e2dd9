"""The 2-path half-band filter."""

import functools
import math
from typing import Literal

import numpy as np

from .allpass import Reals
from .elliptic import edge_ratio, elliptic_order, halfband_coefficients, ripple_factor
from .limits import (
    WIDEST_PASSBAND,
    Phase,
    check_choice,
    check_count,
    check_specification,
    first_that_holds,
    with_margin,
)
from .mpath import MPath

MOST_COEFFICIENTS = 64


def design_halfband(
    *,
    passband: float = 0.8,
    attenuation: float = 80,
    phase: Phase = "nonlinear",
    kind: Literal["elliptic", "butterworth"] = "elliptic",
    coefficients: int | None = None,
) -> MPath:
    """The half-band with the fewest multipliers, flat up to passband / 4 cycles a sample.

    `attenuation` is in dB. With `coefficients` it is ignored, and the best filter with that
    many multipliers is returned.
    """
    check_specification(passband, attenuation, phase, WIDEST_PASSBAND)
    check_choice("kind", kind, "elliptic", "butterworth")
    if phase == "linear":
        from .prototypes import design_mpath

        if kind == "butterworth":
            raise ValueError(
                "a Butterworth half-band has nonlinear phase: leave out one of the two"
            )
        return design_mpath(
            2, passband=passband, attenuation=attenuation, phase=phase, sections=coefficients
        )
    return closed_form(passband, attenuation, kind, coefficients)


def harris_estimate(*, passband: float = 0.8, attenuation: float = 80) -> float:
    """harris's rule for an elliptic half-band's number of coefficients, A / (72 Δf + 10)."""
    check_specification(passband, attenuation, "nonlinear", WIDEST_PASSBAND)
    return attenuation / (72 * (1 - passband) / 2 + 10)


def closed_form(passband: float, attenuation: float, kind: str, count: int | None) -> MPath:
    """The nonlinear-phase half-band, of `count` coefficients if that is given."""

    def build(count: int) -> MPath:
        values = (
            halfband_coefficients(count, passband) if kind == "elliptic" else _butterworth(count)
        )
        return MPath([[(1.0, a) for a in values[path::2]] for path in (0, 1)], passband)

    if count is not None:
        return build(check_count("coefficients", count, 1, MOST_COEFFICIENTS))
    selectivity = edge_ratio(passband / 4, 0.5 - passband / 4)
    ripple_ratio = ripple_factor(with_margin(attenuation)) ** -2
    if kind == "elliptic":
        order = elliptic_order(selectivity, ripple_ratio)
    else:
        order = math.log(ripple_ratio) / math.log(selectivity)
    fewest = min(max(math.ceil((order - 1) / 2), 1), MOST_COEFFICIENTS)
    counts = range(fewest, min(fewest + 2, MOST_COEFFICIENTS) + 1)
    candidates = ((math.inf, functools.partial(build, count)) for count in counts)
    return first_that_holds(candidates, passband, attenuation)


def _butterworth(count: int) -> Reals:
    return np.tan(np.pi * np.arange(1, count + 1) / (4 * count + 2)) ** 2
