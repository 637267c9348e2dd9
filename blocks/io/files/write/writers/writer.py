"""What all formats share: a file of samples that grows, and is valid at every moment."""

import os
import threading
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from .....core.stream import Burst, Stream
from ....encoding import Encoding
from ...content import is_pipe
from ...descriptors import Descriptors
from ...written import WrittenFile
from .pipe import PipeOutput, QueuedPipe

_MAX_BUFFERS = 1024


class Cursor(NamedTuple):
    """A channel's next samples: their stream, row and first index, and the loss before them."""

    stream: Stream
    row: int
    first: int
    lost: int
    burst: Burst | None = None

    @property
    def key(self) -> tuple[int, int]:
        """Identifies the channel across retunes: by its key if it is a row, else by its lane."""
        stream = self.stream
        return (0, stream.channels[self.row].key) if stream.channels else (1, stream.lane)

    @property
    def frequency(self) -> float | None:
        """The channel's frequency, or its offset if the stream's centre is unknown."""
        if self.stream.channels is None:
            return self.stream.center
        return (self.stream.center or 0.0) + self.stream.channels[self.row].offset

    @property
    def time_ns(self) -> int | None:
        """A filter's first outputs show a time before the source began, and count as its start."""
        start = self.stream.start_ns
        return None if start is None else max(self.stream.time_ns(self.first) or 0, start)

    @property
    def capture_key(self) -> tuple[object, ...]:
        """What must stay the same within a capture."""
        stream = self.stream
        return stream.center, self.frequency, stream.start_ns, stream.delay


@dataclass
class Shared:
    """What the writers of one sink have in common.

    Attributes:
        collection: The file that lists the recordings, if they are a set.
        pipes: The named pipes that stand in a folder in place of files.
        grown: The writers whose files have changed, until someone clears it. None if nobody asks.
        revision: Grows whenever any metadata changes.
        origin: The latest origin, with the length of its brief JSON in `origin_size`.
        keeps_samples: Whether a file that exists is written over in place, by a resumed job.
    """

    files: Descriptors = field(default_factory=lambda: Descriptors(os.O_WRONLY))
    counts: Counter[str] = field(default_factory=Counter)
    stopped: threading.Event = field(default_factory=threading.Event)
    collection: Path | None = None
    pipes: dict[Path, QueuedPipe] = field(default_factory=dict)
    grown: set["ChannelWriter"] | None = None
    revision: int = 0
    origin: Mapping[str, Any] | None = None
    origin_size: int = 0
    keeps_samples: bool = False


class ChannelWriter:
    """Stores one channel at one rate, in a file or a pipe.

    Attributes:
        size: The bytes in the file so far.
        count: The samples in it.
        next_index: The index that follows the last sample stored.
        first: The cursor of its first samples.
        burst: The figures of its latest transmission, if a squelch has given any.
        append_only: Whether samples that follow the last need nothing but to be appended.
    """

    append_only = True

    def __init__(self, path: Path, encoding: Encoding, shared: Shared) -> None:
        self.path, self.encoding, self.shared = path, encoding, shared
        self.size = self.count = self.next_index = 0
        self.cursor: Cursor | None = None
        self.first: Cursor | None = None
        self.burst: Burst | None = None
        self._pipe: PipeOutput | QueuedPipe | None = shared.pipes.get(path)
        if self._pipe:
            self.append_only = False
        elif is_pipe(path):
            self._pipe = PipeOutput(path, shared.stopped)
        elif not (shared.keeps_samples and path.is_file()):
            create(path)

    @property
    def is_file(self) -> bool:
        return self._pipe is None

    def written(self, *, final: bool) -> WrittenFile:
        """What is known of the file, once it has a sample."""
        assert self.first
        first, stream, burst = self.first, self.first.stream, self.burst or self.first.burst
        return WrittenFile(
            self.path,
            float(stream.rate),
            None if first.frequency is None else float(first.frequency),
            stream.channels[first.row].name if stream.channels else "",
            first.time_ns,
            round(first.first / stream.rate, 6),
            round(self.count / stream.rate, 6) if final else None,
            rounded_level(burst) if burst else None,
            burst.tone if burst else "",
        )

    def end_burst(self) -> None:
        """The latest transmission is over, so its figures are final."""

    def begin(self, cursor: Cursor) -> None:
        """Called before the first samples, and at each gap, loss or retune."""

    def update_header(self, count: int) -> None:
        """Bring the header up to a total of `count` samples."""

    def follows(self, cursor: Cursor) -> bool:
        if self.cursor is None or cursor.lost or cursor.first != self.next_index:
            return False
        return cursor.stream is self.cursor.stream or cursor.capture_key == self.cursor.capture_key

    def add(self, cursor: Cursor, count: int, parts: Sequence[NDArray[Any]] | None) -> int:
        """Store `count` encoded samples, or only reserve them if `parts` is None.

        Returns their byte offset.
        """
        self.first = self.first or cursor
        if not self.follows(cursor):
            self.begin(cursor)
        self.cursor, self.next_index, self.burst = cursor, cursor.first, cursor.burst or self.burst
        return self.extend(count, parts)

    def extend(self, count: int, parts: Sequence[NDArray[Any]] | None) -> int:
        """`add`, for samples known to follow the last without a gap or retune."""
        if self.shared.grown is not None:
            self.shared.grown.add(self)
        # The header goes first: one that counts too many samples loses nothing if the process dies.
        self.update_header(self.count + count)
        offset = self.size
        try:
            if parts is None:
                self.size += count * self.encoding.size
            else:
                self.append(parts, count * self.encoding.size)
        except OSError:
            if self._pipe is None:
                self.size -= (self.size - offset) % self.encoding.size
                os.truncate(self.path, self.size)
                self.update_header(self.count + (self.size - offset) // self.encoding.size)
            raise
        finally:
            stored = (self.size - offset) // self.encoding.size
            self.count, self.next_index = self.count + stored, self.next_index + stored
        return offset

    def append(self, parts: Sequence[Any], size: int) -> None:
        """Write buffers of `size` bytes in all, with as few system calls as can be."""
        end = self.size + size
        while self.size < end:
            some = parts[:_MAX_BUFFERS]
            written = self._pipe.write(some) if self._pipe else self.write_at(self.size, some)
            self.size += written
            if self.size < end:
                parts = _after(parts, written)

    def write_at(self, offset: int, parts: Sequence[Any]) -> int:
        return self.shared.files.write_at(self.path, parts, offset)

    def truncate(self, size: int) -> None:
        """Drop the samples from this byte on."""
        self.count -= max(self.size - size, 0) // self.encoding.size
        self.size = min(self.size, size)
        os.truncate(self.path, self.size)
        self.update_header(self.count)

    def close(self) -> None:
        """Finish the recording, or remove it if not one sample could be written."""
        self.shared.files.close(self.path)
        if self._pipe is not None:
            self._pipe.close()
        elif not self.count:
            self.path.unlink(missing_ok=True)


def rounded_level(burst: Burst) -> float:
    return round(max(-300.0, min(float(burst.level), 300.0)), 1)


def create(path: Path, content: bytes = b"") -> None:
    """Make a file that must not exist yet, whole or not at all."""
    file = path.open("xb")
    try:
        with file:
            file.write(content)
    except OSError:
        path.unlink()
        raise


def _after(parts: Sequence[Any], written: int) -> Sequence[Any]:
    """What is left of the buffers after a partial write."""
    place = 0
    while written >= (view := memoryview(parts[place])).nbytes:
        place, written = place + 1, written - view.nbytes
    return [view.cast("B")[written:], *parts[place + 1 :]]
