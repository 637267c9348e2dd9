"""Hands a job's segments to the workers, a few at a time, and collects them in order."""

import threading
import time
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from concurrent import futures
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

from ...design.events import warn
from ..runtime.batch import SKIPPED
from ..runtime.status import Status
from .chain import Counts
from .pools import Warnings, run_segment
from .segment import Outcome, Segment
from .task import Job, Task

_POLL_INTERVAL, _GRACE = 0.05, 1.0
_PROGRESS_INTERVAL = 0.5


@dataclass(eq=False)
class _Pending:
    """A segment that has not been collected. One that an earlier run finished has no `future`."""

    task: Task
    number: int
    future: futures.Future[tuple[Outcome, Warnings]] | None
    outcome: Outcome | None = None


class Coordinator:
    """One run of a job.

    Attributes:
        failures: The recordings that were given up, with their errors.
    """

    def __init__(self, tasks: Sequence[Task], stopping: threading.Event) -> None:
        self._tasks, self._stopping = tasks, stopping
        self.failures: dict[Task, Exception] = {}
        self._pending: deque[_Pending] = deque()
        self._warned: set[str] = set()
        self._began = self._now = time.monotonic()
        self._in_progress, self._progress_due = 0, 0.0
        for task in tasks:
            task.reset()

    def run(self, executor: futures.Executor, job: Job, *, is_local: bool) -> None:
        self._grace = None if is_local else _GRACE  # A cluster's worker may never answer.
        try:
            for task in self._tasks:
                with self._giving_up(task):
                    for number, work in task.segments(job):
                        if isinstance(work, Segment):
                            future = executor.submit(run_segment, work)
                            self._pending.append(_Pending(task, number, future))
                        else:
                            self._pending.append(_Pending(task, number, None, work))
                        self._collect(leaving=2 * job.slots - 1)
                        if self._stopping.is_set() or task in self.failures:
                            break
                if self._stopping.is_set():
                    return
            self._collect(leaving=0)
        finally:
            self._shut_down(self._tasks)
            self._in_progress, self._now = 0, time.monotonic()

    def status(self) -> Status:
        total: Counts = sum((task.counts for task in self._tasks), Counter())
        counters: dict[str, dict[str, int]] = {}
        for (name, what), count in total.items():
            counters.setdefault(name, {})[what] = count
        samples = sum(task.samples for task in self._tasks) + self._in_progress
        seconds, lost = self._now - self._began, sum(task.lost for task in self._tasks)
        rate = (samples - sum(task.resumed for task in self._tasks)) / max(seconds, 1e-9)
        return Status(seconds, samples, lost, rate, counters=counters)

    def _collect(self, *, leaving: int) -> None:
        """Wait for the oldest segments, unless the job is stopped."""
        while len(self._pending) > leaving and not self._stopping.is_set():
            oldest = self._pending[0]
            if oldest.future and not oldest.future.cancelled():
                futures.wait([oldest.future], _POLL_INTERVAL)
            self._note_finished()
            if oldest.outcome or (oldest.future and oldest.future.done()):
                with self._giving_up(oldest.task):
                    self._collect_oldest()
            self._now = time.monotonic()
            if self._now >= self._progress_due:
                self._progress_due = self._now + _PROGRESS_INTERVAL
                running = (each for each in self._pending if each.future)
                self._in_progress = sum(each.task.progress(each.number) for each in running)

    def _collect_oldest(self) -> None:
        oldest = self._pending[0]
        if oldest.future:
            oldest.future.result()  # Raises the segment's error.
            self._note_finished()
        assert oldest.outcome
        self._pending.popleft()
        oldest.task.collect(oldest.number, oldest.outcome, is_new=oldest.future is not None)
        self._in_progress, self._progress_due = 0, 0.0

    def _note_finished(self) -> None:
        """Enter them in the journal at once, as the job may be killed while an earlier one runs."""
        for each in self._pending:
            future = each.future
            if each.outcome or not future or not future.done():
                continue
            if not (future.cancelled() or future.exception()):
                each.outcome, warnings = future.result()
                each.task.note(each.number, each.outcome)
                for message, category in warnings:
                    if message not in self._warned:
                        self._warned.add(message)
                        warn(message, category)

    @contextmanager
    def _giving_up(self, task: Task) -> Iterator[None]:
        """An error that concerns just this recording ends it, and lets the others go on."""
        try:
            yield
        except SKIPPED as error:
            self.failures.setdefault(task, error)
            task.is_complete = False
            with suppress(*SKIPPED):  # A consequence of the first error.
                self._shut_down([task])

    def _shut_down(self, tasks: Sequence[Task]) -> None:
        for task in tasks:
            task.cancel()
        theirs = [each.future for each in self._pending if each.future and each.task in tasks]
        # A write after the files are cut would leave a hole.
        futures.wait([future for future in theirs if not future.cancel()], self._grace)
        self._note_finished()
        self._pending = deque(each for each in self._pending if each.task not in tasks)
        with ExitStack() as each_task:
            for task in tasks:
                each_task.callback(task.close)
