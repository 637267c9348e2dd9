"""Writes a segment's outputs into the extents that the sink reserved for them."""

import os
from collections import deque
from collections.abc import Iterable
from typing import Any

from numpy.typing import NDArray

from ...blocks.core.segments import Extent
from ...blocks.core.stream import Chunk
from ...blocks.io.files.descriptors import Descriptors
from ...blocks.io.files.write.writers.coalesce import Coalescer
from ...blocks.io.files.write.writers.scatter import Scatter
from .segment import SegmentOutput


class SegmentWriter(SegmentOutput):
    """Writes the parts of chunks that fall within its extents, and discards the rest.

    It shares the limit on open files with the other `jobs`.
    """

    def __init__(self, extents: Iterable[Extent], jobs: int) -> None:
        self._waiting: dict[int, deque[Extent]] = {}
        for extent in extents:
            self._waiting.setdefault(extent.run.stream.lane, deque()).append(extent)
        self._next = {lane: queue[0].run.first for lane, queue in self._waiting.items()}
        self._files = Descriptors(os.O_WRONLY)
        self._files.capacity //= jobs
        self._coalescer = Coalescer(self._files.capacity)
        self._scatters: dict[int, Scatter] = {}

    def needs_more(self, beyond: int) -> bool:
        return any(self._waiting.values())

    def take(self, chunk: Chunk) -> None:
        self._take(chunk)
        if self._coalescer.full:
            self._flush()

    def finish(self) -> None:
        if self.needs_more(0):
            raise RuntimeError("a segment gave fewer samples than expected; run without jobs=")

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
                for path, _ in extent.offsets:  # Fills the cache of descriptors.
                    self._files.release(path, self._files.take(path))
                self._scatters[lane] = Scatter(extent.offsets, self._files)
            if end == extent.run.end:
                self._flush()
                extents.popleft()
                self._next[lane] = extents[0].run.first if extents else end

    def _flush(self) -> None:
        for batch in self._coalescer.take():
            _write(self._scatters[batch.stream.lane], batch.joined())


def _write(scatter: Scatter, rows: NDArray[Any]) -> None:
    done, written = scatter.size, scatter.write(rows)
    # Rows that failed are written again from Python, which raises the system's error.
    for (path, offset), row in zip(scatter.offsets[written:], rows[written:], strict=True):
        try:
            with path.open("r+b") as file:
                file.seek(offset + done)
                file.write(row.data)
        except OSError as error:
            reason = f"cannot write {path}: {error.strerror}. The outputs end early, but are valid"
            raise OSError(reason) from None
