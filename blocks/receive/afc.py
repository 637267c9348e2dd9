"""Automatic frequency control."""

import math
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from ...design.errors import RequestError
from ...kernels.memory import aligned_empty, empty_rows, readable
from ...kernels.receive.afc import AHEAD, STATE, follow, measure_frames
from ..core.block import check_rate_known
from ..core.rows import KEY_STRIDE
from ..core.stream import Samples, Stream
from .look_ahead import LookAheadBlock, carried, row_keys
from .squelch.noise_floor import flat_share

_FRAME_SECONDS, _FRAME_LENGTHS = 0.004, (16, 1 << 14)
_MEMORY = 250
"""The time constant in frames, which is long enough to average out a run of equal symbols."""


class Afc(LookAheadBlock):
    """Moves each channel's signal to 0 Hz, for AM, FM, FSK and CW.

    It looks 48 ms ahead, so a burst is centred from its first symbol, and then follows the mean
    frequency with a time constant of 1 s. The channel's filter does not move, so a neighbour is
    never drawn in. The stream's description keeps the nominal frequencies.

    Args:
        limit: The greatest shift in Hz. By default a third of the channel's width.
        fixed: The keys of channels to leave as they are, such as those of SSB.
        rate: The sample rate in Hz, when called on arrays.

    Raises:
        ValueError: The input is real, or the limit is not positive.

    Examples:
        >>> afc = Afc(rate=25e3)
        >>> _ = afc(np.exp(2j * np.pi * 0.1 * np.arange(5000)))
        >>> afc.offsets.round().tolist()
        [2500.0]
    """

    restarts_with_bursts = True  # Otherwise its phase depends on all that came before.

    def __init__(
        self, limit: float | None = None, *, fixed: Collection[int] = (), rate: float | None = None
    ) -> None:
        if limit is not None and not 0 < limit < math.inf:
            raise RequestError(f"the limit must be a positive number of Hz, not {limit}")
        self.limit, self.fixed, self.array_rate = limit, frozenset(fixed), rate

    @property
    def offsets(self) -> NDArray[np.float64]:
        """How many Hz above its channel's centre each row's signal lies now, in the first lane."""
        return np.asarray(self._states["frequency"] * self.stream.rate / (2 * math.pi))

    def describe(self, stream: Stream) -> Stream:
        if stream.real:
            raise RequestError("it takes IQ, and this signal is real; extract a channel first")
        check_rate_known(self, "limit", self.limit or 0, stream)
        return stream

    def _prepare(self) -> None:
        length = 2 * int(np.clip(_FRAME_SECONDS * self.stream.rate, *_FRAME_LENGTHS) // 2)
        self._frame, self._look_ahead = length, (AHEAD + 1) * length
        self._held = np.zeros((0, 1), np.complex64)
        self._measures = np.zeros((0, 0, 2), np.float32)
        self._states = np.zeros(0, STATE)

    def _arrange(self, former: Sequence[int]) -> None:
        self._held, self._states = carried(self._held, former), carried(self._states, former)
        self._measures = carried(self._measures, former)
        cycles = self.limit / self.stream.rate if self.limit else flat_share(self.stream) / 3
        moves = [self.fixed.isdisjoint((key, key % KEY_STRIDE)) for key in row_keys(self.stream)]
        self._limits = 2 * math.pi * cycles * np.array(moves, np.float64)

    def _clear(self) -> None:
        self._held, self._measures = np.zeros_like(self._held[:, :1]), self._measures[:, :0]
        self._states = np.zeros_like(self._states)

    def _process_rows(self, rows: Samples) -> Samples:
        source, length = np.concatenate([self._held, rows], axis=1), self._frame
        frames, known = (source.shape[1] - 1) // length, self._measures.shape[1]
        measures = np.empty((len(rows), frames, 2), np.float32)
        measures[:, :known] = self._measures
        measure_frames(readable(source), known, aligned_empty(2, length), measures)
        count = max(frames - AHEAD + 1, 0)
        result = empty_rows(len(rows), count * length)
        if count:
            follow(self._states, self._limits, 1 - 1 / _MEMORY, measures, readable(source), result)
        self._held, self._measures = source[:, count * length :], measures[:, count:]
        return result.view(np.complex64)
