"""The options that turn channels into audio."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from cyclopts import Parameter

from ... import blocks
from ...design.errors import RequestError
from ..receiver.options.unused import given, refuse
from ..receiver.options.values import Hertz, Seconds

_BROADCAST_WIDTH = 200e3


@Parameter(name="*", group="Audio")
@dataclass(kw_only=True)
class AudioOptions:
    demod: Literal["am", "nfm", "fm", "wfm", "usb", "lsb", "cw", "auto"] | None = None
    """Demodulate, by default to 16-bit WAV. nfm is for voice, fm is the discriminator's output for
    decoders, wfm is broadcast, and auto takes each channel's mode from the plan."""
    audio_rate: Hertz = 48_000
    """The audio's sample rate."""
    deemphasis: Seconds | None = None
    """The de-emphasis time constant, such as 50us; by default 75us for wfm and 750us for nfm."""

    @property
    def phase(self) -> Literal["nonlinear", "linear"]:
        """The channel filter's default. A group delay that varies would distort AM and FM."""
        return "nonlinear" if self.demod in (None, "usb", "lsb", "cw") else "linear"

    def least_auto_width(self, width: float | None, out_rate: float | None) -> float:
        """For channels that --auto opens. Refuses now what would fail at the first signal."""
        from ...blocks.extract.spec import Mask
        from ...blocks.receive.modes import MODES

        if self.demod is None or self.demod == "auto":
            return 0.0
        if self.demod in ("usb", "lsb"):
            raise RequestError(
                f"--demod {self.demod} needs the suppressed carrier's frequency, which --auto "
                "cannot find; give it with --channel or --plan"
            )
        if rate := out_rate or Mask.headroom * (width or 0):
            self.processors({})[0].outputs((blocks.Stream(rate),))
        return _BROADCAST_WIDTH if self.demod == "wfm" else MODES[self.demod].min_rate

    def has_flat_fm(self, channels: Mapping[int, blocks.ChannelSpec]) -> bool:
        """Whether any channel is meant for a decoder, whose packets can be as short as a click."""
        return "fm" in (_modes(channels).values() if self.demod == "auto" else [self.demod])

    def processors(self, channels: Mapping[int, blocks.ChannelSpec]) -> list[blocks.Processor]:
        """The demodulator, if there is one. `channels` are an extractor's, by key."""
        if self.demod is None:
            refuse(given(self), "--demod")
            return []
        if self.demod not in ("nfm", "wfm", "auto"):
            refuse(given(self) & {"deemphasis"}, "--demod nfm or wfm")
        mode = _planned_modes(channels) if self.demod == "auto" else self.demod
        return [blocks.Demodulator(mode, audio_rate=self.audio_rate, deemphasis=self.deemphasis)]


def _modes(channels: Mapping[int, blocks.ChannelSpec]) -> dict[int, str]:
    from ...blocks.receive.modes import MODES

    return {key: c.mode if c.mode in MODES else "fm" for key, c in channels.items() if c.mode}


def _planned_modes(channels: Mapping[int, blocks.ChannelSpec]) -> dict[int, str]:
    modes = _modes(channels)
    if not modes:
        raise RequestError("--demod auto needs extract and a --plan with modes; or name the mode")
    _warn([c for c in channels.values() if not c.mode], "has no mode, so nfm is used")
    others = [channels[key] for key, mode in modes.items() if mode != channels[key].mode]
    _warn(others, "has a mode that needs a decoder, so fm (discriminator output) is used")
    return modes


def _warn(channels: list[blocks.ChannelSpec], what: str) -> None:
    if channels:
        more = f" (and {len(channels) - 1} more)" if channels[1:] else ""
        warnings.warn(f"the channel {channels[0]}{more} {what}", stacklevel=1)
