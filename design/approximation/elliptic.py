"""Elliptic low-passes in closed form, from theta series and so without scipy."""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from ..allpass import Allpass, Complexes, Reals
from ..errors import RequestError
from ..pair import AllpassPair

MAX_ORDER = 61


def elliptic_lowpass(
    pass_edge: float, stop_edge: float, *, ripple: float = 0.1, attenuation: float = 80
) -> AllpassPair:
    """The elliptic low-pass of the lowest odd order that meets the specification.

    Edges are in cycles per sample, `ripple` and `attenuation` in dB. What the order gives beyond
    the specification is shared between the two bands.
    """
    check_lowpass(pass_edge, stop_edge, ripple, attenuation)
    pass_ripple, stop_ripple = ripple_factor(ripple), ripple_factor(attenuation)
    selectivity = edge_ratio(pass_edge, stop_edge)
    order = odd_order(elliptic_order(selectivity, pass_ripple / stop_ripple))
    surplus = discrimination(selectivity, order) * stop_ripple / pass_ripple
    return elliptic_pair(order, pass_edge, stop_edge, pass_ripple * math.sqrt(surplus))


def check_lowpass(pass_edge: float, stop_edge: float, ripple: float, attenuation: float) -> None:
    """Refuse what is not the specification of a low-pass."""
    if not 0 < pass_edge < stop_edge < 0.5:
        raise RequestError(
            "a low-pass needs 0 < pass edge < stop edge < 0.5 cycles per sample, "
            f"not {pass_edge:g} and {stop_edge:g}"
        )
    check_levels(ripple, attenuation)


def check_levels(ripple: float, attenuation: float) -> None:
    if not 1e-12 <= ripple < attenuation <= 200:
        raise RequestError(
            f"a filter needs 0 < ripple < attenuation <= 200 dB, not {ripple:g} and {attenuation:g}"
        )


def odd_order(least: float) -> int:
    """The lowest odd order that is at least `least`. One above `MAX_ORDER` is refused."""
    order = math.ceil(least) | 1
    if order > MAX_ORDER:
        raise RequestError(
            f"that filter needs order {order}, and {MAX_ORDER} is the limit: "
            "widen the transition or ask for less attenuation"
        )
    return order


def elliptic_pair(order: int, pass_edge: float, stop_edge: float, epsilon: float) -> AllpassPair:
    """The odd-order low-pass whose power at the pass edge is 1 / (1 + epsilon^2)."""
    return interlaced_pair(elliptic_poles(order, pass_edge, stop_edge, epsilon))


def interlaced_pair(poles: Complexes) -> AllpassPair:
    """An odd-order low-pass: its real pole and then its pole pairs alternate between branches."""
    real, *upper = poles.tolist()
    sections = [(1.0, -real.real), *((1.0, -2 * p.real, abs(p) ** 2) for p in upper)]
    return AllpassPair(Allpass(sections[::2]), Allpass(sections[1::2]))


def elliptic_poles(order: int, pass_edge: float, stop_edge: float, epsilon: float) -> Complexes:
    """One pole of each conjugate pair, from the real axis towards the band edge."""
    selectivity = edge_ratio(pass_edge, stop_edge)
    depth = _inverse_sn_imaginary(1 / epsilon, discrimination(selectivity, order)) / order
    along = np.arange(1 - order % 2, order, 2) / order
    analogue = 1j * math.tan(math.pi * pass_edge) * sn(along + 1j * depth, selectivity)
    return (1 + analogue) / (1 - analogue)


def halfband_coefficients(count: int, passband: float) -> Reals:
    """The coefficients of the elliptic half-band, rising; they alternate between the paths."""
    edge, order = passband / 4, 2 * count + 1
    epsilon = math.sqrt(discrimination(edge_ratio(edge, 0.5 - edge), order))
    if epsilon < 1e-100:
        raise RequestError(
            f"{count} coefficients are far more than a passband of {passband:g} can use: "
            "take fewer, or ask for an attenuation"
        )
    return np.sort(abs(elliptic_poles(order, edge, 0.5 - edge, epsilon)[1:]) ** 2)


def stop_edge_for(order: int, pass_edge: float, ripple: float, attenuation: float) -> float:
    """The frequency at which a low-pass of this order and ripple reaches `attenuation` dB."""
    selectivity = discrimination(ripple_factor(ripple) / ripple_factor(attenuation), 1 / order)
    return math.atan(math.tan(math.pi * pass_edge) / selectivity) / math.pi


def ripple_factor(db: float) -> float:
    """The epsilon for which 1 + epsilon^2 is a loss of `db` dB."""
    return math.sqrt(math.expm1(db * math.log(10) / 10))


def edge_ratio(pass_edge: float, stop_edge: float) -> float:
    """The selectivity: the ratio of the edges after the bilinear transform."""
    return math.tan(math.pi * pass_edge) / math.tan(math.pi * stop_edge)


def elliptic_order(selectivity: float, ripple_ratio: float) -> float:
    """The order, as a fraction, that gives this ratio of the two bands' ripple factors."""
    return _log_nome(ripple_ratio) / _log_nome(selectivity)


def discrimination(selectivity: float, order: float) -> float:
    """The ratio of the passband's ripple factor to the stopband's that an order gives."""
    log_nome = order * _log_nome(selectivity)
    n = np.arange(-40, 40)
    return float((np.exp(log_nome * (n + 0.5) ** 2).sum() / np.exp(log_nome * n**2).sum()) ** 2)


def sn(quarter_periods: ArrayLike, modulus: float) -> Complexes:
    """Jacobi's sn by Landen's transformation, its argument in quarter periods."""
    value = np.sin(np.asarray(quarter_periods, dtype=complex) * np.pi / 2)
    for k in reversed(_landen(modulus)[1:]):
        value = (1 + k) * value / (1 + k * value**2)
    return np.asarray(value)


def _inverse_sn_imaginary(value: float, modulus: float) -> float:
    """The v for which sn(j v) = j value, in quarter periods."""
    moduli = _landen(modulus)
    for k, smaller in itertools.pairwise(moduli):
        value = 2 * value / ((1 + smaller) * (1 + math.hypot(1, k * value)))
    return 2 * math.asinh(value) / math.pi


def _landen(modulus: float) -> list[float]:
    moduli = [modulus]
    while len(moduli) < 2 or (moduli[-1] > 1e-30 and len(moduli) < 40):
        moduli.append((moduli[-1] / (1 + math.sqrt(1 - moduli[-1] ** 2))) ** 2)
    return moduli


def _log_nome(modulus: float) -> float:
    return -math.pi * _agm(math.sqrt(1 - modulus**2)) / _agm(modulus)


def _agm(value: float) -> float:
    """The arithmetic-geometric mean of 1 and `value`."""
    other = 1.0
    for _ in range(14):
        value, other = math.sqrt(value * other), (value + other) / 2
    return value
