"""The options for finding signals, and for opening channels on them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from cyclopts import Parameter

from ... import blocks
from ...blocks.core.units import format_hertz
from ..receiver.options.unused import given, refuse
from ..receiver.options.values import Decibels, Hertz, Seconds, Whole
from .messages import say


@Parameter(name="*", group="Signal detection")
@dataclass(kw_only=True)
class DetectionOptions:
    min_snr: Decibels | None = None
    """Ignore signals below this SNR, measured in their own bandwidth; -3 dB by default."""
    resolution: Hertz | None = None
    """The spacing of the detector's FFT bins; 750 Hz by default."""

    def scanner(self) -> blocks.Scanner:
        return blocks.Scanner(**self._arguments())

    def _arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in given(self) - {"auto"}}


@Parameter(name="*", group="Signal detection")
@dataclass(kw_only=True)
class AutoOptions(DetectionOptions):
    auto: bool = False
    """Open a channel on each signal that appears. --width gives them all one width."""
    close_after: Seconds | None = None
    """Close an automatic channel after this long without a signal; 2 s by default."""
    max_channels: Whole | None = None
    """The most automatic channels open at once; 32 by default."""

    def check(self, **others: object) -> None:
        """Refuse options that need --auto, or else those of the `others` that were given."""
        if not self.auto:
            refuse(given(self), "--auto")
        else:
            refuse([name for name, value in others.items() if value], "fixed channels, not --auto")

    @contextmanager
    def in_place_of(
        self, extractor: blocks.Processor, **options: Any
    ) -> Iterator[blocks.Processor]:
        """With --auto, an extractor that finds its own channels. They are listed afterwards."""
        if not self.auto:
            yield extractor
            return
        automatic = blocks.AutoExtractor(**self._arguments(), **options)
        yield automatic
        channels = sorted(automatic.channels.values(), key=lambda channel: channel.frequency)
        for channel in channels:
            say(f"opened {channel}, {format_hertz(channel.width)} wide")
        if not channels:
            say("found no signal")
