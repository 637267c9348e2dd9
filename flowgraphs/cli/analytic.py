"""`phasebank analytic`."""

from dataclasses import asdict, dataclass

from ... import blocks
from .filter_options import HalfbandOptions
from .job import Job
from .values import Fraction, SourceName


@dataclass(kw_only=True)
class _Filter(HalfbandOptions):
    passband: Fraction = 0.92
    """The fraction of 0 to half the rate that is free of images, about its middle."""


def analytic(
    source: SourceName,
    /,
    *,
    decimate: bool = False,
    filters: _Filter | None = None,
    job: Job | None = None,
) -> None:
    """Turn a real signal into a complex one that holds its positive frequencies only.

    For example:
        phasebank analytic sound.wav --decimate -o iq.sigmf-meta

    Args:
        decimate: Halve the rate, and put the centre at a quarter of the old rate.
    """
    block = blocks.Hilbert(decimate=decimate, **asdict(filters or _Filter()))
    job = job or Job()
    job.run(job.open(source), block)
