"""Blocks with several inputs."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...design.errors import RequestError
from .aligner import Aligned, Aligner, shares
from .block import Block
from .lifecycle import finite
from .outlet import LaneSamples
from .stream import Channel, Chunk, Samples, Stream, Streams


@dataclass(frozen=True)
class _FirstInput(Stream):
    """The first input's description with those of all, so that a change in any is a retune."""

    inputs: Streams = ()

    @classmethod
    def of(cls, streams: Streams) -> "_FirstInput":
        fields = {name: getattr(streams[0], name) for name in Stream.__dataclass_fields__}
        return cls(**fields, inputs=streams)


class MultiInputBlock(Block):
    """A block with several inputs, which it gets aligned in time. Override `process_inputs`.

    Its inputs are the nodes that feed it, in the order of connection, or else the lanes of a single
    one. Their sample rates are equal, or whole multiples of the lowest. They are aligned to the
    nearest sample by each stream's `start_ns` and `delay`. A gap in any input is a gap in the
    output, which ends with the first input to end. `stream`, `position` and `decimation` refer to
    the first input, and all else is as for a `Block`.

    Attributes:
        input_count: How many inputs it takes, or None for any number.
        aligns_by_time: If False, samples with equal indices count as simultaneous.

    Examples:
        >>> class Product(MultiInputBlock):
        ...     input_count = 2
        ...     def process_inputs(self, first, second):
        ...         return first * second
        >>> Product()([1, 2, 3], [10, 10]).tolist()
        [10.0, 20.0]
    """

    input_count: int | None = None
    aligns_by_time: bool = True

    # What a subclass overrides.

    def describe_inputs(self, *streams: Stream) -> Stream:
        """The output for these inputs; raises ValueError if they do not fit.

        By default it is like the first, and complex if any input is.
        """
        first = super().describe(streams[0])
        return replace(first, real=all(stream.real for stream in streams), origin=None)

    def process_inputs(self, *samples: Samples) -> Samples:
        """The output for the next samples of each input, which span the same time."""
        raise NotImplementedError

    # Use.

    @property
    def inputs(self) -> Streams:
        """The description of each input, once the block has started."""
        return _inputs_of(self.stream)

    @property
    def lagging_input(self) -> int:
        """The number of an input that must give more before any output can follow."""
        return self._aligner.lagging

    def describe(self, stream: Stream) -> Stream:
        streams = _inputs_of(stream)
        if self.input_count not in (None, len(streams)):
            raise RequestError(f"{self.name} takes {self.input_count} inputs, not {len(streams)}")
        output = self.describe_inputs(*streams)
        shares(streams)
        return output

    def start(self, stream: Stream | Sequence[Stream]) -> Stream:
        """Start afresh on inputs so described, and return the description of the output."""
        if isinstance(stream, list | tuple):
            if len({each.lane for each in stream}) < len(stream):
                stream = [replace(each, lane=lane) for lane, each in enumerate(stream)]
            stream = self._first_input(tuple(stream))
        return super().start(stream)  # type: ignore[arg-type]

    def reset(self) -> None:
        with self._lock:
            if self._started:
                self._aligner = Aligner(self.name, self.inputs, by_time=self.aligns_by_time)
                self._other_inputs = [stream.zeros(0) for stream in self.inputs[1:]]
                self._others_first = self._others_end = 0
                self._has_ended = False
            super().reset()

    def __call__(self, *samples: ArrayLike) -> Samples:
        """Process the next samples of each input. What only some have given waits for the rest."""
        arrays = [np.asarray(each) for each in samples]
        if any(a.dtype.kind not in "iufc" or a.ndim not in (1, 2) for a in arrays):
            raise RequestError(f"{self.name} takes an array of numbers for each input")
        with self._lock:
            if not self._started or (self._assumed_stream and not self._has_samples()):
                self.start([self.describe_array(array) for array in arrays])
                self._assumed_stream = True
            if len(arrays) != len(self.inputs):
                raise RequestError(f"{self.name} began on {len(self.inputs)} inputs")
            chunks = [
                Chunk(array, each.end, each.stream)
                for array, each in zip(arrays, self._aligner.inputs, strict=True)
            ]
            chunks = [replace(chunk, samples=self._checked_input(chunk)) for chunk in chunks]
            return self._chunks_as_array(result for chunk in chunks for result in self.work(chunk))

    def flush(self) -> Samples:
        """The output still held back, as if silence followed."""
        with self._lock:
            return self._chunks_as_array(self.finish()) if self._started else super().flush()

    def outputs(self, streams: Streams) -> Streams:
        return super().outputs((self._first_input(streams),))

    def open(self, streams: Streams) -> None:
        super().open((self._first_input(streams),))

    def work(self, chunk: Chunk) -> Iterator[Chunk]:
        with self._lock:
            if not self._started:
                raise RequestError(f"{self.name} must know all its inputs: open it first")
            if self._has_ended:
                return iter(())
            results = self._follow_aligned(self._aligner.add(chunk))
            if self._aligner.has_ended:
                results += self._follow_aligned(self._aligner.finish())
                results += self._lifecycle.finish(last=True)
                self._has_ended = True
        return iter(results)

    def finish(self) -> Iterator[Chunk]:
        with self._lock:
            if not self._started or self._has_ended:
                return iter(())
            return iter([*self._follow_aligned(self._aligner.finish()), *super().finish()])

    def state_key(self, stream: Stream) -> object:
        return [Block.state_key(self, each) for each in _inputs_of(stream)]

    def process(self, samples: Samples) -> Samples:
        """Adds the other inputs' samples to the first's. After their end, these are zeros."""
        first, *rest = self._aligner.inputs
        start, others = self.position - self._others_first, []
        for kept, each, stream in zip(self._other_inputs, rest, self.inputs[1:], strict=True):
            begin, end = (n * each.share // first.share for n in (start, start + samples.shape[-1]))
            part = np.ascontiguousarray(kept[..., begin:end], stream.dtype)
            if missing := end - begin - part.shape[-1]:
                part = np.concatenate([part, stream.zeros(missing)], axis=-1)
            others.append(part)
        return self.process_inputs(samples, *others)

    # Internal.

    def _first_input(self, streams: Streams) -> Stream:
        if not streams:
            raise RequestError(f"{self.name} needs inputs that are there from the start")
        return _FirstInput.of(streams)

    def _follow_aligned(self, runs: Iterable[Aligned]) -> list[Chunk]:
        """The first input goes through the lifecycle, and `process` looks up the others."""
        results = []
        for run in runs:
            first, *others = run.samples
            stream = self.stream if run.streams == self.inputs else _FirstInput.of(run.streams)
            if not self.finds_nonfinite:
                others = [finite(self, np.ascontiguousarray(each)) for each in others]
            self._keep_other_inputs(others, run.first, same_rows=self._has_rows_of(stream))
            self._others_end = run.first + first.shape[-1]
            results += self._lifecycle.follow(Chunk(first, run.first, stream, run.lost))
        return results

    def _keep_other_inputs(self, others: list[Samples], index: int, *, same_rows: bool) -> None:
        """With them stay the samples of an incomplete frame, which `process` has yet to get."""
        held = index % self.decimation if same_rows and index == self._others_end else 0
        held = min(held, index - self._others_first)
        if held:
            first, *rest = self._aligner.inputs
            skipped = index - held - self._others_first
            others = [
                np.concatenate([old[..., skipped * each.share // first.share :], new], axis=-1)
                for old, new, each in zip(self._other_inputs, others, rest, strict=True)
            ]
        self._other_inputs, self._others_first = others, index - held

    def _has_rows_of(self, stream: Stream) -> bool:
        rows = ([each.row_keys for each in _inputs_of(s)] for s in (stream, self.stream))
        return stream is self.stream or next(rows) == next(rows)

    def _has_samples(self) -> bool:
        return any(each.end for each in self._aligner.inputs)

    def _checked_input(self, chunk: Chunk) -> Samples:
        try:
            return chunk.checked_samples()
        except ValueError:
            raise RequestError(
                f"{self.name} began on {chunk.stream.dtype} in {len(chunk.stream.frequencies)} "
                f"rows and now got {chunk.samples.dtype} of shape {chunk.samples.shape}; reset it"
            ) from None

    def _chunks_as_array(self, chunks: Iterable[Chunk]) -> Samples:
        return self._as_array([LaneSamples(0, chunk.samples) for chunk in chunks])

    def _flush_lanes(self) -> Iterable[LaneSamples]:
        return self._lifecycle.pad_and_drain()


class Adder(MultiInputBlock):
    """Adds its inputs, aligned in time. They have the same sample rate and number of rows.

    The output has the inputs' frequencies where those agree, and otherwise none.

    Args:
        weights: A real or complex factor for each input, such as (1, -1) for a difference.

    Raises:
        ValueError: The inputs differ in sample rate or rows, or in number from the weights.

    Examples:
        >>> difference, sink = Adder([1, -1]), ArraySink()
        >>> graph = Flowgraph().connect(ArraySource([5, 6, 7]), difference, sink)
        >>> graph.connect(ArraySource([1, 1, 1]), difference).run()
        >>> sink.samples.tolist()
        [4.0, 5.0, 6.0]
    """

    def __init__(self, weights: Sequence[complex] | None = None) -> None:
        self.weights: Any = None
        if weights is not None:
            given = np.asarray(weights)
            numbers = given.ndim == 1 and given.size and given.dtype.kind in "iufc"
            if not (numbers and np.isfinite(given).all()):
                raise RequestError(f"the weights are a finite number an input, not {weights!r}")
            self.weights = given.astype(np.complex64 if given.dtype.kind == "c" else np.float32)
            self.input_count = len(given)

    def describe_inputs(self, *streams: Stream) -> Stream:
        first, output = streams[0], super().describe_inputs(*streams)
        if not all(math.isclose(stream.rate, first.rate, rel_tol=1e-12) for stream in streams):
            raise RequestError("its inputs differ in sample rate; put a Resampler before one")
        if any(len(stream.frequencies) != len(first.frequencies) for stream in streams):
            raise RequestError("its inputs differ in their number of rows")
        if any((stream.frequencies != first.frequencies).any() for stream in streams):
            rows = first.channels and tuple(Channel(row.key, 0.0) for row in first.channels)
            output = replace(output, center=None, channels=rows)
        return replace(output, real=output.real and not np.iscomplexobj(self.weights))

    def process_inputs(self, *samples: Samples) -> Samples:
        total = self.output.zeros(samples[0].shape[-1])
        for number, each in enumerate(samples):
            term = each if self.weights is None else each * self.weights[number]
            total += term.reshape(total.shape)
        return total

    def settling(self, db: float) -> int:
        return 0


def _inputs_of(stream: Stream) -> Streams:
    return stream.inputs if isinstance(stream, _FirstInput) else (stream,)
