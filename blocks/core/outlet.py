"""Gives a block's output samples their indices, descriptions and loss marks."""

from typing import NamedTuple

import numpy as np

from ...design.errors import RequestError
from ...kernels.simd.integer_samples import IntegerSamples
from .integer_chunk import chunk_of
from .stream import Burst, Chunk, Samples, Stream


class LaneSamples(NamedTuple):
    """What a `MultiLaneBlock` gives for one of its output lanes.

    Attributes:
        lane: The lane's number.
        samples: Samples that fit the lane's description.
        first: The index of the first, if they do not follow on from the lane's last. With no
            samples, it marks the end of a burst.
        burst: Their `Chunk.burst`, if it is not that of the input.

    Examples:
        >>> LaneSamples(2, np.zeros(100, np.complex64), first=5000).lane
        2
    """

    lane: int
    samples: Samples
    first: int | None = None
    burst: Burst | None = None


class Outlet:
    """One output lane of a running block.

    Attributes:
        index: The index of the next output sample.
        used: Whether any sample has left.
        burst: What the next chunks carry as `Chunk.burst`.
    """

    def __init__(self, stream: Stream, index: int = 0) -> None:
        self.stream, self.index, self.used = stream, index, False
        self.burst: Burst | None = None
        self._lost = 0
        self._changes: list[tuple[int, Stream]] = []

    def relabel(self, stream: Stream, index: int | None = None) -> None:
        """Use this description from an index on, or else at once."""
        if index is None:
            self._changes = []
            if stream != self.stream:  # Later blocks are faster while it stays the same object.
                self.stream = stream
        else:
            self._changes.append((index, stream))

    def seek(self, index: int, lost: int | None) -> None:
        """Jump to an index. A loss counts as at least one sample, so that it is never unmarked."""
        self.index = index
        if self._changes:
            self.relabel(self._changes[-1][1])
        if lost is not None:
            self._lost = max(self._lost + lost, 1)

    def label(self, samples: Samples, first: int | None = None) -> list[Chunk]:
        """The samples as chunks: more than one where the description changes among them."""
        if not self.used:
            self._check_shape(samples)
        elif first is None and not self._changes and samples.shape[-1]:
            return [self._chunk(samples)]  # Fast path for short chunks.
        if not samples.shape[-1]:
            return [] if first is None else self.pause()
        if first is not None:
            self.index = first
        chunks = []
        while self._changes and self._changes[0][0] < self.index + samples.shape[-1]:
            index, stream = self._changes.pop(0)
            if (count := index - self.index) > 0:
                chunks.append(self._chunk(samples[..., :count]))
                samples = samples[..., count:]
            self.stream = stream
        self.used = True
        return [*chunks, self._chunk(samples)]

    def pause(self) -> list[Chunk]:
        """An empty chunk past the next index, at which the blocks that follow drain."""
        return [Chunk(self.stream.zeros(0), self.index + 1, self.stream, burst=self.burst)]

    def close(self, *, last: bool) -> list[Chunk]:
        """An empty chunk, if there is a loss still to mark or the lane's end to signal."""
        return [self._chunk(self.stream.zeros(0), last)] if self._lost or last else []

    def _check_shape(self, samples: object) -> None:
        if not isinstance(samples, np.ndarray | IntegerSamples) or not samples.ndim:
            raise TypeError(f"it must give an array of samples, not {type(samples).__name__}")
        rows = () if self.stream.channels is None else (len(self.stream.channels),)
        if samples.size and samples.shape[:-1] != rows:
            raise RequestError(
                f"it gave samples of shape {samples.shape} where its description promises "
                f"{(*rows, samples.shape[-1])}; time is the last axis"
            )

    def _chunk(self, samples: Samples, last: bool = False) -> Chunk:
        stream = self.stream
        if samples.dtype is not stream.dtype:
            if stream.real and samples.dtype.kind == "c":
                raise RequestError("it gave complex samples; override describe() to set real=False")
            samples = samples.astype(stream.dtype, copy=False)
        chunk = chunk_of(samples, self.index, stream, self._lost, last, self.burst)
        self.index, self._lost = self.index + samples.shape[-1], 0
        return chunk
