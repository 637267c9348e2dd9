"""What a flowgraph costs beside the bare block, from an array or a file, and what pipes carry."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from measure import CHUNK, machine, noise, print_table, race, streamed

from phasebank.blocks import ArraySource, Channelizer, FileSource, NullSink, ZmqSink, ZmqSource
from phasebank.blocks.core.stream import Chunk, Streams
from phasebank.blocks.io.zmq.access import Access, make_keys
from phasebank.flowgraphs import Flowgraph
from phasebank.kernels.memory import whole_pages

SAMPLES = noise(1 << 27)
LARGE_CHUNK = 1 << 21  # The default of an ArraySource.
CASES: list[tuple[int, Literal["clean", "raw"]]] = [(64, "clean"), (64, "raw"), (4096, "clean")]


class Stopwatch(NullSink):
    """Times the chunks after the first, which leaves out a graph's start."""

    def open(self, streams: Streams) -> None:
        self.times: list[float] = []

    def write(self, chunk: Chunk) -> None:
        if chunk.samples.size:
            self.times.append(time.perf_counter())


def graph(bank: Channelizer, chunk: int, *, running: bool = False) -> Callable[[], float | None]:
    sink = Stopwatch()
    flowgraph = Flowgraph().connect(ArraySource(SAMPLES, chunk=chunk), bank, sink)

    def run() -> float | None:
        flowgraph.run()
        count = len(SAMPLES) // chunk
        return (sink.times[count - 1] - sink.times[0]) * count / (count - 1) if running else None

    return run


def graphs() -> Iterator[list[object]]:
    for channels, edges in CASES:
        bank = partial(Channelizer, channels, edges=edges)
        runners = {
            "bare": streamed(bank(), SAMPLES),
            "running": graph(bank(), CHUNK, running=True),
            "small": graph(bank(), CHUNK),
            "large": graph(bank(), LARGE_CHUNK),
        }
        bare, *others = race(runners, rounds=25).values()
        shares = map(bare.median_ratio, others)
        yield [channels, edges, *(f"{share:.0%}" for share in shares)]


def read_only(path: Path, size: int) -> None:
    buffer = whole_pages(size)
    with path.open("rb", buffering=0) as file:
        while file.readinto(buffer.data):
            pass


def from_file(path: Path) -> None:
    Flowgraph().connect(FileSource(path, rate=20e6), Channelizer(64), NullSink()).run()


def files(folder: Path) -> Iterator[list[object]]:
    for name, kind in (("cs8", "i1"), ("cs16", "<i2"), ("cf32", "<f4")):
        path = folder / f"band.{name}"
        with path.open("wb") as file:
            for part in np.split(SAMPLES.view(np.float32), 16):
                (part * (0.1 if name == "cf32" else 20)).astype(kind).tofile(file)
            os.fsync(file.fileno())  # Or the system would write it back during the race.
        runners = {
            "bare": streamed(Channelizer(64), SAMPLES),
            "read": partial(read_only, path, 2 * CHUNK * np.dtype(kind).itemsize),
            "graph": partial(from_file, path),
        }
        times = race(runners, rounds=11, clock=time.process_time)
        cells = [f"{1e9 * timing.median / len(SAMPLES):.2f}" for timing in times.values()]
        elapsed = race(
            {key: runners[key] for key in ("bare", "graph")}, rounds=11, clock=time.perf_counter
        )
        ratios = (each["graph"].median_ratio(each["bare"]) for each in (times, elapsed))
        yield [name, *cells, *(f"{ratio:.2f}" for ratio in ratios)]
        path.unlink()


def carry(address: str, writer: Any = None, reader: Any = None) -> float:
    out = ZmqSink(address, access=writer)
    graph = Flowgraph().connect(ArraySource(SAMPLES, chunk=CHUNK), out)
    graph.connect(ZmqSource(out.address, access=reader), NullSink())
    began = time.perf_counter()
    graph.run()
    return time.perf_counter() - began


def pipes(folder: Path) -> Iterator[list[object]]:
    public, secret = make_keys(folder / "both")
    keys = Access(key=secret, allow=public), Access(key=secret, server_key=public)
    runners = {
        "ipc": lambda: carry(f"ipc://{folder}/pipe"),
        "tcp": lambda: carry("tcp://127.0.0.1:*"),
        "tcp with CURVE": lambda: carry("tcp://127.0.0.1:*", *keys),
    }
    for name, timing in race(runners, rounds=3).items():
        yield [name, timing.speed(len(SAMPLES))]


def main() -> None:
    print(machine())
    print_table(
        "Array source, channelizer and null sink, as a share of the bare block",
        [
            "channels",
            "edges",
            f"chunks of {CHUNK:,}",
            "with the start",
            f"chunks of {LARGE_CHUNK:,}",
        ],
        graphs(),
    )
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            "From a file in the page cache to 64 channels, in CPU ns a sample",
            ["format", "bare bank", "reading alone", "whole graph", "× bare", "by the clock"],
            files(Path(folder)),
        )
        print_table(
            "A lossless pipe with both ends on this machine",
            ["transport", "MS/s"],
            pipes(Path(folder)),
        )


if __name__ == "__main__":
    main()
