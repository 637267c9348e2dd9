"""One unbroken audio stream from many channels."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from ....design.errors import RequestError
from ...core.block import Block
from ...core.chain import Chain
from ...core.node import Processor
from ...core.stream import Chunk, Samples, Stream, Streams
from .gain import LIMITER, Agc
from .mix_bus import MixBus
from .pace import Pace

# Seconds for which the mix waits for an input lane that lags, and for what a block holds back.
_MAX_SKEW, _MAX_HELD = 2.0, 12.0
_MAX_CHUNK = 1 << 16


class Mixer(Processor):
    """Makes one audio stream of all channels, with silence between their calls and in gaps.

    The squelch and the demodulator go inside it, since a closed squelch gives no chunk by which
    to tell that time has passed. Each channel fades in and out over 5 ms. While a live input
    stalls, silence goes on by the computer's clock. What could not be mixed in time is counted
    as `unmixed`.

    Args:
        *blocks: The blocks that make audio of its input, as for a `Chain`.
        priority: Play only the active channel with the lowest key. Otherwise they are added, and
            a limiter holds the peaks to 0.7.
        rate: The audio's sample rate, which is needed only if it starts with no channel.

    Raises:
        ValueError: The blocks give IQ, or audio at several sample rates.

    Examples:
        >>> call = ArraySource(np.repeat([0, 0.5j, 0], 25_000), rate=25e3)
        >>> mixer = Mixer(Squelch(10, mute=True, mark_ends=True), Demodulator("am"))
        >>> Flowgraph().connect(call, mixer, sink := ArraySink()).run()
        >>> sink.samples.shape
        (144000,)
    """

    def __init__(
        self, *blocks: Processor, priority: bool = False, rate: float | None = None
    ) -> None:
        self._chain = Chain(*blocks)
        self.blocks, self.priority, self.rate, self._unmixed = blocks, priority, rate, 0

    def insert_after(self, block: Processor, new: Processor) -> None:
        """Put one more block inside, before the run."""
        place = self.blocks.index(block) + 1
        self.blocks = (*self.blocks[:place], new, *self.blocks[place:])
        self._chain = Chain(*self.blocks)

    def outputs(self, streams: Streams) -> Streams:
        rate = self._common_rate(self._chain.outputs(streams))
        first = streams[0] if streams else Stream()
        return (Stream(rate, first.center, real=True, start_ns=first.start_ns),)

    def set_output_check(self, check: Callable[[Streams], None]) -> None:
        def check_audio(audio: Streams) -> None:
            if audio:  # The mix keeps its description, so later nodes need no check.
                self._common_rate(audio)

        self._chain.set_output_check(check_audio)

    def open(self, streams: Streams) -> None:
        (self._stream,) = self.outputs(streams)
        self._chain.open(streams)
        self._bus = MixBus(self._stream.rate, priority=self.priority)
        self._limiter = None if self.priority else Agc(self._stream)
        if self._limiter:
            self._limiter.arrange([LIMITER], [-1])
            self._limiter(np.zeros((1, 1), np.float32))  # Loads the kernel before a live source.
            self._limiter.seek(0)
        # By lane, in the source's seconds: the end of the input, and of the audio in a call.
        self._inputs = dict.fromkeys((stream.lane for stream in streams), -math.inf)
        self._calls: dict[int, float] = {}
        self._latest = self._end = -math.inf
        # In samples of audio: how far the source's time is mixed, and the next output's index.
        self._position: int | None = None
        self._index = self._shift = self._unmixed = 0
        self._pace = Pace(self._stream.rate)

    def work(self, chunk: Chunk) -> Iterator[Chunk]:
        stream = chunk.stream
        begin, end = stream.seconds(chunk.index), stream.seconds(chunk.end)
        if self._position is None:
            self._start(stream.seconds(chunk.index - chunk.lost))
        if stream.start_ns is not None:
            start_ns = stream.start_ns + round(1e9 * self._shift / self._stream.rate)
            if start_ns != self._stream.start_ns:
                self._stream = replace(self._stream, start_ns=start_ns)
        self._latest, self._end = max(self._latest, begin), max(self._end, end)
        self._inputs[stream.lane] = end
        if chunk.last:
            del self._inputs[stream.lane]
        self._add(self._chain.work(chunk))
        inputs = max(min(self._inputs.values(), default=self._end), self._latest - _MAX_SKEW)
        yield from self._mixed(self._sample(min(inputs, self._held())) - self._bus.fade)
        self._pace.input_came(end - begin)

    def work_without_input(self) -> Iterator[Chunk]:
        if not self._pace.is_stalled():
            return
        if self._position is not None:  # Stop waiting for lanes that lag.
            until = self._sample(min(self._held(), self._end))
            yield from self._mixed(min(until - self._bus.fade * bool(self._calls), self._bus.end))
        elif self._stream.start_ns is None:
            began = time.time_ns() - round(1e9 * self._pace.silent_seconds())
            self._stream = replace(self._stream, start_ns=began)
        for block in self._pace.fill(_MAX_CHUNK):
            yield from self._limited(block)

    def finish(self) -> Iterator[Chunk]:
        self._add(self._chain.finish())
        if self._position is not None:
            yield from self._mixed(max(self._sample(self._end), self._bus.end))
        if self._limiter:
            yield from self._limited(np.zeros(self._limiter.delay, np.float32))

    def counters(self) -> dict[str, int]:
        return self._chain.counters() | {"unmixed": self._unmixed}

    def close(self) -> None:
        self._chain.close()

    def _common_rate(self, audio: Streams) -> float:
        if not all(stream.real for stream in audio):
            raise RequestError("it mixes audio, and this is IQ; put a Demodulator in it")
        rates = {stream.rate for stream in audio} | ({self.rate} if self.rate else set())
        if len(rates) != 1:
            raise RequestError("it needs one sample rate for all channels; give it as rate=")
        return rates.pop()

    def _sample(self, seconds: float) -> int:
        return round(seconds * self._stream.rate)

    def _start(self, seconds: float) -> None:
        """The output's index is the source's time, unless silence has gone before any input."""
        self._first = self._position = max(self._sample(seconds), 0)
        if self._pace.sent:
            self._shift = self._position - self._pace.sent
        else:
            self._index = self._position
        self._pace.clear_surplus()

    def _add(self, chunks: Iterable[Chunk]) -> None:
        for chunk in chunks:
            stream, count = chunk.stream, chunk.end - chunk.index
            if stream.rate != self._stream.rate or not stream.real:
                raise RequestError("a channel's audio has changed its sample rate or type")
            self._calls[stream.lane] = stream.seconds(chunk.end)
            if chunk.last or not count:
                del self._calls[stream.lane]
            first, position = chunk.index - self._sample(stream.delay), self._position or 0
            late = min(max(position - first, 0), count)
            keys = (stream.lane,) if stream.row_keys is None else stream.row_keys
            if position > self._first:  # Before the start lie only the filters' transients.
                self._unmixed += late * len(keys)
            for key, row in zip(keys, np.atleast_2d(chunk.samples), strict=True):
                if late < count:
                    self._bus.add(key, first + late, row[late:])

    def _held(self) -> float:
        """The source's time before which no more audio can come of the input so far."""
        times = [math.inf, *self._calls.values()]
        for block in self.blocks:
            for lane in block.running_lanes() if isinstance(block, Block) else ():
                if (index := lane.held_from()) is not None:
                    times.append(lane.stream.seconds(index))
        return max(min(times), self._latest - _MAX_HELD)

    def _mixed(self, until: int) -> Iterator[Chunk]:
        assert self._position is not None
        while (first := self._position) < until:
            self._position = min(until, first + (self._pace.step or _MAX_CHUNK))
            mix = self._bus.render(first, self._position)
            block = (
                self._pace.silence(self._position - first) if mix is None else self._pace.sound(mix)
            )
            yield from self._limited(block)

    def _limited(self, block: Samples) -> Iterator[Chunk]:
        if self._limiter and len(block):
            (block,) = self._limiter(block[None])
        if len(block):
            self._index += len(block)
            yield Chunk(block, self._index - len(block), self._stream)
