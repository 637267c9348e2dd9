"""A tap at work."""

import numpy as np

from ...design.banks import design_bank
from ...design.statespace import StateSpace
from ...kernels.rotate import plan_tones
from ..banks import Analysis
from ..cascade import Recursion
from ..rotator import rotated
from ..stream import Samples
from .costs import is_lone_zone
from .filters import bank_attenuation
from .planner import PASSBAND, Tap
from .spec import Mask


class RawBank:
    """Zones of finite complex samples, in frames on the grid that begins at sample 0."""

    def __init__(self, tap: Tap, rate: float, mask: Mask, index: int) -> None:
        self._design = design_bank(
            tap.size,
            passband=PASSBAND,
            attenuation=bank_attenuation(mask),
            edges="raw",
            phase=mask.phase,
        )
        self._size, self._rate = tap.size, rate
        self._alone = tap.zone is not None and is_lone_zone(tap.size)
        shift = tap.offset + self._alone * (tap.zone or 0) * rate / tap.size
        self._tones = plan_tones([-shift], rate) if shift else None
        self._zones = self._possible = list(range(tap.size)) if tap.zone is None else [tap.zone]
        self.seek(index)

    def effect(self, residual: float) -> tuple[float, float]:
        """The group delay in seconds, and the phase in turns, this far from a zone's centre."""
        step = 1e-4 * self._rate / self._size
        around = residual + step * np.arange(-1, 2)
        below, at, above = self._design.prototype.response(around, self._rate)
        # An output is made at the last sample of its frame, and has the index of the first.
        early = (self._size - 1) / self._rate
        delay = np.angle(below / above) / (4 * np.pi * step)
        return delay - early, np.angle(at) / (2 * np.pi) + residual * early

    def settling(self, db: float) -> int:
        return self._design.settling(db)

    def choose(self, zones: list[int]) -> None:
        """Give these zones from now on. Those that stay go on bit for bit."""
        if zones != self._zones and isinstance(self._filter, Analysis):
            self._zones = zones
            self._filter.choose(zones, np.ones(len(zones)))

    def seek(self, index: int) -> None:
        """Start afresh at this input sample."""
        if self._alone:
            # The newest sample of a frame takes path 0.
            paths = StateSpace.of(self._design.prototype.paths[::-1])
            mean = paths.mixed(np.full((1, self._size), 1 / self._size))
            self._filter: Analysis | Recursion = Recursion(mean, paired=True)
        else:
            zones, self._zones = self._zones, self._possible
            gains = np.ones(len(self._zones))
            self._filter = Analysis(self._design, self._zones, gains, real=False, report=_ignore)
            self.choose(zones)
        self._filter(np.zeros(index % self._size, np.complex64))

    def __call__(self, samples: Samples, index: int) -> Samples:
        rows = self._filter(rotated(samples, self._tones, index) if self._tones else samples)
        return rows[0] if self._alone else rows


def _ignore(_: Samples) -> None:
    pass
