"""Samples for GNU Radio's ZMQ PULL Source and SUB Source."""

import time
from typing import Literal

import numpy as np
import zmq

from ....design.errors import RequestError
from ...core.stream import Chunk, Stream, Streams
from ..pmt import Tag, pack_header
from .access import Access, refuse_keys
from .port import POLL_INTERVAL, readable
from .socket_sink import MESSAGE_BYTES, SocketSink

_KINDS = {"pull": zmq.PUSH, "sub": zmq.XPUB}
# GNU Radio does not acknowledge, so the last message gets this many seconds to arrive.
_LINGER = 1.0


class GnuRadioSink(SocketSink):
    """Sends to one of GNU Radio's ZeroMQ stream sources. M channels go as vectors of length M.

    Args:
        address: The address in GNU Radio's block.
        block: A ZMQ PULL Source is waited for, and over tcp loses nothing; a SUB Source is not.
        tags: Whether the block has Pass Tags on. Then it gets `rx_rate`, `rx_freq` and `rx_time`
            when it connects, after a gap, and when they change.
        bind: Whether to listen at the address, or else connect to a block that does.
        access: Whether a port may be open to other hosts.

    Raises:
        ValueError: The address is malformed, or the channels differ in sample rate.
        OSError: The address is in use.

    Examples:
        >>> source = ArraySource(np.ones(1000, complex), rate=1e6)
        >>> Flowgraph().connect(source, GnuRadioSink("ipc://to-grc", block="sub")).run()
    """

    _stream: Stream | None
    _next: int
    _last: zmq.MessageTracker | None

    def __init__(
        self,
        address: str,
        *,
        block: Literal["pull", "sub"] = "pull",
        tags: bool = False,
        bind: bool = True,
        access: Access | None = None,
    ) -> None:
        if block not in _KINDS:
            raise RequestError(f"GNU Radio's source is a 'pull' or a 'sub' block, not {block!r}")
        refuse_keys(access, bind=bind)
        self._tags = tags
        self._layout: object = None
        super().__init__(_KINDS[block], address, bind=bind, access=access)

    def open(self, streams: Streams) -> None:
        super().open(streams)
        self._layout = None
        self.check_streams(streams)

    def check_streams(self, streams: Streams) -> None:
        for stream in streams:
            self._check(stream)

    def write(self, chunk: Chunk) -> None:
        if not chunk.samples.size:  # The format marks neither a final loss nor a lane's end.
            return
        if self._kind == zmq.PUSH:
            self._await_reader()
        for piece in chunk.pieces(MESSAGE_BYTES):
            if piece.stream is not self._stream:
                self._check(piece.stream)
            items = np.ascontiguousarray(piece.samples.T)
            joined = self._peer_joined()
            if self._tags:
                changed = piece.stream != self._stream or piece.index != self._next
                tags = _tags(piece) if joined or changed else []
                message = b"".join([pack_header(max(piece.index, 0), tags), items.data])
            self._stream, self._next = piece.stream, piece.end
            self._last = self._send_last(message if self._tags else items)
            if self._last is None:
                self._counts["unsent"] += len(items)

    def finish(self) -> None:
        self._reopen()  # An empty stream does not call `open`.
        while self._last and not self._last.done and self._may_wait:
            time.sleep(POLL_INTERVAL)
        leave = time.monotonic() + _LINGER
        while self._port.connects > self._port.disconnects and self._may_wait:
            if time.monotonic() > leave:
                return
            time.sleep(POLL_INTERVAL)
            self._port.poll_events()

    def close(self) -> None:
        self._port.close(linger=2 * POLL_INTERVAL)

    def _begin(self) -> None:
        super()._begin()
        self._stream = self._last = None
        self._next = self._connects = 0

    def _check(self, stream: Stream) -> None:
        self._layout = self._layout or _layout(stream)
        if _layout(stream) != self._layout:
            raise RequestError(
                "GNU Radio's format holds one fixed set of channels at one rate; send it a single "
                "channel, or give all the same rate"
            )

    def _await_reader(self) -> None:
        """Wait for a peer before making a message, so that its first one carries the tags."""
        while self._may_wait and not self._port.socket.poll(
            round(1000 * POLL_INTERVAL), zmq.POLLOUT
        ):
            self._port.poll_events()

    def _peer_joined(self) -> bool:
        self._port.poll_events()
        joined, self._connects = self._port.connects > self._connects, self._port.connects
        while self._kind == zmq.XPUB and readable(self._port.socket):
            joined |= self._port.socket.recv().startswith(b"\1")
        return joined


def _layout(stream: Stream) -> tuple[object, ...]:
    return stream.real, stream.row_keys or stream.lane


def _tags(chunk: Chunk) -> list[Tag]:
    stream = chunk.stream
    values: dict[str, object] = {"rx_rate": float(stream.rate)}
    if stream.center is not None:
        centers = stream.frequencies
        values["rx_freq"] = float(centers[0] if len(centers) == 1 else stream.center)
    if (now := stream.time_ns(chunk.index)) is not None and now >= 0:
        seconds, nanoseconds = divmod(int(now), 10**9)
        values["rx_time"] = seconds, nanoseconds / 1e9
    return [Tag(max(chunk.index, 0), key, value) for key, value in values.items()]
