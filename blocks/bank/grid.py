"""Where the channels of a uniform bank lie."""

import operator
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...design.errors import RequestError
from ..core.stream import Channel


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
