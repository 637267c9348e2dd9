"""The frequency response of an overlap-save filter: exactly 1, an edge, and then exactly 0.

The edge is the integral of a Kaiser window. The only error is then the tail of the impulse response
beyond the overlap, which is missing and also wraps around. The fits below bound the sum of both,
for two edges, at any frequency and any sample of a block.
"""

import functools

import numpy as np
from numpy.polynomial import Chebyshev

from ..allpass import Reals


def overlap(db: float, transition: float) -> float:
    """The samples that hold errors `db` down, from 30 dB on, for a transition in cycles."""
    return (0.068 * db + 0.2) / transition


def gains(frequencies: Reals, edge: float, stop: float, db: float) -> Reals:
    """The low-pass at these frequencies, in any unit that they share with the two edges."""
    across = np.clip(2 * (stop - abs(frequencies)) / (stop - edge) - 1, -1, 1)
    return np.asarray(_step(db)(across))


@functools.lru_cache(maxsize=16)
def _step(db: float) -> Chebyshev:
    beta = 0.11 * db - 0.3
    step = Chebyshev.interpolate(lambda x: np.i0(beta * np.sqrt(1 - x * x)), 30).integ(lbnd=-1)
    return step / step(1)
