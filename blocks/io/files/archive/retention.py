"""Removes the earliest periods of a rotated recording, and nothing that phasebank did not write.

A folder without a journal, a link to a period and a renamed period are ignored. A user's own file
in a period stays. Of a killed run's period, the files in the journal are removed if they are
regular files last changed during that run or up to 10 s after.
"""

import bisect
import contextlib
import logging
import math
import shutil
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from .....design.events import report
from ..formats.periods import EXPIRED, Period, read_journal
from ..formats.sigmf import COLLECTION, META
from ..timestamps import BILLION
from .ageing import ArchiveClock

_FEW_PERIODS = 256
"""Up to this many are measured again before each removal; more, in a twentieth of the time."""
_FREEING_SECONDS = 30.0
"""How long a file system may take to count a removed file as free, as btrfs does."""


class KeepLimits(NamedTuple):
    """The most bytes, the greatest age in seconds, and the least bytes free on the file system."""

    size: float | None
    age: float | None
    free: float | None


@dataclass
class _Kept:
    period: Period
    size: int = 0
    measured_at: int | None = None
    """The folder's modification time when `size` was measured."""


class Retention:
    """The closed periods of a folder, held to the limits in the order of their writing."""

    def __init__(
        self,
        parent: Path,
        limits: KeepLimits,
        periods: Iterable[Period],
        clock: ArchiveClock,
        on_removal: Callable[[Path], None],
    ) -> None:
        self._parent, self._limits, self._clock = parent, limits, clock
        self._on_removal = on_removal
        self._kept: list[_Kept] = []
        self._total, self._measure_at = 0, 0.0
        # The bytes that were free or ours before a recent removal, and until when that holds.
        self._capacity, self._capacity_until = 0, 0.0
        for period in periods:
            files = self._own_files(period)
            if files is not None and (period.expired or _never_began(period, files)):
                self._remove(period)  # A run was killed while removing or creating this folder.
            elif files:
                self.add(period)

    def add(self, period: Period) -> None:
        if self._measure(kept := _Kept(period)):
            bisect.insort(self._kept, kept, key=lambda each: each.period.writing_order)

    def enforce(self, elapsed: int | None, open_size: int, *, spare_newest: bool) -> bool:
        """Returns whether the file system has the free space that is asked for.

        Args:
            elapsed: The present, by the `ArchiveClock`.
            open_size: The bytes of the periods that are being written.
        """
        max_size, max_age = self._limits.size or math.inf, self._limits.age or math.inf
        if self._total + open_size > min(max_size, self._room(open_size)):
            self._measure_all()  # The user may have made room.
        room = self._room(open_size)
        if open_size <= room < self._total + open_size:  # Else no removal would be enough.
            max_size = min(max_size, room)
        while len(self._kept) > spare_newest:
            header = self._kept[0].period.header
            ended = self._clock.at(header.run, header.end_ns)
            age = 0 if elapsed is None or ended is None else (elapsed - ended) / BILLION
            if self._total + open_size <= max_size and age < max_age:
                break
            self._remove_first(open_size)
        return self._total + open_size <= room

    def free(self, size: int) -> bool:
        """Remove periods of `size` bytes in all, but not the newest. Returns whether any went."""
        self._measure_all()
        before = self._total
        while len(self._kept) > 1 and before - self._total < size:
            self._remove_first(0)
        return self._total < before

    def _room(self, open_size: int) -> float:
        """The bytes that all periods may hold, and still leave enough free."""
        if not self._limits.free:
            return math.inf
        earlier = self._capacity if time.monotonic() < self._capacity_until else 0
        return max(self._measured_capacity(open_size), earlier) - self._limits.free

    def _measured_capacity(self, open_size: int) -> int:
        return shutil.disk_usage(self._parent).free + self._total + open_size

    def _remove_first(self, open_size: int) -> None:
        if self._limits.free and time.monotonic() >= self._capacity_until:
            self._capacity = self._measured_capacity(open_size)
            self._capacity_until = time.monotonic() + _FREEING_SECONDS
        first = self._kept.pop(0)
        self._total -= first.size
        if not self._remove(first.period):
            self._capacity_until = 0.0

    def _measure_all(self) -> None:
        if len(self._kept) <= _FEW_PERIODS or time.monotonic() >= self._measure_at:
            began = time.monotonic()
            self._kept = [kept for kept in self._kept if self._measure(kept)]
            self._measure_at = began + 20 * (time.monotonic() - began)

    def _measure(self, kept: _Kept) -> bool:
        """Bring its size and the total up to date. Returns whether it is still ours to remove."""
        files = None
        with contextlib.suppress(OSError):
            if (modified := kept.period.path.lstat().st_mtime_ns) == kept.measured_at:
                return True
            files, kept.measured_at = self._own_files(kept.period), modified
        before, kept.size = kept.size, sum((files or {}).values())
        self._total += kept.size - before
        if kept.size < before:  # Those bytes may still be on the disk, and no longer ours.
            self._capacity_until = 0.0
        return files is not None

    def _own_files(self, period: Period) -> dict[Path, int] | None:
        try:
            files = period.own_files()
        except FileNotFoundError:
            return None
        except OSError as error:
            report("rotation", "stays", f"cannot read {period.path}, so it stays: {error.strerror}")
            return None
        if files is None:
            message = f"{period.path} has been changed since it was written, so it stays"
            report("rotation", "stays", message)
        return files

    def _remove(self, period: Period) -> bool:
        if (files := self._own_files(period)) is None:
            return False
        try:
            # First, so that readers pass over what is left if this is interrupted. A full disk may
            # refuse even a new name, and then needs the removal most.
            with contextlib.suppress(OSError):
                period.journal.rename(period.path / EXPIRED)
            for path in [*files, period.journal, replace(period, expired=True).journal]:
                path.unlink(missing_ok=True)
        except OSError as error:
            report("rotation", "stays", f"cannot remove {period.path}: {error.strerror}")
            return False
        with contextlib.suppress(OSError):  # It stays if it holds anything of the user's.
            period.path.rmdir()
        self._on_removal(period.path)
        message = f"removed the period {period.path}, of {sum(files.values()):,} bytes"
        report("rotation", "removed", message, level=logging.INFO)
        return True


def _never_began(period: Period, files: dict[Path, int]) -> bool:
    """Whether its run was killed before it stored a sample."""
    data = (size for path, size in files.items() if path.suffix not in (META, COLLECTION, ".new"))
    return not any(data) and read_journal(period.journal)[2] is None
