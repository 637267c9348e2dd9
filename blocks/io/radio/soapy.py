"""A configured radio and its SoapySDR stream."""

import threading
from contextlib import suppress
from ctypes import byref, c_int, c_longlong, c_size_t, c_void_p
from typing import NamedTuple

from .device import Device, Frontend
from .library import HAS_TIME, STREAM_ERROR, DriverError, call, explain, kwargs, library
from .settings import Settings, Tuner

POLL_INTERVAL = 0.05
"""Seconds for which a read or a write may wait, and so how soon a stop is noticed."""

_POLL_INTERVAL_US = round(POLL_INTERVAL * 1e6)
_MAX_MTU = 1 << 20


class ReadResult(NamedTuple):
    result: int
    """How many samples were read, or a negative error code."""
    flags: int
    time_ns: int | None


class Radio:
    """One direction of a radio. One thread may stream while another tunes or closes it.

    Attributes:
        encoding: How the stream's samples are stored.
        mtu: How many of them the driver moves at a time.
    """

    def __init__(self, settings: Settings, direction: int) -> None:
        self._streaming = threading.Lock()
        self._stream: int | None = None
        self._active = False
        self._device = Device(settings.device)
        try:
            frontend = Frontend(self._device, direction, settings.channel)
            self.tuner = Tuner(frontend, settings)
            self.encoding = frontend.encoding()
            self._set_up(direction, settings.channel)
        except BaseException:
            self.close()
            raise

    def activate(self) -> None:
        if code := call("activateStream", self._device.handle, self._stream, 0, 0, 0):
            raise DriverError(f"the radio would not start: {explain(code)}")
        self._active = True

    def read(self, address: int, count: int) -> ReadResult:
        flags, time_ns = c_int(), c_longlong()
        where = byref(c_void_p(address))
        result = self._move(
            "readStream", where, count, byref(flags), byref(time_ns), _POLL_INTERVAL_US
        )
        return ReadResult(result, flags.value, time_ns.value if flags.value & HAS_TIME else None)

    def write(self, address: int, count: int, flags: int) -> int:
        """How many samples the radio took, or a negative error code."""
        where = byref(c_void_p(address))
        return self._move("writeStream", where, count, byref(c_int(flags)), 0, _POLL_INTERVAL_US)

    def status(self) -> int:
        """The code of the transmitter's next event, without waiting for one."""
        mask, flags, time_ns = c_size_t(), c_int(), c_longlong()
        return self._move("readStreamStatus", byref(mask), byref(flags), byref(time_ns), 0)

    def close(self) -> None:
        # To free a device under a call that hangs in its driver would crash, so it is left open.
        if not self._streaming.acquire(timeout=20 * POLL_INTERVAL):
            return
        try:
            stream, self._stream = self._stream, None
            if stream and self._active:
                with suppress(DriverError):
                    call("deactivateStream", self._device.handle, stream, 0, 0)
            if stream:
                with suppress(DriverError):
                    call("closeStream", self._device.handle, stream)
            self._device.close()
        finally:
            self._streaming.release()

    def __del__(self) -> None:
        if self._stream:
            self.close()

    def _set_up(self, direction: int, channel: int) -> None:
        handle, name = self._device.handle, self.encoding.name.upper()
        channels, arguments = byref(c_size_t(channel)), kwargs(self.tuner.stream_arguments)
        try:
            self._stream = call("setupStream", handle, direction, name, channels, 1, arguments)
        except DriverError as error:
            raise DriverError(f"the radio would not set up a stream: {error}") from None
        self.mtu: int = min(max(call("getStreamMTU", handle, self._stream), 1), _MAX_MTU)

    def _move(self, name: str, *arguments: object) -> int:
        function = getattr(library(), f"SoapySDRDevice_{name}")
        with self._streaming:
            if not self._stream:
                return STREAM_ERROR
            return int(function(self._device.handle, self._stream, *arguments))
