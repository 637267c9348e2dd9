"""A Farrow resampler for rows, each with a filter and a fractional delay of its own."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ...design.allpass import Reals
from ...kernels.filters.farrow import BITS, interpolate, interpolate_real, prepare_farrow
from ...kernels.memory import empty_output, readable
from ..core.engine import RowEngine
from ..core.stream import Samples

_ONE = 1 << BITS


class Farrow(RowEngine):
    """Output n of a row is its filtered input at `n * step + delay`, counted in input samples.

    Attributes:
        position: The index of the next output.
    """

    def __init__(self, step: Fraction, *, real: bool = False) -> None:
        self._real = real
        self._step = round(step * _ONE)
        self._split_step = _split(self._step)
        self._held = np.zeros((0, 0), np.float32 if real else np.complex64)
        self._end = self.position = 0

    def seek(self, first_in: int, first_out: int) -> None:
        """Go on at these indices, after silence."""
        self._held, self._end, self.position = self._held[:, :0], first_in, first_out

    def arrange(
        self, tables: Sequence[Reals], delays: Sequence[float], former: Sequence[int]
    ) -> None:
        """Set each row's filter and delay. Row r goes on from row `former[r]`; -1 is silence."""
        shifts = [
            round(float(delay) * _ONE) - (table.shape[2] // 2 - 1) * _ONE
            for table, delay in zip(tables, delays, strict=True)
        ]
        self._tables = prepare_farrow(tables, shifts, real=self._real)
        self._back = min(shifts)
        self._ahead = max(s + (t.shape[2] - 1) * _ONE for s, t in zip(shifts, tables, strict=True))
        self._held = np.pad(self._held, ((0, 1), (0, 0)))[list(former)]

    @property
    def look_ahead(self) -> float:
        """By how many input samples an output comes after the instant that it shows."""
        return float(self._ahead / _ONE)

    def __call__(self, rows: Samples) -> Samples:
        source = self.extended(rows.shape[1])
        source[:, self._held.shape[1] :] = rows
        return self.resample(source)

    def extended(self, count: int) -> Samples:
        """The rows' history, and room for `count` samples. Fill that, and then call `resample`."""
        oldest = self.position * self._step + self._back >> BITS
        if (silence := self._end - self._held.shape[1] - oldest) > 0:
            self._held = np.pad(self._held, ((0, 0), (silence, 0)))
        rows, held = self._held.shape
        source = empty_output((rows, held + count), self._held.dtype)
        source[:, :held] = self._held
        self._end += count
        return source

    def resample(self, source: Samples) -> Samples:
        place, first = self.position * self._step, self._end - source.shape[1]
        count = max(-((place + self._ahead - self._end * _ONE) // self._step), 0)
        target = empty_output((len(source), count), source.dtype)
        start, step = _split(place - first * _ONE), self._split_step
        kernel = interpolate_real if self._real else interpolate
        kernel(self._tables, *start, *step, readable(source), target.view(np.float32))
        self.position += count
        self._held = source[:, (self.position * self._step + self._back >> BITS) - first :]
        return target


def _split(place: int) -> tuple[int, np.uint64]:
    return place >> BITS, np.uint64(place % _ONE)
