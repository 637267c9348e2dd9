"""What a flowgraph costs beside the bare block, and what the pipes carry."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

from measure import CHUNK, machine, noise, print_table, race, streamed

from phasebank.blocks import ArraySource, Channelizer, NullSink, ZmqSink, ZmqSource
from phasebank.blocks.io.zmq.access import Access, make_keys
from phasebank.flowgraphs import Flowgraph

SAMPLES = noise(1 << 27)
LARGE_CHUNK = 1 << 21  # The default of an ArraySource.
CASES: list[tuple[int, Literal["clean", "raw"]]] = [(64, "clean"), (64, "raw"), (4096, "clean")]


def graphs() -> Iterator[list[object]]:
    for channels, edges in CASES:
        runners = {"bare": streamed(Channelizer(channels, edges=edges), SAMPLES)}
        for name, chunk in (("small", CHUNK), ("large", LARGE_CHUNK)):
            source, bank = ArraySource(SAMPLES, chunk=chunk), Channelizer(channels, edges=edges)
            runners[name] = Flowgraph().connect(source, bank, NullSink()).run
        bare, *others = race(runners, rounds=15).values()
        kept = [f"{t.speed(len(SAMPLES))} ({bare.best / t.best:.0%})" for t in others]
        yield [channels, edges, bare.speed(len(SAMPLES)), *kept]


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
        "Array source, channelizer and null sink: MS/s (share of bare)",
        ["channels", "edges", "bare block", f"graph, chunks of {CHUNK}", f"of {LARGE_CHUNK}"],
        graphs(),
    )
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            "A lossless pipe with both ends on this machine",
            ["transport", "MS/s"],
            pipes(Path(folder)),
        )


if __name__ == "__main__":
    main()
