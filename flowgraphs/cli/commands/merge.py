"""`phasebank merge`."""

from __future__ import annotations

from pathlib import Path

from .... import blocks
from ....blocks.core.units import format_hertz, parse_hertz
from ....design.errors import RequestError
from ....design.events import warn
from ...receiver.options.outputs import OutputOptions
from ...receiver.options.source import SourceOptions
from ...receiver.options.values import SourceName
from ..receiving import receive


def merge(
    source: SourceName,
    /,
    *,
    out_rate: str | None = None,
    exact: bool = False,
    design: Path | None = None,
    taps: Path | None = None,
    input: SourceOptions | None = None,
    outputs: OutputOptions | None = None,
) -> None:
    """Synthesize one band from channels or QMF subbands: the inverse of split or qmf.

    Missing channels are taken as zero.

    For example:
        phasebank merge channels -o merged.sigmf-meta
        phasebank merge neighbours --out-rate auto -o wide.sigmf-meta

    Args:
        source: The folder that split or qmf wrote, or the ZeroMQ address that it writes to.
        out_rate: Output only the band that oversampled channels span, centred on them: at this
            sample rate, or with `auto` at one just high enough.
        exact: Perfect reconstruction. Needs every channel of a split with --edges raw.
        design: The saved design that the split was given, if it was given one.
        taps: The FIR taps that the split was given, if any.
    """
    from ....blocks.core.deferred import Deferred
    from ....blocks.core.origin import BankOrigin, QmfOrigin
    from ....design.bank.coerce import bank_for

    rate = None if out_rate in (None, "auto") else parse_hertz(out_rate or "")

    def choose(stream: blocks.Stream) -> blocks.Processor:
        if stream.channels is None:
            raise RequestError(
                f"{source} holds one signal; give the folder that holds the channels"
            )
        if QmfOrigin.of(stream.origin):
            if exact or out_rate or taps:
                raise RequestError("QMF halves merge without --exact, --out-rate and --taps")
            return blocks.QmfSynthesizer(design=design)
        split = BankOrigin.of(stream.origin)
        size, oversample = (
            (split.channels, split.oversample) if split else (len(stream.channels), 1)
        )
        if split and oversample == 2 and split.attenuation is None and not (design or taps):
            raise RequestError("the split had a filter of your own; give its --design or --taps")
        given = bank_for(size, design, taps, oversample) if taps else design
        if exact:
            if out_rate:
                raise RequestError("--exact restores the whole band, so leave out --out-rate")
            return blocks.ExactSynthesizer(design=given)
        bank = blocks.Synthesizer(design=given, crop=out_rate is not None)
        bank.describe(stream)
        if oversample == 1:
            warn(
                "these channels do not overlap, so what lay between their passbands is lost or "
                "distorted; for a faithful copy split with --oversample 2, or with --edges raw "
                "--ring-out for merge --exact"
            )
        return bank if rate is None else blocks.Chain(bank, _resampler(stream, rate))

    receive(source, input, outputs, blocks=Deferred(choose))


def _resampler(channels: blocks.Stream, rate: float) -> blocks.Processor:
    least = channels.frequencies.max() - channels.frequencies.min() + channels.rate / 2
    if rate < least * (1 - 1e-9):
        raise RequestError(
            f"these channels span {format_hertz(least)}, so --out-rate must be at least that, "
            "or auto"
        )
    return blocks.Resampler(rate)
