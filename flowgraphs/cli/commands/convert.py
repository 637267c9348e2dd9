"""`phasebank convert`."""

from contextlib import closing
from functools import partial

from .... import blocks
from ...receiver.options.values import Hertz, SourceName
from ..deferred import suited_to
from ..notch_options import NotchOptions
from ..receive_job import ReceiveJob


def convert(
    source: SourceName,
    /,
    *,
    out_rate: Hertz | None = None,
    job: ReceiveJob | None = None,
    notches: NotchOptions | None = None,
) -> None:
    r"""Copy any input to any output: record, convert formats, resample or demodulate.

    For example:
        phasebank convert band.sigmf-meta --duration 200ms -o part.wav
        phasebank convert band.sigmf-meta --out-rate 250k -o narrow.cs16
        phasebank convert soapy:driver=rtlsdr --rate 2.4M --center 162M \
            --duration 10 -o band.sigmf-meta

    Args:
        out_rate: Resample to this sample rate, such as 250k.
    """
    job, processors = job or ReceiveJob(), (notches or NotchOptions()).processors()
    with job.tail() as tail, closing(job.open(source)) as signal:
        if out_rate is not None:
            processors.append(blocks.Resampler(out_rate))
        elif mode := job.audio.demod:
            processors.append(suited_to(signal, partial(_channel_filter, mode)))
        job.run(signal, *processors, *tail)


def _channel_filter(mode: str, stream: "blocks.Stream") -> "blocks.Processor":
    """Narrows a band that is wider than any signal of this mode."""
    from ....blocks.receive.modes import MODES

    ample = MODES[mode].ample_rate
    return blocks.Resampler(ample) if stream.rate > ample else blocks.Chain()
