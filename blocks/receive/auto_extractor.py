"""The block that opens a channel on each signal that appears."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...design.errors import RequestError
from ...design.events import warn
from ..core.block import resampled_index
from ..core.multi import MultiLaneBlock
from ..core.node import CHUNK
from ..core.origin import ExtractOrigin
from ..core.outlet import LaneSamples
from ..core.stream import Channel, Chunk, Samples, Stream, Streams
from ..core.units import format_hertz
from ..extract.batch import BatchExtractor, load_overlap_save
from ..extract.extractor import Extractor
from ..extract.spec import ChannelSpec, Mask, least_width
from .detection.channels import band_of, channel_on, suitable_width
from .detection.matching import AutoChannel, holds, near, serves
from .detection.spectrogram import FRAMES, fft_size
from .detection.tracker import MAX_SIGNALS, Signal
from .scanner import MIN_SNR, RESOLUTION, Scanner

MAX_CHANNELS = 1024
_LEAD = 0.1
"""Seconds by which a channel opens early: for its filters to settle, and decoders to hear noise."""
_STEP = 0.05
"""Seconds that short chunks are joined to. Each has a fixed cost for every signal and channel."""


class AutoExtractor(MultiLaneBlock):
    """Opens a channel on each signal that appears, from before its first sample.

    Each channel is a lane of one row, and ends when its signal has been quiet for a time. If the
    signal returns, the channel comes back with the same key, frequency and width. A signal that
    lies within the open channel of one 10 dB stronger shares that, if the widths are comparable.

    Args:
        width: The width of every channel in Hz. By default each suits its signal.
        min_width: Without `width`, the least width in Hz, such as a demodulator needs.
        close_after: Seconds of quiet after which a channel closes.
        max_channels: How many may be open at once. `counters()` tells how many were turned away.
        min_snr: As for `Scanner`.
        resolution: As for `Scanner`.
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
        close_after: float = 2.0,
        max_channels: int = 32,
        min_snr: float = MIN_SNR,
        resolution: float = RESOLUTION,
        **options: Any,
    ) -> None:
        if not 0 <= close_after < math.inf:
            raise RequestError(f"close_after= must be 0 seconds or more, not {close_after:g}")
        if not 0 <= min_width < math.inf:
            raise RequestError(f"min_width= must be 0 Hz or more, not {min_width:g}")
        if not 1 <= max_channels <= MAX_CHANNELS:
            raise RequestError(f"max_channels= is from 1 to {MAX_CHANNELS}, not {max_channels}")
        Extractor([] if width is None else [(0, width)], **options)  # Refuses bad values now.
        self._width, self._close_after, self._max_channels = width, close_after, max_channels
        self._options, self._scanner = options, Scanner(min_snr=min_snr, resolution=resolution)
        self._resolution, self._min_width = resolution, min_width
        self.reset()

    @property
    def channels(self) -> dict[int, ChannelSpec]:
        """The channels that have opened so far, by key."""
        return {c.key: ChannelSpec(c.frequency, c.width) for c in list(self._known)}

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
            for signal_width in (0, self._width_limits(stream)[1] / 10):
                width = self._width_for(signal_width, stream)
                channel = channel_on(middle, width, stream)
                Extractor([channel], **self._options).open(streams)
            load_overlap_save()

    def reset(self) -> None:
        with self.between_chunks():
            self._extractor = BatchExtractor(**self._options)
            self._scanner.reset()
            self._known: deque[AutoChannel] = deque(maxlen=MAX_SIGNALS)
            self._open: dict[int, AutoChannel] = {}  # By the extractor's key, new each time.
            self._waiting: list[AutoChannel] = []
            self._next_key = self._openings = 0
            super().reset()

    def describe_lanes(self, stream: Stream) -> Streams:
        """A lane for each open channel, so that no later block restarts when another opens."""
        self.check_lanes((stream,))
        (low, high), specs = band_of(stream), self._extractor.channels
        return tuple(
            replace(
                stream,
                rate=specs[key].out_rate or 0.0,
                real=False,
                channels=(Channel(channel.key, float(channel.frequency - (stream.center or 0))),),
                lane=channel.key,
                origin=ExtractOrigin(channel.width),
            )
            for key, channel in self._open.items()
            if low <= channel.frequency <= high
        )

    def start(self, stream: Stream) -> Any:
        self.reset()  # Or the channels of an earlier run would be described.
        return super().start(stream)

    def setup(self) -> None:
        self._delayed: deque[Samples] = deque()
        self._delay = 0  # The samples in `_delayed`.
        self._extracted = self.position
        self._ends: dict[int, int] = {}  # For each lane, the index after its last sample.

    def process_lanes(self, samples: Samples) -> Iterator[LaneSamples]:
        stream = self.stream
        dwell = FRAMES * fft_size(stream, self._resolution) // 2
        # A signal is measured over a whole dwell after the one in which it begins.
        look_ahead = 2.1 * dwell + _LEAD * stream.rate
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
            self._change_channels(chunk)
            yield from self._by_channel(self._extractor.work(chunk))

    def _joined(self, most: float) -> Samples:
        """The oldest delayed samples, with those that follow up to a length of `most`."""
        parts = [self._delayed.popleft()]
        length = parts[0].size
        while self._delayed and (length := length + self._delayed[0].size) <= most:
            parts.append(self._delayed.popleft())
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _change_channels(self, chunk: Chunk) -> None:
        """Close and open channels together, since each change costs time for every channel."""
        limit, first_new = max(self._close_after, _LEAD), self._openings
        if closed := {key for key, channel in self._open.items() if channel.quiet > limit}:
            self._open = {key: c for key, c in self._open.items() if key not in closed}
            self.update_lanes()  # Before their lanes can open again.
        self._follow_signals(chunk)
        added = {
            key: ChannelSpec(self._open[key].frequency, self._open[key].width)
            for key in range(first_new, self._openings)
        }
        if added or closed:
            self._extractor.change(added, closed, self._width_for(0, chunk.stream))
        if added:
            self.update_lanes()

    def _follow_signals(self, chunk: Chunk) -> None:
        stream = chunk.stream
        start, end = stream.seconds(chunk.index), stream.seconds(chunk.end)
        for channel in self._open.values():
            channel.quiet += end - start
        due = [s for s in self._scanner.signals_since(start) if s.bursts[0][0] < end + _LEAD]
        waited, self._waiting = self._waiting, []
        for signal in sorted(due, key=lambda signal: -signal.level):
            wanted = self._channel_for(signal, stream)
            if wanted is None:
                continue
            channel = next(self._usable(wanted, signal, stream), wanted)
            if channel in self._open.values() or self._try_to_open(channel):
                channel.quiet = 0
            else:
                before = near(waited, wanted, signal)
                self.signals_turned_away += not any(serves(c, wanted, signal) for c in before)
                self._waiting.append(wanted)

    def _usable(self, wanted: AutoChannel, signal: Signal, stream: Stream) -> Iterator[AutoChannel]:
        """The earlier channels that could take the signal, best first."""
        close = near(self._open.values(), wanted, signal)
        yield from (c for c in close if serves(c, wanted, signal))
        # A channel of its own would hold the stronger signal too, which would be decoded twice.
        yield from (c for c in close if holds(c, wanted, signal))
        low, high = band_of(stream)
        has_room = len(self._open) < self._max_channels
        for c in near(self._known, wanted, signal) if has_room else ():
            if low + c.width / 2 <= c.frequency <= high - c.width / 2 and serves(c, wanted, signal):
                yield c

    def _channel_for(self, signal: Signal, stream: Stream) -> AutoChannel | None:
        """A new channel on the signal, unless that belongs to another tuning."""
        low, high = band_of(stream)
        if not low <= signal.frequency <= high:
            return None
        width = self._width_for(signal.width, stream)
        frequency = channel_on(signal.frequency, width, stream).frequency
        return AutoChannel(self._next_key, frequency, width, signal.level)

    def _width_for(self, signal_width: float, stream: Stream) -> float:
        narrowest, widest = self._width_limits(stream)
        spacing = stream.rate / fft_size(stream, self._resolution)
        suitable = max(suitable_width(signal_width, spacing), self._min_width)
        return min(max(self._width or suitable, narrowest), widest)

    def _width_limits(self, stream: Stream) -> tuple[float, float]:
        stop = self._options.get("stop", Mask.stop)
        narrowest, widest = least_width(stream.rate), stream.rate / max(2 * stop, 1 + stream.real)
        if out_rate := self._options.get("out_rate"):
            narrowest = max(narrowest, out_rate / 1000)
            widest = min(widest, out_rate / max(Mask.headroom, 0.5 + stop))
        return narrowest, widest

    def _try_to_open(self, channel: AutoChannel) -> bool:
        if len(self._open) >= self._max_channels:
            if not self.signals_turned_away:
                message = f"{self._max_channels} channels are open, so further signals must wait"
                warn(f"{message}; max_channels= raises the limit")
            return False
        self._open[self._openings] = channel
        self._openings += 1
        if channel.key == self._next_key:
            self._known.append(channel)
            self._next_key += 1
        return True

    def _by_channel(self, chunks: Iterable[Chunk]) -> Iterator[LaneSamples]:
        for chunk in chunks:
            end = chunk.end
            for place, row in enumerate(chunk.stream.channels or ()):
                if channel := self._open.get(row.key):
                    # A channel that reopens at once, in a slower engine, would repeat samples.
                    first = max(chunk.index, self._ends.get(channel.key, chunk.index))
                    if first < end:
                        self._ends[channel.key] = end
                        samples = chunk.samples[place : place + 1, first - chunk.index :]
                        yield LaneSamples(channel.key, samples, first)
