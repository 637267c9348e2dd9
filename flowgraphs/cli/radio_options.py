"""The options for receiving from a radio and for transmitting through one."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Literal

from cyclopts import Parameter

from ... import blocks
from ...design.errors import RequestError
from ..receiver.options.values import Hertz, Whole, parse_decibels

PREFIX, RTL_TCP = "soapy:", "rtl_tcp://"


def is_radio(name: str) -> bool:
    return name.startswith((PREFIX, RTL_TCP))


@Parameter(name="*", group="Radio")
@dataclass(kw_only=True)
class RadioOptions:
    gain: str | None = None
    """A radio's gain in dB: overall such as 30, by stage such as LNA=20,VGA=10, or auto for AGC."""
    antenna: str | None = None
    """The antenna port, as `phasebank devices` names it."""
    bandwidth: Hertz | None = None
    """The bandwidth of the radio's analogue filter."""
    radio_channel: Annotated[tuple[Whole, ...], Parameter(show_default=False)] = (0,)
    """The RX channel, from 0, of a radio that has several. Repeat it to receive several."""
    setting: list[str] | None = None
    """A driver setting such as biastee=true. May be repeated."""
    unlisted: bool = False
    """Try a sample rate, frequency, bandwidth or gain that the driver does not list."""
    reconnect: bool = False
    """Wait for a radio that is absent, busy or stalled, and mark the gap."""

    def source(
        self,
        name: str,
        *,
        rate: float | None,
        center: float | None,
        duration: float | None,
        ppm: float | None,
    ) -> blocks.Source:
        return blocks.SoapySource(
            name.removeprefix(PREFIX),
            rate=rate,
            center=center,
            channel=self.radio_channel[0] if len(self.radio_channel) == 1 else self.radio_channel,
            antenna=self.antenna,
            gain=_gain(self.gain),
            bandwidth=self.bandwidth,
            ppm=ppm,
            settings=_pairs(self.setting or ()),
            unlisted=self.unlisted,
            duration=duration,
            reconnect=self.reconnect,
        )


# Apart from the receiver's options, so that a gain meant for listening never drives a transmitter.
@Parameter(name="*", group="Transmitting")
@dataclass(kw_only=True)
class TransmitOptions:
    transmit: bool = False
    """Confirm transmitting, which an output of soapy:driver=... requires."""
    tx_center: Hertz | None = None
    """The frequency to transmit on, in place of the signal's own centre."""
    tx_gain: str | None = None
    """The gain in dB: overall such as 10, or by stage such as AMP=0,VGA=10."""
    tx_antenna: str | None = None
    """The antenna port."""
    tx_bandwidth: Hertz | None = None
    """The bandwidth of the radio's analogue filter."""
    tx_ppm: float | None = None
    """Frequency correction, in ppm."""
    tx_channel: Whole = 0
    """The TX channel, from 0, of a radio that has several."""
    tx_setting: list[str] | None = None
    """A driver setting, as KEY=VALUE. May be repeated."""
    tx_unlisted: bool = False
    """Try a sample rate, frequency, bandwidth or gain that the driver does not list."""

    def sink(self, name: str) -> blocks.Sink:
        if name.startswith(RTL_TCP):
            raise RequestError("an rtl_tcp radio cannot transmit, so it cannot be an output")
        if not self.transmit:
            raise RequestError(
                f"-o {name} puts a signal on the air; add --transmit if you mean that"
            )
        return blocks.SoapySink(
            name.removeprefix(PREFIX),
            transmit=True,
            center=self.tx_center,
            channel=self.tx_channel,
            antenna=self.tx_antenna,
            gain=_gain(self.tx_gain),
            bandwidth=self.tx_bandwidth,
            ppm=self.tx_ppm,
            settings=_pairs(self.tx_setting or ()),
            unlisted=self.tx_unlisted,
        )


def _pairs(texts: Iterable[str]) -> dict[str, str]:
    pairs = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not (equals and key.strip()):
            raise RequestError(f"{text!r} is not a setting; write it like biastee=true")
        pairs[key.strip()] = value.strip()
    return pairs


def _gain(text: str | None) -> float | dict[str, float] | Literal["auto"] | None:
    if text is None:
        return None
    if text.lower() == "auto":
        return "auto"
    try:
        if "=" in text:
            return {name: parse_decibels(value) for name, value in _pairs(text.split(",")).items()}
        return parse_decibels(text)
    except ValueError:
        raise RequestError(
            f"{text!r} is not a gain; write it like 30, LNA=20,VGA=10 or auto"
        ) from None
