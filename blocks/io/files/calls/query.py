"""Answers questions about a folder's calls, also while a run is writing them."""

import contextlib
import json
import os
import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

from .....design.errors import RequestError
from ..channel_choice import as_hertz, same_name
from ..formats.periods import JOURNAL
from ..timestamps import format_time, nanoseconds
from . import INDEX
from .index import VERSION, WHOLE_FILE, CallIndex, discard, is_damage

_Result = TypeVar("_Result")
Labeller = Callable[[str, float | None], str]

_NEAR = 2000.0
"""Hz within which a frequency means a channel: more than an 8.33 kHz channel's name is off."""
_MANY_FILES, _LISTING_SHARE = 50_000, 0.05
"""A process that keeps asking lists a folder of so many files for that share of its time."""
_next_listing: dict[Path, float] = {}

# SQLite formats the rows, several times as fast as Python would. `label` describes the channel.
_JSON_ROW = f"""printf(
    '{{"time": %s, "seconds": %d.%03d, %s, "level": %s, "file": %s%s%s%s}}',
    json_quote(time), length_ms / 1000, length_ms % 1000, label, ifnull(level, 'null'),
    json_quote(path), CASE WHEN tone != '' THEN ', "tone": ' || json_quote(tone) END,
    CASE WHEN sample != {WHOLE_FILE} THEN ', "sample": ' || sample END,
    CASE WHEN NOT dated THEN printf(', "offset": %.3f', time_ms / 1e3) END)"""


@dataclass(frozen=True, kw_only=True)
class CallFilter:
    """The arguments of `find_calls`."""

    channel: str | float | Iterable[str | float] | None = None
    start: datetime | float | None = None
    end: datetime | float | None = None
    file: str | None = None
    limit: int | None = None
    newest_first: bool = False


def find_calls(folder: str | os.PathLike[str], **wanted: Any) -> list[dict[str, Any]]:
    """As `phasebank.calls`. `file` keeps only the calls in the file of that relative path."""
    calls: list[dict[str, Any]] = json.loads(
        f"[{','.join(json_rows(folder, CallFilter(**wanted)))}]"
    )
    return calls


def json_rows(folder: str | os.PathLike[str], wanted: CallFilter) -> list[str]:
    def label(name: str, frequency: float | None) -> str:
        return json.dumps({"name": name, "frequency": frequency})[1:-1]

    return formatted_rows(folder, wanted, _JSON_ROW, label)


def formatted_rows(
    folder: str | os.PathLike[str], wanted: CallFilter, expression: str, label: Labeller
) -> list[str]:
    """An SQL `expression` for each call, in which `label` is what that function makes."""
    if wanted.limit is not None and not 0 <= wanted.limit < 2**63:
        raise RequestError(f"limit= must be 0 or more, not {wanted.limit}")
    choices = [wanted.channel] if isinstance(wanted.channel, str) else wanted.channel
    chosen = (
        None if choices is None else list(choices) if isinstance(choices, Iterable) else [choices]
    )

    def ask(database: sqlite3.Connection) -> list[str]:
        channels = database.execute("SELECT id, name, frequency FROM channels").fetchall()
        database.execute("CREATE TEMP TABLE labels (id INTEGER PRIMARY KEY, label TEXT)")
        labels = [(key, label(name, frequency)) for key, name, frequency in channels]
        database.executemany("INSERT INTO labels VALUES (?, ?)", labels)
        terms, values = ["TRUE"], list[object]()
        if chosen is not None:
            keys = {key for each in chosen for key in _matching(each, channels)}
            terms.append(f"channel IN ({','.join(map(str, keys))})")
        for sign, moment in (">=", wanted.start), ("<", wanted.end):
            if moment is not None:
                terms.append(f"time_ms {sign} ?")
                values.append(_milliseconds(database, moment))
        if wanted.file is not None:
            terms.append("file = (SELECT id FROM files WHERE path = ?)")
            values.append(wanted.file.encode(errors="replace").decode())
        # A limit keeps the latest calls, in whichever order they are then given.
        backwards = wanted.newest_first or wanted.limit is not None
        order = ", ".join(key + " DESC" * backwards for key in ("time_ms", "file", "sample"))
        rows = database.execute(
            f"SELECT {expression} FROM calls CROSS JOIN files ON files.id = file CROSS JOIN labels "
            f"ON labels.id = channel WHERE {' AND '.join(terms)} ORDER BY {order} LIMIT ?",
            [*values, -1 if wanted.limit is None else wanted.limit],
        )
        return [text for (text,) in rows][:: 1 if backwards == wanted.newest_first else -1]

    return _answer(Path(folder), ask)


def summary(folder: Path) -> dict[str, Any]:
    """The number and length of the calls, in all and for each channel, as JSON values."""
    query = (
        "SELECT name, frequency, count, length, first, last FROM (SELECT channel, count(*) AS "
        "count, sum(length_ms) AS length, min(iif(dated, time_ms, NULL)) AS first, "
        "max(iif(dated, time_ms + length_ms, NULL)) AS last FROM calls GROUP BY channel) "
        "JOIN channels ON id = channel ORDER BY frequency, name"
    )
    rows = _answer(folder, lambda database: database.execute(query).fetchall())
    times = [10**6 * each for row in rows for each in row[4:] if each is not None]
    return {
        "count": sum(row[2] for row in rows),
        "seconds": sum(row[3] for row in rows) / 1000,
        "start_time": format_time(min(times)) if times else None,
        "end_time": format_time(max(times)) if times else None,
        "channels": [
            {"name": name, "frequency": frequency, "count": count, "seconds": length / 1000}
            for name, frequency, count, length, *_ in rows
        ],
    }


def _matching(choice: str | float, channels: list[tuple[int, str, float | None]]) -> list[int]:
    named = [key for key, name, _ in channels if same_name(name, str(choice))]
    if (named and isinstance(choice, str)) or (hertz := as_hertz(choice)) is None:
        return named
    distances = {key: abs(each - hertz) for key, _, each in channels if each is not None}
    reach = 1.0 if min(distances.values(), default=0) <= 1 else _NEAR
    return [key for key, distance in distances.items() if distance <= reach] or named


def _milliseconds(database: sqlite3.Connection, moment: datetime | float) -> float:
    """Seconds count from the first call, or in calls with no time from the source's sample 0."""
    if isinstance(moment, datetime):
        return nanoseconds(moment.replace(tzinfo=moment.tzinfo or UTC)) // 10**6
    first = database.execute("SELECT time_ms * dated FROM calls ORDER BY time_ms LIMIT 1")
    return float((first.fetchone() or [0])[0] + 1000 * moment)


def _answer(folder: Path, ask: Callable[[sqlite3.Connection], _Result]) -> _Result:
    """From the stored index, or from one in memory where that cannot be used or must not be."""
    if not folder.is_dir():
        if folder.exists():
            raise RequestError(f"{folder} is a file; name the folder that holds the calls")
        raise FileNotFoundError(f"{folder} does not exist")
    stored = (folder / INDEX).is_file() and not (folder / INDEX).is_symlink()
    if stored:
        try:
            with _refreshed(CallIndex(folder)) as index:
                return ask(index.database)
        except sqlite3.Error as error:
            if is_damage(error):
                stored = False
                with contextlib.suppress(OSError):
                    discard(folder)
    with _refreshed(_copy(folder) if stored else CallIndex(folder, stored=False)) as index:
        if not stored:
            _save(index)
        return ask(index.database)


@contextlib.contextmanager
def _refreshed(index: CallIndex) -> Iterator[CallIndex]:
    with contextlib.closing(index):
        began = time.monotonic()
        index.refresh(list_root=began >= _next_listing.get(index.root, 0))
        (files,) = index.database.execute("SELECT ifnull(max(id), 0) FROM files").fetchone()
        if files > _MANY_FILES and began >= _next_listing.get(index.root, 0):
            _next_listing[index.root] = began + min((time.monotonic() - began) / _LISTING_SHARE, 60)
        yield index


def _copy(folder: Path) -> CallIndex:
    """A read-only index still spares reading every file."""
    index, uri = CallIndex(folder, stored=False), f"{(folder / INDEX).absolute().as_uri()}?mode=ro"
    with (
        contextlib.suppress(sqlite3.Error),
        contextlib.closing(sqlite3.connect(uri, timeout=1, uri=True)) as stored,
    ):
        stored.execute("BEGIN")  # `backup` would wait for a lock without end.
        if stored.execute("PRAGMA user_version").fetchone() == (VERSION,):
            stored.backup(index.database)
    return index


def _save(index: CallIndex) -> None:
    """Not in a period, which it would outlast, nor where the owner's run could not update it."""
    root = index.root
    is_own = not hasattr(os, "geteuid") or root.stat().st_uid == os.geteuid()
    has_calls = index.database.execute("SELECT 1 FROM calls LIMIT 1").fetchone()
    if is_own and has_calls and not (root / JOURNAL).exists():
        with contextlib.suppress(OSError, sqlite3.Error):
            (root / INDEX).touch(exist_ok=False)
            with contextlib.closing(CallIndex(root)) as stored:
                index.database.backup(stored.database)
