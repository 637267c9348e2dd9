"""Runs the filters of `column_plan` down a strip, a section or two at a time.

Sections are in transposed direct form, and their state stays in registers for a whole pass.
"""

from .column_plan import FIRST_ORDER, SECOND_ORDER, TWO_FIRST_ORDER, Columns
from .compile import inline, routine
from .memory import LINE, Floats
from .path_tile import TILE_WIDTH
from .vector import Vector, load, prefetch, store

_TERM = 2 * TILE_WIDTH
"""Floats from one order's coefficients and state to the next's."""
_HALF = TILE_WIDTH // 2
"""A frame is taken in halves, or the state would not fit in sixteen registers."""

_State = tuple[Vector, Vector]


@inline
def _first_order(x: Vector, a: Vector, state: Vector) -> tuple[Vector, Vector]:
    y = a * x + state
    return y, x - a * y


@inline
def _step(kind: int, terms: Floats, at: int, x: Vector, state: _State) -> tuple[Vector, _State]:
    (near, far), a = state, load(terms, at, _HALF)
    if kind == SECOND_ORDER:
        y, later = _first_order(x, load(terms, at + _TERM, _HALF), near)
        return y, (a * (x - y) + far, later)
    y, near = _first_order(x, a, near)
    if kind == TWO_FIRST_ORDER:
        y, far = _first_order(y, load(terms, at + _TERM, _HALF), far)
    return y, (near, far)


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
    near = at + TILE_WIDTH
    far = near if kind == FIRST_ORDER else near + _TERM
    low = load(terms, near, _HALF), load(terms, far, _HALF)
    high = load(terms, near + _HALF, _HALF), load(terms, far + _HALF, _HALF)
    for frame in range(0, source.size, TILE_WIDTH):
        prefetch(band, ahead)
        ahead += LINE
        y, low = _step(kind, terms, at, load(source, frame, _HALF), low)
        store(target, frame, y)
        if wide:
            y, high = _step(kind, terms, at + _HALF, load(source, frame + _HALF, _HALF), high)
            store(target, frame + _HALF, y)
    for place, state in ((far, 1), (near, 0)):
        store(terms, place, low[state])
        store(terms, place + _HALF, high[state])


@routine
def filter_strip(
    columns: Columns, first: int, strip: Floats, frames: int, band: Floats, ahead: int
) -> None:
    """Filter the strip that begins with column `first`, in place.

    Meanwhile as many floats are fetched from `band[ahead]` on, which hides the wait for memory.
    """
    terms, passes, _, width = columns
    wide = width - first > _HALF  # Or else the upper half is padding.
    at, size = first // TILE_WIDTH * terms.shape[1] * _TERM, frames * TILE_WIDTH
    for step in range(len(passes)):
        kind = passes[step, 0]
        source, target = strip[passes[step, 1], :size], strip[passes[step, 2], :size]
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
