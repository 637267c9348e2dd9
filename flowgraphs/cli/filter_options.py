"""The specification of a bank's filter."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cyclopts import Parameter

from .unused import given
from .values import Attenuation, Edges, Passband, Phase


@Parameter(name="*", group="Filter")
@dataclass(kw_only=True, frozen=True)
class FilterOptions:
    attenuation: Attenuation = 80
    passband: Passband = 0.8
    edges: Edges = "clean"
    phase: Phase = "nonlinear"
    design: Path | None = None
    """A saved design, in place of the four options above."""

    def __post_init__(self) -> None:
        check_design(self)


def check_design(options: Any) -> None:
    """A saved design leaves nothing of the specification to choose."""
    if options.design and (others := given(options) - {"design"}):
        raise ValueError(f"--design takes the place of --{min(others)}; leave out one of the two")
