"""Rounding to single precision so that the errors of a long cascade cancel."""

import numpy as np

from ..allpass import Allpass, Reals


def round_together(allpass: Allpass, angles: Reals, weights: Reals | float = 1.0) -> Allpass:
    """The real all-pass with float32 coefficients whose phase at `angles` has moved least.

    Coefficients are rounded one at a time, and those still free make up for each error
    (Babai's nearest plane). Plain rounding limits an order of 60 to about 115 dB.
    """
    if not allpass.multipliers:
        return allpass
    values = np.array([a for section in allpass.sections for a in section[1:]], dtype=float)
    delay = np.exp(-1j * angles)
    sensitivity = np.column_stack(
        [
            (delay**tap / np.polyval(section[::-1], delay)).imag * weights
            for section in allpass.sections
            for tap in range(1, len(section))
        ]
    )
    # The least sensitive goes last, when nothing is left to make up for it.
    order = np.argsort(
        np.linalg.norm(sensitivity, axis=0) * abs(np.spacing(values.astype(np.float32)))
    )
    # A small penalty on every change keeps the changes within the linear model.
    penalty = 1e-3 * abs(sensitivity).mean() * np.eye(len(values))
    triangle = np.asarray(np.linalg.qr(np.vstack([sensitivity[:, order], penalty]), mode="r"))
    errors = np.zeros(len(values))
    for place in reversed(range(len(values))):
        wanted = values[order[place]]
        rounded = float(np.float32(wanted - triangle[place] @ errors / triangle[place, place]))
        values[order[place]], errors[place] = rounded, rounded - wanted
    ends = np.cumsum([len(section) - 1 for section in allpass.sections])
    return Allpass((1.0, *tail) for tail in np.split(values, ends[:-1]))
