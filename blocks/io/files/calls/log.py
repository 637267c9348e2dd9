"""Keeps a folder's index up to date during a run, on a thread, so that no sample waits for it."""

import contextlib
import threading
from pathlib import Path

from .....design.events import report
from ..written import WrittenFile
from . import INDEX

_INTERVAL = 0.25
"""Seconds between transactions."""


class CallLog:
    """A failure here loses no call: whoever reads the index enters the files that it lacks."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self._files: dict[Path, WrittenFile] = {}
        self._periods: set[str] = set()
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._thread: threading.Thread | None = None
        self._failing = False

    def enter(self, file: WrittenFile) -> None:
        """A file with a call has begun, grown or been closed."""
        with self._lock:
            self._files[file.path] = file
            self._start()

    def follow(self, period: Path) -> None:
        """A period has been closed or removed."""
        with self._lock:
            if self._thread or (self.root / INDEX).exists():
                self._periods.add(period.name)
                self._start()

    def close(self) -> None:
        self._closed.set()
        if self._thread:
            self._thread.join()

    def _start(self) -> None:
        if not self._thread:
            self._thread = threading.Thread(target=self._run, name="call log", daemon=True)
            self._thread.start()

    def _run(self) -> None:
        last = False
        while not last:
            last = self._closed.wait(_INTERVAL)
            with self._lock:
                files, periods = list(self._files.values()), sorted(self._periods)
                self._files, self._periods = {}, set()
            if (files or periods) and self.root.is_dir():
                self._update(files, periods)

    def _update(self, files: list[WrittenFile], periods: list[str]) -> None:
        import sqlite3  # A run with no calls should not wait for these.

        from .index import CallIndex, discard, is_damage

        for attempt in range(2):
            try:
                # Opened each time, as the folder may have been moved or made anew.
                with contextlib.closing(CallIndex(self.root)) as index:
                    index.enter(files)
                    for period in periods:
                        index.follow(period, settled=True)
                self._failing = False
                return
            except (sqlite3.Error, OSError) as error:
                if not attempt and isinstance(error, sqlite3.Error) and is_damage(error):
                    with contextlib.suppress(OSError):
                        discard(self.root)
                    continue
                if not self._failing:
                    message = f"cannot update the call log of {self.root} ({error})"
                    report("outputs", "log", f"{message}; it will be rebuilt from the files")
                self._failing = True
                return
