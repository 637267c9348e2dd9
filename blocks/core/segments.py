"""What sources, blocks and sinks offer for a recording to be processed in time segments."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from .node import Sink, Source
from .stream import Chunk, Samples, Stream, Streams


class SampleRun(NamedTuple):
    """The consecutive samples of a stream from index `first` up to `end`, without their values.

    As with a `Chunk`, a run with no samples marks a loss that no sample follows.
    """

    first: int
    end: int
    stream: Stream
    lost: int = 0
    """How many samples were lost just before `first`."""
    position: int = 0
    """In a recording, the number of stored samples before this run."""

    @property
    def length(self) -> int:
        return self.end - self.first

    def within(self, first: int, end: int) -> "SampleRun | None":
        """The part between two indices, if any. Of adjoining ranges, only one gets the loss."""
        if not self.length:
            return self if first < self.end <= end else None
        first, end = max(first, self.first), min(end, self.end)
        if first >= end:
            return None
        skipped = first - self.first
        lost = 0 if skipped else self.lost
        return SampleRun(first, end, self.stream, lost, self.position + skipped)

    def pieces(self, length: int) -> Iterator["SampleRun"]:
        """The run in parts of at most `length` samples."""
        if not self.length:
            yield self
        for first in range(self.first, self.end, length):
            if piece := self.within(first, first + length):
                yield piece


class Extent(NamedTuple):
    """The part of the output files that is reserved for a run."""

    run: SampleRun
    offsets: list[tuple[Path, int]]
    """For each row, its file and the byte at which the run begins."""
    encode: Callable[[Samples], tuple[NDArray[Any], int]]
    """Gives samples as the files store them, and how many of them clipped."""


class SeekableSource(Source, ABC):
    """A source with random access. Each segment reads from a copy, which may be a pickled one."""

    path: Path

    @abstractmethod
    def streams(self) -> Streams: ...

    @abstractmethod
    def runs(self) -> list[SampleRun]:
        """Each lane's runs of samples between gaps and retunes, in order."""

    @abstractmethod
    def between(self, first: int, end: int) -> Iterator[Chunk]:
        """The chunks with the samples from index `first` up to `end`. Any thread may ask."""

    @abstractmethod
    def counted_between(self, first: int, end: int, counts: Counter[str]) -> Iterator[Chunk]:
        """The same chunks. After the last, `counts` has gained the source's counters for them."""

    @property
    @abstractmethod
    def seeks_cheaply(self) -> bool:
        """Whether skipping samples saves reading them, as it does not in a compressed file."""


class Renaming(NamedTuple):
    """What the whole run calls the channels that one segment has opened by itself."""

    keys: dict[int, int]
    frequencies: dict[float, float]
    """By the segment's own, rounded to a millihertz."""

    def frequency(self, hertz: float) -> float:
        return self.frequencies.get(round(hertz, 3), hertz)


class Summarizer:
    """A block that keeps findings about its input, which can be added up over segments."""

    summarized = -math.inf, math.inf
    """Only what happens within these seconds, as index / rate, counts. Set it before `open`."""

    def summary(self) -> Any:
        """Its findings, in the types of JSON."""
        raise NotImplementedError

    def add_summary(self, summary: Any, renaming: Renaming) -> None:
        """Once open, take in those of the next segment.

        A block that opens channels by itself fills in `renaming`, for those that follow it.
        """
        raise NotImplementedError


class SegmentSink(Sink, ABC):
    """A sink that writes the metadata itself, and lets other processes write the samples."""

    path: Path
    on_file: Any = None
    """The `FileHandler` that gets its closed files. It may be changed while the sink is closed."""
    overwrites = False
    """Whether the user has allowed it to replace files."""

    def journal_folder(self, streams: Streams) -> Path:
        """Where a job that writes these streams keeps its state. Workers must see it."""
        return self.path.with_name(f".{self.path.name}.phasebank-job")

    def take_over(self, resuming: bool, *, keep: bool) -> None:
        """Before `open`: whether an interrupted job made the files that exist.

        They are then replaced, or with `keep` they keep their samples where those are reserved.
        """

    @abstractmethod
    def reserve(self, run: SampleRun) -> Extent:
        """Do all that `write` does, but leave it to the caller to store the samples."""

    @abstractmethod
    def commit(self, unwritten: Iterable[Extent], clipped: int) -> None:
        """Before `close`: end the files at the first unwritten extent, and count what clipped."""
