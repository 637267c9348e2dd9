"""Runs a command on each file that a sink has closed."""

import asyncio
import math
import os
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from subprocess import DEVNULL

from ....design.errors import RequestError
from ....design.events import report
from ..files.timestamps import format_time
from ..files.written import FileHandler, WrittenFile
from ..system import cores
from .command import decimal, filled_in, split_command
from .host import ProcessHost
from .lines import ErrorLines, OutputLines

MAX_WAITING = 4096
_AFTER_STOP = 8.0
"""Seconds for the last files once the run has been told to end. A graph waits 10 for a sink."""
_POLL_INTERVAL = 0.05

_ChannelId = tuple[float | None, str]


class FileCommand(FileHandler):
    """Runs a command once on each closed file, as the `on_file` of a `FileSink` or `RotatingSink`.

    A channel's files are taken in order, and several channels at once. Up to 4096 files wait.
    Beyond that a live run skips files, counted as `files_skipped`, and a recording waits. The sink
    waits for the commands when it closes, but only 8 s if the run was stopped. A command that
    fails is counted as `commands_failed`, and makes the run of a recording fail at its end.

    As many channels are taken at once as there are cores, or 4. A file that retention has removed
    is skipped too.

    Args:
        command: A list of arguments, or text to split into one. No shell is used. `{path}`,
            `{time}`, `{frequency}`, `{rate}`, `{name}` and `{stem}`, the file's name without its
            extension, are filled in.
        on_line: As for `ProcessSink`.
        timeout: Seconds after which a command is stopped.

    Raises:
        ValueError: The program is missing.

    Examples:
        >>> command = FileCommand("echo {stem}", on_line=lambda hertz, line: print(line))
        >>> sink = FileSink("tone.wav", on_file=command)
        >>> Flowgraph().connect(ArraySource([0.5] * 100, rate=8e3), sink).run()
        tone
    """

    def __init__(
        self,
        command: str | Sequence[str],
        *,
        on_line: Callable[[float, str], object] | None = None,
        timeout: float = 600.0,
    ) -> None:
        if not 0 < timeout <= 86_400:
            raise RequestError(f"FileCommand(timeout=) is up to a day in seconds, not {timeout:g}")
        self._words, self._on_line, self._timeout = split_command(command), on_line, timeout
        self._host: ProcessHost | None = None
        self._changed = threading.Condition()
        self.open(live=False)

    def open(self, *, live: bool) -> None:
        self._live, self._stopped_at, self._deadline = live, math.inf, math.inf
        self._lines = OutputLines(self._on_line, live=live, required=lambda: False)
        self._error_lines, self._counts, self._failure = ErrorLines(), Counter[str](), ""
        # A channel has a queue while it is `_ready` or one of its files is being run.
        self._queues: dict[_ChannelId, deque[WrittenFile]] = {}
        self._ready: deque[_ChannelId] = deque()
        self._waiting = self._running = 0

    def add(self, file: WrittenFile) -> None:
        with self._changed:
            self._changed.wait_for(
                lambda: self._waiting < MAX_WAITING or self._live or self._stopped_at < math.inf
            )
            if self._waiting >= MAX_WAITING:
                self._skip(file, f"{MAX_WAITING} files are waiting")
                return
            if (channel := (file.frequency, file.name)) not in self._queues:
                self._ready.append(channel)
            self._queues.setdefault(channel, deque()).append(file)
            self._waiting += 1
            if self._ready and self._running < max(cores(), 4):
                self._running += 1
                self._host = self._host or ProcessHost()
                self._host.submit(self._serve(self._host))

    def stop(self) -> None:
        with self._changed:
            self._stopped_at = min(self._stopped_at, time.monotonic())
            self._deadline = self._stopped_at + _AFTER_STOP
            self._changed.notify_all()

    def wait(self) -> None:
        with self._changed:
            # The reader of their lines may hold the commands up for good.
            while self._running and time.monotonic() < self._deadline + 1:
                self._changed.wait(_POLL_INTERVAL)

    def close(self) -> None:
        self.wait()
        host, self._host = self._host, None
        if host:
            host.close()

    def counters(self) -> dict[str, int]:
        lost = {"lost_lines": self._lines.lost} if self._lines.lost else {}
        return {"files_skipped": 0, "commands_failed": 0, **self._counts, **lost}

    def final_error(self) -> Exception | None:
        if isinstance(self._lines.error, Exception):
            return self._lines.error
        if self._failure and not self._live:
            others = self._counts["commands_failed"] - 1
            return RuntimeError(self._failure + f", and {others} more failed" * bool(others))
        return self._lines.final_error()

    async def _serve(self, host: ProcessHost) -> None:
        channel = None
        while file := self._next(channel):
            channel = file.frequency, file.name
            if time.monotonic() >= self._deadline:
                self._skip(file, "the run was stopped")
            elif not os.path.exists(file.path):  # noqa: PTH110, as `Path` may raise.
                self._skip(file, "it is gone")
            elif outcome := await self._run(host, file):
                message = f"{Path(self._words[0]).name} on {file.path} {outcome}"
                self._failure = self._failure or message
                self._counts["commands_failed"] += 1
                report("outputs", "command failed", message)
            elif outcome is not None and self.on_done:
                self.on_done(file)
            await asyncio.sleep(0)

    def _next(self, done: _ChannelId | None) -> WrittenFile | None:
        """A file of the channel that has waited longest, after one of `done` has been run."""
        with self._changed:
            self._changed.notify_all()
            if done and self._queues[done]:
                self._ready.append(done)
            elif done:
                del self._queues[done]
            if not self._ready:
                self._running -= 1
                return None
            self._waiting -= 1
            return self._queues[self._ready.popleft()].popleft()

    async def _run(self, host: ProcessHost, file: WrittenFile) -> str | None:
        """Returns how the command failed, or "" if it succeeded, or None if it was stopped."""
        frequency, limit = file.frequency or 0.0, time.monotonic() + self._timeout
        words = filled_in(
            self._words,
            path=str(file.path.absolute()),
            time="" if file.time_ns is None else format_time(file.time_ns // 10**6 * 10**6),
            frequency=decimal(frequency),
            rate=decimal(file.rate),
            name=file.name,
            stem=file.path.stem,
        )
        on_error = self._error_lines.printer(f"{Path(words[0]).name} on {file.path.name}")
        try:
            on_line = partial(self._lines.relay, frequency)
            child = host.start(words, on_line, on_error, stdin=DEVNULL)
        except (OSError, ValueError) as error:
            return f"could not start ({error})"
        if await child.exits(lambda: time.monotonic() < min(limit, self._deadline)):
            return await child.outcome()
        await child.stop()
        await child.outcome()
        if limit < self._deadline:
            return f"still ran after {self._timeout:g} s, and was stopped"
        self._skip(file, "the run was stopped")
        return None

    def _skip(self, file: WrittenFile, cause: str) -> None:
        with self._changed:
            self._counts["files_skipped"] += 1
        report("outputs", "skipped", f"{Path(self._words[0]).name} skips {file.path}: {cause}")
