"""WAV, which turns into RF64 when it grows past 4 GiB."""

import math
import struct

from ..readers.wav_extras import OWN_CHUNK, OWN_LAYOUT
from ..timestamps import moment
from .raw import RawWriter
from .writer import Cursor

MAX_U32 = 0xFFFFFFFF
"""The most that a size in a RIFF header can be."""


class WavWriter(RawWriter):
    append_only = False
    _first: Cursor | None = None

    def begin(self, cursor: Cursor) -> None:
        if self._first is None:
            self._first = cursor
            header = self._header(None if self._pipe is not None else 0)
            self.append([header], len(header))
        super().begin(cursor)

    def update_header(self, count: int) -> None:
        if self._pipe is None:
            self.write_at(0, [self._header(count)])

    def _header(self, count: int | None) -> bytes:
        """Of the same length for any count. None stands for the unknown length of a pipe."""
        assert self._first
        size = (count or 0) * self.encoding.size
        chunks = self._format(self._first.stream.rate) + _radio_chunks(self._first, count or 0)
        whole = 4 + 36 + len(chunks) + 8 + size
        large = whole >= MAX_U32
        sizes = struct.pack("<QQQI", whole, size, count, 0) if large else bytes(28)
        if large or count is None:
            whole = size = MAX_U32
        start = struct.pack("<4sI4s", b"RF64" if large else b"RIFF", whole, b"WAVE")
        ds64 = _chunk(b"ds64" if large else b"JUNK", sizes)
        return start + ds64 + chunks + struct.pack("<4sI", b"data", size)

    def _format(self, rate: float) -> bytes:
        encoding, whole = self.encoding, min(max(round(rate), 1), MAX_U32)
        tag, channels = 3 if encoding.kind == "f" else 1, 1 if encoding.real else 2
        byte_rate = min(whole * encoding.size, MAX_U32)
        fields = struct.pack(
            "<HHIIHH", tag, channels, whole, byte_rate, encoding.size, encoding.bits
        )
        return _chunk(b"fmt ", fields)


def _chunk(name: bytes, body: bytes) -> bytes:
    return struct.pack("<4sI", name, len(body)) + body


def _radio_chunks(first: Cursor, count: int) -> bytes:
    """`auxi` for other programs, and our own for the fractions and signs that it cannot hold."""
    center, stream = first.frequency, first.stream
    start, stop = stream.time_ns(first.first), stream.time_ns(first.first + count)
    whole = round(center) if center and 0 < center < MAX_U32 else 0
    auxi = _system_time(start) + _system_time(stop) + struct.pack("<I", whole)
    own = OWN_LAYOUT.pack(1, stream.rate, math.nan if center is None else center, start or 0)
    return _chunk(b"auxi", auxi.ljust(164, b"\0")) + _chunk(OWN_CHUNK, own)


def _system_time(time_ns: int | None) -> bytes:
    if time_ns is None:
        return bytes(16)
    t = moment(time_ns)
    date = t.year, t.month, t.isoweekday() % 7, t.day
    return struct.pack("<8H", *date, t.hour, t.minute, t.second, t.microsecond // 1000)
