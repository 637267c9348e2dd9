"""Conversion between the integer samples of radios and files, and float32.

    float = (integer - zero) · scale,   integer = saturate(round(float · scale + zero))

Layout: flat arrays, with I and Q interleaved if the samples are complex.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compile import kernel
from ..memory import Floats


@kernel
def to_floats(stored: NDArray[Any], zero: np.float32, scale: np.float32, out: Floats) -> None:
    for i in range(stored.size):
        out[i] = (np.float32(stored[i]) - zero) * scale


@kernel
def to_integers(
    floats: Floats, parts: int, zero: float, scale: float, low: int, high: int, out: NDArray[Any]
) -> int:
    """Round and saturate; NaN becomes zero. Returns how many samples of `parts` floats clipped."""
    gain, shift = np.float32(scale), np.float32(zero)
    bottom, top = np.float32(low), np.float32(high)
    any_clipped = False
    for i in range(floats.size):
        value = np.rint(floats[i] * gain + shift)
        any_clipped |= not ((value >= bottom) & (value <= top))
        value = np.rint(shift) if value != value else value
        out[i] = np.int32(min(max(value, bottom), top))
    clipped = 0
    # Counting whole samples would keep the loop above from being vectorised.
    for first in range(0, floats.size if any_clipped else 0, parts):
        a = np.rint(floats[first] * gain + shift)
        b = np.rint(floats[first + parts - 1] * gain + shift)
        clipped += not ((a >= bottom) & (a <= top) & (b >= bottom) & (b <= top))
    return clipped
