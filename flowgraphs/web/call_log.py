"""The calls in a run's output folders, as a list and as audio that a browser plays."""

import io
import os
import sqlite3
import threading
import time
import wave
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...blocks import Chain, Chunk, Demodulator, FileSource, Resampler
from ...blocks.io.files.calls.query import find_calls, summary
from ...blocks.receive.audio.modes import MODES, check_mode
from ...design.errors import RequestError
from .listener import AUDIO_RATE

MAX_LISTED, MAX_SECONDS = 1000, 300
_MAX_BYTES = 1 << 25
_AS_STORED = {
    ".flac": "audio/flac",
    ".ogg": "audio/ogg",
    ".opus": "audio/ogg",
    ".mp3": "audio/mpeg",
}
_REUSE = 10
"""A listing is reused for so many times the CPU time that it took, to bound its cost."""

Query = Mapping[str, str]
Calls = list[dict[str, Any]]


class CallFolders:
    """Its methods read the disk, and raise RequestError for a bad query.

    A folder is known to browsers by its place in `folders`, and need not exist yet. With `since`,
    earlier calls are left out.
    """

    def __init__(self, folders: Iterable[str | os.PathLike[str]]) -> None:
        given = [folders] if isinstance(folders, str | os.PathLike) else folders
        self.folders = list(dict.fromkeys(Path(each).resolve() for each in given))
        self._recent: dict[object, tuple[float, Calls]] = {}
        self._listing = threading.Lock()

    def listing(self, query: Query, since: datetime | None) -> Calls:
        """The latest calls first, by `channel`, `start`, `end` and `limit`."""
        if unknown := query.keys() - {"channel", "start", "end", "limit"}:
            raise RequestError(f"/calls takes channel, start, end and limit, not {min(unknown)!r}")
        limit = min(_whole(query, "limit", 100), MAX_LISTED)
        times: dict[str, Any] = {
            name: _time(query[name]) for name in ("start", "end") if name in query
        }
        if since:
            start = times.get("start", since)
            times["start"] = max(start if start.tzinfo else start.replace(tzinfo=UTC), since)
        find = partial(find_calls, channel=query.get("channel"), limit=limit, **times)
        calls = self._from_each((frozenset(query.items()), since), find)
        return sorted(calls, key=lambda c: (c["time"] or "", c.get("offset", 0)))[::-1][:limit]

    def channels(self) -> Calls:
        """Those that have calls, once for each folder."""
        return self._from_each(None, lambda folder: summary(folder)["channels"])

    def audio(self, query: Query, since: datetime | None) -> tuple[bytes, str]:
        """The call at a `folder`, `file` and `sample`, and its media type. `mode` is for IQ.

        Raises FileNotFoundError unless the log has that call.
        """
        check_mode(mode := query.get("mode", "nfm"))
        place, sample = _whole(query, "folder", 0), _whole(query, "sample", 0)
        if place >= len(self.folders) or not (folder := self.folders[place]).is_dir():
            raise FileNotFoundError
        try:
            calls = find_calls(folder, file=query.get("file", ""), start=since)
            if not (call := next((c for c in calls if c.get("sample", 0) == sample), None)):
                raise FileNotFoundError
            _require_within(folder, [path := folder / call["file"]])
            if kind := _AS_STORED.get(path.suffix):
                with path.open("rb") as file:
                    return file.read(_MAX_BYTES), kind
            with closing(FileSource(path)) as source:
                _require_within(folder, source.paths)
                return _wav(_chunks(source, call), mode), "audio/wav"
        except FileNotFoundError:
            raise
        except (OSError, ValueError, sqlite3.Error) as error:
            reason = str(error).replace(f"{folder}{os.sep}", "")
            raise RequestError(f"this call cannot be played: {reason}") from None

    def _from_each(self, question: object, ask: Callable[[Path], Calls]) -> Calls:
        with self._listing:
            now, began = time.monotonic(), time.thread_time()
            self._recent = {key: each for key, each in self._recent.items() if each[0] > now}
            if question not in self._recent:
                found = []
                for place, folder in enumerate(self.folders):
                    # One folder that is gone or unreadable must not hide the others.
                    with suppress(OSError, sqlite3.Error):
                        found += [
                            each | {"folder": place}
                            for each in (ask(folder) if folder.is_dir() else ())
                        ]
                cost = time.thread_time() - began
                self._recent[question] = time.monotonic() + _REUSE * cost, found
            return self._recent[question][1]


def _whole(query: Query, name: str, default: int) -> int:
    text = query.get(name, str(default))
    if not (text.isdecimal() and len(text) < 19):
        raise RequestError(f"{name} must be a whole number, not {text!r}")
    return int(text)


def _time(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise RequestError(f"{text!r} is not a time; write it like 2025-06-01T12:00Z") from None
    if not 1700 < moment.year < 2250:
        raise RequestError(f"the year of {text!r} is out of range")
    return moment


def _require_within(folder: Path, paths: Iterable[Path]) -> None:
    """The index and a file's metadata are data too, and may name or link to anything."""
    if not all(path.resolve().is_relative_to(folder) and path.is_file() for path in paths):
        raise FileNotFoundError


def _chunks(source: FileSource, call: dict[str, Any]) -> Iterator[Chunk]:
    """A SigMF recording holds many calls, each from its stored `sample`."""
    first = call.get("sample", 0)
    for run in source.runs():
        seconds = min(call["seconds"], MAX_SECONDS) if "sample" in call else MAX_SECONDS
        shift = run.first - run.position
        if part := run.within(first + shift, first + shift + round(seconds * run.stream.rate)):
            yield from source.between(part.first, part.end)


def _wav(chunks: Iterable[Chunk], mode: str) -> bytes:
    chain, parts = None, list[Chunk]()
    for chunk in chunks:
        chain = chain or _to_audio(chunk, mode)
        parts += chain.work(chunk)
    parts += chain.finish() if chain else ()
    if not any(part.samples.size for part in parts):
        raise RequestError("none of it is on the disk yet")
    with wave.open(result := io.BytesIO(), "wb") as file:
        file.setparams((1, 2, round(parts[0].stream.rate), 0, "NONE", ""))
        for part in parts:
            audio = np.nan_to_num(np.atleast_2d(part.samples)[0])
            file.writeframes(np.clip(32768 * audio, -32768, 32767).round().astype("<i2").tobytes())
    return result.getvalue()


def _to_audio(chunk: Chunk, mode: str) -> Chain:
    rate, ample = chunk.stream.rate, MODES[mode].ample_rate
    if chunk.stream.real:
        return Chain() if 8000 <= rate <= AUDIO_RATE else Chain(Resampler(AUDIO_RATE))
    narrowing = [Resampler(ample)] if rate > ample else []
    return Chain(*narrowing, Demodulator(mode, audio_rate=AUDIO_RATE))
