"""The block that takes channels from a band by frequency and width."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Literal

from ...design.errors import RequestError
from ..core.block import resampled_index
from ..core.multi import MultiBlock
from ..core.outlet import Output
from ..core.stream import Samples, Stream, Streams
from .session import Session, misfits, planned_outputs
from .spec import ChannelSpec, Mask

MAX_CHANNELS = 8192


class Extractor(MultiBlock):
    """A bank of digital downconverters, for channels of any frequency, width and sample rate.

    Called on an array, it gives a list with an array per channel. The filters' delay is
    compensated, so sample n of every channel is at time n / out_rate, and `flush` gives the last
    ones. `add`, `remove` and `retune` may be called from any thread while it runs, and do not
    disturb the other channels.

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
            "exact" for linear-phase FIR filters.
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

    holds_back = _sanitizes_itself = True
    _headroom = Mask.headroom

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
        phase: Literal["nonlinear", "linear", "exact"] = "nonlinear",
        outside: Literal["refuse", "skip"] = "refuse",
        latency: float | None = None,
    ) -> None:
        if outside not in ("refuse", "skip"):
            raise RequestError(f"outside is 'refuse' or 'skip', not {outside!r}")
        self._mask = Mask(attenuation, ripple, stop, phase, self._headroom, latency)
        self._out_rate, self._outside = out_rate, outside
        self._channels = _limited(dict(enumerate(map(self._completed, channels))))
        self._next_key = len(self._channels)
        self._unchecked: set[int] = set()
        self._session: Session | None = None
        self._center = center
        if rate is not None:
            self.start(Stream(rate, center))
            self._guessed = True

    @property
    def channels(self) -> dict[int, ChannelSpec]:
        """The channels by key, each with its output rate."""
        return dict(self._channels)

    def add(
        self, frequency: float, width: float, *, out_rate: float | None = None, name: str = ""
    ) -> int:
        """Begin to take out one more channel, and return its key."""
        channel = self._completed(ChannelSpec(frequency, width, out_rate, name))
        self._prepare(self._next_key, channel)
        with self._lock:
            self._set(self._next_key, channel)
            self._next_key += 1
            return self._next_key - 1

    def remove(self, key: int) -> None:
        """End a channel."""
        with self._lock:
            self._known(key)
            if self._session:
                self._session.remove(key)
                self._lifecycle.relabel(self._session.describe(self.stream))
            self._channels = {k: c for k, c in self._channels.items() if k != key}

    def retune(self, key: int, frequency: float) -> None:
        """Move a channel to another centre. Its key stays, and its indices run on."""
        channel = replace(self._known(key), frequency=frequency)
        self._prepare(key, channel)
        with self._lock:
            self._known(key)
            self._set(key, channel)

    def explain(self, stream: Stream | None = None) -> str:
        """The plan in words, with its cost and delay: for this stream, or else the present one."""
        with self._lock:
            if stream:
                self.outputs((stream,))
                return Session(stream, self._mask, self._channels).explain()
            return self._running().explain()

    def start(self, stream: Stream) -> Streams:  # type: ignore[override]
        """Start afresh on samples so described, and return the descriptions of the output."""
        with self._lock:
            if isinstance(stream, Stream):
                self.outputs((stream,))
            self._session = None
            outputs: Streams = super().start(stream)
            self._running().check_latency()
            return outputs

    def outputs(self, streams: Streams) -> Streams:
        outputs = super().outputs(streams)
        for stream in streams:
            # A change that came while the band was unknown must not end the run.
            skipped = misfits(stream, self._mask, self._channels)
            reasons = [text for key, text in skipped.items() if key not in self._unchecked]
            if reasons and (self._outside == "refuse" or not outputs):
                others = f" (and {len(reasons) - 1} more)" if reasons[1:] else ""
                raise RequestError(reasons[0] + others)
        return outputs

    def open(self, streams: Streams) -> None:
        super().open(streams)
        if self._session and self._session.skipped:
            warnings.warn(f"skipping {_outside(self._session.skipped)}", stacklevel=2)

    def setup(self) -> None:
        self.clear_state()

    def clear_state(self) -> None:
        self._running().seek(self.position)

    def output_index(self, position: int, output: Stream) -> int:
        return resampled_index(position, self.stream, output)

    def settling(self, db: float) -> int:
        return self._running().settling(db)

    def _state_key(self, stream: Stream) -> object:
        return stream.rate, stream.real, stream.center, stream.channels

    def _check_lanes(self, streams: Streams) -> None:
        if len(streams) > 1 or any(stream.channels is not None for stream in streams):
            raise RequestError(
                "channels are extracted from one band, and this input has several rows"
            )

    def _guess(self, samples: Samples) -> Stream:
        return replace(
            super()._guess(samples), rate=self._running().stream.rate, center=self._center
        )

    def _keys(self) -> Iterable[int]:
        return self._channels

    def _warm_up(self) -> None:
        self._running().warm_up()

    def _describe_lanes(self, stream: Stream) -> Streams:
        return planned_outputs(stream, self._mask, self._channels)

    def _adopt(self, stream: Stream) -> Streams:
        """Channels keep their frequencies, so another centre or rate needs another plan."""
        self._check_lanes((stream,))
        before = self._session
        if before is None or self._state_key(stream) != self._state_key(before.stream):
            self._session = Session(stream, self._mask, self._channels)
            skipped = self._session.skipped
            if before and (new := {k: skipped[k] for k in skipped if k not in before.skipped}):
                warnings.warn(f"pausing {_outside(new)}", stacklevel=2)
        return self._running().describe(stream)

    def _process_lanes(self, samples: Samples) -> Sequence[Output]:
        return self._running()(samples, self._report_nonfinite)

    def _drain_lanes(self) -> Sequence[Output]:
        return self._running().drain()

    def _completed(self, channel: ChannelSpec | tuple[float, float]) -> ChannelSpec:
        if not isinstance(channel, ChannelSpec):
            if not isinstance(channel, Iterable) or isinstance(channel, str) or len(channel) < 2:
                raise RequestError(f"a channel is (frequency, width) in Hz, not {channel!r}")
            channel = ChannelSpec(*channel)
        if channel.out_rate is None:
            channel = replace(channel, out_rate=self._out_rate)
        return replace(channel, out_rate=self._mask.out_rate(channel))

    def _running(self) -> Session:
        if self._session is None:
            raise RequestError(f"{self.name} does not know its input yet: give it rate=")
        return self._session

    def _known(self, key: int) -> ChannelSpec:
        if key not in self._channels:
            raise RequestError(f"there is no channel with the key {key!r}")
        return self._channels[key]

    def _prepare(self, key: int, channel: ChannelSpec) -> None:
        """Do the slow part of a change without the lock, so that a live stream need not wait."""
        if session := self._session:
            session.prepare(key, channel)

    def _set(self, key: int, channel: ChannelSpec) -> None:
        channels = _limited(self._channels | {key: channel})
        if self._session:
            self._session.set(key, channel)
            self._lifecycle.relabel(self._session.describe(self.stream))
        else:
            self._unchecked.add(key)
        self._channels = channels


def _limited(channels: dict[int, ChannelSpec]) -> dict[int, ChannelSpec]:
    if len(channels) > MAX_CHANNELS:
        raise RequestError(
            f"an extractor takes at most {MAX_CHANNELS} channels, not {len(channels)}"
        )
    return channels


def _outside(skipped: dict[int, str]) -> str:
    reasons = list(skipped.values())
    if len(reasons) == 1:
        return f"one channel: {reasons[0]}"
    return f"{len(reasons)} channels; for one, {reasons[0]}"
