"""The channel that suits a signal, and how it changes when the signal does."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ....design.errors import RequestError
from ...core.stream import Stream

_WIDTHS = [m * 10.0**e for e in range(9) for m in (1.25, 1.6, 2, 2.5, 3.2, 4, 5, 6.4, 8, 10)]
"""Channels of one width share their filters."""
_MARGIN = 1.2
_MIN_BINS = 13
"""A weak signal's sidebands are hidden in the noise, so no channel has fewer of the FFT's bins."""
_AIR_BAND_STEP = 25e3 / 3
_OFF_CENTER = 1 / 6
"""The share of its width by which a channel that cannot widen may miss its signal's centre."""


class Passband(NamedTuple):
    frequency: float
    width: float


@dataclass(frozen=True)
class Sizing:
    """The rules for the channels of one band.

    Attributes:
        spacing: Hz between the detector's bins.
        narrowest: With `widest`, the limits of a channel's width.
        step: The raster on which channels lie.
    """

    stream: Stream
    spacing: float
    narrowest: float
    widest: float
    step: float | None = None

    def suited(self, signal: Passband) -> Passband:
        """At a round frequency, and moved inwards if the signal is at the edge of the band."""
        low, high = band_of(self.stream)
        width, step = self._width(signal.width), self.step
        if step:
            frequency = on_raster(signal.frequency, step)
            room = 2 * min(frequency - low, high - frequency)
            if room >= width:
                return Passband(frequency, min(self._holding(signal, frequency), room))
        else:
            frequency = round(signal.frequency, -math.floor(math.log10(width / 50)))
        if low <= signal.frequency <= high:
            frequency = min(max(frequency, low + width / 2), high - width / 2)
        return Passband(frequency, width)

    def room_for(self, width: float) -> float:
        """The width that a new channel's sample rate holds. A narrow one may be a silent call's."""
        return min(max(width, 2 * _on_ladder(_MIN_BINS * self.spacing)), self.widest)

    def following(self, channel: Passband, signal: Passband, room: float) -> Passband:
        """The channel that goes on with this signal. Its sample rate has `room` for so many Hz.

        It stays as it is for as long as it can, and then widens rather than moves, since a move
        changes its description, and with that ends a call's file.
        """
        offset = abs(signal.frequency - channel.frequency)
        if offset + signal.width / 2 <= channel.width / 2:
            return channel
        low, high = band_of(self.stream)
        inside = 2 * min(channel.frequency - low, high - channel.frequency)
        wider, moved = self._holding(signal, channel.frequency), self.suited(signal)
        if channel.width < wider <= min(room, inside) and offset <= channel.width / 4:
            return Passband(channel.frequency, wider)
        if moved.width > channel.width:
            return moved
        is_near = offset <= _OFF_CENTER * channel.width and wider <= channel.width
        return channel if is_near or moved.frequency == channel.frequency else moved

    def _holding(self, signal: Passband, frequency: float) -> float:
        return self._width(signal.width + 2 * abs(signal.frequency - frequency))

    def _width(self, signal_width: float) -> float:
        needed = max(_MARGIN * signal_width, _MIN_BINS * self.spacing)
        return min(max(_on_ladder(needed), self.narrowest), self.widest)


def _on_ladder(needed: float) -> float:
    return next((width for width in _WIDTHS if width >= needed), needed)


def checked_step(step: float | None) -> float | None:
    """The air band's 8.33 kHz stands for a third of 25 kHz, or its raster would be far off."""
    if step is not None and not 1 <= step < math.inf:
        raise RequestError(f"step= must be 1 Hz or more, not {step:g}")
    return _AIR_BAND_STEP if step and abs(step - _AIR_BAND_STEP) < 4 else step


def on_raster(frequency: float, step: float) -> float:
    return float(round(step * round(frequency / step)))


def band_of(stream: Stream) -> tuple[float, float]:
    center = float(stream.frequencies[0])
    return center - (0 if stream.real else stream.rate / 2), center + stream.rate / 2
