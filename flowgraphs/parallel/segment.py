"""The work on one segment. Doing it twice does no harm, so a cluster may retry it."""

import os
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...blocks.encoding import Encoding
from ...blocks.files.gather import Gather
from ...blocks.files.source import FileSource
from ...blocks.node import Processor
from ...blocks.stream import Chunk
from .chain import Chain

_MOST_BUFFERS = 1024
CLIPPED = "FileSink", "clipped"
Counts = Counter[tuple[str, str]]


class Room(NamedTuple):
    """Where the outputs from `first` to `end` of a lane go: a file and an offset a row."""

    lane: int
    first: int
    end: int
    encoding: Encoding
    places: list[tuple[Path, int]]


@dataclass(frozen=True)
class Segment:
    """The input from index `first` to `end`, and the rooms that its outputs fill.

    Attributes:
        lead: The samples before `first` over which the filters settle.
        last: The index at which the recording ends.
        notice: A file that exists for as long as the outputs may be written.
    """

    source: FileSource
    processors: Sequence[Processor]
    first: int
    end: int
    lead: int
    last: int
    rooms: Sequence[Room]
    notice: Path

    def run(self) -> Counts:
        """Fill the rooms, and return what the blocks counted between `first` and `end`."""
        between = self.source.between
        filler = _Filler(self.rooms, self.notice)
        with closing(Chain(self.processors, self.source.streams())) as chain:
            filler.take(chain.work(between(self.first - self.lead, self.first)))
            before = Counter(chain.counters())
            filler.take(chain.work(between(self.first, self.end)))
            counts = Counter(chain.counters()) - before
            # A block that looks ahead still owes its last outputs.
            for chunk in between(self.end, self.last):
                if filler.done:
                    break
                filler.take(chain.work([chunk]))
            else:
                filler.take(chain.finish())
        if not filler.done:
            raise RuntimeError("a segment gave fewer samples than planned; run without --jobs")
        counts[CLIPPED] = filler.clipped
        return counts


class _Filler:
    """Writes the parts of chunks for which it has room, and passes over the rest."""

    def __init__(self, rooms: Iterable[Room], notice: Path) -> None:
        self.clipped = 0
        self._notice = notice
        self._check_notice()
        self._waiting: dict[int, deque[Room]] = {}
        for room in rooms:
            self._waiting.setdefault(room.lane, deque()).append(room)
        self._next = {lane: queue[0].first for lane, queue in self._waiting.items()}
        self._gather = Gather(0)

    @property
    def done(self) -> bool:
        return not any(self._waiting.values())

    def take(self, chunks: Iterable[Chunk]) -> None:
        for chunk in chunks:
            self._check_notice()
            self._take(chunk)
            if self._gather.full:
                self._flush()

    def _flush(self) -> None:
        for batch in self._gather.take():
            room = self._waiting[batch.stream.lane][0]
            skipped = (batch.first - room.first) * room.encoding.size
            size = (batch.end - batch.first) * room.encoding.size
            for (path, offset), parts in zip(room.places, batch.rows(), strict=True):
                _write(path, offset + skipped, parts, size)

    def _take(self, chunk: Chunk) -> None:
        lane = chunk.stream.lane
        rooms = self._waiting.get(lane)
        while rooms and chunk.index <= self._next[lane] < chunk.end:
            room, first = rooms[0], self._next[lane]
            end = min(room.end, chunk.end)
            samples = chunk.samples[..., first - chunk.index : end - chunk.index]
            encoded, clipped = room.encoding.encode(samples)
            self.clipped += clipped
            self._gather.add(Chunk(samples, first, chunk.stream), encoded)
            self._next[lane] = end
            if end == room.end:
                self._flush()
                rooms.popleft()
                self._next[lane] = rooms[0].first if rooms else end

    def _check_notice(self) -> None:
        if not self._notice.exists():
            raise RuntimeError(
                f"a worker does not see {self._notice}; every worker needs the recordings and "
                "the output folder under the same paths"
            )


def _write(path: Path, offset: int, parts: Sequence[Any], size: int) -> None:
    """Files are opened for each write, as many jobs with many channels would run out of them."""
    try:
        descriptor = os.open(path, os.O_WRONLY)
        try:
            written = os.pwritev(descriptor, parts[:_MOST_BUFFERS], offset)
            while written < size:
                rest = np.concatenate(parts).view(np.uint8)[written:]
                written += os.pwrite(descriptor, rest.data, offset + written)
        finally:
            os.close(descriptor)
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror}") from None
