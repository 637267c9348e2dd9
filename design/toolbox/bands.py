"""Specifications: where a filter passes and stops, and how well."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..allpass import Reals, as_array, decibels
from ..errors import RequestError

Edge = float | Sequence[float]
Ranges = Sequence[Sequence[float]]
Limit = float | Sequence[float] | Callable[[Reals], Any]
"""One figure for all bands, one for each, or a function of an array of frequencies."""
Curve = Callable[[Reals], Reals]
"""A limit at each frequency, in cycles per sample."""


@dataclass(frozen=True)
class Band:
    """Frequencies in cycles per sample, and the ripple or attenuation there in dB."""

    low: float
    high: float
    passes: bool
    limit: Curve

    def grid(self, count: int) -> Reals:
        """About 2 count frequencies that are densest at the edges, as ripples are."""
        width = self.high - self.low
        even = self.low + width * (1 - np.cos(np.linspace(0, np.pi, count))) / 2
        # Beside a narrow neighbour the ripples lie far closer than the band's own width suggests.
        near = np.geomspace(
            min(self.low or 1, 0.5 - self.high or 1, width) / 200, width, count // 2
        )
        return np.unique(np.r_[even, self.low + near[:-1], self.high - near[:-1]])

    def fine_grid(self, order: int) -> Reals:
        """Enough frequencies to judge a filter of that order."""
        return self.grid(64 * (order + 4))


def checked_bands(
    pass_bands: Ranges, stop_bands: Ranges, ripple: Limit, attenuation: Limit, rate: float
) -> list[Band]:
    """The bands in rising order, from ranges in the units of `rate`."""
    check_rate(rate)
    bands = _bands(pass_bands, True, ripple, rate) + _bands(stop_bands, False, attenuation, rate)
    bands.sort(key=lambda band: band.low)
    for below, above in itertools.pairwise(bands):
        if above.low < below.high or (above.low == below.high and above.passes != below.passes):
            raise RequestError(
                f"the bands meet at {above.low * rate:g}: they must not overlap, and a pass band "
                "and a stop band need a gap between them"
            )
    return bands


def edge_ranges(pass_edge: Edge, stop_edge: Edge, rate: float) -> tuple[Ranges, Ranges]:
    """The pass and stop bands of a low-pass, high-pass, band-pass or band-stop."""
    check_rate(rate)
    passes = as_array("pass_edge", pass_edge).ravel().tolist()
    stops = as_array("stop_edge", stop_edge).ravel().tolist()
    top = rate / 2
    match passes, stops:
        case [p], [s] if 0 < p < s < top:
            return [(0, p)], [(s, top)]
        case [p], [s] if 0 < s < p < top:
            return [(p, top)], [(0, s)]
        case [p, q], [s, t] if 0 < s < p < q < t < top:
            return [(p, q)], [(0, s), (t, top)]
        case [p, q], [s, t] if 0 < p < s < t < q < top:
            return [(0, p), (q, top)], [(s, t)]
    raise RequestError(
        f"the edges {passes} and {stops} make no filter: give one of each, or two of each with "
        f"one pair inside the other, all different and between 0 and {half_the_rate(rate)}"
    )


def worst_figures(
    response: Callable[[Reals], Any], bands: Sequence[Band], order: int
) -> tuple[float, float]:
    """The greatest departure from 0 dB in the pass bands, and the least attenuation."""
    losses = [(b.passes, -decibels(response(b.fine_grid(order)))) for b in bands]
    ripple = max(abs(loss).max() for passes, loss in losses if passes)
    return float(ripple), float(min(loss.min() for passes, loss in losses if not passes))


def half_the_rate(rate: float) -> str:
    """The upper limit in words. The usual reason for passing it is a forgotten rate."""
    return f"half the sample rate, {rate / 2:g}" + " (for Hz, give rate=)" * (rate == 1)


def check_rate(rate: float) -> None:
    if not 0 < rate < math.inf:
        raise RequestError(f"the sample rate must be a positive number of Hz, not {rate}")


def curves(
    limits: Limit, figure: str, bands: int, rate: float, span: tuple[float, float, str]
) -> list[Curve]:
    """A curve for each band. `span` is the least and the most that is allowed, and their unit."""
    least, most, unit = span

    def curve(limit: Any, frequency: Reals) -> Reals:
        values = (limit(frequency * rate) if callable(limit) else limit) + np.zeros_like(frequency)
        if wrong := values[~((values >= least) & (values <= most))].tolist():
            raise RequestError(
                f"the {figure} lies between {least:g} and {most:g} {unit}, not {wrong[0]:g}"
            )
        return np.asarray(values)

    each = [limits] if callable(limits) else as_array(figure, limits).ravel().tolist()
    if len(each) not in (1, bands):
        raise RequestError(f"give one {figure}, or one for each of its {bands} bands")
    return [partial(curve, limit) for limit in each * (bands // len(each))]


def _bands(ranges: Ranges, passes: bool, limits: Limit, rate: float) -> list[Band]:
    name, figure = ("pass", "ripple") if passes else ("stop", "attenuation")
    if not len(ranges) or as_array(f"{name}_bands", ranges).shape[1:] != (2,):
        raise RequestError(f"the {name} bands are a list of at least one (low, high), not {ranges}")
    each = curves(limits, figure, len(ranges), rate, (1e-12, 200, "dB"))
    bands = []
    for (low, high), limit in zip(ranges, each, strict=True):
        if not 0 <= low < high <= rate / 2:
            raise RequestError(
                f"the {name} band {low:g} to {high:g} must rise, and lie between 0 and "
                + half_the_rate(rate)
            )
        bands.append(Band(low / rate, high / rate, passes, limit))
    return bands
