"""One interface to the bytes of a file or a pipe."""

import contextlib
import os
import stat
import sys
import threading
import time
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ....design.errors import RequestError
from ..system import PipeEnd, open_pipe

STDIO = Path("-")
HEADER_LIMIT = 1 << 20
"""The most bytes in one part of a header, and in all that precedes the samples in a pipe."""

_HEAD = 4096
_POLL_INTERVAL = 0.05


class File:
    """A regular file, or the part of one that is a member of an archive."""

    size: int

    def __init__(self, path: Path, start: int = 0, size: int | None = None) -> None:
        self.path, self.start = path, start
        self.size = path.stat().st_size if size is None else size

    def read(self, offset: int, count: int) -> bytes:
        """Fewer bytes than asked for mean that the file ends there."""
        if offset >= self.size:
            return b""
        with self.path.open("rb") as file:
            file.seek(self.start + offset)
            return file.read(min(count, self.size - offset))

    def head(self) -> bytes:
        return self.read(0, _HEAD)


class Pipe:
    """Standard input, a named pipe or a device. `read` peeks at bytes, and `fill` consumes them."""

    size = None

    def __init__(self, path: Path) -> None:
        self.path = path
        self.stopped = threading.Event()
        self._end: PipeEnd | None = None
        self._seen = b""
        self._ended = False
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
                self._ended = not count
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
