import copy
from dataclasses import replace

import numpy as np
import pytest

from phasebank.blocks import (
    ArraySink,
    ArraySource,
    Chain,
    Chunk,
    FileSink,
    FileSource,
    InverseQmfTree,
    QmfTree,
    Stream,
)
from phasebank.design import design_halfband
from phasebank.flowgraphs import Flowgraph
from support.harness import BlockContract, Case, finished
from support.signals import error_db, noise

REAL = Stream(1e6, 0.0, real=True)
(ROWS,) = QmfTree(2, phase="linear").start(Stream(1e6, 100e6))


def both(levels, **options):
    return QmfTree(levels, **options), InverseQmfTree(levels, **options)


class TestInverse(BlockContract):
    @pytest.fixture(
        params=[
            Case(lambda: InverseQmfTree(2, phase="linear"), 20e3, ROWS),
            Case(lambda: Chain(*both(3, octaves=True)), 31.25e3, REAL, lanes=False),
        ]
    )
    def case(self, request):
        return request.param


@pytest.mark.parametrize("octaves", [False, True])
@pytest.mark.parametrize(
    ("real", "options"),
    [
        (True, {}),
        (True, {"form": "even"}),
        (True, {"phase": "linear", "passband": 0.3}),
        (False, {}),
        (False, {"design": design_halfband(coefficients=3)}),
    ],
)
def test_there_and_back_is_an_all_pass_with_no_aliases(octaves, real, options):
    def response(late):
        tree, inverse = both(4, octaves=octaves, **options)
        return inverse(tree(np.eye(1, 1 << 14, late, "f4" if real else "c8")[0]))

    first = response(0)
    assert abs(np.fft.fft(first.astype(complex))) == pytest.approx(1, abs=1e-5)
    for late in (1, 6, 11):
        assert error_db(response(late)[late:], first[:-late]) < -120


def test_octaves_may_come_in_any_cutting_and_a_copy_goes_on_alike():
    tree, inverse = both(3, octaves=True)
    bands = tree(noise(800))
    wanted = InverseQmfTree(3, octaves=True)(bands)
    cuts = [70, 3, 199, 0]
    head = inverse([band[:cut] for band, cut in zip(bands, cuts, strict=True)])
    tail = copy.deepcopy(inverse)([band[cut:] for band, cut in zip(bands, cuts, strict=True)])
    assert error_db(np.concatenate([head, tail]), wanted) < -120


def test_a_loss_in_one_octave_is_a_gap_in_the_whole():
    tree, inverse = both(2, octaves=True)
    bands = finished(tree, [Chunk(noise(400, real=True), 0, REAL)])
    *others, top = sorted(bands, key=lambda chunk: chunk.stream.lane)
    before = replace(top, samples=top.samples[:, :51])
    after = replace(top, samples=top.samples[:, 61:190], index=61, lost=10)
    got = finished(inverse, [*others, before, after])
    assert [(c.index, c.end, c.lost) for c in got] == [(0, 100, 0), (124, 380, 24), (400, 400, 20)]


@pytest.mark.parametrize("octaves", [False, True])
@pytest.mark.parametrize("real", [False, True])
def test_recorded_bands_are_joined(tmp_path, octaves, real):
    tree, inverse = both(3, octaves=octaves)
    samples, sink = noise(4001, real=real), ArraySink()
    source = ArraySource(samples, rate=8000, center=1e6, chunk=777)
    Flowgraph().connect(source, tree, FileSink(tmp_path / "bands")).run()
    Flowgraph().connect(FileSource(tmp_path / "bands"), inverse, sink).run()
    assert (sink.stream.rate, sink.stream.center) == (8000, 1e6)
    tree, inverse = both(3, octaves=octaves)
    wanted = inverse(tree(np.pad(samples, (0, 7))))
    assert error_db(sink.samples, wanted) < -120


@pytest.mark.parametrize(
    ("attempt", "reason"),
    [
        (lambda: InverseQmfTree(3)(noise((4, 8))), "all 8 channels"),
        (lambda: InverseQmfTree(2, octaves=True)(noise((4, 8))), "list of 3 octaves"),
        (lambda: InverseQmfTree(2, octaves=True).outputs((ROWS,)), "all 3 octaves"),
        (lambda: InverseQmfTree(2).outputs((replace(ROWS, rate=1e3),)), "own rate"),
    ],
)
def test_bands_of_another_tree_are_refused(attempt, reason):
    with pytest.raises(ValueError, match=reason):
        attempt()


def test_complex_octaves_cannot_follow_real_ones():
    block = InverseQmfTree(1, octaves=True)
    block([noise(8, real=True)] * 2)
    with pytest.raises(ValueError, match="began on real samples"):
        block([noise(8)] * 2)
