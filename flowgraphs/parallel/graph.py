"""The flowgraph that runs recordings as segments."""

import math
import threading
from itertools import pairwise
from pathlib import Path
from typing import Self

from ...blocks.core.duration import check_seconds
from ...blocks.core.node import Node, Processor
from ...blocks.core.segments import SeekableSource, SegmentSink
from ...blocks.io.arrays import NullSink
from ...blocks.io.clipping import WARNED_SHARE, warn_of_clipping
from ...blocks.io.system import cores
from ...design.errors import RequestError
from ..runtime.batch import batch_error
from ..runtime.flowgraph import Flowgraph
from ..runtime.status import Status
from .chain import gives_bursts, summarizers
from .coordinator import Coordinator
from .file_tasks import InPlaceTask, SpooledTask
from .pools import pool, processes
from .task import Job, Task

MAX_JOBS = 4096
_WORTH_PROCESSES = 1 << 27
"""Samples. Fewer are done before a process has started."""


class ParallelGraph(Flowgraph):
    """Runs recordings as time segments side by side, with the results of a plain `Flowgraph`.

    Each `connect` adds one chain: a `FileSource`, blocks that state their `settling`, and a
    `FileSink`, or a `NullSink` after a `Scanner`. Each segment runs copies of the blocks. The
    blocks themselves then have the whole run's `signals`, `activity` and `channels`. A recording
    that fails does not stop the others; its error is raised at the end.

    A segment is up to 32 warm-ups long, each `settling(130)` of the blocks. Unless a block sets
    `gives_bursts`, the files are allocated in advance, so it must not drop samples.

    A call belongs to the segment in which it starts, which follows it for up to a minute beyond its
    end. Later segments supply the rest of a longer one. Its level is then that of its last part,
    and after an `Afc` its phase steps there. A loss in a pause may go unmarked in SigMF, but is in
    the run's total. A scan may miss a signal that fills most of the band after a cut.

    Args:
        jobs: Segments to run at once; by default one a core. On a cluster, the number of workers'
            threads to plan for, if that is more than it has at the start.
        scheduler: The address of a Dask scheduler, whose workers see the same files.
        segment: Seconds in a segment. By default the filters and the jobs decide.
        resume: Go on with an interrupted job, if there is one. The blocks must have the same
            settings, of which only those that show in the output's description are checked.
        processes: Scan and squelch long recordings in processes, since threads would wait for
            Python's GIL. The script then needs `if __name__ == "__main__":`.

    Attributes:
        settings: Any text. A job is resumed only with the same.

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
        self,
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
        segment: float | None = None,
        resume: bool = False,
        processes: bool = False,
    ) -> None:
        super().__init__()
        if jobs is not None and not 1 <= jobs <= MAX_JOBS:
            raise RequestError(f"jobs= must be from 1 to {MAX_JOBS}, not {jobs}")
        check_seconds(segment=segment)
        self._jobs = jobs or (cores() if scheduler is None else 2)
        self._scheduler, self._segment = scheduler, segment
        self._resume, self._processes, self.settings = resume, processes, ""
        self._tasks: list[Task] = []
        self._outputs: set[Path] = set()
        self._stopping, self._finished = threading.Event(), threading.Event()
        self._finished.set()
        self._error: BaseException | None = None
        self._coordinator = Coordinator([], self._stopping)

    def connect(self, *nodes: Node) -> Self:
        """Add a recording, the blocks that it passes, and its sink."""
        source, *middle, sink = nodes if len(nodes) > 1 else (None, None)
        blocks = [node for node in middle if isinstance(node, Processor)]
        has_result = isinstance(sink, SegmentSink) or (
            isinstance(sink, NullSink) and summarizers(blocks)
        )
        if not (isinstance(source, SeekableSource) and has_result):
            raise RequestError("segments are cut from a recording and written to files")
        if self._scheduler is not None and not source.path.is_absolute():
            raise RequestError(f"workers need an absolute path, such as {source.path.absolute()}")
        if isinstance(sink, SegmentSink) and sink.path.resolve() in self._outputs:
            raise RequestError(f"{sink.path} is the output of another chain; name another")
        for feeder, node in pairwise(nodes):
            if self._feeders.get(node, (feeder,)) != (feeder,):
                raise RequestError(
                    f"{node.name} already has an input, and each chain of segments has only one; "
                    "make another, or use a Flowgraph"
                )
        if isinstance(sink, SegmentSink):
            task: Task = (SpooledTask if gives_bursts(blocks) else InPlaceTask)(
                source, blocks, sink
            )
        else:
            assert isinstance(sink, NullSink)
            task = Task(source, blocks, sink)
        super().connect(*nodes)
        self._tasks.append(task)
        if isinstance(sink, SegmentSink):
            self._outputs.add(sink.path.resolve())
        return self

    def start(self) -> None:
        if self.running:
            raise RuntimeError("the graph is running already")
        if not self._tasks:
            raise RequestError("the graph is empty; connect a source to a sink")
        self._stopping.clear()
        self._finished.clear()
        self._coordinator = Coordinator(self._tasks, self._stopping)
        threading.Thread(target=self._coordinate, name="segments", daemon=True).start()

    def stop(self, *, within: float = math.inf) -> None:
        """Return at once. The outputs end where the first unfinished segment begins."""
        self._stopping.set()
        for task in self._tasks:
            task.stop()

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
        return self._coordinator.status()

    @property
    def resumed(self) -> int:
        """How many of `status().samples` an earlier run had finished."""
        return sum(task.resumed for task in self._tasks)

    @property
    def failures(self) -> list[tuple[Path, Exception]]:
        """The path and the error of each recording that failed."""
        return [(task.source.path, error) for task, error in self._coordinator.failures.items()]

    def _coordinate(self) -> None:
        try:
            self._run_tasks()
            tasks, status = self._tasks, self.status()
            clipped = status.counters.get(tasks[0].source.name, {}).get("clipped", 0)
            if (share := clipped / max(status.samples, 1)) >= WARNED_SHARE:
                warn_of_clipping(share, "", live=False)
            if failures := self.failures:
                raise batch_error([(str(path), error) for path, error in failures], len(tasks))
            if all(task.is_complete for task in tasks):
                for error in filter(None, (task.sink.final_error() for task in tasks)):
                    raise error
                for task in tasks:
                    task.forget()
        except BaseException as error:
            self._error = error
        finally:
            self._finished.set()

    def _run_tasks(self) -> None:
        held_by_gil = sum(task.length for task in self._tasks if not isinstance(task, InPlaceTask))
        is_local = self._scheduler is None
        apart = self._processes and is_local and self._jobs > 1 and held_by_gil >= _WORTH_PROCESSES
        with processes(self._jobs) if apart else pool(self._jobs, self._scheduler) as workers:
            executor, slots = workers
            job = Job(slots, self._segment, self._resume, self.settings, self._stopping)
            self._coordinator.run(executor, job, is_local=is_local)
