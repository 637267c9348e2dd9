"""A segment's bursts, kept in a file until the sink can take them in order of time.

A chunk is a line of JSON and then its samples. The line is [lane, index, length, lost, last, burst,
described]; if `described` is true, the lane's description follows it as a line of its own.
"""

import contextlib
import json
import math
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...blocks.core.stream import Burst, Chunk, Stream
from ...blocks.io.zmq.description import decode_stream, encode_stream
from ...design.atomic import replacing
from ...design.errors import RequestError
from .segment import SegmentOutput

_PROGRESS_INTERVAL = 0.5


class SpoolWriter(SegmentOutput):
    """Keeps what lies within `interval`, in seconds, and the rest of each call that begins there.

    It follows such calls for up to `patience` input samples after the segment's end. The file
    appears whole or not at all.
    """

    def __init__(self, path: Path, interval: tuple[float, float], patience: int) -> None:
        self._path, self._interval, self._patience = path, interval, patience
        self._draft = contextlib.ExitStack()
        self._file = self._draft.enter_context(replacing(path))
        self._described: dict[int, Stream] = {}
        self._next: dict[int, int] = {}  # By lane, the index at which its call would go on.
        self._own: set[int] = set()  # The lanes whose call in progress began in this segment.
        self._progress_due = 0.0

    def take(self, chunk: Chunk) -> None:
        lane, rate = chunk.stream.lane, chunk.stream.rate
        first, end = (seconds * rate for seconds in self._interval)
        if chunk.end == chunk.index:
            if lane in self._own or first <= chunk.index <= end + 1:
                self._write(chunk)
            if chunk.last or not chunk.lost:
                self._own.discard(lane)
                self._next.pop(lane, None)
            return
        if chunk.index - chunk.lost != self._next.get(lane):
            (self._own.add if first <= chunk.index < end else self._own.discard)(lane)
        self._next[lane] = chunk.end
        if part := chunk if lane in self._own else within(chunk, first, end):
            self._write(part)
        if chunk.last:
            self._own.discard(lane)

    def note_progress(self, samples: int) -> None:
        if (now := time.monotonic()) >= self._progress_due:
            self._progress_due = now + _PROGRESS_INTERVAL
            with contextlib.suppress(OSError):
                self._path.with_suffix(".read").write_text(str(samples))

    def needs_more(self, beyond: int) -> bool:
        return bool(self._own) and beyond < self._patience

    def finish(self) -> None:
        self._draft.close()

    def close(self) -> None:
        """Without `finish`, this discards the file."""
        with contextlib.suppress(OSError):
            self._draft.__exit__(GeneratorExit, GeneratorExit(), None)

    def _write(self, chunk: Chunk) -> None:
        stream, known = chunk.stream, self._described.get(chunk.stream.lane)
        described, self._described[stream.lane] = stream is not known and stream != known, stream
        place = map(int, (stream.lane, chunk.index, chunk.end - chunk.index, chunk.lost))
        burst = chunk.burst and [float(chunk.burst.level), chunk.burst.tone]
        self._file.write(f"{json.dumps([*place, bool(chunk.last), burst, described])}\n".encode())
        if described:
            self._file.write(encode_stream(stream) + b"\n")
        if chunk.samples.size:
            self._file.write(chunk.checked_samples().data)


def progress(spool: Path) -> int:
    """How many samples the segment that writes this file has read, or 0 if that is unknown."""
    with contextlib.suppress(OSError, ValueError):
        return int(spool.with_suffix(".read").read_text())
    return 0


def spooled(path: Path) -> Iterator[Chunk]:
    streams: dict[int, Stream] = {}
    size = path.stat().st_size
    with path.open("rb") as file:
        while line := file.readline():
            try:
                lane, index, length, lost, last, burst, described = json.loads(line)
                if described:
                    streams[lane] = decode_stream(file.readline(), lane)
                stream = streams[lane]
                shape = *stream.zeros(0).shape[:-1], length
                data = file.read(min(math.prod(shape) * stream.dtype.itemsize, size))
                samples = np.frombuffer(data, stream.dtype).reshape(shape)
                chunk = Chunk(samples, index, stream, lost, last, burst and Burst(*burst))
            except (ValueError, KeyError, TypeError):
                raise RequestError(f"{path} is damaged; delete it, and give resume=True") from None
            yield chunk


def within(chunk: Chunk, first: float, end: float) -> Chunk | None:
    """The samples from index `first` up to `end`, if there are any."""
    start, stop = math.ceil(max(first, chunk.index)), math.ceil(min(max(end, 0), chunk.end))
    if start >= stop:
        return None
    samples = chunk.samples[..., start - chunk.index : stop - chunk.index]
    lost, last = chunk.lost * (start == chunk.index), chunk.last and stop == chunk.end
    return Chunk(samples, start, chunk.stream, lost, last, chunk.burst)
