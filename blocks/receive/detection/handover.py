"""Keeps a lane's samples unbroken while its channel changes from one filter to another."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from ...core.outlet import LaneSamples
from ...core.stream import Samples
from .channels import Passband


class Filter(NamedTuple):
    """One channel of the extractor."""

    key: int
    passband: Passband
    rate: float


@dataclass
class AutoLane:
    """The output of one open channel. A `successor` runs beside its filter until it has settled.

    Attributes:
        width: As described. A wider filter is flat across it too, so later blocks are not told.
        settled: The time in seconds, by sample index, from which the successor's output is good.
        end: The index after the last sample given, if any has been since the last gap.
    """

    number: int
    filter: Filter
    width: float
    end: int | None = None
    successor: Filter | None = None
    settled: float = 0.0
    held: list[tuple[int, Samples]] = field(default_factory=list)

    @property
    def can_hand_over(self) -> bool:
        if self.successor is None:
            return False
        return self.end is None or self.end / self.filter.rate >= self.settled

    def take(self, key: int, index: int, samples: Samples) -> list[LaneSamples]:
        """What to give of the next samples of one of its filters."""
        if key != self.filter.key:
            self.held.append((index, samples))
            return []
        # A filter in a slower engine would repeat samples.
        first, end = max(index, self.end or 0), index + samples.shape[-1]
        if first >= end:
            return []
        self.end = end
        return [LaneSamples(self.number, samples[..., first - index :], first)]

    def hand_over(self) -> list[LaneSamples]:
        """Change to the successor, and give what it has beyond the old filter's last sample."""
        old, new, held = self.filter, self.successor, self.held
        assert new
        self.filter, self.successor, self.held = new, None, []
        if self.end is not None and new.rate != old.rate:
            self.end = math.ceil(self.end * new.rate / old.rate)
        if (new.passband.frequency, new.rate) != (old.passband.frequency, old.rate):
            self.width = new.passband.width
        return [part for index, samples in held for part in self.take(new.key, index, samples)]
