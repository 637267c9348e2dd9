"""`phasebank analytic`."""

from dataclasses import asdict, dataclass
from typing import Literal

from .... import blocks
from ...receiver.options.outputs import OutputOptions
from ...receiver.options.source import SourceOptions
from ...receiver.options.values import Fraction, SourceName
from ..receiving import receive
from .qmf import HalfbandOptions


@dataclass(kw_only=True)
class _Filter(HalfbandOptions):
    passband: Fraction = 0.92
    """The fraction of 0 to half the rate that is free of images, about its middle."""
    phase: Literal["nonlinear", "linear", "zero"] = "nonlinear"  # type: ignore[assignment]
    """With linear, the real part is the input delayed; with zero, it is the input."""


def analytic(
    source: SourceName,
    /,
    *,
    decimate: bool = False,
    filters: _Filter | None = None,
    input: SourceOptions | None = None,
    outputs: OutputOptions | None = None,
) -> None:
    """Convert a real signal to an analytic (IQ) signal, as scipy.signal.hilbert does.

    For example:
        phasebank analytic sound.wav --decimate -o iq.sigmf-meta

    Args:
        decimate: Decimate by 2, with the output centred on a quarter of the input's sample rate.
    """
    block = blocks.Hilbert(decimate=decimate, **asdict(filters or _Filter()))
    receive(source, input, outputs, blocks=block)
