"""The base of sources that read a socket: timeouts, and the count of refused messages."""

import math
import time
from collections.abc import Iterator

import zmq

from ....design.errors import RequestError
from ....design.events import warn
from ...core.node import Source
from ...core.stream import Stream
from .access import Access
from .endpoint import Endpoint
from .port import POLL_INTERVAL, readable
from .wire import MAX_SAMPLE_BYTES

_QUEUE = 16
_MAX_REASONS = 8
_OVERSIZED = f"over {MAX_SAMPLE_BYTES >> 20} MiB"


class SocketSource(Endpoint, Source):
    def __init__(
        self,
        kind: int,
        address: str,
        *,
        rate: float | None,
        center: float | None,
        timeout: float | None,
        bind: bool,
        access: Access | None,
    ) -> None:
        if timeout is not None and not timeout > 0:
            raise RequestError(f"the timeout must be a positive number of seconds, not {timeout}")
        Stream(1.0 if rate is None else rate, center)
        self._rate, self._center, self._timeout = rate, center, timeout or math.inf
        self._stopping = False
        super().__init__(
            kind,
            address,
            bind=bind,
            access=access,
            rcvhwm=_QUEUE,
            rcvtimeo=round(1000 * POLL_INTERVAL),
            maxmsgsize=MAX_SAMPLE_BYTES + 1024,  # Encryption adds a few bytes.
        )

    def stop(self) -> None:
        self._stopping = True

    def close(self) -> None:
        self._port.close(linger=4 * POLL_INTERVAL)
        self._stopping = False

    def _begin(self) -> None:
        self._writer_expected = True
        self._counts = {"refused": 0, "restarts": 0}
        self._reasons: set[str] = set()

    def _messages(self) -> Iterator[list[zmq.Frame]]:
        """Each message until `stop`. Raises TimeoutError after too long a silence."""
        port, protocol_errors, disconnects = self._port, 0, 0
        received_at = polled_at = time.monotonic()
        while not self._stopping:
            try:
                frames = port.socket.recv_multipart(copy=False)
            except zmq.Again:
                if time.monotonic() - received_at > self._timeout:
                    raise TimeoutError(
                        f"nothing came from {self.address} for {self._timeout:g} s"
                    ) from None
            else:
                yield frames
                received_at = time.monotonic()
                if received_at - polled_at < POLL_INTERVAL:
                    continue
            port.poll_events()
            polled_at = time.monotonic()
            if port.protocol_errors > protocol_errors:
                protocol_errors = port.protocol_errors
                self._refuse(f"it is {_OVERSIZED}, or violates ZeroMQ's protocol")
            if port.disconnects > disconnects and not readable(port.socket):
                disconnects = port.disconnects
                if self._writer_expected:
                    # A bound socket cannot tell an oversized message from a disconnect.
                    how = f"has gone or sent {_OVERSIZED}" if port.bound else "has gone"
                    self._warn(f"a writer on {self.address} {how}; waiting for more")

    def _refuse(self, reason: object) -> None:
        self._counts["refused"] += 1
        if len(self._reasons) < _MAX_REASONS and str(reason) not in self._reasons:
            self._reasons.add(str(reason))
            self._warn(f"refused a message on {self.address}: {reason}")

    def _warn(self, message: str) -> None:
        warn(message, RuntimeWarning)
