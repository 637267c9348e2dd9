"""Gathers a radio's reads into pieces of about 20 ms, split at each gap and each retune."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.node import CHUNK
from ...core.stream import Stream
from ..live.backlog import Backlog
from ..live.timeline import EstimatedGap
from ..live.utc import UtcTracker

# Seconds of samples in a piece, unless the driver's own buffers are longer.
_PERIOD = 0.02
_MAX_BYTES = 1 << 30
# Nanoseconds within which a radio's clock must agree with the host's to be taken for UTC.
_SAME_CLOCK = 2_000_000_000


@dataclass(frozen=True, slots=True)
class Piece:
    """Consecutive samples as the radio gave them, in the shape (receivers, samples, bytes)."""

    stored: NDArray[np.uint8]
    index: int
    stream: Stream

    @property
    def length(self) -> int:
        return int(self.stored.shape[1])


class Retune(NamedTuple):
    """The old centre holds before `start`, and `center` from `settled`. Between is a gap."""

    start: int
    settled: int
    center: float | None


class Packer:
    """Provides the buffers that the driver reads into, and queues the full ones on `release`.

    Attributes:
        retunes: Those that no queued sample has reached. Any thread may append to it.
    """

    def __init__(self, stream: Stream, *, size: int, mtu: int, seconds: float) -> None:
        self._stream, self._mtu, self._utc = stream, mtu, UtcTracker()
        self._piece_length = max(min(round(_PERIOD * stream.rate), CHUNK), 1)
        rows = len(stream.frequencies)
        capacity = min(seconds * stream.rate, _MAX_BYTES / (rows * size))
        self.backlog = Backlog[Piece](capacity, lambda piece: piece.length)
        self._full: list[tuple[int, NDArray[np.uint8]]] = []
        self.retunes: deque[Retune] = deque()
        self._index = self._filled = self._settled = 0
        self._buffer = np.empty((rows, self._piece_length + mtu, size), np.uint8)

    def free_space(self) -> NDArray[np.uint8]:
        """Where the next read goes: never fewer samples than the driver's MTU."""
        return self._buffer[:, self._filled : max(self._piece_length, self._filled + self._mtu)]

    def add(self, index: int, count: int, time_ns: int | None, now: float) -> bool:
        """Take `count` samples from `index` on, read into `free_space` at host time `now`.

        Returns whether any piece is full.
        """
        if self._stream.start_ns is None:
            start_ns = self._utc.observe((index + count) / self._stream.rate, now)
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
        return bool(self._full)

    def keep_time(self, index: int, now: float) -> None:
        """The samples before `index` had come by host time `now`, and all gaps are counted."""
        before = self._utc.start_ns
        if (start_ns := self._utc.observe(index / self._stream.rate, now)) != before:
            self._stream = replace(self._stream, start_ns=start_ns)

    def flush(self) -> None:
        """End the piece that is being filled."""
        if not self._filled:
            return
        stored = self._buffer[:, : self._filled]
        if 2 * self._filled < self._buffer.shape[1]:  # A view would keep all of it allocated.
            stored = stored.copy()
        else:
            self._buffer = np.empty_like(self._buffer)
        self._full.append((self._index, stored))
        self._index, self._filled = self._index + self._filled, 0

    def release(self, gaps: Sequence[EstimatedGap]) -> None:
        """Queue the full pieces, with these gaps inserted."""
        if gaps:
            self.flush()
        if not self._full:
            return
        ahead, shift, pieces = deque(gaps), 0, list[Piece]()
        for index, stored in self._full:
            while ahead and ahead[0].at < index + stored.shape[1]:
                gap = ahead.popleft()
                before, stored = np.split(stored, [gap.at - index], axis=1)
                pieces += self._labelled(index + shift, before)
                index, shift = gap.at, shift + gap.length
            pieces += self._labelled(index + shift, stored)
        self._full.clear()
        self._index += shift
        self.backlog.put(*pieces)

    def _labelled(self, index: int, stored: NDArray[np.uint8]) -> Iterator[Piece]:
        """The samples in pieces of one centre each, less those taken while the tuner settled."""
        end = index + stored.shape[1]
        first = max(index, self._settled)
        while self.retunes and self.retunes[0].start < end:
            retune = self.retunes.popleft()
            if first < retune.start:
                yield Piece(stored[:, first - index : retune.start - index], first, self._stream)
            self._stream = replace(self._stream, center=retune.center)
            first, self._settled = max(first, retune.settled), retune.settled
        if first < end:
            yield Piece(stored[:, first - index :], first, self._stream)
