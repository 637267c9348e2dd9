"""The pipe between two threads of a flowgraph."""

import math
import threading
from collections.abc import Callable
from typing import Any

import zmq
from zmq import backend

from ...blocks.core.stream import Chunk
from ...blocks.io.zmq.port import POLL_INTERVAL, readable
from ...blocks.io.zmq.wire import Data, Decoder

DEPTH = 4
"""Chunks that an edge holds before its writer has to wait. Its reader may hold as many again."""

# pyzmq's Python wrappers around these cost more than the calls themselves.
_send: Any = backend.Socket.send
_Frame: Any = backend.Frame
_MORE = int(zmq.SNDMORE)
_starting = threading.Lock()


def start_collector() -> None:
    """Start pyzmq's collector of zero-copy frames, whose lazy start is not thread-safe."""
    with _starting:
        zmq.Frame(b"", copy=False)


class Edge:
    """A zero-copy `inproc` pipe. After `abort`, neither its writer nor its reader blocks."""

    def __init__(self, context: zmq.Context[Any]) -> None:
        self._writer, self._reader = context.socket(zmq.PAIR), context.socket(zmq.PAIR)
        for socket in (self._writer, self._reader):
            socket.hwm = DEPTH // 2  # The high-water marks of both ends add up.
            socket.sndtimeo = socket.rcvtimeo = round(1000 * POLL_INTERVAL)
            socket.linger = 0
        address = f"inproc://edge-{id(self)}"
        self._writer.bind(address)
        self._reader.connect(address)
        self._decoder = Decoder(max_lanes=math.inf)
        self.aborted = False

    def send(self, header: bytes, payload: Any) -> None:
        while not self.aborted:
            try:
                _send(self._writer, header, _MORE)
            except zmq.Again:
                continue
            _send(self._writer, _Frame(payload, False, False), 0, False)
            return

    def deliver(self, take: Callable[[Chunk], None]) -> None:
        """Hand over each chunk to the end of the stream.

        No chunk is kept while waiting for the next, so its memory is reused while still cached.
        """
        while not self.aborted and self._deliver_waiting(take):
            pass

    def abort(self) -> None:
        self.aborted = True

    def close(self) -> None:
        """Only once neither thread uses the edge."""
        self._writer.close()
        self._reader.close()

    def _deliver_waiting(self, take: Callable[[Chunk], None]) -> bool:
        # Messages are decoded in a batch, since each kernel call evicts this code from the cache.
        receive, messages = self._reader.recv, list[object]()
        try:
            while not messages or (len(messages) < DEPTH and readable(self._reader)):
                messages.append(self._decoder.read((receive(), receive(0, False))))
        except zmq.Again:
            pass
        for message in messages:
            if self.aborted or not isinstance(message, Data):
                return False
            take(message.chunk)
        return True
