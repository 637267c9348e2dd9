"""Sources and sinks for samples in memory."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ...design.errors import RequestError
from ...design.events import warn
from ..core.node import Sink, Source
from ..core.stream import Channel, Chunk, Samples, Stream, Streams

_CHUNK = 1 << 21
"""Nothing is copied or awaited here, so large chunks only spread the cost of each message."""


class ArraySource(Source):
    """Plays an array, like GNU Radio's Vector Source.

    Args:
        samples: Real or complex numbers, of shape (time,) or (channel, time).
        rate: The sample rate in Hz.
        center: The centre frequency in Hz.
        start_ns: The time of the first sample, in nanoseconds since 1970 UTC.
        chunk: Samples in each chunk. By default a chunk holds 2**21 in all its rows.

    Raises:
        ValueError: The samples are not such an array, or a value is out of range.

    Examples:
        >>> source = ArraySource(np.ones(250, complex), rate=1e6, chunk=100)
        >>> [chunk.index for chunk in source.chunks()]
        [0, 100, 200]
    """

    def __init__(
        self,
        samples: ArrayLike,
        *,
        rate: float = 1.0,
        center: float | None = None,
        start_ns: int | None = None,
        chunk: int | None = None,
    ) -> None:
        try:
            array = np.asarray(samples)
        except ValueError:
            raise RequestError("ArraySource takes rows of equal length") from None
        if array.dtype.kind not in "iufc" or array.ndim not in (1, 2):
            raise RequestError(
                "ArraySource takes numbers in one dimension, or a row a channel; "
                f"got {array.dtype} of shape {array.shape}"
            )
        if chunk is not None and not 1 <= chunk < math.inf:
            raise RequestError(f"chunk= must be at least one sample, not {chunk}")
        if start_ns is not None and not math.isfinite(start_ns):
            raise RequestError(f"start_ns= must be nanoseconds since 1970, not {start_ns}")
        rows = tuple(Channel(k, 0.0) for k in range(len(array))) if array.ndim == 2 else None
        start_ns = None if start_ns is None else round(start_ns)
        self.stream = Stream(rate, center, array.dtype.kind != "c", start_ns, channels=rows)
        self.length = array.shape[-1]
        self._samples, self._chunk = array, int(chunk or max(_CHUNK // len(rows or [0]), 1))

    def streams(self) -> Streams:
        return (self.stream,)

    def chunks(self) -> Iterator[Chunk]:
        for index in range(0, self._samples.shape[-1], self._chunk):
            part = self._samples[..., index : index + self._chunk]
            yield Chunk(np.ascontiguousarray(part, self.stream.dtype), index, self.stream)


class ArraySink(Sink):
    """Collects samples in memory, like GNU Radio's Vector Sink.

    Attributes:
        chunks: Every chunk in the order of arrival, with its index, loss and description.

    Examples:
        >>> sink = ArraySink()
        >>> Flowgraph().connect(ArraySource(np.ones(800, complex), rate=8e3), sink).run()
        >>> sink.samples.shape, sink.stream.rate
        ((800,), 8000.0)
    """

    def __init__(self) -> None:
        self.chunks: list[Chunk] = []
        self._streams: Streams = (Stream(),)

    def open(self, streams: Streams) -> None:
        self.chunks = []
        self._streams = streams or self._streams

    def write(self, chunk: Chunk) -> None:
        self.chunks.append(chunk)

    @property
    def stream(self) -> Stream:
        """The description of the first samples."""
        return self.chunks[0].stream if self.chunks else self._streams[0]

    @property
    def samples(self) -> Samples:
        """All samples joined. Gaps are left out, with a warning."""
        chunks = [chunk for chunk in self.chunks if chunk.end > chunk.index]
        if len({(c.stream.lane, c.samples.shape[:-1]) for c in chunks}) > 1:
            raise RequestError("these channels do not make one array; read `channels` instead")
        _warn_of_gaps([chunks])
        return np.concatenate([c.samples for c in chunks] or [self.stream.zeros(0)], axis=-1)

    @property
    def channels(self) -> dict[int, Samples]:
        """Each channel's samples by its key, for channels that differ in rate or lifetime."""
        parts: dict[int, list[Chunk]] = {}
        for chunk in self.chunks:
            channels = chunk.stream.channels or (Channel(0, 0.0),)
            if chunk.samples.size:
                for channel, row in zip(channels, np.atleast_2d(chunk.samples), strict=True):
                    parts.setdefault(channel.key, []).append(replace(chunk, samples=row))
        _warn_of_gaps(parts.values())
        return {key: np.concatenate([c.samples for c in rows]) for key, rows in parts.items()}


def _warn_of_gaps(signals: Iterable[list[Chunk]]) -> None:
    if any(b.index != a.end or b.lost for chunks in signals for a, b in pairwise(chunks)):
        warn(
            "ArraySink joins samples across gaps, so later times are off; read `chunks`, which "
            "keep their indices and losses"
        )


class NullSink(Sink):
    """Discards samples.

    Examples:
        >>> Flowgraph().connect(ArraySource(np.ones(1000)), NullSink()).run()
    """

    def write(self, chunk: Chunk) -> None:
        pass
