"""Group delay, and the all-pass that flattens it: Regalia, VIII."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..allpass import Allpass, Reals, as_array
from ..errors import RequestError
from ..filterbank import Bank
from ..mpath import MPath
from .bands import check_rate
from .weighted import Filter

MAX_SECTIONS = 24
_STEP = 1e-8
_LARGEST_RADIUS = 1 - 1e-6


def group_delay(response: Callable[[Reals], Any], frequency: ArrayLike) -> Reals:
    """In samples, from any response as a function of cycles per sample."""
    below, above = (response(np.add(frequency, step)) for step in (-_STEP, _STEP))
    return np.asarray(np.angle(below * np.conj(above)) / (4 * np.pi * _STEP))


def design_delay_equalizer(
    design: Filter | Bank | MPath,
    band: Sequence[float] | None = None,
    *,
    reduction: float = 20,
    rate: float = 1.0,
) -> Allpass:
    """The real all-pass to put after a filter, so that its group delay is flat across a band.

    Args:
        design: The filter. For a bank, the equaliser runs on the channels, at their rate.
        band: The (low, high) to flatten, in the units of `rate`. For a bank these are offsets
            from a channel's centre, and by default its passband.
        reduction: By what factor the peak-to-peak ripple of the delay must shrink.
        rate: The sample rate at the input of `design`.
    """
    if not 1 < reduction <= 1e4:
        raise RequestError(f"the reduction is a factor above 1 and up to 10000, not {reduction}")
    frequency, delay, _ = delay_across(design, band, rate)
    ripple = least = float(np.ptp(delay))
    if ripple < 1e-5:
        return Allpass()
    for count in range(1, MAX_SECTIONS + 1):
        allpass = _fitted(frequency, delay, count)
        least = min(least, float(np.ptp(delay + allpass.group_delay(frequency))))
        if least * reduction * 1.01 <= ripple:
            return allpass
    raise RequestError(
        f"{MAX_SECTIONS} sections shrink that ripple only {ripple / least:.3g} times: "
        "ask for a smaller reduction, or for a band that ends further from the filter's edge"
    )


def delay_across(
    design: Filter | Bank | MPath, band: Sequence[float] | None, rate: float
) -> tuple[Reals, Reals, float]:
    """Frequencies across the band and the delay at each, in output samples, and their rate."""
    check_rate(rate)
    if not isinstance(design, Filter | Bank | MPath):
        raise RequestError(f"a design is needed here, not {type(design).__name__}")
    bank = Bank(design) if isinstance(design, MPath) else design
    channels = bank.channels if isinstance(bank, Bank) else 1
    rate /= channels
    if band is None and isinstance(bank, Bank):
        band = 0, rate * bank.passband / 2
    if (
        band is None
        or as_array("band", band).shape != (2,)
        or not 0 <= band[0] < band[1] <= rate / 2
    ):
        raise RequestError(
            f"give the band to flatten: a low and a high edge, from 0 to {rate / 2:g}"
        )
    frequency = (band[0] + (band[1] - band[0]) * np.sin(np.linspace(0, np.pi / 2, 400)) ** 2) / rate
    gain = abs(design.response(frequency, channels))
    if gain.min() < 0.01 * max(gain.max(), 1):
        raise RequestError(
            f"the filter stops {frequency[gain.argmin()] * rate:g}, where its delay means "
            "nothing: give a band inside its passband"
        )
    delay, mirror = (
        group_delay(lambda f: design.response(f, channels), side * frequency) for side in (1, -1)
    )
    if abs(delay - mirror).max() > 1e-3 * (1 + abs(delay).max()):
        raise RequestError("the filter is not real: equalise it before moving it off centre")
    return frequency, delay, rate


def _fitted(frequency: Reals, delay: Reals, count: int) -> Allpass:
    """Least squares from poles spread along the band, then reweighted towards equiripple."""
    from scipy.optimize import least_squares

    angles = 2 * np.pi * frequency
    width = angles[-1] - angles[0]
    # Each pair of poles adds 2π of phase: give each an equal share of the delay that is missing.
    missing = np.cumsum((delay.max() - delay) * np.gradient(angles))
    level = max(2 * np.pi * (count - 0.5) - missing[-1], 0) * (angles - angles[0]) / width
    phase = missing + level + 1e-9 * angles
    pole_angles = np.interp((np.arange(count) + 0.5) / (count + 0.25) * phase[-1], phase, angles)
    # The variables: the logarithm of each pole's damping, and its angle in band widths.
    variables = np.r_[np.full(count, np.log(0.9 * width / (count + 1))), pole_angles / width]
    weights = np.ones(len(angles))

    def poles(variables: Reals) -> tuple[Reals, Reals]:
        damping = np.exp(np.minimum(variables[:count], 5))
        return np.minimum(np.exp(-damping), _LARGEST_RADIUS), variables[count:] * width

    def terms(variables: Reals) -> tuple[Reals, Reals, Reals]:
        radius, pole_angle = poles(variables)
        apart = angles[:, None] - np.stack([pole_angle, -pole_angle])[:, None]
        return radius, apart, (1 - radius) ** 2 + 4 * radius * np.sin(apart / 2) ** 2

    def centered(values: Reals) -> Reals:
        return np.asarray((values - weights @ values / weights.sum()).T * np.sqrt(weights)).T

    def residuals(variables: Reals) -> Reals:
        radius, _, distance = terms(variables)
        return centered(delay + ((1 - radius**2) / distance).sum(axis=(0, 2)))

    def jacobian(variables: Reals) -> Reals:
        radius, apart, distance = terms(variables)
        by_radius = (2 * (1 + radius**2) * np.cos(apart) - 4 * radius) / distance**2
        by_angle = 2 * radius * (1 - radius**2) * np.sin(apart) / distance**2
        by_damping = by_radius.sum(axis=0) * radius * np.log(radius)
        return centered(np.hstack([by_damping, (by_angle[0] - by_angle[1]) * width]))

    best, least = variables, np.inf
    for evaluations in (100, *[8] * 8):
        variables = least_squares(residuals, variables, jacobian, max_nfev=evaluations).x
        errors = residuals(variables) / np.sqrt(weights)
        if np.ptp(errors) < least:
            best, least = variables, np.ptp(errors)
        weights = weights * (0.05 + abs(errors) / abs(errors).max())
        weights /= weights.mean()
    return Allpass((1.0, -2 * r * np.cos(at), r**2) for r, at in zip(*poles(best), strict=True))
