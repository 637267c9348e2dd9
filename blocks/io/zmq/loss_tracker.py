"""Counts the samples that a reader missed on one lane, also across a writer's restart."""

import time
from dataclasses import replace

from ...core.stream import Chunk, Stream
from .wire import Data


class LossTracker:
    """Marks every loss on a lane, and keeps its index rising from one writer to the next."""

    def __init__(self) -> None:
        self._run: int | None = None
        self._stream: Stream | None = None
        self._end = self._total = self._shift = 0
        self._last_seen = 0.0
        self._shifted: tuple[Stream, Stream] | None = None

    def track(self, data: Data) -> Chunk:
        """The message's chunk, with missed samples in `lost` and its index made continuous."""
        chunk, lost = data.chunk, data.chunk.lost
        if self._stream is not None and data.run != self._run:
            lost = self._outage(self._stream, data)
            self._shift, self._shifted = self._end + lost - chunk.index, None
        elif self._stream is not None:
            jump = chunk.index + self._shift - self._end
            # The total restarts if the writer has dropped an idle topic's state.
            lost = data.total - self._total if data.total >= self._total else max(jump, 0)
        stream = self._retimed(chunk.stream) if self._shift else chunk.stream
        chunk = Chunk(chunk.samples, chunk.index + self._shift, stream, lost, chunk.last)
        self._run, self._stream, self._end = data.run, stream, chunk.end
        self._total, self._last_seen = data.total + chunk.samples.shape[-1], time.monotonic()
        return chunk

    def final_loss(self, run: int, total: int) -> Chunk | None:
        """An empty chunk that marks what was missed between the last chunk and the end message."""
        lost = total - self._total
        if self._stream is None or run != self._run or lost <= 0:
            return None
        self._total, self._end = total, self._end + lost
        return Chunk(self._stream.zeros(0), self._end, self._stream, lost)

    def _outage(self, old: Stream, data: Data) -> int:
        """The gap between two writers: by their timestamps, else by the wait if live, else 1."""
        new = data.chunk.stream
        stopped, resumed = old.time_ns(self._end), new.time_ns(data.chunk.index)
        if stopped is not None and resumed is not None:
            gap = round((resumed - stopped) * 1e-9 * new.rate)
            if gap >= 0:
                return gap
        waited = time.monotonic() - self._last_seen if data.broadcast else 0.0
        return max(round(waited * new.rate), 1)

    def _retimed(self, stream: Stream) -> Stream:
        """Move `start_ns` against the index shift, so that each sample keeps its time."""
        if stream.start_ns is None:
            return stream
        if self._shifted is None or self._shifted[0] is not stream:
            start_ns = stream.start_ns - round(1e9 * self._shift / stream.rate)
            self._shifted = stream, replace(stream, start_ns=start_ns)
        return self._shifted[1]
