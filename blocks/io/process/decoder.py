"""One channel's decoder: a process that is fed, listened to and restarted."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Sequence
from subprocess import Popen, TimeoutExpired

from ..feed import Feed, log
from .group import ProcessGroup

MAX_LINE = 1 << 20
"""In bytes. A longer line is cut into several."""
_FIRST_BACK_OFF, _MAX_BACK_OFF = 0.5, 30.0
_POLL_INTERVAL = 0.25
_KILL_AFTER = 0.5
"""Seconds from SIGTERM to SIGKILL."""


class DecoderProcess(threading.Thread):
    """Writes the `feed` to a process until it ends. Another thread relays what the process prints.

    Args:
        restart: Whether a process that ends early is started again.
        timeout: Seconds that the process may take to exit once its input has ended.

    Attributes:
        failure: How the process failed, if it did and was not restarted.
    """

    def __init__(
        self,
        words: Sequence[str],
        feed: Feed,
        group: ProcessGroup,
        on_line: Callable[[str], None],
        *,
        restart: bool,
        timeout: float,
    ) -> None:
        super().__init__(name=feed.name, daemon=True)
        self.feed, self.restarts, self.failure = feed, 0, ""
        self._words, self._group, self._on_line = words, group, on_line
        self._restart, self._timeout = restart, timeout
        self._process: Popen[bytes] | None = None
        self._no_more, self._exited = threading.Event(), threading.Event()
        self._deadline, self._abandoned = math.inf, False

    @property
    def released(self) -> bool:
        """Whether `end` has been called."""
        return self._no_more.is_set()

    def end(self, *, within: float = math.inf) -> None:
        """No more samples will come. Stop the process if it has not exited `within` seconds."""
        self._no_more.set()
        self.feed.end()
        if (deadline := time.monotonic() + within) < self._deadline:
            self._deadline = deadline
            threading.Thread(target=self._enforce, args=(within,), daemon=True).start()

    def run(self) -> None:
        delay = _FIRST_BACK_OFF
        try:
            while True:
                began, outcome = time.monotonic(), self._attempt()
                if not self._restart or self.released:
                    break
                delay = _FIRST_BACK_OFF if time.monotonic() - began > _MAX_BACK_OFF else delay
                log.warning("%s %s; restarting it in %g s", self.name, outcome or "ended", delay)
                if self._no_more.wait(delay):
                    return
                self.restarts, delay = self.restarts + 1, min(2 * delay, _MAX_BACK_OFF)
            if outcome and not self._abandoned:
                self.failure = f"{self.name} {outcome}"
                log.warning("%s", self.failure)
        finally:
            self.feed.shut()
            self._exited.set()

    def _attempt(self) -> str:
        """Run one process to its end. Returns how it failed, if it did."""
        try:
            process = self._process = self._group.start(self._words)
        except (OSError, ValueError) as error:
            return f"could not start ({error})"
        relay = _Relay(process, self._on_line)
        relay.start()
        self._write(process)
        try:
            status = process.wait(self._timeout)
        except TimeoutExpired:
            log.warning("%s still runs %g s after its input; stopping it", self.name, self._timeout)
            _stop(process)
            status = 0
        relay.finish()
        if not status:
            return ""
        return f"exited with status {status}" if status > 0 else f"was killed by signal {-status}"

    def _write(self, process: Popen[bytes]) -> None:
        assert process.stdin
        while not self.feed.exhausted and process.poll() is None:
            if (data := self.feed.peek(_POLL_INTERVAL)) is not None:
                try:
                    process.stdin.write(data)
                    process.stdin.flush()
                except OSError:
                    self.feed.pop(delivered=False)
                    break
                self.feed.pop()
        with contextlib.suppress(OSError):
            process.stdin.close()

    def _enforce(self, within: float) -> None:
        if not self._exited.wait(within):
            if within:
                log.warning("%s has not finished in time; stopping it", self.name)
            self._abandoned = True
            self.feed.shut()
            if self._process:
                _stop(self._process)


class _Relay(threading.Thread):
    """Hands over each line that a process prints."""

    def __init__(self, process: Popen[bytes], on_line: Callable[[str], None]) -> None:
        super().__init__(daemon=True)
        self._process, self._on_line = process, on_line
        self._relayed = 0
        self._idle = threading.Lock()

    def run(self) -> None:
        assert self._process.stdout
        with self._process.stdout as output:
            while line := output.readline(MAX_LINE):
                with self._idle:
                    self._on_line(line.rstrip(b"\r\n").decode(errors="backslashreplace"))
                    self._relayed += len(line)

    def finish(self) -> None:
        """Wait for what a process left in its pipe, but not for a child that keeps that open."""
        before, limit = -1, self._relayed + MAX_LINE
        while self.is_alive() and before < self._relayed < limit:
            before = self._relayed
            self.join(_KILL_AFTER)
            with self._idle:  # Whoever takes the lines may be slow.
                pass


def _stop(process: Popen[bytes]) -> None:
    process.terminate()
    try:
        process.wait(_KILL_AFTER)
    except TimeoutExpired:
        process.kill()
        process.wait()
