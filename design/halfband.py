"""The 2-path half-band filter."""

import math
from typing import Literal

import numpy as np

from .elliptic import discrimination, edge_ratio, elliptic_order, elliptic_poles, ripple_factor
from .mpath import MPath


def design_halfband(
    *,
    passband: float = 0.8,
    attenuation: float = 80,
    phase: Literal["nonlinear", "linear"] = "nonlinear",
    kind: Literal["elliptic", "butterworth"] = "elliptic",
    coefficients: int | None = None,
) -> MPath:
    """The half-band that is flat to passband / 4 cycles a sample, with the fewest multipliers."""
    edge = passband / 4
    selectivity = edge_ratio(edge, 0.5 - edge)
    count = coefficients or math.ceil(
        (elliptic_order(selectivity, ripple_factor(attenuation) ** -2) - 1) / 2
    )
    order = 2 * count + 1
    epsilon = math.sqrt(discrimination(selectivity, order))
    values = np.sort(abs(elliptic_poles(order, edge, 0.5 - edge, epsilon)[1:]) ** 2)
    return MPath([[(1.0, a) for a in values[path::2]] for path in (0, 1)], passband)
