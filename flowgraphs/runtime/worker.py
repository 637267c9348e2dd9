"""The thread that drives one node of a running graph."""

import threading
from collections.abc import Callable
from functools import partial
from time import perf_counter

from ...blocks.core.chain import Chain
from ...blocks.core.errors import error_context
from ...blocks.core.integer_chunk import chunk_of, shared_samples, unwidened
from ...blocks.core.node import CHUNK, Node, Processor, Sink, Source
from ...blocks.core.stream import Chunk, Stream, Streams
from ...blocks.core.throttle import throttled
from ...blocks.io.zmq.description import decode_stream, encode_stream
from .edge import DEPTH, Edge

_MAX_RESULT_BYTES = 1 << 24
"""Bytes that one call of a processor should give at most, however it raises the rate."""
_READ_AHEAD = DEPTH * CHUNK
"""Samples that a recording may queue on an edge. More would be evicted from the cache unread."""
_IDLE_MS = 50


class Worker(threading.Thread):
    """Moves chunks from the input edges through the node to the output edges, then closes it.

    Attributes:
        neighbours: For each of its edges, the worker at the other end.
        samples: How many a source has given, and `lost` how many it has lost.
        latest: A source's newest chunk that has samples.
        busy: Seconds spent inside a processor or sink.
    """

    def __init__(self, node: Node, errors: list[BaseException]) -> None:
        super().__init__(name=node.name, daemon=True)
        self.node = node
        self.inlets: list[Edge] = []
        self.outlets: list[Edge] = []
        self.neighbours: dict[Edge, Worker] = {}
        self.samples = self.lost = 0
        self.latest: Chunk | None = None
        self.busy = 0.0
        self.throttled = self.stopping = self.closing = self.done = False
        self.on_change: Callable[[], None] = lambda: None
        self._errors = errors
        self._described: dict[int, tuple[Stream, Stream]] = {}
        self._opened = False
        self._max_input_bytes = _MAX_RESULT_BYTES

    @property
    def live(self) -> bool:
        """Whether a live source feeds it. A pipe knows that only once its first chunk has come."""
        if isinstance(self.node, Source):
            return self.node.live
        return any(self.neighbours[inlet].live for inlet in self.inlets)

    def feed(self, reader: "Worker", edge: Edge) -> None:
        self.outlets.append(edge)
        reader.inlets.append(edge)
        self.neighbours[edge], reader.neighbours[edge] = reader, self

    def blocked_on(self) -> Edge | None:
        """The edge on which the thread sleeps, if any. Another thread may ask."""
        full = [edge for edge in self.outlets if edge.blocks_writer]
        return next(iter(full or [edge for edge in self.inlets if edge.blocks_reader]), None)

    def open(self, streams: Streams) -> None:
        if isinstance(self.node, Sink):
            self.node.live = self.live
        if isinstance(self.node, Processor) and streams:
            growth = _byte_rate(self.node.outputs(streams)) / _byte_rate(streams)
            self._max_input_bytes = int(_MAX_RESULT_BYTES / max(growth, 1))
        if isinstance(self.node, Processor | Sink):
            self.node.open(streams)
        self._opened = True

    def run(self) -> None:
        self._attempt(self._work)
        for inlet in self.inlets:
            inlet.abort()
        self._attempt(self._end)
        self.close()

    def close(self) -> None:
        self.closing = True
        self._attempt(self.node.close)
        self.done = True
        self.on_change()

    def _attempt(self, step: Callable[[], None]) -> None:
        try:
            with error_context(self.node):
                step()
        except BaseException as error:
            self._errors.append(error)
            self.on_change()

    def _work(self) -> None:
        if isinstance(self.node, Source):
            self._produce(self.node)
        elif isinstance(self.node, Processor):
            if _works_without_input(self.node):
                self._process_on_time(self.node)
            else:
                self.inlets[0].deliver(partial(self._process, self.node))
            self._finish(self.node)
        elif isinstance(self.node, Sink):
            self.inlets[0].deliver(partial(self._consume, self.node))
            if not self._errors:
                self.node.finish()

    def _produce(self, source: Source) -> None:
        if self.stopping:
            return
        for chunk in throttled(source.chunks()) if self.throttled else source.chunks():
            samples = unwidened(chunk)
            self.samples += samples.shape[-1]
            self.lost += chunk.lost
            if samples.size:
                self.latest = chunk
                for edge in () if source.live else self.outlets:
                    edge.depth = min(max(_READ_AHEAD // samples.size, 2), DEPTH)
            self._send(chunk)
            if self.stopping:
                return

    def _process(self, processor: Processor, chunk: Chunk) -> None:
        if not self._opened:
            self.open((chunk.stream,))
        began = perf_counter()
        for piece in chunk.pieces(self._max_input_bytes):
            for result in processor.work(piece):
                self.busy += perf_counter() - began
                self._send(result)
                began = perf_counter()
            if self.inlets[0].aborted:
                break
        self.busy += perf_counter() - began

    def _process_on_time(self, processor: Processor) -> None:
        while True:
            if not self.inlets[0].poll(_IDLE_MS):
                for result in processor.work_without_input() if self._opened and self.live else ():
                    self._send(result)
            elif (chunk := self.inlets[0].receive()) is not None:
                self._process(processor, chunk)
            else:
                return

    def _finish(self, processor: Processor) -> None:
        for result in processor.finish() if self._opened else ():
            self._send(result)

    def _consume(self, sink: Sink, chunk: Chunk) -> None:
        if not self._opened:
            self.open((chunk.stream,))
        began = perf_counter()
        sink.write(chunk)
        self.busy += perf_counter() - began

    def _send(self, chunk: Chunk) -> None:
        samples = shared_samples(chunk)
        given, stream = self._described.get(lane := chunk.stream.lane, (None, chunk.stream))
        if given is not chunk.stream:
            # A round trip through the wire format validates it, and leaves plain Python values.
            stream = decode_stream(encode_stream(chunk.stream), int(lane))
            self._described[lane] = chunk.stream, stream
        if chunk.last:
            del self._described[lane]
        shared = chunk_of(
            samples, int(chunk.index), stream, int(chunk.lost), chunk.last, chunk.burst
        )
        for edge in self.outlets:
            edge.send(shared)

    def _end(self) -> None:
        for edge in self.outlets:
            edge.send(None)


def _works_without_input(processor: Processor) -> bool:
    method = type(processor).work_without_input
    if isinstance(processor, Chain) and method is Chain.work_without_input:
        return any(map(_works_without_input, processor.blocks))
    return method is not Processor.work_without_input


def _byte_rate(streams: Streams) -> float:
    return sum(s.rate * len(s.channels or [0]) * s.dtype.itemsize for s in streams)
