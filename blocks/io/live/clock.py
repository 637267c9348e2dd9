"""The computer's clock, as a live source's samples are counted against it."""

import sys
import time

if sys.platform == "linux":

    def host_time() -> float:
        """Seconds on a clock that is never set or slewed, and that counts through a suspend."""
        # In this order, a preemption between the three readings cannot make the result early.
        unslewed, awake = time.clock_gettime(time.CLOCK_MONOTONIC_RAW), time.monotonic()
        return unslewed + time.clock_gettime(time.CLOCK_BOOTTIME) - awake

else:
    host_time = time.monotonic


class Watchdog:
    """Times a run of failed calls. A pause of this process cannot make it expire.

    Args:
        timeout: The seconds of failures after which it expires.
        blocking: The seconds for which one call is known to block, if that is long.
    """

    def __init__(self, timeout: float, blocking: float = 0.0) -> None:
        self.timeout, self._longest_call = timeout, timeout / 4 + blocking
        self.reset()

    def reset(self) -> None:
        self.elapsed, self._last = 0.0, time.monotonic()

    def expired(self) -> bool:
        """Count one more failed call."""
        now = time.monotonic()
        self.elapsed += min(now - self._last, self._longest_call)
        self._last = now
        return self.elapsed > self.timeout
