"""Chunks that cross an edge as the integers of a radio or a file, at 2 or 4 bytes a sample.

Whoever first reads `samples` widens them, in its own thread and so into its own cache. A block that
sets `widens_integers` is given the integers instead, and its kernel widens them as it loads.
"""

from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from ...kernels.simd.integer_samples import AnySamples, IntegerSamples
from .stream import Burst, Chunk, Samples, Stream


class IntegerChunk(Chunk):
    """A `Chunk` that is made from `IntegerSamples`, and shows them as an array."""

    __slots__ = ("_held",)
    _held: Any

    @property
    def samples(self) -> Samples:
        held = self._held
        if type(held) is IntegerSamples:  # Two threads may both widen, to the same values.
            writable, held = held.writable, np.asarray(held)
            held.setflags(write=writable)
            object.__setattr__(self, "_held", held)
        return cast(Samples, held)

    @samples.setter
    def samples(self, samples: AnySamples) -> None:
        object.__setattr__(self, "_held", samples)

    @property
    def end(self) -> int:
        return self.index + int(self._held.shape[-1])

    def pieces(self, size: int) -> Iterable[Chunk]:
        return (self,) if self._held.nbytes <= size else self._cut(self._held, size, chunk_of)


def chunk_of(
    samples: AnySamples,
    index: int,
    stream: Stream,
    lost: int = 0,
    last: bool = False,
    burst: Burst | None = None,
) -> Chunk:
    kind: Any = IntegerChunk if type(samples) is IntegerSamples else Chunk
    chunk: Chunk = kind(samples, index, stream, lost, last, burst)
    return chunk


def unwidened(chunk: Chunk) -> AnySamples:
    """The chunk's integers if it still has them, and otherwise its samples."""
    samples: AnySamples = chunk._held if type(chunk) is IntegerChunk else chunk.samples
    return samples


def shared_samples(chunk: Chunk) -> AnySamples:
    """The chunk's samples, checked and read-only, for other threads to share."""
    if type(held := unwidened(chunk)) is IntegerSamples:
        return IntegerSamples(held.numbers, held.zero, held.scale, held.dtype, False)
    samples = chunk.checked_samples().view()
    samples.setflags(write=False)
    return samples
