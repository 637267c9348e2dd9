"""The SQLite index of a folder's calls. It is a cache of what the files say, and follows them.

Any number of processes may update it: each change is a transaction of its own.

An index of a later version, or a read-only one, is left alone. Retention prunes it, but does not
count its 250 bytes a call.
"""

import contextlib
import os
import sqlite3
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ..formats.periods import JOURNAL, Header, is_period_name, period_at
from ..formats.sigmf import COLLECTION, DATA, META
from ..timestamps import BILLION, format_time
from ..written import WrittenFile
from . import INDEX
from .captures import calls_in
from .entries import SUFFIXES, call_in

VERSION = 1

# `folders.modified_ns` is a folder's modification time when it was last listed. `files.resume` is
# NULL once a file is complete; until then, for SigMF, it is the byte of its last call's capture.
# Where `dated` is 0, `time_ms` counts from the source's sample 0. `level` and `time` are kept as
# they are printed, since formatting them would take most of the time of a long list.
_SCHEMA = """
CREATE TABLE folders (name TEXT PRIMARY KEY, modified_ns INTEGER) WITHOUT ROWID;
CREATE TABLE files (id INTEGER PRIMARY KEY, path TEXT UNIQUE, size INTEGER, resume INTEGER);
CREATE INDEX growing ON files (resume) WHERE resume IS NOT NULL;
CREATE TABLE channels (id INTEGER PRIMARY KEY, name TEXT, frequency REAL);
CREATE INDEX tuned ON channels (frequency, name);
CREATE TABLE calls (
    time_ms INTEGER, file INTEGER, sample INTEGER, channel INTEGER, dated INTEGER,
    length_ms INTEGER, level TEXT, tone TEXT, time TEXT, PRIMARY KEY (time_ms, file, sample)
) WITHOUT ROWID;
CREATE INDEX by_file ON calls (file, sample);
CREATE INDEX by_channel ON calls (channel, time_ms, length_ms, dated)
"""
WHOLE_FILE = -1
"""The `sample` of a call that has a file to itself."""
_BATCH = 2000
"""Files in one transaction, which others have to wait for."""
_FEW_FILES = 4096
"""In a folder of at most so many, a file that was replaced under its name is noticed too."""
_MTIME_STEP_NS = 2 * BILLION
"""FAT's resolution. A folder that changed so recently could change again unnoticed."""
_IDLE_SECONDS = 60
"""A call's file that has not changed for so long is complete."""


class NewerIndexError(sqlite3.OperationalError):
    """A later version of phasebank wrote the index."""


class _Row(NamedTuple):
    id: int
    size: int
    resume: int | None


class CallIndex:
    """Its methods raise `sqlite3.Error` if the index cannot be used.

    Args:
        root: The folder, with the files in it or in its periods.
        stored: Use the index in that folder, rather than one in memory.
        patience: Seconds to wait for another process.
    """

    def __init__(self, root: Path, *, stored: bool = True, patience: float = 10.0) -> None:
        self.root = root
        where = (root / INDEX).absolute() if stored else ":memory:"
        self.database = sqlite3.connect(where, timeout=patience, isolation_level=None)
        try:
            # Removing the journal after each change would alter the folder's modification time.
            self.database.execute("PRAGMA journal_mode = TRUNCATE")
            self.database.execute("PRAGMA synchronous = NORMAL")
            self.database.execute("PRAGMA temp_store = MEMORY")
            self.database.execute("PRAGMA trusted_schema = OFF")
            self._prepare()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.database.close()

    def _prepare(self) -> None:
        def version() -> int:
            return int(self.database.execute("PRAGMA user_version").fetchone()[0])

        if version() > VERSION:
            raise NewerIndexError(f"{INDEX} is from a later version of phasebank")
        if not version():
            with self._transaction():
                for statement in () if version() else _SCHEMA.split(";"):
                    self.database.execute(statement)
                self.database.execute(f"PRAGMA user_version = {VERSION}")

    def enter(self, files: Iterable[WrittenFile]) -> None:
        """Take in what a sink says of its files, which is more than raw formats can keep."""
        with self._transaction():
            for file in files:
                path = file.path.relative_to(self.root).as_posix()
                with contextlib.suppress(OSError, UnicodeError):
                    self._expect([path.rpartition("/")[0]])
                    if file.path.suffix == META:
                        self._read(path, complete=file.seconds is not None)
                    else:
                        # No size fits a file that has only begun, so a reader will measure it.
                        state = (-1, 0) if file.seconds is None else (_size(file.path), None)
                        key = self._note(path, *state)
                        self._replace_calls(key, [(file, WHOLE_FILE)])

    def refresh(self, *, list_root: bool = True) -> None:
        """Follow the files that have come, gone or grown. Only changed folders are listed."""
        listed = dict(self.database.execute("SELECT name, modified_ns FROM folders"))
        root = os.fspath(self.root)
        periods = listed.keys() - {""}
        if (list_root or periods or not listed) and _modified(root) != listed.get("", 0):
            periods |= self.follow("")
        for name in sorted(periods):
            if _modified(f"{root}/{name}") != listed.get(name, 0):
                self.follow(name)
        growing = self.database.execute("SELECT path, size FROM files WHERE resume IS NOT NULL")
        self._read_all([path for path, size in growing.fetchall() if self._is_due(path, size)])

    def follow(self, folder: str, *, settled: bool = False) -> set[str]:
        """Bring the root, or one period, up to date. Returns the periods in it.

        A `settled` folder is one whose files a sink has just closed or removed.
        """
        place, prefix = self.root / folder, f"{folder}/" * bool(folder)
        modified, names = _modified(os.fspath(place)), []
        period = period_at(place) if folder else None
        if not folder or (period and not period.expired and not place.is_symlink()):
            with contextlib.suppress(FileNotFoundError):
                names = os.listdir(place)  # noqa: PTH208, as paths cost more than the listing.
        present = {prefix + name for name in names if name.endswith((META, *SUFFIXES))}
        if folder:
            query, values = "path >= ? AND path < ?", [prefix, f"{folder}0"]
        else:
            query, values = "instr(path, '/') = 0", []
        rows = self.database.execute(f"SELECT path FROM files WHERE {query}", values)
        known = {path for (path,) in rows}
        due = present - known
        if len(present) <= _FEW_FILES:
            sizes = self.database.execute(f"SELECT path, size FROM files WHERE {query}", values)
            due |= {path for path, size in sizes.fetchall() if self._is_due(path, size)}
        self._read_all(sorted(due | (known - present)))
        periods = set() if folder else set(filter(is_period_name, set(names) - present))
        recent = modified and not settled and abs(time.time_ns() - modified) < _MTIME_STEP_NS
        with self._transaction():
            self._expect(periods)
            self.database.execute("DELETE FROM folders WHERE name = ?", [folder])
            if modified is not None:
                stamp = 0 if recent else modified
                self.database.execute("INSERT INTO folders VALUES (?, ?)", [folder, stamp])
        return periods

    def _expect(self, folders: Iterable[str]) -> None:
        """These will be listed by the next `refresh`, if they never have been."""
        query = "INSERT OR IGNORE INTO folders VALUES (?, 0)"
        self.database.executemany(query, [(name,) for name in folders])

    def _is_due(self, path: str, size: int) -> bool:
        try:
            return _size(self.root / path) != size
        except OSError:
            return True

    def _read_all(self, paths: Sequence[str]) -> None:
        for first in range(0, len(paths), _BATCH):
            with self._transaction():
                for path in paths[first : first + _BATCH]:
                    with contextlib.suppress(UnicodeError):  # SQLite holds only text.
                        self._read(path)

    def _read(self, path: str, *, complete: bool = False) -> None:
        """Enter a file by its contents, or forget it if it is gone."""
        file = self.root / path
        query = "SELECT id, size, resume FROM files WHERE path = ?"
        row = next(map(_Row._make, self.database.execute(query, [path])), None)
        try:
            if file.is_symlink() or not file.is_file() or self._is_expired(file):
                raise FileNotFoundError
            size = _size(file)
            if file.suffix == META:
                self._read_captures(path, size, row, complete=complete)
            elif not row or row.size != size:  # Else its sink has just entered it.
                self._read_single(path, size, row)
        except (OSError, ValueError) as error:
            if row:
                self._replace_calls(row.id, [])
                self.database.execute("DELETE FROM files WHERE id = ?", [row.id])
            if not isinstance(error, FileNotFoundError):  # It may be readable once it has grown.
                with contextlib.suppress(OSError):
                    self._note(path, _size(file), 0)

    def _read_single(self, path: str, size: int, row: _Row | None) -> None:
        file = self.root / path
        call = call_in(file, self._period(file))
        idle = time.time() - file.stat().st_mtime > _IDLE_SECONDS
        key = self._note(path, size, None if idle or not call else 0)
        if row and row.resume is not None and (not call or call.level is None):
            # A sink entered it when it began, with facts that the file gets only at its end.
            length = round(1000 * (call.seconds or 0)) if call else None
            update = "UPDATE calls SET length_ms = ifnull(?, length_ms) WHERE file = ?"
            if self.database.execute(update, [length, key]).rowcount:
                return
        self._replace_calls(key, [(call, WHOLE_FILE)] if call else [])

    def _read_captures(self, path: str, size: int, row: _Row | None, *, complete: bool) -> None:
        file, found = self.root / path, []
        period, first = self._period(file), WHOLE_FILE
        if row and row.resume:
            last = "SELECT max(sample), time_ms FROM calls WHERE file = ?"
            found = calls_in(file, period, row.resume)
            expected = self.database.execute(last, [row.id]).fetchone()
            if found and (found[0].sample, _time_ms(found[0].call)) == expected:
                first = found[0].sample
        if first == WHOLE_FILE:
            found = calls_in(file, period)
        resume = None if complete or _is_finished(file.parent) else found[-1].byte if found else 0
        calls = [(each.call, each.sample) for each in found]
        self._replace_calls(self._note(path, size, resume), calls, first)

    def _period(self, file: Path) -> Header | None:
        period = period_at(file.parent)
        return period.header if period else None

    def _is_expired(self, file: Path) -> bool:
        in_period = file.parent != self.root
        return in_period and (file.parent.is_symlink() or not (file.parent / JOURNAL).exists())

    def _note(self, path: str, size: int, resume: int | None) -> int:
        self.database.execute(
            "INSERT INTO files (path, size, resume) VALUES (?1, ?2, ?3) "
            "ON CONFLICT (path) DO UPDATE SET size = ?2, resume = ?3",
            [path, size, resume],
        )
        query = "SELECT id FROM files WHERE path = ?"
        return int(self.database.execute(query, [path]).fetchone()[0])

    def _replace_calls(
        self, key: int, calls: Sequence[tuple[WrittenFile, int]], first: int = WHOLE_FILE
    ) -> None:
        """A file's calls from its sample `first` on."""
        self.database.execute("DELETE FROM calls WHERE file = ? AND sample >= ?", [key, first])
        for call, sample in calls:
            dated, time_ms = call.time_ns is not None, _time_ms(call)
            level = None if call.level is None else f"{call.level:.1f}"
            when = format_time(time_ms * 10**6) if dated else None
            figures = dated, round(1000 * (call.seconds or 0)), level, _text(call.tone), when
            values = time_ms, key, sample, self._channel(call), *figures
            self.database.execute("REPLACE INTO calls VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", values)

    def _channel(self, call: WrittenFile) -> int | None:
        values = [_text(call.name), None if call.frequency is None else round(call.frequency, 3)]
        query = "SELECT id FROM channels WHERE name = ? AND frequency IS ?"
        if row := self.database.execute(query, values).fetchone():
            return int(row[0])
        return self.database.execute("INSERT INTO channels VALUES (NULL, ?, ?)", values).lastrowid

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[None]:
        self.database.execute("BEGIN IMMEDIATE")
        with self.database:
            yield


def discard(root: Path) -> None:
    """Remove a damaged index."""
    for name in (f"{INDEX}-journal", INDEX):
        (root / name).unlink(missing_ok=True)


def is_damage(error: sqlite3.Error) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


def _time_ms(call: WrittenFile) -> int:
    return round(1000 * max(call.offset, 0)) if call.time_ns is None else call.time_ns // 10**6


def _text(text: str) -> str:
    return text.encode(errors="replace").decode()


def _size(file: Path) -> int:
    size = file.lstat().st_size
    return size + file.with_suffix(DATA).lstat().st_size if file.suffix == META else size


def _modified(folder: str) -> int | None:
    try:
        return os.stat(folder).st_mtime_ns  # noqa: PTH116
    except (FileNotFoundError, NotADirectoryError):
        return None


def _is_finished(folder: Path) -> bool:
    """Whether the folder's set of recordings was closed."""
    with contextlib.suppress(OSError), (folder / f"channels{COLLECTION}").open("rb") as file:
        return b'"phasebank:finished": true' in file.read(1024)
    return False
