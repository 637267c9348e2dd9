"""`phasebank qmf`."""

from typing import Annotated, Literal

from cyclopts import Parameter

from .job import Job
from .values import Attenuation, Phase, SourceName


def qmf(
    source: SourceName,
    /,
    *,
    form: Literal["complex", "odd", "even"] | None = None,
    passband: Annotated[float, Parameter(help="The flat fraction of each half.")] = 0.8,
    attenuation: Attenuation = 80,
    phase: Phase = "nonlinear",
    design: str | None = None,
    job: Job,
) -> None:
    """Part the positive frequencies from the negative, each half at half the rate.

    A real signal is parted into a low and a high half instead. `phasebank merge` joins the
    halves again, with no aliases even where they meet.

    For example:
        phasebank qmf band.sigmf-meta -o halves

    Args:
        form: complex for negative and positive, or odd or even (the order) for low and high.
        design: A half-band saved by `phasebank design`, in place of the specification.
    """
    from ...blocks.bands.qmf_analyzer import QmfAnalyzer

    analyzer = QmfAnalyzer(
        form=form, passband=passband, attenuation=attenuation, phase=phase, design=design
    )
    job.run(job.open(source), analyzer)
