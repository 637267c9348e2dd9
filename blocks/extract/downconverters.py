"""Runs the routes: the coarse stages, and the fine stages that they feed."""

from collections.abc import Mapping

import numpy as np

from ...kernels.memory import empty_rows
from ...kernels.simd.integer_samples import AnySamples
from ...kernels.simd.sanitize import sanitized
from ..core.block import Report
from ..core.engine import BufferingEngine, RowEngine
from ..core.node import CHUNK
from ..core.stream import Samples, Stream
from .coarse import CoarseBank, start_bank
from .filters import design_filters
from .fine import FineStage, Member
from .router import CoarseStage, FineGroup, Route
from .spec import ChannelSpec, Mask

_BAND = CoarseStage(1)
_OWN_FILTERS = 100
"""With more widths than this, a filter design for each would take too long."""


class Downconverters(BufferingEngine[dict[FineGroup, Samples]], RowEngine):
    """Takes channels from a band in the time domain.

    Attributes:
        position: The index of the next input sample.
        routes: The stages of each channel, by its key.
        fine: The fine stage of each group.
    """

    def __init__(self, stream: Stream, mask: Mask) -> None:
        self._rate, self._real, self._mask = stream.rate, stream.real, mask
        self._dtype, self.position = stream.dtype, 0
        self.routes: dict[int, Route] = {}
        self.fine: dict[FineGroup, FineStage] = {}
        self._banks: dict[CoarseStage, CoarseBank] = {}
        self._members: dict[int, Member] = {}

    @property
    def latency(self) -> float:
        return max((stage.latency for stage in self.fine.values()), default=0)

    def arrange(self, routes: dict[int, Route], channels: Mapping[int, ChannelSpec]) -> None:
        """Go on with these routes, leaving the others' state alone; or raise and change nothing."""
        banks = {
            coarse: self._banks.get(coarse)
            or start_bank(coarse, self._rate, self._mask, self.position)
            for coarse in {route.coarse for route in routes.values() if route.coarse.size > 1}
        }
        shared = len({channels[key].width for key in routes}) > _OWN_FILTERS
        members = {
            key: self._members[key]
            if self.routes.get(key) == route
            else self._member(route, channels[key], banks.get(route.coarse), shared)
            for key, route in routes.items()
        }
        by_group: dict[FineGroup, dict[int, Member]] = {}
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
        self.position = index
        for bank in self._banks.values():
            bank.seek(index)
        for stage in self.fine.values():
            stage.seek(index)

    def __call__(
        self, samples: AnySamples, report: Report | None = None
    ) -> dict[FineGroup, Samples]:
        """The next outputs of each group, a row a channel."""
        if not self.fine:
            self.position += len(samples)
            return {}
        coarse_rows: dict[CoarseStage, Samples] = {}
        samples, suspect = np.asarray(samples), isinstance(samples, np.ndarray)
        # A bank finds non-finite samples as it reads, which saves a pass over the band.
        for coarse, bank in self._banks.items():
            if suspect and bank.checks and not self._real and not coarse_rows:
                coarse_rows[coarse], tail = bank(samples, self.position), samples[-coarse.size :]
                suspect = bank.met_nonfinite or sanitized(tail) is not tail
        if suspect and (clean := sanitized(samples)) is not samples:
            if report:
                report(samples)
            samples = clean
        if self._real:  # Half of a real tone's amplitude lies at the negative frequency.
            samples = np.multiply(samples, 2, out=empty_rows(1, len(samples))[0].view(np.complex64))
        for coarse, bank in self._banks.items():
            if coarse not in coarse_rows:
                coarse_rows[coarse] = bank(samples, self.position)
        coarse_rows[_BAND] = samples[None]
        self.position += len(samples)
        return {group: stage(coarse_rows) for group, stage in self.fine.items()}

    def drain(self) -> dict[FineGroup, Samples]:
        """The same for what is held back, as if silence followed. `seek` must come next."""
        ends = {group: stage.outputs_before(self.position) for group, stage in self.fine.items()}
        owed = {group: ends[group] - stage.position for group, stage in self.fine.items()}
        silence = np.zeros(min(int(self.latency * self._rate) + 1, CHUNK), self._dtype)
        parts = [self(silence)]
        while any(stage.position < ends[group] for group, stage in self.fine.items()):
            parts.append(self(silence))
        return {g: np.hstack([part[g] for part in parts])[:, : owed[g]].copy() for g in owed}

    def settling(self, db: float) -> int:
        """The input samples in which the memory of every stage decays by `db` dB."""
        banks = max((bank.settling(db) for bank in self._banks.values()), default=0)
        return banks + max((stage.settling(db) for stage in self.fine.values()), default=0)

    def _member(
        self, route: Route, channel: ChannelSpec, bank: CoarseBank | None, shared: bool
    ) -> Member:
        share = channel.width * route.coarse.size / self._rate
        filters = design_filters(share, route.decimation, self._mask, shared=shared)
        return Member(route, filters, *(bank.effect(route.residual) if bank else (0.0, 0.0)))


def _routes(members: dict[int, Member]) -> dict[int, Route]:
    return {key: member.route for key, member in members.items()}
