"""Writes each row of an array to its own file."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .... import system
from ...descriptors import Descriptors


class Scatter:
    """Appends rows to files, each from its own byte offset on.

    Attributes:
        size: The bytes that each file has been given so far.
    """

    def __init__(self, offsets: Sequence[tuple[Path, int]], files: Descriptors) -> None:
        self.offsets, self.size, self._files = offsets, 0, files
        self._names = [np.frombuffer(bytes(path) + b"\0", np.uint8) for path, _ in offsets]
        self._table = np.empty((len(offsets), 3), np.int64)
        for row, (path, offset) in enumerate(offsets):
            self._table[row] = files.kept(path), self._names[row].ctypes.data, offset

    def write(self, rows: NDArray[Any]) -> int:
        """Returns how many of these contiguous rows were written before one failed."""
        done, size = self.size, rows.shape[1] * rows.itemsize
        self.size += size
        if system.FAST:
            from .scatter_kernel import write_rows  # Imports numba.

            return write_rows(rows.ctypes.data, size, self._table, done)
        written = 0
        with contextlib.suppress(OSError):
            for (path, offset), row in zip(self.offsets, rows, strict=True):
                if self._files.write_at(path, [row], offset + done) != size:
                    break
                written += 1
        return written


def load_scatter_kernel() -> None:
    Scatter([], Descriptors(os.O_WRONLY)).write(np.zeros((0, 0)))
