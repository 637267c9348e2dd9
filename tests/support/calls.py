"""Chunks as a squelch gives them, for tests of what is made of calls."""

from contextlib import closing

import numpy as np

from phasebank.blocks import Burst, Channel, Chunk, Stream

from .periods import NOON

RATE = 8000
CHANNELS = (Channel(0, -20e3, "Fire/EMS 2m"), Channel(1, 20e3, "taxi"), Channel(2, 40e3))


def lane(key, *, real=True, start_ns=NOON):
    return Stream(RATE, 155e6, real, start_ns, channels=(CHANNELS[key],), lane=key)


def call(key, start, end, level=-40.0, tone="", *, marked=True, **options):
    """In chunks of 0.25 s, of which only the last has the final level and the tone."""
    stream, first, last = lane(key, **options), round(start * RATE), round(end * RATE)
    chunks = []
    for index in range(first, last, RATE // 4):
        n = np.arange(index, min(index + RATE // 4, last))
        samples = 0.3 * np.sin(2 * np.pi * 500 * (key + 1) * n / RATE)[None]
        burst = Burst(level, tone) if n[-1] == last - 1 else Burst(-9.0)
        chunks.append(Chunk(samples.astype(stream.dtype), index, stream, burst=burst))
    return chunks + [Chunk(stream.zeros(0), last + 1, stream, burst=burst)] * marked


def in_order(*calls):
    return sorted((chunk for each in calls for chunk in each), key=lambda chunk: chunk.index)


def opened(sink, chunks):
    sink.open(tuple({chunk.stream.lane: chunk.stream for chunk in reversed(chunks)}.values()))
    for chunk in chunks:
        sink.write(chunk)
    return sink


def written(sink, chunks):
    with closing(sink):
        return opened(sink, chunks)
