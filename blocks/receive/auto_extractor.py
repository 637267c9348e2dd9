"""The block that opens a channel on each signal that appears."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...design.errors import RequestError
from ..core.block import resampled_index
from ..core.multi import MultiLaneBlock
from ..core.node import CHUNK
from ..core.origin import ExtractOrigin
from ..core.outlet import LaneSamples
from ..core.segments import Renaming, Summarizer
from ..core.stream import Channel, Chunk, Samples, Stream, Streams
from ..core.units import format_hertz
from ..extract.batch import BatchExtractor, load_overlap_save
from ..extract.extractor import Extractor
from ..extract.spec import ChannelSpec, Mask, least_width
from .detection.channels import Passband, Sizing, band_of, checked_step
from .detection.handover import AutoLane, Filter
from .detection.matching import Allocator, AutoChannel
from .detection.spectrogram import FRAMES, fft_size
from .detection.tracker import is_image
from .detection.tracks import Track
from .scanner import MIN_SNR, RESOLUTION, Scanner

MAX_CHANNELS = 1024
MAX_MIN_LENGTH = 5.0
"""Seconds. The band is held in memory for that much longer."""
_LEAD = 0.1
"""Seconds by which a channel opens early: for its filters to settle, and decoders to hear noise."""
_SETTLING = 100
"""A new filter's transient is over after so many times the reciprocal of its width."""
_STEP = 0.05
"""Seconds that short chunks are joined to. Each has a fixed cost for every signal and channel."""


class AutoExtractor(MultiLaneBlock, Summarizer):
    """Opens a channel on each signal that appears, from before its first sample.

    Each channel is a lane of one row, and ends when its signal has been quiet for a time. If the
    signal returns, the channel comes back with the same key. It widens and moves when its signal
    would leave it. A signal that lies within the open channel of one 10 dB stronger shares that, if
    the widths are comparable. I/Q images get no channel.

    A channel widens with no break while its sample rate has room. That rate is `out_rate`, or has
    room for about 20 kHz at least. Beyond it the channel begins again, at twice the rate or more.
    New channels go to overlap-save once so many are open that it pays. With nonlinear phase, which
    passes less noise, that is over 32.

    Args:
        width: The width of every channel in Hz. By default each suits its signal.
        min_width: Without `width`, the least width in Hz, such as a demodulator needs.
        step: Put the channels on multiples of so many Hz.
        close_after: Seconds of quiet after which a channel closes.
        max_channels: How many may be open at once. `counters()` tells how many were turned away.
        min_snr: As for `Scanner`.
        resolution: As for `Scanner`.
        min_length: As for `Scanner`, up to 5 s. The output is delayed by that much more.
        ignore: As for `Scanner`.
        **options: `out_rate`, `attenuation`, `ripple`, `stop`, `phase` and `latency`, as for
            `Extractor`.

    Raises:
        ValueError: For a value out of range, or an input of several channels.

    Examples:
        >>> noise = np.random.default_rng(0).standard_normal(200_000).view(complex)
        >>> band = (noise + 1j ** np.arange(100_000)).astype(np.complex64)
        >>> auto = AutoExtractor(width=20e3)
        >>> chunks = [*auto.work(Chunk(band, 0, Stream(1e6, 433e6))), *auto.finish()]
        >>> auto.channels[0].frequency, chunks[0].stream.rate
        (433250000.0, 25000.0)
    """

    holds_back = gives_bursts = True
    signals_turned_away = 0
    counter_attributes = ("signals_turned_away",)
    shared_by_lanes = ("_scanner", "_extractor")  # It takes one lane, so this only saves a copy.

    def __init__(
        self,
        *,
        width: float | None = None,
        min_width: float = 0.0,
        step: float | None = None,
        close_after: float = 2.0,
        max_channels: int = 32,
        min_snr: float = MIN_SNR,
        resolution: float = RESOLUTION,
        min_length: float = 0.0,
        ignore: Iterable[ChannelSpec | tuple[float, float]] = (),
        **options: Any,
    ) -> None:
        if not 0 <= close_after < math.inf:
            raise RequestError(f"close_after= must be 0 seconds or more, not {close_after:g}")
        if not 0 <= min_width < math.inf:
            raise RequestError(f"min_width= must be 0 Hz or more, not {min_width:g}")
        if min_length > MAX_MIN_LENGTH:
            raise RequestError(
                f"min_length= is at most {MAX_MIN_LENGTH:g} s for automatic channels, which wait "
                f"that long to open, not {min_length:g}"
            )
        if not 1 <= max_channels <= MAX_CHANNELS:
            raise RequestError(f"max_channels= is from 1 to {MAX_CHANNELS}, not {max_channels}")
        Extractor([] if width is None else [(0, width)], **options)  # Refuses bad values now.
        self._width, self._close_after, self._max_channels = width, close_after, max_channels
        self._scanner = Scanner(
            min_snr=min_snr, resolution=resolution, min_length=min_length, ignore=ignore
        )
        self._options, self._resolution, self._min_length = options, resolution, min_length
        self._min_width, self._step = min_width, checked_step(step)
        self.reset()

    @property
    def channels(self) -> dict[int, ChannelSpec]:
        """The channels that have opened so far, by key, each as it was last."""
        return {c.key: ChannelSpec(*c.passband) for c in list(self._allocator.known)}

    def settling(self, db: float) -> int:
        """A channel stays open for `close_after`, and a signal must first last `min_length`."""
        seconds = self._close_after + 2 * (self._min_length + _LEAD)
        return 3 * self._scanner.settling(db) + math.ceil(seconds * self.stream.rate)

    def summary(self) -> Any:
        return [[c.key, c.passband, c.room, c.owner.saved()] for c in self._allocator.known]

    def add_summary(self, summary: Any, renaming: Renaming) -> None:
        later = (
            AutoChannel(key, Passband(*passband), room, Track.restored(owner))
            for key, passband, room, owner in summary
        )
        self._allocator.adopt(later, renaming)

    def check_lanes(self, streams: Streams) -> None:
        if len(streams) > 1 or any(stream.channels is not None for stream in streams):
            raise RequestError(
                "signals are found in one band, and this input has rows; choose one, as with row="
            )

    def outputs(self, streams: Streams) -> Streams:
        self.check_lanes(streams)
        for stream in streams if self._width else ():
            narrowest, widest = self._width_limits(stream)
            if not narrowest <= (self._width or 0) <= widest:
                raise RequestError(
                    f"width= must be from {format_hertz(narrowest)} to {format_hertz(widest)} "
                    f"at {format_hertz(stream.rate, 'S/s')}"
                )
        return Extractor(**self._options).outputs(streams)

    def open(self, streams: Streams) -> None:
        self.outputs(streams)
        super().open(streams)
        self._scanner.open(streams)
        self._extractor.open(streams)
        for stream in streams:  # Load the kernels now, while no live stream waits for them.
            middle = (stream.center or 0) + stream.rate / 4
            # The narrowest has the longest filter, so a latency that is too short is refused now.
            sizing = self._sizing(stream)
            for signal_width in (0, sizing.widest / 10):
                channel = ChannelSpec(*sizing.suited(Passband(middle, signal_width)))
                Extractor([channel], **self._options).open(streams)
            load_overlap_save()

    def reset(self) -> None:
        with self.between_chunks():
            self._extractor = BatchExtractor(**self._options)
            self._scanner.reset()
            has_fixed_rate = bool(self._options.get("out_rate"))
            self._allocator = Allocator(self._max_channels, has_fixed_rate=has_fixed_rate)
            self._lanes: dict[int, AutoLane] = {}
            self._filters = 0  # How many the extractor has been given, and so the next one's key.
            super().reset()

    def describe_lanes(self, stream: Stream) -> Streams:
        """A lane for each open channel, so that no later block restarts when another opens."""
        self.check_lanes((stream,))
        low, high = band_of(stream)
        return tuple(
            replace(
                stream,
                rate=lane.filter.rate,
                real=False,
                channels=(Channel(number, float(frequency - (stream.center or 0))),),
                lane=number,
                origin=ExtractOrigin(lane.width),
            )
            for number, lane in self._lanes.items()
            if low <= (frequency := lane.filter.passband.frequency) <= high
        )

    def start(self, stream: Stream) -> Any:
        self.reset()  # Or the channels of an earlier run would be described.
        return super().start(stream)

    def setup(self) -> None:
        self._delayed: deque[Samples] = deque()
        self._delay = 0  # The samples in `_delayed`.
        self._extracted = self.position
        self._closed: dict[int, AutoLane] = {}  # In the last step. They may reopen in the next.
        for lane in self._lanes.values():
            lane.end, lane.held = None, []

    def process_lanes(self, samples: Samples) -> Iterator[LaneSamples]:
        stream = self.stream
        dwell = FRAMES * fft_size(stream, self._resolution) // 2
        # A signal is measured over a whole dwell after the one in which it begins.
        look_ahead = 2.1 * dwell + (_LEAD + self._min_length) * stream.rate
        for piece in Chunk(samples, self.position, stream).pieces(dwell // 2 * samples.itemsize):
            self._scanner.work(piece)
            self._delayed.append(piece.samples)
            self._delay += piece.samples.size
            yield from self._release(look_ahead, min(dwell // 2, _STEP * stream.rate))

    def drain_lanes(self) -> Iterator[LaneSamples]:
        self._scanner.finish()
        yield from self._release(-math.inf, CHUNK)
        yield from self._by_channel(self._extractor.finish())

    def output_index(self, position: int, output: Stream) -> int:
        return resampled_index(position, self.stream, output)

    def state_key(self, stream: Stream) -> object:
        return stream.rate, stream.real, stream.center

    def _release(self, look_ahead: float, step: float) -> Iterator[LaneSamples]:
        """Extract from the samples that the scanner has left far enough behind."""
        while self._delayed and self._delay - max(self._delayed[0].size, step) >= look_ahead:
            samples = self._joined(min(self._delay - look_ahead, 2 * step))
            chunk = Chunk(samples, self._extracted, self.stream)
            self._delay, self._extracted = self._delay - samples.size, chunk.end
            # The extractor must know of a retune before it is given channels of the new band.
            yield from self._by_channel(self._extractor.work(replace(chunk, samples=samples[:0])))
            yield from self._change_channels(chunk)
            yield from self._by_channel(self._extractor.work(chunk))

    def _joined(self, most: float) -> Samples:
        """The oldest delayed samples, with those that follow up to a length of `most`."""
        parts = [self._delayed.popleft()]
        length = parts[0].size
        while self._delayed and (length := length + self._delayed[0].size) <= most:
            parts.append(self._delayed.popleft())
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _change_channels(self, chunk: Chunk) -> Iterator[LaneSamples]:
        """Make all changes together, since each costs time for every channel."""
        stream, allocator, before = chunk.stream, self._allocator, set(self._routes())
        start, end = stream.seconds(chunk.index), stream.seconds(chunk.end)
        allocator.close_idle(max(self._close_after, _LEAD))
        self._closed = {n: lane for n, lane in self._lanes.items() if n not in allocator.open}
        if self._closed:
            self._lanes = {n: lane for n, lane in self._lanes.items() if n in allocator.open}
            self.update_lanes()  # Before they can open again.
        for lane in [lane for lane in self._lanes.values() if lane.can_hand_over]:
            yield from self._hand_over(lane)

        found, sizing = self._scanner.tracks_since(start), self._sizing(stream)
        due = [t for t, bursts in found if bursts[0][0] < end + _LEAD and not is_image(t)]
        allocator.serve(due, start, end - start, sizing)
        self.signals_turned_away, count = allocator.turned_away, len(self._lanes)
        added = [new for c in allocator.open.values() if (new := self._new_filter(c, chunk))]
        if (removed := before - set(self._routes())) or added:
            specs = {new.key: ChannelSpec(*new.passband, new.rate) for new in added}
            self._extractor.change(specs, removed, sizing.suited(Passband(0, 0)).width)
        if len(self._lanes) > count:
            self.update_lanes()

    def _new_filter(self, channel: AutoChannel, chunk: Chunk) -> Filter | None:
        """For a channel that has just opened or changed."""
        lane = self._lanes.get(channel.key)
        if lane and (lane.successor or lane.filter.passband == channel.passband):
            return None
        rate = self._options.get("out_rate") or self._headroom * channel.room
        new, self._filters = Filter(self._filters, channel.passband, rate), self._filters + 1
        if lane:
            lane.successor = new
            lane.settled = chunk.index / chunk.stream.rate + _SETTLING / new.passband.width
        else:
            old = self._closed.get(channel.key)
            end = old.end if old and old.filter.rate == rate else None
            self._lanes[channel.key] = AutoLane(channel.key, new, channel.passband.width, end)
        return new

    def _hand_over(self, lane: AutoLane) -> list[LaneSamples]:
        rate, parts = lane.filter.rate, lane.hand_over()
        if lane.filter.rate != rate:  # Its indices start anew, so the lane ends and begins again.
            del self._lanes[lane.number]
            self.update_lanes()
            self._lanes[lane.number] = lane
        self.update_lanes()
        return parts

    def _routes(self) -> dict[int, AutoLane]:
        """The lane for each of the extractor's keys."""
        lanes = self._lanes.values()
        return {each.key: lane for lane in lanes for each in (lane.filter, lane.successor) if each}

    @property
    def _headroom(self) -> float:
        """A channel's default sample rate, in widths."""
        return float(max(Mask.headroom, 2 * self._options.get("stop", Mask.stop)))

    def _sizing(self, stream: Stream) -> Sizing:
        narrowest, widest = self._width_limits(stream)
        narrowest = min(max(self._width or self._min_width, narrowest), widest)
        spacing = stream.rate / fft_size(stream, self._resolution)
        return Sizing(stream, spacing, narrowest, narrowest if self._width else widest, self._step)

    def _width_limits(self, stream: Stream) -> tuple[float, float]:
        stop = self._options.get("stop", Mask.stop)
        narrowest, widest = least_width(stream.rate), stream.rate / max(2 * stop, 1 + stream.real)
        if out_rate := self._options.get("out_rate"):
            narrowest = max(narrowest, out_rate / 1000)
            widest = min(widest, out_rate / max(Mask.headroom, 0.5 + stop))
        return narrowest, widest

    def _by_channel(self, chunks: Iterable[Chunk]) -> Iterator[LaneSamples]:
        routes = self._routes()
        for chunk in chunks:
            for place, row in enumerate(chunk.stream.channels or ()):
                if lane := routes.get(row.key):
                    yield from lane.take(row.key, chunk.index, chunk.samples[place : place + 1])
