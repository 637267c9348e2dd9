"""One run of a flowgraph: its threads and edges, and their shutdown."""

import math
import queue
import threading
import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

from ...blocks.core.errors import error_context
from ...blocks.core.node import Node, Sink, Source
from ...blocks.core.stream import Streams
from ...blocks.io.zmq.context import SafeContext
from ...design.events import warn
from .edge import Edge
from .fan_in import FanInWorker
from .status import Monitor
from .worker import Worker

# Seconds for which samples already in the graph may drain after a failure.
_AFTER_FAILURE = 5.0
# Seconds for a node to return once its edges are aborted. A sink may be busy with many files.
_JOIN_TIMEOUT, _SINK_JOIN_TIMEOUT = 0.4, 10.0


class Supervisor:
    """Starts, stops and joins the workers. `feeders` gives the nodes that feed each one."""

    def __init__(
        self, feeders: Mapping[Node, Sequence[Node]], throttled: Collection[Source]
    ) -> None:
        self.errors: list[BaseException] = []
        self._context = SafeContext(io_threads=0)
        self._edges: list[Edge] = []
        self._workers: dict[Node, Worker] = {}
        # Unlike a lock or an event, this queue may be used from a signal handler.
        self._wakeups: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._deadline = math.inf
        self._began = self._stop_wanted = False
        self.over = threading.Event()
        for node, inputs in feeders.items():
            upstream = [self._workers[feeder] for feeder in inputs]
            kind = FanInWorker if len(inputs) > 1 else Worker
            worker = self._workers[node] = kind(node, self.errors)
            for feeder in upstream:
                self._edges.append(Edge(self._context))
                feeder.feed(worker, self._edges[-1])
            worker.throttled = node in throttled
            worker.on_change = lambda: self._wakeups.put(None)
        self.monitor = Monitor(list(self._workers.values()))

    def start(self, inputs: Mapping[Node, Streams | None]) -> None:
        """Open every node whose input is known, and only then start the sources."""
        try:
            for node, streams in inputs.items():
                if streams is not None:
                    with error_context(node):
                        self._workers[node].open(streams)
        except BaseException:
            self._abandon()
            raise
        self.monitor = Monitor(list(self._workers.values()))
        try:
            threading.Thread(target=self._supervise, name="Flowgraph", daemon=True).start()
        except RuntimeError:  # No thread can be had. After a KeyboardInterrupt, it runs.
            self._abandon()
            raise

    @property
    def is_flowing(self) -> bool:
        """Whether the workers have been set going, and not yet asked to stop."""
        return self._began and not self._stop_wanted

    def stop(self, within: float) -> None:
        self._deadline = min(self._deadline, time.monotonic() + within)
        self._stop_wanted = True
        self._wakeups.put(None)

    def _abandon(self) -> None:
        self._close_unstarted()
        self.errors.clear()
        self._release()

    def _close_unstarted(self) -> None:
        for worker in self._workers.values():
            if worker.ident is None:
                worker.close()

    def _supervise(self) -> None:
        workers = list(self._workers.values())
        sinks = [worker for worker in workers if isinstance(worker.node, Sink)]
        try:
            self._began = True
            for worker in reversed(workers):
                worker.stopping = self._stop_wanted
                worker.start()
            # A block with several inputs ends with the first, and the other sources may be endless.
            awaited = sinks if any(len(worker.inlets) > 1 for worker in workers) else workers
            while not (self._stop_wanted or self.errors or _done(awaited)):
                self._wakeups.get()
            if self.errors:
                self.stop(_AFTER_FAILURE)
            self._ask_to_stop()
            while not _done(sinks) and time.monotonic() < self._deadline:
                self._await_wakeup()
        except BaseException as error:
            self.errors.append(error)
            self._close_unstarted()
        finally:
            self._collect()
            self._add_final_errors()
            self._release()

    def _ask_to_stop(self) -> None:
        for node, worker in self._workers.items():
            worker.stopping = True
            if isinstance(node, Source | Sink) and not worker.closing:
                try:
                    with error_context(node):
                        node.stop()
                except Exception as error:
                    self.errors.append(error)

    def _collect(self) -> None:
        """Abort the edges and wait for the nodes to close, but not for one that is stuck."""
        for edge in self._edges:
            edge.abort()
        began = time.monotonic()
        for node, worker in self._workers.items():
            limit = began + (_SINK_JOIN_TIMEOUT if isinstance(node, Sink) else _JOIN_TIMEOUT)
            while not worker.done and (worker.closing or time.monotonic() < limit):
                self._await_wakeup()

    def _add_final_errors(self) -> None:
        for sink in (node for node in self._workers if isinstance(node, Sink)):
            try:
                self.errors += filter(None, [sink.final_error()])
            except Exception as error:
                self.errors.append(error)

    def _await_wakeup(self) -> None:
        with suppress(queue.Empty):
            self._wakeups.get(timeout=0.05)

    def _release(self) -> None:
        self.monitor.freeze()
        stuck = [worker for worker in self._workers.values() if not worker.done]
        try:
            for worker in stuck:
                if isinstance(worker.node, Sink):
                    warn(f"{worker.name} is stuck and was left open")
            if not stuck:
                for edge in self._edges:
                    edge.close()
                self._context.term()
        finally:
            self.over.set()
        if stuck:  # Their sockets are closed if they ever return.
            for worker in stuck:
                worker.join()
            self._context.destroy()


def _done(workers: list[Worker]) -> bool:
    return all(worker.done for worker in workers)
