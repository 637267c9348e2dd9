"""The coarse stage: a raw bank, or a single-channel downconverter for one zone of it."""

import math
from fractions import Fraction
from functools import partial

import numpy as np

from ...design.bank.coerce import AnyBank, phase_of
from ...design.bank.fir import fir_prototype
from ...design.bank.search import design_bank
from ...design.cache import cached
from ...design.filterbank import Bank
from ...kernels.filters.downconverter import downconvert, prepare_downconverter
from ...kernels.filters.nco import prepare_nco
from ...kernels.memory import readable
from ...kernels.simd.sanitize import sanitized
from ..bank.engines import Analysis
from ..core.engine import Engine
from ..core.stream import Samples
from ..filters.rotator import rotated
from .filters import bank_attenuation
from .router import PASSBAND, CoarseStage
from .spec import Mask


def start_bank(coarse: CoarseStage, rate: float, mask: Mask, index: int) -> "CoarseBank":
    """The coarse stage, ready for the input sample at this index."""
    attenuation = bank_attenuation(mask)
    design: AnyBank
    if mask.phase in ("exact", "zero"):
        design = cached(fir_prototype, coarse.size, PASSBAND, attenuation, mask.ripple / 3)
    else:
        design = design_bank(
            coarse.size, passband=PASSBAND, attenuation=attenuation, edges="raw", phase=mask.phase
        )
    simple = isinstance(design, Bank) and all(
        len(section) == 2 for path in design.prototype.paths for section in path.sections
    )
    bank = (_Downconverter if simple and coarse.zone is not None else _Zones)(coarse, rate, design)
    bank.seek(index)
    return bank


class CoarseBank(Engine):
    """Zones of complex samples, in frames on the grid that begins at sample 0.

    Attributes:
        checks: Whether it takes non-finite samples as zero. Otherwise it must be given none.
        met_nonfinite: Whether the frames of the last call held any.
    """

    checks = met_nonfinite = False

    def __init__(self, coarse: CoarseStage, rate: float, design: AnyBank) -> None:
        self._size, self._rate, self._design = coarse.size, rate, design

    def effect(self, residual: float) -> tuple[float, float]:
        """The group delay in seconds, and the phase in cycles, this far from a zone's centre."""
        # An output is made at the last sample of its frame, and has the index of the first.
        early = (self._size - 1) / self._rate
        if isinstance(self._design, Bank) and phase_of(self._design) == "linear":
            # The phase ripples about that of path 0. A ripple's slope would add to its error.
            nominal = self._design.prototype.paths[0].order * self._size / self._rate - early
            return nominal, -residual * nominal
        step = 1e-4 * self._rate / self._size
        around = residual + step * np.arange(-1, 2)
        below, at, above = self._design.response(around, self._rate)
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
    def __init__(self, coarse: CoarseStage, rate: float, design: AnyBank) -> None:
        super().__init__(coarse, rate, design)
        self._nco = prepare_nco([-coarse.offset], rate) if coarse.offset else None
        self._zones = list(range(coarse.size)) if coarse.zone is None else [coarse.zone]
        gains, self.checks = np.ones(len(self._zones)), not coarse.offset
        self._analysis = Analysis(
            design, self._zones, gains, real=False, report=self._flag_nonfinite
        )

    def choose(self, zones: list[int]) -> None:
        if zones != self._zones:
            self._zones = zones
            self._analysis.choose(zones, np.ones(len(zones)))

    def seek(self, index: int) -> None:
        self._analysis.clear(index)

    def __call__(self, samples: Samples, index: int) -> Samples:
        self.met_nonfinite = False
        return self._analysis(rotated(samples, self._nco, index) if self._nco else samples)

    def _flag_nonfinite(self, _: Samples) -> None:
        self.met_nonfinite = True


class _Downconverter(CoarseBank):
    checks = True

    def __init__(self, coarse: CoarseStage, rate: float, design: AnyBank) -> None:
        super().__init__(coarse, rate, design)
        assert isinstance(design, Bank)
        # The newest sample of a frame takes path 0.
        paths = [[s[1].real for s in path.sections] for path in design.prototype.paths[::-1]]
        shift = Fraction(coarse.offset) / Fraction(rate)
        self._cycles, self._period = shift.as_integer_ratio()
        self._bank = prepare_downconverter(paths, coarse.zone or 0, float(shift))

    def seek(self, index: int) -> None:
        self._bank.clear()

    def __call__(self, samples: Samples, index: int) -> Samples:
        held = index % self._size
        angle = -2 * math.pi * ((index - held) * self._cycles % self._period / self._period)
        rows = np.empty((1, (held + len(samples)) // self._size), np.complex64)
        bank, frame, self.met_nonfinite = self._bank, readable(self._bank.frame), False
        run = partial(downconvert, bank, angle, 2 * held, frame)
        before = bank.terms.copy(), frame.copy()
        if run(readable(samples), rows.view(np.float32)):
            bank.terms[:], bank.frame[:] = before
            run(readable(clean := sanitized(samples)), rows.view(np.float32))
            self.met_nonfinite = clean is not samples
        return rows
