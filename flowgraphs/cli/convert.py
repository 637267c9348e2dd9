"""`phasebank convert`."""

from ... import blocks
from .job import Job
from .notch_options import NotchOptions
from .values import Hertz, SourceName


def convert(
    source: SourceName,
    /,
    *,
    out_rate: Hertz | None = None,
    job: Job,
    notches: NotchOptions | None = None,
) -> None:
    """Copy any input to any output, resampling if asked.

    For example:
        phasebank convert band.sigmf-meta --duration 200ms -o part.wav

    Args:
        out_rate: Resample to this rate, such as 250k.
    """
    processors = (notches or NotchOptions()).processors()
    if out_rate is not None:
        processors.append(blocks.Resampler(out_rate))
    job.run(job.open(source), *processors)
