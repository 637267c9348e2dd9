"""A radio's settings: checked against its capabilities, applied, and read back."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from ....design.errors import RequestError
from ...core.units import format_hertz
from .device import Frontend, format_ranges
from .library import TX, DriverError, Range, call

Gain: TypeAlias = float | Mapping[str, float] | Literal["auto"]
DeviceArguments: TypeAlias = str | Mapping[str, object]

# A rate typed as 2.083333M means the radio's 2083333.33.
_NEAR = 1e-6


@dataclass(frozen=True, kw_only=True)
class Settings:
    """None leaves a value as the driver has it."""

    device: str
    channel: int = 0
    rate: float | None = None
    center: float | None = None
    antenna: str | None = None
    gain: Gain | None = None
    bandwidth: float | None = None
    ppm: float | None = None
    driver: Mapping[str, str] = field(default_factory=dict)
    unlisted: bool = False

    def __post_init__(self) -> None:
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


def device_text(device: DeviceArguments) -> str:
    """Device arguments in SoapySDR's own notation."""
    if isinstance(device, str):
        return device.removeprefix("soapy:")
    return ",".join(f"{key}={value}" for key, value in as_text(device).items())


def as_text(values: Mapping[str, object] | None) -> dict[str, str]:
    """Drivers compare with `true`, and would take Python's `True` for false."""
    return {k: str(v).lower() if isinstance(v, bool) else str(v) for k, v in (values or {}).items()}


class Tuner:
    """Sets up a frontend. Raises RequestError for what it does not offer or refuses.

    Attributes:
        rate: The rate that the radio reports, and `center` the frequency.
        stream_arguments: Those of the driver's settings that belong to the stream.
        notes: Warnings about settings that the radio did not apply as asked.
    """

    def __init__(self, frontend: Frontend, settings: Settings) -> None:
        self._frontend, self._unlisted = frontend, settings.unlisted
        self.notes: list[str] = []
        self.stream_arguments: dict[str, str] = {}
        # Order matters: settings and antenna may change the ranges, and the rate the bandwidth.
        self._write_settings(settings.driver)
        if settings.antenna is not None:
            antenna = _named("antenna", settings.antenna, frontend.antennas())
            self._set("antenna", "setAntenna", antenna)
        self._set_rate(settings.rate)
        if settings.bandwidth is not None:
            offered = frontend.ranges("getBandwidthRange")
            width = self._offered("bandwidth", settings.bandwidth, offered, "Hz")
            self._set("bandwidth", "setBandwidth", width)
        if settings.ppm:
            if not frontend.ask("hasFrequencyCorrection"):
                raise RequestError(
                    f"this radio cannot correct its frequency; leave out {self._argument('ppm=')}"
                )
            self._set("ppm", "setFrequencyCorrection", settings.ppm)
        self.tune(settings.center)
        if settings.gain is not None:
            self._set_gain(settings.gain)

    def tune(self, center: float | None) -> None:
        if center is not None:
            self._offered("centre", center, self._frontend.ranges("getFrequencyRange"), "Hz")
            with _refusing("centre"):
                self._frontend.tune(center)
        self.center = self._frontend.center()
        if center is not None and abs(self.center - center) >= 1:
            self.notes.append(
                f"the radio tuned to {format_hertz(self.center)}, not {format_hertz(center)}"
            )

    def _set_rate(self, rate: float | None) -> None:
        offered = self._frontend.ranges("getSampleRateRange")
        if rate is not None:
            self._set("rate", "setSampleRate", self._offered("rate", rate, offered, "S/s"))
        self.rate: float = self._frontend.ask("getSampleRate")
        if not 0 < self.rate < math.inf:
            choice = format_ranges(offered, "S/s") or "those in its manual"
            raise RequestError(f"the radio reports no rate; give it one of {choice}")
        if rate is not None and not math.isclose(self.rate, rate, rel_tol=_NEAR):
            real, asked = format_hertz(self.rate, "S/s"), format_hertz(rate, "S/s")
            self.notes.append(f"the radio runs at {real}, not {asked}")

    def _set_gain(self, gain: Gain) -> None:
        frontend, automatic = self._frontend, isinstance(gain, str)
        if frontend.ask("hasGainMode"):
            self._set("gain", "setGainMode", automatic)
        elif automatic:
            raise RequestError("this radio has no automatic gain; give a gain in dB")
        if isinstance(gain, Mapping):
            elements = frontend.gain_elements()
            for asked, decibels in gain.items():
                name = _named("gain element", asked, list(elements))
                offered = [elements[name]] if elements else []
                self._offered(f"{name} gain", decibels, offered, "dB")
                self._set("gain", "setGainElement", name, decibels)
        elif not isinstance(gain, str):
            self._set("gain", "setGain", self._offered("gain", gain, [frontend.gain()], "dB"))

    def _write_settings(self, settings: Mapping[str, str]) -> None:
        of_device, of_channel, of_stream = self._frontend.setting_keys()
        for key, value in settings.items():
            if key in of_stream:
                self.stream_arguments[key] = value
            elif key in of_channel:
                self._set(f"setting {key}", "writeChannelSetting", key, value)
            else:
                with _refusing(f"setting {key}"):
                    call("writeSetting", self._frontend.device.handle, key, value)
                if key not in of_device:  # Drivers take some keys that they do not list.
                    known = ", ".join(of_device + of_channel + of_stream) or "none"
                    self.notes.append(f"the driver may ignore {key!r}; it lists {known}")

    def _argument(self, text: str) -> str:
        """For a message. A graph may have both a receiver and a transmitter."""
        return f"SoapySink({text})" if self._frontend.direction == TX else text

    def _set(self, what: str, function: str, *values: object) -> None:
        with _refusing(what):
            self._frontend.ask(function, *values)

    def _offered(self, what: str, value: float, ranges: Sequence[Range], unit: str) -> float:
        """Check a value against the listed ranges: some drivers accept and echo any value."""
        if self._unlisted or not any(interval.low or interval.high for interval in ranges):
            return value
        nearest = min(
            (min(max(value, s.low), s.high) for s in ranges), key=lambda v: abs(v - value)
        )
        if not math.isclose(nearest, value, rel_tol=_NEAR):
            asked = format_ranges([Range(value, value)], unit)
            raise RequestError(
                f"this radio has no {what} of {asked}; it offers {format_ranges(ranges, unit)}; "
                f"to try anyway, pass {self._argument('unlisted=True')}"
            )
        return nearest


@contextmanager
def _refusing(what: str) -> Iterator[None]:
    try:
        yield
    except DriverError as error:
        raise RequestError(f"the radio refused the {what}: {error}") from None


def _named(what: str, name: str, names: Sequence[str]) -> str:
    for offered in names or [name]:
        if offered.casefold() == name.casefold():
            return offered
    raise RequestError(f"this radio has no {what} {name!r}; it has {', '.join(names)}")
