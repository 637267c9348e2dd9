"""An extractor's work on one described stream: plans it, runs it and labels what comes out."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...design.errors import RequestError
from ..core.stream import Channel, Chunk, Samples, Stream, Streams
from .explain import explain
from .fine import FineStage
from .network import Downconverters
from .planner import Planner, Route
from .spec import ChannelSpec, Mask


class Session:
    """Those of the channels that fit the stream.

    Attributes:
        skipped: For the key of each of the others, why it does not fit.
    """

    def __init__(self, stream: Stream, mask: Mask, channels: Mapping[int, ChannelSpec]) -> None:
        self.stream, self._mask = stream, mask
        misfits = {key: mask.misfit(channel, stream) for key, channel in channels.items()}
        self.skipped = {key: reason for key, reason in misfits.items() if reason}
        self._planner, self._network = Planner(stream, mask), Downconverters(stream.rate, mask)
        self._streams: dict[FineStage, Stream] = {}
        self._lost: dict[FineStage, int] = {}
        self._lanes_used = 0
        fitting = {key: channel for key, channel in channels.items() if not misfits[key]}
        self._arrange(self._planner.plan(fitting), fitting)

    @property
    def position(self) -> int:
        """The index of the next input sample."""
        return self._network.position

    @property
    def frame(self) -> int:
        """Input samples in which every stage has had work."""
        return max((size for size, _, _ in self._network.lanes), default=1)

    @property
    def outputs(self) -> Streams:
        return tuple(self._streams.values())

    def rehearse(self, key: int, channel: ChannelSpec) -> None:
        """Make the designs and load the kernels that `set` will need. Changes nothing."""
        route, network = self._route(key, channel), Downconverters(self.stream.rate, self._mask)
        network.arrange({key: route}, {key: channel})
        network(np.zeros(route.tap.size, np.complex64))

    def set(self, key: int, channel: ChannelSpec) -> None:
        """Add a channel, or move one within its lane."""
        routes = self._network.routes | {key: self._route(key, channel)}
        self._arrange(routes, self._channels | {key: channel})
        self.skipped.pop(key, None)

    def remove(self, key: int) -> None:
        routes = {k: route for k, route in self._network.routes.items() if k != key}
        self._arrange(routes, {k: self._channels[k] for k in routes})

    def seek(self, index: int, lost: int = 0) -> None:
        """Start afresh at this input sample, of which so many were lost just before."""
        self._network.seek(int(index))
        self._lost = {
            lane: self._lost.get(lane, 0)
            + max(lane.position - lane.outputs_before(index - lost), 1)
            for lane in self._streams
            if lost
        }

    def __call__(self, samples: Samples) -> list[Chunk]:
        if self.stream.real:
            # Half of a real tone's amplitude lies at the negative frequency.
            samples = np.multiply(samples, 2, dtype=np.complex64)
        return [self._label(*result) for result in self._network(samples)]

    def drain(self) -> list[Chunk]:
        return [self._label(*result) for result in self._network.drain()]

    def settling(self, db: float) -> int:
        return self._network.settling(db)

    def explain(self) -> str:
        cost = self._planner.cost(self._network.routes.values())
        return explain(self._network, self._channels, self.stream.rate, cost)

    def _route(self, key: int, channel: ChannelSpec) -> Route:
        if misfit := self._mask.misfit(channel, self.stream):
            raise RequestError(misfit)
        routes = self._network.routes
        taps = dict.fromkeys(route.tap for route in routes.values())
        if key in routes:
            return self._planner.move(channel, routes[key].tap.size, taps)
        return self._planner.join(channel, taps)

    def _arrange(self, routes: dict[int, Route], channels: dict[int, ChannelSpec]) -> None:
        self._network.arrange(routes, channels)
        self._channels = channels
        lanes = self._network.lanes.items()
        self._streams = {lane: self._describe(lane, rate) for (_, _, rate), lane in lanes}

    def _describe(self, lane: FineStage, rate: float) -> Stream:
        if lane in self._streams:
            number = self._streams[lane].lane
        else:
            number, self._lanes_used = self._lanes_used, self._lanes_used + 1
        specs, center = {key: self._channels[key] for key in lane.members}, self.stream.center or 0
        rows = tuple(Channel(k, float(c.frequency - center), c.name) for k, c in specs.items())
        narrowest = float(min(channel.width for channel in specs.values()))
        origin = {"split": "extract", "version": 1, "narrowest": narrowest}
        return replace(
            self.stream, rate=rate, real=False, channels=rows, lane=number, origin=origin
        )

    def _label(self, lane: FineStage, index: int, samples: Samples) -> Chunk:
        lost = self._lost.pop(lane, 0) if samples.size else 0
        return Chunk(samples, index, self._streams[lane], lost)
