"""The base of the blocks that look ahead in each channel, while channels come and go."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.block import Block, resampled_index
from ..core.stream import Samples, Stream


class LookAheadBlock(Block):
    """Keeps each channel's state when the other rows of its lane change.

    That change shows in the output at once: a new channel begins with the look-ahead's length of
    silence, and one that leaves ends so much sooner.
    """

    holds_back = True
    _look_ahead: int
    """Input samples that push out all that is held back."""

    def _prepare(self) -> None:
        """Make the state for `self.stream`, with no rows yet."""
        raise NotImplementedError

    def _arrange(self, former: Sequence[int]) -> None:
        """Change to the rows of `self.stream`. Row r goes on from row `former[r]`; -1 is new."""
        raise NotImplementedError

    def _clear(self) -> None:
        """Start again at `self.position`, after silence."""
        raise NotImplementedError

    def _process_rows(self, rows: Samples) -> Samples:
        raise NotImplementedError

    def setup(self) -> None:
        self._keys = row_keys(self.stream)
        self._prepare()
        self._arrange([-1] * len(self._keys))
        self.clear_state()

    def clear_state(self) -> None:
        self._next_out = self.output_index(self.position, self.output)
        self._clear()

    def retuned(self) -> None:
        if (keys := row_keys(self.stream)) != self._keys:
            rows = {key: row for row, key in enumerate(self._keys)}
            self._keys = keys
            self._arrange([rows.get(key, -1) for key in keys])

    def process(self, samples: Samples) -> Samples:
        result = self._process_rows(np.atleast_2d(samples))
        self._next_out += result.shape[1]
        return result if samples.ndim == 2 else result[0]

    def drain(self) -> Samples:
        owed = self.output_index(self.position, self.output) - self._next_out
        if not owed:
            return self.output.zeros(0)
        return self.process(self.stream.zeros(self._look_ahead))[..., :owed].copy()

    def held_from(self) -> int | None:
        owed = self.output_index(self.position, self.output) - self._next_out
        return (
            self.position - math.ceil(owed * self.stream.rate / self.output.rate) if owed else None
        )

    def output_index(self, position: int, output: Stream) -> int:
        return resampled_index(position, self.stream, output)

    def state_key(self, stream: Stream) -> object:
        return stream.rate, stream.real, stream.channels is None, stream.channels == ()


def row_keys(stream: Stream) -> list[int]:
    return [0] if stream.channels is None else [channel.key for channel in stream.channels]


def carried(state: NDArray[Any], former: Sequence[int]) -> NDArray[Any]:
    """The rows `former` of the state, with zeros for -1."""
    return np.concatenate([state, np.zeros((1, *state.shape[1:]), state.dtype)])[list(former)]
