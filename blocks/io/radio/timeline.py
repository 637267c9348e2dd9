"""The sample index of each read, from the radio's timestamps or else the host's clock."""

import math

# The most by which the two clocks are taken to drift apart, as a fraction.
_DRIFT = 3e-4
# Seconds of samples that a driver might hold. A longer jump is the radio's clock being set.
_BACKLOG = 30.0
# Seconds to which a driver might round its timestamps.
_ROUNDING = 2e-6


class Timeline:
    """Counts samples, lost ones included. Host times are in seconds, on a monotonic clock.

    Attributes:
        index: The position of the next sample.
        estimated: How many lost samples were counted by the host's clock.
        lag: The last read's latency in seconds, above the least latency seen.
    """

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self.index = self.estimated = 0
        self.lag = 0.0
        self._broken = False
        self._stamp: tuple[int, int] | None = None
        self._last = -math.inf
        # The host time of sample 0, from the read with the least latency. An overestimated gap
        # moves it earlier. `_origin` follows only at the drift rate, so the next gap corrects it.
        self._earliest_origin = self._origin = math.inf

    def interrupt(self, *, new_clock: bool = False) -> None:
        """Samples were lost after the last read."""
        self._broken = True
        if new_clock:
            self._stamp = None

    def place(self, count: int, time_ns: int | None, now: float) -> int:
        """The index of the first of `count` samples, just read with this hardware time."""
        first = self.index + (self._lost(count, time_ns, now) if self.index else 0)
        self.index, self._broken = first + count, False
        if time_ns is not None:
            self._stamp = first, time_ns
        origin, slack = now - self.index / self._rate, _DRIFT * (now - self._last)
        self._earliest_origin = min(origin, self._earliest_origin + slack)
        earliest = self._origin - slack if self.estimated else -math.inf
        self._origin = min(max(self._earliest_origin, earliest), self._origin + slack)
        self._last, self.lag = now, origin - self._earliest_origin
        return first

    def index_at(self, now: float) -> int:
        """The sample that the radio is taking now, which may be far ahead of those read."""
        return math.ceil((now - self._earliest_origin) * self._rate) if self.index else 0

    def _lost(self, count: int, time_ns: int | None, now: float) -> int:
        if time_ns is not None and self._stamp:
            then, then_ns = self._stamp
            jump = then + round((time_ns - then_ns) * self._rate / 1e9) - self.index
            if 0 <= jump <= (now - self._last + _BACKLOG) * self._rate:
                return jump if self._broken or jump > 1 + _ROUNDING * self._rate else 0
        if not self._broken:
            return 0
        lost = max(round((now - self._origin) * self._rate) - count - self.index, 1)
        self.estimated += lost
        return lost
