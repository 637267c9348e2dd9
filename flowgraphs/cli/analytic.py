"""`phasebank analytic`."""

from .job import Job
from .values import Attenuation, Phase, SourceName


def analytic(
    source: SourceName,
    /,
    *,
    decimate: bool = False,
    passband: float = 0.92,
    attenuation: Attenuation = 80,
    phase: Phase = "nonlinear",
    design: str | None = None,
    job: Job,
) -> None:
    """Turn a real signal into a complex one that holds its positive frequencies only.

    For example:
        phasebank analytic sound.wav --decimate -o iq.sigmf-meta

    Args:
        decimate: Halve the rate, and put the centre at a quarter of the old rate.
        passband: The fraction of 0 to half the rate that is free of images, about its middle.
        design: A half-band saved by `phasebank design`, in place of the specification.
    """
    from ...blocks.bands.hilbert import Hilbert

    hilbert = Hilbert(
        decimate=decimate, passband=passband, attenuation=attenuation, phase=phase, design=design
    )
    job.run(job.open(source), hilbert)
