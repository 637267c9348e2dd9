"""Runs the all-pass sections of `sections` over a path tile, in transposed direct form II.

    first order:   y = a x + s,     s  <- x - a y
    second order:  y = a2 x + s1,   s1 <- a1 (x - y) + s2,   s2 <- x - a2 y

Layout: each column of the tile is a SIMD lane, and time runs down the rows. One pass applies as
many sections as the registers can hold the state of. The first pass may read from the band.
"""

from itertools import islice
from typing import TypeAlias

from ..compile import inline, routine
from ..memory import LINE, Floats
from ..simd.codelet import codelet, loop, switch
from ..simd.path_tile import NEAR, TILE_WIDTH
from ..simd.sanitize import any_nonfinite, magnitude, zero_nonfinite
from ..simd.vector import (
    Vector,
    address,
    element,
    load,
    load_address,
    prefetch,
    prefetch_input,
    splat,
    store,
)
from ..target import LANES, REGISTERS
from .sections import PASSES, SOURCE, SUM, Columns, Pass

PREFETCHES = LANES // 8
"""How many prefetches of the next frames a pass issues for each frame."""
TILE_PITCH = 4 * TILE_WIDTH
"""Bytes from one row of a tile to the next."""
_WIDE = 2048
"""From so many bytes in a frame on, a pass also prefetches the columns of a later tile. With fewer
that costs time, so it prefetches the line that it is about to load, which costs next to none."""
_MANY_TILES = 8
"""The terms of so many tiles do not stay in the L1 cache, so the next one's are prefetched."""
_TERM = 2 * TILE_WIDTH
"""Floats from one order's coefficients and state to the next's."""

_Registers: TypeAlias = dict[tuple[int, int], Vector]
"""The coefficients or states that stay in registers, by their order and first column."""


def _section(x: Vector, a: list[Vector], s: list[Vector]) -> list[Vector]:
    """The output, and then the next state."""
    y = a[-1] * x + s[0]
    return [y, x - a[0] * y] if len(a) == 1 else [y, a[0] * (x - y) + s[1], x - a[1] * y]


def _pass(kind: Pass, terms: Floats, tile: Floats, job: tuple[int, ...]) -> bool:
    """Returns True if this kind of pass checks its input, and found that it may be non-finite.

    A pass is `tentative` if its input is not overwritten, so that it can be repeated. On returning
    True it then leaves the state as it was.
    """
    at, source, pitch, target, end, ahead, stride, near, tentative = job
    columns = range(0, kind.width, LANES)
    places = [(order, column) for column in columns for order in range(kind.order)]
    # 16 registers are too few for the coefficients, and for the last state of two branches.
    fixed = [p for p in places if p[0] < sum(kind.cascade) and REGISTERS > 16]
    held = [p for p in places if p[0] < kind.order - (bool(kind.branches) and REGISTERS == 16)]

    assert held == places or not kind.checks, "a state in memory changes even in a tentative pass"

    def offset(place: tuple[int, int]) -> int:
        return at + place[0] * _TERM + place[1]

    def read(places: list[tuple[int, int]], known: _Registers, shift: int = 0) -> list[Vector]:
        return [known[p] if p in known else load(terms, offset(p) + shift, LANES) for p in places]

    coefficients = dict(zip(fixed, read(fixed, {}), strict=True))
    carried = [splat(0.0, LANES), source, ahead, *read(held, {}, TILE_WIDTH)]
    for write in loop(target, end, TILE_WIDTH, carried):
        (total, source, ahead), state = carried[:3], dict(zip(held, carried[3:], strict=True))
        for _ in range(PREFETCHES):
            prefetch_input(ahead)
            ahead += stride
        for line in range(0, kind.width * kind.checks, LINE):
            prefetch_input(source + near + 4 * line)
        waiting = iter(places)
        for column in columns:
            x = load_address(source + 4 * column, LANES)
            total = total + magnitude(x) if kind.checks else total
            outputs: list[Vector] = []
            for sections in (kind.cascade, *kind.branches):
                y = outputs[0] if outputs else x
                for count in sections:
                    own = list(islice(waiting, count))
                    y, *after = _section(y, read(own, coefficients), read(own, state, TILE_WIDTH))
                    for place, value in zip(own, after, strict=True):
                        if place in state:
                            state[place] = value
                        else:
                            store(terms, offset(place) + TILE_WIDTH, value)
                outputs.append(y)
            store(tile, write + column, outputs[1] + outputs[2] if kind.branches else outputs[0])
        carried[:] = total, source + pitch, ahead, *state.values()
    # One non-finite value makes the sum non-finite, and summing is cheaper than testing.
    found: bool = any_nonfinite(carried[0])
    for _ in loop(found * tentative, 1, 1):  # Once, unless both are true.
        for place, value in zip(held, carried[3:], strict=True):
            store(terms, offset(place) + TILE_WIDTH, value)
    return found


@codelet
def _any_pass(kind: int, terms: Floats, tile: Floats, job: tuple[int, ...]) -> bool:
    found: list[bool] = [any_nonfinite(splat(0.0, LANES))]
    for case in switch(kind, range(SUM + 1), found):
        if case < SUM:
            found[0] = _pass(PASSES[case], terms, tile, job)
            continue
        for at in loop(0, job[4], TILE_WIDTH):
            other = load_address(job[1] + 4 * at, TILE_WIDTH)
            store(tile, at, load(tile, at, TILE_WIDTH) + other)
    return found[0]


@inline
def _copy_finite(source: tuple[int, int], tile: Floats, frames: int) -> bool:
    """Copy the input to the tile's row 1. Returns whether a non-finite value was set to zero."""
    found = False
    for frame in range(frames):
        x = load_address(source[0] + frame * source[1], TILE_WIDTH)
        found |= any_nonfinite(x)
        store(tile, tile.shape[1] + frame * TILE_WIDTH, zero_nonfinite(x))
    return found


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
    """Filter `width` columns with the terms of tile `number`.

    `source` is the address and the pitch in bytes of the input. Unless that is the tile itself, and
    with `columns.checks`, non-finite values are taken as zero. Returns whether there were none.
    Each pass prefetches from the address `ahead` on, every `stride` bytes.
    """
    terms, passes, nonfinite = columns.terms, columns.passes, False
    size = terms.shape[1] * _TERM
    for line in range(0, size if len(terms) >= _MANY_TILES else 0, LINE):
        prefetch(terms, (number + 1) * size + line)
    for step in range(0, passes.size, 5):
        kind, column = element(passes, step), element(passes, step + 1)
        at = number * size + element(passes, step + 2) * _TERM + column
        row, write = element(passes, step + 3), element(passes, step + 4) * tile.shape[1] + column
        read, pitch = source if row == SOURCE else (address(tile, row * tile.shape[1]), TILE_PITCH)
        end, near = write + frames * TILE_WIDTH, 4 * NEAR if abs(pitch) >= _WIDE else 0
        tentative = row == SOURCE and read != address(tile, 0)
        for _ in range(2 if column < width else 0):  # The second try is on a finite copy.
            job = at, read + 4 * column, pitch, write, end, ahead, stride, near, tentative
            if not (_any_pass(kind, terms, tile, job) and tentative):
                break
            nonfinite |= _copy_finite(source, tile, frames)
            read, pitch, tentative = address(tile, tile.shape[1]), TILE_PITCH, False
        ahead += PREFETCHES * frames * stride
    return not nonfinite
