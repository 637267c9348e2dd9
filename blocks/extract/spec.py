"""What a user asks of an extractor: the channels, and the mask that they share."""

import math
from dataclasses import dataclass
from typing import Literal

from ...design.errors import RequestError
from ..core.stream import Stream
from ..core.units import format_hertz

_LONGEST_NAME = 80
_ROUNDING = 1 + 1e-12
_DEFAULT_LATENCY = 0.025
_MAX_RATE_TO_WIDTH = 20_000_000
"""The filters' design and their flush at the end take time in proportion to this ratio."""
_MAX_OVERSAMPLING = 1000


@dataclass(frozen=True)
class ChannelSpec:
    """A channel for an `Extractor` to downconvert.

    Attributes:
        frequency: Its centre frequency in Hz: an offset, where the band's centre is unknown.
        width: Its passband width in Hz.
        out_rate: Its sample rate in Hz, or None to leave that to the extractor.
        name: A label, which is cut down to one short line of printable text.
        mode: Its modulation: `am`, `sam`, `nfm`, `fm`, `wfm`, `usb`, `lsb`, `cw`, another word
            such as `dmr`, or none.
        squelch: Its own squelch threshold in dB, which a `Receiver` applies; 0 leaves it open.
        tone: Its CTCSS tone or DCS code, such as `100.0` or `D023`, which a `Receiver` applies
            with `tone="plan"`.

    Raises:
        ValueError: The frequency is not finite, or the width or sample rate is not positive.

    Examples:
        >>> ChannelSpec(118.1e6, 8e3, name="tower", mode="am").width
        8000.0
    """

    frequency: float
    width: float
    out_rate: float | None = None
    name: str = ""
    mode: str = ""
    squelch: float | None = None
    tone: str = ""

    def __post_init__(self) -> None:
        if not math.isfinite(self.frequency):
            raise RequestError(f"a frequency must be a finite number of Hz, not {self.frequency}")
        for what, hertz in (("width", self.width), ("output rate", self.out_rate)):
            if hertz is not None and not 0 < hertz < math.inf:
                raise RequestError(
                    f"a channel's {what} must be a positive number of Hz, not {hertz}"
                )
        for label in ("name", "mode"):
            printable = "".join(c if c.isprintable() else " " for c in getattr(self, label))
            object.__setattr__(self, label, " ".join(printable.split())[:_LONGEST_NAME].rstrip())
        if self.mode == "flat":
            object.__setattr__(self, "mode", "fm")

    def __str__(self) -> str:
        where = format_hertz(self.frequency)
        return f"{self.name} at {where}" if self.name else where


@dataclass(frozen=True)
class Mask:
    """Flat to `ripple` dB across the width, and down by `attenuation` from `stop` widths out."""

    attenuation: float = 80
    ripple: float = 0.1
    stop: float = 0.625
    phase: Literal["nonlinear", "linear", "exact", "zero"] = "nonlinear"
    headroom: float = 1.25
    """The lowest output rate, in widths."""
    latency: float | None = None
    """Seconds that no strategy may exceed. With None, `bound` is a wish."""

    @property
    def bound(self) -> float:
        return self.latency or _DEFAULT_LATENCY

    def __post_init__(self) -> None:
        for what, value, low, high in (
            ("attenuation in dB", self.attenuation, 20, 120),
            ("ripple in dB", self.ripple, 0.001, 3),
            ("stop, in widths from the centre,", self.stop, 0.505, 5),
        ):
            if not low <= value <= high:
                raise RequestError(f"the {what} must be from {low} to {high}, not {value:g}")
        if self.latency is not None and not 0 < self.latency < math.inf:
            raise RequestError(f"latency= is a positive number of seconds, not {self.latency}")
        if self.phase == "zero":  # An extractor takes its filters' delay out in any case.
            object.__setattr__(self, "phase", "exact")
        if self.phase not in ("nonlinear", "linear", "exact"):
            raise RequestError(
                f"phase is 'nonlinear', 'linear', 'exact' or 'zero', not {self.phase!r}"
            )

    def out_rate(self, channel: ChannelSpec) -> float:
        """The rate that the channel asks for, or else the lowest at which nothing aliases."""
        if channel.out_rate is None:
            return max(self.headroom, 2 * self.stop) * channel.width
        least = max(self.headroom, 0.5 + self.stop) * channel.width
        most = _MAX_OVERSAMPLING * channel.width
        if not least / _ROUNDING <= channel.out_rate <= most:
            raise RequestError(
                f"the channel {channel} is {format_hertz(channel.width)} wide, so its output rate "
                f"must be from {format_hertz(least, 'S/s')} to {format_hertz(most, 'S/s')}, "
                f"not {format_hertz(channel.out_rate, 'S/s')}"
            )
        return float(channel.out_rate)

    def misfit(self, channel: ChannelSpec, stream: Stream) -> str | None:
        """Why the channel cannot be taken from this stream, if it cannot."""
        center = stream.center or 0.0
        low, high = center - (0 if stream.real else stream.rate / 2), center + stream.rate / 2
        what = f"the channel {channel}, {format_hertz(channel.width)} wide,"
        half = channel.width / 2 - 1e-14 * (abs(center) + stream.rate)
        if not low <= channel.frequency - half <= channel.frequency + half <= high:
            band = f"the band, which runs from {format_hertz(low)} to {format_hertz(high)}"
            if stream.center is None:
                band += "; its centre is unknown, so give the centre, or an offset from it"
            return f"{what} is not inside {band}"
        least, most = least_width(stream.rate), stream.rate / (2 * self.stop)
        if not least / _ROUNDING <= channel.width <= most * _ROUNDING:
            remedy = "; take a narrower one from a wider channel" if channel.width < least else ""
            return (
                f"{what} does not suit {format_hertz(stream.rate, 'S/s')}, at which widths run "
                f"from {format_hertz(least)} to {format_hertz(most)}{remedy}"
            )
        return None


def least_width(rate: float) -> float:
    """The narrowest channel, in Hz, that can be taken from this sample rate."""
    return rate / _MAX_RATE_TO_WIDTH
