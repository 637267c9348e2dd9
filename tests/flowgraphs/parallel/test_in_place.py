import importlib.util
import json
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from phasebank.blocks import (
    Block,
    Chain,
    Channelizer,
    Chunk,
    Decimator,
    Extractor,
    FileSink,
    FileSource,
    Hilbert,
    Interpolator,
    InverseHilbert,
    NullSink,
    Processor,
    QmfAnalyzer,
    QmfTree,
    Resampler,
    Synthesizer,
)
from phasebank.flowgraphs import Flowgraph, ParallelGraph
from phasebank.flowgraphs.parallel import pools
from phasebank.flowgraphs.parallel.layout import segment_count
from support.graphs import PATIENCE, Ramp, until
from support.peers import require
from support.segments import BROKEN, CENTER, RATE, UNBROKEN, assert_same, record
from support.signals import error_db


def both(tmp_path, band, make, *, format=None, **options):
    graphs = {"serial": Flowgraph(), "parallel": ParallelGraph(**options)}
    for name, graph in graphs.items():
        graph.connect(
            FileSource(band), make(), FileSink(f"{tmp_path / name}/", format=format)
        ).run()
    assert_same(tmp_path / "parallel", tmp_path / "serial")
    return [graph.status() for graph in graphs.values()]


BLOCKS = {
    "clean": lambda: Channelizer(8),
    "raw": lambda: Channelizer(8, edges="raw", ring_out=True),
    "shifted": lambda: Channelizer(5, offset=12_345.6, only=[1, 2], phase="linear"),
    "extract": lambda: Extractor([(CENTER + 62e3, 25e3, 48e3), (CENTER + 200e3, 3e3)]),
    "decimator": lambda: Decimator(50),
    "interpolator": lambda: Interpolator(3, phase="linear"),
    "qmf": QmfAnalyzer,
    "octaves": lambda: QmfTree(3, octaves=True),
    "hilbert": lambda: Chain(InverseHilbert(interpolate=True), Hilbert(), Decimator(2)),
    "resampler": lambda: Resampler(48e3),
    "any ratio": lambda: Resampler(314_159.27),
    "merge": lambda: Chain(Channelizer(8, only=[0, 1]), Synthesizer()),
}


@pytest.mark.parametrize("runs", [UNBROKEN, BROKEN], ids=["unbroken", "broken"])
@pytest.mark.parametrize("kind", BLOCKS)
def test_segments_give_the_serial_files(tmp_path, kind, runs):
    band = record(tmp_path / "band.sigmf-meta", runs)
    serial, parallel = both(tmp_path, band, BLOCKS[kind], jobs=3, segment=0.045)
    assert (parallel.samples, parallel.lost) == (serial.samples, serial.lost)


@pytest.mark.parametrize("length", [1, 8, 9, 1000])
def test_a_real_recording_of_any_length_in_segments_shorter_than_a_frame(tmp_path, length):
    band = record(tmp_path / "band.sigmf-meta", [(0, length, CENTER, 0)], real=True)
    both(tmp_path, band, BLOCKS["clean"], jobs=2, segment=max(3, length // 7) / RATE)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("format", ["wav16", "cs8"])
def test_other_formats_and_the_counters_agree(tmp_path, format):
    band = record(tmp_path / "band.sigmf-meta", BROKEN)
    samples = np.memmap(band.with_suffix(".sigmf-data"), np.complex64, "r+")
    samples[44_000:46_000], samples[[43_000, 46_500]] = 3, np.nan
    serial, parallel = both(tmp_path, band, BLOCKS["clean"], format=format, jobs=2, segment=0.045)
    assert parallel.counters["Channelizer"] == serial.counters["Channelizer"] == {"nonfinite": 2}
    assert parallel.counters["FileSink"]["clipped"] == serial.counters["FileSink"]["clipped"] > 0
    for path in (tmp_path / "serial").iterdir():
        kind = np.int16 if format == "wav16" else np.int8
        ours, theirs = (np.fromfile(p, kind) for p in (tmp_path / "parallel" / path.name, path))
        assert abs(ours.astype(int) - theirs).max() <= 1


class EmptyChunks(Processor):
    """Gives each loss a chunk of its own, and ends its lane after every chunk."""

    def settling(self, db):
        return 0

    def work(self, chunk):
        stream, empty = chunk.stream, chunk.samples[:0]
        yield Chunk(empty, chunk.index, stream, chunk.lost)
        yield Chunk(chunk.samples, chunk.index, stream)
        yield Chunk(empty, chunk.end, stream, last=True)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("format", ["sigmf", "wav"])
@pytest.mark.parametrize("make", [EmptyChunks, BLOCKS["clean"], BLOCKS["extract"]])
def test_a_recording_that_begins_and_ends_with_a_loss(tmp_path, make, format):
    runs = [
        (4000, 96_000, CENTER, 4000),
        (100_000, 10_000, CENTER + 1, 0),
        (111_000, 50_000, CENTER, 1000),
        (169_000, 0, CENTER, 8000),
    ]
    band = record(tmp_path / "band.sigmf-meta", runs)
    serial, parallel = both(tmp_path, band, make, format=format, jobs=2, segment=0.2)
    assert (parallel.samples, parallel.lost) == (serial.samples, serial.lost) == (156_000, 13_000)


@pytest.mark.parametrize("segment", [0.2, 0.01])
def test_a_final_loss_is_stored_once(tmp_path, segment):
    runs = [(0, 50_000, CENTER, 0), (58_000, 0, CENTER, 8000)]
    both(tmp_path, record(tmp_path / "band", runs), EmptyChunks, jobs=2, segment=segment)
    assert [chunk.lost for chunk in FileSource(tmp_path / "parallel/100.000000MHz").chunks()] == [
        0,
        8000,
    ]


def test_segments_are_shared_evenly_and_outlast_their_warmup():
    assert segment_count(10**9, 10**5, 7) % 7 == 0
    assert segment_count(10**7, 10**5, 4) == 4
    assert segment_count(10**7, 10**7, 4) == 1


def assert_whole_beginning(got, wanted):
    assert not list(got.glob("UNFINISHED*"))
    lengths = set()
    for path in wanted.glob("*.sigmf-data"):
        ours, theirs = (np.fromfile(p, np.complex64) for p in (got / path.name, path))
        assert 0 < len(ours) < len(theirs)
        assert error_db(ours, theirs[: len(ours)]) < -100
        captures = json.loads((got / path.name).with_suffix(".sigmf-meta").read_text())["captures"]
        assert captures[-1]["core:sample_start"] < len(ours)
        lengths.add(len(ours))
    assert len(lengths) == 1


@pytest.mark.parametrize("trouble", ["full disk", "stop"])
def test_an_early_end_leaves_a_whole_beginning_without_holes(tmp_path, trouble):
    band = record(tmp_path / "band.sigmf-meta", BROKEN)
    Flowgraph().connect(FileSource(band), Channelizer(8), FileSink(tmp_path / "serial")).run()
    graph, later_is_written = ParallelGraph(jobs=2, segment=0.03), threading.Event()

    class Trouble(Processor):
        """Holds up the third segment until the fourth is written."""

        is_later = False

        def settling(self, db):
            return 0

        def work(self, chunk):
            self.is_later |= chunk.index <= 110_000 < chunk.end and chunk.samples.any()
            if chunk.index <= 70_000 < chunk.end and chunk.samples.any():
                later_is_written.wait(60)
                while not graph.status().samples:
                    time.sleep(0.01)
                if trouble == "full disk":
                    raise OSError("no space left")
                graph.stop()
                while list(tmp_path.glob("parallel/UNFINISHED*")):
                    time.sleep(0.01)
            yield chunk

        def close(self):
            if self.is_later:
                later_is_written.set()

    source = FileSource(band, chunk=1000)
    graph.connect(source, Trouble(), Channelizer(8), FileSink(tmp_path / "parallel"))
    if trouble == "stop":
        graph.run()
    else:
        with pytest.raises(OSError, match="no space"):
            graph.run()
    assert_whole_beginning(tmp_path / "parallel", tmp_path / "serial")


def test_a_refused_write_is_explained(tmp_path):
    band = record(tmp_path / "band.sigmf-meta")
    script = (
        "import resource; from phasebank.flowgraphs.cli.app import main; "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000)); main()"
    )
    words = "split", band, "--channels", "2", "--jobs", "2", "-o", tmp_path / "out"
    result = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True)
    assert (result.returncode, "cannot write" in result.stderr) == (1, True)
    assert [path.stat().st_size for path in tmp_path.glob("out/*-data")] == [600_000] * 2


def test_a_block_that_does_not_state_its_memory_is_refused(tmp_path):
    band = record(tmp_path / "band.sigmf-meta", [(0, 100, CENTER, 0)])

    class Integrator(Block):
        def process(self, samples):
            return np.cumsum(samples)

    with pytest.raises(ValueError, match="Integrator has unbounded memory"):
        ParallelGraph().connect(FileSource(band), Integrator(), FileSink(tmp_path / "out"))


def test_force_does_not_replace_the_input(tmp_path):
    band = record(tmp_path / "band.sigmf-meta")
    before = band.with_suffix(".sigmf-data").read_bytes()
    with pytest.raises(ValueError, match="is the input"):
        ParallelGraph().connect(FileSource(band), FileSink(band, force=True)).run()
    assert band.with_suffix(".sigmf-data").read_bytes() == before


def test_chains_may_share_a_source_but_not_an_output(tmp_path):
    source = FileSource(record(tmp_path / "band.sigmf-meta"))
    graph = ParallelGraph(jobs=3, segment=0.1)
    for count in (2, 8):
        Flowgraph().connect(source, Channelizer(count), FileSink(tmp_path / f"plain{count}")).run()
        graph.connect(source, Channelizer(count), FileSink(tmp_path / f"out{count}"))
    with pytest.raises(ValueError, match="another chain"):
        graph.connect(source, Channelizer(4), FileSink(tmp_path / "out8", force=True))
    graph.run()
    for count in (2, 8):
        assert_same(tmp_path / f"out{count}", tmp_path / f"plain{count}")


NO_WORKERS = {
    "n_workers": 0,
    "host": "127.0.0.1",
    "protocol": "tcp",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
}
WORKER = """
import asyncio, resource, signal, sys
from distributed import Worker

address, name = sys.argv[1:]
if name == "dying":
    signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

async def serve():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
    async with Worker(address, nthreads=1, name=name, local_directory=".", **options) as worker:
        await worker.finished()

asyncio.run(serve())
"""


@pytest.fixture
def cluster(tmp_path):
    """A scheduler, and two worker processes of which one is killed as it writes a segment."""
    require(importlib.util.find_spec("distributed"), "Dask")
    from distributed import LocalCluster

    (elsewhere := tmp_path / "elsewhere").mkdir()
    with LocalCluster(**NO_WORKERS) as local:
        address, quiet = local.scheduler_address, {"stderr": subprocess.DEVNULL}
        workers = [
            subprocess.Popen([sys.executable, "-c", WORKER, address, name], cwd=elsewhere, **quiet)
            for name in ("dying", "lasting")
        ]
        try:
            local.wait_for_workers(2, timeout=120)
            yield address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_cluster_that_loses_a_worker_gives_the_serial_files(cli, tmp_path, cluster):
    address, (dying, lasting) = cluster
    band = record(tmp_path / "band.sigmf-meta")
    both(tmp_path, band, BLOCKS["clean"], scheduler=address, segment=0.015)
    assert (dying.wait(10), lasting.poll()) == (-signal.SIGXFSZ, None)

    record(Path("other.sigmf-meta"), BROKEN)
    words = "split", "band.sigmf-meta", "other.sigmf-meta", "--channels", 8
    assert cli(*words, "--scheduler", address, "-o", "far").status == 0
    assert cli(*words, "-o", "near").status == 0
    for name in ("band", "other"):
        assert_same(Path("far", name), Path("near", name))

    class Faulty(Processor):
        def __init__(self, error):
            self.error = error

        def settling(self, db):
            return 0

        def work(self, chunk):
            if chunk.samples.any():
                raise self.error
            yield chunk

    for error, reason in (KeyError(5), "the cluster failed"), (RuntimeError("own"), "^Faulty: own"):
        nodes = FileSource(band), Faulty(error), FileSink("failed", force=True)
        with pytest.raises(RuntimeError, match=reason):
            ParallelGraph(scheduler=address).connect(*nodes).run()


def test_an_endless_timeout_waits_to_the_end(tmp_path):
    source = FileSource(record(tmp_path / "band"))
    graph = ParallelGraph(jobs=2).connect(source, Channelizer(8), FileSink(tmp_path / "out"))
    graph.start()
    assert graph.wait(float("inf")) and graph.status().samples == 300_001


def test_a_scheduler_that_leaves_is_absent_or_lacks_dask_is_explained(tmp_path, monkeypatch):
    def graph(address):
        nodes = FileSource(band), FileSink(tmp_path / "out", force=True)
        return ParallelGraph(scheduler=address).connect(*nodes)

    require(importlib.util.find_spec("distributed"), "Dask")
    from distributed import LocalCluster

    band = record(tmp_path / "band.sigmf-meta", [(0, 100, CENTER, 0)])
    with LocalCluster(**NO_WORKERS) as local, pytest.warns(UserWarning, match="no workers yet"):
        (waiting := graph(local.scheduler_address)).start()
        until(lambda: local.scheduler.tasks)
    with pytest.raises(RuntimeError, match="lost the scheduler"):
        waiting.wait(PATIENCE)

    monkeypatch.setattr(pools, "_CONNECT_SECONDS", 0.05)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        absent = graph(f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(OSError, match="no Dask scheduler answers"):
            absent.run()
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(ValueError, match="needs Dask"):
            absent.run()


def test_what_cannot_run_in_segments_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = FileSource(record(Path("band.sigmf-meta"), [(0, 1000, CENTER, 0)]))
    with pytest.raises(ValueError, match="the graph is empty"):
        ParallelGraph().run()
    for nodes in [source], [source, NullSink()], [Ramp(), FileSink("out")]:
        with pytest.raises(ValueError, match="cut from a recording and written to files"):
            ParallelGraph().connect(*nodes)
    with pytest.raises(ValueError, match="workers need an absolute path"):
        ParallelGraph(scheduler="inproc://unused").connect(source, FileSink("out"))
    Flowgraph().connect(source, QmfTree(2, octaves=True), FileSink("octaves")).run()
    with pytest.raises(ValueError, match="differ in timing; name one of them"):
        ParallelGraph().connect(FileSource("octaves"), FileSink("out"))


def test_a_block_that_drops_samples_fails_the_run_and_a_graph_starts_only_once(tmp_path):
    class Gated(Processor):
        def settling(self, db):
            return 0

        def work(self, chunk):
            if chunk.samples.any():
                with pytest.raises(RuntimeError, match="running already"):
                    graph.start()
            else:
                yield chunk

    source = FileSource(record(tmp_path / "band.sigmf-meta", [(0, 1000, CENTER, 0)]))
    graph = ParallelGraph().connect(source, Gated(), FileSink(tmp_path / "out"))
    with pytest.raises(RuntimeError, match="fewer samples than expected; run without jobs="):
        graph.run()
