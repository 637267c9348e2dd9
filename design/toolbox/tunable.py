"""The designs of the tunable blocks: a low-pass or a band-pass whose shape follows its width."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from ..allpass import Reals, decibels
from ..approximation.elliptic import edge_ratio
from ..errors import RequestError
from ..pair import AllpassPair
from ..precision import deepened, flattened, iir_error
from .bands import Band, Edge, checked_bands, edge_ranges, half_the_rate, worst_figures
from .classical import design_pair
from .lowpass import Kind
from .transform import tune_center, tune_cutoff

LINEARIZED_SPARE = 10
"""The dB by which a low-pass that is to be linearized betters both of its figures."""
_TONES = 4


@dataclass(frozen=True)
class Tunable:
    """A filter as first asked for, in Hz. `cutoff` is half of a band-pass's width."""

    cutoff: float
    transition: float | None
    ripple: float
    attenuation: float
    kind: Kind
    measure: Callable[[AllpassPair, Reals, float], Reals]
    """The gains that the kernel gives these tones, once its transient is so many dB down."""

    def lowpass(self, cutoff: float, rate: float, shift: float = 0) -> AllpassPair:
        """The low-pass for this cutoff, which the caller will move up by `shift` Hz."""
        stop = cutoff + self._transition(cutoff, rate)
        return self._pair(cutoff, stop, rate, shift)

    def bandpass(self, middle: float, width: float, rate: float) -> AllpassPair:
        """The real band-pass. One that reaches 0 Hz or half the rate has a single edge."""
        # The real transformation halves every width, as half the rate would.
        transition, top = self._transition(width / 2, rate / 2), rate / 2
        low, high = middle - width / 2, middle + width / 2
        below, above = max(low - transition, low / 2), min(high + transition, (high + top) / 2)
        if low <= 1e-6 * width:
            return self._pair(high, above, rate)
        if high >= top - 1e-6 * width:
            return self._pair(low, below, rate)
        return self._pair((low, high), (below, above), rate)

    @lru_cache(maxsize=64)  # noqa: B019
    def linearized(self, cutoff: float, rate: float) -> AllpassPair:
        """The first low-pass moved along its tangent, if that still meets the specification."""
        transition = self._transition(self.cutoff, rate)
        first = self._with_margin(
            self.cutoff, self.cutoff + 0.95 * transition, rate, LINEARIZED_SPARE
        )
        moved = tune_cutoff(first, self.cutoff, cutoff, linearized=True, rate=rate)
        stop = min(cutoff * (1 + transition / self.cutoff), 0.4999 * rate)
        bands = checked_bands(*edge_ranges(cutoff, stop, rate), 1, 1, rate)
        ripple, attenuation = worst_figures(moved.response, bands, moved.order)
        if ripple > self.ripple or attenuation < self.attenuation:
            raise RequestError(
                f"linearized from {self.cutoff:g} to {cutoff:g} Hz, the filter would have "
                f"{ripple:.2g} dB of ripple and {attenuation:.0f} dB of attenuation: start from "
                "a nearer cutoff, ask for less, or leave out linearized="
            )
        return moved

    def _transition(self, cutoff: float, rate: float) -> float:
        """In proportion to the cutoff, or less where the low-pass transformation makes it less."""
        first = self.transition or min(self.cutoff / 4, (rate / 2 - self.cutoff) / 2)
        if (reach := max(cutoff, self.cutoff + first)) >= rate / 2:
            raise RequestError(
                f"that filter reaches {reach:g} Hz from its centre, and must stay within "
                + half_the_rate(rate)
            )
        selectivity = edge_ratio(self.cutoff / rate, (self.cutoff + first) / rate)
        warped = math.atan(math.tan(math.pi * cutoff / rate) / selectivity) * rate / math.pi
        return min(first * cutoff / self.cutoff, warped - cutoff)

    def _pair(self, passes: Edge, stops: Edge, rate: float, shift: float = 0) -> AllpassPair:
        """The bound on float32's error can be 20 dB too high, so only a measurement refuses."""
        try:
            return self._with_margin(passes, stops, rate)
        except RequestError:
            if pair := self._measured(passes, stops, rate, shift):
                return pair
            raise

    @lru_cache(maxsize=64)  # noqa: B019
    def _with_margin(self, passes: Edge, stops: Edge, rate: float, spare: float = 0) -> AllpassPair:
        """The classical pair, with the margin that float32 takes away beside its edges."""
        ripple, attenuation = self.ripple / 10 ** (spare / 20), self.attenuation + spare
        design = partial(design_pair, passes, stops, kind=self.kind, rate=rate)
        plain = design(ripple=ripple, attenuation=attenuation)
        passing, stopping = (iir_error(plain.group_delay(e, rate).max()) for e in (passes, stops))
        return design(
            ripple=min(ripple, flattened(self.ripple, passing)),
            attenuation=max(attenuation, deepened(self.attenuation, stopping)),
        )

    @lru_cache(maxsize=64)  # noqa: B019
    def _measured(self, passes: Edge, stops: Edge, rate: float, shift: float) -> AllpassPair | None:
        """A pair whose output meets the specification, once it is moved up by `shift` Hz."""
        design = partial(design_pair, passes, stops, kind=self.kind, rate=rate)
        plain = design(ripple=self.ripple, attenuation=self.attenuation)
        pairs = [plain]
        with suppress(RequestError):  # The order may be too high for a margin.
            pairs.insert(0, design(ripple=self.ripple / 2, attenuation=self.attenuation + 6))
        bands = checked_bands(*edge_ranges(passes, stops, rate), 1, 1, rate)
        for pair in pairs:
            tones = [(f, band.passes) for band in bands for f in _critical_tones(pair, band)]
            tones += [(-f, passing) for f, passing in tones if shift]
            frequencies, passing = map(np.array, zip(*tones, strict=True))
            moved = tune_center(pair, shift, real=False, rate=rate) if shift else pair
            db = decibels(self.measure(moved, frequencies + shift / rate, self.attenuation + 10))
            if np.where(passing, abs(db) <= self.ripple, db <= -self.attenuation).all():
                return pair
        return None


def _critical_tones(pair: AllpassPair, band: Band) -> Reals:
    """The band's edges and ripple peaks with the most delay, and so the most error."""
    grid = band.fine_grid(pair.order)
    error = np.pad(abs(abs(pair.response(grid)) - band.passes), 1)
    peaks = grid[
        (error[1:-1] >= np.maximum(error[:-2], error[2:])) & (error[1:-1] > error.max() / 8)
    ]
    tones = np.unique(np.r_[peaks, band.low, band.high])
    return np.asarray(tones[np.argsort(-pair.group_delay(tones))[:_TONES]])
