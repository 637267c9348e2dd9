from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasebank.blocks import Channel, Chunk, Rotator, Stream
from support.harness import BlockContract, Case, worked

BAND = Stream(2.4e6, 100e6)


class TestContract(BlockContract):
    @pytest.fixture(params=[BAND, Stream(1e6, channels=(Channel(0, 1e3), Channel(1, 2e3)))])
    def case(self, request):
        return Case(lambda: Rotator(-123456.7), 50e3, request.param)


@given(shift=st.floats(-3e6, 3e6), index=st.sampled_from([0, 2**40]))
def test_the_phase_is_right_however_far_into_the_stream(shift, index):
    (got,) = worked(Rotator(shift), [Chunk(np.ones(300, np.complex64), index, BAND)])
    cycles = [float(Fraction(shift) / Fraction(2.4e6) * (index + n) % 1) for n in range(300)]
    assert abs(got.samples - np.exp(2j * np.pi * np.array(cycles))).max() < 1e-6


def test_a_retune_keeps_the_phase_through_a_gap_and_moves_the_centre():
    block, ones = Rotator(10e3), np.ones(1001, np.complex64)
    (before,) = worked(block, [Chunk(ones, 0, BAND)])
    block.retune(-70e3)
    (after,) = block.work(Chunk(ones, 1001, BAND))
    (late,) = block.work(Chunk(ones, 3000, BAND, lost=998))
    for chunk in (after, late):
        cycles = (10e3 * 1001 - 70e3 * (np.arange(chunk.index, chunk.end) - 1001)) / 2.4e6
        np.testing.assert_allclose(chunk.samples, np.exp(2j * np.pi * cycles), atol=1e-6)
    assert (before.stream.center, after.stream.center) == (100e6 - 10e3, 100e6 + 70e3)


def test_a_real_input_is_simply_multiplied():
    np.testing.assert_allclose(Rotator(250, rate=1000)([1, 2, 3]), [1, 2j, -3], atol=1e-6)


def test_hertz_without_a_rate_are_refused():
    with pytest.raises(ValueError, match="give rate="):
        Rotator(25e3)([1, 2, 3])
