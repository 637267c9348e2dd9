"""Windowed-sinc low-pass filters, by Kaiser's formulas."""

import numpy as np

from ..allpass import Reals


def kaiser_length(db: float, transition: float) -> float:
    """Kaiser's estimate of the taps that hold errors `db` down, for a transition in cycles."""
    return (max(db, 21) - 7.95) / (14.36 * transition)


def kaiser_beta(db: float) -> float:
    """The window's shape that holds errors `db` down."""
    excess = max(db - 21, 0)
    return 0.1102 * (db - 8.7) if db > 50 else float(0.5842 * excess**0.4 + 0.07886 * excess)


def kaiser_lowpass(length: int, cutoff: float, db: float) -> Reals:
    """A windowed sinc with a gain of 1, which is 6 dB down at `cutoff` cycles per sample."""
    instants = np.arange(length) - (length - 1) / 2
    window = np.kaiser(length, kaiser_beta(db))
    return np.asarray(2 * cutoff * np.sinc(2 * cutoff * instants) * window)
