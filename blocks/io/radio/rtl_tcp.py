"""A radio behind an rtl_tcp server, which acknowledges no command and reports no loss."""

import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from ....design.errors import RequestError
from . import rtl_tcp_server as protocol
from .library import TIMEOUT, Range
from .radio import Radio, ReadResult
from .rtl_tcp_server import RtlTcpServer
from .settings import Settings, named

_SWITCH = {"false": 0, "true": 1, "0": 0, "1": 1}
_BRANCHES = {"0": 0, "1": 1, "2": 2}  # Direct sampling modes: off, I and Q.

_DEFAULT_RATE = 2.048e6
_DIRECT_SAMPLING = [Range(0, 28.8e6)]
# Seconds allowed for a retune to take hold, and for all the settings to.
_RETUNE_SECONDS, _SETUP_SECONDS = 0.25, 0.5


class RtlTcpRadio(Radio):
    """The server streams from the moment of connection, so all before `activate` is discarded."""

    encoding = protocol.ENCODING
    mtu = 1 << 17  # The server sends whole USB buffers of librtlsdr.

    def __init__(self, settings: Settings) -> None:
        _refuse_unsupported(settings)
        self._settings, self._server = settings, RtlTcpServer(settings.device)
        self.notes, self.center = [], None
        self.settling = _RETUNE_SECONDS + self._server.round_trip
        self._idle_over = threading.Event()
        try:
            self._send(*self._commands())
        except BaseException:
            self._server.close()
            raise
        # Or the server would queue samples while the graph compiles, and deliver them late.
        self._idler = threading.Thread(target=self._idle, name="rtl_tcp idle", daemon=True)
        self._idler.start()

    def tune(self, center: float) -> float:
        hertz = self._checked_center(center)
        self._send((protocol.CENTER, hertz))
        self.center = float(hertz)
        return self.center

    def activate(self) -> None:
        """Discard until the settings hold, and then the buffer that the server was filling."""
        self._idle_over.set()
        self._idler.join()
        scratch, heard, left = memoryview(bytearray(2 * self.mtu)), time.monotonic(), self.mtu
        caught_up = False
        while left:
            asked_at = time.monotonic()
            count = self._server.receive(scratch[: 2 * left])
            if caught_up:
                left -= count
            caught_up |= asked_at > self._settled_at and count < self.mtu
            if count:
                heard = time.monotonic()
            elif asked_at - heard > protocol.PATIENCE:
                raise TimeoutError(
                    f"{self._server.address} sends no samples; check the server's radio"
                )

    def read(self, buffer: NDArray[np.uint8]) -> ReadResult:
        return ReadResult(self._server.receive(buffer[0].reshape(-1).data) or TIMEOUT)

    def close(self) -> None:
        self._idle_over.set()
        self._idler.join()
        self._server.close()

    def _commands(self) -> Iterator[tuple[int, int]]:
        settings, offers = self._settings, self._server.capabilities
        self._frequencies = offers.frequencies
        for key, text in settings.driver.items():
            key = named("setting", key, list(protocol.SETTINGS))
            values = _BRANCHES if key == "direct_samp" else _SWITCH
            value = values[named(f"{key} value", text, list(values))]
            if key == "direct_samp" and value:
                self._frequencies = _DIRECT_SAMPLING
            yield protocol.SETTINGS[key], value
        if settings.ppm is not None:
            if (ppm := _field("ppm", settings.ppm, signed=True)) != settings.ppm:
                self.notes.append(f"rtl_tcp takes whole ppm, so it corrects by {ppm}")
            yield protocol.PPM, ppm
        asked = settings.offered("rate", settings.rate or _DEFAULT_RATE, offers.rates, "S/s")
        self.rate = float(rate := _field("rate", max(asked, 1)))
        yield protocol.RATE, rate
        if settings.center is not None:
            self.center = float(hertz := self._checked_center(settings.center))
            yield protocol.CENTER, hertz
        if settings.gain is not None:
            yield protocol.MANUAL_GAIN, settings.gain != "auto"
        if not isinstance(settings.gain, str | Mapping | None):
            decibels = settings.offered("gain", settings.gain, [offers.gain], "dB")
            yield protocol.GAIN, _field("gain", 10 * decibels, signed=True)

    def _checked_center(self, center: float) -> int:
        return _field("centre", self._settings.offered("centre", center, self._frequencies, "Hz"))

    def _send(self, *commands: tuple[int, int]) -> None:
        self._server.send(*commands)
        self._settled_at = time.monotonic() + _SETUP_SECONDS + self._server.round_trip

    def _idle(self) -> None:
        scratch = memoryview(bytearray(2 * self.mtu))
        with suppress(ConnectionError):  # `activate` meets it again.
            while not self._idle_over.is_set():
                self._server.receive(scratch)


def _refuse_unsupported(settings: Settings) -> None:
    for name in ("antenna", "bandwidth"):
        if getattr(settings, name) is not None:
            raise RequestError(f"rtl_tcp cannot set the {name}; leave out {name}=")
    if settings.channels != (0,):
        raise RequestError("an rtl_tcp radio has one receiver, which is number 0")
    if isinstance(settings.gain, Mapping):
        raise RequestError("rtl_tcp has no gain elements; give one gain in dB")


def _field(what: str, value: float, *, signed: bool = False) -> int:
    """A value as the 32-bit integer of a command."""
    if not (abs(round(value)) < 2**31 if signed else 0 <= round(value) < 2**32):
        raise RequestError(f"the {what} is beyond what rtl_tcp can send")
    return round(value)
