"""The fast path for channels that continue without a gap or retune: one call writes all rows."""

import ctypes

import numpy as np

from ..coalesce import Batch
from .writer import ChannelWriter


class BulkWriter:
    """Appends to the files of a stream's rows, bypassing their writers.

    The writers' sizes and counts are out of date until `sync`.
    """

    def __init__(self, writers: list[ChannelWriter], batch: Batch) -> None:
        self._writers, self._stream, self._end = writers, batch.stream, batch.end
        self._direct = all(writer.append_only for writer in writers)
        self._names = [ctypes.create_string_buffer(bytes(writer.path)) for writer in writers]
        self._files = np.array(
            [
                (writer.shared.files.kept(writer.path), ctypes.addressof(name), writer.size)
                for writer, name in zip(writers, self._names, strict=True)
            ],
            np.int64,
        )
        self._done = self._unsynced = 0

    def takes(self, batch: Batch) -> bool:
        unbroken = batch.first == self._end and not batch.lost
        return unbroken and (batch.stream is self._stream or batch.stream == self._stream)

    def write(self, batch: Batch) -> None:
        count, self._end = batch.end - batch.first, batch.end
        if not self._direct:
            for writer, parts in zip(self._writers, batch.rows(), strict=True):
                writer.add_contiguous(count, parts)
            return
        from .scatter import scatter

        rows = batch.joined()
        size = rows.shape[1] * rows.itemsize
        whole = scatter(rows.ctypes.data, size, self._files, self._done)
        self._done += size
        if whole == len(rows):
            self._unsynced += count
            return
        # A write failed. The writers repeat it, raise the error and leave the files valid.
        self.sync()
        for writer, row in zip(self._writers, rows, strict=True):
            writer.add_contiguous(count, [row])

    def sync(self) -> None:
        if self._unsynced:
            for writer in self._writers:
                writer.add_contiguous(self._unsynced, None)
            self._unsynced = 0
