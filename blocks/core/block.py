"""The base of every signal block: a stateful callable on arrays that also follows a stream."""

import copy
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...design.errors import RequestError
from .cloning import clone, has_finalizer
from .hooks import BlockHooks
from .lifecycle import Lifecycle, count_as_nonfinite
from .outlet import LaneSamples
from .stream import Chunk, Samples, Stream, Streams

Report = Callable[[Samples], None]
"""Is given samples among which some were NaN or infinite."""

_OF_ONE_RUN = frozenset(
    {"_lock", "_lifecycle", "_lane_copies", "_ended_counters"}
    | {"_lane_template", "_first_lane_block", "_started"}
)
"""The attributes that a clone does not take."""


class Block(BlockHooks):
    """A signal block. Call it on arrays, or connect it in a flowgraph.

    To write one, override `process`; `setup` too if it has state, and `describe` if it changes
    the stream. Sample indices, gaps, retunes, ends, lanes, NaN and locking are handled here.
    Each lane after the first is run by a deep copy of the block as it was before its first chunk.

    The copies share the attributes in `shared_by_lanes`, callbacks, read-only arrays, designs, and
    handles such as files, locks and queues. Any other object that cannot be pickled is shared with
    a warning.

    An output of the wrong shape is an error, and one of the wrong length a RuntimeWarning. The
    stream's `origin` is kept only if the output has the input's sample rate, sample type and rows.

    Attributes:
        decimation: Input samples in a frame. `process` gets whole frames.
        interpolation: Output samples in a frame.
        holds_back: Whether the output lags the input, so that `drain` must give the rest.
        takes_partial_frames: Whether `process` keeps an incomplete frame itself, to save a copy.
        finds_nonfinite: Whether `process` takes NaN as zero itself, and calls `report_nonfinite`.
        widens_integers: For phasebank's own blocks, whose kernels take a radio's integers.
        array_rate: The sample rate in Hz, when called on arrays.
        counter_attributes: The names of integer attributes that `counters` sums over the lanes.
        shared_by_lanes: The names of attributes that are not copied for each lane.
        stream: The description of the input, once the block has started.
        output: The description of the output, likewise.
        position: The index of the next input sample.
        nonfinite: How many input samples were NaN or infinite, and were taken as zero.
        input_burst: The `Chunk.burst` of the latest input, which the output takes on.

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

    _started = False
    _assumed_stream = False
    """Whether `stream` comes from `describe_array`, and so yields to any other."""
    _lane_template: Self | None = None
    """The block as it was before its first chunk, from which further lanes are cloned."""
    _first_lane_block: Self | None = None

    # Use on arrays.

    def start(self, stream: Stream) -> Stream:
        """Start afresh on samples so described, and return the description of the output."""
        if not isinstance(stream, Stream):
            raise RequestError("start takes a Stream, such as Stream(rate=2e6), not samples")
        with self._lock:
            self._bind_stream(stream)
            self._started, self._assumed_stream = True, False
            self.reset()
            return self.output

    def reset(self) -> None:
        """Forget every sample seen so far."""
        with self._lock:
            for name in ("nonfinite", *self.counter_attributes):
                setattr(self, name, 0)
            if self._started:
                self._ended_counters.clear()
                self._lifecycle.reset()
                for block in self._lane_copies.values():
                    block.reset()

    def __call__(self, samples: ArrayLike) -> Samples:
        """Process the next samples. Any cutting of the input gives the same output."""
        with self._lock:
            array = self._conform(np.asarray(samples))
            return self._lifecycle.run(array, self.process, self._no_output)

    def flush(self) -> Samples:
        """The output still held back, as if silence followed."""
        with self._lock:
            if not self._started:
                return np.zeros(0, np.complex64)
            return self._as_array(list(self._lifecycle.pad_and_drain()))

    # Use in a flowgraph.

    def counters(self) -> dict[str, int]:
        totals = self._ended_counters.copy() if self._started else Counter()
        for block in self._per_lane() or [self]:
            totals.update(block._lane_counters())
        return dict(totals)

    def outputs(self, streams: Streams) -> Streams:
        self.check_lanes(streams)
        return tuple(output for stream in streams for output in self._checked_outputs(stream))

    def open(self, streams: Streams) -> None:
        self.check_lanes(streams)
        with self._lock:
            for stream in streams[:1]:
                self.start(stream)
            for stream in streams:
                self._block_for(stream)._load_kernels()
            self.reset()

    def work(self, chunk: Chunk) -> Iterator[Chunk]:
        with self._lock:
            if not self._started or (self._assumed_stream and not self.position):
                self.start(chunk.stream)
            block = self._block_for(chunk.stream)
            results = block._lifecycle.follow(chunk)
            if chunk.last:
                results += block._lifecycle.finish(last=True)
                if block is not self:
                    del self._lane_copies[chunk.stream.lane]
                    self._ended_counters.update(block._lane_counters())
        return iter(results)

    def finish(self) -> Iterator[Chunk]:
        with self._lock:
            lifecycles = [block._lifecycle for block in self._per_lane()]
            return iter([chunk for each in lifecycles for chunk in each.finish(last=False)])

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    # For a subclass to call. The core calls none of these, so a subclass may reuse the names.

    def reconfigure(self, **settings: Any) -> None:
        """Set attributes between two chunks, from any thread, and call `retuned`.

        They are set in every lane or, if `describe` refuses them in one, in none.
        """
        with self._lock:
            blocks = self._per_lane()
            trials = [copy.copy(block) for block in blocks]
            for trial in trials:
                vars(trial).update(settings)
            described = [trial._checked_outputs(trial.stream) for trial in trials]
            vars(self).update(settings)
            if self._lane_template is not None:
                vars(self._lane_template).update(settings)
            for block, outputs in zip(blocks, described, strict=True):
                vars(block).update(settings)
                block._lifecycle.relabel(outputs, deferred=block.holds_back)
                block.retuned()

    def between_chunks(self) -> threading.RLock:
        """A context in which no chunk is processed, for another thread to reach the state."""
        return self._lock

    def running_lanes(self) -> list[Self]:
        """The original block, which runs the first lane, and its copies. Empty until it starts."""
        return (self if self._first_lane_block is None else self._first_lane_block)._per_lane()

    def report_nonfinite(self, samples: Samples) -> None:
        """With `finds_nonfinite`: count the NaN and infinite values among these samples."""
        count_as_nonfinite(self, samples)

    # Internal.

    @cached_property
    def _lock(self) -> threading.RLock:
        # Subclasses need not call `__init__`, and `setdefault` settles a race for the first use.
        lock: threading.RLock = vars(self).setdefault("_lock", threading.RLock())
        return lock

    def _per_lane(self) -> list[Self]:
        return [self, *self._lane_copies.values()] if self._started else []

    def _lane_counters(self) -> dict[str, int]:
        return {name: getattr(self, name, 0) for name in ("nonfinite", *self.counter_attributes)}

    def _bind_stream(self, stream: Stream) -> None:
        self._lifecycle, self._lane_template = Lifecycle(self, stream), None
        self._lane_copies: dict[int, Self] = {}
        self._ended_counters: Counter[str] = Counter()  # The counts of lanes that have ended.

    def _block_for(self, stream: Stream) -> Self:
        if self._lane_template is None and not has_finalizer(self):
            self._lane_template = self._without_run()
        if stream.lane == self.stream.lane:
            return self
        if stream.lane not in self._lane_copies:
            self.check_lanes((self.stream, stream))
            template = self._without_run() if self._lane_template is None else self._lane_template
            block = clone(template, shared=self.shared_by_lanes, omitted=(), quiet=False)
            block._first_lane_block = self
            block.start(stream)
            self._lane_copies[stream.lane] = block
        return self._lane_copies[stream.lane]

    def _without_run(self) -> Self:
        omitted = _OF_ONE_RUN | self._setup_attributes - {*self.shared_by_lanes}
        return clone(self, shared=self.shared_by_lanes, omitted=omitted)

    def _load_kernels(self) -> None:
        """Process a frame of silence now, while no live stream waits for the compiler.

        A clone does it, since the `reset` that follows clears only the state that `setup` made.
        """
        shared = self._setup_attributes | {*self.shared_by_lanes}
        trial = self if has_finalizer(self) else clone(self, shared=shared, omitted=_OF_ONE_RUN)
        list(trial._process_lanes(self.stream.zeros(self.decimation)))

    def _conform(self, samples: NDArray[Any]) -> Samples:
        running = self.position and self.stream.channels is None
        if running and samples.ndim == 1 and samples.dtype is self.stream.dtype:
            return samples
        if samples.dtype.kind not in "iufc" or samples.ndim not in (1, 2):
            raise RequestError(
                f"{self.name} takes numbers in one dimension, or a row a channel; "
                f"got {samples.dtype} of shape {samples.shape}"
            )
        if not self._started or (self._assumed_stream and not self.position):
            if (assumed := self.describe_array(samples)) != vars(self).get("stream"):
                self.start(assumed)
            self._assumed_stream = True
        stream = self.stream
        rows = () if stream.channels is None else (len(stream.channels),)
        if samples.shape[:-1] != rows or (stream.real and samples.dtype.kind == "c"):
            remedy = "reset it" if self._assumed_stream else "start it on a Stream that says so"
            raise RequestError(
                f"{self.name} began on {stream.dtype} of shape {(*rows, 'n')} and now got "
                f"{samples.dtype} of shape {samples.shape}; {remedy}"
            )
        return samples

    def _flush_lanes(self) -> Iterable[LaneSamples]:
        return [LaneSamples(self.output.lane, self.flush())]  # A subclass may extend `flush`.

    def _no_output(self) -> Samples:
        return self._as_array([])

    def _as_array(self, parts: list[LaneSamples]) -> Samples:
        arrays = [part.samples for part in parts] or [self.output.zeros(0)]
        return arrays[0] if len(arrays) == 1 else np.concatenate(arrays, axis=-1)


def resampled_index(position: int, stream: Stream, output: Stream) -> int:
    """`output_index` for a block whose output sample n shows the instant n / output.rate."""
    (a, b), (c, d) = float(output.rate).as_integer_ratio(), float(stream.rate).as_integer_ratio()
    return -(-int(position) * a * d // (b * c))


def check_rate_known(block: Block, name: str, hertz: float, stream: Stream) -> None:
    """An unknown sample rate counts as 1 Hz, at which a whole number of Hz would alias to 0."""
    if abs(hertz) > 1 and stream.rate == 1 and block.array_rate is None:
        raise RequestError(f"the {name} of {hertz:g} Hz needs the sample rate; give rate=")
