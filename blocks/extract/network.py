"""A plan at work: its taps, and the lanes that they feed."""

from collections.abc import Mapping

import numpy as np

from ..core.node import CHUNK
from ..core.stream import Samples
from .coarse import CoarseBank, start_bank
from .filters import design_filters
from .fine import FineStage, Member
from .planner import CoarseStage, Route
from .spec import ChannelSpec, Mask

_BAND = CoarseStage(1)


class Downconverters:
    """Takes channels from complex samples.

    Attributes:
        position: The index of the next input sample.
        routes: The way to each channel, by its key.
        lanes: The lanes at work, by `Route.lane`.
    """

    def __init__(self, rate: float, mask: Mask) -> None:
        self._rate, self._mask = rate, mask
        self.position = 0
        self.routes: dict[int, Route] = {}
        self.lanes: dict[tuple[int, int, float], FineStage] = {}
        self._banks: dict[CoarseStage, CoarseBank] = {}
        self._members: dict[int, Member] = {}

    def arrange(self, routes: dict[int, Route], channels: Mapping[int, ChannelSpec]) -> None:
        """Go on with these routes, leaving the others' state alone; or raise and change nothing."""
        banks = {
            tap: self._banks.get(tap) or start_bank(tap, self._rate, self._mask, self.position)
            for tap in {route.tap for route in routes.values() if route.tap.size > 1}
        }
        members = {
            key: self._members[key]
            if self.routes.get(key) == route
            else self._member(route, channels[key], banks.get(route.tap))
            for key, route in routes.items()
        }
        by_lane: dict[tuple[int, int, float], dict[int, Member]] = {}
        for key, route in routes.items():
            by_lane.setdefault(route.lane, {})[key] = members[key]
        lanes = {name: self.lanes.get(name) or FineStage(self._rate, *name) for name in by_lane}
        places: dict[CoarseStage, dict[int, int]] = {}
        for route in routes.values():
            zones = places.setdefault(route.tap, {})
            zones.setdefault(route.zone, len(zones))
        for tap, bank in banks.items():
            bank.choose(list(places[tap]))
        for name, lane in lanes.items():
            if _routes(lane.members) != _routes(by_lane[name]):
                lane.arrange(by_lane[name])
            lane.connect(places)
            if name not in self.lanes:
                lane.seek(self.position)
        self.routes, self.lanes, self._banks, self._members = routes, lanes, banks, members

    def seek(self, index: int) -> None:
        """Start afresh at this input sample."""
        self.position = index
        for bank in self._banks.values():
            bank.seek(index)
        for lane in self.lanes.values():
            lane.seek(index)

    def __call__(self, samples: Samples) -> list[tuple[FineStage, int, Samples]]:
        """For each lane: the index of its next outputs, and those."""
        coarse_rows = {tap: bank(samples, self.position) for tap, bank in self._banks.items()}
        coarse_rows[_BAND] = samples[None]
        self.position += len(samples)
        return [(lane, lane.position, lane(coarse_rows)) for lane in self.lanes.values()]

    def drain(self) -> list[tuple[FineStage, int, Samples]]:
        """The same for what is held back, as if silence followed. Then it starts afresh."""
        end, lanes = self.position, list(self.lanes.values())
        firsts, parts = [lane.position for lane in lanes], [self(np.zeros(0, np.complex64))]
        longest = max((lane.latency for lane in lanes), default=0)
        silence = np.zeros(min(int(longest * self._rate) + 1, CHUNK), np.complex64)
        while any(lane.position < lane.outputs_before(end) for lane in lanes):
            parts.append(self(silence))
        self.seek(end)
        tails = (np.hstack([part[i][2] for part in parts]) for i in range(len(lanes)))
        return [
            (lane, first, tail[:, : lane.position - first].copy())
            for lane, first, tail in zip(lanes, firsts, tails, strict=True)
        ]

    def settling(self, db: float) -> int:
        """The input samples in which the memory of every stage decays by `db` dB."""
        banks = max((bank.settling(db) for bank in self._banks.values()), default=0)
        return banks + max((lane.settling(db) for lane in self.lanes.values()), default=0)

    def _member(self, route: Route, channel: ChannelSpec, bank: CoarseBank | None) -> Member:
        share = channel.width * route.tap.size / self._rate
        filters = design_filters(share, route.decimation, self._mask)
        return Member(route, filters, *(bank.effect(route.residual) if bank else (0.0, 0.0)))


def _routes(members: dict[int, Member]) -> dict[int, Route]:
    return {key: member.route for key, member in members.items()}
