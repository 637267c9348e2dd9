"""The base of blocks whose output has several lanes, such as channels at different rates."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...design.errors import RequestError
from .block import Block
from .outlet import LaneSamples
from .stream import Samples, Stream, Streams

_NO_SAMPLES = np.zeros(0, np.complex64)


class MultiLaneBlock(Block):
    """A block with several outputs, each a lane with its own sample rate and rows.

    Override `describe_lanes`, `process_lanes` and, with `holds_back`, `drain_lanes`. A frame of
    `decimation` input samples gives a whole number of samples in each lane, unless `output_index`
    says otherwise. All else is as for a `Block`.

    Attributes:
        gives_bursts: Whether it leaves samples out on purpose, and so needs a flowgraph.
        gives_list: Whether a call on an array gives an array a channel, rather than its one lane.

    Examples:
        >>> from dataclasses import replace
        >>> class Parts(MultiLaneBlock):
        ...     def describe_lanes(self, stream):
        ...         return tuple(replace(stream, real=True, lane=lane) for lane in (0, 1))
        ...     def process_lanes(self, samples):
        ...         return [LaneSamples(0, samples.real), LaneSamples(1, samples.imag)]
        >>> [part.tolist() for part in Parts()([3 + 4j])]
        [[3.0], [4.0]]
    """

    gives_bursts: bool = False
    gives_list: bool = True
    _has_one_output = False

    # What a subclass overrides.

    def describe_lanes(self, stream: Stream) -> Streams:
        """The output lanes for this input, each with a `lane` number of its own."""
        raise NotImplementedError

    def process_lanes(self, samples: Samples) -> Iterable[LaneSamples]:
        """The output for the next samples, in any number of parts for each lane."""
        raise NotImplementedError

    def drain_lanes(self) -> Iterable[LaneSamples]:
        """With `holds_back`: the output still owed, as if silence followed."""
        raise NotImplementedError

    def output_index(self, position: int, output: Stream) -> int:
        return position // self.decimation * round(self.decimation * output.rate / self.stream.rate)

    def listed_keys(self) -> Iterable[int]:
        """The channels in the list that a call gives. A lane without rows has its number as key."""
        return sorted(key for stream in self._output_streams for key in _row_keys(stream))

    # For a subclass to call.

    @property
    def output_lanes(self) -> Streams:
        """The description of each output lane, once the block has started."""
        return self._output_streams

    def update_lanes(self) -> None:
        """Ask `describe_lanes` again, and begin, end or relabel lanes at once.

        `process_lanes` may call it between the parts that it yields, if it is a generator.
        """
        with self._lock:
            outputs = self._checked_outputs(self.stream)
            if self._started:
                self._lifecycle.relabel(outputs)
            else:  # The clone that loads the kernels has no lifecycle.
                self._set_streams(self.stream, outputs)

    # Use.

    def describe(self, stream: Stream) -> Stream:
        """The description of the output, if that has just one lane."""
        outputs = self.outputs((stream,))
        if len(outputs) != 1:
            raise RequestError(f"{self.name} gives {len(outputs)} lanes; ask outputs() for them")
        return outputs[0]

    def outputs(self, streams: Streams) -> Streams:
        outputs = super().outputs(streams)
        self._check_distinct(outputs)
        return outputs

    def start(self, stream: Stream) -> Any:
        """Start afresh on samples so described, and return the description of each output lane."""
        super().start(stream)
        return self._output_streams

    def __call__(self, samples: ArrayLike) -> Any:
        """The next samples of each channel. Any cutting of the input gives the same output."""
        if self.gives_bursts:
            raise RequestError(
                f"{self.name} gives timestamped bursts, not an array; connect it in a flowgraph"
            )
        with self._lock:
            return self._call_on_array(self._conform(np.asarray(samples)))

    def flush(self) -> Any:
        """What is still held back of each channel, as if silence followed."""
        return [] if self.gives_list and not self._started else super().flush()

    def process(self, samples: Samples) -> Any:
        return self._as_array(list(self.process_lanes(samples)))

    # Internal.

    def _call_on_array(self, samples: Samples) -> Any:
        return self._lifecycle.run(samples, self.process, self._no_output)

    def _describe_lanes(self, stream: Stream) -> Streams:
        self._check_distinct(outputs := tuple(self.describe_lanes(stream)))
        return outputs

    def _process_lanes(self, samples: Samples) -> Iterable[LaneSamples]:
        return self.process_lanes(samples)

    def _drain_lanes(self) -> Iterable[LaneSamples]:
        return self.drain_lanes()

    def _flush_lanes(self) -> Iterable[LaneSamples]:
        return self._lifecycle.pad_and_drain()

    def _gives_bursts(self) -> bool:
        return self.gives_bursts

    def _check_distinct(self, outputs: Streams) -> None:
        if len({stream.lane for stream in outputs}) < len(outputs):
            raise RequestError(
                f"{self.name} gives two lanes the same number; describe_lanes() must number them "
                "apart, also for different input lanes"
            )

    def _as_array(self, parts: list[LaneSamples]) -> Any:
        if not self.gives_list:
            return super()._as_array(parts)
        keys = tuple(self.listed_keys())
        if len(parts) == 1 and self.output.row_keys == keys and len(self._output_streams) == 1:
            return list(parts[0].samples)
        lanes = {stream.lane: stream for stream in self._output_streams}
        return by_key(keys, ((lanes[part.lane], part.samples) for part in parts))


def by_key(keys: Iterable[int], parts: Iterable[tuple[Stream, Samples]]) -> list[Samples]:
    """An array for each of these channels, joined from the parts that hold it."""
    rows = dict.fromkeys(keys, _NO_SAMPLES)
    for stream, samples in parts:
        for key, row in zip(_row_keys(stream), np.atleast_2d(samples), strict=True):
            if (before := rows.get(key)) is not None:
                rows[key] = row if before is _NO_SAMPLES else np.concatenate([before, row])
    return list(rows.values())


def _row_keys(stream: Stream) -> tuple[int, ...]:
    return (stream.lane,) if stream.row_keys is None else stream.row_keys
