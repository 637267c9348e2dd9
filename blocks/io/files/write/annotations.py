"""Writes signals as the SigMF annotations of the recording in which they were found."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .....design.atomic import save_text
from ....core.segments import SampleRun
from ....core.units import format_hertz
from ..content import File
from ..formats.sigmf import META
from ..formats.sigmf_meta import load
from ..read.source import FileSource
from ..timestamps import format_time
from .writers.sigmf import VERSION, datatype

if TYPE_CHECKING:
    from ....receive.detection.tracker import Signal

GENERATOR = "phasebank scan"


def write_annotations(path: Path, source: FileSource, signals: Iterable["Signal"]) -> None:
    """Write the recording's metadata with an annotation a burst, in place of an earlier scan's."""
    document, runs = _metadata(path, source), source.runs()
    earlier = [note for note in document.get("annotations") or () if isinstance(note, dict)]
    notes = [note for note in earlier if note.get("core:generator") != GENERATOR]
    offset = document["global"].get("core:offset", 0)
    notes += [note for signal in signals for note in _annotations(signal, runs, offset)]
    document["annotations"] = sorted(notes, key=lambda note: note.get("core:sample_start", 0))
    save_text(path, json.dumps(document, indent=2) + "\n")


def _metadata(path: Path, source: FileSource) -> dict[str, Any]:
    """The recording's own metadata, or else new, pointing to the samples if SigMF allows it."""
    recording = source._lanes[0].recordings[0]
    is_pair = recording.metadata is not None and recording.metadata.suffix.lower() == META
    if recording.metadata and is_pair:
        document = load(File(recording.metadata))
        if path.resolve() == recording.metadata.resolve():
            return document
    else:
        assert recording.encoding
        (first, *_), stream = recording.captures, source.streams()[0]
        capture = {
            "core:sample_start": 0,
            "core:frequency": stream.center,
            "core:datetime": None if first.time_ns is None else format_time(first.time_ns),
        }
        document = {
            "global": {
                "core:datatype": datatype(recording.encoding),
                "core:sample_rate": stream.rate,
                "core:version": VERSION,
            },
            "captures": [{key: value for key, value in capture.items() if value is not None}],
        }
    overall = document["global"]
    overall.pop("core:dataset", None)
    is_beside = path.resolve().parent == recording.path.resolve().parent
    if is_beside and (is_pair or (recording.format == "raw" and recording.offsets[0] == 0)):
        overall["core:dataset"] = recording.path.name
    else:
        overall["core:metadata_only"] = True
    return document


def _annotations(signal: "Signal", runs: list[SampleRun], offset: int) -> Iterator[dict[str, Any]]:
    for start, end in signal.bursts:
        parts = [part for run in runs if (part := _between(run, start, end)) and part.length]
        if parts:
            yield {
                "core:sample_start": offset + parts[0].position,
                "core:sample_count": parts[-1].position + parts[-1].length - parts[0].position,
                "core:freq_lower_edge": signal.frequency - signal.width / 2,
                "core:freq_upper_edge": signal.frequency + signal.width / 2,
                "core:label": format_hertz(signal.frequency),
                "core:comment": f"{signal.level:g} dBFS, SNR {signal.snr:g} dB"
                + f", {signal.kind}" * (signal.kind != "signal"),
                "core:generator": GENERATOR,
            }


def _between(run: SampleRun, start: float, end: float) -> SampleRun | None:
    first, last = (
        round((seconds + run.stream.delay) * run.stream.rate) for seconds in (start, end)
    )
    return run.within(first, last)
