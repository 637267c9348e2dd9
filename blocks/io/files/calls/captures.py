"""Finds the calls in a SigMF recording, where each is a capture or several in a row."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ...encoding import Encoding
from ..content import METADATA_LIMIT, File
from ..formats.periods import Header
from ..formats.sigmf import DATA
from ..formats.sigmf_meta import load
from ..timestamps import parse_time
from ..written import WrittenFile, is_number

_CAPTURES_BEGIN = b'\n  "captures": [\n'
_LATE = 0.05
"""Seconds by which a continuous recording may begin after its run, or fall short of its period."""

_Captures = list[tuple[int, dict[str, Any]]]


class Captured(NamedTuple):
    """A call, with its first stored sample, and the byte at which its first capture begins."""

    call: WrittenFile
    sample: int
    byte: int


def calls_in(meta: Path, period: Header | None, byte: int = 0) -> list[Captured]:
    """Its calls from that `byte` on, so that a growing recording is not read again and again.

    Raises ValueError if it is damaged.
    """
    try:
        overall, captures = _lines(meta, byte) or _whole(meta)
        declared = overall.get("core:extensions", ())
        versions = [each["version"] for each in declared if each["name"] == "phasebank"]
        if not (versions and captures):
            return []
        measured = "phasebank:level" in captures[0][1]
        if not (measured or versions == ["1.0.0"]):
            return []
        found = list(_joined(meta, overall, captures))
        return found if measured or byte or _was_squelched(overall, found, period) else []
    except (KeyError, TypeError, AttributeError, ArithmeticError, RecursionError) as error:
        raise ValueError(f"{meta} is not as phasebank writes it") from error


def _lines(meta: Path, byte: int) -> tuple[dict[str, Any], _Captures] | None:
    """None unless it is laid out as we write it, with a capture a line."""
    with meta.open("rb") as file:
        head, found, _ = file.read(1 << 16).partition(_CAPTURES_BEGIN)
        if not found or b'"phasebank"' not in head:
            return None
        file.seek(place := max(byte, len(head + found)))
        captures = []
        try:
            while (line := file.readline(METADATA_LIMIT)).startswith(b"    {"):
                captures.append((place, json.loads(line.rstrip(b", \n"))))
                place += len(line)
            overall = json.loads(head + b'"captures": []}')["global"]
            return (overall, captures) if line.startswith(b"  ]") else None
        except ValueError:
            return None


def _whole(meta: Path) -> tuple[dict[str, Any], _Captures]:
    document = load(File(meta))
    return document["global"], [(0, capture) for capture in document["captures"]]


def _joined(meta: Path, overall: dict[str, Any], captures: _Captures) -> Iterator[Captured]:
    """A loss or a correction of the clock starts a capture, but not a call."""
    rate, name = float(overall["core:sample_rate"]), str(overall.get("phasebank:name", ""))
    total = meta.with_suffix(DATA).stat().st_size // Encoding.named(overall["core:datatype"]).size
    ends = [*(int(capture["core:sample_start"]) for _, capture in captures[1:]), total]
    current, next_index = None, -1
    for (byte, capture), end in zip(captures, ends, strict=True):
        sample, index = int(capture["core:sample_start"]), int(capture["core:global_index"])
        frequency, level = capture.get("core:frequency"), capture.get("phasebank:level")
        lost, end = capture.get("phasebank:lost", 0), min(end, total)
        if not all(is_number(each or 0) for each in (frequency, level, sample, index / rate)):
            raise ValueError(f"{meta} has a capture that is out of range")
        if end <= sample:
            continue
        goes_on = index - lost == next_index and lost <= 10 * rate
        if not (current and goes_on and current.call.frequency == frequency):
            if current:
                yield current
            time_ns = parse_time(stamp)[0] if (stamp := capture.get("core:datetime")) else None
            call = WrittenFile(meta, rate, frequency, name, time_ns, index / rate)
            current = Captured(call, sample, byte)
        seconds, tone = (end - current.sample) / rate, str(capture.get("phasebank:tone", ""))
        call = current.call._replace(seconds=seconds, level=level, tone=tone)
        current, next_index = current._replace(call=call), index + end - sample
    if current:
        yield current


def _was_squelched(overall: dict[str, Any], found: list[Captured], period: Header | None) -> bool:
    """For recordings from before levels were kept. A squelch gives each channel its own lane."""
    if not found or overall.get("phasebank:lane") != overall.get("phasebank:channel"):
        return False
    first = found[0].call
    if found[1:] and first.frequency == found[1].call.frequency:
        return True
    if period and first.time_ns is not None:
        # A burst that a boundary has cut begins with its period, but does not fill it.
        filled = (first.seconds or 0) > (period.end_ns - period.start_ns) / 1e9 - _LATE
        return first.offset > _LATE and not filled
    return first.offset > _LATE
