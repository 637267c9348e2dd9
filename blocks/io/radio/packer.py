"""Gathers a radio's reads into pieces of about 20 ms, split at each gap and each retune."""

import time
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.node import CHUNK
from ...core.stream import Stream
from .backlog import Backlog, Piece

# Seconds of samples in a piece, unless the driver's own buffers are longer.
_PERIOD = 0.02
_MAX_BYTES = 1 << 30
# Nanoseconds within which a radio's clock must agree with the host's to be taken for UTC.
_SAME_CLOCK = 2_000_000_000


class Retune(NamedTuple):
    """The old centre holds before `start`, and `center` from `settled`. Between is a gap."""

    start: int
    settled: int
    center: float | None


class Packer:
    """Provides the buffers that the driver reads into, and queues them when full.

    Attributes:
        retunes: Those that no queued sample has reached. Any thread may append to it.
    """

    def __init__(self, stream: Stream, *, size: int, mtu: int, seconds: float) -> None:
        self._stream, self._mtu = stream, mtu
        self._piece_length = max(min(round(_PERIOD * stream.rate), CHUNK), 1)
        rows = len(stream.frequencies)
        self.backlog = Backlog(min(seconds * stream.rate, _MAX_BYTES / (rows * size)))
        self.retunes: deque[Retune] = deque()
        self._index = self._filled = self._settled = 0
        self._buffer = np.empty((rows, self._piece_length + mtu, size), np.uint8)

    def free_space(self) -> NDArray[np.uint8]:
        """Where the next read goes: never fewer samples than the driver's MTU."""
        return self._buffer[:, self._filled : max(self._piece_length, self._filled + self._mtu)]

    def add(self, index: int, count: int, time_ns: int | None) -> None:
        """Account for `count` samples just read into `free_space`, the first at `index`."""
        if self._stream.start_ns is None:
            start_ns = time.time_ns() - round(1e9 * count / self._stream.rate)
            if time_ns is not None and abs(time_ns - start_ns) < _SAME_CLOCK:
                start_ns = time_ns
            self._stream = replace(self._stream, start_ns=start_ns)
        if index != self._index + self._filled:
            fresh = self._buffer[:, self._filled : self._filled + count]
            self.flush()
            self._buffer[:, :count], self._index = fresh, index
        self._filled += count
        if self._filled >= self._piece_length:
            self.flush()

    def flush(self) -> None:
        if not self._filled:
            return
        stored, end = self._buffer[:, : self._filled], self._index + self._filled
        if 2 * self._filled < self._buffer.shape[1]:  # A view would keep all of it allocated.
            stored = stored.copy()
        else:
            self._buffer = np.empty_like(self._buffer)
        self._filled = 0
        while self.retunes and self.retunes[0].start < end:
            retune = self.retunes.popleft()
            before, stored = np.split(stored, [max(retune.start - self._index, 0)], axis=1)
            self._queue(before)
            self._stream = replace(self._stream, center=retune.center)
            self._settled = retune.settled
        self._queue(stored)

    def _queue(self, stored: NDArray[np.uint8]) -> None:
        unsettled = max(self._settled - self._index, 0)
        if unsettled < stored.shape[1]:
            self.backlog.put(Piece(stored[:, unsettled:], self._index + unsettled, self._stream))
        self._index += stored.shape[1]
