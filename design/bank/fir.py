"""FIR prototypes with exactly linear phase, for analysis and for rebuilding a band.

The Remez exchange fails on long filters, so it runs at no more than 32 paths, and a cubic B-spline
interpolates its result to any larger number. Where even that is too long, a Kaiser window serves,
with about 40% more taps.
"""

import math
import warnings
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..allpass import Reals
from ..errors import RequestError
from ..filterbank import Bank
from ..fir import MAX_TAPS, FirBank
from ..limits import with_margin

_BASE_PATHS = 32
_MAX_REMEZ_TAPS = 1400
_MERGE_DB = 80
"""How far down the errors of a synthesis prototype lie."""


def fir_prototype(paths: int, passband: float, attenuation: float, ripple: float = 0.09) -> FirBank:
    """Within `ripple` dB of 1 across `passband`, and down beyond 1 - passband / 2 output rates."""
    if paths == 1:  # Nothing lies beyond the stop edge.
        return FirBank([1.0], 1, passband)
    goal = with_margin(attenuation)
    for taps in _candidates(paths, passband, goal, ripple):
        design = FirBank(taps.astype(np.float32), paths, passband)
        if design.ripple <= ripple and design.attenuation >= goal:
            return design
    raise RequestError(
        f"no FIR prototype of up to {MAX_TAPS} taps in float32 gives {attenuation:g} dB at a "
        f"passband of {passband:g}: ask for less attenuation or a narrower passband"
    )


def synthesis_prototype(analysis: Bank | FirBank, channels: int) -> FirBank:
    """The filter that rebuilds `channels` neighbours of a bank that is oversampled by two.

    It is a Nyquist filter divided by the analysis response, so the channels' overall responses add
    up to a pure delay whatever the analysis ripple and phase. That delay is a whole number of
    periods of the spacing, which keeps the channels' carriers in phase where they overlap.
    """
    hop, edge = analysis.channels, analysis.passband  # In spacings, the flat part ends at `edge`.
    span = 2 * math.ceil(kaiser_length(_MERGE_DB, 2 * edge - 1) / 2)
    lead = span + analysis.settling(_MERGE_DB) // hop
    size = 4 << lead.bit_length()  # The design's time span, in periods of the spacing.
    frequency = np.arange(int(edge * size) + 1) / size
    pulse = kaiser_lowpass(8 * span + 1, 0.5 / 8, _MERGE_DB)
    nyquist = abs(np.fft.rfft(pulse, 8 * size))[: len(frequency)]
    # An analysis output is made at the last sample of its frame, and so leads by hop - 1.
    cycles = frequency * (size // 2 + (hop - 1) / (2 * hop))
    wanted = nyquist * np.exp(-2j * np.pi * cycles) / analysis.response(frequency, 2 * hop)
    periods = np.fft.irfft(wanted, size * channels).reshape(size, channels)
    energy = (periods**2).sum(axis=1)
    negligible = 10 ** (-_MERGE_DB / 10) * energy.sum()
    first = np.searchsorted(energy.cumsum(), negligible)
    end = size - np.searchsorted(energy[::-1].cumsum(), negligible)
    return FirBank(periods[first:end].ravel(), channels // 2, min(1 - edge, 0.99))


def merge_delay(analysis: Bank | FirBank, synthesis: FirBank) -> int:
    """The delay of a split and a merge together, in periods of the spacing."""
    first = (analysis.delay - (analysis.channels - 1)) / analysis.channels
    return round((first + synthesis.delay / synthesis.channels) / 2)


def kaiser_length(db: float, transition: float) -> float:
    """Kaiser's estimate of the taps that hold errors `db` down, for a transition in cycles."""
    return (max(db, 21) - 7.95) / (14.36 * transition)


def kaiser_lowpass(length: int, cutoff: float, db: float) -> Reals:
    """A windowed sinc with a gain of 1, which is 6 dB down at `cutoff` cycles per sample."""
    excess = max(db - 21, 0)
    beta = 0.1102 * (db - 8.7) if db > 50 else 0.5842 * excess**0.4 + 0.07886 * excess
    instants = np.arange(length) - (length - 1) / 2
    return np.asarray(2 * cutoff * np.sinc(2 * cutoff * instants) * np.kaiser(length, beta))


def _candidates(paths: int, passband: float, goal: float, ripple: float) -> Iterator[Reals]:
    """Prototypes with a whole number of taps in each path, the shortest first."""
    from scipy.signal import remez

    transition, base = 1 - passband, min(paths, _BASE_PATHS)
    interpolated = paths > base
    flat, stop = 1 - 10 ** (-ripple / 20), 10 ** (-goal / 20)
    # The spline droops across the passband. Half of that counts, once the gain is centred.
    droop = (1 - np.sinc(passband / 2 / base) ** 4) / 2 * interpolated
    estimate = (-10 * math.log10(flat * stop) - 13) / (14.6 * transition)
    # The stopband falls by 12 dB an octave, or the aliases of M channels would add up.
    edges = [1 - passband / 2, *(e for e in (1.5, 2.5, 4.5, 8.5) if e < base / 2), base / 2]
    bands = [0, passband / 2, *np.ravel([(a, b - 1e-3) for a, b in pairwise(edges)])[:-1], base / 2]
    weights = [1, *((flat - droop) / stop * 4.0 ** np.arange(len(edges) - 1))]
    for count in range(max(int(0.9 * estimate), 2), int(1.3 * estimate) + 3):
        if count * base > _MAX_REMEZ_TAPS or flat < 2 * droop:
            break
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                length = count * base - 4 * interpolated
                taps = remez(
                    length, bands, np.eye(len(weights))[0], weight=weights, fs=base, grid_density=32
                )
        except ValueError:  # It did not converge.
            continue
        if np.isfinite(taps).all() and FirBank(taps, base, passband).attenuation >= goal - 1:
            yield (1 + droop) * _splined(taps, count, paths) if interpolated else taps
    least = max(goal, -20 * math.log10(flat))
    for db in least + np.arange(0.5, 12, 1.5):
        if (length := paths * math.ceil(kaiser_length(db, transition))) <= MAX_TAPS:
            yield kaiser_lowpass(length, 0.5 / paths, db)


def _splined(taps: Reals, count: int, paths: int) -> Reals:
    """`count` taps in each of `paths` paths, from a cubic B-spline with these coefficients."""
    instants = (np.arange(count * paths) + 0.5) * _BASE_PATHS / paths + 1.5
    whole, t = np.divmod(instants, 1)
    basis = (1 - t) ** 3, 3 * t**3 - 6 * t**2 + 4, -3 * t**3 + 3 * t**2 + 3 * t + 1, t**3
    padded = np.pad(taps, 5)
    result = sum(b * padded[whole.astype(int) + k] for k, b in enumerate(basis))
    return np.asarray(result * _BASE_PATHS / (6 * paths))
