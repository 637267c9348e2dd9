"""SigMF metadata, read leniently, since real files break the schema in many ways."""

import contextlib
import json
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from .....design.errors import RequestError
from .....design.events import warn
from ....core.origin import Origin
from ....core.stream import Channel
from ...encoding import Encoding
from ..content import METADATA_LIMIT, File
from ..recording import Capture, Recording
from ..timestamps import parse_time
from .sanity import decode_text, edited_hertz

OWN_METADATA_LIMIT = 1 << 30
"""A squelch writes a capture a burst, so ours may be longer than `METADATA_LIMIT`."""
ROW_LIMIT = 1 << 16
EXTENSION = {"name": "phasebank", "version": "1.1.0", "optional": True}


def load(file: File) -> dict[str, Any]:
    text = decode_text(_within_limits(file))
    try:
        document = json.loads(text, strict=False)
    except (ValueError, RecursionError) as error:
        raise RequestError(f"its metadata is not valid JSON ({error})") from None
    if not isinstance(document, dict):
        raise RequestError("its metadata is not a JSON object")
    return document


def _within_limits(file: File) -> bytes:
    ours = not file.decompressor and b'"phasebank"' in file.head()
    limit = OWN_METADATA_LIMIT if ours else METADATA_LIMIT
    # The size of a compressed file is not asked for, as finding it out has no limit.
    if (file.decompressor or file.size <= limit) and len(data := file.read(0, limit + 1)) <= limit:
        # Parsed, a tiny value takes 30 times its size. Ours have 30 bytes of text each.
        if len(data) <= METADATA_LIMIT or 16 * sum(map(data.count, b",[{")) < len(data):
            return data
        limit = METADATA_LIMIT
    raise RequestError(f"its metadata is over the limit of {limit >> 20} MiB")


def describe(document: dict[str, Any], data: File) -> Recording:
    overall = document.get("global")
    if not isinstance(overall, dict):
        raise RequestError('its metadata has no "global" object')
    listed = document.get("captures") or [{}]
    entries = [listed] if isinstance(listed, dict) else listed
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise RequestError('"captures" in its metadata is not a list of objects')

    rows = _count(overall, "core:num_channels") or 1
    if rows > ROW_LIMIT:
        raise RequestError(f"core:num_channels is {rows}, and the limit is {ROW_LIMIT}")
    ours = _check_extensions(overall)
    recording = Recording("SigMF", data, [], [], rows=rows, trusted=ours)
    recording.learn("metadata", encoding=_encoding(overall), rate=_rate(overall, entries))
    entries = sorted(entries, key=lambda entry: _count(entry, "core:sample_start") or 0)
    captures = _with_rising_indices(_captures(overall, entries, ours))
    recording.captures = captures if ours else _with_centers(captures)
    recording.learn("metadata", time=captures[0].time_ns, tick_ns=captures[0].tick_ns)
    if ours:
        recording.origin = stored_origin(overall)
        recording.lane = _count(overall, "phasebank:lane") or 0
    if any(capture.center is not None for capture in recording.captures):
        recording.evidence["center"] = "metadata"
    headers = [_count(entry, "core:header_bytes") or 0 for entry in entries]
    starts = [capture.position for capture in recording.captures[-len(entries) :]]
    end = data.size - (_count(overall, "core:trailing_bytes") or 0)
    _locate(recording, end, zip(starts, headers, strict=True))
    return recording


def stored_origin(keys: dict[str, Any]) -> Origin | None:
    record = keys.get("phasebank:origin")
    return Origin.parse(record) if isinstance(record, dict) else None


def _check_extensions(overall: dict[str, Any]) -> bool:
    """Warn of required extensions that are not understood. Returns whether ours is declared."""
    declared, ours = overall.get("core:extensions"), False
    for extension in declared if isinstance(declared, list) else ():
        if not isinstance(extension, dict):
            continue
        name = str(extension.get("name"))[:40]
        if name == EXTENSION["name"] and str(extension.get("version")).startswith("1."):
            ours = True
        elif name == EXTENSION["name"]:
            warn("a newer phasebank wrote this; only its core keys are read")
        elif extension.get("optional") is False:
            warn(
                f"the metadata calls its extension {name!r} necessary, and only the core keys are "
                "read; the samples may mean something else"
            )
    return ours


def _number(entry: dict[str, Any], key: str) -> float | None:
    value = entry.get(key)
    if value is None or value == "":
        return None
    number = value
    if isinstance(value, str):
        with contextlib.suppress(ValueError, OverflowError):
            number = edited_hertz(value)
    if isinstance(number, int | float) and not isinstance(number, bool) and abs(number) < 2**62:
        return number
    raise RequestError(f"{key} in its metadata must be a number, not {str(value)[:40]!r}")


def _hertz(entry: dict[str, Any], key: str) -> float | None:
    """What cannot be read is left unknown, so that an option can still supply it."""
    try:
        return _number(entry, key)
    except RequestError as error:
        warn(f"{error}, and is not used")
        return None


def _count(entry: dict[str, Any], key: str) -> int | None:
    number = _number(entry, key)
    if number is not None and (number < 0 or number != int(number)):
        raise RequestError(f"{key} in its metadata must be a whole number from 0 up, not {number}")
    return None if number is None else int(number)


def _encoding(overall: dict[str, Any]) -> Encoding | None:
    name = overall.get("core:datatype")
    if name is None:
        return None
    try:
        encoding = Encoding.named(str(name))
    except RequestError:
        warn(f"core:datatype {str(name)[:40]!r} is not one of SigMF's")
        return None
    if (encoding.kind, encoding.bits) == ("u", 8):
        return replace(encoding, zero=128.0, full_scale=128.0)
    if overall.get("core:recorder") == "SDRangel" and encoding.name == "cs32":
        bits = _count(overall, "sdrangel:rx_bits") or 24
        return replace(encoding, full_scale=2.0 ** (min(bits, 32) - 1))
    return encoding


def _rate(overall: dict[str, Any], entries: list[dict[str, Any]]) -> float | None:
    rates = {_number(entry, "sdrangel:sample_rate") for entry in entries} - {None}
    if len(rates) > 1:
        raise RequestError("its captures differ in sample rate; cut it into one recording per rate")
    rate = _hertz(overall, "core:sample_rate") or next(iter(rates), None)
    return float(rate) if rate and rate > 0 else None


def _captures(overall: dict[str, Any], entries: list[dict[str, Any]], ours: bool) -> list[Capture]:
    offset = _count(overall, "core:offset") or 0
    # The standard counts core:sample_start from core:offset, and some writers from 0.
    base = offset if (_count(entries[0], "core:sample_start") or 0) >= offset else 0
    captures, following, bad_times = [], 0, 0
    for entry in entries:
        start = _count(entry, "core:sample_start")
        position = following if start is None else max(start - base, 0)
        following = position + (_count(entry, "core:length") or 0)
        center = _hertz(entry, "core:frequency")
        index = _count(entry, "core:global_index")
        capture = Capture(position, None if center is None else float(center), global_index=index)
        if (stamp := entry.get("core:datetime")) not in (None, ""):
            try:
                time_ns, tick_ns = parse_time(stamp if isinstance(stamp, str) else "")
                capture = capture._replace(time_ns=time_ns, tick_ns=1 if ours else tick_ns)
            except RequestError:
                bad_times += 1
        captures.append(_with_own_keys(capture, overall, entry) if ours else capture)
    if bad_times:
        warn("core:datetime is not an ISO 8601 time, and is not used")
    first = captures[0]
    if first.position:  # The samples before the first capture lead up to it.
        index = first.global_index and max(first.global_index - first.position, 0)
        captures.insert(0, Capture(center=first.center, global_index=index, channel=first.channel))
    if offset and captures[0].global_index is None:
        captures[0] = captures[0]._replace(global_index=offset)
    return captures


def _with_centers(captures: list[Capture]) -> list[Capture]:
    """The standard carries nothing over, but some writers give a capture only what changed."""
    filled = captures[:1]
    for capture in captures[1:]:
        known = capture.center is not None
        filled.append(capture if known else capture._replace(center=filled[-1].center))
    if filled != captures:
        warn("a capture has no core:frequency, and keeps the one before")
    return filled


def _with_rising_indices(captures: list[Capture]) -> list[Capture]:
    """After a counter restarts or wraps, its later jumps are still losses."""
    rising, shift, unstored = [], 0, None
    for capture in captures:
        index = capture.global_index
        if index is not None:
            if unstored is not None:
                shift = max(shift, capture.position + unstored - index)
            index += shift
            unstored = index - capture.position
        rising.append(capture._replace(global_index=index))
    if shift:
        warn("core:global_index goes back, and the samples there are joined")
    return rising


def _with_own_keys(capture: Capture, overall: dict[str, Any], entry: dict[str, Any]) -> Capture:
    delay = float(_number(entry, "phasebank:delay") or 0)
    capture = capture._replace(lost=_count(entry, "phasebank:lost") or 0, delay=delay)
    key = _number(overall, "phasebank:channel")
    if key is None:
        return capture
    offset = float(_number(entry, "phasebank:offset") or 0)
    center, frequency = _number(entry, "phasebank:center"), capture.center
    if frequency is not None and abs((center or 0) + offset - frequency) > 1e-3:
        center = frequency - offset  # Someone has corrected core:frequency.
    channel = Channel(int(key), offset, str(overall.get("phasebank:name", "")))
    return capture._replace(center=None if center is None else float(center), channel=channel)


def _locate(recording: Recording, end: int, headers: Iterable[tuple[int, int]]) -> None:
    """Each capture's header bytes lie just before its samples."""
    frame = recording.encoding.size * recording.rows if recording.encoding else 0
    offsets, sizes, position, done = [], [], 0, 0
    for start, header in headers:
        if header:
            offsets.append(position)
            sizes.append(max(start - done, 0) * frame)
            position, done = position + sizes[-1] + header, max(start, done)
    stretches = zip([*offsets, position], [*sizes, end], strict=True)
    kept = [(offset, min(size, end - offset)) for offset, size in stretches if offset < end]
    recording.offsets = [offset for offset, _ in kept] or [0]
    recording.sizes = [size for _, size in kept] or [0]
