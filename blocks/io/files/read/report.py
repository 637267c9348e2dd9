"""What is known of a source, as JSON values."""

import contextlib
import time
import warnings
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from .....design.errors import RequestError
from .....design.events import warn
from ....core.node import Source
from ....core.stream import Stream
from ..calls import INDEX
from ..content import File, Pipe, is_pipe
from ..recording import Recording
from ..timestamps import format_time
from .period_reader import is_rotated
from .probe import Overrides, locate, missing, probe
from .selection import row_keys, rows_of
from .source import FileSource

_KEYS = {
    "encoding": "sample_type",
    "rate": "sample_rate",
    "center": "center_frequency",
    "time": "start_time",
}


def of_recording(name: str, **options: Any) -> tuple[dict[str, Any], str | None]:
    """The facts, given `FileSource`'s options, and what the user must add to read the samples."""
    if options.get("start_ns") == "now":
        options["start_ns"] = time.time_ns()
    overrides = Overrides(
        **{f.name: options[f.name] for f in fields(Overrides) if f.name in options}
    )
    if is_pipe(Path(name)):
        with contextlib.closing(Pipe(Path(name))) as pipe:
            recording = probe(pipe, overrides)[0]
        return _declared(recording), missing(recording)
    try:
        source = FileSource(name, **options)
    except RequestError as error:
        if facts := _of_calls(Path(name), options):
            return facts, None
        if is_rotated(Path(name)):
            raise
        return _of_incomplete(Path(name), overrides, error)
    streams = source.streams()
    facts = _declared(source._recordings[0]) | _described(streams)
    first = row_keys(streams[0])[0]
    runs = [run for run in source.runs() if first in row_keys(run.stream)]
    runs.sort(key=lambda run: run.first)
    captures = [
        {
            "index": run.first,
            "samples": run.length,
            "lost": run.lost,
            "center_frequency": run.stream.center,
            "time": _time(run.stream.time_ns(run.first)),
        }
        for run in runs
    ]
    samples = sum(run.length for run in runs)
    return facts | {
        "start_time": captures[0]["time"],
        "samples": samples,
        "duration": samples / facts["sample_rate"],
        "lost": sum(run.lost for run in runs),
        "captures": captures,
        **({"calls": _calls(Path(name))} if (Path(name) / INDEX).is_file() else {}),
    }, None


def _calls(folder: Path) -> dict[str, Any]:
    from ..calls.query import summary

    return summary(folder)


def _of_calls(path: Path, options: dict[str, Any]) -> dict[str, Any] | None:
    """Of a folder with a file for each call, which is not one recording."""
    if not path.is_dir() or any(options.values()):
        return None
    from ..calls.query import find_calls

    # A call with a `sample` is in SigMF, which should have opened.
    if not (latest := find_calls(path, limit=1)) or "sample" in latest[0]:
        return None
    calls = _calls(path)
    facts = _declared(Recording("folder of calls", File(Path(), size=0), [], []))
    return facts | {"start_time": calls["start_time"], "duration": calls["seconds"], "calls": calls}


def _of_incomplete(
    path: Path, overrides: Overrides, error: RequestError
) -> tuple[dict[str, Any], str | None]:
    """A recording that lacks an option or its samples can still be described."""
    with warnings.catch_warnings(action="ignore"):  # `FileSource` has given these warnings.
        recordings = probe(locate(path), overrides)
    needed = next(filter(None, map(missing, recordings)), None)
    if not needed and any(recording.path.exists() for recording in recordings):
        raise error
    if not recordings[0].path.exists():
        warn(f"the samples are missing: there is no {recordings[0].path}")
    return _declared(recordings[0]), needed


def of_live(source: Source, format: str) -> dict[str, Any]:
    """The facts of a radio or a pipe, which may have to wait for the first samples."""
    with contextlib.closing(source):
        streams = source.streams()
        if streams is None and (chunk := next(source.chunks(), None)):
            streams = (chunk.stream,)
    if not streams:
        raise RequestError("the stream ended before its first sample")
    facts = _declared(Recording(format, File(Path(), size=0), [], [])) | _described(streams)
    return facts | {
        "sample_type": "f32" if streams[0].real else "cf32",
        "start_time": _time(streams[0].start_ns),
    }


def _declared(recording: Recording) -> dict[str, Any]:
    first, encoding = recording.captures[0], recording.encoding
    samples = None
    if encoding and recording.sizes and recording.path.is_file():
        samples = sum(recording.sizes) // recording.frame
    return {
        "format": recording.format,
        "sample_type": encoding and encoding.name,
        "real": encoding and encoding.real,
        "sample_rate": recording.rate,
        "center_frequency": first.center,
        "start_time": _time(first.time_ns),
        "samples": samples,
        "duration": None,
        "delay": first.delay,
        "lost": 0,
        "captures": [],
        "channels": [],
        "sources": {_KEYS[key]: source for key, source in recording.evidence.items()},
    }


def _described(streams: Sequence[Stream]) -> dict[str, Any]:
    channels = [
        {"key": c.key, "frequency": (s.center or 0) + c.offset, "rate": s.rate, "name": c.name}
        for s, row in rows_of(streams)
        for c in (s.channels or ())[row : row + 1]
    ]
    first = streams[0]
    return {
        "real": first.real,
        "sample_rate": first.rate,
        "center_frequency": first.center,
        "delay": first.delay,
        "channels": channels,
    }


def _time(time_ns: int | None) -> str | None:
    return None if time_ns is None else format_time(time_ns)
