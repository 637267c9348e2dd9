"""The approximately linear-phase paths: path 0 is a delay of K, path n imitates K - n / M."""

import numpy as np

from .allpass import decibels
from .mpath import MPath, band_grid
from .pair import AllpassPair
from .phase_fit import fit_phase, lowest_order, weighted_fit
from .sampling import Shape

MOST_ORDER = 96


class DelayFit:
    """Paths of one order; with `lowpass`, paths for a bank with clean edges.

    Every path's error has the shape of the middle one's, so only that one is made equiripple
    and the others borrow its weights. `attenuation` is an estimate, good to about 1 dB.
    """

    def __init__(
        self, paths: int, order: int, passband: float, lowpass: AllpassPair | None = None
    ) -> None:
        self._paths, self._order, self._passband = paths, order, passband
        self._angles = band_grid(np.pi * passband, 16 * order + 16)[1:]
        gain = np.ones_like(self._angles)
        if lowpass:
            outer = np.linspace(passband, 1, 100)[1:-1] * np.pi
            self._angles = np.concatenate([self._angles, outer])
            gain = abs(lowpass.response(self._angles, 2 * np.pi))
            # An envelope, since the paths cannot make use of the low-pass's narrow nulls.
            gain = np.maximum.accumulate(gain[::-1])[::-1] + 1e-12
        self._middle = fit_phase(order, self._angles, self._angles / 2, 1 / gain)
        errors = self._middle.excess * np.sin(np.pi * np.arange(paths) / paths)
        self.attenuation = -float(decibels(np.fft.fft(errors, norm="forward")[1]))

    def build(self) -> MPath | None:
        """All the paths, or None if one is unstable."""
        # Just above a delay of K - 1, order K would put a pole almost on the unit circle.
        shape = Shape(self._paths, self._order, self._paths - (self._paths - 1) // 20)
        positions, orders, spread = shape.samples(16)
        denominators = np.zeros((len(orders), shape.order + 1))
        for row, position, order in zip(denominators, positions, orders, strict=True):
            lead = (position + order - shape.order) * self._angles
            row[: order + 1] = weighted_fit(order, self._angles, lead, self._middle.weights)
        denominators = spread @ denominators
        denominators[0, 1:] = 0
        return shape.build(denominators, self._passband)


def lowest_delay_order(
    paths: int, passband: float, goal: float, lowpass: AllpassPair | None = None
) -> int:
    """The lowest order at which `DelayFit` expects to reach `goal` dB."""
    guess = round((goal - 25) / (30 * (1 - passband)))
    return lowest_order(
        lambda order: DelayFit(paths, order, passband, lowpass).attenuation - goal,
        guess,
        MOST_ORDER,
    )
