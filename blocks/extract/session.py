"""An extractor's plan for one band, the stages that run it, and the descriptions of its lanes."""

import functools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...design.errors import RequestError
from ..core.origin import ExtractOrigin
from ..core.outlet import Output
from ..core.stream import Channel, Samples, Stream, Streams
from .explain import explain
from .network import Downconverters
from .planner import Group, Planner, Route
from .spec import ChannelSpec, Mask

Channels = Mapping[int, ChannelSpec]


def misfits(stream: Stream, mask: Mask, channels: Channels) -> dict[int, str]:
    """For the key of each channel that cannot be taken from this stream, the reason."""
    reasons = {key: mask.misfit(channel, stream) for key, channel in channels.items()}
    return {key: reason for key, reason in reasons.items() if reason}


def planned_outputs(stream: Stream, mask: Mask, channels: Channels) -> Streams:
    """The lanes that a new `Session` would give."""
    groups = _groups(_plan(stream, mask, channels))
    return tuple(
        _lane(stream, number, group, {key: channels[key] for key in keys})
        for number, (group, keys) in enumerate(groups.items())
    )


class Session:
    """Runs those of the channels that fit the stream.

    Attributes:
        skipped: For the key of each of the others, why it does not fit.
    """

    def __init__(self, stream: Stream, mask: Mask, channels: Channels) -> None:
        self.stream, self._mask = stream, mask
        self.skipped = misfits(stream, mask, channels)
        self._planner, self._network = Planner(stream, mask), Downconverters(stream.rate, mask)
        self._streams: dict[Group, Stream] = {}
        self._lanes_used = 0
        self._arrange(_plan(stream, mask, channels), channels)

    @property
    def frame(self) -> int:
        """Input samples in which every stage has had work."""
        return max((group.size for group in self._network.fine), default=1)

    def describe(self, stream: Stream) -> Streams:
        """The lanes, once the input is so described. A lane keeps its number while it lasts."""
        self.stream, before, self._streams = stream, self._streams, {}
        for group, keys in _groups(self._network.routes).items():
            if group in before:
                number = before[group].lane
            else:
                number, self._lanes_used = self._lanes_used, self._lanes_used + 1
            self._streams[group] = _lane(
                stream, number, group, {k: self._channels[k] for k in keys}
            )
        return tuple(self._streams.values())

    def prepare(self, key: int, channel: ChannelSpec) -> None:
        """Make the designs and load the kernels that `set` will need. Changes nothing."""
        route, network = self._route(key, channel), Downconverters(self.stream.rate, self._mask)
        network.arrange({key: route}, {key: channel})
        network(np.zeros(route.coarse.size, np.complex64))

    def set(self, key: int, channel: ChannelSpec) -> None:
        """Add a channel, or move one within its lane."""
        routes = self._network.routes | {key: self._route(key, channel)}
        self._arrange(routes, self._channels | {key: channel})
        self.skipped.pop(key, None)

    def remove(self, key: int) -> None:
        routes = {k: route for k, route in self._network.routes.items() if k != key}
        self._arrange(routes, self._channels)

    def seek(self, index: int) -> None:
        """Start afresh at this input sample."""
        self._network.seek(int(index))

    def __call__(self, samples: Samples) -> list[Output]:
        if self.stream.real:
            # Half of a real tone's amplitude lies at the negative frequency.
            samples = np.multiply(samples, 2, dtype=np.complex64)
        return [Output(self._streams[g], rows) for g, rows in self._network(samples).items()]

    def drain(self) -> list[Output]:
        return [Output(self._streams[g], rows) for g, rows in self._network.drain().items()]

    def settling(self, db: float) -> int:
        return self._network.settling(db)

    def explain(self) -> str:
        cost = self._planner.cost(self._network.routes.values())
        return explain(self._network, self._channels, self.stream.rate, cost)

    def _route(self, key: int, channel: ChannelSpec) -> Route:
        if misfit := self._mask.misfit(channel, self.stream):
            raise RequestError(misfit)
        routes = self._network.routes
        running = dict.fromkeys(route.coarse for route in routes.values())
        if key in routes:
            return self._planner.move(channel, routes[key].coarse.size, running)
        return self._planner.join(channel, running)

    def _arrange(self, routes: dict[int, Route], channels: Channels) -> None:
        self._network.arrange(routes, channels)
        self._channels = {key: channels[key] for key in routes}


def _plan(stream: Stream, mask: Mask, channels: Channels) -> dict[int, Route]:
    band = Stream(stream.rate, stream.center, stream.real)
    return dict(_cached_plan(band, mask, tuple(channels.items())))


@functools.lru_cache(maxsize=8)
def _cached_plan(
    stream: Stream, mask: Mask, channels: tuple[tuple[int, ChannelSpec], ...]
) -> dict[int, Route]:
    """A graph asks for the outputs several times before it starts."""
    return Planner(stream, mask).plan({k: c for k, c in channels if not mask.misfit(c, stream)})


def _groups(routes: Mapping[int, Route]) -> dict[Group, list[int]]:
    groups: dict[Group, list[int]] = {}
    for key, route in routes.items():
        groups.setdefault(route.group, []).append(key)
    return groups


def _lane(stream: Stream, number: int, group: Group, channels: Channels) -> Stream:
    center = stream.center or 0
    rows = tuple(Channel(key, float(c.frequency - center), c.name) for key, c in channels.items())
    origin = ExtractOrigin(float(min(channel.width for channel in channels.values())))
    return replace(
        stream, rate=group.out_rate, real=False, channels=rows, lane=number, origin=origin
    )
