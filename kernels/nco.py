"""Multiplies complex rows by tones whose phase never drifts.

Phases and steps are integers in which 2**64 is a whole turn, so they wrap by themselves and the
phase at any sample is one multiplication away.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .compile import inline, kernel
from .memory import Floats, aligned_empty
from .subnormals import flush_subnormals, restore
from .vector import Vector, load, load_first, shuffle, store, store_first

TURN = 1 << 64
_RADIANS = 2 * math.pi / TURN
_LANES = 16
_RUN = 128
"""Floats between updates of the float64 phasor. Within a run, a table gives the rest."""

_times_j = shuffle((i ^ 1 for i in range(_LANES)), negate=range(0, _LANES, 2))


class Nco(NamedTuple):
    """A tone a row. Its phase at sample n is `origins + n * steps`."""

    origins: NDArray[np.uint64]
    steps: NDArray[np.uint64]
    table: Floats
    """Each tone's first run: cosines, then sines, each twice over to match a complex sample."""


def plan_nco(shifts: Sequence[float], rate: float) -> Nco:
    """Nco of these frequencies, with phase zero at sample 0."""
    exact = (Fraction(float(shift)) / Fraction(float(rate)) for shift in shifts)
    steps = np.array([round(cycles * TURN) % TURN for cycles in exact], np.uint64)
    angles = np.outer(steps, np.arange(_RUN, dtype=np.uint64) // 2) * _RADIANS
    table = aligned_empty(len(steps), 2, _RUN)
    table[:, 0], table[:, 1] = np.cos(angles), np.sin(angles)
    return Nco(np.zeros_like(steps), steps, table)


def continued(old: Nco, new: Nco, position: int) -> Nco:
    """The new tones, taking over the old ones' phases at sample `position`."""
    return new._replace(origins=old.origins + (old.steps - new.steps) * np.uint64(position))


@inline
def _turned(x: Vector, table: Floats, at: int, phasor: complex) -> Vector:
    x = x * load(table, at, _LANES) + _times_j(x, x) * load(table, at + _RUN, _LANES)
    return x * phasor.real + _times_j(x, x) * phasor.imag


@inline
def _phasor(phase: np.uint64) -> complex:
    return complex(math.cos(phase * _RADIANS), math.sin(phase * _RADIANS))


@kernel
def rotate(tones: Nco, position: int, source: Floats, target: Floats) -> None:
    """Multiply row r, which begins at sample `position`, by tone r, or all rows by the only one."""
    mode = flush_subnormals()
    origins, steps, table = tones
    for row in range(len(source)):
        tone = row % len(steps)
        phasor = _phasor(origins[tone] + steps[tone] * np.uint64(position))
        advance = _phasor(steps[tone] * np.uint64(_RUN // 2))
        at, end, entry = row * source.shape[1], (row + 1) * source.shape[1], tone * 2 * _RUN
        while at + _RUN <= end:
            for i in range(0, _RUN, _LANES):
                store(
                    target, at + i, _turned(load(source, at + i, _LANES), table, entry + i, phasor)
                )
            phasor *= advance
            at += _RUN
        for i in range(0, end - at, _LANES):
            x = load_first(source, at + i, _LANES, end - at - i)
            store_first(target, at + i, _turned(x, table, entry + i, phasor), end - at - i)
    restore(mode)
