"""Applies settings to a SoapySDR radio, and reads them back."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

from ....design.errors import RequestError
from ...core.units import format_hertz
from .device import Frontend, format_ranges
from .library import DriverError, SettingInfo, call
from .quirks import Quirks
from .radio import Gain
from .settings import NEAR, RadioSettings, device_pairs, named, nearest_in, rounded_ppm, typed


class Tuner:
    """Sets up frontends, all alike. Raises RequestError for what they do not offer or refuse.

    The rate and centre are always set: a driver may report defaults that its radio was never told.

    Attributes:
        rate: The rate that the radio reports, and `center` the frequency.
        stream_arguments: Those of the driver's settings that belong to the stream.
        notes: Warnings about settings that the radio did not apply as asked.
    """

    def __init__(
        self, frontends: Sequence[Frontend], settings: RadioSettings, quirks: Quirks
    ) -> None:
        self._frontends, self._first = frontends, frontends[0]
        self._settings, self._quirks = settings, quirks
        self.notes: list[str] = []
        self._gains: dict[str | None, float] = {}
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
        self._tuning = settings.tuning(self._correct(settings.ppm) if settings.ppm else 0)
        center = settings.center
        if center is None:
            center = nearest_in(self._first.ranges("getFrequencyRange"), self._first.center())
        self.tune(center)
        if settings.gain is not None:
            self.set_gain(settings.gain)

    def check_center(self, center: float) -> None:
        self._settings.offered("centre", center, self._first.ranges("getFrequencyRange"), "Hz")

    def tune(self, center: float) -> None:
        self.check_center(center)
        told = center if self._tuning == 1 else round(center / self._tuning)
        with _refusing("centre"):
            for frontend in self._frontends:
                frontend.tune(told)
        tuned = _common("center=", [frontend.center() for frontend in self._frontends], "Hz")
        self.center = center if tuned == told else tuned * self._tuning
        if abs(tuned - told) >= 1:
            self.notes.append(
                f"the radio tuned to {format_hertz(self.center)}, not {format_hertz(center)}"
            )

    def set_ppm(self, ppm: float) -> None:
        self._tuning = replace(self._settings, ppm=ppm).tuning(self._correct(ppm))
        self.tune(self.center)

    def set_gain(self, gain: Gain) -> None:
        """A gain that is refused changes nothing, not even the gain mode."""
        frontend, automatic = self._first, isinstance(gain, str)
        has_mode, elements = frontend.ask("hasGainMode"), frontend.gain_elements()
        if automatic and not has_mode:
            raise RequestError("this radio has no automatic gain; give a gain in dB")
        gains: dict[str | None, float] = {}
        if isinstance(gain, Mapping):
            for asked, decibels in gain.items():
                name = named("gain element", asked, list(elements))
                offered = [elements[name]] if elements else []
                self._settings.offered(f"{name} gain", decibels, offered, "dB")
                gains[name] = decibels
        elif not isinstance(gain, str):
            decibels = self._settings.offered("gain", gain, [frontend.gain()], "dB")
            gains[None] = self._overall(decibels)
        if has_mode:
            self._set("gain", "setGainMode", automatic)
        for element, decibels in gains.items():
            self._set("gain", *(("setGainElement", element) if element else ("setGain",)), decibels)
        self._gains = gains

    def check_gains(self) -> None:
        """Note the gains that were rounded. Some drivers echo them until a stream is set up."""
        for name, sent in self._gains.items():
            with suppress(DriverError):
                got = self._first.ask(*(("getGainElement", name) if name else ("getGain",)))
                if abs(got - sent) > 0.05:
                    got, sent = (got, sent) if name else (self._overall(got), self._overall(sent))
                    what = f"{name} gain" if name else "gain"
                    self.notes.append(f"the radio's {what} is {got:g} dB, not {sent:g} dB")

    def _correct(self, ppm: float) -> float:
        """Returns how many of the ppm the driver corrects."""
        if not self._first.ask("hasFrequencyCorrection"):
            return 0
        self._set("ppm", "setFrequencyCorrection", ppm)
        corrected = float(self._first.ask("getFrequencyCorrection"))
        # A difference beyond rounding means that the driver cannot report its correction.
        if not 1e-3 < abs(ppm - corrected) < 1:
            return ppm
        self.notes.append(rounded_ppm(ppm, corrected))
        return corrected

    def _set_rate(self, rate: float | None) -> None:
        offered = self._first.ranges("getSampleRateRange")
        checked = [] if self._quirks.variable_clock else offered
        if rate is not None:
            self._set("rate", "setSampleRate", self._settings.offered("rate", rate, checked, "S/s"))
        elif 0 < (default := self._first.ask("getSampleRate")) < math.inf:
            self._set("rate", "setSampleRate", nearest_in(checked, default))
        rates = [frontend.ask("getSampleRate") for frontend in self._frontends]
        if not 0 < rates[0] < math.inf:
            choice = format_ranges(offered, "S/s") or "those in its manual"
            raise RequestError(f"the radio reports no sample rate; give it one of {choice}")
        self.rate = _common("rate=", rates, "S/s")
        if rate is not None and not math.isclose(self.rate, rate, rel_tol=NEAR):
            self._settings.offered("rate", rate, offered, "S/s")  # No other clock gave it either.
            real, asked = format_hertz(self.rate, "S/s"), format_hertz(rate, "S/s")
            self.notes.append(f"the radio runs at {real}, not {asked}")

    def _overall(self, decibels: float) -> float:
        """Converts either way between a gain and the driver's figure, which may be a reduction."""
        elements = self._first.gain_elements()
        if elements and all(name in self._quirks.gain_reductions for name in elements):
            return sum(self._first.gain()) - decibels
        return decibels

    def _write_settings(self) -> None:
        of_device, of_channel, of_stream = self._first.settings()
        of_stream = dict.fromkeys(self._quirks.stream_keys, SettingInfo(str)) | of_stream
        listed = of_device | of_channel | of_stream
        # Among the device arguments a driver may ignore a setting, or misread its spelling.
        arguments = device_pairs(self._settings.device)
        taken = (*self._quirks.identity, *self._quirks.device_keys)
        values = {
            key: text for key, text in arguments.items() if key in listed and key not in taken
        }
        self.stream_arguments: dict[str, str] = {}
        for key, text in {**values, **self._settings.driver}.items():
            value = typed(key, text, listed[key]) if key in listed else text
            if key in of_stream or key in self._quirks.device_keys:
                self.stream_arguments[key] = value
            elif key in of_channel:
                self._set(f"setting {key}", "writeChannelSetting", key, value)
            else:
                with _refusing(f"setting {key}"):
                    call("writeSetting", self._first.device.handle, key, value)
                if key not in of_device:  # Drivers and streams take keys that they do not list.
                    self.stream_arguments[key] = value
                    known = ", ".join(listed) or "none"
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
