"""Standard output or a named pipe, whose reader may be slow, absent or gone."""

import errno
import os
import sys
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ....system import open_pipe
from ...content import STDIO

_POLL_INTERVAL, _LINGER = 0.02, 0.5


class PipeOutput:
    """Waits for its reader as long as it takes, unless `stopped` is set."""

    def __init__(self, path: Path, stopped: threading.Event) -> None:
        self._stopped = stopped
        self._deadline: float | None = None
        self._end = open_pipe(sys.stdout.fileno() if path == STDIO else path, os.O_WRONLY)

    def write(self, parts: Sequence[Any]) -> int:
        """Returns how many bytes were taken."""
        while (count := self._end.write(parts, _POLL_INTERVAL)) is None:
            if self._stopped.is_set():
                self._deadline = self._deadline or time.monotonic() + _LINGER
                if time.monotonic() > self._deadline:
                    raise BrokenPipeError(errno.EPIPE, "nobody reads the pipe")
        return count

    def close(self) -> None:
        self._end.close()
