"""The all-pass that, run backwards in time, cancels a filter's phase across its passband.

    conj(E(f)) · exp(2πj f lead) · H(f) = |H(f)|

E is fitted to the phase of H. Its gain is 1 at every frequency, so the mask of H is kept.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .allpass import Allpass, Complexes, Reals, decay_samples
from .approximation.lag_fit import fit_lag
from .errors import RequestError
from .filterbank import Bank
from .fir import FirBank
from .limits import PASSBANDS
from .mpath import MPath, band_grid
from .noise import HEADROOM, allpass_noise
from .pair import AllpassPair

Causal = Bank | FirBank | MPath | AllpassPair

TOLERANCE = math.radians(0.12)
"""Of the 0.2° promised. The rest is for peaks between the fitted frequencies, and truncation."""
LEAST_ATTENUATION = 60
"""A shallower stopband ripples the phase of an all-pass filter by more than the tolerance."""
MAX_ORDER = 32


class PhaseCorrection(NamedTuple):
    """What gives a filter zero phase, at its output rate."""

    allpass: Allpass
    """Runs backwards in time."""
    lead: int
    """The whole samples of delay that are left after it, and are dropped. May be negative."""
    overlap: int
    """How many samples after a block the backward run starts, so that it has settled."""

    @classmethod
    def of(cls, allpass: Allpass, lead: int, attenuation: float) -> "PhaseCorrection":
        """With an overlap that keeps the error of truncation `attenuation` dB below the signal."""
        # A tone beside the slowest pole leaves a transient of up to twice its amplitude.
        decay = decay_samples(allpass.poles, max(attenuation, LEAST_ATTENUATION) + 6)
        return cls(allpass, lead, max(allpass.order + decay, -lead))

    def is_quiet(self, bank: Bank, attenuation: float) -> bool:
        """Whether it may run before the bank, where its round-off noise reaches every channel."""
        noise = HEADROOM * allpass_noise(self.allpass) / math.sqrt(bank.channels)
        return bool(10 ** (-bank.guaranteed_attenuation / 20) + noise <= 10 ** (-attenuation / 20))

    @property
    def block(self) -> int:
        """The samples that one backward run gives: longer blocks cost less, and come later."""
        return max(3 * self.overlap, 256) if self.overlap else 1

    @property
    def look_ahead(self) -> int:
        """The most later samples that an output sample waits for."""
        return self.block - 1 + self.overlap + self.lead


def bank_correction(banks: Sequence[Bank | FirBank], attenuation: float) -> PhaseCorrection:
    """For a channel of an analysis bank, and of the synthesis bank that may follow it."""
    parts, (first, *_) = [(bank, 1) for bank in banks], banks
    return rate_change_correction(
        parts, first.channels, first.passband, attenuation, decimates=True
    )


def synthesis_after(analysis: Bank | FirBank) -> Bank | FirBank:
    """The same filter. FIR taps are delayed so that the two delay by whole frames together."""
    if isinstance(analysis, Bank):
        return analysis
    padding = -(round(2 * analysis.delay) + 1) % analysis.channels
    return FirBank(np.pad(analysis.taps, (padding, 0)), analysis.channels, analysis.passband)


def rate_change_correction(
    parts: Sequence[tuple[Causal, int]],
    factor: int,
    passband: float,
    attenuation: float,
    *,
    decimates: bool,
) -> PhaseCorrection:
    """At the low rate, for filters that each run at the high rate over their number."""
    # A decimator's output is made at the last sample of its frame, and has the time of the first.
    early = (factor - 1) / factor * decimates

    def response(frequency: Reals) -> Complexes:
        gains = [part.response(frequency * step / factor) for part, step in parts]
        return np.asarray(np.prod(gains, axis=0) * np.exp(2j * np.pi * frequency * early))

    delay = sum(part.delay * step for part, step in parts) / factor - early
    return _fitted(response, max(passband, PASSBANDS[0]), delay, attenuation)


def _fitted(
    response: Callable[[Reals], Complexes], passband: float, delay: float, attenuation: float
) -> PhaseCorrection:
    """The correction of the lowest order for a real low-pass.

    `response` takes cycles per output sample, and `delay` is about its group delay in such samples.
    """
    # A filter's poles crowd at the passband's edge, as these angles do.
    edge = math.tan(math.pi * passband / 2)
    warp = min(edge**-0.5, 1)
    angles = 2 * np.arctan(np.tan(band_grid(2 * math.atan(warp * edge), 240)[1:] / 2) / warp)
    undelayed = response(angles / (2 * np.pi)) * np.exp(1j * angles * delay)
    lag = angles * delay - np.unwrap(np.angle(undelayed))
    samples = round(lag[-1] / angles[-1])
    if samples >= 0 and abs(lag - samples * angles).max() <= TOLERANCE:
        return PhaseCorrection(Allpass(), samples, 0)
    # A pole nearer to the unit circle than the mask needs would only lengthen the overlap.
    largest = 1 - min(passband, 1 - passband) / 16
    for order in range(1, MAX_ORDER + 1):
        # The correction's lag at half the rate, in half turns, is its order and its lead.
        leads = range(samples - order - 1, max(samples - order + 2, 1) + 1)
        fits = [(fit_lag(order, angles, lag - lead * angles, TOLERANCE), lead) for lead in leads]
        if found := [
            PhaseCorrection.of(allpass, lead, attenuation)
            for allpass, lead in fits
            if allpass and abs(allpass.poles).max() < largest
        ]:
            return min(found, key=lambda correction: correction.overlap)
    raise RequestError(
        f"no all-pass of up to order {MAX_ORDER} gives this filter zero phase: ask for a narrower "
        "passband, or for another phase"
    )
