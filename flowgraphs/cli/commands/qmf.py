"""`phasebank qmf`."""

from dataclasses import asdict
from typing import Literal

from .... import blocks
from ...receiver.options.values import SourceName
from ..filter_options import HalfbandOptions
from ..job import Job


def qmf(
    source: SourceName,
    /,
    *,
    form: Literal["complex", "odd", "even"] | None = None,
    filters: HalfbandOptions | None = None,
    job: Job | None = None,
) -> None:
    """Split a band into two subbands at half the sample rate, with a QMF bank.

    IQ is split into negative and positive frequencies, a real signal into low and high.
    `phasebank merge` recombines them, and cancels the aliasing.

    For example:
        phasebank qmf band.sigmf-meta -o halves

    Args:
        form: complex for negative and positive frequencies; odd or even, the filter's order, for
            low and high.
    """
    block = blocks.QmfAnalyzer(form=form, **asdict(filters or HalfbandOptions()))
    job = job or Job()
    job.run(job.open(source), block)
