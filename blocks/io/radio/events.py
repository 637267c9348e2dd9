"""Reports a radio's events without blocking the thread that reads it, as a handler could."""

import queue
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from ....design.events import report

_MAX_QUEUED = 1000
# Seconds for which a close waits for a handler that is stuck.
_LINGER = 1.0


class EventLog(threading.Thread):
    """Reports the events that are queued.

    Attributes:
        warnings: Messages for the graph's own thread to issue as warnings.
    """

    def __init__(self) -> None:
        super().__init__(name="radio events", daemon=True)
        self.warnings: deque[str] = deque(maxlen=_MAX_QUEUED)
        self._records: queue.Queue[Callable[[], None] | None] = queue.Queue(_MAX_QUEUED)

    def report(self, event: str, message: str, lost: int = 0, *, warned: bool = False) -> None:
        with suppress(queue.Full):  # The counters and the marked gaps still show the loss.
            self._records.put_nowait(
                partial(report, "radio", event, message, lost=lost, warned=warned)
            )

    def announce(self, event: str, message: str) -> None:
        """Report an event that users must hear of even where logging is not set up."""
        self.report(event, message, warned=True)
        self.warnings.append(message)

    def note(self, *messages: str) -> None:
        for message in messages:
            self.announce("note", message)

    def run(self) -> None:
        while send := self._records.get():
            send()

    def close(self) -> None:
        if self.is_alive():
            with suppress(queue.Full):
                self._records.put(None, timeout=_LINGER)
            self.join(_LINGER)
