"""Coefficients and state for many all-pass filters that run in parallel, one per SIMD lane.

    H(z) = C(z)   or   H(z) = C(z) (A0(z) + A1(z))

C, A0 and A1 are cascades of real all-pass sections, and A0 + A1 is twice a low-pass.

Layout: each real signal is one column of a path tile; a complex signal is two. All columns are
padded to the same sections, so that one SIMD instruction advances them all. `columns` runs them.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..memory import Floats, Indices, aligned_zeros
from ..simd.path_tile import TILE_WIDTH
from ..target import REGISTERS


class Pass(NamedTuple):
    """The orders of the sections in one pass over a tile: a cascade, then summed branches."""

    cascade: tuple[int, ...] = ()
    branches: tuple[tuple[int, ...], ...] = ()

    @property
    def order(self) -> int:
        return sum(self.cascade) + sum(map(sum, self.branches))

    @property
    def checks(self) -> bool:
        """Whether it looks for non-finite input while it waits for its feedback."""
        return len(self.cascade) >= 3

    @property
    def width(self) -> int:
        """A long cascade keeps 16 registers busy with half a row, and they hold no more."""
        return TILE_WIDTH // 2 if self.checks and REGISTERS == 16 else TILE_WIDTH


_THIRD_ORDER_LOWPASS = (1,), (2,)
PASSES = [
    *(Pass((1,) * count) for count in range(1, 5)),
    Pass((2,)),
    Pass((), _THIRD_ORDER_LOWPASS),
    *([Pass((2, 2)), Pass((1,) * 4, _THIRD_ORDER_LOWPASS)] if REGISTERS > 16 else []),
]
"""The kinds of pass whose state fits in the registers."""
SUM = len(PASSES)
"""The kind of pass that only adds one row of the tile's array to row 0."""
SOURCE = -1
"""In place of a row of the tile's array: the input, wherever it lies."""

Cascade: TypeAlias = Sequence[Sequence[float]]
"""Real denominators, `(1, a)` or `(1, a1, a2)`."""


class Columns(NamedTuple):
    """The filters of a set of columns, with their state."""

    terms: Floats
    """Shape (tiles, filter order, 2, TILE_WIDTH): a vector of coefficients, then one of state."""
    passes: Indices
    """For each: its kind, first column and first order, and the rows that it reads and writes."""
    checks: bool
    """Whether the first pass looks for non-finite input."""
    orders: Indices
    """The orders of C, A0 and A1."""

    def clear(self) -> None:
        self.terms[:, :, 1] = 0


def prepare_columns(
    cascades: Sequence[Cascade],
    branches: tuple[Sequence[Cascade], Sequence[Cascade]] | None = None,
    *,
    parts: int = 2,
    copies: int = 1,
) -> Columns:
    """Filters for adjacent signals, each of `parts` columns (two if complex).

    `cascades` has one entry per signal. So has each of `branches`, or one entry shared by all. The
    output is the sum of the branches, so the caller halves it. Each of the `copies` has a state.
    """
    groups = [_pack(group) for group in (cascades, *(branches or ([()], [()])))]
    if not any(groups[1][1]):  # The upper branch's passes are what copy the tile.
        groups[1:] = groups[2], groups[1]
    tables = [np.broadcast_to(table, (len(cascades), table.shape[1])) for table, _ in groups]
    by_column = np.repeat(np.hstack(tables), parts, axis=0)
    tiles, order = -(-len(by_column) // TILE_WIDTH), by_column.shape[1]
    padded = np.pad(by_column, ((0, -len(by_column) % TILE_WIDTH), (0, 0)))
    terms = aligned_zeros(copies * tiles, order, 2, TILE_WIDTH)
    terms[:, :, 0] = np.tile(
        padded.reshape(tiles, TILE_WIDTH, order).swapaxes(1, 2), (copies, 1, 1)
    )
    cascade, upper, lower = (_split(*group[1], first=n == 0) for n, group in enumerate(groups))
    if (upper, lower) == ([Pass((1,))], [Pass((2,))]):
        fused = Pass(cascade[-1].cascade if cascade else (), _THIRD_ORDER_LOWPASS)
        cascade[-1:] = [fused] if fused in PASSES else [cascade[-1], fused._replace(cascade=())]
        upper, lower, branches = [], [], None
    passes = [(each, 0 if n else SOURCE, 0) for n, each in enumerate(cascade)]
    passes += [(each, int(n > 0), 1) for n, each in enumerate(upper)]
    passes += [(each, 0, 0) for each in lower]
    passes += [(Pass(), int(bool(upper)), 0)] if branches else []
    orders = np.array([table.shape[1] for table in tables], np.intp)
    checks = bool(cascade) and cascade[0].checks
    return Columns(terms, _table(passes), checks, orders)


def _table(passes: list[tuple[Pass, int, int]]) -> Indices:
    rows, order = [], 0
    for each, read, write in passes:
        kind = PASSES.index(each) if each.order else SUM
        rows += [(kind, at, order, read, write) for at in range(0, TILE_WIDTH, each.width)]
        order += each.order
    return np.array(rows, np.intp).reshape(-1, 5)


def _pack(cascades: Sequence[Cascade]) -> tuple[NDArray[np.float64], tuple[int, int]]:
    """One row of coefficients per cascade, and the numbers of first- and second-order sections."""
    singles = [[s[1] for s in cascade if len(s) == 2] for cascade in cascades]
    for each in singles:
        each.sort(key=abs, reverse=True)
    both = list(zip(cascades, singles, strict=True))
    seconds = max([len(cascade) - len(each) for cascade, each in both])
    pairs = [_second_order(cascade, each, seconds) if seconds else [] for cascade, each in both]
    firsts = max(map(len, singles))
    # With a = 1 a section passes its input exactly, and its state stays zero.
    rows = [a + [1.0] * (firsts - len(a)) + b for a, b in zip(singles, pairs, strict=True)]
    return np.array(rows, np.float64).reshape(len(rows), firsts + 2 * seconds), (firsts, seconds)


def _second_order(cascade: Cascade, singles: list[float], count: int) -> list[float]:
    """The coefficients of exactly `count` second-order sections.

    Missing ones are made from the last of `singles`, which they remove, or are identities.
    """
    pairs = [a for s in cascade if len(s) == 3 for a in s[1:]]
    while len(pairs) < 2 * count:
        if len(singles) >= 2:
            a, b = singles.pop(), singles.pop()
            pairs += [a + b, a * b]
        else:
            pairs += [0.0, 1.0]
    return pairs


def _split(firsts: int, seconds: int, *, first: bool) -> list[Pass]:
    """The passes for so many first- and second-order sections. The `first` checks if it can."""
    most = REGISTERS // 8
    lead = 0
    if first and firsts >= 3:
        lead = 4 - firsts % 2 if most == 2 else 4 - (firsts in (3, 5))
    groups = [(1,) * lead] if lead else []
    for order, count in ((1, firsts - lead), (2, seconds)):
        groups += [(order,) * min(most // order, left) for left in range(count, 0, -most // order)]
    return [Pass(group) for group in groups]
