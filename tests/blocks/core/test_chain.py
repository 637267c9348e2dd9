from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasebank import blocks as b
from phasebank.blocks import Chain, Chunk, Stream
from phasebank.flowgraphs import Flowgraph
from support.harness import BlockContract, Case, by_lane, finished, samples_of
from support.signals import error_db, noise

BAND = Stream(1e6, 100e6)


class TestContract(BlockContract):
    @pytest.fixture(
        params=[
            Case(lambda: Chain(b.Rotator(-1e5), b.Decimator(3), b.Resampler(48e3)), 102e3),
            Case(lambda: Chain(b.Channelizer(4), Chain(b.Interpolator(2))), 255e3, row=1),
            Case(lambda: Chain(b.Extractor([(100.1e6, 50e3)]), b.Decimator(2)), 102e3, lanes=False),
        ],
        ids=["resampling", "nested", "extracting"],
    )
    def case(self, request):
        return replace(request.param, length=1 << 16)


def test_a_chain_gives_what_its_blocks_give_in_a_graph():
    def blocks():
        return b.Rotator(2e3), b.Channelizer(5), b.Resampler(3e4), b.Squelch(10, floor=-30)

    sinks = b.ArraySink(), b.ArraySink()
    for middle, sink in zip((blocks(), [Chain(*blocks())]), sinks, strict=True):
        source = b.ArraySource(noise(50_000), rate=1e6, chunk=7001)
        Flowgraph().connect(source, *middle, sink).run()
    assert sinks[0].chunks
    for one, other in zip(*(sink.chunks for sink in sinks), strict=True):
        assert (one.index, one.stream) == (other.index, other.stream)
        np.testing.assert_array_equal(one.samples, other.samples)


def test_on_arrays_it_takes_the_rate_and_follows_changes_inside():
    extractor = b.Extractor([(1e5, 2e4), (-2e5, 4e4)])
    chain = Chain(extractor, b.Resampler(8e3), rate=1e6)
    first = chain(noise(500_000))
    extractor.remove(0)
    extractor.add(3e5, 4e4)
    second, tails = chain(noise(500_000)), chain.flush()
    assert len(first[1]) + len(second[0]) + len(tails[0]) == 8000
    assert len(second[1]) + len(tails[1]) == 4000
    assert Chain(b.Rotator(1e3, rate=1e6), b.Decimator(2))(noise(10)).shape == (5,)


def test_refusals():
    block = b.Decimator(2)
    with pytest.raises(ValueError, match="twice"):
        Chain(block, block)
    with pytest.raises(TypeError, match="holds blocks"):
        Chain([block])
    with pytest.raises(ValueError, match=r"Hilbert.*complex already"):
        Chain(block, b.Hilbert())(noise(10))
    with pytest.raises(ValueError, match="flowgraph"):
        Chain(block, b.Squelch(10))(noise(10))


ANY_ROWS = [
    lambda: b.Rotator(0.01),
    lambda: b.Decimator(6),
    lambda: b.Interpolator(2),
    lambda: b.Resampler(31_250),
    lambda: b.Resampler(70_000.7),
    b.Notch,
    b.QmfAnalyzer,
]
ONE_SIGNAL = [
    lambda: b.Channelizer(5),
    lambda: b.Zone(3, 1, to_zone=2),
    lambda: b.QmfTree(2, octaves=True),
    lambda: b.Extractor([(100.1e6, 40e3), (99.8e6, 100e3)]),
    lambda: Chain(b.Channelizer(2, edges="raw", ring_out=True), b.ExactSynthesizer()),
    lambda: Chain(b.QmfAnalyzer(), b.QmfSynthesizer()),
]
# A run of samples: the loss before it, its length, and whether the radio is retuned for it.
RUNS = st.tuples(st.sampled_from([0, 0, 1, 5, 997]), st.integers(0, 3000), st.booleans())


@given(
    first=st.sampled_from(ONE_SIGNAL + ANY_ROWS),
    others=st.lists(st.sampled_from(ANY_ROWS), max_size=2),
    runs=st.lists(RUNS, min_size=1, max_size=5).filter(lambda runs: runs[0][1]),
    size=st.sampled_from([64, 333, 1024]),
)
def test_random_chains_under_random_gaps_retunes_and_chunk_sizes(first, others, runs, size):
    chunks, stream, end = [], BAND, 0
    for lost, length, retune in runs:
        stream = replace(stream, center=stream.center + 1e3 * retune)
        chunks.append(Chunk(noise(length + 1)[1:], end + lost, stream, lost))
        end = chunks[-1].end
    pieces = [piece for chunk in chunks for piece in chunk.pieces(8 * size)]
    whole, cut = (finished(Chain(*(m() for m in [first, *others])), c) for c in (chunks, pieces))

    def marks(lane):
        """Each loss and each new description, with its index."""
        streams = [None, *(c.stream for c in lane)]
        changes = zip(lane, streams, strict=False)
        return [(c.index, c.lost, c.stream) for c, old in changes if c.lost or c.stream != old]

    for one, other in zip(by_lane(cut), by_lane(whole), strict=True):
        assert marks(one) == marks(other)
        assert any(c.lost for c in one) == any(c.lost for c in chunks)
        # No index is skipped without a mark; a loss that is shorter than a sample still has one.
        for chunk, before in zip(one, [0, *(c.end for c in one)], strict=False):
            assert chunk.index - chunk.lost <= before <= chunk.index
        assert one[-1].end >= end * one[-1].stream.rate / BAND.rate - 1e-6
        centers = [c.stream.center for c in one]
        assert centers == sorted(centers)
    if samples_of(whole).any():
        assert error_db(samples_of(cut), samples_of(whole)) < -100


def test_before_any_input_there_is_nothing_to_flush():
    assert len(b.Decimator(2).flush()) == len(Chain(b.Decimator(2)).flush()) == 0


def test_it_sums_up_its_blocks_and_has_no_settings():
    chain = Chain(b.Decimator(2), b.Processor())
    chain.start(BAND)
    assert chain.settling(100) is None
    with pytest.raises(ValueError, match="reconfigure a block in it"):
        chain.reconfigure(factor=4)
    with pytest.warns(RuntimeWarning):
        (chain := Chain(b.Decimator(2)))(np.r_[np.nan, np.ones(99)])
    assert chain.nonfinite == 1


def test_a_grid_without_a_rate_is_chosen_in_a_chain_and_reset_with_it():
    with pytest.raises(ValueError, match="give rate="):
        b.grid(125e3)(noise(8))
    chain, bank = Chain(b.grid(125e3), rate=1e6), b.Channelizer(8)
    wanted = bank(noise(800))
    for _ in range(2):
        np.testing.assert_array_equal(chain(noise(800)), wanted)
        chain.reset()
    assert chain.settling(100) == pytest.approx(bank.settling(100), abs=1)
