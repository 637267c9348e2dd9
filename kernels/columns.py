"""All-pass filters on many signals at once: a signal a column, a column a vector lane.

Each column passes a cascade of its own and then, if it has one, the mean of two more, which is a
low-pass. Columns are handled in strips as wide as a vector, and time runs down a strip.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .compile import inline, routine
from .memory import Floats, Indices, aligned_zeros
from .screen import is_wild, tamed
from .vector import Vector, load, load_first, store, store_first

STRIP = 32
"""Columns in a strip: several registers' worth, so that the recursion's latency is hidden."""

Cascade: TypeAlias = Sequence[Sequence[float]]
"""Real denominators, `(1, a)` or `(1, a1, a2)`."""


class Columns(NamedTuple):
    """The filters of a set of columns, with their state."""

    terms: Floats
    """For each strip and each order of its filter: a vector of coefficients, then one of state."""
    counts: Indices
    """First- and second-order sections in the cascade, then in each branch of the low-pass."""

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
    tables = [np.broadcast_to(table, (len(cascades), table.shape[1])) for table, _ in groups]
    by_column = np.repeat(np.hstack(tables), parts, axis=0)
    strips, order = -(-len(by_column) // STRIP), by_column.shape[1]
    padded = np.pad(by_column, ((0, -len(by_column) % STRIP), (0, 0)))
    terms = aligned_zeros(strips, order, 2, STRIP)
    terms[:, :, 0] = padded.reshape(strips, STRIP, order).transpose(0, 2, 1)
    counts = [count for _, pair in groups for count in pair]
    return Columns(terms, np.array([*counts, branches is not None], np.intp))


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


@inline
def _cascade(x: Vector, terms: Floats, at: int, firsts: int, seconds: int) -> Vector:
    """One step of sections in transposed direct form, whose terms begin at `at`."""
    for _ in range(firsts):
        a = load(terms, at, STRIP)
        y = a * x + load(terms, at + STRIP, STRIP)
        store(terms, at + STRIP, x - a * y)
        x = y
        at += 2 * STRIP
    for _ in range(seconds):
        a2 = load(terms, at + 2 * STRIP, STRIP)
        y = a2 * x + load(terms, at + STRIP, STRIP)
        store(
            terms, at + STRIP, load(terms, at, STRIP) * (x - y) + load(terms, at + 3 * STRIP, STRIP)
        )
        store(terms, at + 3 * STRIP, x - a2 * y)
        x = y
        at += 4 * STRIP
    return x


@routine
def filter_strip(
    columns: Columns,
    strip: int,
    frames: int,
    source: Floats,
    read: int,
    read_step: int,
    target: Floats,
    write: int,
    write_step: int,
) -> bool:
    """Filter `frames` vectors, which may be cut short by the end of either array.

    Returns whether a wild value was taken as zero.
    """
    terms, counts = columns
    path1, path2, upper1, upper2 = counts[0], counts[1], counts[2], counts[3]
    lower1, lower2, has_lowpass = counts[4], counts[5], counts[6]
    path = strip * terms.shape[1] * 2 * STRIP
    upper = path + (path1 + 2 * path2) * 2 * STRIP
    lower = upper + (upper1 + 2 * upper2) * 2 * STRIP
    wild = False
    for _ in range(frames):
        if read + STRIP <= source.size:
            x = load(source, read, STRIP)
        else:
            x = load_first(source, read, STRIP, source.size - read)
        if is_wild(x):
            x, wild = tamed(x), True
        x = _cascade(x, terms, path, path1, path2)
        if has_lowpass:
            x = _cascade(x, terms, upper, upper1, upper2) + _cascade(
                x, terms, lower, lower1, lower2
            )
        if write + STRIP <= target.size:
            store(target, write, x)
        else:
            store_first(target, write, x, target.size - write)
        read += read_step
        write += write_step
    return wild
