"""Joins lanes whose rates are whole multiples of the first's, for a block that needs them all."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from ...design.errors import RequestError
from ..core.node import Processor
from ..core.stream import Chunk, Samples, Stream, Streams


class LanePacker(Processor):
    """Packs lanes of one signal each into frames of a single lane.

    A frame holds one sample of the first lane, and then the samples of each other lane that span
    the same time. A frame that any lane lacks is left out of the output, as a gap.

    Args:
        name: What messages call it.
        arrange: Gives the lanes in the order of a frame, or raises if they do not fit.
    """

    name = ""

    def __init__(self, name: str, arrange: Callable[[Streams], Streams]) -> None:
        self.name, self._arrange = name, arrange

    def outputs(self, streams: Streams) -> Streams:
        lanes = self._arrange(streams)
        return (_packed(lanes[0], round(sum(lane.rate for lane in lanes) / lanes[0].rate)),)

    def open(self, streams: Streams) -> None:
        lanes = self._arrange(streams)
        self._shares = {lane.lane: round(lane.rate / lanes[0].rate) for lane in lanes}
        self._rates = {lane.lane: lane.rate for lane in lanes}
        self._queues: dict[int, deque[Chunk]] = {lane: deque() for lane in self._shares}
        self._size, self._first = sum(self._shares.values()), lanes[0]
        self.ends = dict.fromkeys(self._shares, 0)
        """The index that follows each lane's last sample."""
        self._frame, self._lossy = 0, False

    def work(self, chunk: Chunk) -> Iterable[Chunk]:
        lane = chunk.stream.lane
        if self._rates.get(lane) != chunk.stream.rate:
            raise RequestError("a band appeared or changed its rate while the others ran")
        self._lossy |= bool(chunk.lost)
        self.ends[lane], queue = chunk.end, self._queues[lane]
        samples = chunk.samples.reshape(-1).copy()  # The caller may change its array.
        # The first lane's chunks stay apart, because they give the frames their description.
        if lane != self._first.lane and queue and queue[-1].end == chunk.index:
            before = queue.pop()
            queue.append(replace(before, samples=np.concatenate([before.samples, samples])))
        elif len(samples):
            queue.append(replace(chunk, samples=samples))
        return list(self._whole_frames())

    def finish(self) -> Iterable[Chunk]:
        """Fills each lane's last frame with zeros. Frames that a lane never began are lost."""
        results: list[Chunk] = []
        for lane, queue in self._queues.items():
            if queue and (count := -queue[-1].end % self._shares[lane]):
                last = queue[-1]
                results += self.work(Chunk(last.stream.zeros(count), last.end, last.stream))
        end = max(-(-self.ends[lane] // share) for lane, share in self._shares.items())
        if end > self._frame:
            self._lossy = True
            results.append(self._chunk(end, np.zeros((0, self._size), self._first.dtype)))
        return results

    def _whole_frames(self) -> Iterator[Chunk]:
        lanes = [(self._queues[lane], share) for lane, share in self._shares.items()]
        while all(queue for queue, _ in lanes):
            start = max(self._frame, *(-(-queue[0].index // share) for queue, share in lanes))
            stop = min(queue[0].end // share for queue, share in lanes)
            if stop > start:
                self._first = lanes[0][0][0].stream
                parts = [_take(queue, start * share, stop * share) for queue, share in lanes]
                yield self._chunk(start, np.hstack([p.reshape(stop - start, -1) for p in parts]))
                continue
            # A run that cannot fill this frame is dropped, unless more of it may still come.
            spent = [
                queue
                for queue, share in lanes
                if queue[0].end <= start * share
                or (queue[0].end // share <= start and len(queue) > 1)
            ]
            if not spent:
                return
            for queue in spent:
                queue.popleft()

    def _chunk(self, start: int, frames: Samples) -> Chunk:
        lost = (start - self._frame) * self._size if self._lossy else 0
        self._frame, self._lossy = start + len(frames), self._lossy and not lost
        return Chunk(frames.ravel(), start * self._size, _packed(self._first, self._size), lost)


def _take(queue: deque[Chunk], start: int, stop: int) -> Samples:
    """These samples of the first run, which keeps only what follows them."""
    run = queue[0]
    queue[0] = replace(run, samples=run.samples[stop - run.index :], index=stop)
    return run.samples[start - run.index : stop - run.index]


def _packed(first: Stream, size: int) -> Stream:
    """The frames have the first lane's delay, and its frequency as their centre."""
    center = None if first.center is None else float(first.frequencies[0])
    return replace(first, rate=first.rate * size, center=center, channels=None, lane=0, origin=None)
