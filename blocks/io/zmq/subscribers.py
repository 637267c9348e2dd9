"""A writer's record of its readers, built from their subscribe and unsubscribe messages."""

from collections.abc import Callable
from functools import cached_property

import zmq

from .port import readable
from .topics import HEARTBEAT, LISTING, READER, RECEIVED, Selection
from .wire import ALL, Encoder

_MAX_TOPICS, _MAX_IDLE = 1 << 14, 64


class TopicFeed:
    """One topic: its channel selection, its encoder and the subscriptions to it."""

    def __init__(self, topic: bytes, encoder: Callable[[bytes], Encoder]) -> None:
        self.select, self._topic, self._new_encoder = Selection(topic), topic, encoder
        self.subscriptions: set[bytes] = set()
        self.new = True

    @cached_property
    def encoder(self) -> Encoder:
        """Made at first use, since a reader may subscribe before the pipe's mode is known."""
        return self._new_encoder(self._topic)


class Subscribers:
    """Follows the subscriptions on an XPUB socket.

    Attributes:
        feeds: By topic. A few stay after their readers have left, and go on counting samples,
            so that a reader who comes back learns what it missed.
        unacknowledged: Readers that will acknowledge the end message, and have not yet.
        disconnects: How many of those left without acknowledging it.
        awaited: Feeds that were sent the end message and still have a reader.
        want_heartbeat: Whether any reader asks for heartbeats.
        want_listing: Whether a reader has asked for the list of channels, and not yet had it.
    """

    def __init__(self, socket: zmq.Socket[bytes], encoder: Callable[[bytes], Encoder]) -> None:
        self._socket, self._encoder = socket, encoder
        self.feeds: dict[bytes, TopicFeed] = {}
        self.unacknowledged: set[bytes] = set()
        self.disconnects = 0
        self.awaited: set[TopicFeed] = set()
        self.want_heartbeat = self.want_listing = False

    @property
    def active(self) -> list[TopicFeed]:
        """The feeds that somebody subscribes to."""
        return [feed for feed in self.feeds.values() if feed.subscriptions]

    def poll(self, seconds: float = 0.0) -> None:
        """Process subscription messages, waiting up to `seconds` for the first."""
        if seconds:
            self._socket.poll(round(1000 * seconds))
        for _ in range(_MAX_TOPICS):  # Bounded, so that a flood of them cannot stall the samples.
            if not readable(self._socket):
                return
            message = self._socket.recv()
            if message.startswith(b"\1"):
                self._subscribe(message[1:])
            elif message.startswith(b"\0"):
                self._unsubscribe(message[1:])

    def _subscribe(self, text: bytes) -> None:
        if text.startswith(READER):
            self.unacknowledged.add(text.removeprefix(READER))
        elif text.startswith(RECEIVED):
            self.unacknowledged.discard(text.removeprefix(RECEIVED))
        elif text == HEARTBEAT:
            self.want_heartbeat = True
        elif text == LISTING:
            self.want_listing = True
        elif (topic := _topic(text)) in self.feeds:
            self.feeds[topic].subscriptions.add(text)
            self.feeds[topic].new = True
        elif len(self.feeds) < _MAX_TOPICS:
            try:
                feed = self.feeds[topic] = TopicFeed(topic, self._encoder)
            except ValueError:
                return
            feed.subscriptions.add(text)

    def _unsubscribe(self, text: bytes) -> None:
        if text.startswith(READER) and text.removeprefix(READER) in self.unacknowledged:
            self.unacknowledged.remove(text.removeprefix(READER))
            self.disconnects += 1
        elif text == HEARTBEAT:
            self.want_heartbeat = False
        elif feed := self.feeds.get(_topic(text)):
            feed.subscriptions.discard(text)
            if not feed.subscriptions:
                self.awaited.discard(feed)
                idle = [topic for topic, other in self.feeds.items() if not other.subscriptions]
                for topic in idle[:-_MAX_IDLE]:
                    del self.feeds[topic]


def _topic(subscription: bytes) -> bytes:
    return ALL if ALL.startswith(subscription) else subscription
