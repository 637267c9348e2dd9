"""The writing end of a pipe to another process or host."""

import math
import threading
import time
import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Literal

import zmq

from ....design.errors import RequestError
from ....design.events import warn
from ...core.stream import Chunk, Stream, Streams
from .access import Access
from .port import POLL_INTERVAL
from .socket_sink import MESSAGE_BYTES, SocketSink
from .subscribers import Subscribers, TopicFeed
from .topics import HEARTBEAT, LISTING, LISTING_LANE
from .wire import Encoder, new_run

# Seconds to wait at the end for broadcast readers, and for those that do not acknowledge it.
_LINGER = 3.0
_HEARTBEAT_POLL = 0.1
# A heartbeat is valid data, since an empty subscription receives every topic that is sent.
_NOTHING = Chunk(Stream().zeros(0), 0, Stream(lane=-1))


class ZmqSink(SocketSink):
    """Sends a stream to `ZmqSource`s, or to any ZeroMQ SUB socket.

    Args:
        address: Such as `tcp://127.0.0.1:5555` or `ipc://PATH`. Port `*` takes a free one.
        mode: `lossless` waits for a reader, and takes backpressure from the slowest. `broadcast`
            never waits, and tells each reader what it missed. The default is `broadcast` if the
            graph's source is live.
        bind: Bind the address, or else connect to a reader that does.
        access: The keys, for a stream between hosts.

    Raises:
        ValueError: The address is malformed, or is open to other hosts without keys.
        OSError: The address is in use.

    Examples:
        >>> sink = ZmqSink("ipc://band", mode="broadcast")
        >>> Flowgraph().connect(ArraySource(np.ones(1000, complex), rate=1e6), sink).run()
    """

    def __init__(
        self,
        address: str,
        *,
        mode: Literal["lossless", "broadcast"] | None = None,
        bind: bool = True,
        access: Access | None = None,
    ) -> None:
        if mode not in (None, "lossless", "broadcast"):
            raise RequestError(f"a pipe's mode is 'lossless' or 'broadcast', not {mode!r}")
        self._mode = mode
        self._lock = threading.RLock()  # The heartbeat's thread shares the socket.
        super().__init__(zmq.XPUB, address, bind=bind, access=access)

    def open(self, streams: Streams) -> None:
        with self._lock:
            super().open(streams)
            self._lanes = {stream.lane: stream for stream in streams}
            self._port.socket.xpub_nodrop = not self._broadcast

    def write(self, chunk: Chunk) -> None:
        self._lanes[chunk.stream.lane] = chunk.stream
        for piece in chunk.pieces(MESSAGE_BYTES):
            with self._lock:
                sent = self._await_reader()
                for feed in list(self._subscribers.feeds.values()):
                    sent &= self._serve(feed, piece)
                if self._subscribers.want_listing:
                    self._list_channels(piece)
            if not sent:
                self._counts["unsent"] += piece.samples.shape[-1]
        if chunk.last:
            del self._lanes[chunk.stream.lane]

    def finish(self) -> None:
        with self._lock:
            self._reopen()  # An empty stream does not call `open`.
            self._port.socket.xpub_nodrop = not self._broadcast
            self._await_reader()
            self._end(failed=False)

    def close(self) -> None:
        with self._lock:
            if self._port.socket.closed:
                return
            try:
                if not self._ended:
                    self.stop()
                    self._end(failed=True)
            finally:
                self._port.close(linger=2 * POLL_INTERVAL)

    @property
    def _broadcast(self) -> bool:
        return self.live if self._mode is None else self._mode == "broadcast"

    def _begin(self) -> None:
        super()._begin()
        run = self._run = new_run()
        self._subscribers = Subscribers(
            self._port.socket, lambda topic: Encoder(topic, run=run, broadcast=self._broadcast)
        )
        self._ended = False
        self._counts["readers_lost"] = 0
        self._heartbeat = Encoder(HEARTBEAT, run=run).data(_NOTHING)[0], b""
        _start_heartbeat(self._beat)

    def _beat(self) -> bool:
        with self._lock:
            if self._ended:
                return False
            self._subscribers.poll()
            if self._subscribers.want_heartbeat:
                with suppress(zmq.Again):  # A reader whose queue is full needs no heartbeat.
                    self._port.socket.send_multipart(self._heartbeat, zmq.NOBLOCK)
            return True

    def _serve(self, feed: TopicFeed, chunk: Chunk) -> bool:
        if feed.new and not feed.select.register(self._lanes.values()):
            self._send(*feed.encoder.absent())
        feed.new = False
        if (chosen := feed.select(chunk)) is None:
            return True
        message = feed.encoder.data(chosen)
        return self._send(*message) if feed.subscriptions else True

    def _list_channels(self, latest: Chunk) -> None:
        """Tell of every lane's channels, since a squelch may never let some of them through."""
        self._subscribers.want_listing = False
        channels = tuple(c for stream in self._lanes.values() for c in stream.channels or ())
        if channels and len(self._lanes) > 1:
            stream = replace(latest.stream, channels=channels, lane=LISTING_LANE, origin=None)
            listing = Chunk(stream.zeros(0), latest.index, stream, last=True)
            self._send(*Encoder(LISTING, run=self._run, broadcast=self._broadcast).data(listing))

    def _poll(self, seconds: float = 0.0) -> None:
        self._subscribers.poll(seconds)
        self._port.poll_events()
        if not self._broadcast and self._subscribers.disconnects > self._counts["readers_lost"]:
            self._counts["readers_lost"] = self._subscribers.disconnects
            message = f"a reader of {self.address} left early, and the samples in transit are lost"
            warn(message, RuntimeWarning)

    def _await_reader(self) -> bool:
        self._poll()
        while not (self._broadcast or self._subscribers.active):
            if not self._may_wait:
                return False
            self._poll(POLL_INTERVAL)
        return True

    def _end(self, *, failed: bool) -> None:
        """Send the end message and wait for the readers: closing would drop queued messages."""
        self._ended = True
        subscribers = self._subscribers
        subscribers.poll()
        subscribers.awaited = set(subscribers.active)
        trackers = [
            self._send_last(*feed.encoder.end(failed=failed)) for feed in subscribers.active
        ]
        leave, told = math.inf, set(subscribers.unacknowledged)
        while (subscribers.awaited or subscribers.unacknowledged) and self._may_wait:
            now = time.monotonic()
            if self._broadcast or not (
                subscribers.unacknowledged or any(t and not t.done for t in trackers)
            ):
                leave = min(leave, now + _LINGER)
                if now > leave:
                    return
            self._poll(POLL_INTERVAL)
            told &= subscribers.unacknowledged
            # A broadcast may have dropped the end, and a reader that came since has not had it.
            if self._broadcast or subscribers.unacknowledged - told:
                for feed in subscribers.active:
                    self._send(*feed.encoder.end(failed=failed))
        if subscribers.unacknowledged and not (self._broadcast or failed):
            message = f"stopped before a reader of {self.address} had taken all that was sent"
            warn(message, RuntimeWarning)


def _start_heartbeat(beat: Callable[[], bool]) -> None:
    """Call a bound method regularly, until it returns False or its object is collected."""
    method = weakref.WeakMethod(beat)

    def once() -> bool:
        return bool((alive := method()) and alive())

    def run() -> None:
        while once():
            time.sleep(_HEARTBEAT_POLL)

    threading.Thread(target=run, name="pipe heartbeat", daemon=True).start()
