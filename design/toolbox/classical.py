"""Butterworth, Chebyshev and elliptic filters as doubly complementary pairs."""

import math

import numpy as np

from ..approximation.elliptic import MAX_ORDER, check_levels, edge_ratio, odd_order, ripple_factor
from ..errors import RequestError
from ..pair import AllpassPair
from .bands import Edge, edge_ranges
from .lowpass import Kind, classical_lowpass, least_order, ripple_ratio
from .transform import each_branch, mirrored, tune_center


def design_pair(
    pass_edge: Edge,
    stop_edge: Edge,
    *,
    ripple: float = 0.1,
    attenuation: float = 80,
    kind: Kind = "elliptic",
    order: int | None = None,
    rate: float = 1.0,
) -> AllpassPair:
    """Design a classical IIR filter as the sum of two all-passes.

    The edges give the type, as in `scipy.signal.iirdesign`: one of each for a low-pass or
    high-pass, two of each for a band-pass or band-stop.

    With an even order `first` is one complex all-pass, whose real and imaginary parts are the two
    filters. `second` is its conjugate, and `complement` is j times the high-pass that
    `AllpassFilter` gives.

    Args:
        pass_edge: The passband edge or edges, in Hz.
        stop_edge: The stopband edge or edges, in Hz.
        ripple: The passband ripple, in dB.
        attenuation: The stopband attenuation, in dB.
        kind: "elliptic", "butterworth", "chebyshev1" or "chebyshev2".
        order: The order of the low-pass prototype, which then decides the attenuation. A band
            filter has twice that, and an even order gives conjugate complex branches. By default,
            the lowest odd order that meets the specification.
        rate: The sample rate in Hz. With the default of 1, Hz are cycles per sample.

    Returns:
        The filter, with its power complement as the branches' difference. `AllpassFilter` runs it.

    Raises:
        ValueError: The edges make no filter, or the specification cannot be met.

    Examples:
        >>> lowpass = design_pair(3e3, 4e3, rate=48e3)
        >>> lowpass.order, abs(lowpass.response([0, 5e3], rate=48e3)).round(3).tolist()
        (9, [1.0, 0.0])
    """
    edge_ranges(pass_edge, stop_edge, rate)
    passes, stops = np.ravel(pass_edge) / rate, np.ravel(stop_edge) / rate
    if len(passes) == 1:
        return _one_edge(passes[0], stops[0], ripple, attenuation, kind, order)
    low, high = np.pi * (passes if passes[0] > stops[0] else stops)
    cosine = math.cos(high + low) / math.cos(high - low)
    # Map each edge back to the low-pass prototype, where the inner two coincide.
    passes, stops = (
        np.arctan(abs(cosine - np.cos(2 * np.pi * edges)) / np.sin(2 * np.pi * edges)) / np.pi
        for edges in (passes, stops)
    )
    prototype = _one_edge(passes.min(), stops.min(), ripple, attenuation, kind, order)
    return tune_center(prototype, math.acos(cosine) / (2 * math.pi))


def _one_edge(
    pass_edge: float,
    stop_edge: float,
    ripple: float,
    attenuation: float,
    kind: Kind,
    order: int | None,
) -> AllpassPair:
    if pass_edge > stop_edge:
        lowpass = _one_edge(0.5 - pass_edge, 0.5 - stop_edge, ripple, attenuation, kind, order)
        return each_branch(lowpass, mirrored)
    check_levels(ripple, attenuation)
    if order is not None and order not in range(1, MAX_ORDER + 1):
        raise RequestError(f"the order is a whole number from 1 to {MAX_ORDER}, not {order}")
    try:
        epsilon, selectivity = ripple_factor(ripple), edge_ratio(pass_edge, stop_edge)
        ratio = epsilon / ripple_factor(attenuation)
        least = least_order(kind, selectivity, ratio)
        if order is None:
            order = odd_order(least)
            # What the order gives beyond the specification is shared between the two bands.
            epsilon *= math.sqrt(ripple_ratio(kind, selectivity, order) / ratio)
        return classical_lowpass(kind, int(order), float(pass_edge), float(stop_edge), epsilon)
    except ZeroDivisionError:
        raise RequestError(
            "these edges are beyond double precision: move them further from each other, "
            "from 0 and from half the rate"
        ) from None
