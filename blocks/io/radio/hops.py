"""Where a sweep tunes, and which part of each tuning it trusts.

Hops are at most a third of the bandwidth apart, so the DC offset of each lies in the passband of
both its neighbours:

    hop k - 1   ..====== ======..
    hop k              ..====== ======..
    hop k + 1                 ..====== ======..
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....design.errors import RequestError
from ...core.stream import Chunk

PASSBAND = 0.4
"""The fraction of the bandwidth on each side of the centre that is free of aliases."""
DC_GUARD = 0.015
"""The fraction on each side that is left to the DC offset and a zero-IF receiver's 1/f noise."""
_MAX_HOPS = 20_000
_MIN_FFT = 512
"""Bins across the bandwidth. The window's main lobe at DC then fits into `DC_GUARD` twice."""


@dataclass(frozen=True)
class Hops:
    """The tunings of one sweep from `low` to `high` Hz, each for `length` samples.

    Attributes:
        bandwidth: The sample rate, or the analogue filter's width if that is less.
        centers: Ascending, and `step` Hz apart.
        min_fft: The least FFT size, a power of two. The step is a whole number of its bins.
    """

    low: float
    high: float
    rate: float
    bandwidth: float
    length: int
    centers: tuple[float, ...]
    step: float
    min_fft: int

    @classmethod
    def across(
        cls, low: float, high: float, *, rate: float, bandwidth: float | None, dwell: float
    ) -> "Hops":
        bandwidth = min(bandwidth or rate, rate)
        size = 2 ** math.ceil(math.log2(_MIN_FFT * rate / bandwidth))
        length, spacing, middle = round(dwell * rate), rate / size, (low + high) / 2
        if length < 2 * size:
            raise RequestError(f"dwell= must be {2 * size / rate:.2g} s at least, at this rate")
        count = math.ceil((high - low) / (spacing * math.floor(bandwidth / 3 / spacing)))
        if count > _MAX_HOPS:
            raise RequestError(
                f"this span needs {count:,} hops, and {_MAX_HOPS:,} is the most; "
                "give a narrower span= or a higher rate="
            )
        step = spacing * math.ceil((high - low) / count / spacing)
        if count == 1:  # One tuning holds the whole span, between its DC and its edge.
            middle += (PASSBAND + DC_GUARD) / 2 * bandwidth
        centers = np.round(middle + step * (np.arange(count) - (count - 1) / 2))
        return cls(low, high, rate, bandwidth, length, tuple(centers.tolist()), step, size)

    def weights(self, offsets: NDArray[np.float64] | float) -> NDArray[np.float64]:
        """How far a tuning is trusted at these Hz from its centre: 0 at DC and beyond the passband.

        The weights are smooth, so that one hop fades into the next.
        """
        place = np.abs(offsets) / self.bandwidth
        off_dc = np.clip(place / DC_GUARD - 1, 0, 1)
        in_band = np.sin(np.pi / 2 * np.maximum(1 - place / PASSBAND, 0))
        return np.asarray(np.square(off_dc * in_band))


class HopCounter:
    """Tells which hop a sweep's chunks belong to, by counting their samples.

    Attributes:
        sweep: The number of the latest chunk's sweep, and `hop` that of its hop within the sweep.
        begins: Whether that chunk is the first of its hop, and `ends` whether it is the last.
    """

    def __init__(self, hops: Hops) -> None:
        self._hops, self._samples = hops, 0
        self.sweep = self.hop = 0
        self.begins = self.ends = False

    def count(self, chunk: Chunk) -> None:
        hops, stream = self._hops, chunk.stream
        done, before = divmod(self._samples, hops.length)
        after = before + chunk.end - chunk.index
        if after > hops.length or stream.rate != hops.rate or stream.real or stream.channels:
            raise RequestError(
                "these are not the sweep's own samples; connect the SweepSource directly"
            )
        self._samples += after - before
        self.sweep, self.hop = divmod(done, len(hops.centers))
        self.begins, self.ends = not before, after == hops.length
