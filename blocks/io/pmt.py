"""PMTs, GNU Radio's polymorphic types: in the tags of its ZeroMQ blocks, and in file headers."""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...design.errors import RequestError

_HEADER, _OFFSET = struct.Struct("=HBQQ"), struct.Struct("=Q")
_MAGIC, _VERSION = 0x5FF0, 1

# Values are serialised big-endian, each after a byte for its type.
_TRUE, _FALSE, _SYMBOL, _INT32, _DOUBLE, _COMPLEX, _NIL = range(7)
_PAIR, _VECTOR, _DICT, _UNIFORM, _UINT64, _TUPLE, _INT64 = range(7, 14)
_NUMBERS = {_INT32: ">i", _DOUBLE: ">d", _UINT64: ">Q", _INT64: ">q"}
_UNIFORM_SIZES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)


class Tag(NamedTuple):
    offset: int
    key: str
    value: Any


def pack_header(offset: int, tags: Sequence[Tag]) -> bytes:
    parts = [_HEADER.pack(_MAGIC, _VERSION, offset, len(tags))]
    for tag in tags:
        parts += [_OFFSET.pack(tag.offset), _pack(tag.key), _pack(tag.value), _pack("phasebank")]
    return b"".join(parts)


def unpack_header(message: memoryview) -> tuple[int, list[Tag], memoryview]:
    """The offset of the first sample, the tags, and the bytes of the samples."""
    cursor = _Cursor(message)
    try:
        magic, version, offset, count = cursor.take(_HEADER.format)
        if (magic, version) != (_MAGIC, _VERSION):
            raise RequestError("it lacks GNU Radio's tag header; is Pass Tags on at both ends?")
        tags = []
        for _ in range(count):
            (place,) = cursor.take(_OFFSET.format)
            key, value, _sender = cursor.value(), cursor.value(), cursor.value()
            tags.append(Tag(place, key, value))
    except (struct.error, IndexError, RecursionError):
        raise RequestError("its tags are cut short or malformed") from None
    return offset, tags, message[cursor.at :]


def unpack_dictionary(data: bytes) -> dict[str, Any]:
    """A dictionary is a linked list of pairs, in which the first of a key's values holds."""
    cursor, entries = _Cursor(memoryview(data)), dict[str, Any]()
    try:
        while (kind := cursor.take("B")[0]) != _NIL:
            if kind not in (_DICT, _PAIR) or cursor.take("B") != (_PAIR,):
                raise RequestError("it is not a PMT dictionary")
            key, start, value = cursor.value(), cursor.at, cursor.value()
            entries.setdefault(str(key), True if data[start] == _TRUE else value)
    except (struct.error, IndexError, RecursionError):
        raise RequestError("its tags are cut short or malformed") from None
    return entries


def _pack(value: str | float | tuple[Any, ...]) -> bytes:
    if isinstance(value, str):
        return struct.pack(">BH", _SYMBOL, len(value)) + value.encode("ascii")
    if isinstance(value, tuple):
        return struct.pack(">BI", _TUPLE, len(value)) + b"".join(map(_pack, value))
    if isinstance(value, int):
        return struct.pack(">BQ", _UINT64, value)
    return struct.pack(">Bd", _DOUBLE, value)


class _Cursor:
    def __init__(self, message: memoryview) -> None:
        self._message, self.at = message, 0

    def take(self, layout: str) -> tuple[Any, ...]:
        values = struct.unpack_from(layout, self._message, self.at)
        self.at += struct.calcsize(layout)
        return values

    def value(self) -> Any:
        """The next value. A type that no rx_* tag uses is skipped, and gives None."""
        (kind,) = self.take("B")
        if kind in _NUMBERS:
            return self.take(_NUMBERS[kind])[0]
        if kind == _SYMBOL:
            return self.take(f"{self.take('>H')[0]}s")[0].decode("latin-1")
        if kind in (_TUPLE, _VECTOR):
            return tuple(self.value() for _ in range(self.take(">I")[0]))
        if kind in (_PAIR, _DICT):
            return self.value(), self.value()
        if kind == _UNIFORM:
            element, count, padding = self.take(">BIB")
            self.take(f"{padding + count * _UNIFORM_SIZES[element]}x")
        elif kind == _COMPLEX:
            self.take("16x")
        elif kind not in (_TRUE, _FALSE, _NIL):
            raise RequestError(f"it holds a tag of the unknown type {kind}")
        return None
