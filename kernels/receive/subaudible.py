"""Finds a CTCSS tone or a DCS word in windows of a discriminator's output below 300 Hz.

A window holds two DCS words of 23 bits. They are added, and sliced at the best bit timing; the word
counts if it explains most of the window. A bank of Goertzel filters, side by side in the SIMD
lanes, gives the spectrum under a Hann window; its peak counts if it has a large share of the power.

Layout: one real row per signal, in Hz at RATE. Window w begins at sample w · HOP.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..compile import monomorphic_kernel, routine
from ..memory import Floats
from ..simd.subnormals import flush_subnormals, restore
from ..simd.vector import load, splat, store
from ..target import LANES

BITS, _PER_BIT = 23, 5
RATE, _WORD = 672, BITS * _PER_BIT
"""Five samples for each bit at 134.4 baud."""
WINDOW, HOP = 2 * _WORD, 2 * BITS
SILENT = -1.0

_BINS, _LOWEST, _SPACING = 128, 58.0, 1.6
_GROUP = 4 * LANES
_LEAST_DEVIATION = 80.0
"""Hz. A transmitter sends 250 or more, and its mains hum is weaker."""
_LEAST_SHARE, _LEAST_CORRELATION = 0.35, 0.75
_HANN_BANDWIDTH = 1.5 * RATE / WINDOW


def subaudible_tables() -> Floats:
    """The Hann window, the Goertzel coefficients, and two rows of scratch."""
    tables = np.zeros((4, WINDOW), np.float32)
    tables[0] = np.hanning(WINDOW)
    tables[1, :_BINS] = 2 * np.cos(2 * np.pi / RATE * (_LOWEST + _SPACING * np.arange(_BINS)))
    return tables


@routine
def _word(x: Floats) -> int:
    """The bits in the order of their arrival, lowest first, or 0."""
    found, best = 0, _LEAST_CORRELATION**2
    for timing in range(_PER_BIT):
        word, sliced, energy = 0, 0.0, 0.0
        for bit in range(BITS):
            first = second = 0.0
            for n in range(timing + bit * _PER_BIT, timing + (bit + 1) * _PER_BIT):
                first += x[n]
                second += x[n - _WORD]
            word |= (first + second > 0) << bit
            sliced += abs(first + second)
            energy += first * first + second * second
        if sliced > WINDOW * _LEAST_DEVIATION and sliced * sliced > best * 2 * BITS * energy:
            found, best = word, sliced * sliced / (2 * BITS * energy)
    return found


@routine
def _tone(x: Floats, tables: Floats) -> float:
    """Its frequency in Hz, or 0."""
    hann, coefficients, power = tables[0], tables[1], tables[3]
    for at in range(0, _BINS, _GROUP):
        gain, newer, older = load(coefficients, at, _GROUP), splat(0.0, _GROUP), splat(0.0, _GROUP)
        for n in range(WINDOW):
            newer, older = gain * newer + (x[n] * hann[n] - older), newer
        store(power, at, newer * newer + older * older - gain * newer * older)
    peak, total = 1, 0.0
    for k in range(1, _BINS - 1):
        peak, total = k if power[k] > power[peak] else peak, total + power[k]
    below, top, above = power[peak - 1], power[peak], power[peak + 1]
    if (
        top < (_LEAST_DEVIATION * WINDOW / 4) ** 2
        or top * _HANN_BANDWIDTH < _LEAST_SHARE * total * _SPACING
        or not (0 < below < top and 0 < above <= top)
    ):
        return 0.0
    left, right = math.log(top / below), math.log(top / above)
    return float(_LOWEST + _SPACING * (peak + (left - right) / (2 * (left + right))))


@monomorphic_kernel
def find_subaudible(
    tables: Floats, source: Floats, hertz: NDArray[np.float64], words: NDArray[np.intp]
) -> None:
    """Fill `hertz` and `words`, by row and window. A window of zeros has the tone SILENT."""
    mode = flush_subnormals()
    x = tables[2]
    for row in range(len(source)):
        for window in range(hertz.shape[1]):
            given, total, sounds = source[row, window * HOP :], 0.0, False
            for n in range(WINDOW):
                total, sounds = total + given[n], sounds | (given[n] != 0)
            for n in range(WINDOW):
                x[n] = given[n] - np.float32(total / WINDOW)
            hertz[row, window] = _tone(x, tables) if sounds else SILENT
            words[row, window] = _word(x) if sounds else 0
    restore(mode)
