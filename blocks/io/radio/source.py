"""A radio as a source."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from ....design.events import warn
from ...core.duration import check_seconds, limited
from ...core.integer_chunk import chunk_of
from ...core.node import Source
from ...core.stream import Channel, Chunk, Stream, Streams
from ..clipping import ClipMeter
from .connector import Connector
from .events import EventLog
from .radio import POLL_INTERVAL, Gain, Radio, UnavailableError
from .reader import NOT_CONNECTED, RadioReader
from .settings import RTL_TCP, DeviceArguments, RadioSettings, as_text, device_text

# Seconds for which a working driver may stay in a read on a busy host.
_MAX_READ_SECONDS = 1.5
_COUNTERS = ("overflows", "read_errors", "reconnects", "dropped", "estimated", "clipped")


class SoapySource(Source):
    """Receives from a radio through SoapySDR or rtl_tcp, and marks every sample that is lost.

    The radio is opened and set up at once, streams while the graph runs, and is then closed.
    A value left as None is the driver's default.

    It runs once, and starts the stream only when the graph's kernels are compiled. Rate and centre
    are always sent, since a driver may report defaults that its radio never got. Samples are scaled
    so that the driver's full scale is 1. Several receivers share their settings and their gaps.

    A key of `settings` goes to the device, channel or stream, whichever lists it, as the type that
    it declares. An unlisted one goes to the device and the stream, with a warning.

    With `reconnect`, an absent radio is tried four times a second. Until it is there, `stream` and
    `retune` raise RuntimeError. A driver that never returns from a read is a TimeoutError even so.
    The queue holds at most 1 GiB.

    Events are warnings of the logger `phasebank.radio`, with the attributes `event` and `lost`.
    Those with a gap are `overflow`, `read_error`, `time_jump`, `shortfall`, `dropped`, `retune` and
    `outage`. The others are `absent`, `connect`, `stall`, `reconnect` and `note`, which are also
    RuntimeWarnings. A thread of its own calls the handlers, and up to 1000 records wait for it.

    Args:
        device: SoapySDR's device arguments, such as `driver=rtlsdr,serial=00000001`, or
            `rtl_tcp://HOST:PORT`.
        rate: The sample rate in Hz.
        center: The frequency to tune to, in Hz.
        channel: Which receiver, in a radio that has several. A sequence gives a row for each.
        antenna: The name of the antenna port.
        gain: dB overall, dB by element as in `{"LNA": 20, "VGA": 10}`, or `"auto"`.
        bandwidth: The width of the radio's analogue filter, in Hz.
        ppm: How fast the radio's oscillator runs, in parts per million. What the driver does not
            correct is corrected by tuning.
        settings: The driver's own settings, such as `{"biastee": True}`.
        unlisted: Try values that the driver does not list, rather than refuse them.
        duration: Seconds after which the stream ends, gaps included.
        buffer: Seconds of samples that may wait for the graph before some are dropped.
        timeout: Seconds without samples after which the radio counts as stalled.
        reconnect: Wait for a radio that is absent, busy or stalled, rather than raise an error.

    Raises:
        ValueError: The radio cannot be opened, or does not offer a setting.
        TimeoutError: While running, if the radio stalls.

    Examples:
        >>> radio = SoapySource(rate=2e6, center=100e6, duration=0.01)  # The first radio found.
        >>> Flowgraph().connect(radio, sink := ArraySink()).run()
        >>> sink.stream.center
        100000000.0
    """

    live = True

    def __init__(
        self,
        device: DeviceArguments = "",
        *,
        rate: float | None = None,
        center: float | None = None,
        channel: int | Sequence[int] = 0,
        antenna: str | None = None,
        gain: Gain | None = None,
        bandwidth: float | None = None,
        ppm: float | None = None,
        settings: Mapping[str, object] | None = None,
        unlisted: bool = False,
        duration: float | None = None,
        buffer: float = 2.0,
        timeout: float = 3.0,
        reconnect: bool = False,
    ) -> None:
        check_seconds(duration=duration, buffer=buffer, timeout=timeout)
        wanted = RadioSettings(
            device=device_text(device),
            channels=tuple(np.ravel(channel).tolist()),
            rate=rate,
            center=center,
            antenna=antenna,
            gain=gain,
            bandwidth=bandwidth,
            ppm=ppm,
            driver=as_text(settings),
            unlisted=unlisted,
        )
        rows = tuple(Channel(n, 0.0) for n in wanted.channels) if np.ndim(channel) else None
        self._connector, self._events = Connector(wanted, reconnect=reconnect), EventLog()
        self._new_reader = partial(
            RadioReader,
            connector=self._connector,
            events=self._events,
            rows=rows,
            duration=duration,
            buffer=buffer,
            timeout=timeout,
        )
        self._reader: RadioReader | None = None
        self._duration, self._used, self._meter = duration, False, ClipMeter(live=True)
        try:
            self._attach(self._connector.open())
        except (UnavailableError, OSError) as error:
            if not reconnect:
                raise
            self._absence = f"waiting for the radio: {error}"
        self._emit_warnings()

    @property
    def name(self) -> str:
        return "rtl_tcp" if self._connector.settings.device.startswith(RTL_TCP) else super().name

    @property
    def stream(self) -> Stream:
        """The rate and centre that the radio reports. The chunks also have the time."""
        return self._connected().stream

    @property
    def bandwidth(self) -> float | None:
        """The analogue filter's width in Hz, if one was asked for."""
        return self._connector.settings.bandwidth

    @property
    def gain(self) -> Gain | None:
        """The gain that was last asked for."""
        return self._connector.settings.gain

    @property
    def ppm(self) -> float | None:
        """The frequency correction that was last asked for."""
        return self._connector.settings.ppm

    def adjust(self, *, gain: Gain | None = None, ppm: float | None = None) -> None:
        """Change the gain or the frequency correction, from any thread. No sample marks it."""
        self._connected().adjust(gain, ppm)
        self._emit_warnings()

    def retune(self, center: float, *, settling: float | None = None) -> float:
        """Tune to `center` Hz, from any thread, and return the frequency that the radio reports.

        Samples taken before this keep their old centre, however long they are queued. With
        `settling`, the driver's buffer in progress and so many seconds more are an unlogged gap.
        """
        check_seconds(settling=settling)
        tuned = self._connected().retune(center, settling)
        self._emit_warnings()
        return tuned

    def streams(self) -> Streams | None:
        return (self.stream,) if self._reader else None

    def chunks(self) -> Iterator[Chunk]:
        if self._used:
            raise RuntimeError("this SoapySource has closed its radio; make a new one")
        self._used = True
        try:
            self._events.start()
            if not (reader := self._reader or self._await_radio()):
                return
            reader.encoding.decode(np.empty(0, np.uint8))  # Compile before the samples come.
            reader.start()
            yield from limited(self._received(reader), self._duration, start=0.0)
            self._meter.finish()
            if error := reader.packer.backlog.error:
                raise error
        finally:
            self.close()

    def stop(self) -> None:
        self._connector.stopping.set()

    def close(self) -> None:
        self._used = True
        self.stop()
        if self._reader:
            if self._reader.is_alive():
                self._reader.join(20 * POLL_INTERVAL)
            self._reader.release()
        self._events.close()

    def counters(self) -> dict[str, int]:
        """The radio's faults, lost samples `dropped` here or `estimated`, and those `clipped`."""
        if not (reader := self._reader):
            return dict.fromkeys(_COUNTERS, 0)
        faults = reader.overflows, reader.errors, reader.reconnects
        samples = reader.packer.backlog.dropped, reader.timeline.estimated, self._meter.clipped
        return dict(zip(_COUNTERS, faults + samples, strict=True))

    def _attach(self, radio: Radio) -> None:
        self._reader = self._new_reader(radio)
        self.length = self._reader.length

    def _connected(self) -> RadioReader:
        if not self._reader:
            raise RuntimeError(NOT_CONNECTED)
        return self._reader

    def _await_radio(self) -> RadioReader | None:
        """Wait for a radio that was not there at first. None if a stop comes before it."""
        self._events.announce("absent", self._absence)
        self._emit_warnings()
        if radio := self._connector.wait():
            self._attach(radio)
            self._events.announce("connect", "the radio is connected now")
        return self._reader

    def _received(self, reader: RadioReader) -> Iterator[Chunk]:
        """The queued samples as chunks. Raises TimeoutError if the driver hangs in a read."""
        backlog, stream = reader.packer.backlog, reader.stream
        watched, waited, since_stop, expected = None, 0.0, 0.0, 0
        while not backlog.exhausted:
            piece = backlog.get(POLL_INTERVAL)
            self._emit_warnings()
            if piece:
                stream = piece.stream
                if stream.channels:
                    rows = np.empty(piece.stored.shape[:2], stream.dtype)
                    for stored, row in zip(piece.stored, rows, strict=True):
                        reader.encoding.decode(stored, row)
                samples = rows if stream.channels else reader.encoding.decode_later(piece.stored[0])
                wanted = max(self.length - piece.index, 0) if self.length else None
                self._meter.add(samples[..., :wanted], piece.index, stream.rate)
                yield chunk_of(samples, piece.index, stream, piece.index - expected)
                expected = piece.index + piece.length
                continue
            read = reader.in_read_since
            watched, waited = read, waited + POLL_INTERVAL if read and read == watched else 0.0
            since_stop += POLL_INTERVAL * self._connector.stopping.is_set()
            if since_stop > 20 * POLL_INTERVAL:
                return
            if waited > max(reader.stall_timeout, _MAX_READ_SECONDS) + reader.blocking:
                raise TimeoutError("the radio's driver hangs; replug the radio and restart")
        if (end := reader.timeline.index) > expected:  # It ended while a retune was settling.
            yield Chunk(stream.zeros(0), end, stream, end - expected)

    def _emit_warnings(self) -> None:
        while True:
            try:
                note = self._events.warnings.popleft()
            except IndexError:
                return
            warn(note, RuntimeWarning, reported=True)
