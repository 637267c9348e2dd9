"""A radio as a source."""

import warnings
from collections.abc import Iterator, Mapping

import numpy as np

from ...core.duration import check_seconds, limited
from ...core.node import Source
from ...core.stream import Chunk, Stream, Streams
from .radio import POLL_INTERVAL
from .receiver import Receiver
from .settings import DeviceArguments, Gain, Settings, as_text, device_text

# Seconds for which a working driver may stay in a read on a busy host.
_MAX_READ_SECONDS = 1.5


class SoapySource(Source):
    """Receives from a radio through SoapySDR, and marks every sample that is lost on the way.

    The radio is opened and set up at once, streams while the graph runs, and is then closed.
    A value left as None stays as the driver has it.

    Args:
        device: SoapySDR's device arguments, such as `driver=rtlsdr,serial=00000001`.
        rate: The sample rate in Hz.
        center: The frequency to tune to, in Hz.
        channel: Which receiver, in a radio that has several.
        antenna: The name of the antenna port.
        gain: dB overall, dB by element as in `{"LNA": 20, "VGA": 10}`, or `"auto"`.
        bandwidth: The width of the radio's analogue filter, in Hz.
        ppm: The correction for the radio's oscillator, in parts per million.
        settings: The driver's own settings, such as `{"biastee": True}`.
        unlisted: Try values that the driver does not list, rather than refuse them.
        duration: Seconds after which the stream ends, gaps included.
        buffer: Seconds of samples that may wait for the graph before some are dropped.
        timeout: Seconds without samples after which the radio counts as stalled.
        reconnect: Wait for a stalled radio to come back, rather than raise TimeoutError.
    """

    live = True

    def __init__(
        self,
        device: DeviceArguments = "",
        *,
        rate: float | None = None,
        center: float | None = None,
        channel: int = 0,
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
        wanted = Settings(
            device=device_text(device),
            channel=channel,
            rate=rate,
            center=center,
            antenna=antenna,
            gain=gain,
            bandwidth=bandwidth,
            ppm=ppm,
            driver=as_text(settings),
            unlisted=unlisted,
        )
        self._receiver = Receiver(
            wanted, duration=duration, buffer=buffer, timeout=timeout, reconnect=reconnect
        )
        self.length, self._duration = self._receiver.length, duration
        self._used = False
        self._emit_warnings()

    @property
    def stream(self) -> Stream:
        """The rate and centre that the radio reports. The chunks also have the time."""
        return self._receiver.stream

    def retune(self, center: float) -> float:
        """Tune to `center` Hz, from any thread, and return the frequency that the radio reports.

        Samples taken before this keep their old centre, however long they are queued.
        """
        tuned = self._receiver.retune(center)
        self._emit_warnings()
        return tuned

    def streams(self) -> Streams:
        return (self.stream,)

    def chunks(self) -> Iterator[Chunk]:
        if self._used:
            raise RuntimeError("this SoapySource has closed its radio; make a new one")
        self._used = True
        receiver = self._receiver
        try:
            receiver.encoding.decode(np.empty(0, np.uint8))  # Compile before the samples come.
            receiver.start()
            yield from limited(self._received(), self._duration, start=0.0)
            if receiver.error:
                raise receiver.error
        finally:
            self.close()

    def stop(self) -> None:
        self._receiver.stopping.set()

    def close(self) -> None:
        self._used = True
        self.stop()
        if self._receiver.is_alive():
            self._receiver.join(20 * POLL_INTERVAL)
        self._receiver.release()

    def counters(self) -> dict[str, int]:
        """The radio's faults, and how many lost samples were `dropped` here or `estimated`."""
        receiver = self._receiver
        return {
            "overflows": receiver.overflows,
            "read_errors": receiver.errors,
            "reconnects": receiver.reconnects,
            "dropped": receiver.packer.backlog.dropped,
            "estimated": receiver.timeline.estimated,
        }

    def _received(self) -> Iterator[Chunk]:
        """The queued samples as chunks. Raises TimeoutError if the driver hangs in a read."""
        receiver, backlog = self._receiver, self._receiver.packer.backlog
        watched, waited, expected = None, 0.0, 0
        while not backlog.exhausted:
            piece = backlog.get(POLL_INTERVAL)
            self._emit_warnings()
            if piece:
                samples = receiver.encoding.decode(piece.stored)
                yield Chunk(samples, piece.index, piece.stream, piece.index - expected)
                expected = piece.index + len(samples)
                continue
            read = receiver.in_read_since
            watched, waited = read, waited + POLL_INTERVAL if read and read == watched else 0.0
            if receiver.stopping.is_set() and waited > 2 * POLL_INTERVAL:
                return
            if waited > max(receiver.stall_timeout, _MAX_READ_SECONDS):
                raise TimeoutError("the radio's driver hangs; replug the radio and restart")

    def _emit_warnings(self) -> None:
        while True:
            try:
                note = self._receiver.notes.popleft()
            except IndexError:
                return
            warnings.warn(note, RuntimeWarning, stacklevel=3)
