"""One channel's decoder: a process that is fed, listened to and restarted."""

import asyncio
import math
import time
from collections.abc import Callable
from concurrent import futures

from ....design.events import report
from ..feed import Feed
from .host import Child, ProcessHost

_FIRST_BACK_OFF, _MAX_BACK_OFF = 0.5, 30.0
_POLL_INTERVAL = 0.25


class DecoderProcess:
    """Writes the `feed` to a process until it ends.

    Args:
        start: Starts the process.
        restart: Whether a process that ends early is started again.
        timeout: Seconds that the process may take to exit once its input has ended.

    Attributes:
        failure: How the process failed, if it did and was not restarted.
        released: Whether `end` has been called.
        changed: To be set, on the host's loop, when the feed has more.
    """

    def __init__(
        self,
        host: ProcessHost,
        start: Callable[[], Child],
        feed: Feed,
        *,
        restart: bool,
        timeout: float,
    ) -> None:
        self.feed, self.name, self.restarts, self.failure = feed, feed.name, 0, ""
        self.released, self.changed = False, asyncio.Event()
        self._loop, self._start, self._restart, self._timeout = host.loop, start, restart, timeout
        self._deadline, self._forced = math.inf, False
        self._done = host.submit(self._run())

    def end(self, *, within: float = math.inf) -> None:
        """No more samples will come. Stop the process if it has not exited `within` seconds."""
        self.released, self._forced = True, self._forced or not within
        self._deadline = min(self._deadline, time.monotonic() + within)
        self.feed.end()
        self._loop.call_soon_threadsafe(self.changed.set)

    def join(self, timeout: float) -> None:
        futures.wait([self._done], timeout)

    @property
    def done(self) -> bool:
        return self._done.done()

    async def _run(self) -> None:
        delay = _FIRST_BACK_OFF
        try:
            while True:
                began, outcome = time.monotonic(), await self._attempt()
                if not self._restart or self.released:
                    break
                delay = _FIRST_BACK_OFF if time.monotonic() - began > _MAX_BACK_OFF else delay
                self._report("restart", f"{outcome or 'ended'}; restarting it in {delay:g} s")
                due = time.monotonic() + delay
                while not self.released and time.monotonic() < due:
                    await self._await_change(due - time.monotonic())
                if self.released:
                    return
                self.restarts, delay = self.restarts + 1, min(2 * delay, _MAX_BACK_OFF)
            if outcome:
                self.failure = f"{self.name} {outcome}"
                self._report("decoder failed", outcome)
        except Exception as error:
            self.failure = f"{self.name} cannot be fed: {error!r}"
            report("outputs", "decoder failed", self.failure)
        finally:
            self.feed.shut()

    async def _attempt(self) -> str:
        """Run one process to its end. Returns how it failed, if it did."""
        try:
            child = self._start()
        except (OSError, ValueError) as error:
            return f"could not start ({error})"
        await self._write(child)
        limit = time.monotonic() + self._timeout
        if await child.exits(lambda: time.monotonic() < min(limit, self._deadline)):
            return await child.outcome()
        if limit < self._deadline:
            self._report("late", f"still runs {self._timeout:g} s after its input; stopping it")
        elif not self._forced:
            self._report("late", "has not finished in time; stopping it")
        await child.stop()
        await child.outcome()
        return ""

    async def _write(self, child: Child) -> None:
        inlet, sent = _Inlet(self.changed), False
        pipe, _ = await self._loop.connect_write_pipe(lambda: inlet, child.process.stdin)
        pipe.set_write_buffer_limits(0)
        try:
            while not pipe.is_closing() and time.monotonic() < self._deadline:
                if sent and not inlet.full:
                    self.feed.pop()
                    sent = False
                if not sent and (data := self.feed.peek(0)) is not None:
                    pipe.write(data)
                    sent = True
                elif self.feed.exhausted or child.process.poll() is not None:
                    break
                else:
                    await self._await_change(_POLL_INTERVAL)
        finally:
            if sent:
                self.feed.pop(delivered=False)
            if not pipe.is_closing():
                pipe.abort()

    async def _await_change(self, timeout: float) -> None:
        timer = self._loop.call_later(timeout, self.changed.set)
        await self.changed.wait()
        self.changed.clear()
        timer.cancel()

    def _report(self, event: str, what: str) -> None:
        report("outputs", event, f"{self.name} {what}")


class _Inlet(asyncio.Protocol):
    """A process's standard input. It is `full` until the pipe has taken all that was written."""

    def __init__(self, changed: asyncio.Event) -> None:
        self.full, self._changed = False, changed

    def pause_writing(self) -> None:
        self.full = True

    def resume_writing(self) -> None:
        self.full = False
        self._changed.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self._changed.set()
