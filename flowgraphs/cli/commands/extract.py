"""`phasebank extract`."""

from ...receiver.options.channels import (
    ExtractOptions,
    FilterOptions,
    FrontEndOptions,
    RateOptions,
    TuningOptions,
)
from ...receiver.options.outputs import OutputOptions
from ...receiver.options.settings import ControlOptions, ParallelOptions, WebOptions
from ...receiver.options.source import SourceOptions
from ...receiver.options.table import given
from ...receiver.options.treatment import AudioOptions, SquelchOptions
from ...receiver.options.values import SourceName
from ..receiving import receive


def extract(
    source: SourceName,
    /,
    *more: str,
    listed: ExtractOptions | None = None,
    resample: RateOptions | None = None,
    filters: FilterOptions | None = None,
    input: SourceOptions | None = None,
    outputs: OutputOptions | None = None,
    front: FrontEndOptions | None = None,
    gate: SquelchOptions | None = None,
    tuning: TuningOptions | None = None,
    audio: AudioOptions | None = None,
    page: WebOptions | None = None,
    remote: ControlOptions | None = None,
    parallel: ParallelOptions | None = None,
) -> None:
    r"""Downconvert channels of any frequency and bandwidth, anywhere in the band.

    For example:
        phasebank extract band.sigmf-meta --channel 433.995M:20k -o siren
        phasebank extract band.sigmf-meta --auto -o found
        phasebank extract soapy:driver=rtlsdr --rate 2.4M --center 119M \
            --plan air.csv --squelch auto --demod am -o heard

    Args:
        more: More recordings, as a batch. Each gets its own subfolder of the output.
    """
    # With no channels a group would be the band itself. An empty list can be added to.
    channel = None if given(listed) & {"channel", "auto"} else ()
    group = listed, resample, filters, front, gate, tuning, audio
    receive([source, *more], *group, input, outputs, page, remote, parallel, channel=channel)
