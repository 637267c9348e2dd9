"""Nodes joined by bounded queues, each node in a thread of its own."""

import math
import reprlib
import threading
from collections.abc import Callable, Hashable
from itertools import pairwise, product
from typing import Self

from ...blocks.core.chain import check_used_once
from ...blocks.core.errors import error_context
from ...blocks.core.node import Node, Processor, Sink, Source
from ...blocks.core.stream import Streams
from ...design.errors import RequestError
from .fan_in import as_lanes, fan_in_block
from .status import Status
from .supervisor import Supervisor
from .termination import on_termination, wait_interruptibly

# Seconds for which samples already in the graph may drain after Ctrl-C or SIGTERM.
_AFTER_SIGNAL = 1.0

_Feeders = dict[Node, tuple[Node, ...]]
"""The nodes that feed each node, in the order of its inputs."""


class Flowgraph:
    """Sources, blocks and sinks, and the edges between them.

    `run` it to the end, or `start` it and later `stop` and `wait`. A `with` statement starts it,
    and stops it on leaving.

    Attributes:
        terminated: Whether SIGTERM or SIGHUP stopped the latest run.

    Examples:
        >>> source, sink = ArraySource(np.ones(8000, complex), rate=200e3), ArraySink()
        >>> Flowgraph().connect(source, Channelizer(8), sink).run()
        >>> sink.samples.shape
        (8, 1000)
    """

    def __init__(self) -> None:
        self._feeders: _Feeders = {}
        self._throttled: set[Source] = set()
        self._run: Supervisor | None = None
        self.terminated = False

    def connect(self, *nodes: Node) -> Self:
        """Join each node to the next. Connect a node again to send its output two ways.

        Several nodes may feed a `MultiInputBlock`, such as an `Adder`.

        Raises RequestError, and joins nothing, if a block does not fit what it would get.
        """
        if self.running:
            raise RuntimeError("a running graph cannot be rewired; stop it and wait first")
        if len(nodes) < 2:
            raise RequestError("connect takes two nodes or more")
        for node in nodes:
            if not isinstance(node, Source | Processor | Sink):
                raise TypeError(
                    f"{reprlib.repr(node)} is not an instance of a source, a block or a sink; "
                    "an array goes in an ArraySource, a path in a FileSource or FileSink"
                )
            if not isinstance(node, Hashable):
                raise TypeError(
                    f"{node.name} compares by value, so a graph cannot tell one from another; "
                    "leave out __eq__, or write @dataclass(eq=False)"
                )
        feeders = dict(self._feeders)
        for feeder, node in pairwise(nodes):
            if isinstance(feeder, Sink):
                raise RequestError(f"{feeder.name} is a sink, so nothing can follow it")
            if isinstance(node, Source):
                raise RequestError(f"{node.name} is a source, so nothing can feed it")
            earlier = feeders.get(node, ())
            if feeder in earlier:
                continue
            if earlier and not fan_in_block(node):
                raise RequestError(
                    f"{node.name} already has an input; make another {node.name}, or combine the "
                    "two with an Adder or a MultiInputBlock"
                )
            feeders[node] = (*earlier, feeder)
        ordered = _in_order(feeders)
        check_used_once(ordered, "graph")
        _inputs(ordered, complete=False)
        self._feeders = feeders
        for node in nodes:
            if isinstance(node, Processor):
                node.set_output_check(self._output_check(node))
        return self

    @property
    def nodes(self) -> list[Node]:
        """Every node that is connected, each after those that feed it."""
        return list(_in_order(self._feeders))

    def fed_by(self, node: Node) -> list[Node]:
        """The nodes that this one is connected to."""
        return [each for each, feeders in self._feeders.items() if node in feeders]

    def check_change(self, node: Node, streams: Streams) -> None:
        """Raises RequestError if a later node could not take these streams from this one."""
        self._output_check(node)(streams)

    def throttle(self, source: Source) -> Self:
        """Play this source, such as a recording, no faster than its sample rate."""
        self._throttled.add(source)
        return self

    def run(self) -> None:
        """Run until the sources end. Ctrl-C, SIGTERM and SIGHUP stop it, with valid outputs."""
        self.terminated = False
        with on_termination(self._terminate):
            try:
                self.start()
                if self.terminated:  # The signal may have come before the graph started.
                    self._terminate()
                self.wait()
            except KeyboardInterrupt:
                # Samples flow before `start` returns, so Ctrl-C can come before `wait` handles it.
                if self._run and self._run.is_flowing:
                    self._run.stop(_AFTER_SIGNAL)
                    self._run.over.wait()
                raise

    def start(self) -> None:
        """Open every node, set the samples flowing, and return."""
        if self.running:
            raise RuntimeError("the graph is running already")
        feeders = _in_order(self._feeders)
        if not feeders:
            raise RequestError("the graph is empty; connect a source to a sink")
        used = {feeder for inputs in feeders.values() for feeder in inputs}
        for node in feeders:
            if not feeders[node] and not isinstance(node, Source):
                raise RequestError(f"nothing feeds {node.name}; connect a source to it")
            if not isinstance(node, Sink) and node not in used:
                raise RequestError(f"the output of {node.name} goes nowhere; connect a sink to it")
        for source, sink in product(feeders, repeat=2):
            if isinstance(source, Source) and isinstance(sink, Sink):
                sink.protect_input(source)
        inputs = _inputs(feeders, complete=True)
        self._run = Supervisor(feeders, self._throttled)
        self._run.start(inputs)

    def stop(self, *, within: float = math.inf) -> None:
        """End the sources and return at once, from any thread.

        Samples already in the graph still reach the sinks, unless that takes longer than
        `within` seconds.
        """
        if self._run:
            self._run.stop(within)

    def wait(self, timeout: float | None = None) -> bool:
        """Wait until every node is closed, and raise the first exception that any of them met.

        Returns False if the graph still runs after `timeout` seconds. Ctrl-C acts as in `run`,
        and so do SIGTERM and SIGHUP if there is no timeout.
        """
        run = self._run
        if run is None:
            return True
        try:
            if not self._await(run.over, timeout):
                return False
        except KeyboardInterrupt:
            run.stop(_AFTER_SIGNAL)
            run.over.wait()
            if not run.errors:
                raise
        if run.errors:
            first = run.errors[0]
            run.errors.clear()
            raise first
        return True

    @property
    def running(self) -> bool:
        """Whether the graph has started and has not yet ended."""
        return self._run is not None and not self._run.over.is_set()

    def status(self) -> Status:
        """Input rate, load, level and losses: of the moment, or of the whole run after it.

        `rate` and `load` are averaged since the latest call that is at least two seconds old.
        """
        return self._run.monitor.status() if self._run else Status()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self.stop(within=math.inf if kind is None else _AFTER_SIGNAL)
        self.wait()

    def _output_check(self, feeder: Node) -> Callable[[Streams], None]:
        def check(streams: Streams) -> None:
            for node in self.fed_by(feeder):
                with error_context(node):
                    if isinstance(node, Sink):
                        node.check_streams(streams)
                        continue
                    assert isinstance(node, Processor)
                    if self._feeders[node][1:]:
                        raise RequestError("it has several inputs, whose channels are fixed")
                    outputs = node.outputs(streams) if streams else ()
                self._output_check(node)(outputs)

        return check

    def _await(self, over: threading.Event, timeout: float | None) -> bool:
        if timeout not in (None, math.inf):
            return over.wait(timeout)
        with on_termination(self._terminate):
            wait_interruptibly(over)
        return True

    def _terminate(self) -> None:
        self.terminated = True
        self.stop(within=_AFTER_SIGNAL)


def _in_order(feeders: _Feeders) -> _Feeders:
    """Every node with the nodes that feed it, in topological order."""
    order = list(
        dict.fromkeys(n for inputs in feeders.values() for n in inputs if n not in feeders)
    )
    waiting = {node: len(inputs) for node, inputs in feeders.items()}
    for feeder in order:
        for node in (node for node in feeders if feeder in feeders[node]):
            waiting[node] -= 1
            if not waiting[node]:
                order.append(node)
    if looped := [node.name for node in feeders if waiting[node]]:
        raise RequestError(f"{looped[0]} would feed itself; a graph cannot hold a loop")
    return {node: feeders.get(node, ()) for node in order}


def _inputs(feeders: _Feeders, *, complete: bool) -> dict[Node, Streams | None]:
    """What each node will get, as far as the sources can tell.

    Until the graph is `complete`, a block with several inputs may still lack some.
    """
    inputs: dict[Node, Streams | None] = {}
    outputs: dict[Node, Streams | None] = {}
    for node, upstream in feeders.items():
        known = [streams for feeder in upstream if (streams := outputs.get(feeder)) is not None]
        with error_context(node):
            streams = None
            if known and len(known) == len(upstream):
                streams = as_lanes(known) if len(known) > 1 else known[0]
            if not complete and streams and _may_lack_inputs(node, len(upstream), len(streams)):
                streams = None
            inputs[node] = streams
            if isinstance(node, Source):
                outputs[node] = node.streams()
            elif isinstance(node, Processor) and streams is not None:
                outputs[node] = node.outputs(streams)
    return inputs


def _may_lack_inputs(node: Node, feeders: int, lanes: int) -> bool:
    block = fan_in_block(node)
    return block is not None and feeders == lanes < (block.input_count or math.inf)
