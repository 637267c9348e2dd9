"""Runs a plan: the coarse stages, and the fine stages that they feed."""

from collections.abc import Mapping

import numpy as np

from ..core.node import CHUNK
from ..core.stream import Samples
from .coarse import CoarseBank, start_bank
from .filters import design_filters
from .fine import FineStage, Member
from .planner import CoarseStage, Group, Route
from .spec import ChannelSpec, Mask

_BAND = CoarseStage(1)


class Downconverters:
    """Takes channels from complex samples.

    Attributes:
        position: The index of the next input sample.
        routes: The stages of each channel, by its key.
        fine: The fine stage of each group.
    """

    def __init__(self, rate: float, mask: Mask) -> None:
        self._rate, self._mask = rate, mask
        self.position = 0
        self.routes: dict[int, Route] = {}
        self.fine: dict[Group, FineStage] = {}
        self._banks: dict[CoarseStage, CoarseBank] = {}
        self._members: dict[int, Member] = {}

    def arrange(self, routes: dict[int, Route], channels: Mapping[int, ChannelSpec]) -> None:
        """Go on with these routes, leaving the others' state alone; or raise and change nothing."""
        banks = {
            coarse: self._banks.get(coarse)
            or start_bank(coarse, self._rate, self._mask, self.position)
            for coarse in {route.coarse for route in routes.values() if route.coarse.size > 1}
        }
        members = {
            key: self._members[key]
            if self.routes.get(key) == route
            else self._member(route, channels[key], banks.get(route.coarse))
            for key, route in routes.items()
        }
        by_group: dict[Group, dict[int, Member]] = {}
        for key, route in routes.items():
            by_group.setdefault(route.group, {})[key] = members[key]
        fine = {group: self.fine.get(group) or FineStage(self._rate, *group) for group in by_group}
        places: dict[CoarseStage, dict[int, int]] = {}
        for route in routes.values():
            zones = places.setdefault(route.coarse, {})
            zones.setdefault(route.zone, len(zones))
        for coarse, bank in banks.items():
            bank.choose(list(places[coarse]))
        for group, stage in fine.items():
            if _routes(stage.members) != _routes(by_group[group]):
                stage.arrange(by_group[group])
            stage.connect(places)
            if group not in self.fine:
                stage.seek(self.position)
        self.routes, self.fine, self._banks, self._members = routes, fine, banks, members

    def seek(self, index: int) -> None:
        """Start afresh at this input sample."""
        self.position = index
        for bank in self._banks.values():
            bank.seek(index)
        for stage in self.fine.values():
            stage.seek(index)

    def __call__(self, samples: Samples) -> dict[Group, Samples]:
        """The next outputs of each group, a row a channel."""
        coarse_rows = {coarse: bank(samples, self.position) for coarse, bank in self._banks.items()}
        coarse_rows[_BAND] = samples[None]
        self.position += len(samples)
        return {group: stage(coarse_rows) for group, stage in self.fine.items()}

    def drain(self) -> dict[Group, Samples]:
        """The same for what is held back, as if silence followed. `seek` must come next."""
        ends = {group: stage.outputs_before(self.position) for group, stage in self.fine.items()}
        owed = {group: ends[group] - stage.position for group, stage in self.fine.items()}
        longest = max((stage.latency for stage in self.fine.values()), default=0)
        silence = np.zeros(min(int(longest * self._rate) + 1, CHUNK), np.complex64)
        parts = [self(silence)]
        while any(stage.position < ends[group] for group, stage in self.fine.items()):
            parts.append(self(silence))
        return {g: np.hstack([part[g] for part in parts])[:, : owed[g]].copy() for g in owed}

    def settling(self, db: float) -> int:
        """The input samples in which the memory of every stage decays by `db` dB."""
        banks = max((bank.settling(db) for bank in self._banks.values()), default=0)
        return banks + max((stage.settling(db) for stage in self.fine.values()), default=0)

    def _member(self, route: Route, channel: ChannelSpec, bank: CoarseBank | None) -> Member:
        share = channel.width * route.coarse.size / self._rate
        filters = design_filters(share, route.decimation, self._mask)
        return Member(route, filters, *(bank.effect(route.residual) if bank else (0.0, 0.0)))


def _routes(members: dict[int, Member]) -> dict[int, Route]:
    return {key: member.route for key, member in members.items()}
