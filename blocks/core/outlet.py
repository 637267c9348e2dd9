"""Gives a block's output samples their indices, descriptions and loss marks."""

from typing import NamedTuple

from ...design.errors import RequestError
from .stream import Chunk, Samples, Stream


class Output(NamedTuple):
    """Samples for one output lane. They follow its last ones, unless `first` gives their index.

    With `first` and no samples, it marks the end of a burst.
    """

    stream: Stream
    samples: Samples
    first: int | None = None


class Outlet:
    """One output lane of a running block.

    Attributes:
        index: The index of the next output sample.
        used: Whether any sample has left.
    """

    def __init__(self, stream: Stream, index: int = 0) -> None:
        self.stream, self.index, self.used = stream, index, False
        self._lost = 0
        self._changes: list[tuple[int, Stream]] = []

    def relabel(self, stream: Stream, index: int | None = None) -> None:
        """Use this description from an index on, or else at once."""
        if index is None:
            self.stream, self._changes = stream, []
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
        return [Chunk(self.stream.zeros(0), self.index + 1, self.stream)]

    def close(self, *, last: bool) -> list[Chunk]:
        """An empty chunk, if there is a loss still to mark or the lane's end to signal."""
        return [self._chunk(self.stream.zeros(0), last)] if self._lost or last else []

    def _chunk(self, samples: Samples, last: bool = False) -> Chunk:
        stream = self.stream
        if samples.dtype is not stream.dtype:
            if stream.real and samples.dtype.kind == "c":
                raise RequestError("it gave complex samples; override describe() to set real=False")
            samples = samples.astype(stream.dtype, copy=False)
        chunk = Chunk(samples, self.index, stream, self._lost, last)
        self.index, self._lost = self.index + samples.shape[-1], 0
        return chunk
