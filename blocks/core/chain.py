"""Blocks in series, as one block."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ...design.errors import RequestError
from .block import Block
from .errors import error_context
from .multi import MultiLaneBlock, by_key
from .node import Node, Processor
from .stream import Chunk, Samples, Stream, Streams


class Chain(MultiLaneBlock):
    """Blocks in series, as one block that runs in one thread.

    It gives what the same blocks give when connected in a flowgraph, and each of them can still
    be retuned while it runs. Called on an array, it gives an array, or a list with an array per
    channel if it holds a block that does so, such as an `Extractor`.

    Args:
        *blocks: The blocks, from input to output.
        rate: The input's sample rate in Hz, when called on arrays. By default, the first block's.

    Raises:
        TypeError: An argument is not a block.
        ValueError: A block appears twice.

    Examples:
        >>> tuner = Chain(Rotator(-100e3), Decimator(8), rate=2.4e6)
        >>> tuner(np.ones(8000, complex)).shape
        (1000,)
    """

    def __init__(self, *blocks: Processor, rate: float | None = None) -> None:
        for block in blocks:
            if not isinstance(block, Processor):
                raise TypeError(
                    f"a Chain holds blocks, such as Chain(first, second), not {block!r}"
                )
        check_used_once(blocks, "Chain")
        self.blocks, self.array_rate = blocks, rate
        self.gives_bursts = any(isinstance(b, MultiLaneBlock) and b.gives_bursts for b in blocks)
        self.gives_list = any(isinstance(b, MultiLaneBlock) and b.gives_list for b in blocks)

    @property
    def nonfinite(self) -> int:
        return self.counters().get("nonfinite", 0)

    @nonfinite.setter
    def nonfinite(self, count: int) -> None:
        """The blocks keep the counts."""

    def start(self, stream: Stream) -> Any:
        """Start afresh, and return the output's description: a tuple where a call gives a list."""
        outputs = super().start(stream)
        return outputs if self.gives_list else self.output

    def reset(self) -> None:
        self.position = 0
        for block, streams in zip(self.blocks, self._inputs, strict=False) if self._started else ():
            if isinstance(block, Block):
                block.reset()
            else:
                block.open(streams)

    def counters(self) -> dict[str, int]:
        totals: Counter[str] = Counter()
        for block in self.blocks:
            totals.update(block.counters())
        return dict(totals)

    def outputs(self, streams: Streams) -> Streams:
        for block in self.blocks:
            with error_context(block):
                streams = block.outputs(streams)
        return streams

    def open(self, streams: Streams) -> None:
        self._inputs = [streams]
        for block in self.blocks:
            with error_context(block):
                block.open(streams)
                streams = block.outputs(streams)
            self._inputs.append(streams)
        if self._inputs[0]:
            self._set_streams(self._inputs[0][0], streams)
            self._started, self._assumed_stream, self.position = True, False, 0

    def work(self, chunk: Chunk) -> Iterator[Chunk]:
        if not self._started:
            self.open((chunk.stream,))
        if chunk.stream.lane == self.stream.lane:
            self.stream, self.position = chunk.stream, chunk.end
        return self._pass([chunk], 0)

    def work_without_input(self) -> Iterator[Chunk]:
        for place, block in enumerate(self.blocks):
            with error_context(block):
                chunks = list(block.work_without_input())
            yield from self._pass(chunks, place + 1)

    def finish(self) -> Iterator[Chunk]:
        for place, block in enumerate(self.blocks):
            with error_context(block):
                tail = list(block.finish())
            yield from self._pass(tail, place + 1)

    def settling(self, db: float) -> int | None:
        seconds = 0.0
        for block, streams in zip(self.blocks, self._inputs, strict=False):
            if (samples := block.settling(db)) is None:
                return None
            seconds += samples / min((stream.rate for stream in streams), default=math.inf)
        return math.ceil(seconds * self.stream.rate)

    def set_output_check(self, check: Callable[[Streams], None]) -> None:
        def after(place: int) -> Callable[[Streams], None]:
            return lambda streams: check(Chain(*self.blocks[place + 1 :]).outputs(streams))

        for place, block in enumerate(self.blocks):
            block.set_output_check(after(place))

    def close(self) -> None:
        for block in self.blocks:
            block.close()

    def _pass(self, chunks: Iterable[Chunk], place: int) -> Iterator[Chunk]:
        """What the blocks from this place on make of the chunks."""
        for block in self.blocks[place:]:
            with error_context(block):
                chunks = [result for chunk in chunks for result in block.work(chunk)]
        return iter(chunks)

    def reconfigure(self, **settings: Any) -> None:
        raise RequestError("a Chain has no settings; reconfigure a block in it")

    def _per_lane(self) -> list[Any]:
        return [self] if self._started else []  # The blocks copy themselves for further lanes.

    # On arrays, a call is one chunk through the blocks.

    def describe_array(self, samples: Samples) -> Stream:
        if self.array_rate is None and self.blocks and isinstance(self.blocks[0], Block):
            return self.blocks[0].describe_array(samples)
        return super().describe_array(samples)

    def process(self, samples: Samples) -> Any:
        chunk = Chunk(samples if self.blocks else samples.copy(), self.position, self.stream)
        return self._collect(self._pass([chunk], 0))

    def flush(self) -> Any:
        """What is still held back of each channel, as if silence followed."""
        with self._lock:
            if not self._started:
                return super().flush()
            result = self._collect(self.finish())
            if self.blocks and isinstance(self.blocks[0], Block):
                self.position = self.blocks[0].position  # It has padded its last frame.
            return result

    def _bind_stream(self, stream: Stream) -> None:
        self.open((stream,))

    def _call_on_array(self, samples: Samples) -> Any:
        result = self.process(np.ascontiguousarray(samples, self.stream.dtype))
        self.position += samples.shape[-1]
        return result

    def _collect(self, results: Iterable[Chunk]) -> Any:
        """The chunks as arrays. Follows the descriptions, which a retune inside changes."""
        streams, chunks = {stream.lane: stream for stream in self._output_streams}, list(results)
        for chunk in chunks:
            streams[chunk.stream.lane] = chunk.stream
            if chunk.last:
                del streams[chunk.stream.lane]
        self._set_streams(self.stream, tuple(streams.values()))
        if self.gives_list:
            return by_key(self.listed_keys(), ((c.stream, c.samples) for c in chunks))
        if len(streams) > 1:
            raise RequestError(f"{self.name} gives several lanes here; connect it in a flowgraph")
        arrays = [chunk.samples for chunk in chunks] or [self.output.zeros(0)]
        return arrays[0] if len(arrays) == 1 else np.concatenate(arrays, axis=-1)


def check_used_once(nodes: Iterable[Node], place: str) -> None:
    """Raises if a block is among the nodes twice, counting those inside chains."""
    seen: set[int] = set()
    pending = list(nodes)
    for node in pending:
        if id(node) in seen:
            raise RequestError(
                f"a block has one state, so this {node.name} cannot be in a {place} twice; "
                "make another"
            )
        seen.add(id(node))
        pending += node.blocks if isinstance(node, Chain) else ()
