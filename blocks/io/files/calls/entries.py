"""Finds the call in a file that holds just one: from its tag, or else its name and header."""

import contextlib
import math
import re
import struct
from pathlib import Path

from ....core.units import parse_hertz
from ...encoding import Encoding
from ..formats.periods import Header
from ..formats.wav_extras import OWN_CHUNK, OWN_LAYOUT
from ..timestamps import BILLION, parse_time, plausible
from ..written import TAG_SPAN, WrittenFile

COMPRESSED = (".flac", ".ogg", ".opus", ".mp3")
_RAW = {f".{name}": name for name in ("cf32", "cs16", "cs8", "cu8", "f32", "s16")} | {
    ".raw": "cf32"
}
SUFFIXES = (".wav", ".npy", *COMPRESSED, *_RAW)

_WHEN = r"(?:key-?\d+[_-])?(?P<time>\d{8}T\d{6})(?:n\d+)?|key-?\d+-at(?P<index>\d{12,18})"
_NAMES = (
    re.compile(
        rf"(?:again_)*(?:(?P<name>[^_]+)_)??(?:{_WHEN})_"
        r"(?:(?:offset)?(?P<frequency>[+-]?\d{1,12}(?:\.\d+)?(?:M|Hz))_)?"
        r"(?P<rate>\d{1,9}(?:\.\d+)?k)"
    ),
    re.compile(
        rf"(?:(?P<name>[^_]+?)-)??(?:{_WHEN})-(?:offset[^_]+)?gqrx_"
        r"(?P<clock>\d{8}_\d{6})_(?P<frequency>\d{1,12})_(?P<rate>\d{1,12})_fc"
    ),
)
_NPY_HEADER = 128


def call_in(path: Path, period: Header | None) -> WrittenFile | None:
    """The file's call, if it is one. `period` is that of its folder."""
    with path.open("rb") as file:
        head, size = file.read(TAG_SPAN), file.seek(0, 2)
        file.seek(max(size - TAG_SPAN, 0))
        tail = file.read()
    tagged = WrittenFile.from_tag(path, head if path.suffix in COMPRESSED else tail)
    if tagged and tagged.level is not None:
        if tagged.seconds is None:
            return tagged._replace(seconds=stored_seconds(path, tagged.rate))
        return tagged
    match = next(filter(None, (each.fullmatch(path.stem) for each in _NAMES)), None)
    if not match or not (rate := parse_hertz(match["rate"])) or (tagged and match["index"]):
        return None
    call = tagged or _by_name(path, match.groupdict(), rate)
    if path.suffix == ".wav":
        call = _with_own_chunk(call, head + tail)
    call = call._replace(seconds=call.seconds or stored_seconds(path, call.rate))
    return None if match["index"] and period and _is_continuous(call, period, head) else call


def stored_seconds(path: Path, rate: float) -> float:
    """The length of the samples in a file that may still be open, or whose run was killed."""
    if path.suffix in COMPRESSED:
        from ..formats.flac import decodable_seconds

        return decodable_seconds(path)
    size = path.stat().st_size
    if path.suffix in _RAW:
        return size // Encoding.named(_RAW[path.suffix]).size / rate
    with path.open("rb") as file:
        head = file.read(1024)
    if path.suffix == ".npy":
        return max(size - _NPY_HEADER, 0) // (8 if b"<c8" in head[:_NPY_HEADER] else 4) / rate
    form, data = head.find(b"fmt "), head.find(b"data")
    if not 0 < form < data <= len(head) - 8 or form + 22 > len(head):
        return 0.0
    (frame,) = struct.unpack_from("<H", head, form + 20)
    (stated,) = struct.unpack_from("<I", head, data + 4)
    return float(min(stated, size - data - 8) // max(frame, 1) / rate)


def _by_name(path: Path, fields: dict[str, str | None], rate: float) -> WrittenFile:
    frequency, stamp = fields["frequency"], fields["time"] or fields.get("clock")
    time_ns = None
    with contextlib.suppress(ValueError):  # gqrx's names have zeros for an unknown time.
        time_ns = parse_time(stamp.replace("_", "T"))[0] if stamp else None
    offset = int(fields["index"] or 0) / rate
    hertz = parse_hertz(frequency) if frequency else None
    return WrittenFile(path, rate, hertz, fields["name"] or "", time_ns, offset)


def _with_own_chunk(call: WrittenFile, data: bytes) -> WrittenFile:
    """With the exact time and frequency, which a WAV has had since the first release."""
    start = OWN_CHUNK + struct.pack("<II", OWN_LAYOUT.size, 1)
    body = data[data.find(start) + 8 :][: OWN_LAYOUT.size] if start in data else b""
    if len(body) < OWN_LAYOUT.size:
        return call
    _, _, center, time_ns = OWN_LAYOUT.unpack(body)
    return call._replace(
        frequency=center if math.isfinite(center) else call.frequency,
        time_ns=time_ns if time_ns and plausible(time_ns) else call.time_ns,
    )


def _is_continuous(file: WrittenFile, period: Header, head: bytes) -> bool:
    """A signal that goes on from the period before has an index in its name, like a burst of IQ."""
    is_audio = file.path.suffix in (".s16", ".f32") or head[12:16] + head[22:24] == b"fmt \1\0"
    filled = (file.seconds or 0) >= (period.end_ns - period.start_ns) / BILLION - 2 / file.rate
    return is_audio or filled
