"""Group delay, and the all-pass that equalises it: Regalia, VIII."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..allpass import DELAY, Allpass, Reals, as_array
from ..approximation.delay_fit import fit_delay, ripple_of
from ..errors import RequestError
from ..filterbank import Bank
from ..mpath import MPath
from ..multistage import Multistage
from .bands import Ranges, check_rate
from .weighted import Filter

MAX_ORDER = 48
MAX_TARGET = 2000
_STEP = 1e-8

Equalized = Filter | Bank | MPath | Multistage


def group_delay(response: Callable[[Reals], Any], frequency: ArrayLike) -> Reals:
    """In samples, from any response as a function of cycles per sample."""
    below, above = (response(np.add(frequency, step)) for step in (-_STEP, _STEP))
    return np.asarray(np.angle(below * np.conj(above)) / (4 * np.pi * _STEP))


def design_delay_equalizer(
    design: Equalized,
    band: Sequence[float] | Ranges | None = None,
    *,
    target: float | Callable[[Reals], Any] | None = None,
    reduction: float = 20,
    rate: float = 1.0,
) -> Allpass:
    """Design an all-pass that flattens a filter's group delay, or makes it follow a target.

    A `target` that is too short is refused, and the error says how many samples to add. To shape
    the delay of an all-pass alone, give `Allpass()` as the filter.

    Args:
        design: The filter. For a bank or a rate change, the equalizer runs at the low rate.
        band: The (low, high) in Hz to equalize, or a list of such. For a bank these are offsets
            from a channel's centre, and by default its passband.
        target: The delay of the two together, in samples at the equalizer's rate: a number or a
            function of frequency. By default, the constant that is easiest to reach.
        reduction: The factor by which the peak-to-peak delay error must shrink. With a target, an
            error of less than one sample counts as one.
        rate: The sample rate in Hz at the input of `design`.

    Returns:
        The all-pass to put after the filter. It is complex if the filter is, or if a band holds
            negative frequencies.

    Raises:
        ValueError: The band is not in the passband, or the reduction or target cannot be reached.

    Examples:
        >>> lowpass, f = design_pair(0.1, 0.2, attenuation=40), np.linspace(0, 0.08)
        >>> equalizer = design_delay_equalizer(lowpass, (0, 0.08), reduction=5)
        >>> before = lowpass.group_delay(f)
        >>> bool(np.ptp(before + equalizer.group_delay(f)) < np.ptp(before) / 5)
        True
    """
    if not 1 < reduction <= 1e4:
        raise RequestError(f"the reduction is a factor above 1 and up to 10000, not {reduction}")
    frequency, excess, output_rate = delay_across(design, band, rate)
    real = frequency.min() >= 0 and (not isinstance(design, Filter) or _is_real(design, frequency))
    if target is not None:
        wanted = as_array("target", target(frequency * output_rate) if callable(target) else target)
        if wanted.shape not in ((), frequency.shape) or not (abs(wanted) <= MAX_TARGET).all():
            raise RequestError(f"the target is a delay of up to {MAX_TARGET} samples a frequency")
        excess = excess - wanted
    level = target is None
    ripple, least = max(float(np.ptp(excess)), 0 if level else 1), math.inf
    if ripple < 1e-5:
        return Allpass()

    for count in range(level, MAX_ORDER // (1 + real) + 1):
        shaped = fit_delay(frequency, excess, count, real=real, level=True)
        fits: Iterable[Allpass] = [shaped]
        if not level and np.ptp(excess + shaped.group_delay(frequency)) * reduction <= ripple:
            fits = _on_target(frequency, excess, shaped, real)
        for allpass in fits:
            least = min(least, ripple_of(excess + allpass.group_delay(frequency), level=level))
            if least * reduction * 1.01 <= ripple:
                return allpass
    raise RequestError(
        f"an order of {MAX_ORDER} shrinks that ripple only {ripple / least:.3g} times: "
        "ask for a smaller reduction, or for a band that ends further from the filter's edge"
    )


def delay_across(
    design: Equalized, band: Sequence[float] | Ranges | None, rate: float
) -> tuple[Reals, Reals, float]:
    """A row of frequencies for each band, the delay at each in output samples, and their rate."""
    check_rate(rate)
    if not isinstance(design, Equalized):
        raise RequestError(
            f"a design made of all-passes is needed here, not {type(design).__name__}"
        )
    factor = 1
    if not isinstance(design, Filter):
        whole = Bank(design) if isinstance(design, MPath) else design
        factor = whole.channels if isinstance(whole, Bank) else whole.factor
        band = (0, rate / factor * design.passband / 2) if band is None else band
    rate /= factor
    edges = np.atleast_2d(as_array("band", () if band is None else band)) / rate
    rising = edges.size and edges.shape[1:] == (2,) and (np.diff(edges.ravel()) > 0).all()
    if not rising or abs(edges).max() > 0.5:
        raise RequestError(
            f"give the band to flatten: a low and a high edge within ±{rate / 2:g}, or a rising "
            "list of such pairs"
        )
    frequency = edges[:, :1] + np.diff(edges) * np.sin(np.linspace(0, np.pi / 2, 400)) ** 2
    response = partial(design.response, rate=factor)
    gain = abs(response(frequency))
    if gain.min() < 0.01 * max(gain.max(), 1):
        raise RequestError(
            f"the filter rejects {frequency.flat[gain.argmin()] * rate:g}, where its delay means "
            "nothing: give a band inside its passband"
        )
    return frequency, group_delay(response, frequency), rate


def _is_real(design: Filter, frequency: Reals) -> bool:
    """Whether the delay at minus these frequencies is the same, as a real equaliser's is."""
    delay, mirror = (group_delay(design.response, side * frequency) for side in (1, -1))
    return bool(abs(delay - mirror).max() <= 1e-3 * (1 + abs(delay).max()))


def _on_target(frequency: Reals, excess: Reals, shaped: Allpass, real: bool) -> Iterator[Allpass]:
    """From an all-pass with the right shape: plain delays, and a new fit for the fraction left."""
    # The poles may stay crowded into the band, or spread evenly round the unit circle.
    crowded = -float((excess + shaped.group_delay(frequency)).mean())
    spread = -float(excess.mean()) - shaped.order
    if max(crowded, spread) < -1 or excess.max() > 1:
        raise RequestError(
            f"that target delay is too short: add {math.ceil(2 - crowded)} samples to it, "
            "or ask for a smaller reduction"
        )
    for delays in sorted({max(n, 0) for n in (int(crowded), int(crowded) + 1, round(spread))}):
        fit = fit_delay(frequency, excess + delays, len(shaped.sections), real=real, level=False)
        yield Allpass([*[DELAY] * delays, *fit.sections])
