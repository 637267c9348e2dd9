"""The sink that draws what it is given."""

import math
import os
import threading
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Protocol

from ....design.errors import RequestError
from ....design.events import warn
from ...core.node import Sink
from ...core.stream import Chunk, Stream, Streams
from ...core.units import format_hertz
from ...extract.spec import ChannelSpec
from .activity import ActivityMeter
from .meters import Meter, SpanMeter, SpectrumMeter
from .readings import Reading
from .span import Span, check_span, is_audio_range, limits_of
from .window import Window

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ...receive.detection.tracker import Signal
    from ..radio.sweep import SweepSource

_MIN_BINS, _DEFAULT_BINS, _MAX_BINS = 16, 1024, 16384
_LIVE_HISTORY = 10.0
# A token bucket of CPU time for a live stream: its rate as a share of real time, and its seconds.
_SHARE, _RESERVE = 0.25, 0.05


class SignalFinder(Protocol):
    def signals_since(self, seconds: float) -> Sequence["Signal"]: ...


def check_bins(bins: int | None) -> None:
    if bins is not None and (not _MIN_BINS <= bins <= _MAX_BINS or bins % 2):
        raise RequestError(f"bins is an even number, {_MIN_BINS} to {_MAX_BINS}, not {bins}")


class ViewSink(Sink):
    """Draws a band as spectrum and waterfall, or channels as their power against time.

    Memory stays bounded however long the stream. Of a live stream the sink measures as much as
    it can in a quarter of the time, and so never holds it up.

    The graph goes on if the user closes the window, which stays until the script ends. In a live
    window or with `history`, the mean trace covers about the last twentieth of what is shown.

    Args:
        path: A PNG, SVG or PDF file to write at the end, or None for a window, which opens now.
        bins: FFT bins across the spectrum of a band; 1024 by default.
        span: The part to show: a width in Hz about the centre, or (low, high). The bins then
            lie across that part.
        sweep: The `SweepSource` that feeds it, to draw its span with a row for each sweep.
        spacing: The spacing in Hz of a channel grid to overlay.
        offset: Hz by which that grid is shifted from the band's centre.
        channels: Channels to mark in the band, as `read_plan` gives them. In a picture of
            channels, each gets a row even if it stays quiet.
        scanner: A `Scanner` or `SweepScanner` of the same band, whose signals are to be marked.
        history: The last seconds to show. By default 10 in a live window of one tuning, or all.
        title: Text above the picture.
        force: Replace the file if it exists.
        window: Whether to open a window. By default one opens unless there is a `path`.

    Raises:
        ValueError: A value is out of range, the stream is too short, or no window can be opened.
        FileExistsError: The file exists, and `force` is not set.

    Examples:
        >>> source = ArraySource(1j ** np.arange(10_000), rate=1e6, center=162e6)
        >>> Flowgraph().connect(source, ViewSink("band.png")).run()
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        bins: int | None = None,
        span: Span | None = None,
        sweep: "SweepSource | None" = None,
        spacing: float | None = None,
        offset: float = 0.0,
        channels: Iterable[ChannelSpec] = (),
        scanner: SignalFinder | None = None,
        history: float | None = None,
        title: str = "",
        force: bool = False,
        window: bool | None = None,
    ) -> None:
        from ....design.plot.figures import picture_path

        check_bins(bins)
        check_span(span)
        if sweep and span:
            raise RequestError("a sweep has its own span; leave out span=")
        for what, value in (("spacing", spacing), ("history", history)):
            if value is not None and not 0 < value < math.inf:
                raise RequestError(f"the {what} must be a positive number, not {value:g}")
        if offset and not (spacing and math.isfinite(offset)):
            raise RequestError("an offset is a number of Hz that shifts a grid; give a spacing too")
        self.path = None if path is None else picture_path(path)
        self._bins, self._history, self._title, self._force = bins, history, title, force
        self._spacing, self._offset, self._scanner = spacing, offset, scanner
        self._span, self._sweep, self._limits = span, sweep, (-math.inf, math.inf)
        self._marks = [(channel.frequency, channel.width, channel.name) for channel in channels]
        self._lock = threading.Lock()
        self._meter: Meter | None = None
        self._stream = Stream()
        self._clock_lane: int | None = None  # The lane by which time is counted.
        self._running = self._changed = self._audio = False
        self._refuse_overwriting()
        # Now rather than in `open`, for which the first chunk from a pipe would have to wait.
        window = not self.path if window is None else window
        self._window = Window(self._read_if_changed) if window else None

    def open(self, streams: Streams) -> None:
        self._refuse_overwriting()
        with self._lock:
            self._meter = None
            self._credit, self._given, self._skipped, self._lost = _RESERVE, 0, 0, 0
            if streams:
                self._begin(streams)
        self._running = True

    def write(self, chunk: Chunk) -> None:
        if self._window_closed:
            return
        with self._lock:
            meter = self._meter or self._begin((chunk.stream,))
            if self._audio:
                chunk = replace(chunk, stream=replace(chunk.stream, center=None))
            length = chunk.samples.shape[-1]
            sparse = self.live and self._credit < 0 and not self._sweep
            began = time.thread_time()
            meter.measure(chunk, sparse=sparse)
            self._credit -= time.thread_time() - began
            if self._clock_lane in (None, chunk.stream.lane):
                self._clock_lane = None if chunk.last else chunk.stream.lane
                self._credit = min(self._credit + _SHARE * length / chunk.stream.rate, _RESERVE)
                self._stream = chunk.stream
            self._lost += chunk.lost
            if chunk.last:
                meter.end_lane(chunk.stream.lane)
            self._changed = True
            self._given += length
            self._skipped += sparse * max(length - meter.size, 0)

    def finish(self) -> None:
        if not self._window_closed and not (self._meter and self._meter.frames):
            if self._sweep:
                raise RequestError("nothing to draw: the sweep ended within its first hop")
            if self._given >= (self._meter.size if self._meter else 1) and self._span:
                raise self._outside()
            least = f"{self._meter.size} " if self._meter else ""
            remedy = "; fewer bins need fewer" if isinstance(self._meter, SpectrumMeter) else ""
            raise RequestError(
                f"nothing to draw: the stream ended without {least}samples in a row{remedy}"
            )
        reading = self._read() if isinstance(self._meter, SpanMeter) else None
        if reading and reading.band and reading.band != self._limits:
            low, high = (format_hertz(float(f"{edge:.6g}")) for edge in reading.band)
            warn(f"the input covers only {low} to {high} of the span, and that part is drawn")

    def close(self) -> None:
        running, self._running = self._running, False
        if running and self.path and self._meter and self._meter.frames:
            from ....design.plot.figures import save

            save(self.figure(), self.path)

    def wait(self, timeout: float | None = None) -> bool:
        """Wait until the user closes the window. Returns False after `timeout` seconds."""
        return self._window is None or self._window.closed.wait(timeout)

    def figure(self) -> "Figure":
        """What has been measured so far, as a new matplotlib figure."""
        from ....design.plot.figures import new_figure
        from .drawing import SIZE, Picture

        reading = self._read()
        if reading is None:
            raise RuntimeError("there is nothing to draw yet; run the graph first")
        picture = Picture(new_figure(*SIZE))
        picture.draw(reading)
        return picture.figure

    @property
    def _window_closed(self) -> bool:
        return self._window is not None and self._window.closed.is_set()

    def _refuse_overwriting(self) -> None:
        if self.path and self.path.exists() and not self._force:
            raise FileExistsError(f"{self.path} exists; force=True replaces it")

    def _begin(self, streams: Streams) -> Meter:
        stream, bins = streams[0], self._bins or _DEFAULT_BINS
        history = self._history or (_LIVE_HISTORY if self.live and not self.path else None)
        self._audio = is_audio_range(self._span, stream)
        if self._audio:
            stream = replace(stream, center=None)
        if self._span:
            self._limits = limits_of(self._span, stream)
        if self._sweep:
            from .sweep_meter import SweepMeter

            self._meter = SweepMeter(stream, bins, self._sweep.hops, self._history)
        elif stream.channels is None:
            self._check_marks(stream)
            if self._span:
                self._meter = SpanMeter(stream, bins, self._limits, history)
            else:
                self._meter = SpectrumMeter(stream, bins, history)
            low, high = (edge - (stream.center or 0.0) for edge in self._limits)
            # A recording may come to the span after a retune.
            if self.live and max(low, -high) >= stream.rate / 2:
                raise self._outside()
        elif self._spacing or self._bins:
            raise RequestError(
                "a grid or bins are for the spectrum of a band, and these are channels "
                "already; leave that out, or view one of them, as with row="
            )
        else:
            planned = [(frequency, name) for frequency, _, name in self._marks]
            self._meter = ActivityMeter(stream, history, planned, self._limits)
            for each in streams:
                self._meter.measure(Chunk(each.zeros(0), 0, each))
        self._stream, self._clock_lane = stream, stream.lane
        return self._meter

    def _outside(self) -> RequestError:
        low, high = map(format_hertz, self._limits)
        return RequestError(f"the stream holds nothing from {low} to {high}; give another span=")

    def _check_marks(self, stream: Stream) -> None:
        center = stream.center or 0.0
        if self._marks and all(abs(f - center) > (stream.rate + w) / 2 for f, w, _ in self._marks):
            cause = ", whose centre is unknown" if stream.center is None else ""
            warn(f"none of the channels lies in the band{cause}")

    def _read_if_changed(self) -> Reading | None:
        changed, self._changed = self._changed, False
        return self._read() if changed else None

    def _read(self) -> Reading | None:
        with self._lock:
            if self._meter is None or not self._meter.frames:
                return None
            reading = self._meter.read()
        reading.title, reading.marks = self._title, self._marks
        if self._spacing:
            center = 0.0 if self._sweep else self._stream.center or 0.0
            reading.grid = center + self._offset, self._spacing
        if self._scanner:
            (low, high), found = self._limits, self._scanner.signals_since(reading.times[0])
            found = [s for s in found if low - s.width / 2 < s.frequency < high + s.width / 2]
            found.sort(key=lambda each: -each.level)
            reading.signals = [(each.frequency, each.width, each.bursts) for each in found]
            reading.notes.append(f"{len(found)} signal{'s' * (len(found) != 1)}")
        if self._lost:
            reading.notes.append(f"{self._lost:,} samples lost")
        if self._skipped:
            reading.notes.append(f"{100 * (1 - self._skipped / self._given):.3g}% measured")
        return reading
