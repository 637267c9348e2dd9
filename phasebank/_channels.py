"""A band into channels, and back."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ._streaming import (
    WaveformLike,
    as_band,
    as_waveform,
    collected,
    each_channel,
    first_key,
    reshaped,
    run_through,
    stacked,
)
from ._waveform import Waveform
from .blocks.bank.exact import ExactSynthesizer
from .blocks.bank.synthesizer import Synthesizer
from .blocks.core.origin import BankOrigin, QmfOrigin
from .blocks.core.rows import KEY_STRIDE
from .blocks.core.stream import Channel, Chunk
from .blocks.extract.extractor import Extractor
from .blocks.extract.spec import ChannelSpec
from .blocks.extract.splitter import splitter
from .blocks.io.plans.reader import read_plan
from .blocks.multirate.qmf_synthesizer import QmfSynthesizer
from .blocks.receive.detection.tracker import Signal
from .blocks.receive.scanner import channel_for
from .design.bank.coerce import DesignLike
from .design.errors import RequestError
from .design.events import warn

_Phase = Literal["nonlinear", "linear", "exact", "zero"]


def split(
    band: WaveformLike,
    channels: int | None = None,
    *,
    spacing: float | None = None,
    rate: float | None = None,
    center: float | None = None,
    only: Iterable[float] | None = None,
    offset: float = 0.0,
    oversample: int = 1,
    attenuation: float = 80,
    passband: float = 0.8,
    edges: Literal["clean", "raw"] = "clean",
    phase: _Phase = "nonlinear",
    **options: Any,
) -> Waveform:
    """Split a band into evenly spaced channels. Each row of the input is split by itself.

    Args:
        band: A `Waveform`, or an array of shape (time,) or (antenna, time).
        channels: The number of channels across the sample rate.
        spacing: The channel spacing in Hz, in place of `channels`.
        rate: The sample rate of an array, in Hz.
        center: Its centre frequency in Hz.
        only: The channels to keep, by frequency in Hz or by number.
        offset: Shifts the channel grid up, in Hz.
        oversample: The output rate, in spacings: 1, or 2 for passbands that overlap.
        attenuation: The stopband attenuation, in dB.
        passband: The fraction of the output rate that is flat to 0.1 dB.
        edges: "raw" is faster than "clean", but leaves boundary aliases outside the passband.
        phase: "nonlinear", nearly "linear", "exact" for linear-phase FIR filters, or "zero" for
            no delay either, which is the fastest of the three for a sharp filter.
        **options: `ring_out`, `design` and `taps`, as for `blocks.Channelizer`.

    Returns:
        The input's shape with an axis of channels before time. They are in the order of
            `np.fft.fftfreq`, or ascending if the spacing does not divide the rate.

    Raises:
        ValueError: There is no such bank at this rate.

    Examples:
        >>> channels = split(np.ones(8000, complex), spacing=25e3, rate=200e3, center=162e6)
        >>> channels.shape, channels.rate, float(channels.frequencies[1])
        ((8, 1000), 25000.0, 162025000.0)
    """
    band = as_band(as_waveform(band, rate, center))
    options |= {"attenuation": attenuation, "passband": passband, "edges": edges, "phase": phase}
    block = splitter(
        band.stream, channels, spacing, only=only, offset=offset, oversample=oversample, **options
    )
    parts = collected(run_through(block, band))
    if parts[1:]:
        parts = sorted((c for each in parts for c in each_channel(each)), key=first_key)
    if (whole := stacked(parts)) is None:
        raise RequestError(
            "the band is retuned, and at this spacing its channels do not follow; split each "
            "tuning apart, as in band[start:stop]"
        )
    rows = len(whole.stream.frequencies) // len(band.stream.frequencies)
    return reshaped(whole, (*band.shape[:-1], rows))


def extract(
    band: WaveformLike,
    channels: Iterable[ChannelSpec | Signal | tuple[float, float]] | str | os.PathLike[str],
    *,
    rate: float | None = None,
    center: float | None = None,
    out_rate: float | None = None,
    attenuation: float = 80,
    ripple: float = 0.1,
    stop: float = 0.625,
    phase: _Phase = "nonlinear",
) -> list[Waveform]:
    """Take out channels by frequency and width, each moved to 0 Hz.

    Args:
        band: A `Waveform`, or an array of shape (time,) or (antenna, time).
        channels: Each (frequency, width) in Hz, a `blocks.ChannelSpec`, or a signal that `scan`
            found. Or a file that `blocks.read_plan` reads.
        rate: The sample rate of an array, in Hz.
        center: Its centre frequency in Hz.
        out_rate: The channels' sample rate: at least 1.25 widths, which is the default.
        attenuation: The stopband attenuation, in dB.
        ripple: The passband ripple, in dB.
        stop: The stopband edge, as its distance from a channel's centre over the channel's width.
        phase: "nonlinear", nearly "linear", or "exact" for linear-phase FIR filters. "zero" is the
            same, as the delay is taken out.

    Returns:
        A `Waveform` for each channel, in their order, of shape (time,) or (antenna, time).

    Raises:
        ValueError: A channel is not inside the band.

    Examples:
        >>> (channel,) = extract(np.ones(8000, complex), [(162.01e6, 8e3)], rate=8e4, center=162e6)
        >>> channel.shape, channel.rate
        ((1000,), 10000.0)
    """
    band = as_band(as_waveform(band, rate, center))
    if isinstance(channels, str | os.PathLike):
        channels = read_plan(channels, stream=band.stream)
    specs = [channel_for(c, band.stream) if isinstance(c, Signal) else c for c in channels]
    block = Extractor(
        specs, out_rate=out_rate, attenuation=attenuation, ripple=ripple, stop=stop, phase=phase
    )
    # A retune can move a channel to another lane, so each is followed by its key.
    parts = (part for chunk in run_through(block, band) for part in _by_channel(chunk))
    found = sorted(collected(parts), key=first_key) if specs else []
    return [reshaped(channel, band.shape[:-1]) for channel in found]


def merge(
    channels: WaveformLike,
    *,
    rate: float | None = None,
    center: float | None = None,
    exact: bool = False,
    crop: bool = False,
    design: DesignLike | None = None,
) -> Waveform:
    """Put the channels of a split back into one band, for each antenna. Missing ones stay silent.

    Args:
        channels: What `split` or `read` gave, or some of its rows. Or an array with every row of
            a split at its default settings.
        rate: The sample rate of that array's channels, in Hz.
        center: The band's centre frequency in Hz.
        exact: Restore the samples exactly. Needs every channel of a split with `edges="raw"`.
        crop: Give only the band that oversampled channels span, at a lower rate.
        design: The design that the split was given, if any.

    Returns:
        A `Waveform` of shape (time,) or (antenna, time). It is a faithful copy only after
            `oversample=2` or with `exact`, and a warning says so otherwise.

    Raises:
        ValueError: These are not the channels of one uniform bank.

    Examples:
        >>> merge(split(np.ones(8000, complex), 8, rate=200e3, oversample=2)).rate
        200000.0
    """
    if exact and crop:
        raise RequestError("exact=True restores the whole band, so leave out crop=")
    whole = as_waveform(channels, rate, center)
    if whole.samples.ndim == 1:
        raise RequestError("merge takes a row a channel, and this is one signal")
    split_by = BankOrigin.of(whole.stream.origin)
    halves = QmfOrigin.of(whole.stream.origin)
    if halves and (exact or crop):
        raise RequestError("QMF halves merge without exact= and crop=")

    def merged(rows: Waveform) -> Waveform:
        if halves:
            return collected(run_through(QmfSynthesizer(design=design), rows))[0]
        block = ExactSynthesizer(design=design) if exact else Synthesizer(design=design, crop=crop)
        return collected(run_through(block, rows))[0]

    if whole.samples.ndim == 3 and whole.antennas:
        bands = [_named(merged(w), key, whole.antennas[key]) for key, w in enumerate(whole)]
        band = stacked(bands) or bands[0]
    else:
        band = merged(whole)
    if not (exact or halves or (split_by and split_by.oversample == 2)):
        warn(
            "these channels do not overlap, so what lay between their passbands is lost or "
            "distorted; for a faithful copy split with oversample=2, or with edges='raw' and "
            "ring_out=True for exact=True"
        )
    return band


def _by_channel(chunk: Chunk) -> Iterable[Chunk]:
    """A chunk for each channel, with a row an antenna."""
    channels, rows = chunk.stream.channels or (), dict[int, list[int]]()
    for row, channel in enumerate(channels):
        rows.setdefault(channel.key % KEY_STRIDE, []).append(row)
    for chosen in rows.values():
        stream = replace(chunk.stream, channels=tuple(channels[row] for row in chosen), lane=0)
        yield replace(chunk, samples=np.take(chunk.samples, chosen, axis=0), stream=stream)


def _named(band: Waveform, key: int, name: str) -> Waveform:
    rows = (Channel(key, 0.0, name),)
    runs = (run._replace(stream=replace(run.stream, channels=rows)) for run in band._runs)
    return Waveform._of(band.samples, runs)
