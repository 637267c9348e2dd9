"""Standard output or a named pipe, whose reader may be slow, absent or gone."""

import contextlib
import errno
import os
import select
import stat
import sys
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..content import STDIO, enlarge_pipe

_LINGER = 0.5


class PipeOutput:
    """Waits for its reader as long as it takes, unless `stopped` is set."""

    def __init__(self, path: Path, stopped: threading.Event) -> None:
        self._stopped = stopped
        self._deadline: float | None = None
        self._descriptor = _standard_output() if path == STDIO else self._open(path)
        enlarge_pipe(self._descriptor)
        self._poller = select.poll()
        self._poller.register(self._descriptor, select.POLLOUT)

    def write(self, parts: Sequence[Any]) -> int:
        """Returns how many bytes were taken."""
        while True:
            try:
                return os.writev(self._descriptor, parts)
            except BlockingIOError:
                self._poller.poll(50)
                self._give_up_if_due()

    def close(self) -> None:
        os.close(self._descriptor)

    def _open(self, path: Path) -> int:
        while True:
            try:
                return os.open(path, os.O_WRONLY | os.O_NONBLOCK)
            except OSError as error:
                if error.errno != errno.ENXIO or not path.is_fifo():
                    raise
            time.sleep(0.02)
            self._give_up_if_due()

    def _give_up_if_due(self) -> None:
        if self._stopped.is_set():
            self._deadline = self._deadline or time.monotonic() + _LINGER
            if time.monotonic() > self._deadline:
                raise BrokenPipeError(errno.EPIPE, "nobody reads the pipe")


def _standard_output() -> int:
    """A pipe is opened anew, since a copy would share its blocking mode with other programs."""
    descriptor = sys.stdout.fileno()
    if stat.S_ISFIFO(os.fstat(descriptor).st_mode):
        with contextlib.suppress(OSError):
            return os.open(f"/proc/self/fd/{descriptor}", os.O_WRONLY | os.O_NONBLOCK)
    return os.dup(descriptor)
