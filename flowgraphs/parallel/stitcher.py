"""Joins the bursts of consecutive segments, so that no instant of a channel is given twice."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ...blocks.core.segments import Renaming
from ...blocks.core.stream import Chunk, Stream
from .spool import within

_DISAGREEMENT = 0.1
"""Seconds by which two segments may differ on a call's end without the rest becoming a call."""


class Stitcher:
    """Where two segments overlap, the earlier holds, since the call began in it."""

    def __init__(self) -> None:
        self._reached: dict[int, tuple[int, float]] = {}  # By lane: an index, and its sample rate.
        self._in_call: set[int] = set()

    def joined(self, chunks: Iterable[Chunk], renaming: Renaming) -> Iterator[Chunk]:
        """What is new in the next segment."""
        earlier, ended = dict(self._reached), self._reached.keys() - self._in_call
        resume_at: dict[int, float] = {}
        previous: dict[int, int] = {}
        for chunk in _renamed(chunks, renaming) if renaming.keys else chunks:
            lane, rate = chunk.stream.lane, chunk.stream.rate
            index, former_rate = earlier.get(lane, (-1, rate))
            reached = index * (rate / former_rate)
            if chunk.end == chunk.index:
                if chunk.index > reached or (chunk.index == reached and chunk.last):
                    self._in_call -= set() if chunk.lost else {lane}
                    yield chunk
                continue
            if chunk.index < reached:
                resume_at[lane] = reached + _DISAGREEMENT * rate * (lane in ended)
            elif chunk.index != previous.get(lane):  # A call that the earlier segment did not have.
                earlier.pop(lane, None)
                resume_at.pop(lane, None)
            previous[lane] = chunk.end
            if part := within(chunk, resume_at.get(lane, 0), math.inf):
                self._reached[lane] = part.end, rate
                self._in_call.add(lane)
                yield part


def _renamed(chunks: Iterable[Chunk], renaming: Renaming) -> Iterator[Chunk]:
    """Their lanes have a row each. IQ is shifted to its channel's new centre, so it stays true."""
    streams: dict[int, tuple[Stream, Stream, float]] = {}
    for chunk in chunks:
        old, key = chunk.stream, renaming.keys[chunk.stream.lane]
        if key not in streams or streams[key][0] is not old:
            (row,), own = old.channels or (), float(old.frequencies[0])
            hertz = renaming.frequency(own)
            offset = row.offset if hertz == own else hertz - (old.center or 0)
            rows = (row._replace(key=key, offset=offset),)
            streams[key] = old, replace(old, lane=key, channels=rows), own - hertz
        _, stream, shift = streams[key]
        samples = chunk.samples
        if shift and not stream.real:
            cycles = shift / stream.rate * np.arange(chunk.index, chunk.end) % 1
            samples = samples * np.exp(2j * np.pi * cycles).astype(np.complex64)
        yield replace(chunk, samples=samples, stream=stream)
