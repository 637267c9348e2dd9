"""The base of every signal block: a stateful callable on arrays that also follows a stream."""

import copy
import threading
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...design.errors import RequestError
from ...kernels.sanitize import count_nonfinite, sanitized
from .node import Processor
from .stream import Channel, Chunk, Samples, Stream, Streams


class Block(Processor):
    """A signal block. Call it on arrays, or connect it in a flowgraph.

    To write one, override `process`; `setup` too if it has state, and `describe` if it changes
    the stream. One that changes the rate sets `decimation` or `interpolation`. Gaps, lanes,
    sample indices and NaNs are handled here.

    Attributes:
        stream: The description of the input, once the block has started.
        output: The description of the output, likewise.
        position: The index of the next input sample.
        nonfinite: How many input samples were NaN or infinite, and were taken as zero.
    """

    decimation: int = 1
    interpolation: int = 1
    stream: Stream
    output: Stream
    position: int = 0
    nonfinite: int = 0

    _rate: float | None = None
    _sanitizes_itself = False
    _started = False
    _guessed = False

    def describe(self, stream: Stream) -> Stream:
        """What the block makes of this stream; raises ValueError if it does not fit."""
        return replace(stream, rate=stream.rate * self.interpolation / self.decimation)

    def setup(self) -> None:
        """Make new state for `self.stream`, starting at `self.position`."""

    def process(self, samples: Samples) -> Samples:
        """The output for the next samples, which are contiguous and must not be changed."""
        raise NotImplementedError

    def retuned(self) -> None:
        """Follow a change of the stream's centre or of a setting, keeping the state."""

    def start(self, stream: Stream) -> Stream:
        """Start afresh on samples so described, and return the description of the output."""
        if not isinstance(stream, Stream):
            raise RequestError("start takes a Stream, such as Stream(rate=2e6), and no samples")
        self.output = self.describe(stream)
        self.stream = stream
        self._lanes: dict[int, Block] = {}
        self._lock = threading.RLock()
        self._started, self._guessed = True, False
        self.reset()
        return self.output

    def reset(self) -> None:
        """Forget every sample seen so far."""
        self.nonfinite = 0
        if self._started:
            self._lanes.clear()
            self._next_in: int | None = None
            self._lost = 0
            self._seek(0)

    def __call__(self, samples: ArrayLike) -> Samples:
        """Process the next samples. Any cutting of the input gives the same output."""
        return self._run(self._conform(np.asarray(samples)))

    def flush(self) -> Samples:
        """The output still held back, as if silence filled the last frame."""
        if not self._started:
            return np.zeros(0, np.complex64)
        return self._run(self.stream.zeros(-self.position % self.decimation))

    def counters(self) -> dict[str, int]:
        return {"nonfinite": sum(block.nonfinite for block in self._with_lanes())}

    def outputs(self, streams: Streams) -> Streams:
        return tuple(self.describe(stream) for stream in streams)

    def open(self, streams: Streams) -> None:
        for stream in reversed(streams):
            self.start(stream)
            self._warm_up()

    def work(self, chunk: Chunk) -> Iterator[Chunk]:
        if not self._started:
            self.start(chunk.stream)
        with self._lock:
            result = self._block_for(chunk.stream)._follow(chunk)
        if result:
            yield result

    def finish(self) -> Iterator[Chunk]:
        for block in self._with_lanes() if self._started else ():
            if block._next_in is not None and (result := block._label(block.flush())):
                yield result

    def _change(self, **settings: Any) -> None:
        """Set attributes between two chunks, from any thread, or raise and leave them alone."""
        if not self._started:
            vars(self).update(settings)
            return
        with self._lock:
            for block in self._with_lanes():
                trial = copy.copy(block)
                vars(trial).update(settings)
                output = trial.describe(block.stream)
                vars(block).update(settings, output=output)
                block.retuned()

    def _warm_up(self) -> None:
        """Load the kernels now, while no live stream waits for them."""
        self._run(self.stream.zeros(self.decimation))
        self.reset()

    def _conform(self, samples: NDArray[Any]) -> Samples:
        if samples.dtype.kind not in "iufc" or samples.ndim not in (1, 2):
            raise RequestError(
                f"{self.name} takes numbers in one dimension, or a row a channel; "
                f"got {samples.dtype} of shape {samples.shape}"
            )
        if not self._started or (self._guessed and not self.position):
            self.start(self._guess(samples))
            self._guessed = True
        stream = self.stream
        rows = () if stream.channels is None else (len(stream.channels),)
        if samples.shape[:-1] != rows or (stream.real and samples.dtype.kind == "c"):
            remedy = "reset it" if self._guessed else "start it on a Stream that says so"
            raise RequestError(
                f"{self.name} began on {stream.dtype} of shape {(*rows, 'n')} and now got "
                f"{samples.dtype} of shape {samples.shape}; {remedy}"
            )
        return samples

    def _guess(self, samples: NDArray[Any]) -> Stream:
        """The little that a bare array says of itself."""
        rows = tuple(Channel(k, 0.0) for k in range(len(samples))) if samples.ndim == 2 else None
        rate = 1.0 if self._rate is None else self._rate
        return Stream(rate, real=samples.dtype.kind != "c", channels=rows)

    def _check_rate_known(self, name: str, hertz: float, stream: Stream) -> None:
        """At the rate of 1 that stands for none, a whole number of Hz would wrap to nothing."""
        if abs(hertz) > 1 and stream.rate == 1 and self._rate is None:
            raise RequestError(f"the {name} of {hertz:g} Hz needs the sample rate; give rate=")

    def _run(self, samples: Samples) -> Samples:
        samples = np.ascontiguousarray(samples, np.float32 if self.stream.real else np.complex64)
        if not self._sanitizes_itself and (clean := sanitized(samples)) is not samples:
            self._report_nonfinite(samples)
            samples = clean
        with self._lock:
            result = self.process(samples)
            self.position += samples.shape[-1]
        return result

    def _report_nonfinite(self, samples: Samples) -> None:
        if not self.nonfinite:
            message = f"{self.name} met NaN or infinite samples, and takes them as zero"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        self.nonfinite += count_nonfinite(samples)

    def _with_lanes(self) -> list["Block"]:
        return [self, *self._lanes.values()] if self._started else [self]

    def _block_for(self, stream: Stream) -> "Block":
        """Each further lane gets a copy of the block, with state of its own."""
        if stream.lane == self.stream.lane:
            return self
        if stream.lane not in self._lanes:
            twin = copy.copy(self)
            twin.start(stream)
            self._lanes[stream.lane] = twin
        return self._lanes[stream.lane]

    def _follow(self, chunk: Chunk) -> Chunk | None:
        reshaped = chunk.stream is not self.stream and self._adopt(chunk.stream)
        if reshaped or chunk.index != self._next_in:
            self._jump(chunk)
        self._next_in = chunk.end
        if chunk.end <= self.position:
            return None
        return self._label(self._run(chunk.samples[..., self.position - chunk.index :]))

    def _adopt(self, stream: Stream) -> bool:
        """Take on a new description. Returns whether the state no longer fits it."""
        old = self.stream
        if stream != old:
            self.output = self.describe(stream)
        self.stream = stream
        if _shape(stream) != _shape(old):
            return True
        if stream != old:
            self.retuned()
        return False

    def _jump(self, chunk: Chunk) -> None:
        """Begin again at the next whole frame, so that frames and phases stay on their grid."""
        expected = self._next_out
        self._seek(chunk.index + -chunk.index % self.decimation)
        if chunk.lost:
            scaled = -(-chunk.lost * self.interpolation // self.decimation)
            unbroken = chunk.index - chunk.lost == self._next_in
            self._lost += self._next_out - expected if unbroken else scaled

    def _seek(self, position: int) -> None:
        self.position = position
        self._next_out = position // self.decimation * self.interpolation
        self.setup()

    def _label(self, samples: Samples) -> Chunk | None:
        if not samples.shape[-1]:
            return None
        if self.output.real and samples.dtype.kind == "c":
            raise RequestError("it gave complex samples; override describe() to set real=False")
        samples = samples.astype(self.output.dtype, copy=False)
        chunk = Chunk(samples, self._next_out, self.output, self._lost)
        self._next_out, self._lost = chunk.end, 0
        return chunk


def _shape(stream: Stream) -> tuple[object, ...]:
    return stream.rate, stream.real, stream.channels and [c.key for c in stream.channels]
