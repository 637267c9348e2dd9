"""Removes the oldest periods of a rotated recording, and nothing that phasebank did not write."""

import bisect
import contextlib
import logging
import math
from dataclasses import dataclass, replace
from pathlib import Path

from ..formats.periods import EXPIRED, Period, periods_in, read_journal
from ..formats.sigmf import COLLECTION, META
from ..timestamps import BILLION

log = logging.getLogger("phasebank.rotation")


@dataclass
class _Kept:
    period: Period
    size: int = 0
    measured_at: int | None = None
    """The folder's modification time when `size` was measured."""


class Retention:
    """The closed periods of a folder, held to a size in bytes and an age in seconds."""

    def __init__(self, parent: Path, size: float | None, age: float | None) -> None:
        self._max_size, self._max_age = size or math.inf, (age or math.inf) * BILLION
        self._kept: list[_Kept] = []
        for period in periods_in(parent):
            files = self._own_files(period)
            if files is not None and (period.expired or _never_began(period, files)):
                self._remove(period)  # A run was killed while removing or creating this folder.
            elif files:
                self.add(period)

    def add(self, period: Period) -> None:
        if self._measure(kept := _Kept(period)):
            bisect.insort(self._kept, kept, key=lambda each: each.period.order)

    def enforce(self, now_ns: int | None, open_size: int, *, spare_newest: bool) -> None:
        """`now_ns` is the stream's time, and `open_size` the bytes of the periods being written."""
        if self._total() + open_size > self._max_size:
            # The user may have made room since the sizes were measured.
            self._kept = [kept for kept in self._kept if self._measure(kept)]
        total = self._total() + open_size
        while len(self._kept) > spare_newest:
            oldest = self._kept[0]
            age = 0 if now_ns is None else now_ns - oldest.period.header.end_ns
            if total <= self._max_size and age < self._max_age:
                return
            total -= self._kept.pop(0).size
            self._remove(oldest.period)

    def _total(self) -> int:
        return sum(kept.size for kept in self._kept)

    def _measure(self, kept: _Kept) -> bool:
        """Bring its size up to date. Returns whether it is still ours to remove."""
        try:
            modified = kept.period.path.lstat().st_mtime_ns
        except OSError:
            return False
        if modified != kept.measured_at:
            if (files := self._own_files(kept.period)) is None:
                return False
            kept.size, kept.measured_at = sum(files.values()), modified
        return True

    def _own_files(self, period: Period) -> dict[Path, int] | None:
        try:
            files = period.own_files()
        except FileNotFoundError:
            return None
        except OSError as error:
            log.warning("cannot read %s, so it stays: %s", period.path, error.strerror)
            return None
        if files is None:
            log.warning("%s has been changed since it was written, so it stays", period.path)
        return files

    def _remove(self, period: Period) -> None:
        if (files := self._own_files(period)) is None:
            return
        try:
            # First, so that readers pass over what is left if this is interrupted.
            period.journal.rename(period.path / EXPIRED)
            for path in [*files, replace(period, expired=True).journal]:
                path.unlink(missing_ok=True)
        except OSError as error:
            log.warning("cannot remove %s: %s", period.path, error.strerror)
            return
        with contextlib.suppress(OSError):  # It stays if it holds anything of the user's.
            period.path.rmdir()
        log.info("removed the period %s, of %s bytes", period.path, f"{sum(files.values()):,}")


def _never_began(period: Period, files: dict[Path, int]) -> bool:
    """Whether its run was killed before it stored a sample."""
    data = (size for path, size in files.items() if path.suffix not in (META, COLLECTION, ".new"))
    return not any(data) and read_journal(period.journal)[2] is None
