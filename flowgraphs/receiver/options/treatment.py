"""The options that squelch and demodulate a group's channels."""

from dataclasses import dataclass, field
from typing import Literal

from cyclopts import Parameter

from .table import given
from .unused import refuse
from .values import OPEN, AudioBand, Brief, Floor, Hertz, Seconds, Threshold, Tone


@Parameter(name="*", group="Squelch")
@dataclass(kw_only=True, frozen=True)
class SquelchOptions:
    squelch: Threshold | None = field(default=None, metadata={"off": "off"})
    """Write a channel only while it is this many dB above its noise floor; auto takes the
    weakest signal that can be told from noise. A plan's squelch column sets a row's own level, and
    off overrides both."""
    tone: Tone | None = None
    """Keep only the FM calls with this CTCSS tone or DCS code, such as 100.0 or D023; plan takes
    each row's own. It implies --squelch auto."""
    squelch_floor: Floor | None = None
    """The noise floor in dBFS, which is otherwise measured."""
    squelch_lead: Brief = 0.01
    """The pre-trigger time kept before each burst."""
    squelch_hang: Brief | None = None
    """How long the squelch stays open after a signal: 50ms, or 500ms with --demod."""
    squelch_attack: Brief | None = None
    """How long a signal must last to open the squelch: 0, or 20ms with any --demod but fm."""
    squelch_power: bool = False
    """With --demod, open for anything above the threshold, even if it looks like noise."""

    def check(self) -> None:
        if self.squelch == OPEN or not (self.squelch is not None or self.tone):
            unused = given(self) - {"squelch", "tone"}
            refuse(unused, "squelch=, the threshold in dB above the noise floor")


@Parameter(name="*", group="Audio")
@dataclass(kw_only=True, frozen=True)
class AudioOptions:
    demod: Literal["am", "sam", "nfm", "fm", "flat", "wfm", "usb", "lsb", "cw", "auto"] | None = (
        None
    )
    """Demodulate, by default to 16-bit WAV. sam is synchronous AM, nfm is for voice, fm or flat
    is the discriminator's output for decoders, wfm is broadcast, and auto takes each channel's mode
    from the plan."""
    audio_rate: Hertz = field(default=48_000, metadata={"explicit": True})
    """The audio's sample rate."""
    deemphasis: Seconds | None = None
    """The de-emphasis time constant, such as 50us; by default 75us for wfm and 750us for nfm."""
    audio_band: AudioBand | None = None
    """The audio's passband, such as 300:2.7k, in place of the mode's own."""
    agc: Literal["on", "off"] = field(default="on", metadata={"off": "off"})
    """off fixes the gain: AM, SSB and CW keep their level in the channel, with no limiter."""
    mix: Literal["sum", "priority"] | None = None
    """Make one unbroken stream of all channels: their sum, or the first in the list that is
    active."""

    def __post_init__(self) -> None:
        if self.demod == "flat":
            object.__setattr__(self, "demod", "fm")

    def check(self) -> None:
        if self.demod is None:
            refuse(given(self), "demod=")
        if self.demod not in ("nfm", "wfm", "auto"):
            refuse(given(self) & {"deemphasis"}, "demod='nfm' or wfm")
