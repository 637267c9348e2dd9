"""The flowgraph that runs recordings as segments."""

import math
import threading
import time
from collections import Counter, deque
from concurrent import futures
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, Self

from ...blocks.core.duration import check_seconds
from ...blocks.core.node import Node, Processor
from ...blocks.core.segments import SeekableSource, SegmentSink
from ...blocks.io.clipping import WARNED_SHARE, warn_of_clipping
from ...blocks.io.system import cores
from ...design.errors import RequestError
from ..runtime.flowgraph import Flowgraph
from ..runtime.status import Status
from .chain import Counts
from .pools import pool
from .segment import Segment
from .task import Task

MAX_JOBS = 4096
_POLL_INTERVAL, _GRACE = 0.05, 1.0


class _Submitted(NamedTuple):
    task: Task
    segment: Segment
    future: futures.Future[tuple[Counts, int]]


class ParallelGraph(Flowgraph):
    """Runs recordings as time segments side by side, with the results of a plain `Flowgraph`.

    Each `connect` adds one chain: a `FileSource`, blocks that state their `settling`, and a
    `FileSink`. The blocks themselves stay idle; each segment runs copies of them.

    Args:
        jobs: Threads to run at once; by default one a core. On a cluster, the number of workers'
            threads to plan for, if that is more than it has at the start.
        scheduler: The address of a Dask scheduler, whose workers see the same files.
        segment: Seconds in a segment. By default the filters and the jobs decide.

    Raises:
        ValueError: A chain does not run from file to file, or a block's memory is unbounded.

    Examples:
        >>> np.zeros(80_000, np.complex64).tofile("band.cf32")
        >>> source = FileSource("band.cf32", rate=200e3)
        >>> ParallelGraph(jobs=2).connect(source, Channelizer(8), FileSink("channels")).run()
        >>> FileSource("channels").length
        10000
    """

    def __init__(
        self, *, jobs: int | None = None, scheduler: str | None = None, segment: float | None = None
    ) -> None:
        super().__init__()
        if jobs is not None and not 1 <= jobs <= MAX_JOBS:
            raise RequestError(f"jobs= must be from 1 to {MAX_JOBS}, not {jobs}")
        check_seconds(segment=segment)
        self._jobs = jobs or (cores() if scheduler is None else 2)
        self._scheduler, self._segment = scheduler, segment
        self._tasks: list[Task] = []
        self._outputs: set[Path] = set()
        self._stopping, self._finished = threading.Event(), threading.Event()
        self._finished.set()
        self._error: BaseException | None = None
        self._status = Status()

    def connect(self, *nodes: Node) -> Self:
        """Add a recording, the blocks that it passes, and its sink."""
        source, *middle, sink = nodes if len(nodes) > 1 else (None, None)
        if not isinstance(source, SeekableSource) or not isinstance(sink, SegmentSink):
            raise RequestError("segments are cut from a recording and written to files")
        if self._scheduler is not None and not source.path.is_absolute():
            raise RequestError(f"workers need an absolute path, such as {source.path.absolute()}")
        output = sink.path.resolve()
        if output in self._outputs:
            raise RequestError(f"{sink.path} is the output of another chain; name another")
        for feeder, node in pairwise(nodes):
            if self._feeders.get(node, (feeder,)) != (feeder,):
                raise RequestError(
                    f"{node.name} already has an input, and each chain of segments has only one; "
                    "make another, or use a Flowgraph"
                )
        task = Task(source, [n for n in middle if isinstance(n, Processor)], sink)
        super().connect(*nodes)
        self._tasks.append(task)
        self._outputs.add(output)
        return self

    def start(self) -> None:
        if self.running:
            raise RuntimeError("the graph is running already")
        if not self._tasks:
            raise RequestError("the graph is empty; connect a source to a sink")
        self._stopping.clear()
        self._finished.clear()
        threading.Thread(target=self._coordinate, name="segments", daemon=True).start()

    def stop(self, *, within: float = math.inf) -> None:
        """Return at once. The outputs end where the first unfinished segment begins."""
        self._stopping.set()

    def wait(self, timeout: float | None = None) -> bool:
        try:
            if not self._await(self._finished, timeout):
                return False
        except KeyboardInterrupt:
            self.stop()
            self._finished.wait()
            raise
        error, self._error = self._error, None
        if error:
            raise error
        return True

    @property
    def running(self) -> bool:
        return not self._finished.is_set()

    def status(self) -> Status:
        return self._status

    def _coordinate(self) -> None:
        self._began, self._status = time.monotonic(), Status()
        self._counts: Counts = Counter()
        self._submitted: deque[_Submitted] = deque()
        try:
            with pool(self._jobs, self._scheduler) as (executor, slots):
                try:
                    self._submit_all(executor, slots)
                finally:
                    self._shut_down()
            for error in filter(None, (task.sink.final_error() for task in self._tasks)):
                raise error
            clipped = self._counts[self._tasks[0].source.name, "clipped"]
            if (share := clipped / max(self._status.samples, 1)) >= WARNED_SHARE:
                warn_of_clipping(share, "", live=False)
        except BaseException as error:
            self._error = error
        finally:
            self._finished.set()

    def _submit_all(self, executor: futures.Executor, slots: int) -> None:
        for task in self._tasks:
            try:
                for segment in task.segments(slots, self._segment):
                    self._submitted.append(
                        _Submitted(task, segment, executor.submit(Segment.run, segment))
                    )
                    if not self._collect(leaving=2 * slots - 1):
                        return
            except (RequestError, FileExistsError):
                self._collect(leaving=0)  # A refused recording does not spoil those before it.
                raise
        self._collect(leaving=0)

    def _collect(self, *, leaving: int) -> bool:
        """Wait for the oldest segments. Returns False if the graph was stopped first."""
        while len(self._submitted) > leaving and not self._stopping.is_set():
            if (
                futures.wait([self._submitted[0].future], _POLL_INTERVAL).done
                or self._submitted[0].future.cancelled()
            ):
                self._collect_oldest()
        return not self._stopping.is_set()

    def _collect_oldest(self) -> None:
        task, segment, future = self._submitted[0]
        counts, clipped = future.result()
        self._submitted.popleft()
        self._counts += counts + Counter({(task.sink.name, "clipped"): clipped})
        task.clipped += clipped
        samples, lost = task.stored(segment.first, segment.end)
        samples, lost = samples + self._status.samples, lost + self._status.lost
        seconds = time.monotonic() - self._began
        counters: dict[str, dict[str, int]] = {}
        for (name, what), count in self._counts.items():
            counters.setdefault(name, {})[what] = count
        self._status = Status(seconds, samples, lost, samples / seconds, counters=counters)
        if segment.end == segment.last:
            task.close()

    def _shut_down(self) -> None:
        for task in self._tasks:
            task.cancel()
        # A write after the files are cut would leave a hole. A cluster's worker may never answer.
        grace = None if self._scheduler is None else _GRACE
        futures.wait([submitted.future for submitted in self._submitted], grace)
        for task in self._tasks:
            task.close(submitted.segment for submitted in self._submitted if submitted.task is task)
