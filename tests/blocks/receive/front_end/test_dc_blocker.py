from dataclasses import replace

import pytest

from phasebank.blocks import Chain, Channelizer, Chunk, DcBlocker, Notch, Squelch, Stream
from support.harness import BlockContract, Case, finished
from support.signals import error_db, noise, tone

STREAM = Stream(200e3, 100e6)


class TestContract(BlockContract):
    @pytest.fixture
    def case(self):
        return Case(DcBlocker, 50e3, length=1 << 17)


def test_it_is_a_notch_that_has_always_seen_the_offset():
    samples = tone(0.1, 30_000)
    assert error_db(DcBlocker()(samples + 3j), Notch()(samples)) < -70


@pytest.mark.parametrize(("block", "opens"), [(Notch, True), (DcBlocker, False)])
def test_an_offset_is_no_burst_at_the_start_or_after_a_gap_or_a_retune(block, opens):
    samples = 1e-3 * noise(250_000)
    chunks = [
        Chunk(samples + 0.1, 0, STREAM),
        Chunk(samples + 0.1, 260_000, STREAM, lost=10_000),
        Chunk(samples - 0.1j, 510_000, replace(STREAM, center=101e6)),
    ]
    squelch = Squelch(6)
    finished(Chain(block(), Channelizer(8), squelch), chunks)
    assert bool(squelch.activity) == opens
