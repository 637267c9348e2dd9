"""The settings asked of a radio, and their check against what it offers."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from numbers import Integral
from typing import TypeAlias

from ....design.errors import RequestError
from .device import format_ranges
from .library import RX, TX, Range, SettingInfo
from .radio import Gain

DeviceArguments: TypeAlias = str | Mapping[str, object]

NEAR = 1e-6
"""The relative tolerance by which a rate typed as 2.083333M means the radio's 2083333.33."""
RTL_TCP = "rtl_tcp://"

_MAX_PPM = 1000
_TYPES = {bool: "true or false", int: "a whole number", float: "a number"}
_SWITCH = dict.fromkeys(("true", "1", "on", "yes"), True)
_SWITCH |= dict.fromkeys(("false", "0", "off", "no"), False)


@dataclass(frozen=True, kw_only=True)
class RadioSettings:
    """None stands for the driver's default."""

    device: str
    direction: int = RX
    channels: tuple[int, ...] = (0,)
    rate: float | None = None
    center: float | None = None
    antenna: str | None = None
    gain: Gain | None = None
    bandwidth: float | None = None
    ppm: float | None = None
    driver: Mapping[str, str] = field(default_factory=dict)
    unlisted: bool = False

    def __post_init__(self) -> None:
        if self.device.startswith(RTL_TCP):
            if self.direction == TX:
                raise RequestError("an rtl_tcp radio cannot transmit")
        elif scheme := re.match(r"[\w+.-]+://", self.device):
            raise RequestError(
                f"{scheme[0]} addresses are not supported; a radio is SoapySDR's device "
                "arguments or rtl_tcp://HOST:PORT"
            )
        channels = self.channels
        if not all(isinstance(channel, Integral) for channel in channels):
            raise RequestError(f"a radio's channels are whole numbers, not {list(channels)}")
        if not 0 < len(channels) == len(set(channels)):
            raise RequestError(f"name one or more receivers, each once, not {list(channels)}")
        for name, hertz in (("rate", self.rate), ("bandwidth", self.bandwidth)):
            if hertz is not None and not 0 < hertz < math.inf:
                raise RequestError(f"the {name} must be a positive number of Hz, not {hertz}")
        if isinstance(self.gain, str) and self.gain != "auto":
            raise RequestError(
                f"a gain is dB, a dict of dB by element or 'auto', not {self.gain!r}"
            )
        gains = self.gain.values() if isinstance(self.gain, Mapping) else [self.gain]
        for name, value in (
            ("centre", self.center),
            ("ppm", self.ppm),
            *(("gain", g) for g in gains),
        ):
            if value is not None and value != "auto" and not math.isfinite(value):
                raise RequestError(f"the {name} must be a finite number, not {value}")

    def tuning(self, corrected: float) -> float:
        """The true centre over the one tuned to, where the driver has `corrected` so many ppm."""
        rest = (self.ppm or 0) - corrected
        if abs(rest) > _MAX_PPM:
            raise RequestError(f"the ppm must be from -{_MAX_PPM} to {_MAX_PPM}, not {self.ppm}")
        return 1 + 1e-6 * rest

    def offered(self, what: str, value: float, ranges: Sequence[Range], unit: str) -> float:
        """Check a value against the listed ranges: some drivers accept and echo any value."""
        if self.unlisted:
            return value
        nearest = nearest_in(ranges, value)
        if not math.isclose(nearest, value, rel_tol=NEAR):
            asked = format_ranges([Range(value, value)], unit)
            raise RequestError(
                f"this radio has no {what} of {asked}; it offers {format_ranges(ranges, unit)}; "
                f"to try anyway, pass {self.argument('unlisted=True')}"
            )
        return nearest

    def argument(self, text: str) -> str:
        """For a message. A graph may have both a receiver and a transmitter."""
        return f"SoapySink({text})" if self.direction == TX else text


def nearest_in(ranges: Sequence[Range], value: float) -> float:
    """The value itself if the driver lists no ranges."""
    if not any(interval.low or interval.high for interval in ranges):
        return value
    return min((min(max(value, s.low), s.high) for s in ranges), key=lambda v: abs(v - value))


def rounded_ppm(asked: float, corrected: float) -> str:
    return (
        f"the radio corrects {corrected:g} of the {asked:g} ppm, and the other "
        f"{asked - corrected:.4g} are corrected by tuning"
    )


def typed(key: str, text: str, info: SettingInfo) -> str:
    """A setting's value as drivers spell its type. They take any other spelling for false or 0."""
    for option in info.options:
        if option.casefold() == text.casefold():
            return option
    kind = bool if set(info.options) == {"true", "false"} else info.type
    # SoapySDR leaves the type undefined where a driver omits it, so the default must bear it out.
    if kind is str or not (_spelt(info.default, kind) if info.default else kind is bool):
        return text
    if (value := _spelt(text, kind)) is None and info.default:
        raise RequestError(f"the setting {key} is {_TYPES[kind]}, not {text!r}")
    if kind is bool and value and info.default.isdecimal():
        return str(int(value == "true"))
    return value or text


def _spelt(text: str, kind: type) -> str | None:
    word = text.strip().casefold()
    if kind is bool:
        return str(_SWITCH[word]).lower() if word in _SWITCH else None
    if re.fullmatch(r"-?\d+|0x[0-9a-f]+", word):
        return text
    with suppress(ValueError):
        number = float(_SWITCH.get(word, word))
        if number.is_integer():
            return str(int(number))
        if kind is float and math.isfinite(number):
            return repr(number)
    return None


def device_text(device: DeviceArguments) -> str:
    """Device arguments in SoapySDR's own notation."""
    if isinstance(device, str):
        return device.removeprefix("soapy:")
    return ",".join(f"{key}={value}" for key, value in as_text(device).items())


def as_text(values: Mapping[str, object] | None) -> dict[str, str]:
    """Drivers compare with `true`, and would take Python's `True` for false."""
    return {k: str(v).lower() if isinstance(v, bool) else str(v) for k, v in (values or {}).items()}


def device_pairs(device: str) -> dict[str, str]:
    """Device arguments by key."""
    pairs = (part.partition("=") for part in device.split(","))
    return {key.strip(): value.strip() for key, _, value in pairs if key.strip()}


def named(what: str, name: str, names: Sequence[str]) -> str:
    """The radio's own spelling of a name."""
    for offered in names or [name]:
        if offered.casefold() == name.casefold():
            return offered
    raise RequestError(f"this radio has no {what} {name!r}; it has {', '.join(names)}")
