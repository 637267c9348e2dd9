"""`phasebank qmf`."""

from dataclasses import asdict
from typing import Literal

from ... import blocks
from .filter_options import HalfbandOptions
from .job import Job
from .values import SourceName


def qmf(
    source: SourceName,
    /,
    *,
    form: Literal["complex", "odd", "even"] | None = None,
    filters: HalfbandOptions | None = None,
    job: Job | None = None,
) -> None:
    """Separate the positive frequencies from the negative, each half at half the rate.

    A real signal is split into a low and a high half instead.
    `phasebank merge` joins the halves again, with no aliases where they meet.

    For example:
        phasebank qmf band.sigmf-meta -o halves

    Args:
        form: complex for negative and positive, or odd or even (the order) for low and high.
    """
    block = blocks.QmfAnalyzer(form=form, **asdict(filters or HalfbandOptions()))
    job = job or Job()
    job.run(job.open(source), block)
