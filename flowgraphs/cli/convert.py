"""phasebank convert"""

from .job import Job
from .values import Hertz, SourceName


def convert(source: SourceName, /, *, out_rate: Hertz | None = None, job: Job) -> None:
    """Copy any input to any output, resampling if asked.

    Example: phasebank convert band.wav --start 10 --duration 2 -o part.sigmf-meta

    Args:
        out_rate: Resample to this rate, such as 250k.
    """
    if out_rate is None:
        job.run(job.open(source))
        return
    from ...blocks.resampler import Resampler

    resampler = Resampler(out_rate)
    job.run(job.open(source), resampler)
