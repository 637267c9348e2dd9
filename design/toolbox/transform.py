"""Constantinides' frequency transformations, which turn an all-pass into an all-pass."""

import cmath
import math
from collections.abc import Callable

import numpy as np

from ..allpass import Allpass, Reals, Section, phase_cycles
from ..errors import RequestError
from ..pair import AllpassPair
from .bands import check_rate, half_the_rate


def tune_cutoff(
    lowpass: AllpassPair, old: float, new: float, *, linearized: bool = False, rate: float = 1.0
) -> AllpassPair:
    """Move a filter's cutoff by a low-pass to low-pass transformation, which keeps its ripples.

    Args:
        lowpass: The prototype.
        old: A frequency of the prototype in Hz, such as its cutoff.
        new: Where that frequency moves to, in Hz.
        linearized: Use the first-order approximation, which costs hardware one more multiplier per
            coefficient. The 3 dB point is still exact, and the ripples grow with the square of the
            move.
        rate: The sample rate in Hz. With the default of 1, Hz are cycles per sample.

    Returns:
        The tuned filter, of the same order.

    Raises:
        ValueError: A frequency is out of range, or too far for the linearized form.

    Examples:
        >>> wider = tune_cutoff(design_pair(3e3, 4e3, rate=48e3), 3e3, 6e3, rate=48e3)
        >>> abs(wider.response([5e3, 9e3], rate=48e3)).round(1).tolist()
        [1.0, 0.0]
    """
    check_rate(rate)
    if not (0 < old < rate / 2 and 0 < new < rate / 2):
        raise RequestError(
            f"a cutoff lies between 0 and {half_the_rate(rate)}, not {old:g} and {new:g}"
        )
    alpha = math.sin(math.pi * (old - new) / rate) / math.sin(math.pi * (old + new) / rate)
    exact = each_branch(lowpass, lambda branch: _warped(branch, alpha))
    if not linearized:
        return exact
    if (moved := _linearized_like(lowpass, exact, alpha, new / rate)) is None:
        raise RequestError(
            f"the linearized form is unstable, or loses its shape, as far as {new:g} from {old:g}: "
            "start from a nearer cutoff, or use the exact form"
        )
    return moved


def tune_center(
    lowpass: AllpassPair, frequency: float, *, real: bool = True, rate: float = 1.0
) -> AllpassPair:
    """Transform a low-pass into a band-pass.

    A real band-pass has its peak at `frequency`, and its edges lie unevenly about that.

    Args:
        lowpass: The prototype.
        frequency: The band-pass's centre, in Hz.
        real: A real band-pass is as wide as the low-pass's cutoff, and has twice its order. A
            complex one is the low-pass shifted, so it is twice as wide and has no mirror image.
        rate: The sample rate in Hz. With the default of 1, Hz are cycles per sample.

    Returns:
        The band-pass, with the band-stop as its complement.

    Raises:
        ValueError: The frequency is out of range, or `lowpass` is not an `AllpassPair`.

    Examples:
        >>> bandpass = tune_center(design_pair(1e3, 2e3, rate=48e3), 10e3, rate=48e3)
        >>> abs(bandpass.response([0, 10e3], rate=48e3)).round(3).tolist()
        [0.0, 1.0]
    """
    check_rate(rate)
    if not (0 < frequency < rate / 2 if real else abs(frequency) <= rate / 2):
        raise RequestError(
            f"the centre lies between {0 if real else -rate / 2:g} and "
            f"{half_the_rate(rate)}, not {frequency:g}"
        )
    angle = 2 * math.pi * frequency / rate
    if real:
        return each_branch(lowpass, lambda branch: _to_bandpass(branch, math.cos(angle)))
    return each_branch(lowpass, lambda branch: rotated(branch, cmath.exp(1j * angle)))


def each_branch(pair: AllpassPair, change: Callable[[Allpass], Allpass]) -> AllpassPair:
    if not isinstance(pair, AllpassPair):
        raise RequestError(f"a pair of all-passes is needed here, not {type(pair).__name__}")
    return AllpassPair(change(pair.first), change(pair.second))


def negated(allpass: Allpass) -> Allpass:
    return Allpass(allpass.sections, -allpass.gain)


def mirrored(allpass: Allpass) -> Allpass:
    """A(-z), which turns a low-pass into a high-pass."""
    sections = ((1.0, 0.0 - section[1], *section[2:]) for section in allpass.sections)
    return Allpass(sections, allpass.gain * (-1) ** allpass.order)


def rotated(allpass: Allpass, phasor: complex = 1.0) -> Allpass:
    """A(z / phasor), in sections of first order."""
    return Allpass(
        ((1.0, -phasor * p) for p in allpass.poles), allpass.gain * phasor**allpass.order
    )


def _warped(allpass: Allpass, alpha: float) -> Allpass:
    """z^-1 becomes (z^-1 - alpha) / (1 - alpha z^-1)."""

    def warp(section: Section) -> Section:
        if len(section) == 2:
            return 1.0, (section[1] - alpha) / (1 - alpha * section[1])
        _, a1, a2 = section
        lead = 1 - alpha * a1 + alpha**2 * a2
        middle = (1 + alpha**2) * a1 - 2 * alpha * (1 + a2)
        return 1.0, middle / lead, (a2 - alpha * a1 + alpha**2) / lead

    return _with_matching_gain(Allpass(map(warp, allpass.sections)), allpass, 0.0)


def _linearized_like(
    lowpass: AllpassPair, exact: AllpassPair, alpha: float, cutoff: float
) -> AllpassPair | None:
    """The point on the tangent that shares the 3 dB point of `exact` nearest to `cutoff`.

    `alpha` itself would fall short: an octave up, it moves a narrow filter by only 53 %.
    """

    def moved(share: float) -> AllpassPair | None:
        try:
            return each_branch(lowpass, lambda branch: _warped_linearized(branch, share * alpha))
        except RequestError:  # It is unstable.
            return None

    near = np.geomspace(1e-6, 0.5, 600)
    grid = np.unique(np.clip(np.r_[cutoff - near, cutoff + near], 0, 0.5))
    power = abs(exact.response(grid)) ** 2
    crossings = grid[np.flatnonzero(np.diff(power > 0.5))]
    if not alpha or not len(crossings):
        return moved(1)
    probes = np.array([0, crossings[abs(crossings - cutoff).argmin()]])
    wanted = _phase_between(exact, probes)
    direction = np.sign(wanted - _phase_between(lowpass, probes))
    short, beyond = 0.0, 32.0
    for _ in range(36):
        share = min(2 * short or 1, (short + beyond) / 2)
        pair = moved(share)
        reached = pair is None or direction * (_phase_between(pair, probes) - wanted) >= 0
        short, beyond = (short, share) if reached else (share, beyond)
    pair = moved(short)
    if pair is None or abs(_phase_between(pair, probes) - wanted) > 1e-3:
        return None
    # Far enough along the tangent, the passband and the stopband are hardly that any more.
    settled = abs(power - 0.5) > 0.45
    return pair if (abs(abs(pair.response(grid)) ** 2 - power)[settled] < 0.25).all() else None


def _phase_between(pair: AllpassPair, probes: Reals) -> float:
    """How many cycles the branches drift apart from one frequency to another."""
    return float(np.diff(phase_cycles(pair.first, probes) - phase_cycles(pair.second, probes))[0])


def _warped_linearized(allpass: Allpass, alpha: float) -> Allpass:
    """`_warped` to first order in alpha."""

    def warp(section: Section) -> Section:
        if len(section) == 2:
            return 1.0, section[1] - alpha * (1 - section[1] ** 2)
        _, a1, a2 = section
        return 1.0, a1 - alpha * (2 + 2 * a2 - a1**2), a2 - alpha * a1 * (1 - a2)

    return _with_matching_gain(Allpass(map(warp, allpass.sections)), allpass, 0.0)


def _to_bandpass(allpass: Allpass, cosine: float) -> Allpass:
    """z^-1 becomes -z^-1 (z^-1 - cosine) / (1 - cosine z^-1)."""

    def poles(pole: complex) -> tuple[complex, complex]:
        middle = cosine * (1 + pole) / 2
        spread = 1j * cmath.sqrt(pole - middle**2)
        return middle + spread, middle - spread

    sections: list[Section] = []
    for section in allpass.sections:
        for pole in Allpass([section]).poles.tolist():
            if not pole.imag:
                sections.append((1.0, -cosine * (1 + pole.real), pole.real))
            elif len(section) == 2:
                sections += [(1.0, -p) for p in poles(pole)]
            elif pole.imag > 0:
                sections += [(1.0, -2 * p.real, abs(p) ** 2) for p in poles(pole)]
    return _with_matching_gain(Allpass(sections), allpass, 0.5)


def _with_matching_gain(bare: Allpass, original: Allpass, frequency: float) -> Allpass:
    """`bare`, with the gain that makes its response at 0 Hz the original's at `frequency`."""
    gain = complex(original.response(frequency) / bare.response(0.0))
    return Allpass(bare.sections, np.sign(gain.real) if original.is_real else gain)
