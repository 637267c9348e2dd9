"""A waveform as a picture."""

import io
import os
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from ._streaming import WaveformLike, WaveformSource, as_band, as_waveforms
from ._waveform import Waveform
from .blocks.core.node import Processor
from .blocks.extract.spec import ChannelSpec
from .blocks.io.display.sink import ViewSink
from .blocks.receive.scanner import Scanner
from .flowgraphs.runtime.flowgraph import Flowgraph

_BINS, _MIN_BINS, _MIN_SPECTRA = 1024, 16, 16


def plot(
    samples: WaveformLike,
    path: str | os.PathLike[str] | None = None,
    *,
    rate: float | None = None,
    center: float | None = None,
    bins: int | None = None,
    span: float | tuple[float, float] | None = None,
    spacing: float | None = None,
    channels: Iterable[ChannelSpec | tuple[float, float]] = (),
    scan: bool = False,
    title: str = "",
    show: bool = False,
    force: bool = False,
) -> Figure:
    """Draw one signal as spectrum and waterfall, or channels as their power against time.

    Of several antennas it draws the first, and says so.

    Args:
        samples: A `Waveform`, a list of them, or an array.
        path: A PNG, SVG or PDF file to write.
        rate: The sample rate of an array, in Hz.
        center: Its centre frequency in Hz.
        bins: Points across the spectrum: by default 1024, or fewer for a short signal.
        span: The part to show: a width in Hz about the centre, or (low, high).
        spacing: Hz between the channels of a grid to lay over the band.
        channels: Channels to mark, each (frequency, width) in Hz or a `blocks.ChannelSpec`.
        scan: Mark the signals that `scan` finds.
        title: Text above the picture.
        show: Open a window, and return once it is closed.
        force: Replace the file if it exists.

    Returns:
        The matplotlib figure, which a notebook shows. It is not registered with pyplot.

    Raises:
        FileExistsError: The file would be replaced.
        ValueError: The signal is too short to draw.

    Examples:
        >>> plot([1j] * 10_000, rate=1e6).axes[0].get_ylabel()
        'Level (dBFS)'
    """
    waveforms = as_waveforms(samples, rate, center)
    if antennas := waveforms[0].antennas:
        title = ", ".join(filter(None, [title, f"{antennas[0]} of {len(antennas)} antennas"]))
    waveforms = [each[0] if each.antennas else each for each in waveforms]
    if len(waveforms) == 1 and waveforms[0].samples.ndim == 1:
        waveforms = [_at_baseband(as_band(waveforms[0]))]
        bins = _bins_for(waveforms[0]) if bins is None and span is None else bins
    scanner = Scanner() if scan else None
    options: dict[str, Any] = {"bins": bins, "span": span, "spacing": spacing, "scanner": scanner}
    options["channels"] = [c if isinstance(c, ChannelSpec) else ChannelSpec(*c) for c in channels]
    sink = ViewSink(path, title=title, force=force, window=show, **options)
    before: list[Processor] = [scanner] if scanner else []
    Flowgraph().connect(WaveformSource(*waveforms), *before, sink).run()
    sink.wait()
    figure = sink.figure()
    # Jupyter knows how to show a figure only once pyplot has been used.
    vars(figure)["_repr_png_"] = partial(_png, figure)
    return figure


def _at_baseband(signal: Waveform) -> Waveform:
    """Audio keeps its channel's frequency as a label, but its spectrum begins at 0 Hz."""
    if not signal._audio:
        return signal
    runs = (run._replace(stream=replace(run.stream, center=0.0)) for run in signal._runs)
    return Waveform._of(signal.samples, runs)


def _bins_for(signal: Waveform) -> int:
    most = max(run.length for run in signal._runs) // _MIN_SPECTRA // (1 + signal.stream.real)
    return min(max(1 << most.bit_length(), _MIN_BINS), _BINS)


def _png(figure: Figure) -> bytes:
    figure.savefig(picture := io.BytesIO(), format="png", facecolor="white")
    return picture.getvalue()
