"""The fast path for channels that continue without a gap or retune: one call writes all rows."""

from .coalesce import Batch
from .scatter import Scatter
from .writer import ChannelWriter


class BulkWriter:
    """Appends to the files of a stream's rows, bypassing their writers.

    The writers' sizes and counts are out of date until `sync`.
    """

    def __init__(self, writers: list[ChannelWriter], batch: Batch) -> None:
        self._writers, self._stream, self._end = writers, batch.stream, batch.end
        self._unsynced, self._scatter = 0, None
        if all(writer.append_only for writer in writers):
            self._scatter = Scatter([(w.path, w.size) for w in writers], writers[0].shared.files)

    def takes(self, batch: Batch) -> bool:
        unbroken = batch.first == self._end and not batch.lost
        return unbroken and (batch.stream is self._stream or batch.stream == self._stream)

    def write(self, batch: Batch) -> None:
        count, self._end = batch.end - batch.first, batch.end
        if self._scatter is None:
            for writer, parts in zip(self._writers, batch.rows(), strict=True):
                writer.add_contiguous(count, parts)
            return
        rows = batch.joined()
        if self._scatter.write(rows) == len(rows):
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
