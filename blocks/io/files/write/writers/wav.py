"""WAV, laid out for readers that do not walk its chunks. It turns into RF64 past 4 GiB.

    RIFF  fmt  auxi  phbk  JUNK  data      as a rule
    RF64  ds64  fmt  auxi  phbk  data      past 4 GiB, with ds64 in the bytes that JUNK kept free
    RIFF  fmt  data  auxi  phbk            16-bit audio, since direwolf allows nothing before data

The file of a call ends in a further chunk, phcl, with its tag.

SDR++ plays all that follows byte 44, so the rest of the header is whole frames. SDRangel wants
auxi straight after fmt, and then looks for data at every eighth byte.
"""

import contextlib
import math
import os
import shutil
import struct

from ......design.atomic import replacing
from ...formats.wav_extras import OWN_CHUNK, OWN_LAYOUT
from ...timestamps import moment
from .raw import RawWriter
from .writer import Cursor

MAX_U32 = 0xFFFFFFFF
"""The most that a size in a RIFF header can be."""

_MAX_AUDIO_RATE = 192_000
_PLAIN_HEADER = 44
_CALL_CHUNK = b"phcl"


class WavWriter(RawWriter):
    append_only = False
    _first: Cursor | None = None
    _tagged = False
    _plain = False
    """Whether the header has only its classic 44 bytes, and `close` appends the rest."""

    def begin(self, cursor: Cursor) -> None:
        if self._first is None:
            audio = self.encoding.name == "s16" and cursor.stream.rate <= _MAX_AUDIO_RATE
            self._first, self._plain = cursor, audio and self._pipe is None
            header = self._header(None if self._pipe is not None else 0)
            self.append([header], len(header))
        super().begin(cursor)

    def update_header(self, count: int) -> None:
        if self._pipe is None:
            self.write_at(0, [self._header(count)])

    def close(self) -> None:
        if self._plain and self.count:
            with contextlib.suppress(OSError):  # A full disk costs only this metadata.
                self._add_radio_chunks()
            self._plain = False
        if self.burst and self.count and self.is_file and not self._tagged:
            self._tagged, tag = True, self.written(final=True).tag()
            with contextlib.suppress(OSError):
                self._add_chunks(_chunk(_CALL_CHUNK, tag + b" " * (len(tag) % 2)))
        super().close()

    def _add_chunks(self, chunks: bytes) -> bool:
        """After the samples. Returns False if the file is too large for that."""
        end = self.size
        if end + len(chunks) - 8 >= MAX_U32:
            return False
        try:
            self.append([chunks], len(chunks))
        except OSError:
            os.truncate(self.path, end)
            self.size = end
            raise
        self.write_at(4, [struct.pack("<I", self.size - 8)])
        return True

    def _add_radio_chunks(self) -> None:
        assert self._first
        if self._add_chunks(_radio_chunks(self._first, self.count)):
            return
        # A plain header has no room for ds64, so the samples have to move.
        self._plain, self._tagged = False, True
        self.shared.files.close(self.path)
        with replacing(self.path) as new, self.path.open("rb") as old:
            new.write(self._header(self.count))
            old.seek(_PLAIN_HEADER)
            shutil.copyfileobj(old, new)

    def _header(self, count: int | None) -> bytes:
        """Of the same length for any count. None stands for the unknown length of a pipe."""
        assert self._first
        size, magic = (count or 0) * self.encoding.size, b"RIFF"
        chunks, spare = self._format(self._first.stream.rate), b""
        if not self._plain:
            chunks += _radio_chunks(self._first, count or 0)
            spare = _chunk(b"JUNK", bytes(28))
        if self.encoding.kind == "f":
            chunks += _chunk(b"JUNK", bytes(2))  # Pads to whole frames.
        whole = 4 + len(chunks) + len(spare) + 8 + size
        if spare and whole >= MAX_U32:
            ds64 = _chunk(b"ds64", struct.pack("<QQQI", whole, size, count, 0))
            magic, chunks, spare = b"RF64", ds64 + chunks, b""
        if whole >= MAX_U32 or count is None:
            whole = size = MAX_U32
        start = struct.pack("<4sI4s", magic, whole, b"WAVE")
        return start + chunks + spare + struct.pack("<4sI", b"data", size)

    def _format(self, rate: float) -> bytes:
        encoding, whole = self.encoding, min(max(round(rate), 1), MAX_U32)
        tag, channels = 3 if encoding.kind == "f" else 1, 1 if encoding.real else 2
        byte_rate = min(whole * encoding.size, MAX_U32)
        fields = struct.pack(
            "<HHIIHH", tag, channels, whole, byte_rate, encoding.size, encoding.bits
        )
        # Any format but PCM states the size of its extension, here 0.
        return _chunk(b"fmt ", fields + bytes(2 if encoding.kind == "f" else 0))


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
