"""`phasebank merge`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING

from .... import blocks
from ....blocks.core.units import format_hertz, parse_hertz
from ....design.errors import RequestError
from ....design.events import warn
from ...receiver.options.outputs import OutputOptions
from ...receiver.options.source import SourceOptions
from ...receiver.options.values import SourceName
from ..receiving import receive

if TYPE_CHECKING:
    from ....design.bank.coerce import DesignLike

_RESAMPLER_PASSBAND = 0.9
"""The fraction of the lower sample rate that a `Resampler` keeps flat."""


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
        own = split and split.attenuation is None and not split.paths
        if own and oversample == 2 and not (design or taps):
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
        return bank if rate is None else _at_rate(stream, given, rate)

    def check(streams: tuple[blocks.Stream, ...]) -> None:
        if not QmfOrigin.of(streams[0].origin):
            blocks.Synthesizer().check_lanes(streams)

    receive(source, input, outputs, blocks=Deferred(choose, check))


def _at_rate(channels: blocks.Stream, design: DesignLike | None, rate: float) -> blocks.Processor:
    """A bank with this output rate or, where there is none, one that can be resampled flat."""
    from ....blocks.bank.merge_layout import least_size
    from ....design.bank.fir import MERGED_PASSBAND
    from ....design.limits import MAX_PATHS

    spacing = channels.rate / 2
    count = round((channels.frequencies.max() - channels.frequencies.min()) / spacing) + 1
    whole = getattr(channels.origin, "channels", count)
    least, size = min(least_size(count), whole), round(rate / spacing)
    if size % 2 == 0 and least <= size <= MAX_PATHS and math.isclose(size * spacing, rate):
        return blocks.Synthesizer(design=design, crop=size)
    flat = count - 1 + 2 * (1 - MERGED_PASSBAND)
    needed = max(count, flat / _RESAMPLER_PASSBAND)
    if rate < needed * spacing * (1 - 1e-9):
        bank = f"{format_hertz(least * spacing)}, which needs no resampler, " * (least < needed)
        raise RequestError(
            f"these channels span {format_hertz(count * spacing)}, and the outer ones would be "
            f"cut at this rate: give --out-rate auto, {bank}or at least "
            f"{format_hertz(math.ceil(needed) * spacing)}"
        )
    size = max(least_size(count), 2 * math.ceil(needed / 2))
    return blocks.Chain(blocks.Synthesizer(design=design, crop=size), blocks.Resampler(rate))
