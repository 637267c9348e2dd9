"""`phasebank qmf`."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

from cyclopts import Parameter

from ... import blocks
from .job import Job
from .values import Attenuation, Fraction, Phase, SourceName


@Parameter(name="*", group="Filter")
@dataclass(kw_only=True)
class _Filter:
    attenuation: Attenuation = 80
    passband: Fraction = 0.8
    """The flat fraction of each half."""
    phase: Phase = "nonlinear"
    design: Path | None = None
    """A saved half-band. It must meet those of the options above that are changed."""


def qmf(
    source: SourceName,
    /,
    *,
    form: Literal["complex", "odd", "even"] | None = None,
    filters: _Filter | None = None,
    job: Job,
) -> None:
    """Part the positive frequencies from the negative, each half at half the rate.

    A real signal is parted into a low and a high half instead.
    `phasebank merge` joins the halves again, with no aliases where they meet.

    For example:
        phasebank qmf band.sigmf-meta -o halves

    Args:
        form: complex for negative and positive, or odd or even (the order) for low and high.
    """
    block = blocks.QmfAnalyzer(form=form, **asdict(filters or _Filter()))
    job.run(job.open(source), block)
