"""A channelizer's filter from a specification, with the least work for the kernel.

Paths run side by side, so the work is the order of the longest path plus that of the low-pass.
"""

from collections.abc import Iterator

import numpy as np

from . import linear
from .allpass import Reals
from .bank import Bank
from .cache import cached
from .elliptic import elliptic_pair, ripple_factor, stop_edge_for
from .halfband import closed_form
from .limits import (
    MOST_PATHS,
    Edges,
    Phase,
    check_choice,
    check_count,
    check_specification,
    meets,
    out_of_reach,
    with_margin,
)
from .linear_pair import fit_lowpass
from .nonlinear import MOST_ORDER, PathFit
from .pair import AllpassPair
from .prototypes import linear_prototype
from .sampling import Shape

LOWPASS_RIPPLE = 0.08
LOWPASS_ORDERS = range(3, 15, 2)

Candidate = tuple[PathFit | linear.DelayFit, AllpassPair | None]


def design_bank(
    channels: int,
    *,
    passband: float = 0.8,
    attenuation: float = 80,
    edges: Edges = "clean",
    phase: Phase = "nonlinear",
) -> Bank:
    """The fastest bank that is flat to 0.1 dB over the fraction `passband` of the spacing.

    With clean edges, everything beyond 1 - passband / 2 spacings from a channel's centre is
    down by `attenuation` dB. With raw edges only what would alias into the passband is.
    """
    channels = check_count("channels", channels, 2, MOST_PATHS)
    check_specification(passband, attenuation, phase)
    check_choice("edges", edges, "clean", "raw")
    clean = edges == "clean" and channels > 2  # A half-band has no ghosts.
    return cached(_design, channels, float(passband), float(attenuation), clean, phase)


def _design(channels: int, passband: float, attenuation: float, clean: bool, phase: Phase) -> Bank:
    if phase == "linear" and not clean:
        return Bank(linear_prototype(channels, passband, attenuation))
    if channels == 2:
        return Bank(closed_form(passband, attenuation, "elliptic", None))
    goal, best = with_margin(attenuation), 0.0
    search = _linear if phase == "linear" else _clean if clean else _raw
    for fit, lowpass in search(channels, passband, goal):
        best = max(best, fit.attenuation)
        prototype = fit.build() if fit.attenuation >= goal else None
        if prototype and meets(bank := Bank(prototype, lowpass), attenuation):
            return bank
    raise out_of_reach(passband, attenuation, best)


def _raw(channels: int, passband: float, goal: float) -> Iterator[Candidate]:
    for order in range(1, MOST_ORDER + 1):
        yield PathFit(Shape(channels, order, channels), passband, goal), None


def _clean(channels: int, passband: float, goal: float) -> Iterator[Candidate]:
    """Paths and low-passes together, in order of work."""
    raw = enumerate(_raw(channels, passband, goal), start=1)
    least = next((order for order, (fit, _) in raw if fit.attenuation >= goal), MOST_ORDER)
    orders = range(least, min(least + 2, MOST_ORDER) + 1)
    sizes = [(order, lowpass) for order in orders for lowpass in LOWPASS_ORDERS]
    for order, lowpass_order in sorted(sizes, key=sum):
        # The paths alone hold a ghost about 8 dB down.
        stop_edge = stop_edge_for(lowpass_order, passband / 2, LOWPASS_RIPPLE, goal - 6)
        lowpass = elliptic_pair(
            lowpass_order, passband / 2, stop_edge, ripple_factor(LOWPASS_RIPPLE)
        )
        yield PathFit(Shape(channels, order, channels), passband, goal, lowpass), lowpass


def _linear(channels: int, passband: float, goal: float) -> Iterator[Candidate]:
    """A low-pass for the ghosts that wide paths leave, then the shortest paths that suit it."""
    reach = passband + (1 - passband) * REACH
    order = linear.lowest_delay_order(channels, reach, goal)
    wide = linear.DelayFit(min(channels, 16), order, reach).build()
    if wide is None:
        return

    def ceiling(offsets: Reals) -> Reals:
        return np.minimum(10 ** (-(goal + 1) / 20) / wide.worst_alias(offsets, 2), 0.9)

    start = reach / 2 + (1 - reach) / 20
    lowpass = fit_lowpass(passband / 2, start, ceiling, order)
    if lowpass is None:
        return
    lowest = linear.lowest_delay_order(channels, passband, goal, lowpass)
    for order in range(lowest, min(lowest + 8, linear.MOST_ORDER + 1)):
        yield linear.DelayFit(channels, order, passband, lowpass), lowpass


REACH = 0.4
