"""The bounded queue between two threads of a flowgraph.

A thread whose last wait was under 2 ms polls, which spares the busy one a system call and can add
about a millisecond of latency.
"""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from time import perf_counter, sleep
from typing import Any

import zmq

from ...blocks.core.stream import Chunk

DEPTH = 8
"""Chunks that an edge holds before its writer has to wait, unless its `depth` is lowered."""
_TIMEOUT_MS = 50
"""How soon an end that sleeps notices an abort."""
_BRIEF = 2e-3
"""After a wait of more seconds than this, a wake-up is cheap by comparison."""
_POLLS, _POLL_SHARE = 3, 0.6
"""The most polls in one wait, and their interval as a share of the last wait."""


class Edge:
    """A bounded queue of chunks. After `abort`, neither its writer nor its reader blocks.

    Chunks pass by reference, since encoding one would cost as much as a bank takes for it. ZeroMQ
    carries no samples: an empty message on an `inproc` socket pair wakes the end that sleeps.
    """

    def __init__(self, context: zmq.Context[Any]) -> None:
        chunks = self._chunks = deque[Chunk | None]()
        self._writer = _End(context, lambda: len(chunks) <= self.depth // 2 or self.aborted)
        self._reader = _End(context, lambda: bool(chunks) or self.aborted)
        address = f"inproc://edge-{id(self)}"
        self._writer.socket.bind(address)
        self._reader.socket.connect(address)
        self.depth, self.aborted = DEPTH, False

    def send(self, chunk: Chunk | None) -> None:
        """None ends the stream."""
        if len(self._chunks) >= self.depth:
            self._writer.wait()
        if not self.aborted:
            self._chunks.append(chunk)
            if self._reader.asleep:
                self._writer.wake(self._reader)

    def deliver(self, take: Callable[[Chunk], None]) -> None:
        """Hand over each chunk to the end of the stream."""
        while (chunk := self.receive()) is not None:
            take(chunk)
            del chunk  # So that its memory is reused while it is still in the cache.

    def receive(self) -> Chunk | None:
        """The next chunk, or None at the end of the stream."""
        if not self._chunks:
            self._reader.wait()
        chunk = None if self.aborted else self._chunks.popleft()
        if self._writer.asleep:
            self._reader.wake(self._writer)
        return chunk

    def receive_waiting(self) -> list[Chunk]:
        """The chunks that are queued now. The end of the stream stays for `receive`."""
        count = sum(chunk is not None for chunk in self._chunks.copy())
        return [chunk for _ in range(count) if (chunk := self.receive()) is not None]

    def poll(self, timeout_ms: int) -> bool:
        """Whether `receive` would return at once, after waiting at most this long for that."""
        return self._reader.poll(timeout_ms)

    @property
    def is_empty(self) -> bool:
        return not self._chunks

    @property
    def blocks_writer(self) -> bool:
        return self._writer.asleep and not self._writer.is_ready()

    @property
    def blocks_reader(self) -> bool:
        return self._reader.asleep and not self._reader.is_ready()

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
        self.is_ready, self._interval, self.asleep = is_ready, 0.0, False

    def wait(self) -> None:
        began = perf_counter()
        for _ in range(_POLLS if self._interval else 0):
            if self.is_ready():
                break
            sleep(self._interval)
        while not self.is_ready():
            self.asleep = True
            if not self.is_ready():  # The other end may have gone on before it saw the flag.
                with suppress(zmq.Again):
                    self.socket.recv()
        waited, self.asleep = perf_counter() - began, False
        self._interval = _POLL_SHARE * waited if waited < _BRIEF else 0.0

    def poll(self, timeout_ms: int) -> bool:
        if not self.is_ready():
            self.asleep = True
            if not self.is_ready() and self.socket.poll(timeout_ms):
                self.socket.recv()
            self.asleep = False
        return self.is_ready()

    def wake(self, other: "_End") -> None:
        if other.is_ready():
            other.asleep = False
            self.socket.send(b"")
