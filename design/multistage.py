"""A rate change as a cascade of M-path filters."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .allpass import Complexes, decibels
from .errors import RequestError
from .filterbank import Bank
from .mpath import MPath, band_grid, peak
from .pair import AllpassPair


@dataclass(frozen=True)
class Multistage:
    """M-path `stages` from the high rate down and, for clean edges, a `lowpass` at the low rate.

    Frequencies are in cycles per sample of the high rate, or in the units of `rate` where that is
    given.

    Args:
        stages: Each lowers the rate by its number of paths.
        lowpass: Removes the stages' transition band, into which aliases fall.
        passband: The flat fraction of the low-rate band.

    Raises:
        ValueError: If a part is of another kind, or the passband is not between 0 and 1.

    Examples:
        >>> cascade = Multistage((design_halfband(passband=0.4), design_halfband()))
        >>> cascade.factor, cascade.attenuation > 80
        (4, True)
    """

    stages: tuple[MPath, ...]
    lowpass: AllpassPair | None = None
    passband: float = 0.8

    def __post_init__(self) -> None:
        object.__setattr__(self, "stages", tuple(self.stages))
        if not self.stages or not all(isinstance(stage, MPath) for stage in self.stages):
            raise RequestError("the stages of a multistage filter are one MPath or more")
        if not 0 < self.passband < 1:
            raise RequestError(f"passband is a fraction of the band below 1, not {self.passband}")
        Bank(self.stages[-1], self.lowpass)  # Checks the low-pass.

    @property
    def factors(self) -> tuple[int, ...]:
        """Each stage's change of rate."""
        return tuple(len(stage.paths) for stage in self.stages)

    @property
    def factor(self) -> int:
        """The high rate over the low."""
        return math.prod(self.factors)

    @property
    def multipliers(self) -> int:
        """The multiplications for each sample at the low rate."""
        factors = self.factors
        paths = (s.multipliers * math.prod(factors[k + 1 :]) for k, s in enumerate(self.stages))
        return sum(paths) + (self.lowpass.multipliers if self.lowpass else 0)

    @property
    def delay(self) -> float:
        """The group delay at 0 Hz, in samples at the high rate."""
        return sum(part.delay * step for part, step in self.parts)

    @cached_property
    def attenuation(self) -> float:
        """The dB of the weakest part over what it must stop, which the whole reaches or betters.

        With a low-pass that is everything beyond half of the low rate. Without one, it is what
        would alias into the passband.
        """
        protected = max(self.stages[-1].passband, self.passband) if self.lowpass else self.passband
        figures = [
            MPath(stage.paths, protected / math.prod(self.factors[k + 1 :])).attenuation
            for k, stage in enumerate(self.stages)
        ]
        if self.lowpass:
            stopband = 0.5 - band_grid(0.5 - protected / 2, 48 * (self.lowpass.order + 1))
            figures.append(-float(decibels(peak(np.abs(self.lowpass.response(stopband))))))
        return min(figures)

    @cached_property
    def ripple(self) -> float:
        """The greatest loss in the passband, in dB."""
        return peak(-decibels(self.response(band_grid(self.passband / 2, 400), self.factor)))

    @property
    def parts(self) -> list[tuple[MPath | AllpassPair, int]]:
        """Each filter, with the decimation that comes before it."""
        parts: list[MPath | AllpassPair] = [*self.stages, *filter(None, [self.lowpass])]
        return [(part, math.prod(self.factors[:k])) for k, part in enumerate(parts)]

    def response(self, frequency: ArrayLike, rate: float = 1.0) -> Complexes:
        """The complex gain at each frequency."""
        each = [part.response(frequency, rate / step) for part, step in self.parts]
        return np.asarray(np.prod(each, axis=0))

    def settling(self, db: float) -> int:
        """The samples at the high rate until the impulse response has decayed by `db` dB."""
        return sum(part.settling(db) * step for part, step in self.parts)
