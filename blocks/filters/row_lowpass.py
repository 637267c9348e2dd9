"""An all-pass-pair low-pass on each of many complex channels, which may come and go."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from ...design.pair import AllpassPair
from ...design.toolbox.weighted import Mix
from ...kernels.bank.rows import filter_rows, prepare_rows
from ...kernels.bank.sections import Cascade, Columns, prepare_columns
from ...kernels.memory import readable
from ...kernels.simd.path_tile import TILE_WIDTH
from ..core.engine import RowEngine
from ..core.stream import Samples
from .branches import Branches


class RowLowpass(RowEngine):
    """Filters row r with `pairs[r]`.

    SIMD runs across the rows. With `along_time` it runs along each row instead, which is faster
    for a few long ones.
    """

    def __init__(self, pairs: Sequence[AllpassPair], *, along_time: bool = False) -> None:
        self._along_time = along_time
        self._each: list[Branches] = []
        if not along_time:
            self._columns, self._scratch = prepare_columns([()]), prepare_rows()
        self.arrange(pairs, [-1] * len(pairs))

    def arrange(self, pairs: Sequence[AllpassPair], former: Sequence[int]) -> None:
        """Change the rows. Row r takes the state of row `former[r]`, or none if that is -1."""
        if self._along_time:
            self._each = [
                self._each[row] if row >= 0 else Branches(Mix.of(pair), real=False)
                for pair, row in zip(pairs, former, strict=True)
            ]
            return
        firsts = [cast(Cascade, pair.first.sections) for pair in pairs]
        seconds = [cast(Cascade, pair.second.sections) for pair in pairs]
        columns = prepare_columns([()] * len(pairs), (firsts, seconds))
        _carry_state(self._columns, columns, np.array(former))
        self._columns, self._halves = columns, np.full(len(pairs), 0.5, np.float32)

    def clear(self) -> None:
        if not self._along_time:
            self._columns.clear()
        for lowpass in self._each:
            lowpass.clear()

    def __call__(self, rows: Samples, out: Samples) -> Samples:
        """Fill `out`, which may be `rows` itself."""
        if self._along_time:
            for row, lowpass in enumerate(self._each):
                out[row] = lowpass(rows[row])[0, 0]
        else:
            floats = out.view(np.float32)
            filter_rows(self._columns, self._halves, self._scratch, readable(rows), floats)
        return out


def _carry_state(old: Columns, new: Columns, former: Samples) -> None:
    """A branch of lower order than its neighbours' is padded at its end, with sections at rest."""
    rows = np.flatnonzero(former >= 0)
    to_tile, to_column = np.divmod((2 * rows[:, None] + [0, 1]).ravel(), TILE_WIDTH)
    tile, column = np.divmod((2 * former[rows, None] + [0, 1]).ravel(), TILE_WIDTH)
    first, second = old.orders[1:]
    to_first, to_second = new.orders[1:]
    for at, to, size in ((0, 0, min(first, to_first)), (first, to_first, min(second, to_second))):
        state = old.terms[tile, at : at + size, 1, column]
        new.terms[to_tile, to : to + size, 1, to_column] = state
