"""Samples that stay the integers of a radio or a file until something needs them as floats.

    float = (integer - zero) · scale

Layout: a flat array, with I and Q interleaved if the samples are complex.
"""

from types import EllipsisType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..memory import empty_output

INTEGER_TYPES = tuple(map(np.dtype, (np.int8, np.uint8, np.int16)))


class IntegerSamples:
    """One signal as a radio or a file gave it, in place of a 1-D array of `dtype`.

    It can be sliced, and numpy widens it wherever it needs an array.

    Attributes:
        numbers: Contiguous, read-only, and of one of the INTEGER_TYPES.
        dtype: complex64 or float32.
        writable: Whether the reader of a chunk may modify the widened array.
        nbytes: The size of the widened array.
    """

    ndim = 1

    # No frozen dataclass, which would take several times as long to make for each chunk.
    def __init__(
        self,
        numbers: NDArray[Any],
        zero: float,
        scale: float,
        dtype: np.dtype[Any],
        writable: bool = True,
    ) -> None:
        self.numbers, self.zero, self.scale = numbers, zero, scale
        self.dtype, self.writable = dtype, writable
        self.nbytes: int = 4 * numbers.size
        self.size = self.nbytes // dtype.itemsize
        self.shape = (self.size,)

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, key: slice | tuple[EllipsisType, slice]) -> "IntegerSamples":
        part = key if isinstance(key, slice) else key[1]
        (first, end, step), each = part.indices(len(self)), self.dtype.itemsize // 4
        assert step == 1
        numbers = self.numbers[first * each : end * each]
        return IntegerSamples(numbers, self.zero, self.scale, self.dtype, self.writable)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        samples = empty_output(self.shape, self.dtype)
        self.widen_into(samples)
        return np.asarray(samples, dtype)

    def widen_into(self, out: NDArray[Any]) -> None:
        """Fill the start of a contiguous array of `dtype`."""
        from .integers import to_floats  # Describing a file should not wait for numba.

        floats = out.view(np.float32)[: self.numbers.size]
        assert floats.shape == self.numbers.shape
        to_floats(self.numbers, np.float32(self.zero), np.float32(self.scale), floats)


AnySamples: TypeAlias = NDArray[Any] | IntegerSamples
