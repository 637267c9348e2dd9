"""The block that takes channels from a band by frequency and width."""

import threading
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ...design.errors import RequestError
from ...kernels.sanitize import count_nonfinite, sanitized
from ..core.node import Processor
from ..core.stream import Chunk, Samples, Stream, Streams
from .session import Session
from .spec import ChannelSpec, Mask

MAX_CHANNELS = 8192
_NOTHING = np.zeros(0, np.complex64)


class Extractor(Processor):
    """Takes out channels of any centre, width and output rate, each moved to 0 Hz.

    Call it on arrays, or connect it in a flowgraph. The filters' delay is taken out, so sample n
    of every channel shows the instant n / out_rate. `add`, `remove` and `retune` may be called
    from any thread while it runs, and leave the other channels' samples as they would have been.

    Args:
        channels: Each a `ChannelSpec` or (frequency, width) in Hz. Their keys count from 0.
        out_rate: Samples a second for the channels that name none: at least 1.25 widths, which
            is the default.
        rate: Samples a second in the input, for use on arrays.
        center: The input's centre in Hz, likewise.
        attenuation: dB by which everything beyond `stop` is held down.
        ripple: dB within which a channel is flat across its width.
        stop: Where the attenuation begins, in widths from the centre.
        phase: "linear" keeps the shape of pulses, for more work and delay.
        outside: Whether to "refuse" a channel that is not in the band, or "skip" it.
    """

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
        phase: Literal["nonlinear", "linear"] = "nonlinear",
        outside: Literal["refuse", "skip"] = "refuse",
    ) -> None:
        if outside not in ("refuse", "skip"):
            raise RequestError(f"outside is 'refuse' or 'skip', not {outside!r}")
        self._mask = self._make_mask(attenuation, ripple, stop, phase)
        self._out_rate, self._outside = out_rate, outside
        self._channels = _limited(dict(enumerate(map(self._completed, channels))))
        self._next_key = len(self._channels)
        self._unchecked: set[int] = set()
        self._lock = threading.RLock()
        self._nonfinite = 0
        self._session: Session | None = None
        self._guessed = rate is not None
        if rate is not None:
            self._session = self._planned(Stream(rate, center))

    @property
    def channels(self) -> dict[int, ChannelSpec]:
        """The channels by key, each with its output rate."""
        return dict(self._channels)

    def add(
        self, frequency: float, width: float, *, out_rate: float | None = None, name: str = ""
    ) -> int:
        """Begin to take out one more channel, and return its key."""
        channel = self._completed(ChannelSpec(frequency, width, out_rate, name))
        self._rehearse(self._next_key, channel)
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
            self._channels = {k: c for k, c in self._channels.items() if k != key}

    def retune(self, key: int, frequency: float) -> None:
        """Move a channel to another centre. Its key stays, and its indices run on."""
        channel = replace(self._known(key), frequency=frequency)
        self._rehearse(key, channel)
        with self._lock:
            self._known(key)
            self._set(key, channel)

    def explain(self, stream: Stream | None = None) -> str:
        """The plan in words, with its cost and delay: for this stream, or else the present one."""
        with self._lock:
            return (self._planned(stream) if stream else self._running()).explain()

    def start(self, stream: Stream) -> Streams:
        """Start afresh on samples so described, and return the descriptions of the output."""
        with self._lock:
            self._session, self._guessed, self._nonfinite = self._planned(stream), False, 0
            return self._session.outputs

    def reset(self) -> None:
        """Forget every sample seen so far."""
        with self._lock:
            self._nonfinite = 0
            if self._session:
                self._session.seek(0)

    def __call__(self, samples: ArrayLike) -> list[Samples]:
        """The next samples of each channel. Any cutting of the input gives the same output."""
        array = np.asarray(samples)
        if array.dtype.kind not in "iufc" or array.ndim != 1:
            raise RequestError(
                f"{self.name} takes numbers in one dimension; "
                f"got {array.dtype} of shape {array.shape}"
            )
        with self._lock:
            stream, real = self._running().stream, array.dtype.kind != "c"
            if self._guessed and not self._running().position:
                if real != stream.real:
                    self._session = self._planned(replace(stream, real=real))
            elif stream.real and not real:
                raise RequestError(f"{self.name} began on real samples and now got complex")
            return self._by_key(self._process(array))

    def flush(self) -> list[Samples]:
        """What is still held back of each channel, as if silence followed."""
        with self._lock:
            return self._by_key(self._running().drain())

    def settling(self, db: float) -> int:
        """The input samples after which a fresh start is within `db` dB of an unbroken run."""
        return self._running().settling(db)

    def counters(self) -> dict[str, int]:
        return {"nonfinite": self._nonfinite}

    def outputs(self, streams: Streams) -> Streams:
        return self._planned(_only(streams)).outputs

    def open(self, streams: Streams) -> None:
        with self._lock:
            self.start(_only(streams))
            if skipped := self._running().skipped:
                warnings.warn(f"skipping {_outside(skipped)}", stacklevel=2)
            self._process(streams[0].zeros(self._running().frame))  # Loads the kernels.
            self.reset()

    def work(self, chunk: Chunk) -> Iterator[Chunk]:
        with self._lock:
            if self._session is None or self._guessed:
                self.start(_only((chunk.stream,)))
            results = self._follow(chunk) + self._process(chunk.samples)
        return (result for result in results if result.samples.size)

    def finish(self) -> Iterator[Chunk]:
        with self._lock:
            results = self._session.drain() if self._session else []
        return (result for result in results if result.samples.size)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    def _make_mask(
        self, attenuation: float, ripple: float, stop: float, phase: Literal["nonlinear", "linear"]
    ) -> Mask:
        return Mask(attenuation, ripple, stop, phase)

    def _completed(self, channel: ChannelSpec | tuple[float, float]) -> ChannelSpec:
        if not isinstance(channel, ChannelSpec):
            if not isinstance(channel, Iterable) or isinstance(channel, str) or len(channel) < 2:
                raise RequestError(f"a channel is (frequency, width) in Hz, not {channel!r}")
            channel = ChannelSpec(*channel)
        if channel.out_rate is None:
            channel = replace(channel, out_rate=self._out_rate)
        return replace(channel, out_rate=self._mask.out_rate(channel))

    def _planned(self, stream: Stream) -> Session:
        session = Session(_only((stream,)), self._mask, self._channels)
        # A change that came while the band was unknown must not end the run.
        reasons = [text for key, text in session.skipped.items() if key not in self._unchecked]
        if reasons and (self._outside == "refuse" or not session.outputs):
            others = f" (and {len(reasons) - 1} more)" if reasons[1:] else ""
            raise RequestError(reasons[0] + others)
        return session

    def _running(self) -> Session:
        if self._session is None:
            raise RequestError(f"{self.name} does not know its input yet: give it rate=")
        return self._session

    def _known(self, key: int) -> ChannelSpec:
        if key not in self._channels:
            raise RequestError(f"there is no channel with the key {key!r}")
        return self._channels[key]

    def _rehearse(self, key: int, channel: ChannelSpec) -> None:
        """Do the slow part of a change without the lock, so that a live stream need not wait."""
        if session := self._session:
            session.rehearse(key, channel)

    def _set(self, key: int, channel: ChannelSpec) -> None:
        channels = _limited(self._channels | {key: channel})
        if self._session:
            self._session.set(key, channel)
        else:
            self._unchecked.add(key)
        self._channels = channels

    def _follow(self, chunk: Chunk) -> list[Chunk]:
        """Catch up with a gap or a new description, and return what was held back before it."""
        session, stream = self._running(), chunk.stream
        if chunk.index == session.position and stream == session.stream:
            return []
        _only((session.stream, stream) if stream.lane != session.stream.lane else (stream,))
        tails = session.drain()
        if stream != session.stream:
            before, session = session, Session(stream, self._mask, self._channels)
            if paused := {k: why for k, why in session.skipped.items() if k not in before.skipped}:
                warnings.warn(f"pausing {_outside(paused)}", stacklevel=2)
            self._session = session
        session.seek(chunk.index, chunk.lost)
        return tails

    def _process(self, samples: Samples) -> list[Chunk]:
        session = self._running()
        samples = np.ascontiguousarray(samples, session.stream.dtype)
        clean = sanitized(samples)
        if clean is not samples:
            if not self._nonfinite:
                message = f"{self.name} met NaN or infinite samples, and takes them as zero"
                warnings.warn(message, RuntimeWarning, stacklevel=2)
            self._nonfinite += count_nonfinite(samples)
        return session(clean)

    def _by_key(self, chunks: list[Chunk]) -> list[Samples]:
        rows = dict.fromkeys(self._channels, _NOTHING)
        for chunk in chunks:
            for row, channel in enumerate(chunk.stream.channels or ()):
                rows[channel.key] = chunk.samples[row]
        return list(rows.values())


def _only(streams: Streams) -> Stream:
    if len(streams) != 1 or streams[0].channels is not None:
        raise RequestError("channels are extracted from one band, and this input has several rows")
    return streams[0]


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
