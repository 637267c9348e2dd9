"""The three roles in a flowgraph. None of them knows of threads or of the pipes between them.

A graph asks for `streams` and `outputs` when nodes are connected, calls `open` before any sample
flows, and `close` however the run ended. Where a source cannot describe itself in advance, `open`
gets the stream of the first chunk. A new lane or a changed description may come with any chunk.
"""

import contextlib
from collections.abc import Callable, Iterable, Iterator

from .stream import Chunk, Streams

CHUNK = 1 << 17
"""Samples in a chunk where nothing else decides: few enough to stay in the processor's cache."""


class Node:
    """Anything that a flowgraph connects."""

    @property
    def name(self) -> str:
        """What messages call this node."""
        return type(self).__name__

    @property
    def summary_name(self) -> str:
        """What a run's summary calls it, such as an output's path."""
        return self.name

    def counters(self) -> dict[str, int]:
        """Running totals of what went wrong, such as `nonfinite` or `clipped` samples."""
        return {}

    def close(self) -> None:
        """Release what the node holds and leave what it wrote valid. Safe to call twice."""


class Source(Node):
    """The base of blocks that produce samples. Override `chunks`.

    Examples:
        >>> class Carrier(Source):
        ...     def chunks(self):
        ...         for index in range(0, 3000, 1000):
        ...             yield Chunk(np.ones(1000, np.complex64), index, Stream(rate=1e6))
        >>> Flowgraph().connect(Carrier(), sink := ArraySink()).run()
        >>> sink.samples.shape
        (3000,)
    """

    live: bool = False
    """Whether samples come at their own pace, and are lost if nobody takes them."""
    length: int | None = None
    """How many samples there will be, if known."""

    def streams(self) -> Streams | None:
        """What the source will give, or None if only its first chunk can tell."""
        return None

    def chunks(self) -> Iterator[Chunk]:
        """The samples, to the end of the stream or until `stop`."""
        raise NotImplementedError

    def stop(self) -> None:
        """Called from another thread: end `chunks` soon, even if it is waiting for samples."""


class Processor(Node):
    """The base of blocks that map chunks to chunks. For arrays to arrays, `Block` is easier.

    Examples:
        >>> class DropQuiet(Processor):
        ...     def work(self, chunk):
        ...         return [chunk] if chunk.samples.any() else []
        >>> source, sink = ArraySource([0, 0, 1, 1], chunk=2), ArraySink()
        >>> Flowgraph().connect(source, DropQuiet(), sink).run()
        >>> [chunk.index for chunk in sink.chunks]
        [2]
    """

    def outputs(self, streams: Streams) -> Streams:
        """What these streams would become; raises RequestError if they do not fit."""
        return streams

    def open(self, streams: Streams) -> None:
        """Start afresh, with designs made and kernels compiled for these streams."""

    def work(self, chunk: Chunk) -> Iterable[Chunk]:
        """What this chunk becomes."""
        raise NotImplementedError

    def work_without_input(self) -> Iterable[Chunk]:
        """In a live graph: what to give after each 50 ms in which no chunk has come."""
        return ()

    def finish(self) -> Iterable[Chunk]:
        """What was still held back when the stream ended."""
        return ()

    def settling(self, db: float) -> int | None:
        """Once open: the input samples until the start-up transient is below -`db` dB.

        None if that is unknown or never happens, which rules out cutting a run into segments.
        """
        return None

    def set_output_check(self, check: Callable[[Streams], None]) -> None:
        """For a block whose channels can be changed while it runs. The graph calls this.

        `check` raises RequestError for outputs that a later block or a sink could not take.
        """


class Sink(Node):
    """The base of blocks that consume samples. Override `write`.

    Examples:
        >>> class Peak(Sink):
        ...     def write(self, chunk):
        ...         print(abs(chunk.samples).max())
        >>> Flowgraph().connect(ArraySource([0.25, -0.5]), Peak()).run()
        0.5
    """

    live: bool = False
    """Whether the source that feeds it is live. The graph sets this before `open`."""

    def open(self, streams: Streams) -> None:
        """Get ready for these streams; raises RequestError if they do not fit."""

    def check_streams(self, streams: Streams) -> None:
        """Raises RequestError if its input could not become these streams. From any thread."""

    def write(self, chunk: Chunk) -> None:
        """Take one chunk."""
        raise NotImplementedError

    def finish(self) -> None:
        """The stream has ended, and nothing in the graph has failed. `close` follows."""

    def resume(self, streams: Streams) -> None:
        """Get ready again after `open` or `write` raised OSError, keeping what was written.

        A `RetryingSink` calls this. Raise OSError while the cause lasts.
        """
        with contextlib.suppress(OSError):
            self.close()
        self.open(streams)

    def final_error(self) -> Exception | None:
        """A failure that did not end the run. The graph raises it once all nodes are closed."""
        return None

    def stop(self) -> None:
        """Called from another thread: take what still comes, but stop waiting for slow readers."""

    def protect_input(self, source: Source) -> None:
        """Never overwrite what this source reads. The graph calls this before `open`."""
