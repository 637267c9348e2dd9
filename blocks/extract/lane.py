"""The work at the low rate on channels that lie side by side: rotator, low-pass, new rate."""

import functools
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...design.pair import AllpassPair
from ...kernels.memory import readable
from ...kernels.rotate import TURN, plan_tones, rotate
from ..core.stream import Samples
from . import costs
from .filters import Filters
from .interpolator import Interpolator
from .lowpasses import OneByOne, SideBySide
from .planner import Route, Tap


class Member(NamedTuple):
    """One channel of a lane."""

    route: Route
    filters: Filters
    delay: float
    """Seconds by which its tap holds back the channel's centre."""
    phase: float
    """Turns by which its tap advances it."""


class Lane:
    """Channels whose routes have the same rates. Sample n of each shows the instant n / out_rate.

    Attributes:
        members: The channels by key, in the order of the rows.
    """

    def __init__(self, rate: float, size: int, thinning: int, out_rate: float) -> None:
        self.members: dict[int, Member] = {}
        self._size, self._thinning = size, thinning
        self._tap_rate, self._out_ratio = rate / size, Fraction(out_rate) / Fraction(rate)
        self._thinner = Interpolator(Fraction(thinning)) if thinning > 1 else None
        self._resampler = Interpolator(1 / (self._out_ratio * size * thinning))
        self._lowpasses: OneByOne | SideBySide | None = None

    @property
    def position(self) -> int:
        """The index of the next output."""
        return self._resampler.position

    @property
    def latency(self) -> float:
        """Seconds from an instant in the input to the output that shows it."""
        thinner = self._thinner.look_ahead if self._thinner else 0
        return (1 + thinner + self._resampler.look_ahead * self._thinning) / self._tap_rate

    def outputs_before(self, index: int) -> int:
        """How many outputs show instants before this input sample."""
        return math.ceil(index * self._out_ratio)

    def settling(self, db: float) -> int:
        """The input samples in which the filters' memory decays by `db` dB."""
        pairs = {member.filters.lowpass for member in self.members.values()}
        lowpass = max(pair.settling(db) if pair else 0 for pair in pairs)
        return self._size * (
            lowpass * self._thinning + math.ceil(2 * self.latency * self._tap_rate)
        )

    def seek(self, index: int) -> None:
        """Start afresh at this input sample."""
        first = self._frame = index // self._size
        if self._thinner:
            first = math.floor((self._frame - self._thinner.look_ahead) / self._thinning)
            self._thinner.seek(self._frame, first)
        self._resampler.seek(first, self.outputs_before(index))
        if self._lowpasses:
            self._lowpasses.clear()

    def arrange(self, members: dict[int, Member]) -> None:
        """Go on with these channels. Those whose routes stay the same keep their state."""
        rows = {(key, member.route): row for row, (key, member) in enumerate(self.members.items())}
        former = [rows.get((key, member.route), -1) for key, member in members.items()]
        routes, filters, delays, phases = zip(*members.values(), strict=True)
        self.members = members

        tones = plan_tones([-route.residual for route in routes], self._tap_rate)
        origins = np.array([round(-phase * TURN) % TURN for phase in phases], np.uint64)
        self._tones = tones._replace(origins=origins)
        if self._thinner:
            self._thinner.arrange([f.thinner for f in filters], [0.0] * len(filters), former)
        lags = np.array(delays) * self._tap_rate / self._thinning
        if pairs := [f.lowpass for f in filters if f.lowpass]:
            few = costs.is_one_by_one(len(pairs), self._size * self._thinning)
            self._lowpasses = self._lowpasses or (OneByOne() if few else SideBySide())
            self._lowpasses.arrange(pairs, former)
            lags += [_delay(pair) for pair in pairs]
        self._resampler.arrange([f.interpolator for f in filters], lags.tolist(), former)

    def connect(self, places: Mapping[Tap, Mapping[int, int]]) -> None:
        """Learn which row of each tap's output holds each zone."""
        by_tap: dict[Tap, list[tuple[int, int]]] = {}
        for row, (route, *_) in enumerate(self.members.values()):
            by_tap.setdefault(route.tap, []).append((row, places[route.tap][route.zone]))
        self._picks = [(tap, *np.array(pairs).T.copy()) for tap, pairs in by_tap.items()]

    def __call__(self, tapped: Mapping[Tap, Samples]) -> Samples:
        """The next outputs, a row a channel, from the next outputs of the taps."""
        rows = self._gather(tapped)
        rotate(self._tones, self._frame, readable(rows), rows.view(np.float32))
        self._frame += rows.shape[1]
        if self._thinner:
            rows = self._thinner(rows)
        if self._lowpasses:
            self._lowpasses(rows)
        return self._resampler(rows)

    def _gather(self, tapped: Mapping[Tap, Samples]) -> Samples:
        tap, _, picks = self._picks[0]
        if len(self._picks) == 1:
            return np.asarray(tapped[tap].take(picks, axis=0))
        rows = np.empty((len(self.members), tapped[tap].shape[1]), np.complex64)
        for tap, places, picks in self._picks:
            rows[places] = tapped[tap].take(picks, axis=0)
        return rows


@functools.lru_cache(maxsize=1024)
def _delay(pair: AllpassPair) -> float:
    return pair.delay
