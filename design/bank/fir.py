"""FIR prototypes with exactly linear phase, for analysis and for rebuilding a band."""

import functools
import math
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from ..allpass import Reals
from ..errors import RequestError
from ..filterbank import Bank
from ..fir import MAX_TAPS, FirBank
from ..limits import with_margin
from .equiripple import FirMask, long_prototypes, short_prototypes
from .kaiser import kaiser_length, kaiser_lowpass

RIPPLE = 0.09
MERGED_PASSBAND = 0.8
"""A merge uses no more of a channel, and so is flat to 0.2 spacings beyond its outer centres."""
_MERGE_DB = 80
"""How far down the errors of a synthesis prototype lie."""


def fir_prototype(
    paths: int, passband: float, attenuation: float, ripple: float = RIPPLE, centered: bool = False
) -> FirBank:
    """Within `ripple` dB of 1 across `passband`, and down beyond 1 - passband / 2 output rates.

    The middle tap of a `centered` one falls on the first sample of a frame, so that the bank's
    delay is a whole number of output samples.
    """
    if paths == 1:  # Nothing lies beyond the stop edge.
        return FirBank([1.0], 1, passband)
    mask = FirMask(paths, passband, with_margin(attenuation), ripple, centered)
    candidates = chain(short_prototypes(mask), long_prototypes(mask), _windowed(mask))
    if design := _first_within(mask, candidates):
        return design
    raise RequestError(
        f"no FIR prototype of up to {MAX_TAPS} taps in float32 gives {attenuation:g} dB at a "
        f"passband of {passband:g}: ask for less attenuation or a narrower passband"
    )


@functools.lru_cache(maxsize=4)
def prototype_of_length(
    paths: int, passband: float, attenuation: float, length: int
) -> FirBank | None:
    """The prototype of a stored split, where another release or machine chose another length."""
    mask = FirMask(paths, passband, with_margin(attenuation), RIPPLE, bool(length % paths))
    windowed = _first_within(mask, _windowed(mask))
    if windowed and len(windowed.taps) == length:
        return windowed
    count = -(-length // paths)
    if count not in mask.counts:
        return None
    return _first_within(mask, chain(short_prototypes(mask, count), long_prototypes(mask, count)))


def synthesis_prototype(analysis: Bank | FirBank, channels: int) -> FirBank:
    """The filter that rebuilds `channels` neighbours of a bank that is oversampled by two.

    It is a Nyquist filter divided by the analysis response, so the channels' overall responses add
    up to a pure delay whatever the analysis ripple and phase. That delay is a whole number of
    periods of the spacing, which keeps the channels' carriers in phase where they overlap.
    """
    hop, edge = analysis.channels, min(analysis.passband, MERGED_PASSBAND)  # `edge` is in spacings.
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


def _first_within(mask: FirMask, candidates: Iterable[Reals]) -> FirBank | None:
    designs = (FirBank(taps.astype(np.float32), mask.paths, mask.passband) for taps in candidates)
    return next(
        (d for d in designs if d.ripple <= mask.ripple and d.attenuation >= mask.goal), None
    )


def _windowed(mask: FirMask) -> Iterator[Reals]:
    """Kaiser windows, with up to 60% more taps, for where the Remez exchange does not converge."""
    for db in max(mask.goal, -20 * math.log10(mask.flat)) + np.arange(0.5, 12, 1.5):
        count = math.ceil(kaiser_length(db, 1 - mask.passband))
        if (length := mask.length(count + count % 2 * mask.centered)) <= MAX_TAPS:
            yield kaiser_lowpass(length, 0.5 / mask.paths, db)
