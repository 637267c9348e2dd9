"""A SoapySDR radio and its stream."""

import threading
from collections.abc import Mapping
from contextlib import suppress
from ctypes import byref, c_int, c_longlong, c_size_t, c_void_p
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .device import Device, Frontend
from .library import HAS_TIME, STREAM_ERROR, DriverError, call, explain, find, kwargs, library
from .quirks import quirks_of
from .radio import POLL_INTERVAL, Gain, Radio, ReadResult
from .settings import RadioSettings, device_pairs, device_text
from .tuner import Tuner

_POLL_INTERVAL_US = round(POLL_INTERVAL * 1e6)
_MAX_MTU = 1 << 20
_START_DELAY_NS = 100_000_000


def discover(device: str) -> dict[str, str]:
    """Device arguments, with what a search says of the radio that they would open."""
    return device_pairs(device) | next(iter(find(device)), {})


class SoapyRadio(Radio):
    """One direction of a radio. `found` is what `discover` says of it."""

    center: float

    def __init__(self, settings: RadioSettings, found: Mapping[str, str]) -> None:
        self._streaming = threading.Lock()
        self._stream: int | None = None
        self._active, self._written = False, 0
        quirks, channels = quirks_of(found), settings.channels
        self.blocking = quirks.blocking
        self._timed_start = quirks.timed_start and len(channels) > 1
        more = {k: v for k, v in quirks.defaults.items() if k not in device_pairs(settings.device)}
        more |= {k: v for k, v in settings.driver.items() if k in quirks.device_keys}
        self._device = Device(",".join(filter(None, [settings.device, device_text(more)])))
        try:
            frontends = [Frontend(self._device, settings.direction, n) for n in channels]
            self._tuner = tuner = Tuner(frontends, settings, quirks)
            self.rate, self.center, self.notes = tuner.rate, tuner.center, tuner.notes
            native = frontends[0].encoding()
            self.encoding = replace(native, zero=quirks.zeros.get(native.name, native.zero))
            self._set_up(settings.direction, channels)
            tuner.check_gains()
        except BaseException:
            self.close()
            raise
        self._addresses = (c_void_p * len(channels))()
        packets = (size // len(channels) for size in quirks.packets)
        self._packet = next((size for size in packets if self.mtu % size == 0), None)

    def check_center(self, center: float) -> None:
        self._tuner.check_center(center)

    def tune(self, center: float) -> float:
        self._tuner.tune(center)
        self.center = self._tuner.center
        return self.center

    def set_gain(self, gain: Gain) -> None:
        self._tuner.set_gain(gain)
        self._tuner.check_gains()

    def set_ppm(self, ppm: float) -> None:
        self._tuner.set_ppm(ppm)

    def activate(self) -> None:
        handle, start = self._device.handle, (0, 0)
        if self._timed_start:
            start = HAS_TIME, call("getHardwareTime", handle, "") + _START_DELAY_NS
        if code := call("activateStream", handle, self._stream, *start, 0):
            raise DriverError(f"the radio would not start: {explain(code)}")
        self._active = True

    def read(self, buffer: NDArray[np.uint8]) -> ReadResult:
        flags, time_ns, first = c_int(), c_longlong(), buffer.ctypes.data
        for row in range(len(buffer)):
            self._addresses[row] = first + row * buffer.strides[0]
        count = self._packet or buffer.shape[1]
        result = self._move(
            "readStream", self._addresses, count, byref(flags), byref(time_ns), _POLL_INTERVAL_US
        )
        return ReadResult(result, flags.value, time_ns.value if flags.value & HAS_TIME else None)

    def write(self, address: int, count: int, flags: int) -> int:
        """How many samples the radio took, or a negative error code."""
        # A write across two of a driver's buffers may fill the first and still report a timeout.
        room = self.mtu - self._written % self.mtu
        where, sent = byref(c_void_p(address)), byref(c_int(flags if count <= room else 0))
        result = self._move("writeStream", where, min(count, room), sent, 0, _POLL_INTERVAL_US)
        self._written += max(result, 0)
        return result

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

    def _set_up(self, direction: int, channels: tuple[int, ...]) -> None:
        handle, name = self._device.handle, self.encoding.name.upper()
        listed = (c_size_t * len(channels))(*channels), len(channels)
        arguments = kwargs(self._tuner.stream_arguments)
        try:
            self._stream = call("setupStream", handle, direction, name, *listed, arguments)
        except DriverError as error:
            raise DriverError(f"the radio would not set up a stream: {error}") from None
        self.mtu = min(max(call("getStreamMTU", handle, self._stream), 1), _MAX_MTU)

    def _move(self, name: str, *arguments: object) -> int:
        function = getattr(library(), f"SoapySDRDevice_{name}")
        with self._streaming:
            if not self._stream:
                return STREAM_ERROR
            return int(function(self._device.handle, self._stream, *arguments))
