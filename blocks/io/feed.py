"""The queue of bytes for one reader, which keeps a slow reader from holding up the others."""

import functools
import threading
from collections import deque

import numpy as np

from ...design.events import report
from .encoding import Encoding

LIVE_SECONDS = 4
"""How far a reader of a live stream may fall behind."""
_MAX_LIVE_BYTES, _MAX_PACED_BYTES = 1 << 26, 1 << 18
_PAUSE_SECONDS = 0.25
# Decoders read whole blocks: rtl_433's are up to 512 KiB of IQ, and multimon-ng's 16 KiB of audio.
_IQ_BLOCK, _AUDIO_BLOCK = 1 << 19, 1 << 15


def pause_length(encoding: Encoding, rate: float, *, buffered: bool = True) -> int:
    """The samples of silence after which a decoder has seen that a burst is over."""
    block = (_AUDIO_BLOCK if encoding.real else _IQ_BLOCK) if buffered else 0
    return round(_PAUSE_SECONDS * rate) + block // encoding.size


@functools.lru_cache(maxsize=16)
def silence(encoding: Encoding, length: int) -> bytes:
    return encoding.encode(np.zeros(1, np.float32))[0].tobytes() * length


class Feed:
    """One thread puts, and another gets. When it is full, `put` waits or, if `live`, drops.

    Args:
        name: What messages call the reader.
        size: Bytes in a sample.

    Attributes:
        dropped: The samples that the reader never got.
        seconds: The time that came with the bytes that were last peeked at.
        ended: Whether the last bytes have been put.
    """

    def __init__(self, name: str, rate: float, size: int, *, live: bool) -> None:
        self.name, self.dropped, self.ended, self.seconds = name, 0, False, 0.0
        self._size, self._live, self._shut = size, live, False
        self._live_limit = min(LIVE_SECONDS * rate * size, _MAX_LIVE_BYTES)
        self._items: deque[tuple[bytes, int, float | None]] = deque()
        self._bytes = 0
        self._changed = threading.Condition()

    def put(self, data: bytes, *, filler: bool = False, seconds: float | None = None) -> None:
        """A `filler` is silence that many feeds share. It takes no room, and is never counted."""
        signal = 0 if filler else len(data)
        with self._changed:
            self._changed.wait_for(lambda: self._live or self._bytes < _MAX_PACED_BYTES)
            if self._shut or (self._live and self._bytes > self._live_limit):
                if signal and not (self.dropped or self._shut):
                    report("outputs", "slow", f"{self.name} is not keeping up, and loses samples")
                self.dropped += signal // self._size
                return
            self._items.append((data, signal, seconds))
            self._bytes += signal
            self._changed.notify_all()

    def peek(self, timeout: float) -> bytes | None:
        """The next bytes, which stay until `pop`. None after `timeout` seconds, or at the end."""
        with self._changed:
            self._changed.wait_for(lambda: self._items or self.ended, timeout)
            if not self._items:
                return None
            data, _, seconds = self._items[0]
            self.seconds = self.seconds if seconds is None else seconds
            return data

    def pop(self, *, delivered: bool = True) -> None:
        with self._changed:
            if self._items:
                signal = self._items.popleft()[1]
                self._bytes -= signal
                self.dropped += 0 if delivered else signal // self._size
                self._changed.notify_all()

    @property
    def exhausted(self) -> bool:
        return self.ended and not self._items

    def stop_waiting(self) -> None:
        """From now on, drop as for a live stream."""
        with self._changed:
            self._live = True
            self._changed.notify_all()

    def end(self) -> None:
        with self._changed:
            self.ended = True
            self._changed.notify_all()

    def shut(self) -> None:
        """The reader has gone for good: drop all that waits, and all that comes."""
        with self._changed:
            self._shut = self.ended = True
            while self._items:
                self.pop(delivered=False)
            self._changed.notify_all()
