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

from .compile import inline, monomorphic_kernel
from .memory import Floats, aligned_empty
from .subnormals import flush_subnormals, restore
from .vector import Vector, load, load_first, shuffle, store, store_first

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


def plan_nco(shifts: Sequence[float], rate: float) -> Nco:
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


@monomorphic_kernel
def rotate(nco: Nco, position: int, source: Floats, target: Floats) -> None:
    """Mix row r, which begins at sample `position`, with oscillator r, or all with the only one."""
    mode = flush_subnormals()
    origins, steps, table = nco
    for row in range(len(source)):
        oscillator = row % len(steps)
        phasor = _phasor(origins[oscillator] + steps[oscillator] * np.uint64(position))
        advance = _phasor(steps[oscillator] * np.uint64(_RUN // 2))
        at, end, entry = row * source.shape[1], (row + 1) * source.shape[1], oscillator * 2 * _RUN
        while at + _RUN <= end:
            for i in range(0, _RUN, _WIDTH):
                store(
                    target, at + i, _mixed(load(source, at + i, _WIDTH), table, entry + i, phasor)
                )
            phasor *= advance
            at += _RUN
        for i in range(0, end - at, _WIDTH):
            x = load_first(source, at + i, _WIDTH, end - at - i)
            store_first(target, at + i, _mixed(x, table, entry + i, phasor), end - at - i)
    restore(mode)
