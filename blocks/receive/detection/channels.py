"""The channel that suits a signal."""

import math

from ...core.stream import Stream
from ...extract.spec import ChannelSpec

_WIDTHS = [m * 10.0**e for e in range(9) for m in (1.25, 1.6, 2, 2.5, 3.2, 4, 5, 6.4, 8, 10)]
"""Channels of one width share their filters."""
_MARGIN = 1.2
_MIN_BINS = 13
"""A weak signal's sidebands are hidden in the noise, so no channel has fewer of the FFT's bins."""


def suitable_width(signal_width: float, spacing: float) -> float:
    needed = max(_MARGIN * signal_width, _MIN_BINS * spacing)
    return next((width for width in _WIDTHS if width >= needed), needed)


def channel_on(center: float, width: float, stream: Stream) -> ChannelSpec:
    """At a round frequency, and moved inwards if the signal is at the edge of the stream's band."""
    frequency = round(center, -math.floor(math.log10(width / 50)))
    low, high = band_of(stream)
    if low <= center <= high:
        frequency = min(max(frequency, low + width / 2), high - width / 2)
    return ChannelSpec(frequency, width)


def band_of(stream: Stream) -> tuple[float, float]:
    center = float(stream.frequencies[0])
    return center - (0 if stream.real else stream.rate / 2), center + stream.rate / 2
