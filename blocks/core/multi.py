"""The base of blocks whose output has several lanes, such as channels at different rates."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...design.errors import RequestError
from .block import Block
from .outlet import Output
from .stream import Samples, Stream

_NO_SAMPLES = np.zeros(0, np.complex64)


class MultiBlock(Block):
    """Override `_describe_lanes`, `_process_lanes` and, with `holds_back`, `_drain_lanes`."""

    _gives_list = True
    """Whether a call on an array gives a list with an array a channel, rather than one array."""

    def describe(self, stream: Stream) -> Stream:
        """The description of the output, if that has just one lane."""
        outputs = self.outputs((stream,))
        if len(outputs) != 1:
            raise RequestError(f"{self.name} gives {len(outputs)} lanes; ask outputs() for them")
        return outputs[0]

    def start(self, stream: Stream) -> Any:
        """Start afresh on samples so described, and return the description of each output lane."""
        super().start(stream)
        return self._output_streams

    def __call__(self, samples: ArrayLike) -> Any:
        """The next samples of each channel. Any cutting of the input gives the same output."""
        if self._bursty:
            raise RequestError(
                f"{self.name} gives timestamped bursts, not an array; connect it in a flowgraph"
            )
        return super().__call__(samples)

    def flush(self) -> Any:
        """What is still held back of each channel, as if silence followed."""
        return [] if self._gives_list and not self._started else super().flush()

    def process(self, samples: Samples) -> Any:
        return self._as_array(self._process_lanes(samples))

    def _keys(self) -> Iterable[int]:
        """The channels in the list that a call gives."""
        return sorted(key for stream in self._output_streams for key in _row_keys(stream))

    def _flush_lanes(self) -> Sequence[Output]:
        return self._pad_and_drain()

    def _as_array(self, outputs: Sequence[Output]) -> Any:
        if not self._gives_list:
            if len(outputs) == 1:
                return outputs[0].samples
            return super()._as_array(outputs) if outputs else self.output.zeros(0)
        keys = tuple(self._keys())
        if len(outputs) == 1 and outputs[0].stream.row_keys == keys:
            return list(outputs[0].samples)
        rows = dict.fromkeys(keys, _NO_SAMPLES)
        for stream, samples, _ in outputs:
            for key, row in zip(_row_keys(stream), np.atleast_2d(samples), strict=True):
                if (before := rows.get(key)) is not None:
                    rows[key] = row if before is _NO_SAMPLES else np.concatenate([before, row])
        return list(rows.values())


def _row_keys(stream: Stream) -> tuple[int, ...]:
    return (stream.lane,) if stream.row_keys is None else stream.row_keys
