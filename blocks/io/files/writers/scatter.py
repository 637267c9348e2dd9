"""Writes each row of an array to its own file, without returning to Python between them."""

import ctypes
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from .....kernels.compile import kernel
from ..descriptors import Descriptors

_FLAGS = os.O_WRONLY | os.O_CLOEXEC
_open = types.ExternalFunction("open", types.intc(types.uintp, types.intc))
_close = types.ExternalFunction("close", types.intc(types.intc))
_pwrite = types.ExternalFunction(
    "pwrite", types.intp(types.intc, types.uintp, types.uintp, types.int64)
)


class Scatter:
    """Appends rows to files, each from its own byte offset on.

    Attributes:
        size: The bytes that each file has been given so far.
    """

    def __init__(self, offsets: Sequence[tuple[Path, int]], files: Descriptors) -> None:
        self.offsets, self.size = offsets, 0
        self._names = [ctypes.create_string_buffer(bytes(path)) for path, _ in offsets]
        self._table = np.empty((len(offsets), 3), np.int64)
        for row, (path, offset) in enumerate(offsets):
            self._table[row] = files.kept(path), ctypes.addressof(self._names[row]), offset

    def write(self, rows: NDArray[Any]) -> int:
        """Returns how many of these contiguous rows were written before one failed."""
        done, size = self.size, rows.shape[1] * rows.itemsize
        self.size += size
        return _scatter(rows.ctypes.data, size, self._table, done)


@kernel
def _scatter(address: int, size: int, files: NDArray[np.int64], done: int) -> int:
    """Each row of `files` holds a descriptor or -1, the address of a name, and an offset."""
    for row in range(len(files)):
        kept = files[row, 0] >= 0
        descriptor = np.intc(files[row, 0]) if kept else _open(files[row, 1], _FLAGS)
        written = _pwrite(descriptor, address + row * size, size, files[row, 2] + done)
        if not kept and _close(descriptor):
            return row
        if written != size:
            return row
    return len(files)
