"""Filters with any bands and weights, by approximating a phase: Renfors, IV-A and IV-B."""

import itertools
import math
from collections.abc import Sequence
from functools import cache, partial
from typing import Literal

import numpy as np

from ..allpass import DELAY, Allpass, Reals
from ..approximation.phase_fit import lowest_order
from ..errors import RequestError
from ..pair import AllpassPair
from .bands import Band, Curve, Limit, Ranges, checked_bands, curves
from .staircase import Fit, Limits, fit_staircase
from .transform import negated

MAX_MULTIPLIERS = {"linear": 100, "nonlinear": 40}
_MARGIN = 0.99  # For peaks between the points of the grid.


def design_multiband(
    pass_bands: Ranges,
    stop_bands: Ranges,
    *,
    ripple: Limit = 0.1,
    attenuation: Limit = 80,
    phase: Literal["nonlinear", "linear"] = "nonlinear",
    phase_error: Limit = 1.0,
    delay_error: Limit | None = None,
    delays: int = 0,
    multipliers: int | None = None,
    rate: float = 1.0,
) -> AllpassPair:
    """Design the real all-pass pair with the fewest multipliers for any set of bands.

    Args:
        pass_bands: The (low, high) of each passband, in Hz.
        stop_bands: The (low, high) of each stopband, in Hz.
        ripple: The passband ripple in dB: one figure, one per band, or a function of frequency.
        attenuation: The stopband attenuation in dB, in the same forms.
        phase: With "linear" one branch is a pure delay.
        phase_error: With linear phase, the greatest deviation from that delay in degrees, in the
            same forms as `ripple`.
        delay_error: With linear phase, a limit on the error of the phase delay too, in samples.
        delays: With nonlinear phase, pure delays in one branch: they add order at no cost.
        multipliers: Use exactly this many, and take the dB figures only as weights.
        rate: The sample rate in Hz. With the default of 1, Hz are cycles per sample.

    Returns:
        The filter and its complement, which `AllpassFilter` runs.

    Raises:
        ValueError: The bands overlap, or the specification cannot be met.

    Examples:
        >>> pair = design_multiband([(0, 4e3)], [(8e3, 24e3)], attenuation=40, rate=48e3)
        >>> abs(pair.response([2e3, 12e3], rate=48e3)).round(1).tolist()
        [1.0, 0.0]
    """
    bands = checked_bands(pass_bands, stop_bands, ripple, attenuation, rate)
    if phase not in MAX_MULTIPLIERS:
        raise RequestError(f'phase is "nonlinear" or "linear", not {phase!r}')
    if delay_error is not None and phase != "linear":
        raise RequestError('delay_error= needs phase="linear": give that, or leave it out')
    allowed = _phase_limits(pass_bands, phase_error, delay_error, rate)
    if delays not in range(9) or (delays and phase == "linear"):
        raise RequestError(f"delays are 0 to 8, and only for nonlinear phase, not {delays}")
    search = _Search(bands, allowed if phase == "linear" else None, int(delays))
    counts = search.counts(MAX_MULTIPLIERS[phase])
    if multipliers is None:
        multipliers = search.fewest(counts)
    elif multipliers not in counts:
        listed = ", ".join(map(str, counts[:3]))
        raise RequestError(
            f"these bands take {listed} ... {counts[-1]} multipliers, not {multipliers}"
        )
    pair = search.pair(int(multipliers))
    return pair if bands[0].passes else AllpassPair(pair.first, negated(pair.second))


def _phase_limits(
    pass_bands: Ranges, phase_error: Limit, delay_error: Limit | None, rate: float
) -> dict[float, Curve]:
    """The phase error in radians that each pass band allows, by the band's lower edge."""
    count = len(pass_bands)
    degrees = curves(phase_error, "phase error", count, rate, (1e-5, 89.9, "degrees"))
    delays = 1e6 if delay_error is None else delay_error
    samples = curves(delays, "delay error", count, rate, (1e-6, 1e6, "samples"))

    def allowed(band: int, frequency: Reals) -> Reals:
        # At 0 Hz the error is zero anyway, and a limit of zero would be divided by.
        angles = 2 * np.pi * np.where(frequency > 0, frequency, 1e-3)
        return np.minimum(np.radians(degrees[band](frequency)), angles * samples[band](frequency))

    return {low / rate: partial(allowed, k) for k, (low, _) in enumerate(pass_bands)}


class _Search:
    """Fits the ratio of the two branches, an all-pass whose phase steps by π between bands."""

    def __init__(
        self, bands: Sequence[Band], phase_limits: dict[float, Curve] | None, delays: int
    ) -> None:
        self.bands, self.phase_limits, self.delays = bands, phase_limits, delays
        changes = (below.passes != above.passes for below, above in itertools.pairwise(bands))
        self.levels = list(itertools.accumulate(changes, initial=0))
        self.steps = self.levels[-1]
        self.linear = phase_limits is not None
        self._near = np.zeros(0, complex)

    def counts(self, most: int) -> range:
        """The numbers of multipliers that can make the steps."""
        least = self.steps + self.delays
        if least > most:
            raise RequestError(f"{len(self.bands)} bands are too many for {most} multipliers")
        return range(least, most + 1, 1 if self.linear else 2)

    def fewest(self, counts: range) -> int:
        @cache
        def surplus(index: int) -> float:
            return -20 * math.log10(min(self._best(counts[index - 1]).error, 1e9) / _MARGIN)

        last = len(counts)
        index = (
            0 if self._infeasible(counts[-1]) else lowest_order(surplus, 4 * self.linear + 3, last)
        )
        if not index or surplus(index) < 0:
            raise RequestError(
                f"these bands need more than {counts[-1]} multipliers: widen the gaps between "
                "them, ask for less attenuation" + (", or use nonlinear phase" * self.linear)
            )
        return counts[index - 1]

    def pair(self, count: int) -> AllpassPair:
        fit = self._best(count)
        inside = abs(fit.roots) < 1
        delays = self._delays(count)
        if not np.isfinite(fit.error):
            raise RequestError(
                f"no stable filter with {count} multipliers was found for these bands: "
                "try another number, or gaps of more equal width"
            )
        reflected = Allpass.from_poles(1 / fit.roots[~inside])
        first = Allpass([*[DELAY] * delays, *reflected.sections])
        return AllpassPair(first, Allpass.from_poles(fit.roots[inside]))

    def _infeasible(self, count: int) -> bool:
        """Whether a fifth of the usual linear-phase order exceeds `count`. Saves a slow search."""
        for below, above in itertools.pairwise(self.bands if self.linear else ()):
            if below.passes != above.passes:
                stop, edge = (above, above.low) if below.passes else (below, below.high)
                if (stop.limit(np.array([edge]))[0] - 10) / (
                    300 * (above.low - below.high)
                ) > count:
                    return True
        return False

    def _delays(self, count: int) -> int:
        return count - self.steps if self.linear else self.delays

    def _best(self, count: int) -> Fit:
        """With delays it matters which branch is the longer, so both are tried."""
        fits = []
        for direction in (1, -1) if self.delays else (1,):
            stable = (count + self._delays(count) + direction * self.steps) // 2
            fits.append(fit_staircase(self._limits(count, direction), count, stable, self._near))
        best = min(fits, key=lambda fit: fit.error)
        self._near = best.roots
        return best

    def _limits(self, count: int, direction: int) -> Limits:
        parts = []

        def bound(frequency: Reals, level: int, sign: int, tolerance: Reals) -> None:
            wanted = np.pi * ((count + self._delays(count)) * frequency + direction * level / 2)
            parts.append(np.broadcast_arrays(frequency, wanted, float(sign), tolerance))

        points = 12 * (count + 4)
        for band, level in zip(self.bands, self.levels, strict=True):
            share = min(1, 0.15 + 3 * (band.high - band.low)) if self.linear else 1
            grid = band.grid(round(points * share))
            for sign in (1, -1):
                bound(grid, level, sign, self._tolerance(band, grid))
        placed = list(zip(self.bands, self.levels, strict=True))
        for (below, before), (above, after) in itertools.pairwise([placed[0], *placed, placed[-1]]):
            low, high = below.high, above.low
            if below is above:
                low, high = (0, high) if below is self.bands[0] else (low, 0.5)
            if low < high:
                grid = np.linspace(low, high, points // 4 + round(4 * points * (high - low)))
                for band, level, edge, sign in (
                    (below, before, below.high, -direction),
                    (above, after, above.low, direction),
                ):
                    tight = self._tolerance(band, np.array([edge]))
                    bound(grid, level, sign, tight if before != after else np.maximum(tight, 1))
        return Limits(*np.concatenate(parts, axis=1))

    def _tolerance(self, band: Band, frequency: Reals) -> Reals:
        """The tangent of half the phase error between the branches that a band allows."""
        factor = np.sqrt(np.expm1(band.limit(frequency) * math.log(10) / 10))
        if not band.passes:
            return np.asarray(1 / factor)
        phase = self.phase_limits[band.low](frequency) if self.phase_limits else 1.5
        return np.asarray(np.minimum(factor, np.tan(phase)))
