"""A low-pass for each row, in two ways that both let rows come and go."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from ...design.pair import AllpassPair
from ...kernels.column_plan import Cascade, Columns, plan_columns
from ...kernels.memory import readable
from ...kernels.path_tile import TILE_WIDTH
from ...kernels.rows import filter_rows, plan_rows
from ..core.stream import Samples
from ..filters.iir import Branches


class SideBySide:
    """Rows in the lanes of a vector, which takes many rows to fill."""

    def __init__(self) -> None:
        self._columns, self._tiles = plan_columns([()]), plan_rows()

    def arrange(self, pairs: Sequence[AllpassPair], former: Sequence[int]) -> None:
        """Row r goes on from row `former[r]`; -1 is silence."""
        firsts = [cast(Cascade, pair.first.sections) for pair in pairs]
        seconds = [cast(Cascade, pair.second.sections) for pair in pairs]
        columns = plan_columns([()] * len(pairs), (firsts, seconds))
        _carry_state(self._columns, columns, np.array(former))
        self._columns, self._halves = columns, np.full(len(pairs), 0.5, np.float32)

    def clear(self) -> None:
        self._columns.clear()

    def __call__(self, rows: Samples) -> None:
        filter_rows(self._columns, self._halves, self._tiles, readable(rows), rows.view(np.float32))


class OneByOne:
    """Each row by itself, for a few wide channels."""

    def __init__(self) -> None:
        self._filters: list[Branches] = []

    def arrange(self, pairs: Sequence[AllpassPair], former: Sequence[int]) -> None:
        self._pairs = pairs
        self._filters = [
            self._filters[row]
            if row >= 0
            else Branches([p.first, p.second], [0.5, 0.5], real=False)
            for p, row in zip(pairs, former, strict=True)
        ]

    def clear(self) -> None:
        self.arrange(self._pairs, [-1] * len(self._pairs))

    def __call__(self, rows: Samples) -> None:
        for row, lowpass in zip(rows, self._filters, strict=True):
            row[:] = lowpass(row)[0, 0]


def _carry_state(old: Columns, new: Columns, former: Samples) -> None:
    """A branch of lower order than its neighbours' is padded at its end, with sections at rest."""
    rows = np.flatnonzero(former >= 0)
    to_strip, to_column = np.divmod((2 * rows[:, None] + [0, 1]).ravel(), TILE_WIDTH)
    strip, column = np.divmod((2 * former[rows, None] + [0, 1]).ravel(), TILE_WIDTH)
    first, second = old.orders[1:]
    to_first, to_second = new.orders[1:]
    for at, to, size in ((0, 0, min(first, to_first)), (first, to_first, min(second, to_second))):
        state = old.terms[strip, at : at + size, 1, column]
        new.terms[to_strip, to : to + size, 1, to_column] = state
