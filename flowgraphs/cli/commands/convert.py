"""`phasebank convert`."""

from ...receiver.options.channels import FrontEndOptions, RateOptions, TuningOptions
from ...receiver.options.outputs import OutputOptions
from ...receiver.options.source import SourceOptions
from ...receiver.options.treatment import AudioOptions, SquelchOptions
from ...receiver.options.values import SourceName
from ..receiving import receive


def convert(
    source: SourceName,
    /,
    *,
    resample: RateOptions | None = None,
    input: SourceOptions | None = None,
    outputs: OutputOptions | None = None,
    front: FrontEndOptions | None = None,
    gate: SquelchOptions | None = None,
    tuning: TuningOptions | None = None,
    audio: AudioOptions | None = None,
) -> None:
    r"""Copy any input to any output: record, convert formats, resample or demodulate.

    For example:
        phasebank convert band.sigmf-meta --duration 200ms -o part.wav
        phasebank convert band.sigmf-meta --out-rate 250k -o narrow.cs16
        phasebank convert soapy:driver=rtlsdr --rate 2.4M --center 162M \
            --duration 10 -o band.sigmf-meta
    """
    receive(source, resample, input, outputs, front, gate, tuning, audio)
