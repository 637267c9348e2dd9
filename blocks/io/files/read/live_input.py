"""Reads a live pipe on a thread of its own, so that the program which writes it never waits."""

import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from ....core.stream import Chunk
from ...losses import log_loss

BACKLOG_BYTES = 1 << 27


def without_backpressure(chunks: Iterator[Chunk], stopped: threading.Event) -> Iterator[Chunk]:
    """The same chunks, less those for which the graph was too slow. `stopped` must end `chunks`."""
    backlog = _Backlog()
    reader = threading.Thread(target=backlog.fill, args=(chunks,), name="pipe reader", daemon=True)
    reader.start()
    expected = None
    try:
        while chunk := backlog.take():
            if expected is not None and chunk.index > expected:
                chunk = replace(chunk, lost=chunk.index - expected)
                log_loss("the graph fell behind its live input", chunk)
            expected = chunk.end
            yield chunk
    finally:
        stopped.set()
        reader.join()


class _Backlog:
    """When full it drops the older half: one long gap harms filters less than many short ones."""

    def __init__(self) -> None:
        self._chunks: deque[Chunk] = deque()
        self._size, self._ended = 0, False
        self._error: Exception | None = None
        self._changed = threading.Condition()

    def fill(self, chunks: Iterator[Chunk]) -> None:
        try:
            for chunk in chunks:
                with self._changed:
                    if self._size > BACKLOG_BYTES:
                        while self._size > BACKLOG_BYTES // 2:
                            self._pop()
                    self._chunks.append(chunk)
                    self._size += chunk.samples.nbytes
                    self._changed.notify()
        except Exception as error:
            self._error = error
        finally:
            with self._changed:
                self._ended = True
                self._changed.notify()

    def take(self) -> Chunk | None:
        with self._changed:
            self._changed.wait_for(lambda: self._chunks or self._ended)
            if not self._chunks and self._error:
                raise self._error
            return self._pop() if self._chunks else None

    def _pop(self) -> Chunk:
        self._size -= self._chunks[0].samples.nbytes
        return self._chunks.popleft()
