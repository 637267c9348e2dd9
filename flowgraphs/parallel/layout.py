"""Where a recording is cut, and which outputs each segment writes, fixed before any work."""

import bisect
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

from ...blocks.core.chain import Chain
from ...blocks.core.node import CHUNK
from ...blocks.core.segments import SampleRun
from ...blocks.core.stream import Chunk
from .chain import run_chunks, warmup_samples

_MIN_SAMPLES, _MIN_WARMUPS = 1 << 24, 32
_MAX_ROUNDS = 256
"""Each segment leaves a file in the journal."""


def segment_count(samples: int, warmup: int, jobs: int) -> int:
    """A multiple of `jobs` where possible, of segments much longer than their warm-up."""
    rounds = math.ceil(samples / (jobs * max(_MIN_SAMPLES, _MIN_WARMUPS * warmup)))
    return max(1, min(jobs * min(rounds, _MAX_ROUNDS), samples // (2 * warmup)))


def cuts(inputs: Sequence[SampleRun], count: int) -> list[int]:
    """The indices at which `count` segments, equal in stored samples, begin and end."""
    before = [0, *itertools.accumulate(run.length for run in inputs)]
    positions = [before[-1] * k // count for k in range(count)]
    places = [bisect.bisect_right(before, position) - 1 for position in positions]
    firsts = [inputs[k].first + at - before[k] for k, at in zip(places, positions, strict=True)]
    return [*dict.fromkeys(firsts), inputs[-1].end]


def index_before(inputs: Sequence[SampleRun], index: int, samples: int) -> int:
    """The index that lies so many stored samples earlier, since some state outlasts a gap."""
    for place in reversed(range(bisect.bisect_left(inputs, index, key=lambda run: run.first))):
        run = inputs[place]
        end = min(run.end, index)
        if end - run.first >= samples:
            return end - samples
        samples -= end - run.first
    return inputs[0].first


def output_runs(chain: Chain, inputs: Sequence[SampleRun]) -> list[SampleRun]:
    """The runs that the chain will give, found by passing it zeros near each end of a run.

    Only the blocks know how they round at a gap or a retune, so they are asked rather than
    imitated.
    """
    margin = warmup_samples(chain, 20)
    runs: list[SampleRun] = []
    latest: dict[int, int] = {}  # Each lane's last run.
    # The first and end index of each tail of an input run that follows its skipped middle.
    tails: list[int] = []

    def follows(chunk: Chunk, last: SampleRun) -> bool:
        instant = (chunk.index + 0.5) * chain.stream.rate / chunk.stream.rate
        skipped = bisect.bisect(tails, instant) % 2 == 1
        return (
            not chunk.lost and chunk.stream == last.stream and (chunk.index == last.end or skipped)
        )

    def note(chunks: Iterable[Chunk]) -> None:
        for chunk in chunks:
            if chunk.index == chunk.end and not chunk.lost:
                continue
            lane = chunk.stream.lane
            last = runs[latest[lane]] if lane in latest else None
            if last and follows(chunk, last):
                runs[latest[lane]] = last._replace(end=chunk.end)
            else:
                latest[lane] = len(runs)
                runs.append(SampleRun(chunk.index, chunk.end, chunk.stream, chunk.lost))

    for run in inputs:
        if run.length <= 2 * margin:
            note(run_chunks(chain, _silence(run)))
            continue
        note(run_chunks(chain, _silence(run._replace(end=run.first + margin))))
        tails += [run.end - margin, run.end]
        note(run_chunks(chain, _silence(run._replace(first=run.end - margin, lost=0))))
    note(chain.finish())
    return runs


def outputs_by_segment(
    outputs: Sequence[SampleRun], bounds: Sequence[int], rate: float
) -> list[list[SampleRun]]:
    """For each segment between input indices `bounds`, the outputs of the same time interval."""
    assigned: list[list[SampleRun]] = [[] for _ in bounds[1:]]
    for run in outputs:

        def output_index(bound: int, ratio: float = run.stream.rate / rate) -> int:
            return math.ceil(bound * ratio)

        place = bisect.bisect_right(bounds, run.first, 1, len(assigned), key=output_index) - 1
        if not run.length:
            assigned[place].append(run)
        first = run.first
        while first < run.end:
            end = run.end if place == len(assigned) - 1 else output_index(bounds[place + 1])
            if part := run.within(first, end):
                assigned[place].append(part)
            first, place = max(first, end), place + 1
    return assigned


def _silence(run: SampleRun) -> Iterator[Chunk]:
    for piece in run.pieces(CHUNK):
        yield Chunk(run.stream.zeros(piece.length), piece.first, run.stream, piece.lost)
