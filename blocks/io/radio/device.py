"""An open radio, and the capabilities of each of its channels."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from ctypes import byref, c_double
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from ....design.errors import RequestError
from ...core.units import format_hertz
from ..encoding import Encoding
from . import library
from .library import RX, TX, DriverError, Range, SettingInfo, call
from .radio import UnavailableError

Listing = dict[str, SettingInfo]

ROLES = {RX: "receiver", TX: "transmitter"}
# Packed formats such as CS12 are left to the driver to convert.
_USABLE = {
    RX: {"CS8", "CU8", "CS16", "CU16", "CS32", "CF32", "CF64", "S8", "U8", "S16", "U16", "F32"},
    TX: {"CS8", "CU8", "CS16", "CU16", "CF32"},
}
_MAX_LISTED = 24
# An RTL-SDR lists its ppm correction as a frequency component. SoapySDR would overwrite it with
# the residual of tuning, and add it to the frequency that it reports.
_CORRECTION = "CORR"


@dataclass(frozen=True)
class Capabilities:
    """What a receiver or transmitter can do. A list is empty if the driver does not say."""

    rates: list[Range]
    frequencies: list[Range]
    bandwidths: list[Range]
    antennas: list[str]
    gain: Range
    gain_elements: dict[str, Range]
    automatic_gain: bool
    settings: list[str]
    format: str
    full_scale: float


class Device:
    """An open radio. Raises UnavailableError if the device arguments lead to none."""

    in_use: ClassVar[set[int]] = set()
    """The id of each that is open in this process."""

    def __init__(self, arguments: str) -> None:
        self.handle: int | None = None
        try:
            self.handle = call("makeStrArgs", arguments)
        except DriverError as error:
            which = f"the radio {arguments!r}" if arguments else "any radio"
            raise UnavailableError(f"cannot open {which} ({error}); {advice()}") from None
        self.in_use.add(id(self))

    def count(self, direction: int) -> int:
        return int(call("getNumChannels", self.handle, direction))

    def close(self) -> None:
        handle, self.handle = self.handle, None
        if handle:
            with suppress(DriverError):  # An unplugged radio may refuse even this.
                call("unmake", handle)
            self.in_use.discard(id(self))

    __del__ = close


class Frontend:
    """One receiver or transmitter of a radio."""

    def __init__(self, device: Device, direction: int, channel: int) -> None:
        count, role = device.count(direction), ROLES[direction]
        if not count:
            raise RequestError(f"this radio has no {role}")
        if not 0 <= channel < count:
            raise RequestError(
                f"this radio has no {role} {channel}; it has {count}, counted from 0"
            )
        self.device, self.direction, self.channel = device, direction, channel

    def ask(self, name: str, *arguments: object, read: Callable[..., Any] = call) -> Any:
        """Call a SoapySDR function on this channel. `read` converts and frees its result."""
        return read(name, self.device.handle, self.direction, self.channel, *arguments)

    def ranges(self, name: str) -> list[Range]:
        return list(self.ask(name, read=library.ranges))

    def antennas(self) -> list[str]:
        return list(self.ask("listAntennas", read=library.strings))

    def tune(self, center: float) -> None:
        kept = {_CORRECTION: "IGNORE"} if _CORRECTION in self._components() else {}
        self.ask("setFrequency", center, library.kwargs(kept))

    def center(self) -> float:
        components = self._components()
        if _CORRECTION not in components:
            return float(self.ask("getFrequency"))
        components.remove(_CORRECTION)
        return float(sum(self.ask("getFrequencyComponent", name) for name in components))

    def gain(self) -> Range:
        return Range(*self.ask("getGainRange", read=library.interval))

    def gain_elements(self) -> dict[str, Range]:
        names = self.ask("listGains", read=library.strings)
        return {
            name: self.ask("getGainElementRange", name, read=library.interval) for name in names
        }

    def settings(self) -> tuple[Listing, Listing, Listing]:
        """Those that the driver lists for the device, for the channel and for its stream."""
        return (
            library.setting_infos("getSettingInfo", self.device.handle),
            self.ask("getChannelSettingInfo", read=library.setting_infos),
            self.ask("getStreamArgsInfo", read=library.setting_infos),
        )

    def encoding(self) -> Encoding:
        """The native format with its full scale where that is usable, or else complex floats."""
        full_scale = c_double()
        native = self.ask("getNativeStreamFormat", byref(full_scale), read=library.string)
        offered = self.ask("getStreamFormats", read=library.strings) or [native]
        if native in _USABLE[self.direction] and native in offered and full_scale.value > 0:
            return replace(Encoding.named(native), full_scale=full_scale.value)
        return Encoding.named("cf32")

    def capabilities(self) -> Capabilities:
        encoding = self.encoding()
        return Capabilities(
            rates=self.ranges("getSampleRateRange"),
            frequencies=self.ranges("getFrequencyRange"),
            bandwidths=self.ranges("getBandwidthRange"),
            antennas=self.antennas(),
            gain=self.gain(),
            gain_elements=self.gain_elements(),
            automatic_gain=self.ask("hasGainMode"),
            settings=[key for keys in self.settings() for key in keys],
            format=encoding.name,
            full_scale=encoding.full_scale,
        )

    def _components(self) -> list[str]:
        return list(self.ask("listFrequencies", read=library.strings))


def advice() -> str:
    """What to do about a radio that is not found."""
    if library.modules():
        return "`phasebank devices` lists the radios that are plugged in and have a driver"
    return "SoapySDR has no drivers here, so install one, such as soapysdr-module-rtlsdr"


def format_ranges(ranges: Sequence[Range], unit: str) -> str:
    """Such as `250 kS/s, 900 kS/s to 3.2 MS/s`."""

    def value(number: float) -> str:
        return f"{number:g} dB" if unit == "dB" else format_hertz(number, unit)

    parts = [
        value(low) if low == high else f"{value(low)} to {value(high)}" for low, high in ranges
    ]
    if len(parts) > _MAX_LISTED:
        parts[_MAX_LISTED - 2 : -1] = ["..."]
    return ", ".join(parts)
