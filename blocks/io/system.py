"""The system calls that differ between platforms, each with a portable path beside the fast one.

The fast path needs POSIX. The portable one uses only what Windows has too, and PHASEBANK_PORTABLE=1
in the environment selects it anywhere.
"""

import contextlib
import errno
import io
import os
import queue
import select
import stat
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from pathlib import Path
from typing import Any

try:
    import fcntl
    import resource

    _NEEDED = ("preadv", "pwritev", "readv", "writev", "O_NONBLOCK", "O_CLOEXEC")
    FAST = hasattr(select, "poll") and all(hasattr(os, name) for name in _NEEDED)
except ImportError:
    FAST = False
FAST = FAST and os.environ.get("PHASEBANK_PORTABLE", "") in ("", "0")

_PIPE_SIZE = 1 << 20
# Threads share descriptors, so none may seek between another's seek and its read or write.
_SEEK_LOCKS = [threading.Lock() for _ in range(64)]


def cores() -> int:
    """How many this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def max_open_files() -> int:
    allowed = resource.getrlimit(resource.RLIMIT_NOFILE)[0] if FAST else 256  # macOS's default.
    return allowed if allowed > 0 else 1 << 20


def allow_open_files(count: int) -> None:
    """Raise the soft limit on open files to `count`, as far as the hard limit allows."""
    if FAST and max_open_files() < count:
        hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        with contextlib.suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (hard if 0 < hard < count else count, hard))


def open_file(path: Path, flags: int) -> int:
    """A descriptor on which no line ends are translated."""
    return os.open(path, flags | getattr(os, "O_BINARY", 0))


def read_at(descriptor: int, buffer: memoryview, offset: int) -> int:
    """Returns how many bytes were read."""
    if FAST:
        return os.preadv(descriptor, [buffer], offset)
    with _SEEK_LOCKS[descriptor % len(_SEEK_LOCKS)], io.FileIO(descriptor, closefd=False) as file:
        file.seek(offset)
        return file.readinto(buffer)


def write_at(descriptor: int, parts: Sequence[Any], offset: int) -> int:
    """Returns how many bytes were written."""
    if FAST:
        return os.pwritev(descriptor, parts, offset)
    with _SEEK_LOCKS[descriptor % len(_SEEK_LOCKS)]:
        os.lseek(descriptor, offset, os.SEEK_SET)
        return os.write(descriptor, parts[0] if len(parts) == 1 else b"".join(parts))


@contextlib.contextmanager
def folder_lock(path: Path) -> Iterator[bool]:
    """Yields False if another holds it. Without such locks, as on Windows, it is always granted."""
    with contextlib.ExitStack() as stack:
        granted = True
        try:
            if FAST:
                stack.callback(os.close, descriptor := os.open(path, os.O_RDONLY))
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            granted = not isinstance(error, BlockingIOError)
        yield granted


def open_pipe(where: Path | int, flags: int) -> "PipeEnd":
    """A named pipe, a device or a copy of a descriptor. Does not wait for the other end."""
    return _PolledPipe(where, flags) if FAST else _ThreadedPipe(where, flags)


class _PolledPipe:
    """`read` and `write` give a count of bytes, or None after `timeout` seconds."""

    def __init__(self, where: Path | int, flags: int) -> None:
        self._where, self._flags, self._descriptor = where, flags, -1
        self._poller = select.poll()
        self._connect()

    def read(self, buffer: memoryview, timeout: float) -> int | None:
        return os.readv(self._descriptor, [buffer]) if self._poller.poll(1000 * timeout) else None

    def write(self, parts: Sequence[Any], timeout: float) -> int | None:
        if self._descriptor < 0 and not self._connect():
            time.sleep(timeout)
            return None
        try:
            return os.writev(self._descriptor, parts)
        except BlockingIOError:
            self._poller.poll(1000 * timeout)
            return None

    def close(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)

    def _connect(self) -> bool:
        """Returns False while a named pipe has no reader."""
        where, writing = self._where, self._flags == os.O_WRONLY
        try:
            self._descriptor = self._open(writing)
        except OSError as error:
            if error.errno == errno.ENXIO and isinstance(where, Path) and where.is_fifo():
                return False
            raise
        self._poller.register(self._descriptor, select.POLLOUT if writing else select.POLLIN)
        with contextlib.suppress(OSError, AttributeError):  # Only Linux can enlarge a pipe.
            fcntl.fcntl(self._descriptor, fcntl.F_SETPIPE_SZ, _PIPE_SIZE)
        return True

    def _open(self, writing: bool) -> int:
        if isinstance(self._where, Path):
            return os.open(self._where, self._flags | os.O_NONBLOCK)
        if writing and stat.S_ISFIFO(os.fstat(self._where).st_mode):
            # Opened anew, since a copy would share its blocking mode with other programs.
            with contextlib.suppress(OSError):
                return os.open(f"/proc/self/fd/{self._where}", self._flags | os.O_NONBLOCK)
        return os.dup(self._where)


class _ThreadedPipe:
    """The same by blocking calls on a thread. A call that timed out must be the next one made."""

    def __init__(self, where: Path | int, flags: int) -> None:
        self._calls: queue.SimpleQueue[tuple[Callable[[int], Any], futures.Future[Any]] | None]
        self._calls, self._unread = queue.SimpleQueue(), memoryview(b"")
        self._pending: futures.Future[Any] | None = None
        where = os.dup(where) if isinstance(where, int) else where
        # A daemon, unlike an executor's thread, cannot hold up the exit while it blocks.
        threading.Thread(target=self._serve, args=(where, flags), name="pipe", daemon=True).start()

    def read(self, buffer: memoryview, timeout: float) -> int | None:
        if not self._unread:
            data = self._call(lambda descriptor: os.read(descriptor, _PIPE_SIZE), timeout)
            if data is None:
                return None
            self._unread = memoryview(data)
        count = min(len(buffer), len(self._unread))
        buffer[:count], self._unread = self._unread[:count], self._unread[count:]
        return count

    def write(self, parts: Sequence[Any], timeout: float) -> int | None:
        try:
            count = self._call(lambda descriptor: os.write(descriptor, b"".join(parts)), timeout)
        except OSError as error:
            if error.errno == errno.EINVAL:  # How Windows says that the reader has gone.
                raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
            raise
        return None if count is None else int(count)

    def close(self) -> None:
        self._calls.put(None)

    def _call(self, function: Callable[[int], Any], timeout: float) -> Any:
        if self._pending is None:
            self._pending = futures.Future()
            self._calls.put((function, self._pending))
        if not futures.wait([self._pending], timeout).done:
            return None
        done, self._pending = self._pending, None
        return done.result()

    def _serve(self, where: Path | int, flags: int) -> None:
        while call := self._calls.get():
            function, result = call
            try:
                where = open_file(where, flags) if isinstance(where, Path) else where
                result.set_result(function(where))
            except Exception as error:
                result.set_exception(error)
        if isinstance(where, int):
            os.close(where)


PipeEnd = _PolledPipe | _ThreadedPipe
