"""Where a recording is cut, and which outputs each segment owes, known before any work is done."""

import bisect
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...blocks.core.node import CHUNK
from ...blocks.core.stream import Chunk, Stream
from .chain import Chain

_SHORTEST, _LEADS = 1 << 24, 32


class Span(NamedTuple):
    """An unbroken run of a stream's samples."""

    first: int
    end: int
    stream: Stream
    lost: int

    def hollow(self) -> Chunk:
        """A chunk of this shape, which takes no memory."""
        zeros = self.stream.zeros(1)
        shape = (*zeros.shape[:-1], self.end - self.first)
        return Chunk(np.broadcast_to(zeros, shape), self.first, self.stream, self.lost)

    def within(self, first: int, end: int) -> "Span":
        """The part between two indices, which may be empty."""
        lost = self.lost if first <= self.first else 0
        return Span(max(self.first, first), min(self.end, end), self.stream, lost)


def segment_count(samples: int, lead: int, jobs: int) -> int:
    """The same number for each job, long beside their lead unless that would leave a job idle."""
    rounds = math.ceil(samples / (jobs * max(_SHORTEST, _LEADS * lead)))
    return max(1, min(jobs * rounds, samples // (2 * lead)))


def cuts(inputs: Sequence[Span], count: int) -> list[int]:
    """The indices at which so many segments, equal in stored samples, begin and end."""
    before = [0, *itertools.accumulate(span.end - span.first for span in inputs)]
    positions = [before[-1] * k // count for k in range(count)]
    places = [bisect.bisect_right(before, position) - 1 for position in positions]
    firsts = [inputs[k].first + at - before[k] for k, at in zip(places, positions, strict=True)]
    return [*dict.fromkeys(firsts), inputs[-1].end]


def outputs_of(chain: Chain, inputs: Sequence[Span]) -> list[Span]:
    """The runs that the chain will give, learnt by passing it silence near each end of a run.

    Only the blocks know how they round at a gap or a retune, so they are asked rather than
    imitated.
    """
    margin = chain.settling(20)
    spans: list[Span] = []
    latest: dict[int, int] = {}
    bridged: set[int] = set()

    def note(chunks: Iterable[Chunk]) -> None:
        for chunk in chunks:
            lane = chunk.stream.lane
            last = spans[latest[lane]] if lane in latest else None
            skipped = last is not None and lane in bridged and chunk.index > last.end
            if last and (skipped or _follows(chunk, last)):
                spans[latest[lane]] = last._replace(end=chunk.end)
            else:
                latest[lane] = len(spans)
                spans.append(Span(chunk.index, chunk.end, chunk.stream, chunk.lost))

    for span in inputs:
        resume = max(span.first + margin, span.end - margin)
        note(chain.work(_silence(span.within(span.first, span.first + margin))))
        bridged.update(latest)
        note(chain.work(_silence(span.within(resume, span.end))))
        bridged.clear()
    note(chain.finish())
    return spans


def shares(outputs: Sequence[Span], edges: Sequence[int], rate: float) -> list[list[Span]]:
    """For each segment between input indices `edges`, the outputs of the same stretch of time."""
    owed: list[list[Span]] = [[] for _ in edges[1:]]
    for span in outputs:

        def output_index(edge: int, ratio: float = span.stream.rate / rate) -> int:
            return math.ceil(edge * ratio)

        place = bisect.bisect_right(edges, span.first, 1, len(owed), key=output_index) - 1
        first = span.first
        while first < span.end:
            end = span.end if place == len(owed) - 1 else output_index(edges[place + 1])
            if end > first:
                owed[place].append(span.within(first, end))
            first, place = max(first, end), place + 1
    return owed


def _follows(chunk: Chunk, last: Span) -> bool:
    return chunk.index == last.end and not chunk.lost and chunk.stream == last.stream


def _silence(span: Span) -> Iterator[Chunk]:
    for first in range(span.first, span.end, CHUNK):
        yield span.within(first, first + CHUNK).hollow()
