"""The band beside its channels, each channel level with its place in the band."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from ...blocks.core.stream import Chunk, Samples, Stream
from ...blocks.core.units import format_hertz
from ...blocks.io.display.drawing import COLORS, decibels
from ...blocks.io.display.meters import SpectrumMeter
from ...design.plot.figures import BLUE, FAINT, INK, ORANGE, dress, new_figure, save, whole_numbers
from .band import CENTER, RATE, SECONDS, SIGNALS, SPACING, DemoSignal

_LEVELS = (-122, -12)


def draw(band: Samples, channels: Samples, stream: Stream, path: Path) -> None:
    """Everything on the right, its level too, is taken from the channels' own samples."""
    figure = new_figure(11, 5.9)
    figure.set_layout_engine("none")
    grid = figure.add_gridspec(len(SIGNALS), 2, left=0.084, right=0.83, bottom=0.09, top=0.925)
    grid.update(hspace=0, wspace=0.1)
    rows = np.argsort(stream.frequencies)[::-1]

    whole = figure.add_subplot(grid[:, 0])
    _spectrogram(whole, band, Stream(RATE, CENTER), 512)
    dress(whole, grid=False)
    whole.set_yticks(stream.frequencies / 1e6, [f"{f / 1e6:.3f}" for f in stream.frequencies])
    whole.set(xlabel="Time (s)", ylabel="Frequency (MHz)")
    edges = np.sort(stream.frequencies)[1:] - SPACING / 2
    whole.hlines(edges / 1e6, 0, SECONDS, "white", alpha=0.3, linewidth=0.6)
    _headline(whole, f"One band in: {format_hertz(RATE, 'S/s')}")

    for place, (signal, row) in enumerate(zip(SIGNALS, rows, strict=True)):
        axes = figure.add_subplot(grid[place, 1])
        _channel(axes, signal, channels[row], stream)
        if place == 0:
            _headline(axes, f"{len(rows)} channels out: {format_hertz(stream.rate, 'S/s')} each")
        if place < len(rows) - 1:
            axes.set_xticks([])
    axes.set_xlabel("Time (s)")
    save(figure, path)


def _headline(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="left", fontsize=14, fontweight="bold", color=INK, pad=9)


def _spectrogram(axes: Axes, samples: Samples, stream: Stream, bins: int) -> None:
    meter = SpectrumMeter(stream, bins)
    meter.measure(Chunk(samples, 0, stream))
    reading = meter.read()
    assert reading.band
    extent = (0, SECONDS, reading.band[0] / 1e6, reading.band[1] / 1e6)
    image = axes.imshow(decibels(reading.table).T, COLORS, origin="lower", extent=extent)
    image.set_clim(*_LEVELS)
    axes.set_aspect("auto")


def _channel(axes: Axes, signal: DemoSignal, samples: Samples, stream: Stream) -> None:
    time = np.arange(len(samples)) / stream.rate - stream.delay
    envelope = abs(samples)
    if signal.shows == "spectrum":
        _spectrogram(axes, samples, Stream(stream.rate), 64)
        axes.images[0].set_clim(signal.level - 60, signal.level - 3)
    elif signal.shows == "frequency":
        hertz = np.angle(samples[1:] * samples[:-1].conj()) * stream.rate / (2 * np.pi)
        hertz[np.minimum(envelope[1:], envelope[:-1]) < 0.7 * envelope.max()] = np.nan
        fast = np.count_nonzero(np.diff(hertz > 0)) > 100
        axes.plot(time[1:], hertz, color=ORANGE, linewidth=0.25 if fast else 1.6)
        axes.set_ylim(-SPACING / 2, SPACING / 2)
    else:
        starts = np.arange(0, len(samples), 25)
        outline = np.maximum.reduceat(envelope, starts)
        axes.fill_between(time[starts], -outline, outline, color=BLUE, linewidth=0)
        reach = 1.3 * max(outline.max(), 10 ** (-70 / 20))
        axes.set_ylim(-reach, reach)
    dress(axes, grid=False)
    axes.spines["left"].set_visible(False)
    axes.spines["bottom"].set_alpha(0.5)
    axes.set(xlim=(0, SECONDS), yticks=[])
    whole_numbers(axes.xaxis, 5)

    level = 20 * np.log10(envelope.max())
    beside = axes.transAxes
    axes.text(1.025, 0.52, signal.name, transform=beside, fontsize=11.5, color=INK, va="baseline")
    detail = f"{level:.0f} dBFS · {signal.shows}".replace("-", "\N{MINUS SIGN}")
    axes.text(1.025, 0.42, detail, transform=beside, fontsize=10, color="#59636e", va="top")
    arrow = {"arrowstyle": "-|>", "color": FAINT, "linewidth": 1.4}
    axes.annotate("", (-0.008, 0.5), (-0.092, 0.5), beside, beside, arrowprops=arrow)
