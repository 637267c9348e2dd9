"""Gathers a radio's reads into pieces of about 20 ms, split at each gap and each retune."""

import time
from collections import deque
from dataclasses import replace

import numpy as np

from ...core.node import CHUNK
from ...core.stream import Stream
from .backlog import Backlog, Piece

# Seconds of samples in a piece, unless the driver's own buffers are longer.
_PERIOD = 0.02
_MAX_BYTES = 1 << 30
# Nanoseconds within which a radio's clock must agree with the host's to be taken for UTC.
_SAME_CLOCK = 2_000_000_000


class Packer:
    """Provides the buffers that the driver reads into, and queues them when full.

    Attributes:
        retunes: The index from which each new centre holds. Any thread may append to it.
    """

    def __init__(self, stream: Stream, *, size: int, mtu: int, seconds: float) -> None:
        self._stream, self._size, self._mtu = stream, size, mtu
        self._piece_length = max(min(round(_PERIOD * stream.rate), CHUNK), 1)
        usual = max(self._piece_length, mtu)
        self.backlog = Backlog(int(min(seconds * stream.rate, _MAX_BYTES / size) / usual))
        self.retunes: deque[tuple[int, float]] = deque()
        self._index = 0
        self._new_buffer()

    def free_space(self) -> tuple[int, int]:
        """An address, and how many samples fit there: never fewer than the driver's MTU."""
        return self._address + self._filled * self._size, max(
            self._piece_length - self._filled, self._mtu
        )

    def add(self, index: int, count: int, time_ns: int | None) -> None:
        """Account for `count` samples just read into `free_space`, the first at `index`."""
        if self._stream.start_ns is None:
            start_ns = time.time_ns() - round(1e9 * count / self._stream.rate)
            if time_ns is not None and abs(time_ns - start_ns) < _SAME_CLOCK:
                start_ns = time_ns
            self._stream = replace(self._stream, start_ns=start_ns)
        if index != self._index + self._filled:
            fresh = self._buffer[self._filled : self._filled + count]
            self.flush()
            self._buffer[:count], self._index = fresh, index
        self._filled += count
        if self._filled >= self._piece_length:
            self.flush()

    def flush(self) -> None:
        if not self._filled:
            return
        stored = self._buffer[: self._filled]
        while self.retunes and self.retunes[0][0] < self._index + len(stored):
            index, center = self.retunes.popleft()
            before, stored = np.split(stored, [max(index - self._index, 0)])
            self._queue(Piece(before, self._index, self._stream))
            self._stream = replace(self._stream, center=center)
        self._queue(Piece(stored, self._index, self._stream))
        self._new_buffer()

    def _queue(self, piece: Piece) -> None:
        if len(piece.stored):
            self.backlog.put(piece)
            self._index += len(piece.stored)

    def _new_buffer(self) -> None:
        self._buffer = np.empty((self._piece_length + self._mtu, self._size), np.uint8)
        self._address: int = self._buffer.ctypes.data
        self._filled = 0
