"""Notches, combs and the parametric equaliser: Regalia, IV and VII."""

import cmath
import math
from typing import overload

from ..allpass import Allpass, conjugate
from ..errors import RequestError
from ..pair import AllpassPair
from .bands import check_rate, half_the_rate
from .transform import rotated
from .weighted import Comb, WeightedPair


@overload
def design_notch(
    frequency: float,
    width: float,
    *,
    spacing: None = None,
    real: bool = True,
    pole: float | None = None,
    rate: float = 1.0,
) -> AllpassPair: ...
@overload
def design_notch(
    frequency: float,
    width: float,
    *,
    spacing: float,
    real: bool = True,
    pole: float | None = None,
    rate: float = 1.0,
) -> Comb: ...
def design_notch(
    frequency: float,
    width: float,
    *,
    spacing: float | None = None,
    real: bool = True,
    pole: float | None = None,
    rate: float = 1.0,
) -> AllpassPair | Comb:
    """Design a notch or comb filter. Its complement is the matching peak filter.

    Args:
        frequency: The frequency to remove, in Hz.
        width: The 3 dB bandwidth, in Hz.
        spacing: Repeat the notch at this interval in Hz, which must divide the sample rate.
        real: Real coefficients, which remove minus `frequency` too. False is for IQ.
        pole: The frequency of the poles in Hz, if not that of the notch. Below it they make a
            low-pass notch, and above it a high-pass notch. `width` is then that of their resonance.
        rate: The sample rate in Hz. With the default of 1, Hz are cycles per sample.

    Returns:
        A pair, or with `spacing` a `Comb`. `AllpassFilter` runs either.

    Raises:
        ValueError: A frequency is out of range, or the spacing does not divide the sample rate.

    Examples:
        >>> hum = design_notch(50, 2, rate=8e3)
        >>> abs(hum.response([50, 1e3], rate=8e3)).round(3).tolist()
        [0.0, 1.0]
    """
    check_rate(rate)
    if not (0 if real else -rate / 2) <= frequency <= rate / 2:
        raise RequestError(
            f"the frequency lies between {0 if real else -rate / 2:g} and "
            f"{half_the_rate(rate)}, not {frequency:g}"
        )
    if pole is not None:
        if spacing is not None or not real:
            raise RequestError("a low-pass or high-pass notch is real and single: leave out pole=")
        return _asymmetric_notch(frequency, width, pole, rate)
    if spacing is None:
        return _notch(frequency, width, real, rate)
    if not 0 < spacing <= rate or rate / spacing > 1e15:
        raise RequestError(f"the spacing lies between 0 and the rate, {rate:g}, not {spacing:g}")
    teeth = round(rate / spacing)
    if not math.isclose(teeth * spacing, rate, rel_tol=1e-9):
        raise RequestError(
            f"a comb's spacing must divide the sample rate, {rate:g}; "
            f"the nearest to {spacing:g} that does is {rate / teeth:.12g}"
        )
    return Comb(_notch(math.remainder(frequency, spacing), width, real, spacing), teeth)


def design_equalizer(
    frequency: float, width: float, gain: float, *, real: bool = True, rate: float = 1.0
) -> WeightedPair:
    """Design a peaking equalizer: a boost or cut at one frequency, and 0 dB far from it.

    Args:
        frequency: The centre, in Hz.
        width: The 3 dB bandwidth in Hz of the notch that an infinite cut would give.
        gain: The gain at `frequency`, from -120 to 120 dB.
        real: Real coefficients, which act at minus `frequency` too. False is for IQ.
        rate: The sample rate in Hz. With the default of 1, Hz are cycles per sample.

    Returns:
        The filter, which `AllpassFilter` runs.

    Raises:
        ValueError: The frequency, width or gain is out of range.

    Examples:
        >>> boost = design_equalizer(1e3, 200, 6, rate=48e3)
        >>> abs(boost.response([0, 1e3], rate=48e3)).round(2).tolist()
        [1.0, 2.0]
    """
    if not abs(gain) <= 120:
        raise RequestError(f"the gain lies between -120 and 120 dB, not {gain}")
    return WeightedPair(
        design_notch(frequency, width, real=real, rate=rate), 1.0, 10 ** (gain / 20)
    )


def _notch(frequency: float, width: float, real: bool, rate: float) -> AllpassPair:
    if not 1e-7 * rate <= width < rate / 2:
        raise RequestError(
            f"the width must be at least {1e-7 * rate:g} and less than {rate / 2:g}, not {width:g}"
        )
    phasor = cmath.exp(2j * math.pi * frequency / rate)
    if abs(phasor.real) == 1 and (real or abs(phasor.imag) < 1e-12):
        phasor = phasor.real  # At 0 Hz and at half the sample rate a notch is its own mirror image.
    elif real:
        k1, k2 = -phasor.real, _pole(width / rate)
        return AllpassPair(Allpass(), Allpass([(1.0, k1 * (1 + k2), k2)]))
    return AllpassPair(Allpass(), rotated(Allpass([(1.0, -_pole(width / rate / 2))], -1), phasor))


def _asymmetric_notch(frequency: float, width: float, pole: float, rate: float) -> AllpassPair:
    """The real part of a first-order complex all-pass, whose gain places the zeros: (4.11)."""
    if not 0 < pole < rate / 2:
        raise RequestError(f"the pole lies between 0 and {half_the_rate(rate)}, not {pole:g}")
    poles = _notch(pole, width, True, rate).poles
    if not poles.imag.any():
        raise RequestError(
            f"poles at {pole:g} cannot be {width:g} wide and still resonate: "
            "narrow them, or move them away from 0 and from half the rate"
        )
    bare = Allpass([(1.0, -poles[0])])
    gain = cmath.sqrt(-1 / bare.response([frequency, -frequency], rate).prod())
    passed = gain * bare.response(0 if pole < frequency else 0.5)
    first = Allpass(bare.sections, gain if passed.real > 0 else -gain)
    return AllpassPair(first, conjugate(first))


def _pole(cutoff: float) -> float:
    tangent = math.tan(math.pi * cutoff)
    return (1 - tangent) / (1 + tangent)
