"""The base of every signal block: a stateful callable on arrays that also follows a stream."""

import copy
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...design.errors import RequestError
from ...kernels.simd.sanitize import count_nonfinite, sanitized
from .lifecycle import Lifecycle
from .node import Processor
from .origin import Origin
from .outlet import Output
from .stream import Channel, Chunk, Samples, Stream, Streams

_Result = TypeVar("_Result")
Report = Callable[[Samples], None]
"""Is given samples among which some were NaN or infinite."""


class Block(Processor):
    """A signal block. Call it on arrays, or connect it in a flowgraph.

    To write one, override `process`; `setup` too if it has state, and `describe` if it changes
    the stream. Sample indices, gaps, retunes, ends, lanes, NaN and locking are handled here.

    Attributes:
        decimation: Input samples in a frame. After a gap the block resumes at a whole frame.
        interpolation: Output samples in a frame.
        holds_back: Whether the output lags the input, so that `drain` must give the rest.
        stream: The description of the input, once the block has started.
        output: The description of the output, likewise.
        position: The index of the next input sample.
        nonfinite: How many input samples were NaN or infinite, and were taken as zero.

    Examples:
        >>> from dataclasses import replace
        >>> class Magnitude(Block):
        ...     def describe(self, stream):
        ...         return replace(stream, real=True)
        ...     def process(self, samples):
        ...         return abs(samples)
        >>> Magnitude()(np.array([3 + 4j, -1j])).tolist()
        [5.0, 1.0]
    """

    decimation: int = 1
    interpolation: int = 1
    holds_back: bool = False
    stream: Stream
    output: Stream
    position: int = 0
    nonfinite: int = 0

    _rate: float | None = None
    """The sample rate of bare arrays."""
    _sanitizes_itself = False
    """Whether the kernel finds NaN as it reads, which saves a pass over the input."""
    _bursty = False
    """Whether the block leaves samples out on purpose."""
    _started = _guessed = _is_copy = _can_clear = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # An inherited `clear_state` would miss the state that a new `setup` makes.
        if "setup" in vars(cls) or "clear_state" in vars(cls):
            cls._can_clear = "clear_state" in vars(cls)

    # What a subclass overrides.

    def describe(self, stream: Stream) -> Stream:
        """What the block makes of this stream; raises ValueError if it does not fit."""
        return replace(stream, rate=stream.rate * self.interpolation / self.decimation)

    def setup(self) -> None:
        """Make new state for `self.stream`, starting at `self.position`."""

    def clear_state(self) -> None:
        """Start again at `self.position`, as after a gap. Unless overridden, `setup` does that."""

    def process(self, samples: Samples) -> Samples:
        """The output for the next samples, which are contiguous and must not be changed."""
        raise NotImplementedError

    def drain(self) -> Samples:
        """With `holds_back`: the output still owed, as if silence followed. The state may go."""
        raise NotImplementedError

    def retuned(self) -> None:
        """Follow a change of the stream's centre or of a setting, keeping the state."""

    def output_index(self, position: int, output: Stream) -> int:
        """How many output samples the input before `position` gives, held back or not."""
        return position // self.decimation * self.interpolation

    # Use on arrays.

    def start(self, stream: Stream) -> Stream:
        """Start afresh on samples so described, and return the description of the output."""
        if not isinstance(stream, Stream):
            raise RequestError("start takes a Stream, such as Stream(rate=2e6), not samples")
        with self._lock:
            self._bind_stream(stream)
            self._started, self._guessed = True, False
            self.reset()
            return self.output

    def reset(self) -> None:
        """Forget every sample seen so far."""
        with self._lock:
            self.nonfinite = 0
            if self._started:
                self._lifecycle = Lifecycle(self)
                self._ended_counters.clear()
                self._seek(0)
                for block in self._lane_copies.values():
                    block.reset()

    def __call__(self, samples: ArrayLike) -> Samples:
        """Process the next samples. Any cutting of the input gives the same output."""
        with self._lock:
            return self._run(self._conform(np.asarray(samples)), self.process)

    def flush(self) -> Samples:
        """The output still held back, as if silence followed."""
        with self._lock:
            return (
                self._as_array(self._pad_and_drain())
                if self._started
                else np.zeros(0, np.complex64)
            )

    # Use in a flowgraph.

    def counters(self) -> dict[str, int]:
        totals = self._ended_counters.copy() if self._started else Counter()
        for block in self._per_lane():
            totals.update(block._lane_counters())
        return dict(totals)

    def outputs(self, streams: Streams) -> Streams:
        self._check_lanes(streams)
        return tuple(output for stream in streams for output in self._checked_outputs(stream))

    def open(self, streams: Streams) -> None:
        self._check_lanes(streams)
        with self._lock:
            for stream in streams[:1]:
                self.start(stream)
            for stream in streams:
                self._block_for(stream)._warm_up()
            self.reset()

    def work(self, chunk: Chunk) -> Iterator[Chunk]:
        with self._lock:
            if not self._started or (self._guessed and not self.position):
                self.start(chunk.stream)
            block = self._block_for(chunk.stream)
            results = block._lifecycle.follow(chunk)
            if chunk.last:
                results += block._lifecycle.finish(last=True)
                if block is not self:
                    self._ended_counters.update(
                        self._lane_copies.pop(chunk.stream.lane)._lane_counters()
                    )
        return iter(results)

    def finish(self) -> Iterator[Chunk]:
        with self._lock:
            blocks = self._per_lane() if self._started else []
            return iter(
                [chunk for block in blocks for chunk in block._lifecycle.finish(last=False)]
            )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    # What the project's own blocks may override or call.

    def _state_key(self, stream: Stream) -> object:
        """What the state depends on. Any other change of description is a retune."""
        return stream.rate, stream.real, stream.origin, stream.row_keys or ()

    def _tail_length(self) -> int:
        """The silence that brings the last input sample through a filter with a long delay."""
        return 0

    def _end_padding(self) -> int:
        """The zeros that follow the last input sample: the tail, and up to a whole frame."""
        tail = self._tail_length()
        return tail + -(self.position + tail) % self.decimation

    def _lane_counters(self) -> dict[str, int]:
        return {"nonfinite": self.nonfinite}

    def _check_lanes(self, streams: Streams) -> None:
        """Raises if the block cannot take these lanes together."""

    def _warm_up(self) -> None:
        """Load the kernels now, while no live stream waits for them."""
        self._run(self.stream.zeros(self.decimation), self.process)

    def _guess(self, samples: NDArray[Any]) -> Stream:
        """The little that a bare array says of itself."""
        rows = tuple(Channel(k, 0.0) for k in range(len(samples))) if samples.ndim == 2 else None
        rate = 1.0 if self._rate is None else self._rate
        return Stream(rate, real=samples.dtype.kind != "c", channels=rows)

    def _change(self, **settings: Any) -> None:
        """Set attributes between two chunks, from any thread: in every lane, or in none."""
        with self._lock:
            if not self._started:
                vars(self).update(settings)
                return
            blocks, trials = self._per_lane(), [copy.copy(b) for b in self._per_lane()]
            for trial in trials:
                vars(trial).update(settings)
            described = [trial._checked_outputs(trial.stream) for trial in trials]
            for block, outputs in zip(blocks, described, strict=True):
                vars(block).update(settings)
                block._lifecycle.relabel(outputs, deferred=block.holds_back)
                block.retuned()

    def _check_rate_known(self, name: str, hertz: float, stream: Stream) -> None:
        """At the rate of 1 that stands for none, a whole number of Hz would wrap to nothing."""
        if abs(hertz) > 1 and stream.rate == 1 and self._rate is None:
            raise RequestError(f"the {name} of {hertz:g} Hz needs the sample rate; give rate=")

    def _report_nonfinite(self, samples: Samples) -> None:
        if not self.nonfinite:
            message = f"{self.name} got NaN or infinite samples, and replaces them with zero"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        self.nonfinite += count_nonfinite(samples)

    def _per_lane(self) -> list[Self]:
        """The block itself, which runs the first lane, and its copies for the others."""
        return [self, *self._lane_copies.values()] if self._started else [self]

    # The lifecycle works on any number of output lanes. `MultiBlock` overrides this group.

    def _describe_lanes(self, stream: Stream) -> Streams:
        return (self.describe(stream),)

    def _process_lanes(self, samples: Samples) -> Sequence[Output]:
        return [Output(self.output, self.process(samples))]

    def _drain_lanes(self) -> Sequence[Output]:
        return [Output(self.output, self.drain())]

    def _flush_lanes(self) -> Sequence[Output]:
        return [Output(self.output, self.flush())]

    def _as_array(self, outputs: Sequence[Output]) -> Samples:
        parts = [output.samples for output in outputs]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)

    def _adopt(self, stream: Stream) -> Streams:
        """The outputs once the input is so described."""
        return self._checked_outputs(stream)

    # Internal.

    @cached_property
    def _lock(self) -> threading.RLock:
        # Subclasses need not call `__init__`, and `setdefault` settles a race for the first use.
        lock: threading.RLock = vars(self).setdefault("_lock", threading.RLock())
        return lock

    def _checked_outputs(self, stream: Stream) -> Streams:
        return tuple(_checked_origin(stream, output) for output in self._describe_lanes(stream))

    def _bind_stream(self, stream: Stream) -> None:
        self._set_streams(stream, self._adopt(stream))
        self._lane_copies: dict[int, Self] = {}
        self._ended_counters: Counter[str] = Counter()  # The counts of lanes that have ended.
        self._needs_setup = True

    def _set_streams(self, stream: Stream, outputs: Streams) -> None:
        self.stream, self._output_streams, self.output = stream, outputs, (*outputs, stream)[0]

    def _conform(self, samples: NDArray[Any]) -> Samples:
        running = self.position and self.stream.channels is None
        if running and samples.ndim == 1 and samples.dtype is self.stream.dtype:
            return samples
        if samples.dtype.kind not in "iufc" or samples.ndim not in (1, 2):
            raise RequestError(
                f"{self.name} takes numbers in one dimension, or a row a channel; "
                f"got {samples.dtype} of shape {samples.shape}"
            )
        if not self._started or (self._guessed and not self.position):
            if (guess := self._guess(samples)) != vars(self).get("stream"):
                self.start(guess)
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

    def _block_for(self, stream: Stream) -> Self:
        if stream.lane == self.stream.lane:
            return self
        if stream.lane not in self._lane_copies:
            self._check_lanes((self.stream, stream))
            block = copy.copy(self)
            block._is_copy = True
            block.start(stream)
            self._lane_copies[stream.lane] = block
        return self._lane_copies[stream.lane]

    def _run(self, samples: Samples, process: Callable[[Samples], _Result]) -> _Result:
        samples = np.ascontiguousarray(samples, self.stream.dtype)
        if not self._sanitizes_itself and (clean := sanitized(samples)) is not samples:
            self._report_nonfinite(samples)
            samples = clean
        result = process(samples)
        self.position += samples.shape[-1]
        return result

    def _pad_and_drain(self) -> Sequence[Output]:
        outputs = self._run(self.stream.zeros(self._end_padding()), self._process_lanes)
        if self.holds_back:
            outputs = [*outputs, *self._drain_lanes()]
            self._seek(self.position)
        return outputs

    def _seek(self, position: int) -> None:
        self.position = position
        if self._needs_setup or not self._can_clear:
            self.setup()
            self._needs_setup = False
        else:
            self.clear_state()


def _checked_origin(stream: Stream, output: Stream) -> Stream:
    """The output, without the input's origin unless its description shows that this still holds."""
    origin = output.origin
    if not isinstance(origin, Origin) or origin is not stream.origin:
        return output
    same_rate = output.rate == stream.rate or origin.survives_resampling
    same_rows = [c[:2] for c in output.channels or ()] == [c[:2] for c in stream.channels or ()]
    holds = same_rate and same_rows and output.real == stream.real
    return output if holds else replace(output, origin=None)


def resampled_index(position: int, stream: Stream, output: Stream) -> int:
    """`output_index` for a block whose output sample n shows the instant n / output.rate."""
    (a, b), (c, d) = float(output.rate).as_integer_ratio(), float(stream.rate).as_integer_ratio()
    return -(-int(position) * a * d // (b * c))
