"""The pipe between two threads of a flowgraph."""

from collections.abc import Iterator
from typing import Any

import zmq

from ..blocks.pipes.wire import Data, Decoder
from ..blocks.stream import Chunk

DEPTH = 4
"""Chunks that an edge holds before its writer has to wait."""

_GLANCE_MS = 50
_MORE = int(zmq.SNDMORE)


class Edge:
    """A zero-copy `inproc` pipe. Once it is cut, its writer and its reader wait no more."""

    def __init__(self, context: zmq.Context[Any]) -> None:
        self._writer, self._reader = context.socket(zmq.PAIR), context.socket(zmq.PAIR)
        for socket in (self._writer, self._reader):
            socket.hwm = DEPTH // 2  # The marks of both ends add up.
            socket.sndtimeo = socket.rcvtimeo = _GLANCE_MS
            socket.linger = 0
        address = f"inproc://edge-{id(self)}"
        self._writer.bind(address)
        self._reader.connect(address)
        self._cut = False

    def send(self, header: bytes, payload: Any) -> None:
        while not self._cut:
            try:
                self._writer.send(header, _MORE)
            except zmq.Again:
                continue
            self._writer.send(zmq.Frame(payload, copy=False))
            return

    def __iter__(self) -> Iterator[Chunk]:
        receive, decode = self._reader.recv, Decoder().read
        while not self._cut:
            try:
                header = receive()
            except zmq.Again:
                continue
            message = decode((header, receive(0, False)))
            if not isinstance(message, Data):
                return
            yield message.chunk

    def cut(self) -> None:
        self._cut = True

    def close(self) -> None:
        """Only once neither thread uses the edge."""
        self._writer.close()
        self._reader.close()
