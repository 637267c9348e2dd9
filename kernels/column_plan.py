"""All-pass filters for many signals at once: a signal a column, a column a vector lane.

Each column passes a cascade of its own and then, if it has one, the sum of two more, which is a
low-pass. All columns are padded to the same sections, so that a vector takes one step for all.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .memory import Floats, Indices, aligned_zeros
from .path_tile import TILE_WIDTH

SUM, FIRST_ORDER, TWO_FIRST_ORDER, SECOND_ORDER = range(4)
"""What one pass down a strip does."""

Cascade: TypeAlias = Sequence[Sequence[float]]
"""Real denominators, `(1, a)` or `(1, a1, a2)`."""


class Columns(NamedTuple):
    """The filters of a set of columns, with their state."""

    terms: Floats
    """For each strip and each order of its filter: a vector of coefficients, then one of state."""
    passes: Indices
    """A row a pass: its kind, and the rows of the strip that it reads and writes."""
    orders: Indices
    """How many terms the cascade has, and each branch of the low-pass."""
    width: int
    """How many columns there are."""

    def clear(self) -> None:
        self.terms[:, :, 1] = 0


def plan_columns(
    cascades: Sequence[Cascade],
    branches: tuple[Sequence[Cascade], Sequence[Cascade]] | None = None,
    *,
    parts: int = 2,
) -> Columns:
    """Filters for signals that lie side by side, each in `parts` columns (two, if complex).

    `cascades` has an entry a signal; each of `branches` has that too, or one entry for all.
    The result is the sum of the branches, so the caller halves it.
    """
    groups = [_pack(group) for group in (cascades, *(branches or ([()], [()])))]
    if not any(groups[1][1]):  # The upper branch's passes are what copy the strip.
        groups[1:] = groups[2], groups[1]
    tables = [np.broadcast_to(table, (len(cascades), table.shape[1])) for table, _ in groups]
    by_column = np.repeat(np.hstack(tables), parts, axis=0)
    strips, order = -(-len(by_column) // TILE_WIDTH), by_column.shape[1]
    padded = np.pad(by_column, ((0, -len(by_column) % TILE_WIDTH), (0, 0)))
    terms = aligned_zeros(strips, order, 2, TILE_WIDTH)
    terms[:, :, 0] = padded.reshape(strips, TILE_WIDTH, order).transpose(0, 2, 1)
    cascade, upper, lower = (_kinds(*counts) for _, counts in groups)
    passes = [(kind, 0, 0) for kind in cascade]
    passes += [(kind, int(n > 0), 1) for n, kind in enumerate(upper)]
    passes += [(kind, 0, 0) for kind in lower]
    passes += [(SUM, int(bool(upper)), 0)] if branches else []
    orders = np.array([table.shape[1] for table in tables], np.intp)
    return Columns(terms, np.array(passes, np.intp).reshape(-1, 3), orders, len(by_column))


def _pack(cascades: Sequence[Cascade]) -> tuple[NDArray[np.float64], tuple[int, int]]:
    """A row of coefficients a cascade, all in one shape: first-order, then second-order."""
    seconds = max(sum(len(section) == 3 for section in cascade) for cascade in cascades)
    split = [_fill(cascade, seconds) for cascade in cascades]
    firsts = max(len(singles) for singles, _ in split)
    # With a = 1 a section passes its input exactly, and its state stays zero.
    rows = [singles + [1.0] * (firsts - len(singles)) + pairs for singles, pairs in split]
    return np.array(rows, np.float64).reshape(len(rows), firsts + 2 * seconds), (firsts, seconds)


def _fill(cascade: Cascade, seconds: int) -> tuple[list[float], list[float]]:
    """Coefficients with exactly so many second-order sections, merging the mildest poles."""
    singles = sorted((s[1] for s in cascade if len(s) == 2), key=abs, reverse=True)
    pairs = [a for s in cascade if len(s) == 3 for a in s[1:]]
    while len(pairs) < 2 * seconds:
        if len(singles) >= 2:
            a, b = singles.pop(), singles.pop()
            pairs += [a + b, a * b]
        else:
            pairs += [0.0, 1.0]
    return singles, pairs


def _kinds(firsts: int, seconds: int) -> list[int]:
    return (
        [TWO_FIRST_ORDER] * (firsts // 2) + [FIRST_ORDER] * (firsts % 2) + [SECOND_ORDER] * seconds
    )
