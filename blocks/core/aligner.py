"""Lines up the samples of several inputs in time.

A frame is one sample of the slowest input, and `shares[k]` samples of input k. Frames are counted
on the first input's indices: frame f begins at sample `f * shares[k] + shifts[k]` of input k, where
the shift is the difference of the two inputs' start times and delays, to the nearest sample.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...design.errors import RequestError
from ...design.events import warn
from .stream import CLOCK_STEP_NS, Chunk, Samples, Stream, Streams
from .units import format_hertz

MAX_WAITING_BYTES = 1 << 28
"""Of one input, while another gives nothing."""


class Aligned(NamedTuple):
    """Samples of every input that span the same time. The indices are the first input's."""

    samples: list[Samples]
    first: int
    streams: Streams
    lost: int = 0


class Aligner:
    """Gives the frames that every input has. Any other frame is left out, as a gap.

    Args:
        name: What messages call its block.
        streams: The inputs, which their lanes tell apart.
        by_time: Whether start times and delays count. If not, equal indices are simultaneous.

    Attributes:
        lagging: The number of an input that must give more before any frame can follow.
    """

    def __init__(self, name: str, streams: Streams, *, by_time: bool) -> None:
        self._name, self._by_time, self._streams = name, by_time, streams
        self.inputs = [_InputQueue(*each) for each in zip(streams, shares(streams), strict=True)]
        self._by_lane = {each.stream.lane: each for each in self.inputs}
        self._next: int | None = None  # The frame after the last one given.
        self._in_burst = self._warned = False
        self.lagging = 0

    @property
    def has_ended(self) -> bool:
        """Whether an input has given its last frame."""
        return any(each.ended and not each.runs for each in self.inputs)

    def add(self, chunk: Chunk) -> Iterator[Aligned]:
        """Take a chunk of any input, and give the frames that it completes."""
        known = self._by_lane.get(chunk.stream.lane)
        if known is None or known.stream.rate != chunk.stream.rate:
            raise RequestError("an input appeared or changed its sample rate while the others ran")
        known.append(chunk)
        while known.waiting_bytes > MAX_WAITING_BYTES and len(known.runs) > 2:
            self._drop_oldest(known)
        return self._frames()

    def finish(self) -> Iterator[Aligned]:
        """Marks a loss at the end. By index, fills a last frame and marks the missing ones too."""
        if not self._by_time:
            for each in self.inputs:
                if each.runs and (count := -each.end % each.share):
                    stream = each.runs[-1].stream
                    yield from self.add(Chunk(stream.zeros(count), each.end, stream))
        ends = [
            -((shift - (each.lost_until if self._by_time else each.end)) // each.share)
            for each, shift in zip(self.inputs, self._shifts(self._streams), strict=True)
            if each.lost_until or not self._by_time
        ]
        if (end := max(ends, default=0)) > (self._next or 0):
            yield self._empty(end * self.inputs[0].share, end - (self._next or 0))
            self._next = end
        elif self._next is None and all(each.end for each in self.inputs):
            warn(f"{self._name} gave nothing, since its inputs do not overlap in time")

    def _frames(self) -> Iterator[Aligned]:
        while True:
            if any([each.advance() for each in self.inputs]) and self._in_burst:  # noqa: C419
                self._in_burst = False
                yield self._empty((self._next or 0) * self.inputs[0].share + 1)
            for number, each in enumerate(self.inputs):
                if not each.runs:
                    self.lagging = number
                    return
            streams = tuple(each.runs[0].stream for each in self.inputs)
            if stale := [each for each in self.inputs if each.is_stale(self.inputs)]:
                stale[0].pop()
                continue
            placed = list(zip(self.inputs, self._shifts(streams), strict=True))
            firsts = (-((shift - each.runs[0].index) // each.share) for each, shift in placed)
            ends = [(each.runs[0].end - shift) // each.share for each, shift in placed]
            start, stop = max(firsts), min(ends)
            if stop > start:
                self._streams = streams
                yield self._take(placed, start, stop)
            else:
                self.lagging = ends.index(stop)
                each, shift = placed[self.lagging]
                if not each.move_on(start * each.share + shift):
                    return

    def _take(self, placed: list[tuple["_InputQueue", int]], start: int, stop: int) -> Aligned:
        lossy = any(each.lossy for each in self.inputs)
        on_purpose = self._next is None or any(each.jumped for each in self.inputs)
        missing = max(start - (self._next or 0), 0) if lossy or not on_purpose else 0
        samples = [e.take(start * e.share + shift, stop * e.share + shift) for e, shift in placed]
        self._next, self._in_burst, share = stop, True, self.inputs[0].share
        return Aligned(samples, start * share, self._streams, missing * share)

    def _empty(self, index: int, lost_frames: int = 0) -> Aligned:
        samples = [stream.zeros(0) for stream in self._streams]
        return Aligned(samples, index, self._streams, lost_frames * self.inputs[0].share)

    def _shifts(self, streams: Streams) -> list[int]:
        if not self._by_time:
            return [0] * len(streams)
        pairs = zip(self.inputs, streams, strict=True)
        lossy = any(each.lossy for each in self.inputs)
        return [round(each.seconds_after(streams[0], s, lossy) * s.rate) for each, s in pairs]

    def _drop_oldest(self, full: "_InputQueue") -> None:
        if not self._warned:
            self._warned = True
            warn(
                f"{self._name} has kept {MAX_WAITING_BYTES >> 20} MiB of one input while another "
                "gave nothing, and now drops the oldest samples, as a loss"
            )
        full.lost_until = max(full.lost_until, full.runs[0].end)
        full.pop()
        full.lossy = True


class _InputQueue:
    """The samples of one input that wait for the others.

    Attributes:
        end: The index that follows its newest sample.
        lost_until: The index that follows its newest loss.
        lossy: Whether it has lost samples since the last frame was taken.
        jumped: Whether it has left samples out on purpose since then.
    """

    def __init__(self, stream: Stream, share: int) -> None:
        self.stream, self.share = stream, share
        self.runs: deque[Chunk] = deque()
        self.end = self.lost_until = self.waiting_bytes = 0
        self.lossy = self.jumped = self.ended = False
        self._head: Chunk | None = None
        self._abandoned_start: int | None = None
        self._apart_ns: int | None = None

    def append(self, chunk: Chunk) -> None:
        if chunk.samples.flags.writeable:  # Outside a flowgraph, the caller may reuse its array.
            chunk = replace(chunk, samples=chunk.samples.copy())
        self.runs.append(chunk)
        self.end, self.ended = chunk.end, chunk.last
        self.lost_until = chunk.index if chunk.lost else self.lost_until
        self.waiting_bytes += chunk.samples.nbytes

    def advance(self) -> bool:
        """Note what lies before the oldest samples. True if that is the end of a burst."""
        burst_ended = False
        while self.runs and (run := self.runs[0]) is not self._head:
            before, self._head = self._head, run
            jumped = before is not None and run.index - run.lost != before.end
            self.lossy |= bool(run.lost)
            self.jumped |= jumped
            back = ((before and before.stream.start_ns) or 0) - (run.stream.start_ns or math.inf)
            if before and back > 0 and (back >= CLOCK_STEP_NS or run.lost):
                self._abandoned_start = before.stream.start_ns
            if run.index == run.end:
                burst_ended |= jumped and not run.lost
                self.pop()
        return burst_ended

    def seconds_after(self, first: Stream, own: Stream, lossy: bool) -> float:
        """How much later sample 0 of the first input shows the signal than its own sample 0.

        A correction for drift is ignored, since it reaches the branches of a source one by one.
        """
        known = first.start_ns is not None and own.start_ns is not None
        apart = (first.start_ns or 0) - (own.start_ns or 0) if known else 0
        held = self._apart_ns
        if held is None or not apart or lossy or abs(apart - held) >= CLOCK_STEP_NS:
            self._apart_ns = held = apart
        return held / 1e9 + own.delay - first.delay

    def is_stale(self, inputs: list["_InputQueue"]) -> bool:
        """Whether another branch of its source has gone back in time, and this one not yet."""
        start = self.runs[0].stream.start_ns
        return start is not None and any(
            each._abandoned_start == start != each.runs[0].stream.start_ns for each in inputs
        )

    def take(self, start: int, stop: int) -> Samples:
        """These samples of the oldest run, which keeps only what follows them."""
        run = self.runs[0]
        self.pop()
        if stop < run.end:
            self._push(Chunk(run.samples[..., stop - run.index :], stop, run.stream))
        self.lossy = self.jumped = False
        return run.samples[..., start - run.index : stop - run.index]

    def move_on(self, start: int) -> bool:
        """The oldest run cannot fill the frame at `start`. False if more must come first."""
        run = self.runs[0]
        if run.end > start and len(self.runs) == 1 and not self.ended:
            return False
        self.pop()
        if run.end > start and self.runs and self.runs[0].index == run.end:
            after = self.runs[0]
            self.pop()
            if after.stream.row_keys == run.stream.row_keys:
                samples = np.concatenate([run.samples, after.samples], axis=-1)
                after = Chunk(samples, run.index, after.stream)
            self._push(after)
        return True

    def pop(self) -> None:
        self.waiting_bytes -= self.runs.popleft().samples.nbytes

    def _push(self, run: Chunk) -> None:
        self._head = run
        self.runs.appendleft(run)
        self.waiting_bytes += run.samples.nbytes


def shares(streams: Streams) -> list[int]:
    """Each input's samples in a frame."""
    slowest = min(stream.rate for stream in streams)
    for stream in streams:
        if not math.isclose(ratio := stream.rate / slowest, round(ratio), rel_tol=1e-12):
            raise RequestError(
                f"its inputs have {format_hertz(slowest, 'S/s')} and "
                f"{format_hertz(stream.rate, 'S/s')}, which is no whole multiple of it; "
                "put a Resampler before one"
            )
    return [round(stream.rate / slowest) for stream in streams]
