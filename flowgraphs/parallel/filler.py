"""Writes a segment's outputs into the room that was left for them."""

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
from ...blocks.io.files.descriptors import Descriptors
from ...blocks.io.files.gather import Gather
from ...blocks.io.files.writers.scatter import scatter


class Filler:
    """Writes the parts of chunks for which it has room, and passes over the rest.

    It writes only while the file `notice` exists, and shares the limit on open files with so
    many `jobs`.
    """

    def __init__(self, rooms: Iterable[Extent], notice: Path | None, jobs: int) -> None:
        self.clipped = 0
        self._notice = notice
        self._check_notice()
        self._waiting: dict[int, deque[Extent]] = {}
        for room in rooms:
            self._waiting.setdefault(room.run.stream.lane, deque()).append(room)
        self._next = {lane: queue[0].run.first for lane, queue in self._waiting.items()}
        self._files = Descriptors(os.O_WRONLY)
        self._files.room //= jobs
        self._gather = Gather(self._files.room)
        self._rows: dict[int, _Rows] = {}

    @property
    def done(self) -> bool:
        return not any(self._waiting.values())

    def take(self, chunks: Iterable[Chunk]) -> None:
        for chunk in chunks:
            self._check_notice()
            self._take(chunk)
            if self._gather.full:
                self._flush()

    def close(self) -> None:
        self._files.close()

    def _take(self, chunk: Chunk) -> None:
        lane = chunk.stream.lane
        rooms = self._waiting.get(lane)
        while rooms and chunk.index <= self._next[lane] < chunk.end:
            room, first = rooms[0], self._next[lane]
            end = min(room.run.end, chunk.end)
            samples = chunk.samples[..., first - chunk.index : end - chunk.index]
            encoded, clipped = room.encode(samples)
            self.clipped += clipped
            self._gather.add(Chunk(samples, first, chunk.stream), encoded)
            self._next[lane] = end
            if first == room.run.first:
                self._rows[lane] = _Rows(room, self._files)
            if end == room.run.end:
                self._flush()
                rooms.popleft()
                self._next[lane] = rooms[0].run.first if rooms else end

    def _flush(self) -> None:
        for batch in self._gather.take():
            self._rows[batch.stream.lane].write(batch.joined())

    def _check_notice(self) -> None:
        if self._notice and not self._notice.exists():
            raise RuntimeError(
                f"a worker does not see {self._notice}; every worker needs the recordings and "
                "the output folder under the same paths"
            )


class _Rows:
    """The files of a room, in the form that `scatter` takes."""

    def __init__(self, room: Extent, files: Descriptors) -> None:
        self._room, self._written = room, 0
        self._names = [ctypes.create_string_buffer(bytes(path)) for path, _ in room.offsets]
        self._table = np.empty((len(room.offsets), 3), np.int64)
        for row, (path, offset) in enumerate(room.offsets):
            files.release(path, files.take(path))
            self._table[row] = files.kept(path), ctypes.addressof(self._names[row]), offset

    def write(self, rows: NDArray[Any]) -> None:
        skipped, self._written = self._written, self._written + rows[0].nbytes
        whole = scatter(rows.ctypes.data, rows[0].nbytes, self._table, skipped)
        # The long way finds out what went wrong.
        for (path, offset), row in zip(self._room.offsets[whole:], rows[whole:], strict=True):
            try:
                with path.open("r+b") as file:
                    file.seek(offset + skipped)
                    file.write(row.data)
            except OSError as error:
                reason = (
                    f"cannot write {path}: {error.strerror}. The outputs end early, but are valid"
                )
                raise OSError(reason) from None
