"""`phasebank analytic`."""

from dataclasses import asdict, dataclass

from .... import blocks
from ...receiver.options.values import Fraction, SourceName
from ..filter_options import HalfbandOptions
from ..job import Job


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
    """Convert a real signal to an analytic (IQ) signal, as scipy.signal.hilbert does.

    For example:
        phasebank analytic sound.wav --decimate -o iq.sigmf-meta

    Args:
        decimate: Decimate by 2, with the output centred on a quarter of the input's sample rate.
    """
    block = blocks.Hilbert(decimate=decimate, **asdict(filters or _Filter()))
    job = job or Job()
    job.run(job.open(source), block)
