"""The specification of a bank's filter, or of a half-band."""

from dataclasses import dataclass
from pathlib import Path

from cyclopts import Parameter

from .values import Attenuation, BankPhase, Edges, Fraction, Passband, Phase


@Parameter(name="*", group="Filter")
@dataclass(kw_only=True, frozen=True)
class FilterOptions:
    attenuation: Attenuation = 80
    passband: Passband = 0.8
    edges: Edges = "clean"
    phase: BankPhase = "nonlinear"
    design: Path | None = None
    """A saved design. It must meet those of the options above that are changed."""


@Parameter(name="*", group="Filter")
@dataclass(kw_only=True)
class HalfbandOptions:
    attenuation: Attenuation = 80
    passband: Fraction = 0.8
    """The flat fraction of each half."""
    phase: Phase = "nonlinear"
    design: Path | None = None
    """A saved half-band. It must meet those of the options above that are changed."""
