"""A cache of file descriptors, for using more files than the system lets a process keep open."""

import os
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .. import system

_MAX_OPEN = 512


class Descriptors:
    """Keeps the first files open, and opens the others for each use.

    Channels are visited in turn, so closing the least recently used file would miss every time.
    """

    def __init__(self, flags: int) -> None:
        self._flags = flags
        self._kept: dict[Path, int] = {}
        self._lock = threading.Lock()
        self.capacity = min(system.max_open_files() // 4, _MAX_OPEN)

    def take(self, path: Path) -> int:
        """A descriptor, to be handed to `release` after use."""
        with self._lock:
            descriptor = self._kept.get(path)
            if descriptor is None:
                descriptor = system.open_file(path, self._flags)
                if len(self._kept) < self.capacity:
                    self._kept[path] = descriptor
            return descriptor

    def kept(self, path: Path) -> int:
        """The descriptor that stays open, or -1."""
        return self._kept.get(path, -1)

    def release(self, path: Path, descriptor: int) -> None:
        if self._kept.get(path) != descriptor:
            os.close(descriptor)

    def write_at(self, path: Path, parts: Sequence[Any], offset: int) -> int:
        """Returns how many bytes were written."""
        descriptor = self.take(path)
        try:
            return system.write_at(descriptor, parts, offset)
        finally:
            self.release(path, descriptor)

    def deleted(self) -> Path | None:
        """One of the open files that no longer has a name, and so is written in vain."""
        with self._lock:
            unlinked = [path for path, kept in self._kept.items() if not os.fstat(kept).st_nlink]
        # Some network and FUSE file systems count no links.
        return next(
            (path for path in unlinked if not (path.exists() and path.stat().st_nlink == 0)), None
        )

    def close(self, path: Path | None = None) -> None:
        """Close one file, or all."""
        with self._lock:
            for each in list(self._kept) if path is None else [path]:
                if each in self._kept:
                    os.close(self._kept.pop(each))

    def __del__(self) -> None:
        self.close()
