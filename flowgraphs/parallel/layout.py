"""Where a recording is cut, and which outputs each segment owes, known before any work is done."""

import bisect
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

from ...blocks.core.node import CHUNK
from ...blocks.core.segments import SampleRun
from ...blocks.core.stream import Chunk
from .chain import Chain

_SHORTEST, _LEADS = 1 << 24, 32


def segment_count(samples: int, lead: int, jobs: int) -> int:
    """The same number for each job, long beside their lead unless that would leave a job idle."""
    rounds = math.ceil(samples / (jobs * max(_SHORTEST, _LEADS * lead)))
    return max(1, min(jobs * rounds, samples // (2 * lead)))


def cuts(inputs: Sequence[SampleRun], count: int) -> list[int]:
    """The indices at which so many segments, equal in stored samples, begin and end."""
    before = [0, *itertools.accumulate(span.length for span in inputs)]
    positions = [before[-1] * k // count for k in range(count)]
    places = [bisect.bisect_right(before, position) - 1 for position in positions]
    firsts = [inputs[k].first + at - before[k] for k, at in zip(places, positions, strict=True)]
    return [*dict.fromkeys(firsts), inputs[-1].end]


def outputs_of(chain: Chain, inputs: Sequence[SampleRun]) -> list[SampleRun]:
    """The runs that the chain will give, learnt by passing it silence near each end of a run.

    Only the blocks know how they round at a gap or a retune, so they are asked rather than
    imitated.
    """
    margin = chain.settling(20)
    spans: list[SampleRun] = []
    latest: dict[int, int] = {}
    bridged: set[int] = set()

    def note(chunks: Iterable[Chunk]) -> None:
        for chunk in chunks:
            if chunk.index == chunk.end and not chunk.lost:
                continue
            lane = chunk.stream.lane
            last = spans[latest[lane]] if lane in latest else None
            if last and _follows(chunk, last, lane in bridged):
                spans[latest[lane]] = last._replace(end=chunk.end)
            else:
                latest[lane] = len(spans)
                spans.append(SampleRun(chunk.index, chunk.end, chunk.stream, chunk.lost))

    for span in inputs:
        if span.length <= 2 * margin:
            note(chain.work(_silence(span)))
            continue
        note(chain.work(_silence(span._replace(end=span.first + margin))))
        bridged.update(latest)
        note(chain.work(_silence(span._replace(first=span.end - margin, lost=0))))
        bridged.clear()
    note(chain.finish())
    return spans


def shares(
    outputs: Sequence[SampleRun], edges: Sequence[int], rate: float
) -> list[list[SampleRun]]:
    """For each segment between input indices `edges`, the outputs of the same stretch of time."""
    owed: list[list[SampleRun]] = [[] for _ in edges[1:]]
    for span in outputs:

        def output_index(edge: int, ratio: float = span.stream.rate / rate) -> int:
            return math.ceil(edge * ratio)

        place = bisect.bisect_right(edges, span.first, 1, len(owed), key=output_index) - 1
        if not span.length:
            owed[place].append(span)
        first = span.first
        while first < span.end:
            end = span.end if place == len(owed) - 1 else output_index(edges[place + 1])
            if part := span.within(first, end):
                owed[place].append(part)
            first, place = max(first, end), place + 1
    return owed


def _follows(chunk: Chunk, last: SampleRun, bridged: bool) -> bool:
    adjoins = chunk.index == last.end and chunk.stream == last.stream
    return not chunk.lost and (adjoins or (bridged and chunk.index > last.end))


def _silence(span: SampleRun) -> Iterator[Chunk]:
    for piece in span.pieces(CHUNK):
        yield Chunk(span.stream.zeros(piece.length), piece.first, span.stream, piece.lost)
