"""Shows a run's events on standard error as they happen, and summarises a flood of them."""

import logging
import math
import queue
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from ...design.events import report
from .messages import printable, say

BURST, WINDOW = 5, 60.0
"""Rate limit: the events shown per kind, and the seconds between summaries of the rest."""
_MAX_QUEUED = 1000
_LINGER = 2.0

_running: list[logging.Handler] = []


def show_warning(text: str, place: str) -> None:
    """`place` is where in the source it was issued, and so tells its kind."""
    if _running:
        report("warnings", place, text)
    else:
        say(text)


class _Notices(logging.Handler):
    """Says each at once, and a compilation that several signatures repeat only once."""

    def __init__(self) -> None:
        super().__init__()
        self._compiled: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._compiled:
            say(message)
        if record.name == "phasebank.compile":
            self._compiled.add(message)


def showing_notices() -> AbstractContextManager[None]:
    return _handled(["compile", "notices"], _Notices(), logging.INFO)


@contextmanager
def _handled(topics: list[str], handler: logging.Handler, level: int) -> Iterator[None]:
    with ExitStack() as restore:
        restore.callback(handler.close)
        for topic in topics:
            log = logging.getLogger(f"phasebank.{topic}")
            restore.callback(log.setLevel, log.level)
            restore.callback(log.removeHandler, handler)
            log.setLevel(level)
            log.addHandler(handler)
        yield


@contextmanager
def showing_events(*, streaming: bool) -> Iterator[None]:
    """`streaming` is for a source with no known end, whose events are logged with their times."""
    unattended = streaming and not sys.stderr.isatty()
    topics = ["outputs", "rotation", "warnings", *("radio", "inputs") * unattended]
    handler, level = (
        EventHandler(say, timed=unattended),
        logging.INFO if unattended else logging.WARNING,
    )
    with _handled(topics, handler, level), warnings.catch_warnings():
        if streaming:  # Python would show a recurring warning only once.
            warnings.simplefilter("always", RuntimeWarning, append=True)
            warnings.simplefilter("always", UserWarning, append=True)
        _running.append(handler)
        try:
            yield
        finally:
            _running.remove(handler)


@dataclass
class _Window:
    """The events of one kind since `began`. Those that `allowance` does not cover are `held`."""

    began: float
    allowance: int
    held: int = 0
    lost: int = 0
    last: str = ""


class EventHandler(logging.Handler):
    """Writes on a thread of its own, so that a log that blocks cannot hold up the samples."""

    def __init__(self, write: Callable[[str], None], *, timed: bool) -> None:
        super().__init__()
        self._write, self._timed = write, timed
        self._windows: dict[object, _Window] = {}
        self._counting = threading.Lock()
        self._lines: queue.Queue[str | None] = queue.Queue(_MAX_QUEUED)
        self._thread = threading.Thread(target=self._serve, name="events", daemon=True)
        self._thread.start()

    def emit(self, record: logging.LogRecord) -> None:
        if getattr(record, "warned", False):  # `show_warning` gets it too, with its flags.
            return
        event = getattr(record, "event", record.msg)
        with self._counting:
            window = self._windows.setdefault(
                (record.name, event), _Window(time.monotonic(), BURST)
            )
            if window.allowance:
                window.allowance -= 1
                self._put(record.getMessage(), record.created)
            else:
                window.held, window.last = window.held + 1, record.getMessage()
                window.lost += getattr(record, "lost", 0)

    def close(self) -> None:
        if self._thread.is_alive():
            self._summarise(math.inf)
            with suppress(queue.Full):
                self._lines.put(None, timeout=_LINGER)
            self._thread.join(_LINGER)
        super().close()

    def _summarise(self, before: float) -> None:
        """End the windows that began before this. While a flood lasts, it gets only summaries."""
        with self._counting:
            for kind, window in list(self._windows.items()):
                if window.began >= before:
                    continue
                del self._windows[kind]
                if window.held:
                    now = time.monotonic()
                    self._windows[kind] = _Window(now, 0 if window.held > BURST else BURST)
                    lost = f", which lost {window.lost:,} samples" if window.lost else ""
                    count = f"{window.held:,} more in {math.ceil(now - window.began)} s{lost}"
                    self._put(f"{count}; the last: {window.last}", time.time())

    def _put(self, text: str, created: float) -> None:
        if self._timed:
            when = datetime.fromtimestamp(created, UTC).isoformat(timespec="milliseconds")
            text = f"{when.removesuffix('+00:00')}Z {printable(text)}"
        with suppress(queue.Full):  # The counters at the end still show the event.
            self._lines.put_nowait(text)

    def _serve(self) -> None:
        while True:
            with suppress(queue.Empty):
                if (line := self._lines.get(timeout=min(WINDOW, 1))) is None:
                    return
                self._write(line)
            self._summarise(time.monotonic() - WINDOW)
