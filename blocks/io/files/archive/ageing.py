"""The order and the age of an archive's periods, where the clock may be set or wrong."""

import math
from collections.abc import Iterable

from .....design.events import report
from ..formats.periods import Header
from ..timestamps import BILLION, format_time

_PAUSE_SHARE = 0.25
"""Of the age limit: the longest pause between two runs that counts in full."""


class ArchiveClock:
    """Elapsed nanoseconds, which follow each run's clock but never leap or go back with it.

    A clock that is set ahead looks like a station that was off. So a long pause counts only once
    there has been another, and then as `_PAUSE_SHARE` of the limit: no leap can empty the archive.

    Args:
        headers: Those of the periods that exist, in the order of writing.
        max_age: The age limit in seconds, if any.
    """

    def __init__(self, headers: Iterable[Header], max_age: float | None) -> None:
        self._longest_pause = _PAUSE_SHARE * BILLION * (max_age or math.inf)
        self._offsets: dict[str, int] = {}
        self._elapsed = self._serial = self._deferred = 0
        # The stream's time when it was last seen, and the latest that it has ever been.
        self._last: int | None = None
        self._highest = 0
        for header in headers:
            self._enter(header)

    def begin(self, header: Header) -> int:
        """Take in a new period, and report a step of the clock. Returns its serial number."""
        last, now = self._last, format_time(header.first_ns // BILLION * BILLION)
        if last is not None and header.run not in self._offsets:
            before = format_time(last // BILLION * BILLION)
            if header.first_ns < last - BILLION // 4:
                message = f"the clock went back from {before} to {now}"
                report("rotation", "clock", f"{message}; periods age in the order of writing")
            elif self._is_leap(header):
                message = f"the clock may have leapt from {before} to {now}"
                report("rotation", "clock", f"{message}, so that pause ages no period")
        self._enter(header)
        self._serial += 1
        return self._serial

    def at(self, run: str, time_ns: int) -> int | None:
        """The elapsed time at this time of a run, if that has begun a period."""
        return time_ns + self._offsets[run] if run in self._offsets else None

    def advance(self, run: str, time_ns: int) -> int:
        """A run has reached this time. Returns the elapsed time."""
        if (elapsed := self.at(run, time_ns)) is not None and elapsed >= self._elapsed:
            self._elapsed, self._last = elapsed, time_ns
            self._highest = max(self._highest, time_ns)
        return self._elapsed

    def _is_leap(self, header: Header) -> bool:
        length = header.end_ns - header.start_ns
        return header.first_ns - self._highest > self._longest_pause + length

    def _enter(self, header: Header) -> None:
        if header.run not in self._offsets:
            # From the highest time, so that a clock which is behind and then set adds nothing.
            pause = max(header.first_ns - self._highest, 0)
            if self._last is not None and self._is_leap(header):
                pause, self._deferred = self._deferred, round(self._longest_pause)
            self._offsets[header.run] = self._elapsed + pause - header.first_ns
        self._serial = max(self._serial, header.serial)
        self.advance(header.run, header.first_ns)
