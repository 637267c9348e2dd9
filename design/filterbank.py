"""The filter of one channel of a uniform bank."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .allpass import Complexes, decibels
from .errors import RequestError
from .mpath import MPath, band_grid, peak, phase_departure, worst_alias
from .noise import HEADROOM, MARGIN, ROUND_OFF, noise_level
from .pair import AllpassPair


@dataclass(frozen=True)
class Bank:
    """The all-pass filters of a polyphase channelizer, as `design_bank` returns them.

    Frequencies are offsets from a channel's centre in cycles per input sample, or in the units
    of `rate` where that is given.

    Args:
        prototype: The M-path prototype filter.
        lowpass: For clean edges, a real low-pass at the output rate that removes the prototype's
            boundary aliases.

    Raises:
        ValueError: A part is of another type, or the low-pass is complex.

    Examples:
        >>> bank = Bank(design_mpath(8, attenuation=60))
        >>> bank.channels, bank.attenuation >= 60
        (8, True)
    """

    prototype: MPath
    lowpass: AllpassPair | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.prototype, MPath) or not isinstance(
            self.lowpass, AllpassPair | None
        ):
            raise RequestError("a bank is an MPath and, for clean edges, an AllpassPair")
        if self.lowpass and not (self.lowpass.first.is_real and self.lowpass.second.is_real):
            raise RequestError("the low-pass of a bank must have real coefficients")

    @property
    def channels(self) -> int:
        """The number of channels, M."""
        return len(self.prototype.paths)

    @property
    def passband(self) -> float:
        """The flat fraction of the channel spacing."""
        return self.prototype.passband

    @property
    def multipliers(self) -> int:
        """The multiplications for M input samples when all channels are kept, excluding the DFT."""
        lowpass = self.lowpass.multipliers if self.lowpass else 0
        return self.prototype.multipliers + self.channels * lowpass

    @property
    def delay(self) -> float:
        """The group delay at a channel's centre, in input samples."""
        return self.prototype.delay + (self.channels * self.lowpass.delay if self.lowpass else 0)

    @cached_property
    def attenuation(self) -> float:
        """The least attenuation in dB beyond 1 - passband / 2 spacings from the centre.

        Without a low-pass only what aliases into the passband counts.
        """
        if self.lowpass is None:
            return self.prototype.attenuation
        edge, points = self.passband / 2, 24 * (self._depth + 1)
        inner = band_grid(edge, points)
        outer = edge + (0.5 - edge) * (1 - np.cos(np.linspace(0, np.pi, points))) / 2
        aliases = worst_alias(self.prototype, inner) * abs(self.lowpass.response(inner))
        boundary_aliases = worst_alias(self.prototype, outer, 2) * abs(self.lowpass.response(outer))
        return -float(decibels(max(peak(aliases), peak(boundary_aliases))))

    @cached_property
    def guaranteed_attenuation(self) -> float:
        """The part of `attenuation` that is sure with float32 coefficients and arithmetic."""
        rounded = self.rounded()
        # Round-off builds up along a path, and averages out across the paths.
        order = self.prototype.paths[0].order + (self.lowpass.order if self.lowpass else 0)
        error = ROUND_OFF * min(max(math.sqrt(order / self.channels), 1), 3)
        # Clean edges must also reject tones beyond the passband, where the sharpest poles lie.
        if rounded.lowpass:
            error = max(error, HEADROOM * noise_level(rounded.prototype, rounded.lowpass))
        return -20 * math.log10(10 ** ((MARGIN - rounded.attenuation) / 20) + error)

    @cached_property
    def ripple(self) -> float:
        """The greatest loss in the passband, in dB."""
        frequency = band_grid(self.passband / 2, 16 * (self._depth + 1)) / self.channels
        return peak(-decibels(self.response(frequency)))

    @cached_property
    def phase_error(self) -> float:
        """The greatest departure from linear phase in the passband, in degrees."""
        frequency = band_grid(self.passband / 2, 16 * (self._depth + 1)) / self.channels
        return phase_departure(self.response(frequency), frequency, self.delay)

    def response(self, frequency: ArrayLike, rate: float = 1.0) -> Complexes:
        """The complex gain at each frequency."""
        response = self.prototype.response(frequency, rate)
        if self.lowpass is None:
            return response
        return response * self.lowpass.response(frequency, rate / self.channels)

    def zones(self, offsets: ArrayLike) -> Complexes:
        """The gain at `offsets` spacings from the centre of every channel: one row per channel."""
        zones = self.prototype.zones(offsets)
        return zones * self.lowpass.response(offsets) if self.lowpass else zones

    def settling(self, db: float) -> int:
        """The input samples until the impulse response has decayed by `db` dB."""
        lowpass = self.lowpass.settling(db) if self.lowpass else 0
        return self.prototype.settling(db) + self.channels * lowpass

    def rounded(self) -> "Bank":
        """A copy with coefficients rounded to single precision, as the kernels hold them."""
        return Bank(self.prototype.rounded(), self.lowpass.rounded() if self.lowpass else None)

    @property
    def _depth(self) -> int:
        """The order of the longest path plus that of the low-pass's second branch."""
        lowpass = self.lowpass.second.order if self.lowpass else 0
        return max(path.order for path in self.prototype.paths) + lowpass
