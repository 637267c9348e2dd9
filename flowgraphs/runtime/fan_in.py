"""The thread of a block that several nodes feed.

It reads only the input that lags, so backpressure holds a faster source. Where the inputs are
branches of one source, that could deadlock: a full edge stops the source that the lagging branch
waits for. So after a wait it follows who waits for whom, and if that leads back to itself, it
empties the full edge into the block's own queue (Parks's scheduling of a process network).
"""

from dataclasses import replace

from ...blocks.core.chain import Chain
from ...blocks.core.fan_in import MultiInputBlock
from ...blocks.core.node import Node, Processor
from ...blocks.core.stream import Chunk, Stream, Streams
from ...design.errors import RequestError
from .edge import Edge
from .worker import Worker

_FIRST_WAIT_MS, _LONGEST_WAIT_MS = 1, 16
_ONE_LANE = "each input is one lane, and input {} has {}; give channels of one sample rate"


def fan_in_block(node: Node) -> MultiInputBlock | None:
    """The block that takes the node's inputs, if it can take several."""
    while isinstance(node, Chain) and node.blocks:
        node = node.blocks[0]
    return node if isinstance(node, MultiInputBlock) else None


def as_lanes(inputs: list[Streams]) -> Streams:
    """Input k as lane k."""
    for number, streams in enumerate(inputs):
        if len(streams) != 1:
            raise RequestError(
                _ONE_LANE.format(number + 1, len(streams) or "lanes that come and go")
            )
    return tuple(replace(streams[0], lane=lane) for lane, streams in enumerate(inputs))


class FanInWorker(Worker):
    _awaited: Edge | None = None

    def blocked_on(self) -> Edge | None:
        awaited = self._awaited
        return awaited if awaited and awaited.is_empty else super().blocked_on()

    def _work(self) -> None:
        processor, block = self.node, fan_in_block(self.node)
        assert isinstance(processor, Processor) and block
        self._lanes: dict[int, tuple[Stream, Stream]] = {}
        early: list[Chunk] = []  # Until every input has described itself.
        while True:
            unknown = (k for k in range(len(self.inlets)) if k not in self._lanes)
            lagging = block.lagging_input if self._opened else next(unknown)
            inlet = self._ready(self.inlets[lagging])
            if inlet is not self.inlets[lagging]:
                chunks = inlet.receive_waiting()
            elif (chunk := inlet.receive()) is not None:
                chunks = [chunk]
            else:
                return self._finish(processor)
            early += (self._as_lane(each, self.inlets.index(inlet)) for each in chunks)
            if not self._opened and len(self._lanes) == len(self.inlets):
                self.open(tuple(self._lanes[k][1] for k in range(len(self.inlets))))
            while self._opened and early:
                self._process(processor, early.pop(0))

    def _ready(self, wanted: Edge) -> Edge:
        """The wanted inlet once it has a chunk, or else the full one that keeps it from coming."""
        self._awaited, timeout = wanted, _FIRST_WAIT_MS
        try:
            while not wanted.poll(timeout):
                if full := self._deadlocked_inlet(wanted):
                    return full
                timeout = min(2 * timeout, _LONGEST_WAIT_MS)
            return wanted
        finally:
            self._awaited = None

    def _deadlocked_inlet(self, wanted: Edge) -> Edge | None:
        worker, seen = self.neighbours[wanted], set()
        while worker not in seen and (edge := worker.blocked_on()):
            seen.add(worker)
            if (worker := worker.neighbours[edge]) is self:
                return edge if edge in self.inlets else None
        return None

    def _as_lane(self, chunk: Chunk, number: int) -> Chunk:
        given, stream = self._lanes.get(number, (None, None))
        if stream is None or given is not chunk.stream:
            if given and given.lane != chunk.stream.lane:
                raise RequestError(_ONE_LANE.format(number + 1, "several"))
            stream = replace(chunk.stream, lane=number)
            self._lanes[number] = chunk.stream, stream
        return Chunk(chunk.samples, chunk.index, stream, chunk.lost, chunk.last)
