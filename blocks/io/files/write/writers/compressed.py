"""FLAC, Ogg Vorbis, Opus and MP3, encoded by libsndfile as the samples come.

The file's comment is its tag, which is completed in place when the file is closed.

A file that was not closed lacks up to 4096 samples of FLAC, 0.2 s of MP3, 1 s of Opus or 4 kB of
Vorbis. MP3 may gain 0.2 s of silence.
"""

import contextlib
import os
import zlib
from collections import deque
from collections.abc import Container, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ......design.errors import RequestError
from .....core.stream import Stream
from ...formats.flac import sound_library
from ...timestamps import format_time
from ...written import TAG_SPAN
from .raw import RawWriter
from .writer import Cursor

_TAG_GROWTH = 160
"""Bytes for the length, the level and the tone, which are known only at the end."""
_MAX_WRITE = 1 << 16
"""Frames. The Vorbis encoder keeps a write's samples on its stack."""
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Codec(NamedTuple):
    """The arguments of `soundfile.SoundFile`, and the sample rates as a set and in words."""

    arguments: dict[str, Any]
    rates: Container[int]
    described: str


class _FlacRates:
    def __contains__(self, rate: Any) -> bool:
        return bool(1 <= rate < 1 << 16 or (1 <= rate <= 655_350 and not rate % 10))


# Opus gets 36 kbit/s. MP3 gets 64 at 48 kS/s: constant, so an unclosed file still shows its length.
CODECS = {
    "flac": Codec(
        {"format": "FLAC", "subtype": "PCM_16"},
        _FlacRates(),
        "up to 65,535 S/s, or multiples of 10 up to 655,350",
    ),
    "ogg": Codec({"format": "OGG", "subtype": "VORBIS"}, range(4000, 192_001), "4k to 192k"),
    "opus": Codec(
        {"format": "OGG", "subtype": "OPUS", "compression_level": 0.88},
        (8000, 12_000, 16_000, 24_000, 48_000),
        "8k, 12k, 16k, 24k or 48k",
    ),
    "mp3": Codec(
        {"format": "MP3", "bitrate_mode": "CONSTANT", "compression_level": 0.88},
        (8000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000),
        "8k, 11025, 12k, 16k, 22050, 24k, 32k, 44100 or 48k",
    ),
}


def check_codec(name: str, stream: Stream) -> None:
    if not (stream.real or name == "flac"):
        raise RequestError(f"{name} holds audio, and this is IQ; give demod=, or use flac")
    whole = round(stream.rate)  # FLAC's tag keeps a fraction, which we read back.
    if whole not in CODECS[name].rates or (name != "flac" and abs(whole - stream.rate) > 1e-6):
        remedy = "audio_rate=" if stream.real else "another rate or format"
        raise RequestError(
            f"{name} takes a sample rate of {CODECS[name].described}, not {stream.rate:,.10g}; "
            f"give {remedy}"
        )
    if CODECS[name].arguments["format"] not in sound_library().available_formats():
        raise RequestError(f"this libsndfile cannot write {name}; install 1.1 or later")


class CompressedWriter(RawWriter):
    """Samples count as stored once they are encoded. Bytes that a full disk refuses are kept."""

    append_only = False
    codec: str
    _encoder: Any = None

    def begin(self, cursor: Cursor) -> None:
        if self._encoder is None:
            check_codec(self.codec, cursor.stream)
            self._bytes, file = _EncodedBytes(), self.written(final=False)
            layout = round(cursor.stream.rate), 1 if self.encoding.real else 2
            arguments = CODECS[self.codec].arguments
            self._encoder = sound_library().SoundFile(self._bytes, "w", *layout, **arguments)
            self._tag = file.tag(len(file.tag()) + _TAG_GROWTH)
            self._encoder.comment = self._tag.decode()
            if file.name:
                self._encoder.title = file.name[:100].encode(errors="replace").decode()
            if file.time_ns is not None:
                self._encoder.date = format_time(file.time_ns // 10**9 * 10**9)
        super().begin(cursor)

    def extend(self, count: int, parts: Sequence[NDArray[Any]] | None) -> int:
        assert parts is not None
        if self.shared.grown is not None:
            self.shared.grown.add(self)
        self._store()
        for part in parts:
            frames = part.reshape(-1).view(np.int16).reshape(-1, self._encoder.channels)
            for first in range(0, len(frames), _MAX_WRITE):
                self._encoder.write(frames[first : first + _MAX_WRITE])
        self.count, self.next_index = self.count + count, self.next_index + count
        self._store()
        return self.size

    def close(self) -> None:
        try:
            if self._encoder is not None and not self._encoder.closed:
                self._encoder.close()
                if self.count:
                    self._complete_tag()
                    self._store()
        finally:
            super().close()

    def _complete_tag(self) -> None:
        head, tag = self._bytes.head, self.written(final=True).tag(len(self._tag))
        if (place := head.find(self._tag)) >= 0 and len(tag) == len(self._tag):
            head[place : place + len(tag)] = tag
            first, end = place, place + len(tag)
            if head.startswith(b"OggS"):
                first, end = _reseal_page(head, place)
            self._bytes.writes.append((first, bytes(head[first:end])))

    def _store(self) -> None:
        """Write what the encoder has made. A pipe does without the corrections to its header."""
        writes = self._bytes.writes
        while writes:
            offset, data = writes[0]
            if self._pipe is None:
                done = self.write_at(offset, [data])
            else:
                done = self._pipe.write([data]) if offset == self.size else len(data)
            self.size = max(self.size, offset + done)
            writes[0] = offset + done, data[done:]
            if done == len(data):
                writes.popleft()

    def __del__(self) -> None:
        with contextlib.suppress(
            RuntimeError
        ):  # Before the callbacks that it would call are freed.
            if self._encoder is not None:
                self._encoder.close()


class _EncodedBytes:
    """The file as libsndfile sees it. Its callbacks cannot raise, so they only queue the writes.

    Attributes:
        writes: Each offset and its bytes, in order.
        head: A copy of the start, with the comment.
    """

    def __init__(self) -> None:
        self.writes: deque[tuple[int, bytes]] = deque()
        self.head = bytearray()
        self._position = self._size = 0

    def write(self, data: bytes) -> int:
        offset, self._position = self._position, self._position + len(data)
        self._size = max(self._size, self._position)
        if offset < 2 * TAG_SPAN:
            self.head[offset : self._position] = data
        if self.writes and self.writes[-1][0] + len(self.writes[-1][1]) == offset:
            offset, earlier = self.writes.pop()
            self.writes.append((offset, earlier + data))
        else:
            self.writes.append((offset, bytes(data)))
        return len(data)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position


def _reseal_page(head: bytearray, place: int) -> tuple[int, int]:
    """Renew the checksum of the Ogg page that holds this byte. Returns its start and end."""
    first = end = 0
    while end <= place:
        first, table = end, end + 27
        end = table + head[table - 1] + sum(head[table : table + head[table - 1]])
    head[first + 22 : first + 26] = bytes(4)
    # Ogg's CRC-32 is zlib's with the bits in the other order, and neither inversion.
    mirrored = zlib.crc32(head[first:end].translate(_REVERSED_BITS), 0xFFFFFFFF) ^ 0xFFFFFFFF
    head[first + 22 : first + 26] = mirrored.to_bytes(4, "big").translate(_REVERSED_BITS)
    return first, end


COMPRESSED_WRITERS = {
    name: type(f"{name.title()}Writer", (CompressedWriter,), {"codec": name}) for name in CODECS
}
