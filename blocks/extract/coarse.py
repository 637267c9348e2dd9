"""A tap at work."""

import math
from fractions import Fraction

import numpy as np

from ...design.bank.search import design_bank
from ...design.filterbank import Bank
from ...kernels.downconverter import downconvert, plan_downconverter
from ...kernels.memory import readable
from ...kernels.nco import plan_nco
from ..bank.engines import Analysis
from ..core.stream import Samples
from ..filters.rotator import rotated
from .filters import bank_attenuation
from .planner import PASSBAND, CoarseStage
from .spec import Mask


def start_bank(tap: CoarseStage, rate: float, mask: Mask, index: int) -> "CoarseBank":
    """The tap, ready for the input sample at this index."""
    attenuation = bank_attenuation(mask)
    design = design_bank(
        tap.size, passband=PASSBAND, attenuation=attenuation, edges="raw", phase=mask.phase
    )
    simple = all(len(section) == 2 for path in design.prototype.paths for section in path.sections)
    bank = (_Downconverter if simple and tap.zone is not None else _Zones)(tap, rate, design)
    bank.seek(index)
    return bank


class CoarseBank:
    """Zones of finite complex samples, in frames on the grid that begins at sample 0."""

    def __init__(self, tap: CoarseStage, rate: float, design: Bank) -> None:
        self._tap, self._size, self._rate, self._design = tap, tap.size, rate, design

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

    def seek(self, index: int) -> None:
        """Start afresh at this input sample."""
        raise NotImplementedError

    def __call__(self, samples: Samples, index: int) -> Samples:
        """The frames that these samples complete, a row a zone."""
        raise NotImplementedError


class _Zones(CoarseBank):
    def __init__(self, tap: CoarseStage, rate: float, design: Bank) -> None:
        super().__init__(tap, rate, design)
        self._nco = plan_nco([-tap.offset], rate) if tap.offset else None
        self._zones = self._possible = list(range(tap.size)) if tap.zone is None else [tap.zone]

    def choose(self, zones: list[int]) -> None:
        if zones != self._zones:
            self._zones = zones
            self._analysis.choose(zones, np.ones(len(zones)))

    def seek(self, index: int) -> None:
        zones, self._zones = self._zones, self._possible
        gains = np.ones(len(self._zones))
        self._analysis = Analysis(
            self._design, self._zones, gains, real=False, report=lambda _: None
        )
        self.choose(zones)
        self._analysis(np.zeros(index % self._size, np.complex64))

    def __call__(self, samples: Samples, index: int) -> Samples:
        return self._analysis(rotated(samples, self._nco, index) if self._nco else samples)


class _Downconverter(CoarseBank):
    def seek(self, index: int) -> None:
        # The newest sample of a frame takes path 0.
        paths = [[s[1].real for s in path.sections] for path in self._design.prototype.paths[::-1]]
        shift = Fraction(self._tap.offset) / Fraction(self._rate)
        self._cycles, self._period = shift.as_integer_ratio()
        self._plan = plan_downconverter(paths, self._tap.zone or 0, float(shift))

    def __call__(self, samples: Samples, index: int) -> Samples:
        held = index % self._size
        angle = -2 * math.pi * ((index - held) * self._cycles % self._period / self._period)
        rows = np.empty((1, (held + len(samples)) // self._size), np.complex64)
        frame = readable(self._plan.frame)
        downconvert(self._plan, angle, 2 * held, frame, readable(samples), rows.view(np.float32))
        return rows
