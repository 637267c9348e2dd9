"""A numerically controlled oscillator (NCO) and mixer.

    y[n] = x[n] exp(2πj (origin + n · step) / 2**64)

The phase accumulator has 64 bits and wraps by itself, so the phase at any sample is exact and one
multiplication away.

Layout: rows hold interleaved complex samples, mixed in runs of 64. A table gives the phasors within
a run, and a float64 phasor the phase at its start.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compile import inline, monomorphic_kernel
from ..memory import Floats, Indices, aligned_empty
from ..simd.subnormals import flush_subnormals, restore
from ..simd.vector import Vector, load, load_first, shuffle, store, store_first

TURN = 1 << 64
"""One cycle of the phase accumulator."""
_RADIANS = 2 * math.pi / TURN
_WIDTH = 16
_RUN = 128
"""Floats between updates of the float64 phasor."""

_times_j = shuffle((i ^ 1 for i in range(_WIDTH)), negate=range(0, _WIDTH, 2))


class Nco(NamedTuple):
    """One oscillator per row. Its phase at sample n is `origins + n * steps`."""

    origins: NDArray[np.uint64]
    steps: NDArray[np.uint64]
    table: Floats
    """Each oscillator's first run: cosines, then sines, each doubled to match a complex sample."""


def prepare_nco(shifts: Sequence[float], rate: float) -> Nco:
    """Oscillators at these frequencies, in the units of `rate`, with phase zero at sample 0."""
    exact = (Fraction(float(shift)) / Fraction(float(rate)) for shift in shifts)
    steps = np.array([round(cycles * TURN) % TURN for cycles in exact], np.uint64)
    angles = np.outer(steps, np.arange(_RUN, dtype=np.uint64) // 2) * _RADIANS
    table = aligned_empty(len(steps), 2, _RUN)
    table[:, 0], table[:, 1] = np.cos(angles), np.sin(angles)
    return Nco(np.zeros_like(steps), steps, table)


def continued(old: Nco, new: Nco, position: int) -> Nco:
    """`new`, made phase-continuous with `old` at sample `position`."""
    return new._replace(origins=old.origins + (old.steps - new.steps) * np.uint64(position))


@inline
def _mixed(x: Vector, table: Floats, at: int, phasor: complex) -> Vector:
    x = x * load(table, at, _WIDTH) + _times_j(x, x) * load(table, at + _RUN, _WIDTH)
    return x * phasor.real + _times_j(x, x) * phasor.imag


@inline
def _phasor(phase: np.uint64) -> complex:
    return complex(math.cos(phase * _RADIANS), math.sin(phase * _RADIANS))


@inline
def _mix_row(
    nco: Nco, oscillator: int, position: int, source: Floats, row: int, target: Floats, end: int
) -> None:
    """The result ends at the float `end` of `target`."""
    origins, steps, table = nco
    phasor = _phasor(origins[oscillator] + steps[oscillator] * np.uint64(position))
    advance = _phasor(steps[oscillator] * np.uint64(_RUN // 2))
    read, write, entry = row * source.shape[1], end - source.shape[1], oscillator * 2 * _RUN
    while write + _RUN <= end:
        for i in range(0, _RUN, _WIDTH):
            x = load(source, read + i, _WIDTH)
            store(target, write + i, _mixed(x, table, entry + i, phasor))
        phasor *= advance
        read, write = read + _RUN, write + _RUN
    for i in range(0, end - write, _WIDTH):
        x = load_first(source, read + i, _WIDTH, end - write - i)
        store_first(target, write + i, _mixed(x, table, entry + i, phasor), end - write - i)


@monomorphic_kernel
def rotate(nco: Nco, position: int, source: Floats, target: Floats) -> None:
    """Mix row r, which begins at sample `position`, with oscillator r, or all with the only one."""
    mode = flush_subnormals()
    for row in range(len(source)):
        end = (row + 1) * source.shape[1]
        _mix_row(nco, row % len(nco.steps), position, source, row, target, end)
    restore(mode)


@monomorphic_kernel
def rotate_picked(nco: Nco, position: int, source: Floats, pairs: Indices, target: Floats) -> None:
    """For each pair (r, s), mix row s with oscillator r into the end of row r of `target`."""
    mode = flush_subnormals()
    for n in range(len(pairs)):
        end = (pairs[n, 0] + 1) * target.shape[1]
        _mix_row(nco, pairs[n, 0], position, source, pairs[n, 1], target, end)
    restore(mode)
