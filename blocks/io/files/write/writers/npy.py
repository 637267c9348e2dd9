"""NumPy's .npy, version 1.0: an array of one dimension."""

import struct
from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from .raw import RawWriter
from .writer import Cursor

_MAGIC, _HEADER_SIZE = b"\x93NUMPY\1\0", 128


class NpyWriter(RawWriter):
    """The header is updated after the samples, since numpy refuses one that counts too many."""

    append_only = False

    def begin(self, cursor: Cursor) -> None:
        if not self.size:
            self.append([self._header()], _HEADER_SIZE)
        super().begin(cursor)

    def extend(self, count: int, parts: Sequence[NDArray[Any]] | None) -> int:
        try:
            return super().extend(count, parts)
        finally:
            self.write_at(0, [self._header()])

    def truncate(self, size: int) -> None:
        super().truncate(size)
        self.write_at(0, [self._header()])

    def _header(self) -> bytes:
        dtype, length = "<f4" if self.encoding.real else "<c8", _HEADER_SIZE - len(_MAGIC) - 2
        fields = {"descr": dtype, "fortran_order": False, "shape": (int(self.count),)}
        return _MAGIC + struct.pack("<H", length) + f"{fields!r:<{length - 1}}\n".encode()
