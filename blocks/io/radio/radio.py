"""What the reader thread needs of a radio, whether SoapySDR or rtl_tcp provides it."""

from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ....design.errors import RequestError
from ..encoding import Encoding

Gain: TypeAlias = float | Mapping[str, float] | Literal["auto"]

POLL_INTERVAL = 0.05
"""Seconds for which a read or a write may wait, and so how soon a stop is noticed."""


class UnavailableError(RequestError):
    """The radio is absent or busy, so a later try may succeed."""


class ReadResult(NamedTuple):
    result: int
    """How many samples were read, or one of SoapySDR's negative error codes."""
    flags: int = 0
    time_ns: int | None = None


class Radio:
    """A radio that is open and set up. One thread may stream while another tunes or closes it.

    Attributes:
        rate: The sample rate that it runs at, and `center` its frequency, if known.
        encoding: How its samples are stored.
        mtu: How many samples it moves at a time, at most.
        notes: Warnings about settings that it did not apply as asked.
        blocking: Seconds for which a read may block, where that is beyond `POLL_INTERVAL`.
        settling: Seconds after `tune` in which samples may be of either frequency.
    """

    rate: float
    center: float | None
    encoding: Encoding
    mtu: int
    notes: list[str]
    blocking = settling = 0.0

    def tune(self, center: float) -> float:
        """Returns the new `center`."""
        raise NotImplementedError

    def set_gain(self, gain: Gain) -> None:
        raise NotImplementedError

    def set_ppm(self, ppm: float) -> None:
        """The `center` stays, and is then true for an oscillator that runs so fast."""
        raise NotImplementedError

    def activate(self) -> None:
        """Start the stream. Raises OSError if it will not start."""
        raise NotImplementedError

    def read(self, buffer: NDArray[np.uint8]) -> ReadResult:
        """Read into a buffer of shape (receivers, samples, bytes) that has room for `mtu`.

        Raises ConnectionError if the radio is known to be gone.
        """
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError
