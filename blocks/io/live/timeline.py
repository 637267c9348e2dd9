"""The sample index of each read of a live source, with lost samples counted.

Sample n is taken at `origin + n / rate` on the host's clock. A read's lag is how much later than
that it arrives, and `origin` is chosen so that the least lag is 0. After a stall of the host the
lag falls back to 0, as the driver's queue empties. After a loss it stays at the loss's length.
So late reads are held until the lag's floor, its minimum in each quarter second, tells which.

An unreported loss of 0.25 s or more is marked in its place after about 1 s, and a shorter one after
about 2 s. Losses so frequent that few reads in a row come on time become one gap every 10 s or so.
Driver buffers longer than 0.25 s stretch these times.

A radio's own clock is believed only while it agrees with the samples, to one sample plus 2 µs, and
with the host's. A jump backwards, at every read, or by more than the time that has passed is no
loss.
"""

import math
from itertools import accumulate, pairwise
from typing import NamedTuple

# The most by which the radio's oscillator and the host's are taken to differ, as a fraction.
_DRIFT = 1e-3
# Seconds to which a driver might round its timestamps, and by which one may lead the host's clock.
_ROUNDING, _LEAD = 2e-6, 0.05
# The least lag that counts as late, in seconds.
_LATE = 0.03
# Seconds between comparisons with the host's clock while reads are on time. Some drivers give
# tens of thousands of reads a second.
_CHECK_INTERVAL = 0.003
# Seconds over which one floor is taken.
_INTERVAL = 0.25
# Floors for which late reads are held, and after which a lag that never gets steady is a loss.
_MAX_HELD, _MAX_UNSTEADY = 10, 40
# A step between floors is flat within this fraction of the lag, kept within these seconds.
_FLAT_FRACTION, _MIN_FLAT, _MAX_FLAT = 0.02, 0.005, 0.02
# Flat steps that prove a loss. A short lag needs more, since a busy host can imitate it.
_SHORT_LAG, _FLAT_STEPS, _FLAT_STEPS_IF_SHORT = 0.25, 3, 6
# Losses that come too often for flat floors are proved by so many seconds of reads that kept the
# radio's pace, each within this fraction of its duration. A host that is behind reads in bursts.
_PACED_SECONDS, _PACE_TOLERANCE = 0.6, 0.02


class EstimatedGap(NamedTuple):
    """`length` samples were lost before the one that `place` put at index `at`."""

    at: int
    length: int
    cause: str | None
    """What `interrupt` was given, or None if only the host's clock showed the loss."""


class _LateRead(NamedTuple):
    first: int
    lag: float
    cause: str | None


class Timeline:
    """Call `place` and then `settle` for each read. Host times are those of `host_time`.

    Args:
        rate: The sample rate.
        transfer: How many samples the source loses at least, if it loses any unreported.

    Attributes:
        index: The position of the next sample.
        estimated: How many lost samples were counted by the host's clock.
        lag: That of the last read, in seconds.
    """

    def __init__(self, rate: float, transfer: float = 0) -> None:
        self._rate, self._late = rate, max(_LATE, 0.75 * transfer / rate)
        self.index = self.estimated = 0
        self.lag = 0.0
        self._cause: str | None = None
        self._stamp: tuple[int, int] | None = None  # The last timestamp, and the samples since.
        self._clock_agrees: bool | None = None
        # A gap that is too long moves `_origin` earlier. `_anchor` follows it only at the drift
        # rate, so their difference is how far the index has run ahead of the host's clock.
        self._origin, self._anchor, self._had_gap = math.inf, math.inf, False
        self._now = self._next_check = self._interval_end = -math.inf
        self._held: list[_LateRead] = []
        self._floors: list[float] = []
        self._floor, self._paced = math.inf, 0.0
        self._interrupted = self._due = False

    @property
    def holding(self) -> bool:
        """Whether `settle` may yet put a gap before samples that have been placed."""
        return bool(self._held)

    @property
    def in_doubt(self) -> bool:
        """Whether reads have long been late, with no verdict."""
        return len(self._floors) >= _MAX_HELD

    def start(self, now: float) -> None:
        """The source starts now, and so has no earlier samples."""
        if not self.index:
            self._anchor = now

    def interrupt(self, cause: str, *, new_clock: bool = False) -> None:
        """The source reports that samples were lost after the last read."""
        self._cause = cause
        if new_clock:
            self._stamp = self._clock_agrees = None

    def place(self, count: int, time_ns: int | None, now: float) -> int:
        """The index of the first of `count` samples, just read with this hardware time."""
        jump = self._stamped_loss(count, time_ns, now)
        first = self.index + (jump or 0)
        self.index = first + count
        if now < self._next_check and not (jump or self._cause):
            return first
        self._had_gap |= bool(jump)
        origin, drift = now - self.index / self._rate, _DRIFT * (now - self._now)
        late = origin - self._origin > self._late
        unsized = first and (jump is None or (late and not jump))
        cause, self._cause = self._cause if unsized else None, None
        if not (late or cause):
            self._origin += drift
        self._origin = min(self._origin, origin)
        if first:
            self._anchor += min(max(self._origin - self._anchor, -drift), drift)
        if not self._had_gap:
            self._anchor = min(self._anchor, self._origin)
        lag, seconds = origin - self._origin, count / self._rate
        if late and abs(lag - self.lag) < _PACE_TOLERANCE * seconds:
            self._paced += seconds
        self._now, self.lag = now, lag
        if late or cause or self._interrupted:
            self._watch(_LateRead(first, lag, cause))
            self._next_check = -math.inf
        else:
            self._reset()
            self._next_check = now + _CHECK_INTERVAL
        return first

    def settle(self, *, final: bool = False) -> list[EstimatedGap]:
        """The gaps that are now certain. `final` ends the holding, as when no more reads come."""
        if not self._held:
            return []
        due, self._due = self._due, False
        if (final and self._interrupted) or (due and self._is_loss()):
            return self._insert_gaps(min(self._floor, self._floors[-1] if due else math.inf))
        if final or self.in_doubt:
            self._held.clear()
        return []

    def index_at(self, now: float) -> int:
        """The sample that the radio is taking now, which may be far ahead of those read."""
        return math.ceil((now - self._origin) * self._rate) if self.index else 0

    def _stamped_loss(self, count: int, time_ns: int | None, now: float) -> int | None:
        """The samples lost before this read by the radio's clock, or None if that is no guide."""
        last = self._stamp
        if time_ns is None:
            self._stamp = last and (last[0], last[1] + count)
            return None
        self._stamp = time_ns, count
        if not last:
            return None
        jump = round((time_ns - last[0]) * self._rate / 1e9) - last[1]
        if abs(jump) <= 1 + _ROUNDING * self._rate:
            self._clock_agrees = True
            return max(jump, 0) if self._cause else 0
        # A clock that jumps at every read, as one that counts bytes does, never earns belief.
        earned = self._clock_agrees or (self._clock_agrees is None and self._cause)
        origin = now - (self.index + jump + count) / self._rate
        if earned and jump > 0 and origin >= self._anchor - _LEAD:
            return jump
        self._clock_agrees = False
        return None

    def _watch(self, read: _LateRead) -> None:
        if read.cause and not self._interrupted:  # Earlier floors say nothing of this loss.
            self._interrupted, self._floors, self._floor = True, [], math.inf
        if self._floor == math.inf or self._now >= self._interval_end:
            if self._floor < math.inf:
                self._floors.append(self._floor)
                self._due = True
            self._floor, self._interval_end = math.inf, self._now + _INTERVAL
        self._floor = min(self._floor, read.lag)
        self._held.append(read)

    def _is_loss(self) -> bool:
        floors = self._floors
        flat = min(max(_FLAT_FRACTION * floors[-1], _MIN_FLAT), _MAX_FLAT)
        steps = [after - before for before, after in pairwise(floors)]
        if self._interrupted:  # The loss is certain, and its length is once the lag stops falling.
            return len(floors) >= _MAX_HELD or (bool(steps) and steps[-1] > -flat)
        needed = _FLAT_STEPS_IF_SHORT if floors[-1] < _SHORT_LAG else _FLAT_STEPS
        flats = [step for step in steps[-2 * needed :] if abs(step) <= flat]
        if len(flats) >= needed and max(abs(steps[-1]), abs(sum(flats))) <= flat:
            return True
        rising = len(steps) >= needed and min(steps) > -flat and sum(steps) > _SHORT_LAG
        if rising and self._paced > _PACED_SECONDS:
            return True
        half = _MAX_UNSTEADY // 2
        del floors[:-_MAX_UNSTEADY]
        return len(floors) == _MAX_UNSTEADY and min(floors[half:]) > min(floors[:half]) - flat

    def _insert_gaps(self, total: float) -> list[EstimatedGap]:
        """Share out `total` seconds among the reported losses, or else where the lag stepped up."""
        held = self._held
        lasting = [*accumulate((read.lag for read in reversed(held)), min, initial=total)][:0:-1]
        ends: list[tuple[_LateRead, float]] = []  # A read after a gap, and all the loss up to it.
        for read, lag in zip(held, lasting, strict=True):
            stepped = lag - (ends[-1][1] if ends else 0) > self._late
            if read.cause or (stepped and not self._interrupted):
                ends.append((read, lag))
        ends[-1] = ends[-1][0], total
        ahead, inserted, gaps = max(self._anchor - self._origin, 0), 0, []
        for read, lag in ends:
            length = max(round((lag - ahead) * self._rate) - inserted, 1)
            gaps.append(EstimatedGap(read.first, length, read.cause))
            inserted += length
        self.index += inserted
        self.estimated += inserted
        self._origin += total - inserted / self._rate
        self._had_gap, self.lag = True, self.lag - total
        self._reset()
        return gaps

    def _reset(self) -> None:
        self._held.clear()
        self._floors.clear()
        self._floor, self._paced = math.inf, 0.0
        self._interrupted = self._due = False
