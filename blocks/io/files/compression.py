"""Reading at any offset in a file that is compressed with gzip, xz, bzip2 or zstd."""

import importlib
import re
import sys
import threading
from functools import cached_property
from pathlib import Path
from typing import Any

from ....design.errors import RequestError
from ....design.events import warn

SUFFIXES = (".gz", ".xz", ".bz2", ".zst", ".zstd")
CACHED_BYTES = 32 << 20
"""So much of the beginning stays in memory once read, for headers and short recordings."""
MAX_DECODERS = 32

# Each codec's signature, and its module. Parallel zstd begins with a skippable frame.
_CODECS = {
    "gzip": (rb"\x1f\x8b\x08[\x00-\x1f]", "gzip"),
    "bzip2": (rb"BZh[1-9]1AY&SY", "bz2"),
    "xz": (rb"\xfd7zXZ\x00", "lzma"),
    "zstd": (
        rb"(\x50\x2a\x4d\x18\x04\x00\x00\x00.{4})?\x28\xb5\x2f\xfd",
        "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd",
    ),
}
_BLOCK = 1 << 18
_LOOK_BACK = 1 << 16


def codec_of(head: bytes) -> str | None:
    return next((name for name, (magic, _) in _CODECS.items() if re.match(magic, head, re.S)), None)


class Decompressor:
    """A decoder only moves forwards, so several are kept, and the nearest serves each read.

    Threads, or the channels of an archive, then cost a pass through the file each.
    """

    def __init__(self, path: Path, codec: str) -> None:
        self.path, self.codec = path, codec
        self._cached = bytearray()
        self._idle: list[_Decoder] = []
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Decompressor, (self.path, self.codec)

    @cached_property
    def size(self) -> int:
        """Takes a pass to the end, which also verifies the checksums."""
        decoder = self._take(sys.maxsize)
        decoder.read(sys.maxsize, 0)
        if decoder.cut:
            message = f"{self.path} ends within its {self.codec} data; reading what is there"
            warn(message)
        return decoder.end

    def read(self, offset: int, count: int) -> bytes:
        """Fewer bytes than asked for mean that the file ends there."""
        end, cached = offset + count, self._cached
        if end > CACHED_BYTES:
            return self._decode(offset, count)
        with self._lock:
            if len(cached) < end:
                cached += self._decode(len(cached), end - len(cached))
            return bytes(cached[offset:end])

    def close(self) -> None:
        with self._lock:
            self._idle.clear()

    def _decode(self, offset: int, count: int) -> bytes:
        decoder = self._take(offset)
        data = decoder.read(offset, count)
        with self._lock:
            self._idle = [*self._idle[-MAX_DECODERS:], decoder]
        return data

    def _take(self, offset: int) -> "_Decoder":
        with self._lock:
            if before := [decoder for decoder in self._idle if decoder.start <= offset]:
                self._idle.remove(nearest := max(before, key=lambda decoder: decoder.start))
                return nearest
        return _Decoder(self.path, self.codec)


class _Decoder:
    """Holds the decompressed bytes from `start` to `end`."""

    def __init__(self, path: Path, codec: str) -> None:
        self._file, self._codec = path.open("rb"), codec
        self._stream = importlib.import_module(_CODECS[codec][1]).open(self._file)
        self._held = bytearray()
        self.end, self.cut = 0, False

    def __del__(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()

    @property
    def start(self) -> int:
        return self.end - len(self._held)

    def read(self, offset: int, count: int) -> bytes:
        while self.end < offset + count and (block := self._next()):
            del self._held[: max(offset - _LOOK_BACK - self.start, 0)]
            self._held += block
            self.end += len(block)
        return bytes(memoryview(self._held)[offset - self.start :][:count])

    def _next(self) -> bytes:
        try:
            block = b"" if self.cut else bytes(self._stream.read1(_BLOCK))
        except EOFError:
            block, self.cut = b"", True
        except Exception as error:  # Each codec has errors of its own.
            raise RequestError(f"its {self._codec} data is damaged ({error})") from None
        # bz2 and lzma stop in silence where the next of several streams is damaged.
        if not block and any(self._file.read(_BLOCK)):
            raise RequestError(f"its {self._codec} data is damaged after {self.end} bytes")
        return block
