"""Chooses the cheapest stages from a band to its channels.

A channel first passes a coarse stage, which decimates and is free of aliases around the channel:
a whole raw bank, or one zone of it. A second bank lies half a spacing higher, so that any channel
that is narrow enough fits a passband of one of the two. A zone can also be centred on a channel.
"""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..core.stream import Stream
from . import costs
from .filters import route_delay
from .spec import ChannelSpec, Mask

PASSBAND = 0.8
"""The alias-free fraction of a bank's spacing."""
_MAX_PATHS, _MAX_TRIED = 2048, 128
_SIZES = sorted(
    size
    for size in (2**a * 3**b * 5**c for a in range(12) for b in range(3) for c in range(3))
    if size <= _MAX_PATHS
)


class CoarseStage(NamedTuple):
    """A raw bank of `size` rows, `offset` Hz up: one `zone`, or any by FFT. Size 1 is the band."""

    size: int
    offset: float = 0.0
    zone: int | None = None


class FineGroup(NamedTuple):
    """Channels with these rates share a fine stage, and leave in one lane."""

    size: int
    decimation: int
    out_rate: float


class Route(NamedTuple):
    """The stages of one channel."""

    coarse: CoarseStage
    zone: int
    residual: float
    """Hz from the centre of that zone to the channel's."""
    decimation: int
    """By how much the rate is lowered again before the low-pass."""
    out_rate: float

    @property
    def group(self) -> FineGroup:
        return FineGroup(self.coarse.size, self.decimation, self.out_rate)


class Router:
    """Routes channels of one mask through one stream."""

    def __init__(self, stream: Stream, mask: Mask) -> None:
        self._rate, self._center, self._mask = stream.rate, stream.center or 0.0, mask
        # Rounding to float32 spoils a recursive low-pass that is too narrow for its rate.
        self._least_share = min(0.1 * 10 ** (max(mask.attenuation - 85, 0) / 40), 0.25)

    def routes(self, channels: Mapping[int, ChannelSpec]) -> dict[int, Route]:
        """A route for each key. Octaves of width share a bank for as long as that pays."""
        widest_first = sorted(channels, key=lambda key: -channels[key].width)
        routes: dict[int, Route] = {}
        group: list[int] = []
        cost = 0.0
        for _, keys in groupby(widest_first, lambda key: math.frexp(channels[key].width)[1]):
            octave = list(keys)
            alone, found = self._cheapest({key: channels[key] for key in octave})
            if group:
                together, shared = self._cheapest({key: channels[key] for key in group + octave})
                if together <= cost + alone:
                    octave, alone, found = group + octave, together, shared
            group, cost = octave, alone
            routes |= found
        return {key: routes[key] for key in channels}

    def join(self, channel: ChannelSpec, stages: Collection[CoarseStage]) -> Route:
        """A route for one more channel, beside coarse stages that are running and must stay."""
        covering = max(size for size in _SIZES if size == 1 or self._slack(channel, size) >= 0.25)
        sizes = [
            coarse.size
            for coarse in stages
            if covering / 2.5 <= coarse.size <= covering
            or self._serves(coarse, channel, covering / 2.5)
        ]
        return self.move(channel, max(sizes, default=covering), stages)

    def move(self, channel: ChannelSpec, size: int, stages: Collection[CoarseStage]) -> Route:
        """The same, through a bank of this size."""
        for coarse in (*stages, CoarseStage(1)):
            if coarse.size == size and self._serves(coarse, channel):
                return self._route(channel, coarse)
        grids = (CoarseStage(size), CoarseStage(size, self._rate / size / 2))
        bank = next((coarse for coarse in grids if self._serves(coarse, channel)), None)
        if bank is None:
            return self._route(channel, self._exact_zone(channel, size))
        zones = 1 + sum(coarse[:2] == bank[:2] for coarse in stages)
        zone = bank._replace(zone=self._nearest(channel, bank)[0])
        return self._route(channel, bank if self._bank_pays(bank, zones) else zone)

    def cost(self, routes: Collection[Route], weight: int = 1) -> float:
        """About how many nanoseconds an input sample takes, with `weight` channels a route."""
        stages = {route.coarse for route in routes}
        groups = Counter(route.group for route in routes)
        total = costs.INPUT
        for size, offset, zone in stages:
            total += costs.coarse(size, offset != 0, zone is None, self._mask)
        for (size, decimation, out_rate), rows in groups.items():
            total += costs.fine(rows * weight, size, decimation, out_rate / self._rate, self._mask)
        return total

    def _cheapest(self, channels: dict[int, ChannelSpec]) -> tuple[float, dict[int, Route]]:
        specs = sorted(channels.values(), key=lambda channel: channel.width)
        # Of very many channels a few are tried, in the banks that will serve the others too.
        many = len(specs) > _MAX_TRIED
        tried = [*specs[:: len(specs) // 32], specs[-1]] if many else specs
        sizes = [n for n in _SIZES if n == 1 or self._slack(specs[-1], n) >= 0.25 * many]
        # Among many channels a small bank never wins.
        trials = (self._through(tried, size) for size in sizes[-20 if len(specs) > 16 else 0 :])
        weight = round(len(specs) / len(tried))
        ranked = sorted(trials, key=lambda routes: self.cost(routes, weight))
        best = ranked[self._first_in_time(specs[0], [routes[0] for routes in ranked])]
        routes = self._through(list(channels.values()), best[0].coarse.size)
        return self.cost(routes), dict(zip(channels, routes, strict=True))

    def _first_in_time(self, channel: ChannelSpec, routes: Sequence[Route]) -> int:
        """The first route within the latency; else the quickest, if it may yet meet a given one."""
        least = np.inf, 0
        hopeless = self._mask.latency is None and channel.width * self._mask.bound < 4
        for place, route in enumerate(() if hopeless else routes):
            frames = route_delay(
                channel.width * route.coarse.size / self._rate, route.decimation, self._mask
            )
            least = min(least, (frames * route.coarse.size / self._rate, place))
            if least[0] <= self._mask.bound:
                return place
        return least[1] if self._mask.latency and least[0] < 2 * self._mask.latency else 0

    def _through(self, channels: list[ChannelSpec], size: int) -> list[Route]:
        plain, twin = CoarseStage(size), CoarseStage(size, self._rate / size / 2)
        if size == 1:
            return [self._route(channel, plain) for channel in channels]
        fits = np.array([[self._serves(coarse, c) for coarse in (plain, twin)] for c in channels])
        fits[:, 0] &= fits[:, 0].all() or not fits[:, 1].all()
        stages = [self._exact_zone(channel, size) for channel in channels]
        for bank, served in ((twin, fits[:, 1] & ~fits[:, 0]), (plain, fits[:, 0])):
            zones = {i: self._nearest(channels[i], bank)[0] for i in np.flatnonzero(served)}
            whole = self._bank_pays(bank, len(set(zones.values())))
            for i, zone in zones.items():
                stages[i] = bank if whole else bank._replace(zone=zone)
        return [
            self._route(channel, coarse) for channel, coarse in zip(channels, stages, strict=True)
        ]

    def _route(self, channel: ChannelSpec, coarse: CoarseStage) -> Route:
        zone, residual = self._nearest(channel, coarse)
        share = channel.width * coarse.size / self._rate
        decimation = 1 if share >= self._least_share else 1 << int(-math.log2(share)) - 1
        while share * decimation * self._mask.stop > 0.35 and decimation > 1:
            decimation //= 2
        return Route(coarse, zone, residual, decimation, self._mask.out_rate(channel))

    def _exact_zone(self, channel: ChannelSpec, size: int) -> CoarseStage:
        zone, residual = self._nearest(channel, CoarseStage(size))
        return CoarseStage(size, residual, zone)

    def _nearest(self, channel: ChannelSpec, coarse: CoarseStage) -> tuple[int, float]:
        """The bank's nearest row, and the Hz from its centre to the channel's."""
        spacing, offset = self._rate / coarse.size, channel.frequency - self._center - coarse.offset
        zone = round(offset / spacing)
        return zone % coarse.size, offset - zone * spacing

    def _slack(self, channel: ChannelSpec, size: int) -> float:
        """How many spacings the channel may lie from a row's centre, and still be alias-free."""
        return PASSBAND / 2 - self._mask.stop * channel.width * size / self._rate

    def _serves(self, coarse: CoarseStage, channel: ChannelSpec, least_size: float = 1) -> bool:
        zone, residual = self._nearest(channel, coarse)
        clean = abs(residual) * coarse.size / self._rate <= self._slack(channel, coarse.size)
        return (
            (coarse.size == 1 or clean)
            and coarse.zone in (None, zone)
            and coarse.size >= least_size
        )

    def _bank_pays(self, bank: CoarseStage, zones: int) -> bool:
        whole, one = (
            costs.coarse(bank.size, bank.offset != 0, w, self._mask) for w in (True, False)
        )
        return whole < zones * one
