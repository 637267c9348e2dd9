"""Applies settings to a SoapySDR radio, and reads them back."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from ....design.errors import RequestError
from ...core.units import format_hertz
from .device import Frontend, format_ranges
from .library import DriverError, call
from .quirks import Quirks
from .settings import NEAR, Gain, Settings, device_pairs, named


class Tuner:
    """Sets up frontends, all alike. Raises RequestError for what they do not offer or refuse.

    Attributes:
        rate: The rate that the radio reports, and `center` the frequency.
        stream_arguments: Those of the driver's settings that belong to the stream.
        notes: Warnings about settings that the radio did not apply as asked.
    """

    def __init__(self, frontends: Sequence[Frontend], settings: Settings, quirks: Quirks) -> None:
        self._frontends, self._first = frontends, frontends[0]
        self._settings, self._quirks = settings, quirks
        self.notes: list[str] = []
        # Order matters: settings and antenna may change the ranges, and the rate the bandwidth.
        self._write_settings()
        if settings.antenna is not None:
            antenna = named("antenna", settings.antenna, self._first.antennas())
            self._set("antenna", "setAntenna", antenna)
        self._set_rate(settings.rate)
        if settings.bandwidth is not None:
            offered = self._first.ranges("getBandwidthRange")
            width = settings.offered("bandwidth", settings.bandwidth, offered, "Hz")
            self._set("bandwidth", "setBandwidth", width)
        if settings.ppm:
            if not self._first.ask("hasFrequencyCorrection"):
                ppm = settings.argument("ppm=")
                raise RequestError(f"this radio cannot correct its frequency; leave out {ppm}")
            self._set("ppm", "setFrequencyCorrection", settings.ppm)
        self.tune(settings.center)
        if settings.gain is not None:
            self._set_gain(settings.gain)

    def tune(self, center: float | None) -> None:
        if center is not None:
            self._settings.offered("centre", center, self._first.ranges("getFrequencyRange"), "Hz")
            with _refusing("centre"):
                for frontend in self._frontends:
                    frontend.tune(center)
        self.center = _common("center=", [frontend.center() for frontend in self._frontends], "Hz")
        if center is not None and abs(self.center - center) >= 1:
            self.notes.append(
                f"the radio tuned to {format_hertz(self.center)}, not {format_hertz(center)}"
            )

    def _set_rate(self, rate: float | None) -> None:
        offered = self._first.ranges("getSampleRateRange")
        if rate is not None:
            checked = [] if self._quirks.variable_clock else offered
            self._set("rate", "setSampleRate", self._settings.offered("rate", rate, checked, "S/s"))
        rates = [frontend.ask("getSampleRate") for frontend in self._frontends]
        if not 0 < rates[0] < math.inf:
            choice = format_ranges(offered, "S/s") or "those in its manual"
            raise RequestError(f"the radio reports no sample rate; give it one of {choice}")
        self.rate = _common("rate=", rates, "S/s")
        if rate is not None and not math.isclose(self.rate, rate, rel_tol=NEAR):
            self._settings.offered("rate", rate, offered, "S/s")  # No other clock gave it either.
            real, asked = format_hertz(self.rate, "S/s"), format_hertz(rate, "S/s")
            self.notes.append(f"the radio runs at {real}, not {asked}")

    def _set_gain(self, gain: Gain) -> None:
        frontend, automatic = self._first, isinstance(gain, str)
        if frontend.ask("hasGainMode"):
            self._set("gain", "setGainMode", automatic)
        elif automatic:
            raise RequestError("this radio has no automatic gain; give a gain in dB")
        elements = frontend.gain_elements()
        if isinstance(gain, Mapping):
            for asked, decibels in gain.items():
                name = named("gain element", asked, list(elements))
                offered = [elements[name]] if elements else []
                self._settings.offered(f"{name} gain", decibels, offered, "dB")
                self._set("gain", "setGainElement", name, decibels)
        elif not isinstance(gain, str):
            limits = frontend.gain()
            decibels = self._settings.offered("gain", gain, [limits], "dB")
            if elements and all(name in self._quirks.gain_reductions for name in elements):
                decibels = limits.low + limits.high - decibels
            self._set("gain", "setGain", decibels)

    def _write_settings(self) -> None:
        of_device, of_channel, of_stream = self._first.setting_keys()
        of_stream += self._quirks.stream_keys
        arguments = device_pairs(self._settings.device)
        self.stream_arguments = {key: arguments[key] for key in of_stream if key in arguments}
        for key, value in self._settings.driver.items():
            if key in of_stream or key in self._quirks.device_keys:
                self.stream_arguments[key] = value
            elif key in of_channel:
                self._set(f"setting {key}", "writeChannelSetting", key, value)
            else:
                with _refusing(f"setting {key}"):
                    call("writeSetting", self._first.device.handle, key, value)
                if key not in of_device:  # Drivers and streams take keys that they do not list.
                    self.stream_arguments[key] = value
                    known = ", ".join(of_device + of_channel + of_stream) or "none"
                    self.notes.append(f"the driver may ignore {key!r}; it lists {known}")

    def _set(self, what: str, function: str, *values: object) -> None:
        with _refusing(what):
            for frontend in self._frontends:
                frontend.ask(function, *values)


def _common(argument: str, values: Sequence[float], unit: str) -> float:
    """The one value that describes every row of the stream."""
    if max(values) - min(values) >= 1:
        each = " and ".join(format_hertz(value, unit) for value in values)
        raise RequestError(
            f"the receivers are at {each}; give a {argument} that all of them support"
        )
    return values[0]


@contextmanager
def _refusing(what: str) -> Iterator[None]:
    try:
        yield
    except DriverError as error:
        raise RequestError(f"the radio refused the {what}: {error}") from None
