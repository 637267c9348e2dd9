"""The chunks in which radio programs keep centre, time and exact rate in a WAV."""

import contextlib
import math
import re
import struct
from array import array
from datetime import UTC, datetime
from pathlib import PureWindowsPath

import numpy as np

from .....design.errors import RequestError
from ..content import Content
from ..recording import Capture, Recording
from ..timestamps import BILLION, nanoseconds, plausible
from .names import LOCAL_TIME, is_audio
from .sanity import decode_text

OWN_CHUNK = b"phbk"
OWN_LAYOUT = struct.Struct("<Iddq")
"""Version 1, rate, centre or NaN, and the first sample's time in ns or 0."""
CHUNKS = (b"auxi", b"rcvr", OWN_CHUNK)
KIWI_LIMIT = 1 << 22
"""The most blocks in a KiwiSDR file: two days at its usual rate."""

_PERSEUS = struct.Struct("<III")
"""The centre in Hz, the rate's place in a list, and Unix time."""
_KIWI = struct.Struct("<4sIBxII4sI")
_WEEK = 7 * 86400


def learn(recording: Recording, chunks: dict[bytes, bytes], rate: int) -> None:
    if len(own := chunks.get(OWN_CHUNK, b"")) == OWN_LAYOUT.size:
        version, exact, center, time = OWN_LAYOUT.unpack(own)
        if version == 1 and abs(exact - rate) <= 1 and exact > 0:
            center = center if math.isfinite(center) else None
            time = time if time and plausible(time) else None
            recording.learn("header", rate=exact, center=center, time=time, tick_ns=1)
    auxi = chunks.get(b"auxi", b"")
    if (text := decode_text(auxi)).lstrip().startswith("<"):
        _learn_xml(recording, text)
    elif len(auxi) >= 40:
        _learn_binary(recording, auxi, rate, is_audio(recording.name))
    if len(rcvr := chunks.get(b"rcvr", b"")) >= _PERSEUS.size:
        center, _, seconds = _PERSEUS.unpack_from(rcvr)
        time = seconds * BILLION or None
        recording.learn("header (rcvr)", center=float(center) or None, time=time)
    if b"kiwi" in chunks and rate:
        _learn_kiwi(recording, np.frombuffer(chunks[b"kiwi"]), rate)


def _learn_binary(recording: Recording, auxi: bytes, rate: int, audio: bool) -> None:
    year, month, _, day, hour, minute, second, milli = struct.unpack_from("<8H", auxi)
    center, converter_rate = struct.unpack_from("<II", auxi, 32)
    recording.learn("header (auxi)", center=None if audio else float(center) or None)
    recording.next_name = PureWindowsPath(auxi[68:164].split(b"\0")[0].decode("latin-1")).name
    # SDRangel alone writes local time; it leaves the stop time empty and repeats the rate.
    local = converter_rate == rate and not any(auxi[16:32])
    with contextlib.suppress(ValueError, OverflowError):
        zone = None if local else UTC
        time = nanoseconds(datetime(year, month, day, hour, minute, second, 1000 * milli, zone))
        source = f"header (auxi), {LOCAL_TIME}" if local else "header (auxi)"
        recording.learn(source, time=time if plausible(time) else None)


def _learn_xml(recording: Recording, text: str) -> None:
    """Two numbers are all that is wanted, so no parser gets to expand entities."""

    def number(name: str) -> float:
        match = re.search(rf"""\b{name}\s*=\s*["'](\d{{1,12}}(?:\.\d{{1,9}})?)["']""", text)
        return float(match[1]) if match else 0.0

    time = round(1e6 * number("UTCSeconds")) * 1000
    recording.learn(
        "header (auxi)",
        center=number("RadioCenterFreq") or None,
        time=time if time and plausible(time) else None,
    )


def walk_kiwi(content: Content, position: int, recording: Recording) -> tuple[bytes, int]:
    """Note each block. Returns their GPS seconds as float64, NaN where unknown, and their end."""
    if content.size is None:
        raise RequestError("a KiwiSDR WAV cannot be read from a pipe; save it as a file first")
    offsets, sizes, stamps = array("q"), array("q"), array("d")
    window, base = b"", position
    while position + _KIWI.size <= content.size:
        if position + _KIWI.size > base + len(window):
            window, base = content.read(position, 1 << 18), position
        kiwi, _, age, second, nano, data, size = _KIWI.unpack_from(window, position - base)
        if kiwi != b"kiwi" and kiwi.isalpha() and data != b"data":
            break
        if (kiwi, data) != (b"kiwi", b"data") or not size:
            raise RequestError(f"its KiwiSDR blocks are damaged at byte {position}; cut it there")
        if len(offsets) == KIWI_LIMIT:
            raise RequestError(f"it has more than {KIWI_LIMIT} blocks, which is the limit")
        position += _KIWI.size
        offsets.append(position)
        sizes.append(min(size, content.size - position))
        stamps.append(second + 1e-9 * nano if age < 254 and second + nano else math.nan)
        position += size + size % 2
    recording.offsets, recording.sizes = offsets, sizes
    return stamps.tobytes(), position


def _learn_kiwi(recording: Recording, stamps: np.typing.NDArray[np.float64], rate: int) -> None:
    """The header's rate is rounded; the stamps give the true one, and show dropped blocks."""
    counts = np.array(recording.sizes) // recording.frame
    steps = np.diff(stamps) % _WEEK
    steps[:2] = math.nan  # The first stamps are stale.
    blocks = steps * rate / np.maximum(counts[:-1], 1)
    even = abs(blocks - 1) < 0.01
    if np.count_nonzero(even) >= 8:
        measured = counts[:-1][even].sum() / steps[even].sum()
        recording.learn("GPS time stamps", rate=round(float(measured), 3) or None)
    starts, lost = np.cumsum(counts), 0
    for block in np.flatnonzero((blocks > 1.5) & (abs(blocks - np.rint(blocks)) < 0.05)):
        lost += int((round(blocks[block]) - 1) * counts[block])
        position = int(starts[block])
        center = recording.captures[0].center
        recording.captures.append(Capture(position, center, global_index=position + lost))
