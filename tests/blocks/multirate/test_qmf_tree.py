from dataclasses import replace

import numpy as np
import pytest

from phasebank.blocks import ArraySink, ArraySource, Chunk, Stream
from phasebank.blocks.multirate.qmf_tree import QmfTree
from phasebank.flowgraphs import Flowgraph
from support.harness import BlockContract, Case, rows, worked
from support.signals import level_db, noise, tone

REAL = Stream(1e6, 0.0, real=True)


class TestTree(BlockContract):
    @pytest.fixture(
        params=[
            Case(lambda: QmfTree(2), 125e3, row=2),
            Case(lambda: QmfTree(3, phase="linear"), -100e3, row=3),
            Case(lambda: QmfTree(2, phase="linear"), 187.5e3, REAL, row=1),
            Case(lambda: QmfTree(3, octaves=True), 187.5e3, REAL, row=2),
            Case(lambda: QmfTree(3, octaves=True, form="even"), 375e3, REAL, row=3),
            Case(lambda: QmfTree(3, octaves=True), -312.5e3, row=1),
        ]
    )
    def case(self, request):
        return replace(request.param, lanes=False)


@pytest.mark.parametrize("octaves", [False, True])
@pytest.mark.parametrize("real", [False, True])
def test_each_band_is_flat_to_its_edges_and_alone(octaves, real):
    tree = QmfTree(4, octaves=octaves)
    lanes = tree.start(Stream(real=real))
    bands = [(f, lane.rate) for lane in lanes for f in lane.frequencies]
    assert len(bands) == (5 if octaves else 16)
    assert bands == sorted(bands)
    for index, (offset, rate) in enumerate(bands):
        for place in (0.101, 0.899):
            tree.reset()
            wave = tone(offset + rate * (place / 2 if real else place - 0.5), 1 << 15, real=real)
            levels = np.array([level_db(row[len(row) // 2 :]) for row in rows(tree(wave))])
            assert levels[index] == pytest.approx(level_db(wave), abs=0.05)
            assert np.delete(levels, index).max() < levels[index] - 80


@pytest.mark.parametrize("real", [False, True])
def test_the_one_delay_of_equal_channels_is_near_that_of_each(real):
    tree = QmfTree(5)
    (stream,) = tree.start(Stream(real=real))
    time = np.arange(1 << 14)
    comb = sum(tone(f + real * stream.rate / 4, len(time), real=real) for f in stream.frequencies)
    power = abs(tree(comb * np.exp(-(((time - 8192) / 1500) ** 2)))) ** 2
    late = (stream.seconds(power @ np.arange(512) / power.sum(axis=1)) - 8192) * stream.rate
    assert abs(np.median(late)) < 0.05
    assert abs(late).max() < (4 if real else 2)


def test_octaves_travel_as_lanes_and_the_last_frame_comes_out():
    samples, sink, graph = noise(1001, real=True), ArraySink(), Flowgraph()
    graph.connect(ArraySource(samples, rate=8000, chunk=77), QmfTree(3, octaves=True), sink)
    graph.run()
    assert {key: len(band) for key, band in sink.channels.items()} == {
        0: 126,
        1: 126,
        2: 252,
        3: 504,
    }
    for key, band in enumerate(QmfTree(3, octaves=True)(samples)):
        np.testing.assert_array_equal(sink.channels[key][: len(band)], band)


def test_flush_fills_the_last_frame():
    tree = QmfTree(3)
    assert tree(noise(13)).shape == tree.flush().shape == (8, 1)


def test_a_retune_moves_the_bands_and_keeps_the_state():
    samples, stream = noise(800), Stream(1e6, 100e6)
    moved = replace(stream, center=101e6)
    before, after = worked(
        QmfTree(2), [Chunk(samples[:400], 0, stream), Chunk(samples[400:], 400, moved)]
    )
    assert after.stream.frequencies - before.stream.frequencies == pytest.approx(1e6)
    np.testing.assert_array_equal(after.samples, QmfTree(2)(samples)[:, 100:])


@pytest.mark.parametrize(
    ("attempt", "reason"),
    [
        (lambda: QmfTree(0), "levels"),
        (lambda: QmfTree(14)(noise(8)), "fewer levels"),
        (lambda: QmfTree(2)(noise((2, 8))), "one signal"),
        (lambda: QmfTree(2, form="odd")(noise(8)), "order of frequency"),
        (lambda: QmfTree(2).outputs((Stream(), Stream(lane=1))), "several rates"),
    ],
)
def test_a_bad_request_is_refused(attempt, reason):
    with pytest.raises(ValueError, match=reason):
        attempt()
