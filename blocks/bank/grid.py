"""Where the channels of a uniform bank lie."""

import math
import operator
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...design.errors import RequestError
from ...design.limits import MAX_PATHS
from ..core.stream import Channel, checked_hertz
from ..core.units import format_hertz


@dataclass(frozen=True)
class Grid:
    """`size` channels across a band of this rate, moved up by `offset` Hz."""

    size: int
    rate: float
    offset: float = 0.0
    real: bool = False

    @property
    def spacing(self) -> float:
        return self.rate / self.size

    @property
    def centers(self) -> NDArray[np.float64]:
        """Each bin's Hz from the centre of the band, wrapped into the band."""
        bins = (np.arange(self.size) + self.size // 2) % self.size - self.size // 2
        turns = np.floor((bins + self.offset / self.spacing) / self.size + 0.5 + 1e-12)
        centers = (bins - turns * self.size) * self.rate / self.size + self.offset
        return np.where(self.real & self._at(centers, -self.rate / 2), self.rate / 2, centers)

    @property
    def gains(self) -> NDArray[np.float64]:
        """Half of a real tone lies at its mirror frequency, and so mostly in another channel."""
        own_mirror = self._at(self.centers, 0) | self._at(self.centers, self.rate / 2)
        return np.where(self.real & ~own_mirror, 2.0, 1.0)

    def bins(self, only: Iterable[int] | None = None, noun: str = "channel") -> list[int]:
        """The chosen bins, or all that the band has: a real one has none below 0 Hz."""
        exists = (self.centers > -1e-9 * self.spacing) | (not self.real)
        if only is None:
            return [int(k) for k in np.flatnonzero(exists)]
        bins = checked_bins(only, self.size, noun)
        for k in bins:
            if not exists[k]:
                raise RequestError(
                    f"{noun} {k} lies below 0 Hz, where a real input only mirrors itself; "
                    f"choose among the {exists.sum()} {noun}s from 0 Hz upwards"
                )
        return bins

    def channels(self, bins: Iterable[int]) -> tuple[Channel, ...]:
        centers = self.centers.tolist()
        return tuple(Channel(k, centers[k]) for k in bins)

    def _at(self, centers: NDArray[np.float64], frequency: float) -> NDArray[np.bool_]:
        return np.asarray(abs(centers - frequency) < 1e-9 * self.spacing)


def checked_bins(only: Iterable[int], size: int, noun: str = "channel") -> list[int]:
    """Channel numbers from 0 to `size - 1`. Negative ones count down from 0 Hz."""
    if not isinstance(only, Iterable):
        raise RequestError(f"{noun}s are chosen by a list of whole numbers, such as [{only!r}]")
    try:
        asked = [operator.index(k) for k in only]
    except TypeError:
        raise RequestError(f"{noun}s are chosen by whole numbers, not {only!r}") from None
    for k in asked:
        if not -size <= k < size:
            raise RequestError(f"there is no {noun} {k} among {size}; choose from 0 to {size - 1}")
    bins = [k % size for k in asked]
    if not bins or len(set(bins)) < len(bins):
        raise RequestError(f"choose at least one channel, and each only once; got {asked}")
    return bins


def check_one_of(channels: int | None, spacing: float | None) -> None:
    if (channels is None) == (spacing is None):
        raise RequestError("give one of channels= and spacing=")
    if spacing is not None and checked_hertz("spacing", spacing) <= 0:
        raise RequestError(f"spacing= must be above 0 Hz, not {format_hertz(spacing)}")


def channel_count(spacing: float, rate: float, oversample: int) -> float:
    """How many spacings span the rate: a whole number only if a bank has that spacing."""
    if rate == 1 and spacing > 1:
        raise RequestError(
            f"a spacing of {format_hertz(spacing)} needs the sample rate; give rate="
        )
    if not rate / MAX_PATHS <= spacing <= rate / 2:
        raise RequestError(
            f"at a sample rate of {format_hertz(rate)}, spacing= must be from "
            f"{format_hertz(rate / MAX_PATHS)} to {format_hertz(rate / 2)}, "
            f"not {format_hertz(spacing)}"
        )
    count = rate / spacing
    if not math.isclose(count, round(count), rel_tol=1e-9):
        return count
    if oversample == 2 and round(count) % 2:
        raise RequestError(
            f"oversample=2 needs an even number of channels, and this spacing gives {count:.0f}; "
            f"the nearest that work are {_nearest(rate, count, 2)}"
        )
    return round(count)


def uneven_spacing(spacing: float, rate: float, oversample: int) -> tuple[str, str]:
    """For a message: the fact and the remedy."""
    nearest = _nearest(rate, rate / spacing, 2 if oversample == 2 else 1)
    fact = f"{format_hertz(spacing)} does not divide {format_hertz(rate)}"
    return fact, f"the nearest spacings that do are {nearest}"


def _nearest(rate: float, count: float, step: int) -> str:
    counts = step * math.ceil(count / step), step * math.floor(count / step)
    return " and ".join(f"{format_hertz(rate / m)} (channels={m})" for m in counts)
