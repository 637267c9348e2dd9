"""Allocation of the kernels' arrays.

Layout: all are C-contiguous float32, with complex samples interleaved. Most start on a cache line.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float32]
Indices: TypeAlias = NDArray[np.intp]

LINE = 16
"""Floats in a cache line."""
_SMALL = 1 << 14
"""Up to this many samples, aligning an array costs more than it saves."""


def aligned_empty(*shape: int) -> Floats:
    """A new array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    padded = np.empty(size + LINE, np.float32)
    start = -(padded.ctypes.data // 4) % LINE
    return padded[start : start + size].reshape(shape)


def empty_rows(rows: int, length: int) -> Floats:
    """An uninitialized array for complex rows. View it as complex64 once it is filled."""
    if rows * length <= _SMALL:
        return np.empty((rows, 2 * length), np.float32)
    return aligned_empty(rows, 2 * length)


def aligned_zeros(*shape: int) -> Floats:
    array = aligned_empty(*shape)
    array.fill(0)
    return array


def readable(samples: NDArray[Any]) -> Floats:
    """Contiguous samples as floats. Always read-only, or numba would compile a kernel twice."""
    floats = samples.view(np.float32)
    floats.setflags(write=False)
    return floats
