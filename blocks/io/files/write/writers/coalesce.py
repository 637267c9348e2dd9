"""Buffers chunks, so that each channel's file gets few large writes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .....core.stream import Burst, Chunk, Stream

MAX_BUFFERED = 32 << 20
"""In bytes."""

_WRITE_SIZE = 1 << 17
_PAGE = 1 << 12
_OVERHEAD = 256


@dataclass
class Batch:
    """Encoded samples that follow one another in a stream, a row a channel."""

    stream: Stream
    first: int
    end: int
    lost: int
    parts: list[NDArray[Any]]
    burst: Burst | None = None

    def joined(self) -> NDArray[Any]:
        return self.parts[0] if len(self.parts) == 1 else np.concatenate(self.parts, axis=1)

    def rows(self) -> Iterator[tuple[NDArray[Any], ...]]:
        """Each channel's buffers. Short ones are cheaper to join than to pass to writev."""
        short = self.parts[0][0].nbytes < _PAGE
        return zip(*([self.joined()] if short else self.parts), strict=True)


class Coalescer:
    """Joins consecutive chunks into batches, until it is `full`.

    A single stream of up to `direct` rows is flushed early, while it is still in the CPU's cache.
    """

    def __init__(self, direct: int) -> None:
        self._direct = direct
        self._batches: list[Batch] = []
        self._latest: dict[tuple[int, int], Batch] = {}
        self._size = self._rows = 0

    @property
    def full(self) -> bool:
        if len(self._batches) == 1 and 1 < self._rows <= self._direct:
            return self._size >= self._rows * _PAGE
        return self._size >= min(max(self._rows, 4) * _WRITE_SIZE, MAX_BUFFERED)

    def add(self, chunk: Chunk, encoded: NDArray[Any]) -> None:
        stream = chunk.stream
        if isinstance(encoded.base, np.ndarray) and encoded.base.nbytes > 2 * encoded.nbytes + 256:
            encoded = encoded.copy()  # A view would keep all of a far larger array alive.
        encoded = np.atleast_2d(encoded)
        key = stream.lane, stream.channels[0].key if stream.channels else 0
        batch = self._latest.get(key)
        if batch is None:
            self._rows += len(encoded)
        follows = batch and batch.end == chunk.index and not chunk.lost
        if not (batch and follows and (batch.stream is stream or batch.stream == stream)):
            batch = self._latest[key] = Batch(stream, chunk.index, chunk.index, chunk.lost, [])
            self._batches.append(batch)
        batch.parts.append(encoded)
        batch.end, batch.burst = chunk.end, chunk.burst
        self._size += encoded.nbytes + _OVERHEAD

    def take(self) -> list[Batch]:
        batches, self._batches = self._batches, []
        self._latest.clear()
        self._size = self._rows = 0
        return batches
