"""Reports a radio's events without blocking the thread that reads it, as a handler could."""

import logging
import queue
import threading
from collections import deque
from contextlib import suppress

log = logging.getLogger("phasebank.radio")
log.addHandler(logging.NullHandler())

_MAX_QUEUED = 1000
# Seconds for which a close waits for a handler that is stuck.
_LINGER = 1.0


class EventLog(threading.Thread):
    """Hands log records to their handlers. Each has its kind in `event`, and its size in `lost`.

    Attributes:
        warnings: Messages for the graph's own thread to issue as warnings.
    """

    def __init__(self) -> None:
        super().__init__(name="radio events", daemon=True)
        self.warnings: deque[str] = deque(maxlen=_MAX_QUEUED)
        self._records: queue.Queue[logging.LogRecord | None] = queue.Queue(_MAX_QUEUED)

    def report(self, event: str, message: str, lost: int = 0) -> None:
        if log.isEnabledFor(logging.WARNING):
            extra = {"event": event, "lost": lost}
            record = log.makeRecord(
                log.name, logging.WARNING, "", 0, message, (), None, None, extra
            )
            with suppress(queue.Full):  # The counters and the marked gaps still tell of it.
                self._records.put_nowait(record)

    def announce(self, event: str, message: str) -> None:
        """Report an event that users must hear of even where logging is not set up."""
        self.report(event, message)
        self.warnings.append(message)

    def run(self) -> None:
        while record := self._records.get():
            log.handle(record)

    def close(self) -> None:
        if self.is_alive():
            with suppress(queue.Full):
                self._records.put(None, timeout=_LINGER)
            self.join(_LINGER)
