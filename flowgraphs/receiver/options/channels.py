"""The options that say which channels a group takes from the band, and through which filters."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from cyclopts import Parameter

from ....blocks.core.units import format_hertz, parse_hertz
from ....design.errors import RequestError
from .unused import UnusedError
from .values import (
    Attenuation,
    BlockPhase,
    Channels,
    Decibels,
    Edges,
    FileOrValue,
    Hertz,
    Oversample,
    Passband,
    Seconds,
    Whole,
    Width,
    Words,
)


@Parameter(name="*", group="Input")
@dataclass(kw_only=True, frozen=True)
class FrontEndOptions:
    notch: Words = ()
    """FREQ:WIDTH of a spur to remove, such as 433.95M:500. May be repeated."""
    remove_dc: bool = False
    """Remove the DC spike, with a notch 1/10,000 of the sample rate wide."""
    balance_iq: bool = False
    """Cancel the image that a radio's I/Q imbalance leaves at each signal's mirror frequency."""


@Parameter(name="*", group="Channels")
@dataclass(kw_only=True, frozen=True)
class TuningOptions:
    afc: bool = False
    """Centre each channel on its transmitter, within a third of the channel's width."""


@Parameter(name="*", group="Filter")
@dataclass(kw_only=True, frozen=True)
class FilterOptions:
    attenuation: Attenuation = 80
    phase: BlockPhase | None = None


@Parameter(name="*", group="Filter")
@dataclass(kw_only=True, frozen=True)
class BankOptions:
    passband: Passband = 0.8
    edges: Edges = "clean"
    design: FileOrValue = None
    """A file from `phasebank design`. It must meet any filter options that you also give."""


@Parameter(name="*", group="Channels")
@dataclass(kw_only=True, frozen=True)
class GridOptions:
    channels: Whole | None = None
    """The number of channels across the input's sample rate."""
    spacing: Width | None = None
    """The channel spacing, such as 25k. Give this or --channels."""
    only: Words = ()
    """The channels to keep, by frequency (433.9M,433.95M) or by number (0,3,-2)."""
    offset: Hertz = 0.0
    """Shift the channel grid up by this many Hz."""
    oversample: Oversample = 1
    taps: FileOrValue = None
    """Your own FIR prototype's taps, used as given: text, .npy, or float32 as .f32."""
    ring_out: bool = False
    """Flush the filters' tails, so that `merge --exact` restores the last samples too."""

    def choices(self) -> list[float]:
        """Those of `only`. A bare whole number may be a channel's number; all else is Hz."""
        words = [word for text in self.only for word in text.split(",")]
        return [int(w) if re.fullmatch(r"\s*[+-]?\d{1,4}\s*", w) else parse_hertz(w) for w in words]

    def check(self) -> None:
        if (self.channels is None) == (self.spacing is None):
            message = "give one of channels= and spacing=, such as 64 or 25k"
            raise UnusedError(message, ["channels", "spacing"])
        if self.spacing is not None and self.spacing <= 0:
            raise RequestError(f"spacing= must be above 0 Hz, not {format_hertz(self.spacing)}")
        if self.oversample not in (1, 2):
            raise RequestError(f"oversample= is 1 or 2, not {self.oversample}")


@Parameter(name="*", group="Channel lists")
@dataclass(kw_only=True, frozen=True)
class PlanOptions:
    plan: Path | None = None
    """A channel list: a CSV of name, frequency and width, a radio's memory export, or bookmarks
    from gqrx, SDR# or SDR++."""
    width: Width | None = None
    """The bandwidth of channels that give none."""
    plan_unit: str | None = None
    """Hz, kHz, MHz or GHz, for frequencies with no unit. By default, the one that fits the band."""


@Parameter(name="*", group="Signal detection")
@dataclass(kw_only=True, frozen=True)
class DetectionOptions:
    min_snr: Decibels | None = None
    """Ignore signals below this SNR, measured in their own bandwidth; -3 dB by default."""
    resolution: Hertz | None = None
    """The spacing of the detector's FFT bins; 750 Hz by default."""
    min_length: Seconds | None = None
    """Ignore bursts shorter than this, such as 200ms."""
    ignore: Words = ()
    """Lock out FREQ:WIDTH, such as a spur or a pager, or a channel list. May be repeated."""


@Parameter(name="*", group="Signal detection")
@dataclass(kw_only=True, frozen=True)
class AutoOptions:
    auto: bool = False
    """Open a channel on each signal that appears. --width gives them all one width."""
    step: Hertz | None = None
    """Put automatic channels on multiples of this, such as 12.5k, so that each keeps one name."""
    close_after: Seconds | None = None
    """Close an automatic channel after this long without a signal; 2 s by default."""
    max_channels: Whole | None = None
    """The most automatic channels open at once; 32 by default."""
    detection: DetectionOptions = field(default_factory=DetectionOptions)


@Parameter(name="*", group="Channels")
@dataclass(kw_only=True, frozen=True)
class ExtractOptions:
    channel: Channels | None = None
    """Centre frequency and bandwidth as FREQ:WIDTH, or NAME=FREQ:WIDTH:RATE with a name and a
    sample rate. May be repeated."""
    ripple: Decibels = 0.1
    """The passband ripple across a channel's width, in dB."""
    stop: float = 0.625
    """The stopband edge, as its distance from a channel's centre over the channel's width."""
    latency: Seconds | None = None
    """The most time from a sample to its output; by default 25ms, or what the narrowest channel
    needs."""
    skip_outside: bool = False
    """Skip channels outside the band, which are otherwise an error."""
    explain: bool = False
    """Print the filter stages, their cost and their delay. Without -o, stop there."""
    listing: PlanOptions = field(default_factory=PlanOptions)
    automatic: AutoOptions = field(default_factory=AutoOptions)


@Parameter(name="*", group="Channels")
@dataclass(kw_only=True, frozen=True)
class RateOptions:
    out_rate: Hertz | None = None
    """The output's sample rate, such as 250k. A channel's is by default 1.25 times its width."""
