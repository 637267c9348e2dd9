"""Divides the channels, by cost, between the overlap-save bank and the downconverters.

Downconverters need little more latency than their filters' delay, so they are kept while they cost
at most 15% more.
"""

import functools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ..core.stream import Stream
from . import costs
from .fft_sizer import FftFraming, FftGroup, FftSizer
from .router import FineGroup, Route, Router
from .spec import ChannelSpec, Mask

Channels = Mapping[int, ChannelSpec]
AnyGroup = FineGroup | FftGroup

_WIDEST_IN_FFT = 500e3
_DOWNCONVERTER_MARGIN = 1.15
"""Downconverters may cost this much more, for their far shorter latency."""


class Strategy(NamedTuple):
    groups: dict[int, AnyGroup]
    """For each channel that fits the band."""
    routes: dict[int, Route]
    """For those that go through downconverters."""
    fft: FftFraming | None


def choose_strategy(stream: Stream, mask: Mask, channels: Channels) -> Strategy:
    """The result is shared, and must not be changed."""
    band = Stream(stream.rate, stream.center, stream.real)
    return _cached_strategy(band, mask, tuple(channels.items()))


def paying_fft(
    stream: Stream, mask: Mask, channels: list[ChannelSpec], narrowest: ChannelSpec
) -> FftFraming | None:
    """Overlap-save for these channels, if they would get it. It holds the `narrowest` if it can."""
    if fft := choose_strategy(stream, mask, dict(enumerate(channels))).fft:
        sizer = FftSizer(stream, mask)
        held = [channel for channel in channels if sizer.group(fft, channel)]
        return roomier[1] if (roomier := sizer.cheapest([*held, narrowest])) else fft
    return None


@functools.lru_cache(maxsize=8)
def _cached_strategy(
    stream: Stream, mask: Mask, listed: tuple[tuple[int, ChannelSpec], ...]
) -> Strategy:
    """A graph asks for the outputs several times before it starts."""
    channels = {key: c for key, c in listed if not mask.misfit(c, stream)}
    router, sizer = Router(stream, mask), FftSizer(stream, mask)
    cost, fft = min(_fft_framings(stream, mask, channels), default=(math.inf, None))
    in_fft = {k: g for k, c in channels.items() if fft and (g := sizer.group(fft, c))}
    routes = router.routes({key: c for key, c in channels.items() if key not in in_fft})
    # Routing downconverters for many channels is slow, so it is tried only where they may win.
    if in_fft and _downconverter_cost(stream, mask, channels) < 1.5 * cost:
        alone = router.routes(channels)
        mixed = fft and sizer.cost(fft, in_fft.values()) + router.cost(routes.values())
        if mixed and router.cost(alone.values()) <= _DOWNCONVERTER_MARGIN * mixed:
            routes, in_fft = alone, {}
    groups = {key: in_fft.get(key) or routes[key].group for key in channels}
    return Strategy(groups, routes, fft if in_fft else None)


def _fft_framings(
    stream: Stream, mask: Mask, channels: Channels
) -> Iterator[tuple[float, FftFraming]]:
    """The narrowest channel sets the overlap, so it may pay to leave an octave or two out."""
    sizer, found = FftSizer(stream, mask), 0
    widest = min(stream.rate / 4, _WIDEST_IN_FFT)
    octaves = {key: math.frexp(c.width)[1] for key, c in channels.items() if c.width <= widest}
    for lowest in sorted(set(octaves.values())):
        chosen = {key for key, octave in octaves.items() if octave >= lowest}
        if len(chosen) > 2 and found < 2 and (best := sizer.cheapest(channels[k] for k in chosen)):
            others = {key: c for key, c in channels.items() if key not in chosen}
            yield best[0] + _downconverter_cost(stream, mask, others), best[1]
            found += 1


def _downconverter_cost(stream: Stream, mask: Mask, channels: Channels) -> float:
    rates = {mask.out_rate(channel) for channel in channels.values()}
    share = sum(channel.width for channel in channels.values()) / stream.rate
    return costs.downconverters(len(channels), len(rates), share, mask)
