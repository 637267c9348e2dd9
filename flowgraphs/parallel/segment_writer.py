"""Writes a segment's outputs into the extents that the sink reserved for them."""

import ctypes
import os
from collections import deque
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...blocks.core.segments import Extent
from ...blocks.core.stream import Chunk
from ...blocks.io.files.coalesce import Coalescer
from ...blocks.io.files.descriptors import Descriptors
from ...blocks.io.files.writers.scatter import scatter


class SegmentWriter:
    """Writes the parts of chunks that fall within its extents, and discards the rest.

    It writes only while the `marker` file exists, and shares the limit on open files with the
    other `jobs`.
    """

    def __init__(self, extents: Iterable[Extent], marker: Path | None, jobs: int) -> None:
        self.clipped = 0
        self._marker = marker
        self._check_marker()
        self._waiting: dict[int, deque[Extent]] = {}
        for extent in extents:
            self._waiting.setdefault(extent.run.stream.lane, deque()).append(extent)
        self._next = {lane: queue[0].run.first for lane, queue in self._waiting.items()}
        self._files = Descriptors(os.O_WRONLY)
        self._files.capacity //= jobs
        self._coalescer = Coalescer(self._files.capacity)
        self._rows: dict[int, _ExtentFiles] = {}

    @property
    def done(self) -> bool:
        return not any(self._waiting.values())

    def take(self, chunks: Iterable[Chunk]) -> None:
        for chunk in chunks:
            self._check_marker()
            self._take(chunk)
            if self._coalescer.full:
                self._flush()

    def close(self) -> None:
        self._files.close()

    def _take(self, chunk: Chunk) -> None:
        lane = chunk.stream.lane
        extents = self._waiting.get(lane)
        while extents and chunk.index <= self._next[lane] < chunk.end:
            extent, first = extents[0], self._next[lane]
            end = min(extent.run.end, chunk.end)
            samples = chunk.samples[..., first - chunk.index : end - chunk.index]
            encoded, clipped = extent.encode(samples)
            self.clipped += clipped
            self._coalescer.add(Chunk(samples, first, chunk.stream), encoded)
            self._next[lane] = end
            if first == extent.run.first:
                self._rows[lane] = _ExtentFiles(extent, self._files)
            if end == extent.run.end:
                self._flush()
                extents.popleft()
                self._next[lane] = extents[0].run.first if extents else end

    def _flush(self) -> None:
        for batch in self._coalescer.take():
            self._rows[batch.stream.lane].write(batch.joined())

    def _check_marker(self) -> None:
        if self._marker and not self._marker.exists():
            raise RuntimeError(
                f"a worker does not see {self._marker}; every worker needs the recordings and "
                "the output folder under the same paths"
            )


class _ExtentFiles:
    """An extent's descriptors, names and offsets, as the table that `scatter` takes."""

    def __init__(self, extent: Extent, files: Descriptors) -> None:
        self._extent, self._written = extent, 0
        self._names = [ctypes.create_string_buffer(bytes(path)) for path, _ in extent.offsets]
        self._table = np.empty((len(extent.offsets), 3), np.int64)
        for row, (path, offset) in enumerate(extent.offsets):
            files.release(path, files.take(path))
            self._table[row] = files.kept(path), ctypes.addressof(self._names[row]), offset

    def write(self, rows: NDArray[Any]) -> None:
        skipped, self._written = self._written, self._written + rows[0].nbytes
        whole = scatter(rows.ctypes.data, rows[0].nbytes, self._table, skipped)
        # Rows that failed are written again from Python, which raises the system's error.
        for (path, offset), row in zip(self._extent.offsets[whole:], rows[whole:], strict=True):
            try:
                with path.open("r+b") as file:
                    file.seek(offset + skipped)
                    file.write(row.data)
            except OSError as error:
                reason = (
                    f"cannot write {path}: {error.strerror}. The outputs end early, but are valid"
                )
                raise OSError(reason) from None
