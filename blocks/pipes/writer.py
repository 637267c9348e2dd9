"""What every sink that writes to a socket shares: its port, and waits that `stop` cuts short."""

import math
import time
from typing import Any

import zmq

from ..node import Sink
from ..stream import Streams
from .access import Access
from .port import GLANCE, Port

QUEUE = 64
"""Messages that may wait for each reader."""
PIECE = 1 << 20
"""The bytes of samples to which a message is cut, which bounds what waits."""

_MAX_SUBSCRIPTION = 1 << 13
_AFTER_STOP = 1.0


class Writer(Sink):
    """Takes its port at once, so that a bad address fails early, and again for a second run."""

    _deadline: float

    def __init__(self, kind: int, address: str, *, bind: bool, access: Access | None) -> None:
        self._kind, self._bind, self._access = kind, bind, access
        self._take(address)

    @property
    def address(self) -> str:
        """Where it listens or connects, with the number of a port that was given as `*`."""
        return self._port.address

    def open(self, streams: Streams) -> None:
        if self._port.socket.closed:
            self._take(self.address)

    def counters(self) -> dict[str, int]:
        return {"unsent": self._unsent, "keys_turned_away": self._port.turned_away}

    def stop(self) -> None:
        self._deadline = min(self._deadline, time.monotonic() + _AFTER_STOP)

    def _take(self, address: str) -> None:
        self._port = Port(
            self._kind,
            address,
            bind=self._bind,
            access=self._access,
            watch=True,
            sndhwm=QUEUE,
            sndtimeo=round(1000 * GLANCE),
            maxmsgsize=_MAX_SUBSCRIPTION,
            immediate=1,
        )
        self._deadline = math.inf
        self._unsent = 0

    @property
    def _patient(self) -> bool:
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
                if not self._patient:
                    return False
                self._port.follow()
            else:
                return True

    def _send_last(self, *frames: Any) -> zmq.MessageTracker | None:
        """Queue a message, and return what tells when it has left the queue."""
        last = zmq.Frame(frames[-1], track=True, copy=False)
        return last.tracker if self._send(*frames[:-1], last) else None
