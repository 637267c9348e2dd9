"""The coefficients of a Farrow interpolator: a linear-phase FIR with any fractional delay."""

import functools
import math

import numpy as np

from ..allpass import Reals

DEGREE = 3
_OVERSAMPLING = 8
"""Points per tap at which a design is checked."""
_MAX_CHECKED_TAPS = 2048


@functools.lru_cache(maxsize=256)
def interpolation_table(pass_edge: float, stop_edge: float, error: float, multiple: int) -> Reals:
    """A Kaiser-windowed sinc as cubic pieces, of shape (segments, 4, taps).

    The gain is within `error` of 1 up to `pass_edge` and of 0 from `stop_edge` on; the edges are
    in cycles per sample, and the second may lie above 0.5. `multiple` divides `taps`.

    The signal at `n + taps / 2 - 1 + (s + t) / segments`, for t from 0 to 1, is the sum over k
    of sample n + k times the polynomial in t whose coefficients are `table[s, :, k]`.
    """
    db, cutoff = -20 * math.log10(error) + 1, (pass_edge + stop_edge) / 2
    while True:
        taps = multiple * math.ceil((db - 8) / (14.36 * (stop_edge - pass_edge)) / multiple)
        shape = (taps, cutoff, 0.1102 * (db - 8.7))
        if _worst_error(shape, pass_edge, stop_edge) <= error:
            break
        db += 1
    # A cubic through Chebyshev nodes misses a tone of w radians per segment by w^4 / 3072.
    segments = math.ceil(2 * math.pi * stop_edge / (3072 * error / 8) ** 0.25)
    nodes = (1 + np.polynomial.chebyshev.chebpts1(DEGREE + 1)) / 2
    fractions = (np.arange(segments)[:, None] + nodes) / segments
    values = _windowed_sinc(fractions[..., None] + taps / 2 - 1 - np.arange(taps), *shape)
    table: Reals = np.linalg.inv(np.vander(nodes, increasing=True)) @ values
    table.flags.writeable = False
    return table


def _windowed_sinc(instants: Reals, taps: int, cutoff: float, beta: float) -> Reals:
    window = np.i0(beta * np.sqrt(1 - (2 * instants / taps) ** 2)) / np.i0(beta)
    return np.asarray(2 * cutoff * np.sinc(2 * cutoff * instants) * window)


def _worst_error(shape: tuple[int, float, float], pass_edge: float, stop_edge: float) -> float:
    taps, cutoff, beta = shape
    # A windowed sinc keeps its shape when scaled in time, so a long, narrow one is checked shorter.
    if (scale := taps / _MAX_CHECKED_TAPS) > 1 and scale * stop_edge < 0.5:
        shape = _MAX_CHECKED_TAPS, cutoff * scale, beta
        pass_edge, stop_edge = pass_edge * scale, stop_edge * scale
    count = shape[0] * _OVERSAMPLING
    impulse = (
        _windowed_sinc((np.arange(count) + 0.5) / _OVERSAMPLING - shape[0] / 2, *shape)
        / _OVERSAMPLING
    )
    size = 16 << count.bit_length()
    edges = np.exp(-2j * np.pi * np.outer([pass_edge, stop_edge], np.arange(count) / _OVERSAMPLING))
    gain = abs(np.concatenate([np.fft.rfft(impulse, size), edges @ impulse]))
    frequency = np.concatenate([np.fft.rfftfreq(size, 1 / _OVERSAMPLING), [pass_edge, stop_edge]])
    return float(
        max(abs(gain[frequency <= pass_edge] - 1).max(), gain[frequency >= stop_edge].max())
    )
