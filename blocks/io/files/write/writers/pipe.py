"""Standard output or a named pipe, whose reader may be slow, absent or gone."""

import errno
import os
import sys
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ......design.events import report
from ....feed import Feed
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


class QueuedPipe:
    """A named pipe in a folder of channels, whose reader must not hold up or end the others.

    It writes from a thread of its own. Live, it waits for a new reader when one leaves.
    """

    def __init__(self, path: Path, feed: Feed, stopped: threading.Event, *, live: bool) -> None:
        self.feed, self._path, self._stopped, self._live = feed, path, stopped, live
        self._deadline: float | None = None
        self._thread = threading.Thread(target=self._run, name=path.name, daemon=True)
        self._thread.start()

    def write(self, parts: Sequence[Any]) -> int:
        """Returns how many bytes were taken, which is all."""
        data = b"".join(parts)
        self.feed.put(data)
        return len(data)

    def close(self) -> None:
        self.feed.end()
        self._thread.join()

    def _run(self) -> None:
        try:
            while not self._serve() and self._live:
                report(
                    "outputs", "left", f"the reader of {self._path} has gone; waiting for another"
                )
        except OSError as error:
            message = f"cannot write {self._path}, which loses its samples: {error.strerror}"
            report("outputs", "pipe", message)
        finally:
            self.feed.shut()

    def _serve(self) -> bool:
        """Write to one reader. Returns False if it leaves early."""
        end, rest = open_pipe(self._path, os.O_WRONLY), memoryview(b"")
        try:
            while not (self.feed.exhausted or self._overdue()):
                if rest := rest or memoryview(self.feed.peek(_LINGER) or b""):
                    rest = rest[end.write([rest], _POLL_INTERVAL) or 0 :]
                    if not rest:
                        self.feed.pop()
            if not rest:
                end.write([b""], 0)  # A reader that is still waiting to open the pipe sees its end.
        except BrokenPipeError:
            self.feed.pop(delivered=False)
            return False
        finally:
            end.close()
        return True

    def _overdue(self) -> bool:
        if self._stopped.is_set():
            self.feed.stop_waiting()
        if self._stopped.is_set() or (self._live and self.feed.ended):
            self._deadline = self._deadline or time.monotonic() + _LINGER
        return self._deadline is not None and time.monotonic() > self._deadline
