"""The all-pass cascade, from which every filter here is made."""

import cmath
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import RequestError

Section = tuple[complex, ...]
Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]

DELAY: Section = (1.0, 0.0)


@dataclass(frozen=True, init=False)
class Allpass:
    """An all-pass filter, as a cascade of first- and second-order sections.

    Args:
        sections: Each section's denominator in z^-1, `(1, a)` or `(1, a1, a2)`. Its numerator is
            that reversed and conjugated, so `(1, 0)` is a delay. Only first-order sections may be
            complex.
        gain: A constant factor of magnitude 1.

    Raises:
        ValueError: A section is malformed or unstable, or the gain's magnitude is not 1.

    Examples:
        >>> allpass = Allpass([(1, 0.5), (1, -0.2, 0.3)])
        >>> allpass.order, abs(allpass.response([0.1, 0.3])).round(6).tolist()
        (3, [1.0, 1.0])
    """

    sections: tuple[Section, ...]
    gain: complex

    def __init__(self, sections: Iterable[Iterable[complex]] = (), gain: complex = 1.0) -> None:
        try:
            checked = tuple([_checked_section(section) for section in sections])
            gain = _plain_number(gain)
        except (TypeError, OverflowError):
            raise RequestError("an all-pass is a list of sections, [1, a] or [1, a1, a2]") from None
        if not abs(abs(gain) - 1) < 1e-6:
            raise RequestError(f"the gain of an all-pass must have magnitude 1, not {abs(gain):g}")
        object.__setattr__(self, "sections", checked)
        object.__setattr__(self, "gain", gain)

    @classmethod
    def from_poles(cls, poles: ArrayLike) -> "Allpass":
        """The real all-pass with these poles, of which the complex come in conjugate pairs."""
        roots = as_array("poles", poles, complex).ravel().tolist()
        real = sorted((p.real for p in roots if abs(p.imag) <= 1e-12), key=abs)
        upper = sorted((p for p in roots if p.imag > 1e-12), key=abs)
        lower = sorted((p for p in roots if p.imag < -1e-12), key=abs)
        if len(real) + 2 * len(upper) != len(roots) or not _are_paired(upper, lower):
            raise RequestError("the complex poles of a real all-pass must come in conjugate pairs")
        first_order: list[Section] = [(1.0, 0.0 - p) for p in real]
        return cls(first_order + [(1.0, -2 * p.real, abs(p) ** 2) for p in upper])

    @property
    def order(self) -> int:
        """The number of poles, delays included."""
        return sum(map(len, self.sections)) - len(self.sections)

    @property
    def multipliers(self) -> int:
        """The number of coefficients that are not zero; a complex one counts once."""
        return sum(a != 0 for section in self.sections for a in section[1:])

    @property
    def is_real(self) -> bool:
        """Whether a real input gives a real output."""
        return not (self.gain.imag or any(section[1].imag for section in self.sections))

    @property
    def poles(self) -> Complexes:
        """The poles, section by section."""
        return np.array([p for section in self.sections for p in _roots(section)], dtype=complex)

    def response(self, frequency: ArrayLike, rate: float = 1.0) -> Complexes:
        """The complex gain at each frequency, in cycles per sample or in the units of `rate`."""
        delay = np.exp(-2j * np.pi * as_array("frequency", frequency) / rate)
        denominator = np.ones_like(delay)
        for section in self.sections:
            denominator = denominator * np.polyval(section[::-1], delay)
        return np.asarray(self.gain * delay**self.order * denominator.conj() / denominator)

    def group_delay(self, frequency: ArrayLike, rate: float = 1.0) -> Reals:
        """The group delay at each frequency, in samples."""
        z = np.exp(2j * np.pi * as_array("frequency", frequency) / rate)[..., None]
        poles = self.poles
        return np.asarray(((1 - abs(poles) ** 2) / abs(z - poles) ** 2).sum(axis=-1))

    def rounded(self) -> "Allpass":
        """A copy with coefficients rounded to single precision, as the kernels hold them."""
        single = np.float32 if self.is_real else np.complex64
        sections = [np.array(section, dtype=single).tolist() for section in self.sections]
        return Allpass(sections, self.gain)


def conjugate(allpass: Allpass) -> Allpass:
    """The all-pass with every coefficient conjugated."""
    sections = ([a.conjugate() for a in section] for section in allpass.sections)
    return Allpass(sections, allpass.gain.conjugate())


def phase_cycles(allpass: Allpass, frequency: Reals) -> Reals:
    """The phase in cycles, which needs no unwrapping when it is summed pole by pole."""
    leads = np.angle(1 - allpass.poles * np.exp(-2j * np.pi * frequency)[:, None]).sum(axis=1)
    cycles = (np.angle(allpass.gain) - 2 * leads) / (2 * np.pi)
    return np.asarray(cycles - allpass.order * frequency)


def as_array(name: str, value: Any, dtype: type = float) -> NDArray[Any]:
    """The argument `name` as an array of numbers. Text and ragged lists are refused."""
    try:
        return np.asarray(value, dtype=dtype)
    except ValueError:
        raise RequestError(f"{name} must be numbers, in rows of equal length") from None


def decay_samples(poles: ArrayLike, db: float) -> int:
    """How many samples the slowest of these poles takes to decay by `db` dB."""
    radius = float(np.abs(poles).max(initial=0))
    return math.ceil(db / (-20 * math.log10(radius))) if radius > 0 and db > 0 else 0


def decibels(gain: ArrayLike) -> Reals:
    """20 log10 of the magnitude, with a floor at -400 dB."""
    return np.asarray(20 * np.log10(np.maximum(np.abs(gain), 1e-20)))


def _are_paired(upper: list[complex], lower: list[complex]) -> bool:
    """Whether each pole of `upper` has a conjugate of its own in `lower`, but for rounding."""
    unpaired = [p.conjugate() for p in lower]
    for pole in upper:
        if (partner := next((p for p in unpaired if abs(p - pole) < 1e-6), None)) is None:
            return False
        unpaired.remove(partner)
    return True


def _plain_number(value: complex) -> complex:
    if type(value) is float:
        return value
    if isinstance(value, str):
        raise TypeError
    value = complex(value)
    return value if value.imag else value.real


def _checked_section(coefficients: Iterable[complex]) -> Section:
    section = tuple(map(_plain_number, coefficients))
    if len(section) not in (2, 3) or section[0] != 1:
        raise RequestError(f"a section is [1, a] or [1, a1, a2], not {list(section[:6])}")
    if len(section) == 2:
        stable = abs(section[1]) < 1
    elif section[1].imag or section[2].imag:
        raise RequestError(f"write the complex section {list(section)} as two of first order")
    else:
        stable = abs(section[2]) < 1 and abs(section[1]) < 1 + section[2].real
    if not stable:
        raise RequestError(
            f"the section {list(section)} is unstable: its poles must lie inside the unit circle"
        )
    return section


def _roots(section: Section) -> tuple[complex, ...]:
    if len(section) == 2:
        return (-section[1],)
    middle = -section[1] / 2
    half_gap = cmath.sqrt(middle**2 - section[2])
    return middle + half_gap, middle - half_gap
