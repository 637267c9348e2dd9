"""A radio behind an rtl_tcp server, which acknowledges no command and reports no loss.

There is no hardware time, so the stream's time may be late by one of the server's buffers. The link
must carry 16 bits a sample, or the server drops samples. A closed connection is a stall at once.
"""

import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ....design.errors import RequestError
from ..live.clock import Watchdog
from . import rtl_tcp_server as protocol
from .library import TIMEOUT, Range, SettingInfo
from .radio import Gain, Radio, ReadResult
from .rtl_tcp_server import RtlTcpServer
from .settings import RadioSettings, named, rounded_ppm, typed

_BRANCHES = ["0", "1", "2"]  # Direct sampling modes: off, I and Q.

_DEFAULT_RATE = 2.048e6
_DIRECT_SAMPLING = [Range(0, 28.8e6)]
# Seconds allowed for a retune to take hold, and for all the settings to.
_RETUNE_SECONDS, _SETUP_SECONDS = 0.25, 0.5


class RtlTcpRadio(Radio):
    """The server streams from the moment of connection, so all before `activate` is discarded."""

    mtu = 1 << 17  # The server sends whole USB buffers of librtlsdr.

    def __init__(self, settings: RadioSettings) -> None:
        _refuse_unsupported(settings)
        self._settings, self._server = settings, RtlTcpServer(settings.device)
        self.notes, self.center, self.encoding = [], None, self._server.encoding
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
        self._send((protocol.CENTER, self._told(center)))
        self.center = float(round(center))
        return self.center

    def set_gain(self, gain: Gain) -> None:
        _refuse_unsupported(replace(self._settings, gain=gain))
        self._send(*self._gain_commands(gain))

    def set_ppm(self, ppm: float) -> None:
        self._send(*self._ppm_commands(ppm))
        if self.center is not None:
            self.tune(self.center)

    def activate(self) -> None:
        """Discard until the settings hold, and then the buffer that the server was filling."""
        self._idle_over.set()
        self._idler.join()
        size, silence = self.encoding.size, Watchdog(protocol.PATIENCE)
        scratch, left, caught_up = memoryview(bytearray(size * self.mtu)), self.mtu, False
        while left:
            asked_at = time.monotonic()
            count = self._server.receive(scratch[: size * left])
            if caught_up:
                left -= count
            caught_up |= asked_at > self._settled_at and count < self.mtu
            if count:
                silence.reset()
            elif silence.expired():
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
        asked_for = {}
        for given, text in settings.driver.items():
            key = named("setting", given, list(protocol.SETTINGS))
            if key == "direct_samp":
                asked_for[key] = int(named(f"{key} value", text, _BRANCHES))
            else:
                asked_for[key] = typed(key, text, SettingInfo(bool, "false")) == "true"
        if asked_for.get("direct_samp"):
            self._frequencies = _DIRECT_SAMPLING
        # The server keeps its last client's settings, so those not asked for are turned off.
        yield from ((code, 0) for key, code in protocol.SETTINGS.items() if key not in asked_for)
        yield from ((protocol.SETTINGS[key], value) for key, value in asked_for.items())
        yield from self._ppm_commands(settings.ppm)
        asked = settings.offered("rate", settings.rate or _DEFAULT_RATE, offers.rates, "S/s")
        self.rate = float(rate := _field("rate", max(asked, 1)))
        yield protocol.RATE, rate
        if settings.center is not None:
            self.center = float(round(settings.center))
            yield protocol.CENTER, self._told(settings.center)
        if settings.gain is not None:
            yield from self._gain_commands(settings.gain)

    def _ppm_commands(self, ppm: float | None) -> Iterator[tuple[int, int]]:
        whole = _field("ppm", ppm or 0, signed=True)
        self._tuning = replace(self._settings, ppm=ppm).tuning(whole)
        if ppm is not None:
            if whole != ppm:
                self.notes.append(rounded_ppm(ppm, whole))
            yield protocol.PPM, whole

    def _gain_commands(self, gain: Gain) -> Iterator[tuple[int, int]]:
        yield protocol.MANUAL_GAIN, gain != "auto"
        if not isinstance(gain, str | Mapping):
            decibels = self._settings.offered("gain", gain, [self._server.capabilities.gain], "dB")
            yield protocol.GAIN, _field("gain", 10 * decibels, signed=True)

    def _told(self, center: float) -> int:
        """The frequency to send for this centre."""
        offered = self._settings.offered("centre", center, self._frequencies, "Hz")
        return _field("centre", offered / self._tuning)

    def _send(self, *commands: tuple[int, int]) -> None:
        self._server.send(*commands)
        self._settled_at = time.monotonic() + _SETUP_SECONDS + self._server.round_trip

    def _idle(self) -> None:
        scratch = memoryview(bytearray(2 * self.mtu))
        with suppress(ConnectionError):  # `activate` gets the same error, and raises it.
            while not self._idle_over.is_set():
                self._server.receive(scratch)


def _refuse_unsupported(settings: RadioSettings) -> None:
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
