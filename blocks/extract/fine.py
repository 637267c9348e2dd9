"""The fine stage: NCO, low-pass and resampler, on a group of channels at the coarse rate."""

import functools
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...design.pair import AllpassPair
from ...kernels.filters.nco import TURN, prepare_nco, rotate_picked
from ...kernels.memory import empty_rows, readable
from ..core.engine import Engine, RowEngine
from ..core.stream import Samples
from ..filters.farrow import Farrow
from ..filters.row_lowpass import RowLowpass
from . import costs
from .filters import Filters
from .router import CoarseStage, Route


class Member(NamedTuple):
    """One channel of a group."""

    route: Route
    filters: Filters
    delay: float
    """The coarse stage's group delay at the channel's centre, in seconds."""
    phase: float
    """Its phase shift there, in cycles."""


class FineStage(Engine, RowEngine):
    """Channels whose routes have the same rates. Sample n of each shows the instant n / out_rate.

    Attributes:
        members: The channels by key, in the order of the rows.
    """

    def __init__(self, rate: float, size: int, decimation: int, out_rate: float) -> None:
        self.members: dict[int, Member] = {}
        self._size, self._decimation = size, decimation
        self._coarse_rate, self._out_ratio = rate / size, Fraction(out_rate) / Fraction(rate)
        self._decimator = Farrow(Fraction(decimation)) if decimation > 1 else None
        self._resampler = Farrow(1 / (self._out_ratio * size * decimation))
        self._lowpasses: RowLowpass | None = None

    @property
    def position(self) -> int:
        """The index of the next output."""
        return self._resampler.position

    @property
    def latency(self) -> float:
        """Seconds from an instant in the input to the output that shows it."""
        decimator = self._decimator.look_ahead if self._decimator else 0
        return (1 + decimator + self._resampler.look_ahead * self._decimation) / self._coarse_rate

    def outputs_before(self, index: int) -> int:
        """How many outputs show instants before this input sample."""
        return math.ceil(index * self._out_ratio)

    def settling(self, db: float) -> int:
        """The input samples in which the filters' memory decays by `db` dB."""
        pairs = {member.filters.lowpass for member in self.members.values()}
        lowpass = max(pair.settling(db) if pair else 0 for pair in pairs)
        return self._size * (
            lowpass * self._decimation + math.ceil(2 * self.latency * self._coarse_rate)
        )

    def seek(self, index: int) -> None:
        first = self._frame = index // self._size
        if self._decimator:
            first = math.floor((self._frame - self._decimator.look_ahead) / self._decimation)
            self._decimator.seek(self._frame, first)
        self._resampler.seek(first, self.outputs_before(index))
        if self._lowpasses:
            self._lowpasses.clear()

    def arrange(self, members: dict[int, Member]) -> None:
        """Go on with these channels. Those whose routes stay the same keep their state."""
        rows = {(key, member.route): row for row, (key, member) in enumerate(self.members.items())}
        former = [rows.get((key, member.route), -1) for key, member in members.items()]
        routes, filters, delays, phases = zip(*members.values(), strict=True)
        self.members = members

        nco = prepare_nco([-route.residual for route in routes], self._coarse_rate)
        origins = np.array([round(-phase * TURN) % TURN for phase in phases], np.uint64)
        self._nco = nco._replace(origins=origins)
        if self._decimator:
            self._decimator.arrange([f.decimator for f in filters], [0.0] * len(filters), former)
        lags = np.array(delays) * self._coarse_rate / self._decimation
        if pairs := [f.lowpass for f in filters if f.lowpass]:
            if self._lowpasses:
                self._lowpasses.arrange(pairs, former)
            else:
                few = costs.is_along_time(len(pairs), self._size * self._decimation)
                self._lowpasses = RowLowpass(pairs, along_time=few)
            lags += [_delay(pair) for pair in pairs]
        self._resampler.arrange([f.farrow for f in filters], lags.tolist(), former)

    def connect(self, places: Mapping[CoarseStage, Mapping[int, int]]) -> None:
        """Learn which row of each coarse stage's output holds each zone."""
        by_stage: dict[CoarseStage, list[tuple[int, int]]] = {}
        for row, (route, *_) in enumerate(self.members.values()):
            by_stage.setdefault(route.coarse, []).append((row, places[route.coarse][route.zone]))
        self._picks = [(coarse, np.array(pairs, np.intp)) for coarse, pairs in by_stage.items()]

    def __call__(self, coarse_rows: Mapping[CoarseStage, Samples]) -> Samples:
        """The next outputs, a row a channel, from the next outputs of the coarse stages."""
        frames = coarse_rows[self._picks[0][0]].shape[1]
        if self._decimator:
            rows = self._decimator.extended(frames)
        else:
            rows = empty_rows(len(self.members), frames).view(np.complex64)
        for coarse, pairs in self._picks:
            zones = readable(coarse_rows[coarse])
            rotate_picked(self._nco, self._frame, zones, pairs, rows.view(np.float32))
        self._frame += frames
        if self._decimator:
            rows = self._decimator.resample(rows)
        if self._lowpasses:
            self._lowpasses(rows, rows)
        return self._resampler(rows)


@functools.lru_cache(maxsize=1024)
def _delay(pair: AllpassPair) -> float:
    return pair.delay
