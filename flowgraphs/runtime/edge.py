"""The pipe between two threads of a flowgraph."""

from collections import deque
from collections.abc import Callable
from typing import Any

import zmq
from zmq import backend

from ...blocks.core.stream import Chunk

DEPTH = 8
"""Chunks that an edge holds before its writer has to wait."""
_POLL_MS = 50

# pyzmq's Python wrapper around this costs more than the call itself.
_send: Any = backend.Socket.send


class Edge:
    """An `inproc` pipe. After `abort`, neither its writer nor its reader blocks.

    ZeroMQ does the waking and the backpressure, with an empty message for each chunk. The chunk
    itself passes by reference, since encoding it would cost as much as a bank takes for it.
    """

    def __init__(self, context: zmq.Context[Any]) -> None:
        self._writer, self._reader = context.socket(zmq.PAIR), context.socket(zmq.PAIR)
        for socket in (self._writer, self._reader):
            socket.hwm = DEPTH // 2  # The high-water marks of both ends add up.
            socket.sndtimeo = socket.rcvtimeo = _POLL_MS
            socket.linger = 0
        address = f"inproc://edge-{id(self)}"
        self._writer.bind(address)
        self._reader.connect(address)
        self._chunks: deque[Chunk | None] = deque()
        self.aborted = False

    def send(self, chunk: Chunk | None) -> None:
        """None ends the stream."""
        while not self.aborted:
            self._chunks.append(chunk)
            try:
                _send(self._writer, b"")
                return
            except zmq.Again:
                self._chunks.pop()

    def deliver(self, take: Callable[[Chunk], None]) -> None:
        """Hand over each chunk to the end of the stream."""
        receive = self._reader.recv
        while not self.aborted:
            try:
                receive()
            except zmq.Again:
                continue
            if (chunk := self._chunks.popleft()) is None:
                return
            take(chunk)
            del chunk  # So that its memory is reused while it is still in the cache.

    def abort(self) -> None:
        self.aborted = True

    def close(self) -> None:
        """Only once neither thread uses the edge."""
        self._writer.close()
        self._reader.close()
        self._chunks.clear()
