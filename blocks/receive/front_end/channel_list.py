"""The channels from which a frequency error is measured, and the signals found near them."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....design.errors import RequestError
from ...extract.spec import ChannelSpec

Hertz = NDArray[np.float64]
Listed = Iterable[ChannelSpec | tuple[float, float]]

MAX_PPM = 120
"""The greatest error that is searched for. Dongles without a TCXO stay within it."""


class Carriers(NamedTuple):
    """Signals, with a place for each in every array."""

    frequency: Hertz
    steady: NDArray[np.bool_]
    """It is an unmodulated line that has been there all along, as a spur is."""


class ChannelList:
    """The channels' frequencies in ascending order, each once, and their widths."""

    def __init__(self, channels: Listed) -> None:
        specs = (each if isinstance(each, ChannelSpec) else ChannelSpec(*each) for each in channels)
        widths = {spec.frequency: spec.width for spec in specs}
        if not widths:
            raise RequestError("a frequency error is measured from channels; list at least one")
        self.frequency: Hertz = np.array(sorted(widths), np.float64)
        self.width: Hertz = np.array([widths[each] for each in sorted(widths)], np.float64)
        self._borders = (self.frequency[1:] + self.frequency[:-1]) / 2

    def __len__(self) -> int:
        return len(self.frequency)

    def nearest(self, hertz: Hertz) -> NDArray[np.intp]:
        return np.searchsorted(self._borders, hertz)

    def errors_near(self, hertz: Hertz, middle: float, reach: float) -> Hertz:
        """Every shift within `reach` Hz of `middle` that puts one of these on a channel."""
        bounds = (np.searchsorted(self.frequency, hertz + middle + s * reach) for s in (-1, 1))
        parts = [self.frequency[a:b] - each for each, a, b in zip(hertz, *bounds, strict=True)]
        return np.concatenate([np.zeros(0), *parts])

    def is_step(self, shift: float, *others: float) -> bool:
        """Whether this shift leads from a channel to where an unlisted neighbour would lie.

        That is a multiple of the list's own spacing, of a usual one, or of one of the `others`.
        """
        width, middle = float(np.median(self.width)), float(np.median(self.frequency))
        steps = {12.5e3, width, float(np.diff(self.frequency).min(initial=width)), *others}
        if 118e6 <= middle <= 137e6:
            steps.add(25e3 / 3)
        tolerance = 250 + 1e-6 * abs(middle)
        near = (abs(math.remainder(shift, step)) < tolerance for step in steps if step >= 5e3)
        return abs(shift) > tolerance and any(near)

    def merged(self, seen: Sequence[Carriers]) -> tuple[Carriers, NDArray[np.intp]]:
        """One entry for each transmitter in several snapshots, and in how many it was seen."""
        frequency, steady = (np.concatenate(each) for each in zip(*seen, strict=True))
        order = np.lexsort((frequency, steady))
        frequency, steady = frequency[order], steady[order]
        apart = np.diff(frequency, prepend=-np.inf) > self.width[self.nearest(frequency)] / 6
        apart[1:] |= steady[1:] != steady[:-1]
        first = np.flatnonzero(apart)
        count = np.diff(first, append=len(frequency))
        median = (frequency[first + count // 2] + frequency[first + (count - 1) // 2]) / 2
        return Carriers(median, steady[first]), count
