"""The base of sinks that write to a socket: blocking sends that `stop` interrupts."""

import math
import threading
import time
from typing import Any

import zmq

from ...core.node import Sink
from ...core.stream import Streams
from .access import Access
from .endpoint import Endpoint
from .port import POLL_INTERVAL

MESSAGE_BYTES = 1 << 20
"""Larger chunks are sent as several messages, which bounds the send queue's memory."""

_QUEUE = 64  # Messages that may wait for each reader.
_MAX_SUBSCRIPTION = 1 << 13
_STOP_TIMEOUT = 1.0
_starting = threading.Lock()


class SocketSink(Endpoint, Sink):
    _deadline: float

    def __init__(self, kind: int, address: str, *, bind: bool, access: Access | None) -> None:
        super().__init__(
            kind,
            address,
            bind=bind,
            access=access,
            sndhwm=_QUEUE,
            sndtimeo=round(1000 * POLL_INTERVAL),
            maxmsgsize=_MAX_SUBSCRIPTION,
            immediate=1,
        )

    def open(self, streams: Streams) -> None:
        self._reopen()

    def stop(self) -> None:
        self._deadline = min(self._deadline, time.monotonic() + _STOP_TIMEOUT)

    def _begin(self) -> None:
        with _starting:  # pyzmq starts its collector of zero-copy frames lazily, with no lock.
            zmq.Frame(b"", copy=False)
        self._deadline = math.inf
        self._counts = {"unsent": 0}
        if self._kind == zmq.XPUB:  # By default it reports only a topic's first subscriber.
            self._port.socket.xpub_verbose = True

    @property
    def _may_wait(self) -> bool:
        return time.monotonic() < self._deadline

    def _send(self, *frames: Any) -> bool:
        """Queue a message, the last frame without a copy. Returns False if `stop` came first."""
        socket = self._port.socket
        while True:
            try:
                for frame in frames[:-1]:
                    socket.send(frame, zmq.SNDMORE)
                socket.send(frames[-1], copy=False)
            except zmq.Again:  # Only a first frame can meet a full queue.
                if not self._may_wait:
                    return False
                self._port.poll_events()
            else:
                return True

    def _send_last(self, *frames: Any) -> zmq.MessageTracker | None:
        """Queue a message, and return a tracker that is done once it has left the queue."""
        last = zmq.Frame(frames[-1], track=True, copy=False)
        return last.tracker if self._send(*frames[:-1], last) else None
