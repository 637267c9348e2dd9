"""An all-pass whose group delay makes up for a given one, by reweighted least squares."""

import numpy as np

from ..allpass import Allpass, Reals

_LARGEST_RADIUS = 1 - 1e-6


def fit_delay(frequency: Reals, excess: Reals, count: int, *, real: bool, level: bool) -> Allpass:
    """The all-pass of `count` sections whose delay, added to `excess`, is nearly equiripple.

    `frequency` and `excess` have a row for each band. A `real` section is a pair of poles, and a
    complex one a single pole. The sum is fitted to zero or, with `level`, to any constant.
    """
    from scipy.optimize import least_squares

    if not count:
        return Allpass()
    angles, delay = 2 * np.pi * frequency.ravel(), excess.ravel()
    spans = 2 * np.pi * np.gradient(frequency, axis=1).ravel()
    width, sides = spans.sum(), np.array([1, -1] if real else [1])[:, None, None]
    # Each pole adds 2π of phase: give each an equal share of the delay that is missing.
    missing = np.cumsum((delay.max() - delay) * spans)
    even = max(2 * np.pi * (count - (0.5 if real else 1)) - missing[-1], 1e-9)
    phase = missing + even * np.cumsum(spans) / width
    shares = (np.arange(count) + 0.5) / (count + 0.25 * real)
    pole_angles = np.interp(shares * phase[-1], phase, angles)
    # The variables: the logarithm of each pole's damping, and its angle in band widths.
    variables = np.r_[np.full(count, np.log(0.9 * width / (count + 1))), pole_angles / width]
    weights = np.ones(len(angles))

    def poles(variables: Reals) -> tuple[Reals, Reals]:
        damping = np.exp(np.minimum(variables[:count], 5))
        return np.minimum(np.exp(-damping), _LARGEST_RADIUS), variables[count:] * width

    def terms(variables: Reals) -> tuple[Reals, Reals, Reals]:
        radius, pole_angle = poles(variables)
        apart = angles[:, None] - sides * pole_angle
        return radius, apart, (1 - radius) ** 2 + 4 * radius * np.sin(apart / 2) ** 2

    def weighted(values: Reals) -> Reals:
        mean = weights @ values / weights.sum() if level else 0
        return np.asarray((values - mean).T * np.sqrt(weights)).T

    def residuals(variables: Reals) -> Reals:
        radius, _, distance = terms(variables)
        return weighted(delay + ((1 - radius**2) / distance).sum(axis=(0, 2)))

    def jacobian(variables: Reals) -> Reals:
        radius, apart, distance = terms(variables)
        by_radius = (2 * (1 + radius**2) * np.cos(apart) - 4 * radius) / distance**2
        by_angle = 2 * radius * (1 - radius**2) * np.sin(apart) / distance**2
        by_damping = by_radius.sum(axis=0) * radius * np.log(radius)
        return weighted(np.hstack([by_damping, (sides * by_angle).sum(axis=0) * width]))

    best, least = variables, np.inf
    for evaluations in (100, *[8] * 8):
        variables = least_squares(residuals, variables, jacobian, max_nfev=evaluations).x
        errors = residuals(variables) / np.sqrt(weights)
        if (spread := ripple_of(errors, level=level)) < least:
            best, least = variables, spread
        weights = weights * (0.05 + abs(errors) / abs(errors).max())
        weights /= weights.mean()
    return Allpass(
        (1.0, -2 * r * np.cos(at), r**2) if real else (1.0, -r * np.exp(1j * at))
        for r, at in zip(*poles(best), strict=True)
    )


def ripple_of(errors: Reals, *, level: bool) -> float:
    """From peak to peak: about zero or, with `level`, about any constant."""
    return float(np.ptp(errors) if level else 2 * abs(errors).max())
