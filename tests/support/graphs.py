"""Small nodes and ways to wait, for tests of graphs and pipes."""

import itertools
import os
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from phasebank.blocks import ArraySink, Channel, Chunk, Sink, Source, Stream
from phasebank.flowgraphs import Flowgraph

PATIENCE = 60


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)


def settled(count):
    """The value of a count once it has stopped rising."""
    until(count)
    while True:
        before = count()
        time.sleep(0.2)
        if count() == before:
            return before


def started(*nodes):
    graph = Flowgraph().connect(*nodes)
    graph.start()
    return graph


def ramp(index, length):
    """Samples that tell their own index."""
    high, low = divmod(np.arange(index, index + length), 4096)
    return (low + 1j * high).astype(np.complex64)


def is_ramp(chunk):
    return np.array_equal(chunk.samples, ramp(chunk.index, chunk.end - chunk.index))


def accounted_for(chunks):
    """Whether every sample between the first and the last is either there or marked lost."""
    return all(b.index - b.lost == a.end for a, b in itertools.pairwise(chunks))


class Ramp(Source):
    """A ramp, endless unless `count` chunks are asked for. With a `pause` it is live."""

    def __init__(self, size=1000, count=None, *, pause=0.0, stream=None):
        self.size, self.count, self.pause = size, count, pause
        self.stream = stream or Stream(1e6, 100e6)
        self.live = bool(pause)
        self.made = 0

    def streams(self):
        return (self.stream,)

    def chunks(self):
        for n in itertools.islice(itertools.count(), self.count):
            self.made += 1
            yield Chunk(ramp(n * self.size, self.size), n * self.size, self.stream)
            time.sleep(self.pause)


class Script(Source):
    """Plays ready chunks. A function among them is called in its turn."""

    def __init__(self, *steps):
        self.steps = steps

    def chunks(self):
        for step in self.steps:
            if callable(step):
                step()
            else:
                yield step


class Gate(ArraySink):
    """Takes one chunk, and no more until it is let go."""

    def __init__(self):
        super().__init__()
        self.go = threading.Event()

    def write(self, chunk):
        super().write(chunk)
        assert self.go.wait(PATIENCE)


class Diary(Sink):
    """Notes what the graph asks of it."""

    def __init__(self):
        self.calls = []

    def open(self, streams):
        self.calls.append("open")

    def write(self, chunk):
        if self.calls[-1] != "write":
            self.calls.append("write")

    def finish(self):
        self.calls.append("finish")

    def close(self):
        self.calls.append("close")


def same_chunks(got, wanted):
    assert [(c.index, c.lost, c.last, c.stream) for c in got] == [
        (c.index, c.lost, c.last, c.stream) for c in wanted
    ]
    for a, b in zip(got, wanted, strict=True):
        np.testing.assert_array_equal(a.samples, b.samples, strict=True)


def awkward_chunks():
    """Lanes, real samples, a loss, a jump made on purpose, a retune, and channels that change."""
    a, b = Channel(3, -25e3, 'tower "é"\n%d'), Channel(9, 50e3)
    both = Stream(25e3, 162e6, False, 1_700_000_000_123_456_789, 1e-4, (a, b), 0, {"m": [64]})
    one = Stream(25e3, 163e6, channels=(b,))
    audio = Stream(48e3, real=True, lane=7)
    return [
        Chunk(ramp(0, 20).reshape(2, 10), 0, both),
        Chunk(np.arange(7, dtype=np.float32), 2**40, audio),
        Chunk(ramp(20, 20).reshape(2, 10), 15, both, lost=5),
        Chunk(ramp(40, 3).reshape(1, 3), 100, one),
        Chunk(ramp(0, 0).reshape(0, 4), 103, Stream(25e3, channels=())),
    ]


@contextmanager
def python(code, *words, before=(), **options):
    """Another process, in which the blocks and this module are imported. Killed on leaving."""
    preamble = "import sys\nfrom phasebank.blocks import ZmqSink, ZmqSource\n"
    preamble += "from support.graphs import *\n"
    path = os.pathsep.join([str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH", "")])
    with subprocess.Popen(
        [*before, sys.executable, "-u", "-c", preamble + code, *map(str, words)],
        env={**os.environ, "PYTHONPATH": path},
        text=True,
        **{"stdout": subprocess.PIPE, **options},
    ) as process:
        try:
            yield process
        finally:
            process.kill()
