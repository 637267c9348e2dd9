"""A radio as a sink."""

import math
import threading
import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ....design.errors import RequestError
from ....design.events import warn
from ....kernels.simd.sanitize import count_nonfinite, sanitized
from ...core.duration import check_seconds
from ...core.node import Sink
from ...core.stream import Chunk, Samples, Stream, Streams
from ...core.units import format_hertz
from ..encoding import Encoding
from ..live.clock import Watchdog
from .library import END_BURST, TIMEOUT, TX, UNDERFLOW, explain
from .radio import POLL_INTERVAL, Gain
from .settings import DeviceArguments, RadioSettings, as_text, device_text
from .soapy import SoapyRadio, discover

# How far, as a fraction, a transmitter may be from the rate and frequency that it was asked for.
_TOLERANCE = 1e-5
# The most seconds of samples that a transmitter is assumed to buffer.
_MAX_BUFFERED = 3.0


class SoapySink(Sink):
    """Transmits one complex band through SoapySDR, at the band's own rate.

    An amplitude of 1 is the radio's full scale, and anything larger is clipped. A gap is sent
    as silence, unless the source is live and so its time has passed already. Stopping the graph
    ends the transmission at once.

    NaN is sent as zero. The counters are `clipped`, `nonfinite` and `underflows`. A new centre
    takes effect when the earlier samples have played out, and one buffer of silence follows the
    end.

    Args:
        device: SoapySDR's device arguments, such as `driver=hackrf`.
        transmit: Must be True, to say that the signal is meant to go on the air.
        center: The frequency in Hz, in place of the band's own centre.
        channel: Which transmitter, in a radio that has several.
        antenna: The name of the antenna port.
        gain: dB overall, or dB by element as in `{"AMP": 0, "VGA": 10}`.
        bandwidth: The width of the radio's analogue filter, in Hz.
        ppm: The correction for the radio's oscillator, in parts per million.
        settings: The driver's own settings.
        unlisted: Try values that the driver does not list, rather than refuse them.
        timeout: Seconds for which the radio may take nothing, before TimeoutError.

    Raises:
        ValueError: `transmit` is not True. When the graph starts, if the radio cannot be opened
            or does not offer a setting.
        TimeoutError: While running, if the radio takes no samples.

    Examples:
        >>> sink = SoapySink(transmit=True, center=433.92e6)  # The first radio found.
        >>> sink.close()  # Nothing is sent until a flowgraph runs it.
    """

    def __init__(
        self,
        device: DeviceArguments = "",
        *,
        transmit: bool = False,
        center: float | None = None,
        channel: int = 0,
        antenna: str | None = None,
        gain: Gain | None = None,
        bandwidth: float | None = None,
        ppm: float | None = None,
        settings: Mapping[str, object] | None = None,
        unlisted: bool = False,
        timeout: float = 3.0,
    ) -> None:
        if transmit is not True:
            raise RequestError("SoapySink puts a signal on the air; pass transmit=True to confirm")
        check_seconds(timeout=timeout)
        self._settings = RadioSettings(
            device=device_text(device),
            direction=TX,
            channels=(channel,),
            center=center,
            antenna=antenna,
            gain=gain,
            bandwidth=bandwidth,
            ppm=ppm,
            driver=as_text(settings),
            unlisted=unlisted,
        )
        self._timeout = timeout
        self._radio: SoapyRadio | None = None
        self._counters = dict.fromkeys(("underflows", "clipped", "nonfinite"), 0)
        self._stopping = threading.Event()

    def open(self, streams: Streams) -> None:
        self.close()
        if len(streams) != 1:
            raise RequestError("a radio transmits one band; merge the channels first")
        (self._stream,) = streams
        self._center = self._center_of(self._stream)
        settings = replace(self._settings, rate=self._stream.rate, center=self._center)
        radio = SoapyRadio(settings, discover(settings.device))
        self._radio = radio
        self._next: int | None = None
        self._busy_until = 0.0
        self._counters = dict.fromkeys(self._counters, 0)
        self._stopping.clear()
        self._check(radio)
        # Compile before sending.
        self._encode(radio.encoding, sanitized(np.zeros(1, np.complex64)))

    def check_streams(self, streams: Streams) -> None:
        if streams[1:]:
            raise RequestError("a radio transmits one band; merge the channels first")
        for stream in streams:
            center = self._center_of(stream)
            if radio := self._radio:
                if (stream.rate, stream.row_keys) != (self._stream.rate, self._stream.row_keys):
                    raise RequestError("a radio transmits one channel, and cannot take another")
                radio.check_center(center)

    def write(self, chunk: Chunk) -> None:
        radio = self._radio
        if radio is None:
            raise RuntimeError("the SoapySink is not open")
        if self._stopping.is_set() or not chunk.samples.size:
            return
        if chunk.stream is not self._stream:
            self._follow(radio, chunk.stream)
        if self._next is None:
            radio.activate()
        elif not self.live:
            silence = np.zeros(min(max(chunk.index - self._next, 0), radio.mtu), np.complex64)
            for index in range(self._next, chunk.index, radio.mtu):
                if self._stopping.is_set():
                    break
                self._send(radio, silence[: chunk.index - index])
        self._next = chunk.end
        samples = np.ascontiguousarray(chunk.samples, np.complex64).reshape(-1)
        if (clean := sanitized(samples)) is not samples:
            self._counters["nonfinite"] += count_nonfinite(samples)
        self._send(radio, clean)
        if radio.status() == UNDERFLOW:
            self._counters["underflows"] += 1

    def finish(self) -> None:
        if self._radio and self._next is not None:
            self._drain(self._radio)

    def stop(self) -> None:
        self._stopping.set()

    def close(self) -> None:
        radio, self._radio = self._radio, None
        if radio:
            radio.close()

    def counters(self) -> dict[str, int]:
        return dict(self._counters)

    def _center_of(self, stream: Stream) -> float:
        if stream.real:
            raise RequestError("a radio transmits complex samples; make the signal analytic first")
        if len(stream.frequencies) != 1:
            raise RequestError("a radio transmits one band; merge the channels first")
        if self._settings.center is not None:
            return self._settings.center
        if stream.center is None:
            raise RequestError("the signal has no centre frequency; give SoapySink(center=)")
        return float(stream.frequencies[0])

    def _check(self, radio: SoapyRadio) -> None:
        """Refuse to transmit at a rate or frequency other than the one asked for."""
        for real, asked, unit in (
            (radio.rate, self._stream.rate, "S/s"),
            (radio.center, self._center, "Hz"),
        ):
            if not math.isclose(real, asked, rel_tol=_TOLERANCE):
                self.close()
                raise RequestError(
                    f"the radio would transmit at {format_hertz(real, unit)}, not "
                    f"{format_hertz(asked, unit)}; give it a value that it supports"
                )
        while radio.notes:
            warn(radio.notes.pop(0), RuntimeWarning)

    def _follow(self, radio: SoapyRadio, stream: Stream) -> None:
        center = self._center_of(stream)
        if (stream.rate, stream.lane) != (self._stream.rate, self._stream.lane):
            raise RequestError("a radio transmits one band at one rate, and the stream has changed")
        self._stream = stream
        if center != self._center:
            if self._next is not None:
                self._drain(radio)  # What the radio still holds belongs on the old frequency.
            self._center = center
            radio.tune(center)
            self._check(radio)

    def _drain(self, radio: SoapyRadio) -> None:
        """End the burst, and let it play out."""
        self._send(radio, np.zeros(radio.mtu, np.complex64))  # A HackRF sends only full buffers.
        self._send(radio, np.zeros(1, np.complex64), END_BURST)
        self._stopping.wait(min(self._busy_until - time.monotonic(), _MAX_BUFFERED) + POLL_INTERVAL)

    def _encode(self, encoding: Encoding, samples: Samples) -> Samples:
        """Clipped at full scale, which a 12-bit converter reaches long before its 16-bit word."""
        floats = samples.view(np.float32)
        top = 1.0 if encoding.kind == "f" else 1 - 1 / encoding.full_scale
        if floats.size and (floats.max() > top or floats.min() < -1):
            over = np.abs(floats) > 1
            self._counters["clipped"] += int(np.count_nonzero(over[::2] | over[1::2]))
            samples = np.clip(floats, -1, top).view(np.complex64)
        if encoding.kind == "f":
            return samples * np.float32(encoding.full_scale)
        return encoding.encode(samples)[0]

    def _send(self, radio: SoapyRadio, samples: Samples, flags: int = 0) -> None:
        stored = self._encode(radio.encoding, samples)
        address, left = stored.ctypes.data, len(samples)
        refusal = Watchdog(self._timeout + radio.mtu / self._stream.rate)
        while left and not self._stopping.is_set():
            count, now = radio.write(address, left, flags), time.monotonic()
            if count > 0:
                address, left = address + count * radio.encoding.size, left - count
                refusal.reset()
                self._busy_until = max(self._busy_until, now) + count / self._stream.rate
            elif count not in (0, TIMEOUT, UNDERFLOW):
                raise OSError(f"the radio failed to transmit: {explain(count)}")
            elif refusal.expired():
                raise TimeoutError("the radio takes no more samples; check its cable and power")
            else:
                self._counters["underflows"] += count == UNDERFLOW
                time.sleep(1e-3)
