"""The parent folder of a rotated recording, as one run holds it: its lock, limits and space."""

import contextlib
import errno
import os
import shutil
import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from .....design.errors import RequestError
from .....design.events import report
from ... import system
from ..formats.periods import Header, Period, periods_in
from ..write.folder import PROBE_BYTES, OutputFolder
from .ageing import ArchiveClock
from .retention import KeepLimits, Retention

Moment = tuple[str, int]
"""A run, and a time on its clock in nanoseconds since 1970 UTC."""


class Store:
    """`prune` may run on one thread while `number` is called on another."""

    def __init__(self, path: Path, limits: KeepLimits, on_removal: Callable[[Path], None]) -> None:
        self._on_removal = on_removal
        self.folder, self._limits = OutputFolder(path), limits
        self._held, self._pruning = contextlib.ExitStack(), threading.RLock()
        self._counting, self._freed = threading.Lock(), False
        if limits.free and limits.free >= (total := shutil.disk_usage(path).total):
            raise RequestError(
                f"keep_free= asks for more than the {total / 1e9:.3g} GB that the file system of "
                f"{path} holds in all"
            )
        self._take()

    def _take(self) -> None:
        path = self.folder.path
        self._held.close()
        with contextlib.ExitStack() as stack:
            if not stack.enter_context(system.folder_lock(path)):
                raise RequestError(f"another run is rotating in {path}; name another folder")
            periods = sorted(periods_in(path), key=lambda period: period.writing_order)
            self._clock = ArchiveClock((period.header for period in periods), self._limits.age)
            self._retention = None
            if any(self._limits):
                self._retention = Retention(
                    path, self._limits, periods, self._clock, self._on_removal
                )
            self._held, self._status = stack.pop_all(), path.stat()

    def release(self) -> None:
        self._held.close()

    def number(self, header: Header) -> Header:
        """The header of a new period, with its place in the order of writing."""
        with self._counting:
            return replace(header, serial=self._clock.begin(header))

    def prune(self, closed: Iterable[Period], now: Moment | None, open_size: int | None) -> bool:
        """Take in closed periods and keep the limits. Returns whether enough space is free.

        `open_size` is the bytes of the open periods. With None there are none, so the newest stays.
        """
        with self._counting:
            elapsed = self._clock.advance(*now) if now else None
        with self._pruning:
            if not self._retention:
                return True
            for period in closed:
                self._retention.add(period)
            return self._retention.enforce(elapsed, open_size or 0, spare_newest=open_size is None)

    def make_room(self, now: Moment | None) -> None:
        """Before a first period: free space if there is none. Raises OSError if that fails."""
        with self._pruning:
            if self.folder.is_full() or not self.prune((), now, None):
                if not self.prune((), now, 0):
                    raise self.shortage()
                self._free_for_size()
            self.folder.probe()
            self._freed = False

    def restore(self) -> None:
        """After a failure: create the folder again, and take it anew if it is another one."""
        self.folder.restore()
        if not os.path.samestat(self.folder.path.stat(), self._status):
            self._take()

    def shortage(self) -> OSError:
        free = shutil.disk_usage(self.folder.path).free
        error = OSError(
            f"cannot write {self.folder.path}: {free / 1e6:,.1f} MB are free, less than keep_free= "
            "asks for, and removing its closed periods would not be enough"
        )
        error.errno = errno.ENOSPC
        return error

    def _free_for_size(self) -> None:
        """A disk that is smaller than the size limit takes its place.

        Only once until there is room again, so that a disk which stays full costs no more periods.
        """
        if self._limits.size and self._retention and not self._freed and self.folder.is_full():
            self._freed = True
            if self._retention.free(4 * PROBE_BYTES):
                message = f"the disk of {self.folder.path} filled below the size limit"
                report("rotation", "full", f"{message}, so the earliest period went")
