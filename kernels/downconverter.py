"""One zone of an M-path filter with first-order sections, in one sweep over the band.

With no DFT to feed, nothing is transposed: each frame passes its paths and is summed through the
rotators as it is read. A shift of the band splits into a turn for each path, which goes into the
rotators, and a turn for each frame.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .compile import inline, kernel, routine
from .farrow import pair_sum
from .memory import Floats, aligned_zeros
from .subnormals import flush_subnormals, restore
from .vector import Vector, load, prefetch, shuffle, splat, store

_LANES = 16
_USUAL_ORDER = 3
_AHEAD = 512
_times_j = shuffle((i ^ 1 for i in range(_LANES)), negate=range(0, _LANES, 2))


class Downconverter(NamedTuple):
    width: int
    """Floats in a frame."""
    turn: float
    """Radians by which each frame is turned against the one before."""
    terms: Floats
    """For each vector of a frame: cosines, sines, and each section's coefficients and state."""
    frame: Floats
    """Room for a frame that is not whole in one call's input."""


def plan_downconverter(paths: Sequence[Sequence[float]], zone: int, shift: float) -> Downconverter:
    """`paths[p]` are the coefficients for sample p of a frame; `shift` is in cycles a sample."""
    size, order = len(paths), max(map(len, paths))
    angles = -2 * np.pi * (zone * np.arange(size) % size / size + shift * np.arange(size))
    table = np.zeros((size + -size % (_LANES // 2), 2 + 2 * order))
    table[:size, 0], table[:size, 1] = np.cos(angles) / size, np.sin(angles) / size
    table[:, 2::2] = 1  # Such a section passes its input.
    table[:size, 2::2] = [[*path, *[1] * (order - len(path))] for path in paths]
    terms = aligned_zeros(2 * len(table) // _LANES, table.shape[1], _LANES)
    terms[:] = np.repeat(table, 2, axis=0).reshape(len(terms), _LANES, -1).swapaxes(1, 2)
    frame = aligned_zeros(2 * len(table))
    return Downconverter(2 * size, -2 * math.pi * shift * size, terms, frame)


@inline
def _sum(
    terms: Floats, order: int, turned: bool, phasor: complex, band: Floats, read: int
) -> Vector:
    cosines = sines = splat(0.0, _LANES)
    real, imaginary = splat(phasor.real, _LANES), splat(phasor.imag, _LANES)
    at = 0
    for _ in range(len(terms)):
        prefetch(band, read + _AHEAD)
        x = load(band, read, _LANES)
        if turned:
            x = x * real + _times_j(x, x) * imaginary
        for section in range(1, order + 1):
            place = at + 2 * _LANES * section
            a = load(terms, place, _LANES)
            y = a * x + load(terms, place + _LANES, _LANES)
            store(terms, place + _LANES, x - a * y)
            x = y
        cosines = cosines + x * load(terms, at, _LANES)
        sines = sines + x * load(terms, at + _LANES, _LANES)
        at += 2 * _LANES * (order + 1)
        read += _LANES
    return pair_sum(cosines + _times_j(sines, sines))


@routine
def _frames(
    zone: Downconverter, angle: float, band: Floats, out: Floats, first: int, end: int
) -> None:
    """Outputs `first` to `end` from the start of `band`; output 0 is turned by `angle`."""
    terms, turned = zone.terms, zone.turn != 0
    order, read = terms.shape[1] // 2 - 1, 0
    phasor, advance = cmath.rect(1.0, angle + first * zone.turn), cmath.rect(1.0, zone.turn)
    for write in range(2 * first, 2 * end, 2):
        # With constants, the loops over sections unroll.
        if order != _USUAL_ORDER:
            store(out, write, _sum(terms, order, turned, phasor, band, read))
        elif turned:
            store(out, write, _sum(terms, _USUAL_ORDER, True, phasor, band, read))
        else:
            store(out, write, _sum(terms, _USUAL_ORDER, False, phasor, band, read))
        phasor *= advance
        read += zone.width


@kernel
def downconvert(
    zone: Downconverter, angle: float, held: int, whole: Floats, band: Floats, out: Floats
) -> None:
    """Fill `out` from the `held` floats of a frame and from `band`, and hold what is left.

    `whole` is `zone.frame`, read-only like the band.
    """
    mode = flush_subnormals()
    width, frame, count = zone.width, zone.frame, out.size // 2
    done = read = 0
    while read < band.size:
        # The last vector of a frame may reach beyond it, but must not reach beyond the band.
        direct = 0 if held else (band.size - read - frame.size) // width + 1
        if direct > 0:
            _frames(zone, angle, band[read:], out, done, done + direct)
            done, read = done + direct, read + direct * width
            continue
        taken = min(width - held, band.size - read)
        for i in range(np.uint64(taken)):
            frame[np.uint64(held) + i] = band[np.uint64(read) + i]
        held, read = 0, read + taken
        if done < count:
            _frames(zone, angle, whole, out, done, done + 1)
            done += 1
    restore(mode)
