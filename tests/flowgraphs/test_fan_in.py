"""Graphs in which several nodes feed one block."""

from dataclasses import replace

import numpy as np
import pytest

from phasebank import blocks as b
from phasebank.blocks import Adder, ArraySink, ArraySource, Block, Chain, Chunk, Stream
from phasebank.flowgraphs import Flowgraph, ParallelGraph
from phasebank.flowgraphs.runtime.edge import DEPTH
from support.graphs import PATIENCE, Ramp, Script, ramp, settled
from support.signals import error_db, noise

BAND = Stream(1e6, 100e6)


class Hoard(Block):
    """Holds back far more chunks than the edges of another branch can."""

    holds_back = True

    def __init__(self, chunks):
        self.chunks = chunks

    def setup(self):
        self.held = []

    def process(self, samples):
        self.held.append(samples)
        return self.drain() if len(self.held) == self.chunks else samples[:0]

    def drain(self):
        held, self.held = self.held, []
        return np.concatenate([self.stream.zeros(0), *held])


def finish(graph):
    graph.start()
    ended = graph.wait(PATIENCE)
    graph.stop(within=0)
    assert ended, "deadlock"


@pytest.mark.parametrize("held_input", [0, 1])
@pytest.mark.parametrize("described", [True, False])
def test_a_diamond_does_not_deadlock(held_input, described):
    chunks = [Chunk(ramp(100 * k, 100), 100 * k, BAND) for k in range(250)]
    source = Ramp(100, 250) if described else Script(*chunks)
    total, sink, graph = Adder([1, 2]), ArraySink(), Flowgraph()
    for number in range(2):
        graph.connect(source, Hoard(100) if number == held_input else b.Gain(0), total)
    finish(graph.connect(total, sink))
    np.testing.assert_array_equal(sink.samples, 3 * ramp(0, 25_000))


def test_two_sources_that_cross_do_not_deadlock():
    one, other, graph = Ramp(100, 200), Ramp(100, 200), Flowgraph()
    sinks = ArraySink(), ArraySink()
    for (held, direct), sink in zip([(one, other), (other, one)], sinks, strict=True):
        graph.connect(held, Hoard(70), total := Adder(), sink).connect(direct, total)
    finish(graph)
    for sink in sinks:
        np.testing.assert_array_equal(sink.samples, 2 * ramp(0, 20_000))


def test_a_fast_source_waits_for_a_slow_one_and_the_graph_ends_with_the_first():
    fast, seen = Ramp(100), []
    first, second = (Chunk(ramp(index, 100), index, BAND) for index in (0, 100))
    slow = Script(first, lambda: seen.append(settled(lambda: fast.made)), second)
    total, sink = Adder([1, -1]), ArraySink()
    finish(Flowgraph().connect(fast, total, sink).connect(slow, total))
    assert seen[0] <= DEPTH + 3
    assert sink.samples.tolist() == [0] * 200


def test_a_signal_less_its_filtered_copy_cancels_since_the_delay_is_known():
    tone = np.exp(2j * np.pi * 0.002 * np.arange(40_000)).astype("c8")
    source, difference, sink = ArraySource(tone, rate=1e6, chunk=999), Adder([1, -1]), ArraySink()
    lowpass = b.Zone(4, 0, to_zone=0, phase="exact")
    graph = Flowgraph().connect(source, difference, sink).connect(source, lowpass, difference)
    finish(graph)
    assert lowpass.output.delay * 1e6 > 20
    assert len(sink.samples) == len(tone) and abs(sink.samples[1000:-1000]).max() < 0.02


def test_a_chain_may_begin_with_one_and_the_graph_runs_again():
    x, y = noise((2, 9000))
    chain, sink = Chain(Adder(), b.Decimator(3)), ArraySink()
    graph = Flowgraph().connect(ArraySource(x, chunk=500), chain, sink)
    graph.connect(ArraySource(y, chunk=701), chain)
    for _ in range(2):
        finish(graph)
        assert error_db(sink.samples, b.Decimator(3)(x + y)) < -100


def test_a_live_input_makes_the_sink_live_and_a_stop_ends_the_run():
    total, sink = Adder(), ArraySink()
    graph = Flowgraph().connect(Ramp(), total, sink).connect(Ramp(pause=0.001), total)
    with graph:
        assert sink.live
    assert not graph.running


def test_an_error_in_one_branch_ends_the_run():
    total, source = Adder(), Ramp()
    graph = Flowgraph().connect(source, total, ArraySink()).connect(Script(lambda: 1 / 0), total)
    with pytest.raises(ZeroDivisionError):
        finish(graph)


def test_what_does_not_fit_is_refused():
    def fed(block, *feeders):
        graph = Flowgraph().connect(block, ArraySink())
        for nodes in feeders:
            graph.connect(*nodes, block)
        return graph

    with pytest.raises(ValueError, match=r"already has an input.*Adder"):
        fed(b.Gain(0), [Ramp()], [Ramp()])
    with pytest.raises(ValueError, match="Resampler"):
        fed(Adder([1, 1]), [Ramp()], [Ramp(stream=replace(BAND, rate=2e6))])
    with pytest.raises(ValueError, match="takes 2 inputs, not 1"):
        fed(Adder([1, 1]), [Ramp()]).start()
    with pytest.raises(ValueError, match="input 2 has 3"):
        fed(Adder(), [Ramp()], [Ramp(), b.QmfTree(2, octaves=True)])
    total, gain = Adder(), b.Gain(0)
    with pytest.raises(ValueError, match="loop"):
        Flowgraph().connect(Ramp(), total, gain, total)


def test_segments_take_the_lanes_of_one_recording_but_not_two_recordings(tmp_path):
    def chain(name):
        octaves = (kind(2, octaves=True) for kind in (b.QmfTree, b.InverseQmfTree))
        return b.FileSource(tmp_path / "in.cf32", rate=1e6), *octaves, b.FileSink(tmp_path / name)

    noise(100_001).tofile(tmp_path / "in.cf32")
    Flowgraph().connect(*chain("whole_1Msps.cf32")).run()
    nodes = chain("cut_1Msps.cf32")
    graph = ParallelGraph(jobs=2, segment=0.03).connect(*nodes)
    graph.run()
    cut, whole = (np.fromfile(tmp_path / f"{name}_1Msps.cf32", "c8") for name in ("cut", "whole"))
    assert error_db(cut, whole) < -100
    source, tree, _, sink = chain("other.cf32")
    with pytest.raises(ValueError, match="use a Flowgraph"):
        graph.connect(source, tree, nodes[2], sink)


def test_a_second_lane_that_appears_in_an_input_fails_the_run():
    lanes = (Chunk(ramp(0, 10), 0, replace(BAND, lane=lane)) for lane in (0, 1))
    graph = Flowgraph().connect(Ramp(), total := Adder(), ArraySink())
    with pytest.raises(ValueError, match="input 2 has several"):
        finish(graph.connect(Script(*lanes), total))


def test_the_channels_of_one_of_several_inputs_cannot_be_changed():
    total, extractors = Adder(), [b.Extractor([(100e6, 100e3)]) for _ in range(2)]
    graph = Flowgraph().connect(total, b.NullSink())
    for extractor in extractors:
        graph.connect(Ramp(pause=0.01), extractor, total)
    with graph, pytest.raises(ValueError, match="several inputs, whose channels are fixed"):
        extractors[0].add(100.2e6, 100e3)
    assert list(extractors[0].channels) == [0]
