"""The pipe between two threads of a flowgraph."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from time import perf_counter, sleep
from typing import Any

import zmq

from ...blocks.core.stream import Chunk

DEPTH = 8
"""Chunks that an edge holds before its writer has to wait."""
_TIMEOUT_MS = 50
"""How soon an end that sleeps notices an abort."""
_BRIEF = 2e-3
"""After a wait of more seconds than this, a wake-up is cheap by comparison."""
_POLLS, _POLL_SHARE = 3, 0.6
"""The most polls in one wait, and their interval as a share of the last wait."""


class Edge:
    """A bounded queue and an `inproc` pipe. After `abort`, neither its writer nor reader blocks.

    Chunks pass by reference, since encoding one would cost as much as a bank takes for it. An empty
    ZeroMQ message wakes the end that sleeps.
    """

    def __init__(self, context: zmq.Context[Any]) -> None:
        chunks = self._chunks = deque[Chunk | None]()
        self._writer = _End(context, lambda: len(chunks) <= DEPTH // 2 or self.aborted)
        self._reader = _End(context, lambda: bool(chunks) or self.aborted)
        address = f"inproc://edge-{id(self)}"
        self._writer.socket.bind(address)
        self._reader.socket.connect(address)
        self.aborted = False

    def send(self, chunk: Chunk | None) -> None:
        """None ends the stream."""
        if len(self._chunks) >= DEPTH:
            self._writer.wait()
        if not self.aborted:
            self._chunks.append(chunk)
            if self._reader.asleep:
                self._writer.wake(self._reader)

    def deliver(self, take: Callable[[Chunk], None]) -> None:
        """Hand over each chunk to the end of the stream."""
        while True:
            if not self._chunks:
                self._reader.wait()
            if self.aborted or (chunk := self._chunks.popleft()) is None:
                return
            if self._writer.asleep:
                self._reader.wake(self._writer)
            take(chunk)
            del chunk  # So that its memory is reused while it is still in the cache.

    def abort(self) -> None:
        self.aborted = True

    def close(self) -> None:
        """Only once neither thread uses the edge."""
        self._writer.socket.close()
        self._reader.socket.close()
        self._chunks.clear()


class _End:
    """One thread's end of an edge.

    A wake-up costs the other, busy thread a tenth of what a bank takes for a chunk. So an end whose
    last wait was brief polls a few times before it asks to be woken.
    """

    def __init__(self, context: zmq.Context[Any], is_ready: Callable[[], bool]) -> None:
        self.socket = context.socket(zmq.PAIR)
        self.socket.hwm = self.socket.linger = 0
        self.socket.rcvtimeo = _TIMEOUT_MS
        self._is_ready, self._interval, self.asleep = is_ready, 0.0, False

    def wait(self) -> None:
        began = perf_counter()
        for _ in range(_POLLS if self._interval else 0):
            if self._is_ready():
                break
            sleep(self._interval)
        while not self._is_ready():
            self.asleep = True
            if not self._is_ready():  # The other end may have gone on before it saw the flag.
                with suppress(zmq.Again):
                    self.socket.recv()
        waited, self.asleep = perf_counter() - began, False
        self._interval = _POLL_SHARE * waited if waited < _BRIEF else 0.0

    def wake(self, other: "_End") -> None:
        if other._is_ready():
            other.asleep = False
            self.socket.send(b"")
