"""Power against time, in memory that does not grow with the stream."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Powers: TypeAlias = NDArray[np.float32]
Columns: TypeAlias = NDArray[np.intp] | slice

ROWS = 1024


class History:
    """A peak-hold table with one row per time step. A cell with no measurement is NaN.

    When time runs past the last row, rows are merged in pairs. With a `span` in seconds they are
    merged only until they cover it, and from then on the oldest are dropped.
    """

    def __init__(self, columns: int, step: float, span: float | None = None) -> None:
        self._table = np.full((ROWS, columns), np.nan, np.float32)
        self._step, self._span = step, span
        while span and self._step * (ROWS - 2) < span:
            self._step *= 2
        self._origin = 0.0
        self._first = self._end = 0

    def add(self, start: float, period: float, powers: Powers, columns: Columns) -> None:
        """Add rows of powers that are `period` seconds apart, from `start` seconds on."""
        if self._first == self._end:
            self._origin = start
        start -= self._origin
        self._make_room(start, start + period * len(powers))
        if (parts := math.ceil(period / self._step - 1e-6)) > 1:
            powers, period = np.repeat(powers, parts, axis=0), period / parts
        middles = start + period * (np.arange(len(powers)) + 0.5)
        rows = np.floor(middles / self._step).astype(np.intp) - self._first
        rows, starts = np.unique(np.minimum(rows, ROWS - 1), return_index=True)
        peaks = peaks_of(powers, starts)[rows >= 0]
        rows = rows[rows >= 0]
        cells = (rows, columns) if isinstance(columns, slice) else np.ix_(rows, columns)
        self._table[cells] = np.fmax(self._table[cells], peaks)

    def move_columns(self, places: NDArray[np.intp], count: int) -> None:
        """Have `count` columns, and put what column k holds into column `places[k]`."""
        table = np.full((ROWS, count), np.nan, np.float32)
        if len(places):
            targets, starts = np.unique(places, return_index=True)
            table[:, targets] = np.fmax.reduceat(self._table, starts, axis=1)
        self._table = table

    def read(self) -> tuple[Powers, tuple[float, float]]:
        """A copy of the rows in use, and the times at which they begin and end."""
        first = self._first
        if self._span:
            first = max(first, self._end - math.ceil(self._span / self._step))
        table = self._table[first - self._first : self._end - self._first].copy()
        return table, (self._origin + first * self._step, self._origin + self._end * self._step)

    def _make_room(self, start: float, stop: float) -> None:
        while True:
            first = min(self._first, math.floor(start / self._step + 1e-6))
            end = max(self._end, math.ceil(stop / self._step - 1e-6), first + 1)
            if end - first <= ROWS or self._span:
                break
            self._merge_pairs()
        self._shift(max(first, end - ROWS))
        self._end = end

    def _merge_pairs(self) -> None:
        pairs = (self._first + np.arange(ROWS)) // 2
        merged = peaks_of(self._table, np.unique(pairs, return_index=True)[1])
        self._table[: len(merged)], self._table[len(merged) :] = merged, np.nan
        self._first, self._end, self._step = self._first // 2, -(-self._end // 2), self._step * 2

    def _shift(self, first: int) -> None:
        by = max(-ROWS, min(first - self._first, ROWS))
        if by > 0:
            self._table[:-by], self._table[-by:] = self._table[by:], np.nan
        elif by < 0:
            self._table[-by:], self._table[:-by] = self._table[:by], np.nan
        self._first = first


def peaks_of(table: Powers, starts: NDArray[np.intp]) -> Powers:
    """The peak of each run of rows. For wide tables this is far quicker than `fmax.reduceat`."""
    if len(starts) == len(table):
        return table
    return np.array([np.fmax.reduce(run) for run in np.split(table, starts[1:])])
