"""Blocks in series, as one block."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ...design.errors import RequestError
from .block import Block
from .errors import error_context
from .multi import MultiBlock
from .node import Processor
from .outlet import Output
from .stream import Chunk, Samples, Stream, Streams


class Chain(MultiBlock):
    """Blocks in series, as one block that runs in one thread.

    It gives what the same blocks give when connected in a flowgraph, and each of them can still
    be retuned while it runs. Called on an array, it gives an array, or a list with an array per
    channel if it holds a block that does so, such as an `Extractor`.

    Args:
        *blocks: The blocks, from input to output.
        rate: The input's sample rate in Hz, when called on arrays. By default, the first block's.

    Raises:
        ValueError: An argument is not a block, or a block appears twice.

    Examples:
        >>> tuner = Chain(Rotator(-100e3), Decimator(8), rate=2.4e6)
        >>> tuner(np.ones(8000, complex)).shape
        (1000,)
    """

    _sanitizes_itself = True

    def __init__(self, *blocks: Processor, rate: float | None = None) -> None:
        for block in blocks:
            if not isinstance(block, Processor):
                raise TypeError(
                    f"a Chain holds blocks, such as Chain(first, second), not {block!r}"
                )
        if len(set(map(id, blocks))) < len(blocks):
            raise RequestError("a block has one state, so it cannot be in a Chain twice")
        self.blocks, self._rate = blocks, rate
        self._bursty = any(isinstance(b, Block) and b._bursty for b in blocks)
        self._gives_list = any(isinstance(b, MultiBlock) and b._gives_list for b in blocks)

    @property
    def nonfinite(self) -> int:
        return self.counters().get("nonfinite", 0)

    @nonfinite.setter
    def nonfinite(self, count: int) -> None:
        """The blocks keep the counts."""

    def start(self, stream: Stream) -> Any:
        """Start afresh, and return the output's description: a tuple where a call gives a list."""
        outputs = super().start(stream)
        return outputs if self._gives_list else outputs[0]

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
        self._check_lanes(streams)
        for block in self.blocks:
            with error_context(block):
                streams = block.outputs(streams)
        return streams

    def open(self, streams: Streams) -> None:
        self._check_lanes(streams)
        self._inputs = [streams]
        for block in self.blocks:
            with error_context(block):
                block.open(streams)
                streams = block.outputs(streams)
            self._inputs.append(streams)
        if self._inputs[0]:
            self._set_streams(self._inputs[0][0], streams)
            self._started, self._guessed, self.position = True, False, 0

    def work(self, chunk: Chunk) -> Iterator[Chunk]:
        if not self._started:
            self.open((chunk.stream,))
        if chunk.stream.lane == self.stream.lane:
            self.stream, self.position = chunk.stream, chunk.end
        return self._pass([chunk], 0)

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

    def close(self) -> None:
        for block in self.blocks:
            block.close()

    def _pass(self, chunks: Iterable[Chunk], place: int) -> Iterator[Chunk]:
        """What the blocks from this place on make of the chunks."""
        for block in self.blocks[place:]:
            with error_context(block):
                chunks = [result for chunk in chunks for result in block.work(chunk)]
        return iter(chunks)

    # On arrays, a call is one chunk through the blocks.

    def _bind_stream(self, stream: Stream) -> None:
        self.open((stream,))

    def _guess(self, samples: Samples) -> Stream:
        if self._rate is None and self.blocks and isinstance(self.blocks[0], Block):
            return self.blocks[0]._guess(samples)
        return super()._guess(samples)

    def _process_lanes(self, samples: Samples) -> Sequence[Output]:
        chunk = Chunk(samples if self.blocks else samples.copy(), self.position, self.stream)
        return self._collect(self._pass([chunk], 0))

    def _pad_and_drain(self) -> Sequence[Output]:
        outputs = self._collect(self.finish())
        if self.blocks and isinstance(self.blocks[0], Block):
            self.position = self.blocks[0].position  # It has padded its last frame.
        return outputs

    def _collect(self, chunks: Iterable[Chunk]) -> Sequence[Output]:
        """Follows the descriptions, which change when a block inside is retuned."""
        streams, outputs = {stream.lane: stream for stream in self._output_streams}, []
        for chunk in chunks:
            streams[chunk.stream.lane] = chunk.stream
            if chunk.last:
                del streams[chunk.stream.lane]
            outputs.append(Output(chunk.stream, chunk.samples))
        self._set_streams(self.stream, tuple(streams.values()))
        return outputs


class Cascade(Chain):
    """A chain of stages that hold nothing back and that nobody can retune.

    Calls on arrays then need no chunks, which saves a tenth of a fast filter's time. A stage's
    first output lane feeds the next stage, and its others bypass the rest.
    """

    blocks: tuple[Block, ...]

    def _process_lanes(self, samples: Samples) -> Sequence[Output]:
        bypassed: list[Output] = []
        for block in self.blocks:
            first, *others = block._run(samples, block._process_lanes)
            samples, bypassed = first.samples, bypassed + others
        return [first, *bypassed]

    def _tail_length(self) -> int:
        """The first stage runs on for them all, so that a flowgraph gives what arrays do."""
        return self.blocks[0]._tail_length()

    def _pad_and_drain(self) -> Sequence[Output]:
        return Block._pad_and_drain(self)
