"""The options that squelch and demodulate a group's channels."""

from dataclasses import dataclass, field
from typing import Literal

from cyclopts import Parameter

from .table import given
from .unused import refuse
from .values import OPEN, Decibels, Hertz, Seconds, Threshold


@Parameter(name="*", group="Squelch")
@dataclass(kw_only=True, frozen=True)
class SquelchOptions:
    squelch: Threshold | None = field(default=None, metadata={"off": "off"})
    """Write a channel only while it is this many dB above its noise floor. A plan's squelch
    column sets a row's own level, and off overrides both."""
    squelch_floor: Decibels | None = None
    """The noise floor in dBFS, which is otherwise measured."""
    squelch_lead: Seconds = 0.01
    """The pre-trigger time kept before each burst."""
    squelch_hang: Seconds | None = None
    """How long the squelch stays open after a signal: 50ms, or 500ms with --demod."""
    squelch_attack: Seconds | None = None
    """How long a signal must last to open the squelch: 0, or 20ms with any --demod but fm."""

    def check(self) -> None:
        if self.squelch in (None, OPEN):
            refuse(given(self) - {"squelch"}, "squelch=, the threshold in dB above the noise floor")


@Parameter(name="*", group="Audio")
@dataclass(kw_only=True, frozen=True)
class AudioOptions:
    demod: Literal["am", "nfm", "fm", "wfm", "usb", "lsb", "cw", "auto"] | None = None
    """Demodulate, by default to 16-bit WAV. nfm is for voice, fm is the discriminator's output for
    decoders, wfm is broadcast, and auto takes each channel's mode from the plan."""
    audio_rate: Hertz = 48_000
    """The audio's sample rate."""
    deemphasis: Seconds | None = None
    """The de-emphasis time constant, such as 50us; by default 75us for wfm and 750us for nfm."""

    def check(self) -> None:
        if self.demod is None:
            refuse(given(self), "demod=")
        if self.demod not in ("nfm", "wfm", "auto"):
            refuse(given(self) & {"deemphasis"}, "demod='nfm' or wfm")
