"""Allocation of the kernels' arrays.

Layout: all are C-contiguous float32, with complex samples interleaved. Most start on a cache line.

An output array takes the memory of an earlier one once no view of that is left, because page faults
on fresh memory can cost more than the bank. Each thread keeps at most 96 MiB.
"""

import math
import threading
import weakref
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float32]
Indices: TypeAlias = NDArray[np.intp]

LINE = 16
"""Floats in a cache line."""
_FLOAT = np.dtype(np.float32)
_SMALL = 1 << 16
"""Up to this many bytes, malloc reuses memory itself, and aligning costs more than it saves."""
_PAGE = 4096
_POOL_BLOCKS, _POOL_BYTES = 32, 96 << 20


def aligned_empty(*shape: int) -> Floats:
    """A new array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    padded = np.empty(size + LINE, np.float32)
    start = -(padded.ctypes.data // 4) % LINE
    return padded[start : start + size].reshape(shape)


def whole_pages(size: int) -> NDArray[np.uint8]:
    """Bytes that start on a page. AMD's processors copy five times slower to 16 bytes past one."""
    padded = np.empty(size + _PAGE, np.uint8)
    return padded[-padded.ctypes.data % _PAGE :][:size]


def empty_rows(rows: int, length: int) -> Floats:
    """An uninitialized array for complex rows. View it as complex64 once it is filled."""
    if 8 * rows * length <= _SMALL:
        return np.empty((rows, 2 * length), _FLOAT)
    return empty_output((rows, 2 * length), _FLOAT)


def empty_output(shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    """An uninitialized array to hand out, in memory that an earlier one has left if possible."""
    count = math.prod(shape)
    if count * dtype.itemsize <= _SMALL:
        return np.empty(shape, dtype)
    return _pool.lease(count, dtype).reshape(shape)


class _Pool(threading.local):
    """This thread's recent outputs. Fresh pages fault, which can cost more than a small bank."""

    def __init__(self) -> None:
        self._blocks: list[tuple[memoryview, weakref.ref[NDArray[Any]]]] = []

    def lease(self, count: int, dtype: np.dtype[Any]) -> NDArray[Any]:
        """A flat array, whose memory is reused only after its last view is freed."""
        blocks, size = self._blocks, count * dtype.itemsize
        for place in range(len(blocks) - 1, -1, -1):  # The newest may still be in the cache.
            memory, lease = blocks[place]
            if size <= len(memory) <= 2 * size and lease() is None:
                del blocks[place]
                break
        else:
            # The margin takes in outputs that differ by a frame.
            memory = whole_pages(size * 17 // 16).data
            while blocks and (
                len(blocks) >= _POOL_BLOCKS
                or sum(len(each) for each, _ in blocks) + size > _POOL_BYTES >= 2 * size
            ):
                del blocks[0]
        array = np.frombuffer(memory, dtype, count)
        if 2 * size <= _POOL_BYTES:
            blocks.append((memory, weakref.ref(array)))
        return array


_pool = _Pool()


def aligned_zeros(*shape: int) -> Floats:
    array = aligned_empty(*shape)
    array.fill(0)
    return array


def readable(samples: NDArray[Any]) -> Floats:
    """Contiguous samples as floats. Always read-only, or numba would compile a kernel twice."""
    floats = samples.view(_FLOAT)
    floats.setflags(write=False)
    return floats
