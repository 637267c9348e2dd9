"""`phasebank analytic`."""

from dataclasses import asdict, dataclass
from pathlib import Path

from cyclopts import Parameter

from ... import blocks
from .job import Job
from .values import Attenuation, Fraction, Phase, SourceName


@Parameter(name="*", group="Filter")
@dataclass(kw_only=True)
class _Filter:
    attenuation: Attenuation = 80
    passband: Fraction = 0.92
    """The fraction of 0 to half the rate that is free of images, about its middle."""
    phase: Phase = "nonlinear"
    design: Path | None = None
    """A saved half-band. It must meet those of the options above that are changed."""


def analytic(
    source: SourceName,
    /,
    *,
    decimate: bool = False,
    filters: _Filter | None = None,
    job: Job,
) -> None:
    """Turn a real signal into a complex one that holds its positive frequencies only.

    For example:
        phasebank analytic sound.wav --decimate -o iq.sigmf-meta

    Args:
        decimate: Halve the rate, and put the centre at a quarter of the old rate.
    """
    block = blocks.Hilbert(decimate=decimate, **asdict(filters or _Filter()))
    job.run(job.open(source), block)
