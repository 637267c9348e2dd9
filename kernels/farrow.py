"""Reads complex rows between their samples, each row through a filter of its own.

A place in a row is a whole number of samples and a fraction in which 2**64 is one sample, so
that stepping from output to output never drifts.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .compile import inline, kernel
from .memory import Floats, Indices, aligned_empty
from .subnormals import flush_subnormals, restore
from .vector import Vector, load, shuffle, splat, store

BITS = 64
TAPS = 8
"""A filter's taps number a multiple of this."""
_LANES = 2 * TAPS

_low8, _high8 = shuffle(range(8)), shuffle(range(8, 16))
_low4, _high4 = shuffle(range(4)), shuffle(range(4, 8))
_low2, _high2 = shuffle(range(2)), shuffle(range(2, 4))


class FarrowTables(NamedTuple):
    """A filter and a shift a row."""

    weights: Floats
    """For each filter, segment and vector of taps: the four coefficients of their cubics."""
    starts: Indices
    segments: Indices
    taps: Indices
    wholes: Indices
    """With `fractions`: how far the row's first tap lies from the place of an output."""
    fractions: NDArray[np.uint64]


def plan_farrow(tables: Sequence[NDArray[np.float64]], shifts: Sequence[int]) -> FarrowTables:
    """For tables of shape (segments, 4, taps), and shifts in which 2**64 is one sample."""
    distinct = {id(table): table for table in tables}
    packed = [
        np.repeat(table, 2, axis=2).reshape(len(table), 4, -1, _LANES).swapaxes(1, 2).ravel()
        for table in distinct.values()
    ]
    *starts, size = np.cumsum([0, *map(len, packed)])
    weights = aligned_empty(size)
    weights[:] = np.concatenate(packed)
    start_of = dict(zip(distinct, starts, strict=True))
    return FarrowTables(
        weights,
        np.array([start_of[id(table)] for table in tables], np.intp),
        np.array([table.shape[0] for table in tables], np.intp),
        np.array([table.shape[2] for table in tables], np.intp),
        np.array([shift >> BITS for shift in shifts], np.intp),
        np.array([shift % (1 << BITS) for shift in shifts], np.uint64),
    )


@inline
def pair_sum(x: Vector) -> Vector:
    """Of 16 lanes, the sum of the even ones and that of the odd ones."""
    eight = _low8(x, x) + _high8(x, x)
    four = _low4(eight, eight) + _high4(eight, eight)
    return _low2(four, four) + _high2(four, four)


@kernel
def interpolate(
    readers: FarrowTables,
    whole: int,
    fraction: np.uint64,
    whole_step: int,
    fraction_step: np.uint64,
    source: Floats,
    target: Floats,
) -> None:
    """Fill each row of `target` from that of `source`, from this place on and in these steps."""
    mode = flush_subnormals()
    weights, half = readers.weights, np.uint64(32)
    for row in range(len(target)):
        part = fraction + readers.fractions[row]
        sample = whole + readers.wholes[row] + (part < fraction)
        segments, floats = np.uint64(readers.segments[row]), 2 * readers.taps[row]
        table, first = readers.starts[row], row * source.shape[1]
        for write in range(row * target.shape[1], (row + 1) * target.shape[1], 2):
            scaled = np.int64((part >> half) * segments)
            t = splat(np.float32(scaled & 0xFFFFFFFF) * np.float32(2.0**-32), _LANES)
            at, read = table + (scaled >> 32) * 4 * floats, first + 2 * sample
            end, total = read + floats, splat(0.0, _LANES)
            while read < end:
                weight = load(weights, at + 3 * _LANES, _LANES) * t
                weight = (weight + load(weights, at + 2 * _LANES, _LANES)) * t
                weight = (weight + load(weights, at + _LANES, _LANES)) * t
                weight = weight + load(weights, at, _LANES)
                total = total + weight * load(source, read, _LANES)
                at += 4 * _LANES
                read += _LANES
            store(target, write, pair_sum(total))
            part += fraction_step
            sample += whole_step + (part < fraction_step)
    restore(mode)
