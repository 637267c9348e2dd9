"""The classical low-passes as two all-passes: real for odd orders, conjugate for even."""

import cmath
import math
from typing import Literal, get_args

import numpy as np

from ..allpass import Allpass, Complexes, conjugate
from ..approximation.elliptic import (
    MAX_ORDER,
    discrimination,
    edge_ratio,
    elliptic_order,
    elliptic_poles,
    interlaced_pair,
    ripple_factor,
    sn,
)
from ..errors import RequestError
from ..pair import AllpassPair

Kind = Literal["elliptic", "butterworth", "chebyshev1", "chebyshev2"]


def classical_lowpass(
    kind: Kind, order: int, pass_edge: float, stop_edge: float, epsilon: float
) -> AllpassPair:
    """The low-pass whose power at the pass edge is 1 / (1 + epsilon^2)."""
    poles = _poles(kind, order, pass_edge, stop_edge, epsilon)
    if order % 2:
        return interlaced_pair(poles)
    bare = Allpass((1.0, -(p.conjugate() if k % 2 else p)) for k, p in enumerate(poles.tolist()))
    # The gain brings the two branches into phase where the low-pass has no loss.
    lossless = _first_peak(kind, order, pass_edge, stop_edge)
    gain = cmath.sqrt(bare.response([lossless, -lossless]).prod()).conjugate()
    first = Allpass(bare.sections, gain if (gain * bare.response(0)).real > 0 else -gain)
    return AllpassPair(first, conjugate(first))


def complex_halfband(
    *,
    passband: float = 0.8,
    attenuation: float = 80,
    kind: Literal["elliptic", "butterworth"] = "elliptic",
    order: int | None = None,
) -> Allpass:
    """The A whose real part is a half-band of even order, flat to passband / 4 cycles per sample.

    Its imaginary part is the high-pass. The poles are imaginary and the gain is (±1 ± j) / √2.
    """
    edges = passband / 4, 0.5 - passband / 4
    selectivity = edge_ratio(*edges)
    if order is None:
        order = 2 * math.ceil(least_order(kind, selectivity, ripple_factor(attenuation) ** -2) / 2)
    if order % 2 or not 0 < order <= MAX_ORDER:
        raise RequestError(
            f"the order must be even and at most {MAX_ORDER}, and would be {order}: "
            "ask for a narrower passband or less attenuation"
        )
    epsilon = math.sqrt(ripple_ratio(kind, selectivity, order))
    near = classical_lowpass(kind, order, *edges, epsilon).first
    gain = complex(np.sign(near.gain.real), np.sign(near.gain.imag)) / math.sqrt(2)
    return Allpass(((1.0, 1j * a.imag) for _, a in near.sections), gain)


def least_order(kind: Kind, selectivity: float, ratio: float) -> float:
    """The order, as a fraction, that gives this ratio of the two bands' ripple factors."""
    if kind not in get_args(Kind):
        raise RequestError(f"the kind is one of {', '.join(get_args(Kind))}, not {kind!r}")
    if kind == "elliptic":
        return elliptic_order(selectivity, ratio)
    if kind == "butterworth":
        return math.log(ratio) / math.log(selectivity)
    return math.acosh(1 / ratio) / math.acosh(1 / selectivity)


def ripple_ratio(kind: Kind, selectivity: float, order: int) -> float:
    """The ratio of the passband's ripple factor to the stopband's that an order gives."""
    if kind == "elliptic":
        return discrimination(selectivity, order)
    if kind == "butterworth":
        return selectivity**order
    decay = math.exp(-order * math.acosh(1 / selectivity))
    return 2 * decay / (1 + decay**2)


def _poles(kind: Kind, order: int, pass_edge: float, stop_edge: float, epsilon: float) -> Complexes:
    """One pole of each conjugate pair, in the order in which they alternate between branches."""
    if kind == "elliptic":
        return elliptic_poles(order, pass_edge, stop_edge, epsilon)
    angles = np.pi / 2 * np.arange(1 - order % 2, order, 2) / order
    warped = math.tan(math.pi * pass_edge)
    if kind == "butterworth":
        analogue = -warped / epsilon ** (1 / order) * np.exp(-1j * angles)
    elif kind == "chebyshev1":
        analogue = 1j * warped * np.sin(angles + 1j * math.asinh(1 / epsilon) / order)
    else:
        stop_ripple = epsilon / ripple_ratio(kind, edge_ratio(pass_edge, stop_edge), order)
        inverse = 1j * np.sin(angles + 1j * math.asinh(stop_ripple) / order)
        analogue = math.tan(math.pi * stop_edge) / inverse.conj()
    return np.asarray((1 + analogue) / (1 - analogue))


def _first_peak(kind: Kind, order: int, pass_edge: float, stop_edge: float) -> float:
    """The lowest frequency at which an even-order low-pass has a gain of 1."""
    if kind in ("butterworth", "chebyshev2"):
        return 0.0
    modulus = edge_ratio(pass_edge, stop_edge) if kind == "elliptic" else 0.0
    return math.atan(math.tan(math.pi * pass_edge) * float(sn(1 / order, modulus).real)) / math.pi
