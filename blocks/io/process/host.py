"""Runs any number of child processes on two threads: an event loop, and one for their lines."""

import asyncio
import contextlib
import queue
import threading
from collections.abc import Callable, Coroutine, Sequence
from concurrent.futures import Future
from subprocess import PIPE, Popen
from typing import IO, Any

from .group import ProcessGroups

MAX_LINE = 1 << 20
"""In bytes. A longer line is cut into several."""
KILL_AFTER = 0.5
"""Seconds from SIGTERM to SIGKILL."""

OnLine = Callable[[str], None]


class ProcessHost:
    """A thread for each child would exhaust the address space under `ulimit -v`."""

    def __init__(self) -> None:
        self.groups, self.loop = ProcessGroups(), asyncio.new_event_loop()
        self._calls: queue.SimpleQueue[tuple[OnLine, list[bytes], Future[None]] | None]
        self._calls = queue.SimpleQueue()
        self.tasks: set[asyncio.Task[None]] = set()  # The loop's own references are weak.
        self._thread = threading.Thread(target=self._serve, name="children", daemon=True)
        self._thread.start()
        threading.Thread(target=self._print, name="lines", daemon=True).start()

    def submit(self, work: Coroutine[Any, Any, None]) -> Future[None]:
        """Run a coroutine on the loop, from any thread."""
        return asyncio.run_coroutine_threadsafe(work, self.loop)

    def start(
        self, words: Sequence[str], on_line: OnLine, on_error: OnLine | None, *, stdin: int = PIPE
    ) -> "Child":
        """On the loop: start a process. With no `on_error`, it shares our standard error."""
        process = self.groups.start(
            words, stdin=stdin, stdout=PIPE, stderr=PIPE if on_error else None
        )
        outputs = (process.stdout, on_line), (process.stderr, on_error)
        relays = [_Relay(self, pipe, call) for pipe, call in outputs if pipe and call]
        return Child(process, self.groups, relays)

    async def hand_over(self, on_line: OnLine, lines: list[bytes]) -> None:
        """Call `on_line` on the other thread, as whoever takes the lines may be slow."""
        self._calls.put((on_line, lines, done := Future[None]()))
        await asyncio.wrap_future(done)

    def close(self) -> None:
        """Kill what still runs."""
        self.groups.close()
        self.loop.call_soon_threadsafe(self.loop.stop)
        self._thread.join()
        self._calls.put(None)

    def _serve(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self.loop):  # Its exit cancels the tasks.
            self.loop.run_forever()

    def _print(self) -> None:
        while call := self._calls.get():
            on_line, lines, done = call
            if done.set_running_or_notify_cancel():
                for line in lines:
                    on_line(line.rstrip(b"\r").decode(errors="backslashreplace"))
                done.set_result(None)


class Child:
    """A running process, whose lines are being relayed."""

    def __init__(self, process: Popen[bytes], groups: ProcessGroups, relays: list["_Relay"]):
        self.process, self._groups, self._relays = process, groups, relays

    async def exits(self, keep_waiting: Callable[[], bool]) -> bool:
        """Wait for it to exit. Returns False if `keep_waiting` turns false before that."""
        pause = 0.001  # Polled, since asyncio's own watcher takes a thread a child in Python 3.11.
        while self.process.poll() is None:
            if not keep_waiting():
                return False
            await asyncio.sleep(pause := min(1.5 * pause, 0.05))
        return True

    async def stop(self) -> None:
        loop = asyncio.get_running_loop()
        deadline = loop.time() + KILL_AFTER
        self._groups.terminate(self.process)
        if not await self.exits(lambda: loop.time() < deadline):
            self._groups.terminate(self.process, kill=True)
            await self.exits(lambda: True)

    async def outcome(self) -> str:
        """Once it has exited: relay its last lines, and return how it failed, if it did."""
        await asyncio.gather(*(relay.finish() for relay in self._relays))
        if not (status := self.process.returncode):
            return ""
        return f"exited with status {status}" if status > 0 else f"was killed by signal {-status}"


class _Relay:
    """Hands over each line that comes from a pipe."""

    def __init__(self, host: ProcessHost, pipe: IO[bytes], on_line: OnLine) -> None:
        self._host, self._pipe, self._on_line = host, pipe, on_line
        self._relayed, self._busy = 0, False
        self._task = host.loop.create_task(self._run())
        host.tasks.add(self._task)
        self._task.add_done_callback(host.tasks.discard)

    async def _run(self) -> None:
        reader, rest = asyncio.StreamReader(), b""
        protocol = asyncio.StreamReaderProtocol(reader)
        transport, _ = await self._host.loop.connect_read_pipe(lambda: protocol, self._pipe)
        with contextlib.closing(transport):
            while data := await reader.read(min(1 << 16, MAX_LINE - len(rest))):
                *lines, rest = (rest + data).split(b"\n")
                if len(rest) == MAX_LINE:
                    lines, rest = [rest], b""
                await self._hand_over(lines)
                self._relayed += len(data)
            await self._hand_over([rest] if rest else [])

    async def _hand_over(self, lines: list[bytes]) -> None:
        if lines:
            self._busy = True
            await self._host.hand_over(self._on_line, lines)
            self._busy = False

    async def finish(self) -> None:
        """Wait for what a process left in its pipe, but not for a child that keeps that open."""
        before, limit = -1, self._relayed + MAX_LINE
        while not self._task.done() and (self._busy or before < self._relayed):
            if (before := self._relayed) >= limit:
                return
            await asyncio.wait([self._task], timeout=KILL_AFTER)
