"""The folders of a rotated recording, and the journal in each that says what phasebank wrote.

A journal is lines of JSON: the `Header`, then each file's name before that file is created, and
last, if the period was closed, every file's size and modification time.
"""

import contextlib
import itertools
import json
import os
import re
import stat
import time
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ..timestamps import BILLION, moment

JOURNAL = ".phasebank-period"
EXPIRED = ".phasebank-expired"
"""The journal's name while the period is being removed."""

_VERSION = 1
_NAME = re.compile(r"(\d{8}T\d{6}Z)(?:-([1-9]\d{0,8}))?", re.ASCII)
_DRAFT = re.compile(r"\.[0-9a-f]{12}\.new")  # Left by a killed `atomic.replacing`.
_MAX_HEADER = 4096
_SLACK_NS = 10 * BILLION
"""How long after its journal was last touched a killed run may still have written a file."""


@dataclass(frozen=True)
class Header:
    """A period's place in time and in its run. Times are nanoseconds since 1970 UTC.

    Attributes:
        first_ns: The time of the first sample that it was given.
        run: The same in all periods whose samples share one count of indices.
        sequence: How many periods the run had begun before this one.
        serial: Its place among all periods of the folder in the order of writing, from 1. Periods
            from before this was recorded have 0.
        overrun_ns: How far past its end it may hold samples, so that a call stays whole.
    """

    start_ns: int
    end_ns: int
    first_ns: int
    run: str
    sequence: int
    serial: int = 0
    overrun_ns: int = 0


@dataclass(frozen=True)
class Period:
    """A folder with a journal. `copy` is 1, or the N that ends its name as `-N`."""

    path: Path
    header: Header
    copy: int
    expired: bool = False

    @property
    def order(self) -> tuple[int, int]:
        return self.header.start_ns, self.copy

    @property
    def writing_order(self) -> tuple[int, int, int]:
        return self.header.serial, *self.order

    @property
    def journal(self) -> Path:
        return self.path / (EXPIRED if self.expired else JOURNAL)

    def own_files(self) -> dict[Path, int] | None:
        """The size of each file that phasebank wrote here, or None if any has been changed."""
        header, names, sealed = read_journal(self.journal)
        if self.path.is_symlink() or _at(header, "name", str) != self.path.name:
            return None
        earliest = (_at(header, "created_ns", int) or 0) - _SLACK_NS
        latest = self.journal.lstat().st_mtime_ns + _SLACK_NS
        # Paths come from the folder and never from the journal, so none can lead outside it.
        paths, found = list(self.path.iterdir()), {}
        gone = names - {path.name for path in paths}
        for path in paths:
            if path.stem in gone:  # The user has compressed it, and will want its metadata.
                return None
            if sealed is None and (path.name in names or _DRAFT.fullmatch(path.name)):
                status = path.lstat()
                unchanged = earliest <= status.st_mtime_ns <= latest
            elif sealed and path.name in sealed:
                status = path.lstat()
                unchanged = sealed[path.name] == [status.st_size, status.st_mtime_ns]
            else:
                continue
            if not (unchanged and stat.S_ISREG(status.st_mode)):
                return None
            found[path] = status.st_size
        return found


class Journal:
    """Makes a period's folder, under a name that is still free, and writes its journal."""

    def __init__(self, parent: Path, header: Header, first_copy: int = 1) -> None:
        stamp = f"{moment(header.start_ns):%Y%m%dT%H%M%SZ}"
        for copy in itertools.count(first_copy):
            path = parent / (f"{stamp}-{copy}" if copy > 1 else stamp)
            with contextlib.suppress(FileExistsError):
                path.mkdir()
                break
        self.period = Period(path, header, copy)
        self._names: set[str] = set()
        self._sizes: dict[str, int] = {}
        self._total, self._touched = 0, time.monotonic()
        about = {"version": _VERSION, "name": path.name, "created_ns": time.time_ns()}
        try:
            self._append([about | asdict(header)])
        except OSError:
            self._discard()
            raise

    def announce(self, paths: Iterable[Path]) -> None:
        """These files are about to be created."""
        if names := {path.name for path in paths if not os.path.lexists(path)} - self._names:
            self._append(sorted(names))
            self._names |= names

    def touch(self) -> None:
        """Keep the journal as recent as the files, which is what vouches for them after a kill."""
        if time.monotonic() > self._touched + 1:
            os.utime(self.period.journal)
            self._touched = time.monotonic()

    def size(self, changed: Iterable[Path]) -> int:
        """The bytes in all files, of which only these have changed since the last call."""
        for path in changed:
            with contextlib.suppress(FileNotFoundError):
                before, self._sizes[path.name] = self._sizes.get(path.name, 0), path.lstat().st_size
                self._total += self._sizes[path.name] - before
        return self._total

    def seal(self) -> bool:
        """Record the files as they finally are. If there are none, remove the folder instead."""
        files = {name: [s.st_size, s.st_mtime_ns] for name, s in self._statuses().items()}
        if not files:
            self._discard()
            return False
        with contextlib.suppress(OSError):  # On a full disk it stays marked as unfinished.
            self._touched = 0
            self.touch()
            self._append([{"files": files}])
        return True

    def _statuses(self) -> dict[str, os.stat_result]:
        found = {}
        for name in self._names:
            with contextlib.suppress(FileNotFoundError):
                found[name] = (self.period.path / name).lstat()
        return found

    def _append(self, entries: Iterable[object]) -> None:
        with self.period.journal.open("ab") as file:
            file.write("".join(f"{json.dumps(entry)}\n" for entry in entries).encode())

    def _discard(self) -> None:
        with contextlib.suppress(OSError):
            self.period.journal.unlink(missing_ok=True)
            self.period.path.rmdir()


def read_journal(path: Path) -> tuple[object, set[str], dict[str, object] | None]:
    """Its header, the names of the files, and their sizes and times if the period was closed."""
    header, *entries = map(_parsed, path.read_bytes().splitlines() or [b""])
    sealed = next(filter(None, (_at(entry, "files", dict) for entry in entries)), None)
    return header, {entry for entry in entries if isinstance(entry, str)}, sealed


def is_period_name(name: str) -> bool:
    return bool(_NAME.fullmatch(name))


def periods_in(parent: Path) -> list[Period]:
    """The periods in a folder, in the order of their times."""
    return sorted(filter(None, map(period_at, parent.iterdir())), key=lambda each: each.order)


def period_at(path: Path) -> Period | None:
    if not (match := _NAME.fullmatch(path.name)):
        return None
    for name in (JOURNAL, EXPIRED):
        with contextlib.suppress(OSError):
            if not stat.S_ISREG((path / name).lstat().st_mode):
                return None
            with (path / name).open("rb") as file:
                entry = _parsed(file.readline(_MAX_HEADER))
            values = {key: _at(entry, key, kind) for key, kind in Header.__annotations__.items()}
            values |= {key: values[key] or 0 for key in ("serial", "overrun_ns")}
            if _at(entry, "version", int) == _VERSION and None not in values.values():
                return Period(path, Header(**values), int(match[2] or 1), name == EXPIRED)
    return None


def _parsed(line: bytes) -> Any:
    """None for a line that a kill or a full disk has cut short."""
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


def _at(entry: Any, key: str, kind: type) -> Any:
    value = entry.get(key) if isinstance(entry, dict) else None
    return value if isinstance(value, kind) else None
