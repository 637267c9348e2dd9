"""Keeps a live stream's time on the computer's clock, which drifts against a radio's and is set."""

import math
import time
from itertools import pairwise

from .clock import host_time

TOLERANCE = 0.04
"""Seconds by which the stream's time may be off before it is corrected."""
# Seconds over which the earliest arrival is taken, and within which successive ones must agree.
_WINDOW, _STEADY = 2.0, 0.02
_STEADY_WINDOWS = 3
# Seconds within which the two clocks must be read, for their difference to count.
_MAX_READING = 0.005


class UtcTracker:
    """Gives a stream's `start_ns`. A correction moves times only, and no sample.

    Samples arrive late by a varying amount, so the earliest arrival in a window shows when sample 0
    was taken on the clock of `host_time`. That is believed only while it is steady, which it is not
    after a stall or from a writer faster than real time. A step of UTC is followed at once.
    """

    def __init__(self) -> None:
        self.start_ns: int | None = None
        self._origin, self._utc_offset_ns = 0.0, 0
        self._floors: list[float] = []
        self._floor, self._window_end = math.inf, -math.inf

    def observe(self, seconds: float, arrived: float) -> int:
        """The samples up to `seconds` of the stream had come at this host time."""
        origin = arrived - seconds
        if self.start_ns is None:
            self._origin, self._window_end = origin, arrived + _WINDOW
        elif arrived >= self._window_end:
            floors = self._floors = [*self._floors[1 - _STEADY_WINDOWS :], self._floor]
            steps = [abs(after - before) for before, after in pairwise(floors)]
            if len(floors) == _STEADY_WINDOWS and max(steps) < _STEADY:
                self._origin = self._floor
            self._floor, self._window_end = math.inf, arrived + _WINDOW
        self._floor = min(self._floor, origin)
        before, utc_ns, after = host_time(), time.time_ns(), host_time()
        if after - before < _MAX_READING or self.start_ns is None:
            self._utc_offset_ns = utc_ns - round(1e9 * after)
        start_ns = self._utc_offset_ns + round(1e9 * self._origin)
        if self.start_ns is None or abs(start_ns - self.start_ns) > 1e9 * TOLERANCE:
            self.start_ns = start_ns
        return self.start_ns
