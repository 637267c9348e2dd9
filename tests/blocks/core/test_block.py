from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasebank.blocks import ArraySource, Block, Channelizer, Chunk, Stream
from support.harness import BlockContract, Case, worked
from support.signals import noise

BAND = Stream(1e6, 100e6, start_ns=10**18)


class Delay(Block):
    """A block as a user would write it."""

    def describe(self, stream):
        return replace(stream, delay=stream.delay + 1 / stream.rate)

    def setup(self):
        self.last = self.stream.zeros(1)

    def process(self, samples):
        joined = np.concatenate([self.last, samples], axis=-1)
        self.last = joined[..., -1:]
        return joined[..., :-1]


class TestAUsersBlock(BlockContract):
    @pytest.fixture
    def case(self):
        return Case(Delay, 1e3, segments=False)


def ones(length, index, stream=BAND, lost=0):
    return Chunk(np.ones(length, np.complex64), index, stream, lost)


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 20)), min_size=1, max_size=8))
def test_every_loss_is_marked_and_every_output_index_accounted_for(runs):
    chunks = [ones(16, 0)]
    for length, lost in [*runs, (16, 0)]:
        chunks.append(ones(length, chunks[-1].end + lost, lost=lost))
    got = worked(Channelizer(8), chunks)
    assert [c.index - c.lost for c in got] == [0] + [c.end for c in got[:-1]]
    assert got[-1].end == chunks[-1].end // 8
    assert any(c.lost for c in got) == any(c.lost for c in chunks)


def test_a_jump_that_is_no_loss_stays_none():
    got = worked(Channelizer(8), [ones(16, 4), ones(16, 800)])
    assert [(c.index, c.lost) for c in got] == [(1, 0), (100, 0)]


def test_a_retune_upstream_moves_the_centre_and_keeps_the_state():
    retuned = replace(BAND, center=101e6)
    _, second = worked(Delay(), [ones(3, 0), ones(3, 3, retuned)])
    assert (second.stream.center, second.samples[0]) == (101e6, 1)


def test_a_new_rate_starts_afresh():
    _, second = worked(Delay(), [ones(3, 0), ones(3, 3, replace(BAND, rate=2e6))])
    assert (second.stream.rate, second.samples[0]) == (2e6, 0)


def test_each_lane_has_its_own_state():
    other = replace(BAND, lane=1, rate=5e5)
    got = worked(Delay(), [ones(2, 0), ones(2, 0, other), ones(2, 2), ones(2, 2, other)])
    assert [(c.stream.rate, c.samples[0]) for c in got] == [(1e6, 0), (5e5, 0), (1e6, 1), (5e5, 1)]


def test_the_end_of_a_stream_flushes_the_last_frame():
    block = Channelizer(8)
    assert [c.end for c in [*worked(block, [ones(17, 0)]), *block.finish()]] == [2, 3]


def test_a_block_takes_another_kind_of_array_only_after_a_reset():
    block = Channelizer(8)
    assert len(block(noise(16, real=True))) == 5
    with pytest.raises(ValueError, match="reset"):
        block(noise(16))
    block.reset()
    assert len(block(noise(16))) == 8


def test_a_block_that_was_told_its_stream_asks_to_be_told_again():
    block = Channelizer(8)
    block.start(Stream(real=True))
    with pytest.raises(ValueError, match="start it on a Stream"):
        block(noise(16))


def test_an_array_source_takes_counts_written_as_floats():
    first = next(ArraySource(noise(2000), chunk=1e3, start_ns=1e18).chunks())
    assert (first.end, first.stream.time_ns(1)) == (1000, 10**18 + 10**9)
    assert isinstance(first.stream.start_ns, int)


def test_time_follows_index_rate_and_delay():
    assert replace(BAND, delay=2e-6).time_ns(1000) == 10**18 + 998_000


@pytest.mark.parametrize("rate", [0, -1, np.inf, np.nan])
def test_an_impossible_rate_is_refused(rate):
    with pytest.raises(ValueError, match="rate"):
        Stream(rate)
