"""The FIR prototype of a uniform bank."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .allpass import Complexes, Reals, decibels
from .errors import RequestError
from .mpath import phase_departure

MAX_TAPS = 1 << 23
_FLAT_DB = 0.1


@dataclass(frozen=True, init=False, repr=False, eq=False)
class FirBank:
    """The FIR prototype of a polyphase channelizer.

    Frequencies are in cycles per input sample, or in the units of `rate` where that is given.

    Args:
        taps: A real low-pass at the input rate, as from `scipy.signal.firwin`.
        channels: The number of polyphase paths, which is also the decimation.
        passband: The fraction of the output rate over which `ripple` and `attenuation` are
            measured. By default, the part that is flat to 0.1 dB.

    Raises:
        ValueError: The taps are not finite real numbers, or a value is out of range.

    Examples:
        >>> from scipy.signal import firwin
        >>> FirBank(firwin(129, 1 / 8), 8).is_symmetric
        True
    """

    taps: Reals
    channels: int
    passband: float

    def __init__(self, taps: ArrayLike, channels: int, passband: float | None = None) -> None:
        if not isinstance(channels, int | np.integer) or channels < 1:
            raise RequestError(f"channels must be a whole number from 1 up, not {channels!r}")
        vars(self).update(taps=_checked(taps), channels=int(channels))
        if passband is None:
            passband = self._flat_fraction()
        if not 0 <= passband < 1:
            raise RequestError(f"passband is a fraction of the output rate below 1, not {passband}")
        vars(self).update(passband=float(passband))

    def __repr__(self) -> str:
        return (
            f"<FirBank: {self.channels} paths, {len(self.taps)} taps, passband {self.passband:g}>"
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, FirBank):
            return NotImplemented
        same = (self.channels, self.passband) == (other.channels, other.passband)
        return same and np.array_equal(self.taps, other.taps)

    def __hash__(self) -> int:
        return hash((self.channels, self.passband, len(self.taps)))

    @property
    def multipliers(self) -> int:
        """The multiplications for one output sample of every channel, the DFT apart."""
        return len(self.taps)

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether the phase is exactly linear. Zeros at either end do not count."""
        taps = np.trim_zeros(np.where(abs(self.taps) > 1e-9 * abs(self.taps).max(), self.taps, 0))
        return bool(abs(taps - taps[::-1]).max() <= 1e-5 * abs(taps).max())

    @cached_property
    def delay(self) -> float:
        """The group delay at 0 Hz, in input samples."""
        lowpass = abs(self.taps.sum()) > 1e-3 * abs(self.taps).sum()
        weights = self.taps if lowpass else self.taps**2
        return round(float(np.arange(len(weights)) @ weights / weights.sum()), 6)

    @cached_property
    def attenuation(self) -> float:
        """The least attenuation in dB beyond 1 - passband / 2 output rates from the centre."""
        return -float(
            decibels(self._gains(1 - self.passband / 2, self.channels / 2).max(initial=0))
        )

    @cached_property
    def ripple(self) -> float:
        """The greatest departure from a gain of 1 in the passband, in dB."""
        offsets = np.linspace(0, self.passband / 2, 16 * (len(self.taps) // self.channels + 2))
        return float(abs(decibels(self.response(offsets, self.channels))).max())

    @cached_property
    def phase_error(self) -> float:
        """The greatest departure from linear phase in the passband, in degrees."""
        if self.is_symmetric or not self.passband:
            return 0.0
        frequency = np.linspace(0, self.passband / 2, 400) / self.channels
        return phase_departure(self.response(frequency), frequency, self.delay)

    def response(self, frequency: ArrayLike, rate: float = 1.0) -> Complexes:
        """The complex gain at each frequency."""
        cycles = np.asarray(frequency, dtype=float) / rate
        # As a matrix of taps, the sum takes about sqrt(taps) exponentials for each frequency.
        columns = int(np.sqrt(len(self.taps))) + 1
        matrix = np.pad(self.taps, (0, -len(self.taps) % columns)).reshape(-1, columns)
        gains = []
        for part in np.array_split(cycles.reshape(-1, 1), 1 + cycles.size * columns // 2**20):
            inner = np.exp(-2j * np.pi * part * np.arange(columns)) @ matrix.T
            outer = np.exp(-2j * np.pi * part * columns * np.arange(len(matrix)))
            gains.append((inner * outer).sum(axis=1))
        return np.concatenate(gains).reshape(cycles.shape)

    def settling(self, db: float) -> int:
        """The input samples until the impulse response has ended."""
        return len(self.taps)

    def _gains(self, low: float, high: float) -> Reals:
        """Magnitudes across a band in output rates: at its edges, and 16 or more a lobe."""
        if low > high:
            return np.zeros(0)
        size = min(16 << len(self.taps).bit_length(), 4 * MAX_TAPS)
        first, last = (edge * size / self.channels for edge in (low, high))
        grid = np.fft.rfft(self.taps, size)[int(np.ceil(first)) : int(last) + 1]
        return abs(np.append(grid, self.response(np.array([low, high]) / self.channels)))

    def _flat_fraction(self) -> float:
        fractions = np.arange(100) / 100
        level = decibels(self.response(fractions / 2 / self.channels))
        # Ripple about the mean gain may be twice as large when measured from its value at 0 Hz.
        flat = np.maximum.accumulate(level) - np.minimum.accumulate(level) <= 2 * _FLAT_DB
        return float(fractions[flat][-1])


def _checked(taps: Any) -> Reals:
    try:
        array = np.array(taps)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind == "c" and not array.imag.any():
        array = array.real
    if array.dtype.kind not in "iuf" or array.ndim != 1:
        raise RequestError("the taps must be one list of real numbers: a low-pass prototype")
    if not 1 <= len(array) <= MAX_TAPS:
        raise RequestError(f"a prototype has 1 to {MAX_TAPS} taps, not {len(array)}")
    if not (abs(array) < 1e20).all() or not array.astype(np.float32).any():
        raise RequestError("the taps must be finite, and not all zero")
    checked = array.astype(float)
    checked.flags.writeable = False
    return checked
