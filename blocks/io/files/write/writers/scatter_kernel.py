"""The C library's pwrite for every row of an array, without returning to Python between them."""

import os

import numpy as np
from numba import types
from numpy.typing import NDArray

from ......kernels.compile import kernel

_FLAGS = os.O_WRONLY | os.O_CLOEXEC
_open = types.ExternalFunction("open", types.intc(types.uintp, types.intc))
_close = types.ExternalFunction("close", types.intc(types.intc))
_pwrite = types.ExternalFunction(
    "pwrite", types.intp(types.intc, types.uintp, types.uintp, types.int64)
)


@kernel
def write_rows(address: int, size: int, files: NDArray[np.int64], done: int) -> int:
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
