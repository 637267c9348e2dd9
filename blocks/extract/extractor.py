"""The block that takes channels from a band by frequency and width."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ...design.errors import RequestError
from ...design.events import warn
from ..core.block import resampled_index
from ..core.multi import MultiLaneBlock
from ..core.outlet import LaneSamples
from ..core.row_block import RowBlock, each_row, joined
from ..core.rows import KEY_STRIDE, first_signal, for_each_row
from ..core.stream import Samples, Stream, Streams
from .session import Session, expected_outputs, lanes_by_rate, misfits
from .spec import ChannelSpec, Mask

MAX_CHANNELS = 8192


class Extractor(RowBlock, MultiLaneBlock):
    """A bank of digital downconverters, for channels of any frequency, width and sample rate.

    Called on an array, it gives a list with an array per channel. The filters' delay is
    compensated, so sample n of every channel is at time n / out_rate, and `flush` gives the last
    ones. `add`, `remove` and `retune` may be called from any thread while it runs, and do not
    disturb the other channels.

    Each row of an input is an antenna, and gets every channel. A call on an array of shape
    (antenna, time) gives a list of channels for each.

    A live change names a channel by its own key, and applies to every antenna.

    Args:
        channels: Each a `ChannelSpec` or (frequency, width) in Hz. Their keys count from 0.
        out_rate: The sample rate in Hz of the channels that give none: at least 1.25 times the
            width, which is the default.
        rate: The input's sample rate in Hz, when called on arrays.
        center: The input's centre frequency in Hz, when called on arrays.
        attenuation: The stopband attenuation, in dB.
        ripple: The passband ripple across a channel's width, in dB.
        stop: The stopband edge, as its distance from a channel's centre over the channel's width.
        phase: "nonlinear"; "linear" for nearly linear phase, at more computation and delay; or
            "exact" for linear-phase FIR filters. "zero" is the same, as the delay is taken out.
        outside: Whether to "refuse" a channel that is not in the band, or "skip" it.
        latency: The maximum latency from input to output, in seconds. By default 25 ms, or
            what the narrowest channel's filter needs. More lets many channels run faster.

    Raises:
        ValueError: A channel is outside the band, or a value is out of range.

    Examples:
        >>> extractor = Extractor([(162.025e6, 20e3)], rate=200e3, center=162e6)
        >>> (first,), (last,) = extractor(np.ones(8000, complex)), extractor.flush()
        >>> len(first) + len(last)
        1000
    """

    holds_back = finds_nonfinite = widens_integers = True
    shared_by_lanes = ("_sessions", "_channels")  # It takes one lane, so this only saves a copy.
    _headroom = Mask.headroom
    _sessions: Sequence[Session] = ()
    """One for each row of the input."""
    _sessions_key: object = None
    """The `state_key` of the stream that they were made for."""
    _check_output: Callable[[Streams], None] | None = None
    _announce_mode: Callable[[int, str], None] | None = None

    def __init__(
        self,
        channels: Iterable[ChannelSpec | tuple[float, float]] = (),
        *,
        out_rate: float | None = None,
        rate: float | None = None,
        center: float | None = None,
        attenuation: float = 80,
        ripple: float = 0.1,
        stop: float = 0.625,
        phase: Literal["nonlinear", "linear", "exact", "zero"] = "nonlinear",
        outside: Literal["refuse", "skip"] = "refuse",
        latency: float | None = None,
    ) -> None:
        if outside not in ("refuse", "skip"):
            raise RequestError(f"outside is 'refuse' or 'skip', not {outside!r}")
        self._mask = Mask(attenuation, ripple, stop, phase, self._headroom, latency)
        self._out_rate, self._outside = out_rate, outside
        self._channels = dict(enumerate(map(self._completed, channels)))
        _check_count(len(self._channels), KEY_STRIDE // 2 if outside == "skip" else MAX_CHANNELS)
        self._next_key = len(self._channels)
        self._unchecked: set[int] = set()
        self.array_rate, self._center = rate, center
        if rate is not None:
            super().__call__(np.zeros(0, np.complex64))  # Starts it, which checks the channels.

    @property
    def channels(self) -> dict[int, ChannelSpec]:
        """The channels by key, each with its output rate."""
        return dict(self._channels)

    def add(
        self,
        frequency: float,
        width: float,
        *,
        out_rate: float | None = None,
        name: str = "",
        mode: str = "",
    ) -> int:
        """Begin to take out one more channel, and return its key.

        The channel starts from silence or, with overlap-save, at the block that is being collected.
        Raises RequestError if a later block or a sink of the graph could not take it.
        """
        channel = self._completed(ChannelSpec(frequency, width, out_rate, name, mode))
        if self._announce_mode:
            self._announce_mode(self._next_key, channel.mode)
        self._prepare(self._next_key, channel)
        self._check_change(self._channels | {self._next_key: channel})
        with self.between_chunks():
            self._set(self._next_key, channel)
            self._next_key += 1
            return self._next_key - 1

    def remove(self, key: int) -> None:
        """End a channel."""
        self._known(key)
        self._check_change({k: c for k, c in self._channels.items() if k != key})
        with self.between_chunks():
            self._known(key)
            self._update(lambda session: session.remove(key))
            self._channels = {k: c for k, c in self._channels.items() if k != key}

    def retune(self, key: int, frequency: float) -> None:
        """Move a channel to another centre. Its key stays, and its indices run on."""
        channel = replace(self._known(key), frequency=frequency)
        self._prepare(key, channel)
        self._check_change(self._channels | {key: channel})
        with self.between_chunks():
            self._known(key)
            self._set(key, channel)

    def set_output_check(self, check: Callable[[Streams], None]) -> None:
        self._check_output = check

    def before_add(self, listener: Callable[[int, str], None]) -> None:
        """Tell `listener` the key and mode of each channel to be added. It may refuse it."""
        self._announce_mode = listener

    def __getstate__(self) -> dict[str, Any]:
        # A copy belongs to no graph, so it drops the graph's callbacks.
        return super().__getstate__() | {"_check_output": None, "_announce_mode": None}

    def explain(self, stream: Stream | None = None) -> str:
        """The strategy in words, with its cost and delay: for this stream, or the present one."""
        with self.between_chunks():
            if stream:
                self.outputs((stream,))
                return Session(first_signal(stream), self._mask, self._channels).explain()
            return self._running().explain()

    def start(self, stream: Stream) -> Streams:  # type: ignore[override]
        """Start afresh on samples so described, and return the descriptions of the output."""
        with self.between_chunks():
            if isinstance(stream, Stream):
                self.outputs((stream,))
            self._sessions, self._sessions_key = (), None
            outputs: Streams = super().start(stream)
            self._running().check_latency()
            return outputs

    def outputs(self, streams: Streams) -> Streams:
        self.check_lanes(streams)
        for stream in streams if len(self._channels) > MAX_CHANNELS else ():
            skipped = misfits(first_signal(stream), self._mask, self._channels)
            _check_count(len(self._channels) - len(skipped))
        outputs = tuple(lane for stream in streams for lane in self._new_lanes(stream))
        for stream in streams:
            # A change that came while the band was unknown must not end the run.
            skipped = misfits(first_signal(stream), self._mask, self._channels)
            reasons = [text for key, text in skipped.items() if key not in self._unchecked]
            if reasons and (self._outside == "refuse" or not outputs):
                others = f" (and {len(reasons) - 1} more)" if reasons[1:] else ""
                raise RequestError(reasons[0] + others)
        return outputs

    def open(self, streams: Streams) -> None:
        super().open(streams)
        if self._sessions:
            self._running().warm_up()
            self.reset()
            if skipped := self._running().skipped:
                warn(f"skipping {_outside(skipped)}")

    def setup(self) -> None:
        """Channels keep their frequencies, so another centre or rate needs new sessions."""
        if (key := self.state_key(self.stream)) != self._sessions_key:
            before, band = self._sessions, first_signal(self.stream)
            rows = self.stream.frequencies
            self._sessions = [Session(band, self._mask, self._channels) for _ in rows]
            self._sessions_key, skipped = key, self._running().skipped
            if before and (new := {k: skipped[k] for k in skipped if k not in before[0].skipped}):
                warn(f"pausing {_outside(new)}")
        self.clear_state()

    def clear_state(self) -> None:
        for session in self._sessions:
            session.seek(self.position)

    def output_index(self, position: int, output: Stream) -> int:
        return resampled_index(position, self.stream, output)

    def settling(self, db: float) -> int:
        return self._running().settling(db)

    def state_key(self, stream: Stream) -> object:
        return stream.rate, stream.real, stream.center, stream.channels

    def check_lanes(self, streams: Streams) -> None:
        if len(streams) > 1 or any(len(set(stream.frequencies)) != 1 for stream in streams):
            raise RequestError(
                "channels are extracted from one band, and these rows differ in frequency or "
                "times; give the band that they came from, or one of them, as with row="
            )

    def describe_array(self, samples: Samples) -> Stream:
        stream = replace(super().describe_array(samples), center=self._center)
        if self.array_rate is None or self._sessions:
            return replace(stream, rate=self._running().stream.rate)
        return stream

    def listed_keys(self) -> Iterable[int]:
        if not (rows := self.stream.row_keys):
            return self._channels
        return [row * KEY_STRIDE + key for row in rows for key in self._channels]

    def describe_lanes(self, stream: Stream) -> Streams:
        self.check_lanes((stream,))
        if self.state_key(stream) != self._sessions_key:
            return self._new_lanes(stream)
        lanes = self._running().describe(first_signal(stream))
        return tuple(for_each_row(stream, lane) for lane in lanes)

    def process_lanes(self, samples: Samples) -> Sequence[LaneSamples]:
        if not samples.shape[-1]:
            return []
        rows, report = each_row(self._sessions, samples), self.report_nonfinite
        return self._joined([session(row, report) for session, row in rows])

    def drain_lanes(self) -> Sequence[LaneSamples]:
        return self._joined([session.drain() for session in self._sessions])

    def _new_lanes(self, stream: Stream) -> Streams:
        """The lanes after a fresh start. Those of a running session keep their numbers."""
        lanes = expected_outputs(first_signal(stream), self._mask, self._channels)
        return tuple(for_each_row(stream, lane) for lane in lanes)

    def _joined(self, by_row: list[list[LaneSamples]]) -> Sequence[LaneSamples]:
        if self.stream.channels is None:
            return by_row[0]
        return [
            LaneSamples(same[0].lane, joined([output.samples for output in same]))
            for same in zip(*by_row, strict=True)
        ]

    def _completed(self, channel: ChannelSpec | tuple[float, float]) -> ChannelSpec:
        if not isinstance(channel, ChannelSpec):
            if not isinstance(channel, Iterable) or isinstance(channel, str) or len(channel) < 2:
                raise RequestError(f"a channel is (frequency, width) in Hz, not {channel!r}")
            channel = ChannelSpec(*channel)
        if channel.out_rate is None:
            channel = replace(channel, out_rate=self._out_rate)
        return replace(channel, out_rate=self._mask.out_rate(channel))

    def _running(self) -> Session:
        if not self._sessions:
            raise RequestError(f"{self.name} does not know its input yet: give it rate=")
        return self._sessions[0]

    def _known(self, key: int) -> ChannelSpec:
        if key not in self._channels:
            raise RequestError(f"there is no channel with the key {key!r}")
        return self._channels[key]

    def _prepare(self, key: int, channel: ChannelSpec) -> None:
        """Do the slow part of a change without the lock, so that a live stream need not wait."""
        for session in self._sessions[:1]:
            session.prepare(key, channel)

    def _check_change(self, channels: dict[int, ChannelSpec]) -> None:
        """Refuse now what would end the run when it reached a later block or a sink."""
        if not self._check_output:
            return
        stream = self.stream if self._sessions else Stream()
        band = first_signal(stream)
        skipped = misfits(band, self._mask, channels) if self._sessions else {}
        kept = {key: channel for key, channel in channels.items() if key not in skipped}
        lanes = lanes_by_rate(band, self._mask, kept)
        self._check_output(tuple(for_each_row(stream, lane) for lane in lanes))

    def _set(self, key: int, channel: ChannelSpec) -> None:
        channels = self._channels | {key: channel}
        if self._sessions:
            _check_count(len(channels) - len(self._running().skipped.keys() - {key}))
        elif self._outside == "refuse":
            _check_count(len(channels))
        self._update(lambda session: session.set(key, channel))
        if not self._sessions:
            self._unchecked.add(key)
        self._channels = channels

    def _update(self, change: Callable[[Session], None]) -> None:
        for session in self._sessions:
            change(session)
        if self._sessions:
            self.update_lanes()


def _check_count(count: int, most: int = MAX_CHANNELS) -> None:
    if count > most:
        raise RequestError(f"an extractor takes at most {most} channels, not {count}")


def _outside(skipped: dict[int, str]) -> str:
    reasons = list(skipped.values())
    if len(reasons) == 1:
        return f"one channel: {reasons[0]}"
    return f"{len(reasons)} channels; for one, {reasons[0]}"
