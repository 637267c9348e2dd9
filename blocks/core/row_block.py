"""The base of blocks that split each row of their input by itself."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .block import Block
from .outlet import LaneSamples
from .stream import Samples

_Engine = TypeVar("_Engine")


class RowBlock(Block):
    """Runs an engine for each input row. They are alike and in step, which keeps relative phase.

    A stream lists all channels in one axis, as `for_each_row` describes them. A call on an array
    gives the input's leading axes back, with the channels as one more.
    """

    _axes: tuple[int, ...] = ()

    def __call__(self, samples: ArrayLike) -> Any:
        """The next samples of each channel. Any cutting of the input gives the same output."""
        array = np.asarray(samples)
        if array.ndim == 1:
            return super().__call__(array)
        axes = array.shape[:-1]
        with self._lock:
            flat = array.reshape(math.prod(axes), array.shape[-1]) if len(axes) > 1 else array
            channels, self._axes = super().__call__(flat), axes
            return self.by_input_row(channels)

    def flush(self) -> Any:
        """What is still held back of each channel, as if silence followed."""
        with self._lock:
            return self.by_input_row(super().flush())

    def _flush_lanes(self) -> Iterable[LaneSamples]:
        return (
            super()._flush_lanes()
            if self.stream.channels is None
            else self._lifecycle.pad_and_drain()
        )

    def by_input_row(self, channels: Any) -> Any:
        """An array or a list of all channels, with an axis or a level for each of the input's."""
        if not self._started or self.stream.channels is None:
            return channels
        count = len(self.stream.channels)
        axes = self._axes if self._axes and math.prod(self._axes) == count else (count,)
        if isinstance(channels, np.ndarray):
            return channels.reshape(*axes, len(channels) // count, *channels.shape[1:])
        return _nested(channels, axes)


def each_row(engines: Sequence[_Engine], samples: Samples) -> Iterator[tuple[_Engine, Samples]]:
    return zip(engines, [samples] if samples.ndim == 1 else samples, strict=True)


def joined(parts: Sequence[Samples]) -> Samples:
    """Each row's channels, one row after another."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _nested(channels: list[Samples], axes: tuple[int, ...]) -> list[Any]:
    if not axes:
        return channels
    size = len(channels) // axes[0]
    return [_nested(channels[k * size : (k + 1) * size], axes[1:]) for k in range(axes[0])]
