"""MIDAS BLUE files of type 1000, which hold one signal.

The rate is 1 / `xdelta`, the centre `RF_FREQ`, and the time `timecode` + `xstart` + `TC_PREC`.
"""

import contextlib
import math
import struct

from .....design.errors import RequestError
from .....design.events import warn
from ...encoding import Encoding
from ..content import HEADER_LIMIT, Content, File
from ..recording import Recording
from ..timestamps import BILLION, plausible

_HEADER = 512
_ORDERS = {b"EEEI": "<", b"IEEE": ">"}
_TYPES = {"B": "s8", "I": "s16", "L": "s32", "X": "s64", "F": "f32", "D": "f64"}
_TYPES |= {"O": "u8", "U": "u16", "V": "u32"}
_KEYWORD_TYPES = {b"L": "i", b"X": "q", b"F": "f", b"D": "d"}
_NO_UNIT, _SECONDS = 0, 1
_FROM_1950_TO_1970 = 631_152_000


def recognises(content: Content) -> bool:
    head = content.read(0, 8)
    return (head[:4] == b"BLUE" and head[4:].isupper()) or _header_beside(content) is not None


def _header_beside(content: Content) -> File | None:
    """A detached file's samples are in `.det`, and its header in `.tmp` or `.prm`."""
    if content.suffix != ".det":
        return None
    paths = (content.alias.with_suffix(suffix) for suffix in (".tmp", ".prm"))
    return next((File(p) for p in paths if p.is_file() and File(p).read(0, 4) == b"BLUE"), None)


def read(content: Content) -> list[Recording]:
    content = _header_beside(content) or content
    header = content.read(0, _HEADER)
    order, data_order = _ORDERS.get(header[4:8]), _ORDERS.get(header[8:12])
    if len(header) < _HEADER or not order or not data_order:
        raise RequestError("its MIDAS BLUE header is truncated, or its numbers are not IEEE")
    detached, start, size, kind, code, time = struct.unpack_from(f"{order}i16xddi2s2xd", header, 12)
    first, step, unit = struct.unpack_from(f"{order}ddi", header, 256)
    if kind // 1000 != 1 or unit not in (_NO_UNIT, _SECONDS):
        raise RequestError(
            f"it is MIDAS BLUE of type {kind} with the unit {unit}, and only type 1000 over time "
            "is read"
        )
    if not ((0 if detached else _HEADER) <= start < 2**53 and 0 <= size < 2**62):
        raise RequestError("its MIDAS BLUE header is damaged: the samples have no valid place")
    data = File.beside(content.alias.with_suffix(".det")) if detached else content
    if data is None:
        raise RequestError("its samples are detached, and there is no .det file beside it")
    recording = Recording("MIDAS BLUE", data, [int(start)], [], metadata=content.path)
    recording.expect(int(size))
    keywords = _keywords(content, header, order)
    seconds = time - _FROM_1950_TO_1970, first + keywords.get(b"TC_PREC", 0.0)
    known = time > 0 and all(plausible(each * BILLION) for each in (*seconds, sum(seconds)))
    recording.learn(
        "header",
        encoding=_encoding(code.decode("latin-1"), data_order),
        rate=float(f"{1 / step:.13g}") if 1e-15 < step < math.inf else None,
        center=keywords.get(b"RF_FREQ"),
        time=sum(map(_nanoseconds, seconds)) if known else None,
    )
    if isinstance(data, File) and not detached:
        blocks, length = struct.unpack_from(f"{order}ii", header, 24)
        end = max(int(start + size), blocks * _HEADER + length)
        ends = (end, end + -end % _HEADER)
        recording.rest = next((data.part(e) for e in ends if data.read(e, 4) == b"BLUE"), None)
        if size and not recording.rest and any(data.read(ends[1], 4096)):
            message = f"{data.path}: data after the header's sample count is left out"
            warn(message)
    return [recording]


def _nanoseconds(seconds: float) -> int:
    return int(seconds) * BILLION + round(math.fmod(seconds, 1) * BILLION)


def _encoding(code: str, order: str) -> Encoding:
    if code[0] not in "SC" or code[1] not in _TYPES:
        raise RequestError(f"it is MIDAS BLUE in the format {code!r}, which is not read")
    prefix, suffix = "c" if code[0] == "C" else "", "_be" if order == ">" else ""
    return Encoding.named(prefix + _TYPES[code[1]] + suffix)


def _keywords(content: Content, header: bytes, order: str) -> dict[bytes, float]:
    """The numbers among the keywords of the main header and of the extended one."""
    (length,) = struct.unpack_from(f"{order}i", header, 160)
    pairs = (pair.partition(b"=") for pair in header[164:256][:length].split(b"\0"))
    values: dict[bytes, bytes | float] = {key: value for key, _, value in pairs}
    block, size = struct.unpack_from(f"{order}ii", header, 24)
    if block > 0 and size > 0:
        if isinstance(content, File) and size <= HEADER_LIMIT:
            values |= _extended(content.read(block * _HEADER, size), order)
        else:
            warn("BLUE keywords are not read in a pipe or beyond 1 MiB")
    numbers = {}
    for key, value in values.items():
        with contextlib.suppress(ValueError):
            numbers[key] = float(value)
    return {key: number for key, number in numbers.items() if math.isfinite(number)}


def _extended(entries: bytes, order: str) -> dict[bytes, bytes | float]:
    """An entry: its length, that less the value's, the key's length, the type, value and key."""
    values: dict[bytes, bytes | float] = {}
    position = 0
    while position + 8 <= len(entries):
        length, overhead, key_length, kind = struct.unpack_from(f"{order}ihBc", entries, position)
        if not 8 <= overhead <= length:
            break
        end = position + 8 + length - overhead
        value, key = entries[position + 8 : end], entries[end : end + key_length]
        if kind == b"A":
            values[key] = value.rstrip(b"\0")
        elif kind in _KEYWORD_TYPES:
            with contextlib.suppress(struct.error):
                (values[key],) = struct.unpack(order + _KEYWORD_TYPES[kind], value)
        position += length
    return values
