"""Measures a filter on the float32 kernel, where a bound on its error is too loose to tell."""

import numpy as np

from ...design.allpass import Reals
from ...design.pair import AllpassPair
from ...design.toolbox.weighted import Mix
from .branches import Branches

_CHUNK = 1 << 14
_MAX_SETTLING = 1 << 24


def tone_gains(design: AllpassPair, frequencies: Reals, db: float) -> Reals:
    """The RMS gain for each tone, in cycles per sample, once the transient is `db` dB down.

    NaN if that would take too long.
    """
    if (settling := design.settling(db)) > _MAX_SETTLING:
        return np.full(len(frequencies), np.nan)
    branches = Branches(Mix.of(design), real=False, signals=len(frequencies))
    tones = np.exp(2j * np.pi * np.outer(frequencies, np.arange(_CHUNK)))
    step = np.exp(2j * np.pi * _CHUNK * frequencies)[:, None]
    powers = []
    for start in range(0, settling * 9 // 8 + 2 * _CHUNK, _CHUNK):
        output = branches(tones.astype(np.complex64))
        if start >= settling:
            powers.append(np.square(abs(output[:, 0])).mean(axis=1, dtype=float))
        tones *= step
    return np.asarray(np.sqrt(np.mean(powers, axis=0)))
