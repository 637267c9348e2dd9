"""`phasebank split`."""

from ...receiver.options.channels import (
    BankOptions,
    FilterOptions,
    FrontEndOptions,
    GridOptions,
    TuningOptions,
)
from ...receiver.options.outputs import OutputOptions
from ...receiver.options.settings import ParallelOptions, WebOptions
from ...receiver.options.source import SourceOptions
from ...receiver.options.treatment import AudioOptions, SquelchOptions
from ...receiver.options.values import SourceName
from ..receiving import receive


def split(
    source: SourceName,
    /,
    *more: str,
    grid: GridOptions | None = None,
    filters: FilterOptions | None = None,
    bank: BankOptions | None = None,
    input: SourceOptions | None = None,
    outputs: OutputOptions | None = None,
    front: FrontEndOptions | None = None,
    gate: SquelchOptions | None = None,
    tuning: TuningOptions | None = None,
    audio: AudioOptions | None = None,
    page: WebOptions | None = None,
    parallel: ParallelOptions | None = None,
) -> None:
    r"""Split a band into evenly spaced channels with a polyphase filter bank.

    Each channel's sample rate is the spacing, or twice that with --oversample 2.

    For example:
        phasebank split band.sigmf-meta --spacing 25k -o channels
        phasebank split air.wav --spacing 25k --squelch auto --demod am -o heard
        phasebank split soapy:driver=rtlsdr --rate 2.4M --center 162M \
            --spacing 25k --web 8073

    Args:
        more: More recordings, as a batch. Each gets its own subfolder of the output.
    """
    (grid or GridOptions()).check()
    group = grid, filters, bank, front, gate, tuning, audio
    receive([source, *more], *group, input, outputs, page, parallel)
