"""Runs the all-pass sections of `sections` over a path tile, in transposed direct form II.

    first order:   y = a x + s,     s  <- x - a y
    second order:  y = a2 x + s1,   s1 <- a1 (x - y) + s2,   s2 <- x - a2 y

Layout: each column of the tile is a SIMD lane, and time runs down the rows. One pass applies as
many sections as the registers can hold the state of. The first pass may read from the band.
"""

from ..compile import routine
from ..memory import LINE, Floats
from ..simd.codelet import codelet, loop, switch
from ..simd.path_tile import NEAR, TILE_WIDTH
from ..simd.sanitize import any_nonfinite, magnitude
from ..simd.vector import (
    Vector,
    address,
    element,
    load,
    load_address,
    prefetch,
    prefetch_address,
    splat,
    store,
)
from ..target import LANES, REGISTERS
from .sections import PASSES, SOURCE, SUM, Columns, Pass

PREFETCHES = LANES // 8
"""How many prefetches of the next frames a pass issues for each frame."""
TILE_PITCH = 4 * TILE_WIDTH
"""Bytes from one row of a tile to the next."""
_TERM = 2 * TILE_WIDTH
"""Floats from one order's coefficients and state to the next's."""


def _section(x: Vector, terms: Floats, at: int, state: list[Vector | None]) -> list[Vector]:
    """The output, and then the next state. A state of None is one that stays in memory."""
    last = at + (len(state) - 1) * _TERM
    a = load(terms, last, LANES)
    y = a * x + state[0]
    if len(state) == 1:
        return [y, x - a * y]
    s2 = load(terms, last + TILE_WIDTH, LANES) if state[1] is None else state[1]
    s1, s2 = load(terms, at, LANES) * (x - y) + s2, x - a * y
    if state[1] is None:
        store(terms, last + TILE_WIDTH, s2)
    return [y, s1, s2]


def _pass(kind: Pass, terms: Floats, tile: Floats, job: tuple[int, ...]) -> Vector:
    """Returns the sum of the input's magnitudes if this kind of pass checks them, else zero."""
    at, source, pitch, target, end, ahead, stride = job
    columns, total = range(0, kind.width, LANES), splat(0.0, LANES)
    # With two branches 16 registers are too few, so the last section's state stays in memory.
    held = kind.order - (bool(kind.branches) and REGISTERS == 16)
    places = [at + n * _TERM + column for column in columns for n in range(held)]
    state = [*(load(terms, place + TILE_WIDTH, LANES) for place in places), total, source, ahead]
    for write in loop(target, end, TILE_WIDTH, state):
        (total, read, ahead), n = state[-3:], 0
        for _ in range(PREFETCHES):
            prefetch_address(ahead)
            ahead += stride
        for line in range(0, kind.width * kind.checks, LINE):
            prefetch_address(read + 4 * (NEAR + line))
        for column in columns:
            x, stop = load_address(read + 4 * column, LANES), n + held
            total = total + magnitude(x) if kind.checks else total
            outputs: list[Vector] = []
            for sections in (kind.cascade, *kind.branches):
                y = outputs[0] if outputs else x
                for count in sections:
                    kept = min(count, stop - n)
                    y, *after = _section(y, terms, places[n], [*state[n : n + kept], None][:count])
                    state[n : n + kept], n = after[:kept], n + kept
                outputs.append(y)
            store(tile, write + column, outputs[1] + outputs[2] if kind.branches else outputs[0])
        state[-3:] = total, read + pitch, ahead
    for place, value in zip(places, state, strict=False):
        store(terms, place + TILE_WIDTH, value)
    return state[-3]


@codelet
def _any_pass(kind: int, terms: Floats, tile: Floats, job: tuple[int, ...]) -> bool:
    """Returns whether the pass found a non-finite input."""
    found = [any_nonfinite(splat(0.0, LANES))]
    for case in switch(kind, range(SUM + 1), found):
        if case < SUM:
            # One non-finite value makes the sum non-finite, and summing is cheaper than testing.
            found[0] = any_nonfinite(_pass(PASSES[case], terms, tile, job))
            continue
        for at in loop(0, job[4], TILE_WIDTH):
            other = load_address(job[1] + 4 * at, TILE_WIDTH)
            store(tile, at, load(tile, at, TILE_WIDTH) + other)
    nonfinite: bool = found[0]
    return nonfinite


@codelet
def copy_state(source: Floats, read: int, target: Floats, write: int, order: int) -> None:
    """Copy one tile's state. `read` and `write` count tiles. Prefetches the next one's terms."""
    for at in loop(TILE_WIDTH, order * _TERM, _TERM):
        for line in range(-TILE_WIDTH, TILE_WIDTH, LINE):
            prefetch(source, (read + 1) * order * _TERM + at + line)
        store(
            target, write * order * _TERM + at, load(source, read * order * _TERM + at, TILE_WIDTH)
        )


@routine
def filter_tile(
    columns: Columns,
    number: int,
    width: int,
    source: tuple[int, int],
    tile: Floats,
    frames: int,
    ahead: int,
    stride: int,
) -> bool:
    """Filter `width` columns with the terms of tile `number`. Returns False if a
    pass that checks its input met a non-finite value.

    `source` is the address and the pitch in bytes of the input, which may be the tile itself. Each
    pass prefetches from the address `ahead` on, every `stride` bytes.
    """
    terms, passes, nonfinite = columns.terms, columns.passes, False
    for step in range(0, passes.size, 5):
        kind, column = element(passes, step), element(passes, step + 1)
        at = (number * terms.shape[1] + element(passes, step + 2)) * _TERM + column
        row, write = element(passes, step + 3), element(passes, step + 4) * tile.shape[1] + column
        read, pitch = source if row == SOURCE else (address(tile, row * tile.shape[1]), TILE_PITCH)
        job = at, read + 4 * column, pitch, write, write + frames * TILE_WIDTH, ahead, stride
        ahead += PREFETCHES * frames * stride
        if column < width:
            nonfinite |= _any_pass(kind, terms, tile, job)
    return not nonfinite
