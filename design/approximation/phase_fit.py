"""An all-pass whose phase stays within a tolerance of a target, by reweighted least squares."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..allpass import Reals


@dataclass(frozen=True)
class PhaseFit:
    """`excess` is the greatest ratio of error to tolerance, and `weights` are what gave it."""

    denominator: Reals
    excess: float
    angles: Reals
    weights: Reals


def fit_phase(order: int, angles: Reals, lead: Reals, tolerance: Reals) -> PhaseFit:
    """The nearly minimax all-pass whose phase is `lead` ahead of a delay of `order` samples.

    All in radians. Nothing forces stability: that follows from a sensible target.
    """
    taps = np.exp(1j * (np.outer(angles, np.arange(order + 1)) - lead[:, None] / 2))
    weights = 1 / tolerance
    best = PhaseFit(np.eye(order + 1)[0], np.inf, angles, weights)
    for _ in range(16):
        denominator = weighted_fit(order, angles, lead, weights)
        excess = abs(np.angle((taps @ denominator) ** 2)) / tolerance
        if excess.max() < best.excess:
            best = PhaseFit(denominator, float(excess.max()), angles, weights)
        envelope = _envelope(excess) / excess.max() + 1e-3
        if envelope.min() > 0.99:
            break
        weights = weights * envelope**0.8
        weights = weights / weights.max()
    return best


def weighted_fit(order: int, angles: Reals, lead: Reals, weights: Reals) -> Reals:
    """The denominator with the least weighted squares of the linearised phase error."""
    equations = np.sin(np.outer(angles, np.arange(order + 1)) - lead[:, None] / 2)
    triangle = np.asarray(np.linalg.qr(equations[:, ::-1] * weights[:, None], mode="r"))
    reversed_tail = np.linalg.solve(triangle[:-1, :-1], -triangle[:-1, -1])
    return np.append(1.0, reversed_tail[::-1])


def lowest_order(surplus: Callable[[int], float], guess: int, most: int) -> int:
    """The lowest order with a `surplus` of 0 dB or more, or else `most`.

    The surplus should grow about evenly with the order.
    """
    failing, passing = 0, most + 1
    order, last = min(max(guess, 1), most), None
    while passing - failing > 1:
        here = surplus(order)
        failing, passing = (failing, order) if here >= 0 else (order, passing)
        slope = (here - last[1]) / (order - last[0]) if last else 0
        last = order, here
        change = -here / slope if slope > 0 else -np.sign(here) * (1 + order // 8)
        order += int(np.ceil(np.clip(change, -order / 2, order)))
        order = min(max(order, failing + 1), passing - 1)
    return min(passing, most)


def _envelope(curve: Reals) -> Reals:
    """Straight lines from each peak to the next."""
    padded = np.pad(curve, 1)
    peaks = np.flatnonzero((curve >= padded[:-2]) & (curve >= padded[2:]))
    return np.asarray(np.interp(np.arange(len(curve)), peaks, curve[peaks]))
