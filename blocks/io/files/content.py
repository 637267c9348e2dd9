"""One interface to the bytes of a file or a pipe."""

import contextlib
import copy
import os
import re
import stat
import sys
import threading
import time
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ....design.errors import RequestError
from ..live.clock import host_time
from ..system import PipeEnd, open_pipe, read_at
from .compression import CACHED_BYTES, MAX_DECODERS, SUFFIXES, Decompressor, codec_of
from .descriptors import Descriptors

STDIO = Path("-")
HEADER_LIMIT = 1 << 20
"""The most bytes in one part of a header, and in all that precedes the samples in a pipe."""
METADATA_LIMIT = 64 << 20
"""The most bytes in a file of metadata, and in all those of a compressed archive together."""

_HEAD = 4096
# Bytes. A pipe holds 64 KiB, or somewhat less after writes that are not whole pages.
_FULL = 48 << 10
_POLL_INTERVAL = 0.05


class File:
    """A regular file or a part of one, such as a member of an archive, decompressed if need be.

    Attributes:
        path: The file on disk.
        alias: The name that tells what it holds: a member's own, or `path` without `.gz`.
    """

    def __init__(self, path: Path, size: int | None = None) -> None:
        self.path = self.alias = path
        self.decompressor: Decompressor | None = None
        self._start, self._size = 0, path.stat().st_size if size is None else size

    @classmethod
    def decompressed(cls, path: Path) -> "File":
        """The file's contents, which may be compressed whatever its name."""
        file = cls(path)
        if re.search(r"\.[a-z]\w+\.\d{2,5}$", path.name, re.IGNORECASE):  # As in x.cs16.001.
            file.alias = path.with_suffix("")
        if path.is_file() and (codec := codec_of(file.read(0, 16))):
            file.decode_with(Decompressor(path, codec))
            if file.suffix in SUFFIXES:
                file.alias = file.alias.with_suffix("")
        return file

    @classmethod
    def beside(cls, path: Path) -> "File | None":
        """A file that another refers to, if it exists as it is or with a codec's extension."""
        for each in (path, *(Path(f"{path}{suffix}") for suffix in SUFFIXES)):
            if os.path.isfile(each):  # noqa: PTH113, as `Path` raises if the name is too long.
                return cls.decompressed(each) if each.suffix in SUFFIXES else cls(each)
        return None

    def decode_with(self, decompressor: Decompressor) -> None:
        self.decompressor, self._size = decompressor, sys.maxsize

    @property
    def is_whole(self) -> bool:
        """Whether it begins where the file on disk does."""
        return not self._start

    @property
    def suffix(self) -> str:
        return self.alias.suffix.lower()

    @property
    def size(self) -> int:
        if self._size == sys.maxsize and self.decompressor:
            self._size = self.decompressor.size
        return self._size

    def part(self, start: int, size: int = sys.maxsize, alias: Path | None = None) -> "File":
        part = copy.copy(self)
        part._start, part._size = self._start + start, max(min(size, self.size - start), 0)
        part.alias = alias or self.alias
        return part

    def check_interleaving(self, count: int) -> None:
        """Refuse to read at so many places in turn that each read would decompress from byte 0."""
        if self.decompressor and count > MAX_DECODERS and self.size > CACHED_BYTES:
            raise RequestError(
                f"it is compressed, over {CACHED_BYTES >> 20} MiB and holds more than "
                f"{MAX_DECODERS} channels, which is the limit; unpack it first"
            )

    def read(self, offset: int, count: int) -> bytes:
        """Fewer bytes than asked for mean that the file ends there."""
        count = min(count, self._size - offset)
        if count <= 0:
            return b""
        if self.decompressor:
            return self.decompressor.read(self._start + offset, count)
        with self.path.open("rb") as file:
            file.seek(self._start + offset)
            return file.read(count)

    def read_into(self, buffer: memoryview, offset: int, files: Descriptors) -> int:
        """The fast way to read samples. Returns how many bytes were read."""
        if self.decompressor:
            data = self.read(offset, len(buffer))
            buffer[: len(data)] = data
            return len(data)
        descriptor = files.take(self.path)
        try:
            return read_at(descriptor, buffer, self._start + offset)
        finally:
            files.release(self.path, descriptor)

    def head(self) -> bytes:
        return self.read(0, _HEAD)


class Pipe:
    """Standard input, a named pipe or a device. `read` peeks at bytes, and `fill` consumes them.

    Attributes:
        arrived: The `host_time` at which bytes last came.
    """

    size = None

    def __init__(self, path: Path) -> None:
        self.path = self.alias = path
        self.suffix = path.suffix.lower()
        self.stopped = threading.Event()
        self._end: PipeEnd | None = None
        self._seen = b""
        self._ended, self.arrived = False, 0.0
        if path == STDIO and (sys.stdin is None or sys.stdin.isatty()):
            raise RequestError(
                "nothing is piped into standard input; pipe samples in or name a file"
            )

    def read(self, offset: int, count: int) -> bytes:
        if offset + count > 2 * HEADER_LIMIT:
            raise RequestError("its header is too long for a pipe; save it as a file first")
        while len(self._seen) < offset + count:
            more = memoryview(bytearray(max(offset + count - len(self._seen), _HEAD)))
            if not (size := self._receive(more, None)):
                break
            self._seen += more[:size]
        return self._seen[offset : offset + count]

    def head(self) -> bytes:
        """The first bytes, as far as they have come."""
        return self._seen[:_HEAD]

    def is_full(self) -> bool:
        """Whether so many bytes are waiting that the writer may be blocked."""
        if self._end is None and self.path != STDIO:  # A named pipe's writer waits to open it.
            return False
        more = memoryview(bytearray(_FULL))
        self._seen += more[: self._receive(more, time.monotonic() + _POLL_INTERVAL / 5)]
        return len(self._seen) >= _FULL

    def skip(self, count: int) -> None:
        """Leave out the first bytes, which `read` has seen."""
        self._seen = self._seen[count:]

    def fill(self, buffer: NDArray[Any], least: int) -> int:
        """Read until `buffer` is full, or holds `least` bytes and the pipe is slow, or it ends."""
        filled = min(len(buffer), len(self._seen))
        buffer.data[:filled] = self._seen[:filled]
        self.skip(filled)
        deadline = time.monotonic() + _POLL_INTERVAL
        while filled < len(buffer) and (
            count := self._receive(buffer.data[filled:], deadline if filled >= least else None)
        ):
            filled += count
        return filled

    def close(self) -> None:
        end, self._end, self._ended = self._end, None, True
        if end is not None:
            end.close()

    def _receive(self, buffer: memoryview, deadline: float | None) -> int:
        """Read once. Returns 0 at the end, at the deadline, or when `stopped` is set."""
        while not (self._ended or self.stopped.is_set()):
            left = _POLL_INTERVAL if deadline is None else deadline - time.monotonic()
            if left <= 0:
                break
            where = sys.stdin.fileno() if self.path == STDIO else self.path
            self._end = self._end or open_pipe(where, os.O_RDONLY)
            if (count := self._end.read(buffer, left)) is not None:
                self._ended, self.arrived = not count, host_time()
                return count
        return 0


Content = File | Pipe


def check_file_name(name: str) -> None:
    """Refuse the characters that the system would answer with a plain ValueError."""
    with contextlib.suppress(UnicodeError):
        if b"\0" not in os.fsencode(name):
            return
    raise RequestError(f"{name!r} has a character that a file name cannot hold")


def is_pipe(path: Path) -> bool:
    """Whether this names something that can only be read or written in order."""
    if path == STDIO:
        return True
    mode = path.stat().st_mode if path.exists() else 0
    return stat.S_ISFIFO(mode) or stat.S_ISCHR(mode) or stat.S_ISSOCK(mode)
