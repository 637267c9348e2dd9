"""Approximately linear-phase paths: path 0 is a delay of K, and path n approximates K - n / M."""

import functools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..allpass import Reals
from ..approximation.phase_fit import fit_phase, lowest_order, weighted_fit
from ..approximation.rounding import round_together
from ..mpath import MPath, band_grid
from .sampling import Shape

MAX_ORDER = 128


class DelayFit:
    """The paths of one order, each a fractional-delay all-pass.

    All paths' errors have much the same shape, so only the worst is made equiripple and the others
    reuse its weights. `attenuation` is estimated on `surrogate`, the same design with at most 20
    paths.
    """

    def __init__(self, paths: int, order: int, passband: float) -> None:
        self.paths, self.order, self.passband = paths, order, passband
        self._angles = angles = band_grid(np.pi * passband, 16 * order + 16)[1:]
        worst = max(round(paths * (0.5 - 0.3 * passband**4)), 1) / paths
        self._weights = fit_phase(order, angles, worst * angles, np.ones_like(angles)).weights
        self.surrogate = self._fit(min(paths, 20))
        self.attenuation = self.surrogate.attenuation if self.surrogate else 0.0

    def build(self) -> MPath | None:
        """All the paths, or None if one is unstable."""
        return self.rounded(self._fit(self.paths))

    def rounded(self, design: MPath | None) -> MPath | None:
        """These paths in float32, where plain rounding would cost attenuation."""
        # Among many paths the errors of rounding average out by themselves.
        if design and self.attenuation > 95 and self.paths <= 256:
            return MPath([round_together(p, self._angles) for p in design.paths], self.passband)
        return design

    def denominators(self, positions: Reals, orders: NDArray[np.int_]) -> Reals:
        """A row for each of the paths at these positions n / M, padded with zeros."""
        denominators = np.zeros((len(orders), self.order + 1))
        for row, position, order in zip(denominators, positions, orders, strict=True):
            lead = (position + order - self.order) * self._angles
            row[: order + 1] = weighted_fit(order, self._angles, lead, self._weights)
        return denominators

    def _fit(self, paths: int) -> MPath | None:
        shape = delay_shape(paths, self.order)
        positions, orders, interpolation = shape.samples(16)
        denominators = interpolation @ self.denominators(positions, orders)
        denominators[0, 1:] = 0
        return shape.build(denominators, self.passband)


def delay_shape(paths: int, order: int) -> Shape:
    # Just above a delay of K - 1, order K would put a pole almost on the unit circle.
    return Shape(paths, order, paths - (paths - 1) // 20)


def delay_fits(paths: int, passband: float, goal: float) -> Iterator[DelayFit]:
    """A few fits of rising order, from the lowest that is expected to reach `goal` dB."""
    fit = functools.cache(lambda order: DelayFit(paths, order, passband))
    guess = round((goal - 25) / (30 * (1 - passband)))
    lowest = lowest_order(lambda order: fit(order).attenuation - goal, guess, MAX_ORDER)
    return map(fit, range(lowest, min(lowest + 8, MAX_ORDER + 1)))
