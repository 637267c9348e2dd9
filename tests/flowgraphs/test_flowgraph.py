import errno
import math
import signal
import threading
import time
from dataclasses import dataclass, replace

import numpy as np
import pytest

from phasebank.blocks import ArraySink, ArraySource, Block, Chunk, NullSink, Processor, Stream
from phasebank.flowgraphs import Flowgraph
from phasebank.flowgraphs.runtime.edge import DEPTH
from support.graphs import (
    PATIENCE,
    Diary,
    Gate,
    Ramp,
    Script,
    awkward_chunks,
    is_ramp,
    python,
    ramp,
    same_chunks,
    settled,
    started,
    until,
)


class Double(Block):
    def process(self, samples):
        return 2 * samples


class RealOnly(Double):
    def describe(self, stream):
        if not stream.real:
            raise ValueError("the samples must be real")
        return stream


class Fails(Processor):
    def __init__(self, error, at=3000):
        self.error, self.at = error, at

    def work(self, chunk):
        if chunk.index >= self.at:
            raise self.error
        yield chunk


class Late(Processor):
    """Holds back one chunk."""

    def open(self, streams):
        self.held = []

    def work(self, chunk):
        held, self.held = self.held, [chunk]
        return held

    def finish(self):
        return self.held


def test_a_block_that_raises_the_rate_is_fed_in_small_pieces():
    class Stretch(Block):
        interpolation = 1000

        def process(self, samples):
            return np.repeat(samples, 1000)

    class Sizes(NullSink):
        def write(self, chunk):
            sizes.append(chunk.samples.nbytes)

    sizes = []
    Flowgraph().connect(ArraySource(np.ones(10_000, np.complex64)), Stretch(), Sizes()).run()
    assert (sum(sizes), max(sizes) <= 1 << 24) == (8 * 10**7, True)


def test_fan_out_gives_every_branch_everything_and_a_second_run_the_same():
    source, double = ArraySource(ramp(0, 10_000), chunk=333), Double()
    plain, twice, again = ArraySink(), ArraySink(), ArraySink()
    graph = Flowgraph().connect(double, again).connect(source, double, twice).connect(source, plain)
    for _ in range(2):
        graph.run()
        np.testing.assert_array_equal(plain.samples, ramp(0, 10_000))
        np.testing.assert_array_equal(twice.samples, 2 * plain.samples)
        np.testing.assert_array_equal(again.samples, twice.samples)


@pytest.mark.parametrize("size", [1, 1 << 17])
def test_samples_are_not_copied_and_cannot_be_changed(size):
    samples, sink = ramp(0, size), ArraySink()
    Flowgraph().connect(ArraySource(samples), Late(), sink).run()
    assert np.shares_memory(sink.chunks[0].samples, samples)
    assert not sink.chunks[0].samples.flags.writeable


def test_lanes_gaps_and_changing_channels_arrive_and_the_end_flushes_every_block():
    sink = ArraySink()
    Flowgraph().connect(Script(*awkward_chunks()), Late(), Late(), sink).run()
    same_chunks(sink.chunks, awkward_chunks())


def test_a_slow_sink_holds_the_source_back():
    source, sink = Ramp(count=100), Gate()
    graph = started(source, Double(), sink)
    assert settled(lambda: source.made) <= 2 * DEPTH + 3
    sink.go.set()
    graph.wait()
    np.testing.assert_array_equal(sink.samples, 2 * ramp(0, 100_000))


def test_a_recording_queues_few_large_chunks():
    source, sink = ArraySource(np.zeros(12 << 19, np.complex64), chunk=1 << 19), Gate()
    graph = started(source, sink)
    assert settled(lambda: graph.status().samples) <= 4 << 19
    sink.go.set()
    graph.wait()
    assert len(sink.samples) == 12 << 19


def test_a_mismatch_fails_in_connect_and_joins_nothing():
    graph, source, sink = Flowgraph(), Ramp(count=1), ArraySink()
    with pytest.raises(ValueError, match="RealOnly: the samples must be real"):
        graph.connect(source, Double(), RealOnly(), sink)
    graph.connect(source, sink).run()
    assert len(sink.samples) == 1000


def test_a_mismatch_with_a_source_that_cannot_describe_itself_fails_in_the_run():
    graph = Flowgraph().connect(Script(Chunk(ramp(0, 4), 0, Stream())), RealOnly(), NullSink())
    with pytest.raises(ValueError, match="RealOnly"):
        graph.run()


@pytest.mark.parametrize(
    ("chains", "reason"),
    [
        ([], "empty"),
        (["s"], "two nodes"),
        (["sa"], "goes nowhere"),
        (["ak"], "nothing feeds"),
        (["ska"], "is a sink"),
        (["as"], "is a source"),
        (["aba"], "loop"),
        (["sak", "sk"], "already has an input"),
    ],
)
def test_bad_wiring_is_explained(chains, reason):
    nodes, graph = {"s": Ramp(), "a": Double(), "b": Double(), "k": NullSink()}, Flowgraph()
    with pytest.raises(ValueError, match=reason):
        for chain in chains:
            graph.connect(*(nodes[letter] for letter in chain))
        graph.run()


def test_a_class_in_place_of_a_node_is_explained():
    with pytest.raises(TypeError, match="not an instance"):
        Flowgraph().connect(Ramp(), NullSink)


def test_a_block_that_is_a_dataclass_is_told_how_to_fit():
    @dataclass
    class Plain(Double):
        gain: float

    @dataclass(eq=False)
    class Fit(Double):
        gain: float

    with pytest.raises(TypeError, match="eq=False"):
        Flowgraph().connect(Ramp(), Plain(2), NullSink())
    sink = ArraySink()
    assert started(Ramp(count=1, pause=0.1), Fit(2), Fit(2), sink).wait(math.inf)
    np.testing.assert_array_equal(sink.samples, 4 * ramp(0, 1000))


@pytest.mark.parametrize(
    "error",
    [
        ValueError("bad"),
        OSError(errno.ENOSPC, "No space left on device", "a.cf32"),
        FileExistsError("there"),
        ZeroDivisionError(),
        UnicodeDecodeError("utf-8", b"\xff", 0, 1, "bad"),
    ],
)
def test_an_exception_stops_every_branch_and_keeps_its_kind(error):
    source, kept, other = Ramp(), ArraySink(), Diary()
    threads = set(threading.enumerate())
    graph = Flowgraph().connect(source, Fails(error), kept).connect(source, other)
    with pytest.raises(type(error), match="Fails"):
        graph.run()
    np.testing.assert_array_equal(kept.samples, ramp(0, 3000))
    assert other.calls == ["open", "write", "close"]
    until(lambda: all(t in threads or "Garbage" in repr(t) for t in threading.enumerate()))


def test_a_sink_that_cannot_open_keeps_the_source_from_starting():
    class Refuses(Diary):
        def open(self, streams):
            raise FileExistsError("it is there already")

    source, first, second = Ramp(), Diary(), Refuses()
    with pytest.raises(FileExistsError, match="Refuses: it is there"):
        Flowgraph().connect(source, first).connect(source, second).run()
    assert (source.made, first.calls, second.calls) == (0, ["open", "close"], ["close"])


def test_a_failure_to_close_reaches_the_caller():
    class Full(NullSink):
        def close(self):
            raise OSError("the disk is full")

    with pytest.raises(OSError, match="Full: the disk is full"):
        Flowgraph().connect(Ramp(count=1), Full()).run()


def test_a_chunk_that_contradicts_its_description_names_the_block_that_made_it():
    chunk = Chunk(ramp(0, 6).reshape(2, 3), 0, Stream())
    with pytest.raises(ValueError, match=r"Script: .* shape \(2, 3\)"):
        Flowgraph().connect(Script(chunk), NullSink()).run()


def test_stop_delivers_all_that_the_source_gave():
    source, sink, diary = Ramp(), ArraySink(), Diary()
    with Flowgraph().connect(source, Late(), sink).connect(source, diary) as graph:
        until(lambda: sink.chunks)
        assert graph.running
        assert not graph.wait(0.01)
        with pytest.raises(RuntimeError, match="running"):
            graph.start()
        with pytest.raises(RuntimeError, match="cannot be rewired"):
            graph.connect(source, NullSink())
    assert not graph.running
    assert diary.calls == ["open", "write", "finish", "close"]
    np.testing.assert_array_equal(sink.samples, ramp(0, 1000 * source.made))


def test_a_source_that_is_stuck_does_not_keep_the_sinks_open():
    stuck, diary = threading.Event(), Diary()
    graph = started(Script(Chunk(ramp(0, 4), 0, Stream()), stuck.wait), diary)
    until(lambda: "write" in diary.calls)
    graph.stop(within=0.1)
    assert graph.wait(PATIENCE)
    assert diary.calls[-1] == "close"
    stuck.set()


def test_status_counts_input_loss_level_and_load():
    class Slow(Double):
        def process(self, samples):
            time.sleep(0.05)
            return samples

    samples, stream = np.full(1000, 0.1, np.complex64), Stream(1e3)
    wild = np.where(np.arange(1000) < 2, np.nan, samples)
    chunks = Chunk(wild, 0, stream), Chunk(samples, 1234, replace(stream), lost=234)
    graph = Flowgraph().connect(Script(*chunks), Slow(), Slow(), NullSink())
    assert graph.status().samples == 0 and graph.wait()
    with pytest.warns(RuntimeWarning, match="NaN"):
        graph.run()
    status = graph.status()
    assert (status.samples, status.lost) == (2000, 234)
    assert status.level == pytest.approx(-20)
    assert status.rate == pytest.approx(2000 / status.seconds)
    assert 0.1 <= status.load * status.seconds <= status.seconds
    assert status.counters["Slow"] == {"nonfinite": 2}
    assert status.counters["Slow 2"] == {"nonfinite": 0}


@pytest.mark.parametrize(
    ("sent", "outcome"), [(signal.SIGINT, "interrupted"), (signal.SIGTERM, "returned")]
)
def test_a_signal_stops_a_graph_with_a_backlog_and_a_pipe_that_nobody_reads(sent, outcome):
    code = """
class Slow(Diary):
    def write(self, chunk):
        print("flowing") if not chunk.index else time.sleep(0.3)
source, slow = Ramp(), Slow()
try:
    Flowgraph().connect(source, slow).connect(source, ZmqSink("tcp://127.0.0.1:*")).run()
    print("returned", slow.calls[-1])
except KeyboardInterrupt:
    print("interrupted", slow.calls[-1])
"""
    with python(code) as process:
        assert process.stdout.readline() == "flowing\n"
        process.send_signal(sent)
        assert process.stdout.read().split() == [outcome, "close"]
        assert process.wait(PATIENCE) == 0


def test_ctrl_c_just_after_the_start_still_closes_the_sinks():
    class Interrupted(Flowgraph):
        def start(self):
            super().start()
            until(lambda: "write" in diary.calls)
            raise KeyboardInterrupt

    diary = Diary()
    with pytest.raises(KeyboardInterrupt):
        Interrupted().connect(Ramp(), diary).run()
    assert diary.calls[-1] == "close"


def test_a_throttled_source_keeps_its_samples_and_takes_their_time():
    source, sink = Ramp(3000, 1, stream=Stream(10e3)), ArraySink()
    graph = Flowgraph().connect(source, sink).throttle(source)
    graph.run()
    assert graph.status().seconds >= 0.3 and graph.nodes == [source, sink]
    assert len(sink.chunks) > 5 and all(map(is_ramp, sink.chunks)) and len(sink.samples) == 3000


def test_a_subclass_may_have_a_title_of_its_own():
    class Plot(NullSink):
        def __init__(self):
            self.title = "Tower"

    Flowgraph().connect(ArraySource(np.ones(8)), plot := Plot()).run()
    assert plot.title == "Tower"


def test_a_final_error_that_raises_still_ends_the_run():
    class Faulty(NullSink):
        def final_error(self):
            raise KeyError("no count")

    graph = Flowgraph().connect(ArraySource(np.ones(8)), Faulty())
    graph.start()
    with pytest.raises(KeyError, match="no count"):
        graph.wait(PATIENCE)


def test_a_failure_to_stop_reaches_the_caller():
    class Jammed(Script):
        def stop(self):
            asked.set()
            raise OSError("no answer")

    reading, asked = threading.Event(), threading.Event()
    graph = Flowgraph().connect(Jammed(reading.set, asked.wait), NullSink())
    with pytest.raises(OSError, match="Jammed: no answer"), graph:
        assert reading.wait(PATIENCE)


def test_a_signal_that_another_thread_receives_stops_the_run():
    code = """
import signal, threading, time
from phasebank.blocks import NullSink
from phasebank.flowgraphs import Flowgraph

def send():
    until(lambda: graph.status().samples)
    time.sleep(0.1)
    signal.pthread_kill(threading.get_ident(), signal.SIGTERM)

graph = Flowgraph().connect(Ramp(), NullSink())
threading.Thread(target=send).start()
graph.run()
print(graph.terminated)
"""
    with python(code) as process:
        assert process.communicate(timeout=PATIENCE)[0] == "True\n"


def test_sigterm_while_the_sinks_open_stops_the_run():
    class Signalled(Diary):
        def open(self, streams):
            super().open(streams)
            signal.raise_signal(signal.SIGTERM)

    graph = Flowgraph().connect(Ramp(), sink := Signalled())
    graph.run()
    assert graph.terminated and sink.calls[-2:] == ["finish", "close"]


@pytest.mark.parametrize("refused", ["Flowgraph", "Diary", "Double", "Ramp"])
def test_a_thread_that_cannot_start_fails_the_run_and_the_sinks_are_closed(monkeypatch, refused):
    def start(thread, start=threading.Thread.start):
        if thread.name == refused:
            raise RuntimeError("can't start new thread")
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", start)
    graph = Flowgraph().connect(Ramp(), Double(), sink := Diary())
    with pytest.raises(RuntimeError, match="can't start new thread"):
        graph.run()
    assert sink.calls == ["open", "close"] and not graph.running


def test_a_stuck_sink_is_told_of_and_the_block_before_it_gives_up_its_chunk(monkeypatch):
    class Stretch(Block):
        interpolation, taken = 1000, 0

        def process(self, samples):
            self.taken += len(samples)
            return np.zeros(1000 * len(samples), np.complex64)

    monkeypatch.setattr("phasebank.flowgraphs.runtime.supervisor._SINK_JOIN_TIMEOUT", 0)
    monkeypatch.setattr("phasebank.flowgraphs.runtime.worker._MAX_RESULT_BYTES", 80_000)
    block, sink, closed = Stretch(), Gate(), threading.Event()
    block.close = closed.set
    graph = started(Ramp(100_000, 1), block, sink)
    until(lambda: sink.chunks)
    with pytest.warns(UserWarning, match="Gate is stuck and was left open"):
        graph.stop(within=0)
        assert graph.wait(PATIENCE)
    sink.go.set()
    assert closed.wait(PATIENCE) and block.taken < 10_000
