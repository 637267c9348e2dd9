"""`phasebank qmf`."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

from cyclopts import Parameter

from .... import blocks
from ...receiver.options.outputs import OutputOptions
from ...receiver.options.source import SourceOptions
from ...receiver.options.values import Attenuation, Fraction, Phase, SourceName
from ..receiving import receive


@Parameter(name="*", group="Filter")
@dataclass(kw_only=True)
class HalfbandOptions:
    attenuation: Attenuation = 80
    passband: Fraction = 0.8
    """The passband width, as a fraction of each subband."""
    phase: Phase = "nonlinear"
    design: Path | None = None
    """A file from `phasebank design halfband`. It must meet any filter options that you give."""


def qmf(
    source: SourceName,
    /,
    *,
    form: Literal["complex", "odd", "even"] | None = None,
    filters: HalfbandOptions | None = None,
    input: SourceOptions | None = None,
    outputs: OutputOptions | None = None,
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
    receive(source, input, outputs, blocks=block)
