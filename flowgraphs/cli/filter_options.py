"""The specification of a bank's filter, or of a half-band."""

from dataclasses import dataclass
from pathlib import Path

from cyclopts import Parameter

from ..receiver.options.values import Attenuation, BankPhase, Edges, Fraction, Passband, Phase


@Parameter(name="*", group="Filter")
@dataclass(kw_only=True, frozen=True)
class FilterOptions:
    attenuation: Attenuation = 80
    passband: Passband = 0.8
    edges: Edges = "clean"
    phase: BankPhase = "nonlinear"
    design: Path | None = None
    """A file from `phasebank design`. It must meet any filter options that you also give."""


@Parameter(name="*", group="Filter")
@dataclass(kw_only=True)
class HalfbandOptions:
    attenuation: Attenuation = 80
    passband: Fraction = 0.8
    """The passband width, as a fraction of each subband."""
    phase: Phase = "nonlinear"
    design: Path | None = None
    """A file from `phasebank design halfband`. It must meet any filter options that you give."""
