"""A low-pass and its complement as the sum and difference of two all-passes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .allpass import Allpass, Complexes, Reals, conjugate, decay_samples
from .errors import RequestError


@dataclass(frozen=True)
class AllpassPair:
    """The doubly complementary filters (first + second) / 2 and (first - second) / 2.

    Frequencies are in cycles per sample, or in the units of `rate` where that is given.

    Args:
        first: One all-pass branch.
        second: The other.

    Raises:
        ValueError: A branch is not an `Allpass`.

    Examples:
        >>> pair = AllpassPair(Allpass(), Allpass([(1, 0)]))  # (1 ± z^-1) / 2
        >>> abs(pair.response([0, 0.5])).round(6).tolist()
        [1.0, 0.0]
    """

    first: Allpass
    second: Allpass

    def __post_init__(self) -> None:
        if not isinstance(self.first, Allpass) or not isinstance(self.second, Allpass):
            raise RequestError("each branch of a pair must be an Allpass")
        # Conjugates make a real filter, and are found by equality, section by section.
        if _are_conjugates(self.first, self.second):
            object.__setattr__(self, "second", conjugate(self.first))

    @property
    def order(self) -> int:
        """The order of both branches together, delays included."""
        return self.first.order + self.second.order

    @property
    def multipliers(self) -> int:
        """The number of coefficients that are not zero."""
        return self.first.multipliers + self.second.multipliers

    @property
    def poles(self) -> Complexes:
        """The poles of both branches."""
        return np.concatenate([self.first.poles, self.second.poles])

    @property
    def delay(self) -> float:
        """The group delay at 0 Hz, in samples."""
        return float(self.group_delay(0))

    def response(self, frequency: ArrayLike, rate: float = 1.0) -> Complexes:
        """The complex gain of the sum."""
        return (self.first.response(frequency, rate) + self.second.response(frequency, rate)) / 2

    def complement(self, frequency: ArrayLike, rate: float = 1.0) -> Complexes:
        """The complex gain of the difference."""
        return (self.first.response(frequency, rate) - self.second.response(frequency, rate)) / 2

    def group_delay(self, frequency: ArrayLike, rate: float = 1.0) -> Reals:
        """The group delay of either output, in samples."""
        first, second = self.first, self.second
        return (first.group_delay(frequency, rate) + second.group_delay(frequency, rate)) / 2

    def settling(self, db: float) -> int:
        """The samples until the impulse response has decayed by `db` dB."""
        return max(self.first.order, self.second.order) + decay_samples(self.poles, db)

    def rounded(self) -> "AllpassPair":
        """A copy with coefficients rounded to single precision, as the kernels hold them."""
        return AllpassPair(self.first.rounded(), self.second.rounded())


def _are_conjugates(first: Allpass, second: Allpass) -> bool:
    """Whether complex all-passes are conjugates, but for round-off and their sections' order."""
    if first.is_real or first.order != second.order:
        return False
    resonances = np.angle(np.append(first.poles.conj(), second.poles)) / (2 * np.pi)
    probes = np.append(resonances, np.fft.fftfreq(2 * first.order + 1))
    return bool(abs(first.response(-probes).conj() - second.response(probes)).max() < 1e-7)
