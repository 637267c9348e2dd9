"""The short way for a stream that simply goes on, which is nearly always."""

import ctypes

import numpy as np

from ..gather import Batch
from .writer import Writer


class Bundle:
    """The writers of a stream's rows, just after they took a batch.

    Until `settle`, they are not told of what is written for them.
    """

    def __init__(self, writers: list[Writer], batch: Batch) -> None:
        self._writers, self._stream, self._end = writers, batch.stream, batch.end
        self._direct = all(writer.appends_plainly for writer in writers)
        self._names = [ctypes.create_string_buffer(bytes(writer.path)) for writer in writers]
        self._files = np.array(
            [
                (writer.shared.files.kept(writer.path), ctypes.addressof(name), writer.size)
                for writer, name in zip(writers, self._names, strict=True)
            ],
            np.int64,
        )
        self._done = self._untold = 0

    def takes(self, batch: Batch) -> bool:
        unbroken = batch.first == self._end and not batch.lost
        return unbroken and (batch.stream is self._stream or batch.stream == self._stream)

    def write(self, batch: Batch) -> None:
        count, self._end = batch.end - batch.first, batch.end
        if not self._direct:
            for writer, parts in zip(self._writers, batch.rows(), strict=True):
                writer.carry_on(count, parts)
            return
        from .scatter import scatter

        rows = batch.joined()
        size = rows.shape[1] * rows.itemsize
        whole = scatter(rows.ctypes.data, size, self._files, self._done)
        self._done += size
        if whole == len(rows):
            self._untold += count
            return
        # The long way finds out what went wrong, and leaves the files valid.
        self.settle()
        for writer, row in zip(self._writers, rows, strict=True):
            writer.carry_on(count, [row])

    def settle(self) -> None:
        if self._untold:
            for writer in self._writers:
                writer.carry_on(self._untold, None)
            self._untold = 0
