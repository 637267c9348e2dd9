"""Runs the all-pass sections of `column_plan` over a path tile, in transposed direct form II.

    first order:   y = a x + s,     s  <- x - a y
    second order:  y = a2 x + s1,   s1 <- a1 (x - y) + s2,   s2 <- x - a2 y

Layout: each column of the tile is a SIMD lane, and time runs down the rows. One pass applies one or
two sections to all rows, with their state in registers.
"""

from .column_plan import FIRST_ORDER, SECOND_ORDER, TWO_FIRST_ORDER, Columns
from .compile import inline, routine
from .memory import LINE, Floats
from .path_tile import TILE_WIDTH
from .vector import Vector, load, prefetch, store

_TERM = 2 * TILE_WIDTH
"""Floats from one order's coefficients and state to the next's."""
_HALF = TILE_WIDTH // 2
"""A tile's row is processed in halves, or the state would not fit in sixteen registers."""

_State = tuple[Vector, Vector]


@inline
def _first_order(x: Vector, a: Vector, state: Vector) -> tuple[Vector, Vector]:
    y = a * x + state
    return y, x - a * y


@inline
def _step(kind: int, terms: Floats, at: int, x: Vector, state: _State) -> tuple[Vector, _State]:
    """Advance by one sample. For a second-order section, `state` is (s1, s2)."""
    (state0, state1), a = state, load(terms, at, _HALF)
    if kind == SECOND_ORDER:
        y, next_state1 = _first_order(x, load(terms, at + _TERM, _HALF), state0)
        return y, (a * (x - y) + state1, next_state1)
    y, state0 = _first_order(x, a, state0)
    if kind == TWO_FIRST_ORDER:
        y, state1 = _first_order(y, load(terms, at + _TERM, _HALF), state1)
    return y, (state0, state1)


@inline
def _pass(
    kind: int,
    terms: Floats,
    at: int,
    source: Floats,
    target: Floats,
    band: Floats,
    ahead: int,
    wide: bool,
) -> None:
    state0 = at + TILE_WIDTH
    state1 = state0 if kind == FIRST_ORDER else state0 + _TERM
    low = load(terms, state0, _HALF), load(terms, state1, _HALF)
    high = load(terms, state0 + _HALF, _HALF), load(terms, state1 + _HALF, _HALF)
    for frame in range(0, source.size, TILE_WIDTH):
        prefetch(band, ahead)
        ahead += LINE
        y, low = _step(kind, terms, at, load(source, frame, _HALF), low)
        store(target, frame, y)
        if wide:
            y, high = _step(kind, terms, at + _HALF, load(source, frame + _HALF, _HALF), high)
            store(target, frame + _HALF, y)
    for offset, state in ((state1, 1), (state0, 0)):
        store(terms, offset, low[state])
        store(terms, offset + _HALF, high[state])


@routine
def filter_tile(
    columns: Columns, copy: int, first: int, tile: Floats, frames: int, band: Floats, ahead: int
) -> None:
    """Filter in place the tile whose first column is `first`, with this copy of the state.

    To hide memory latency, it also prefetches a tile's worth of floats from `band[ahead]` on.
    """
    terms, passes, _, width = columns
    wide = width - first > _HALF  # Otherwise the upper half is padding.
    at = (copy * -(-width // TILE_WIDTH) + first // TILE_WIDTH) * terms.shape[1] * _TERM
    size = frames * TILE_WIDTH
    for step in range(len(passes)):
        kind = passes[step, 0]
        source, target = tile[passes[step, 1], :size], tile[passes[step, 2], :size]
        fetch = ahead + min(step, 1) * size // 2
        # With its kind a constant, each pass becomes a loop without branches.
        if kind == FIRST_ORDER:
            _pass(FIRST_ORDER, terms, at, source, target, band, fetch, wide)
        elif kind == TWO_FIRST_ORDER:
            _pass(TWO_FIRST_ORDER, terms, at, source, target, band, fetch, wide)
        elif kind == SECOND_ORDER:
            _pass(SECOND_ORDER, terms, at, source, target, band, fetch, wide)
        else:
            for frame in range(0, size, TILE_WIDTH):
                store(
                    target, frame, load(source, frame, TILE_WIDTH) + load(target, frame, TILE_WIDTH)
                )
        at += _TERM if kind == FIRST_ORDER else 2 * _TERM
