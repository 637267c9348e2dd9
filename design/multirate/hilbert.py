"""Hilbert transformers as two real all-passes a quarter turn apart: Regalia, VI.

A half-band moved up by a quarter of the rate, G(-jz), passes the positive frequencies. A low-pass
to low-pass transformation of it then passes a band that is not symmetric about that quarter.
"""

import math

import numpy as np

from ..allpass import DELAY, Allpass, conjugate
from ..errors import RequestError
from ..limits import PASSBANDS, WIDEST_PASSBAND
from ..pair import AllpassPair
from ..toolbox.bands import half_the_rate
from ..toolbox.transform import rotated, tune_cutoff
from .qmf import QmfDesign


def quadrature_pair(design: QmfDesign, center: float = 0.25) -> AllpassPair:
    """The all-passes that give the real and the imaginary part, with their band about `center`."""
    if isinstance(design, Allpass):
        # The gains of the two conjugates are a quarter turn apart, and their poles become real.
        real, imaginary = (rotated(branch, 1j).sections for branch in (design, conjugate(design)))
        pair = AllpassPair(Allpass(real), Allpass(imaginary, -np.sign((design.gain**2).imag)))
    else:  # A0(-z²) and z^-1 A1(-z²), with the sign that leaves the first a gain of +1 at 0 Hz.
        poles = [np.sqrt(-path.poles) for path in design.paths]
        first, second = (Allpass.from_poles(np.concatenate([p, -p])) for p in poles)
        sign = (-1) ** sum(path.order for path in design.paths)
        pair = AllpassPair(first, Allpass([DELAY, *second.sections], sign))
    return pair if center == 0.25 else tune_cutoff(pair, 0.25, center)


def covering(low: float, high: float, rate: float, *, symmetric: bool) -> tuple[float, float]:
    """The half-band's passband that covers a band in Hz, and the centre to which it must move."""
    if not 0 < low < high < rate / 2:
        raise RequestError(
            f"the band {low:g} to {high:g} must rise, and lie between 0 and {half_the_rate(rate)}"
        )
    lower, upper = math.tan(math.pi * low / rate), math.tan(math.pi * high / rate)
    middle = 1.0 if symmetric else math.sqrt(lower * upper)
    passband = 1 - 4 * math.atan(min(lower / middle, middle / upper)) / math.pi
    if passband > WIDEST_PASSBAND:
        raise RequestError(
            f"the band {low:g} to {high:g} comes too near to 0 or to half the rate: narrow it"
        )
    return max(passband, PASSBANDS[0]), math.atan(middle) / math.pi
