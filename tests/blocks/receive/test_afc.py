from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from phasebank.blocks import Afc, Channel, Chunk, Stream
from phasebank.testing import BlockCase, BlockContract, run_block
from support.mistuned import modulated
from support.signals import error_db, frequency, noise, tone

RATE = 24_000
STREAM = Stream(RATE, 155e6)


def burst(kind, offset, seconds=1.0, seed=0):
    length = round(seconds * RATE)
    if kind == "ook":
        wave = np.resize(np.repeat([1.0, 0, 0, 1, 0], 12), length)
    else:
        wave = modulated(kind, 4 * length, seed)[::4]
    return wave * tone(offset, length, rate=RATE)


def shifts(samples, snr=25):
    """The Hz that the block takes off each sample, in a channel's noise."""
    hiss = signal.lfilter(signal.firwin(63, 0.85), 1, noise(len(samples), seed=5))
    samples = (samples + 10 ** (-snr / 20) * hiss).astype(np.complex64)
    block = Afc(rate=RATE)
    turned = np.concatenate([block(samples), block.flush()]) * samples.conj()
    return -np.angle(turned[1:] * turned[:-1].conj()) * RATE / (2 * np.pi)


class TestContract(BlockContract):
    @pytest.fixture(params=[None, (Channel(0, 0), Channel(5, 25e3))])
    def case(self, request):
        return BlockCase(Afc, stream=replace(STREAM, channels=request.param), segments=False)


@pytest.mark.parametrize(
    ("kind", "snr", "within"),
    [("nfm", 25, 60), ("am", 20, 60), ("ook", 20, 250), ("fsk", 25, 700), ("fsk", 7, 800)],
)
def test_each_burst_is_centred_from_its_first_sample_to_its_last(kind, snr, within):
    pause, offsets, levels = np.zeros(RATE // 10), (4000, -3500, 900), (1, 10, 1)
    bursts = [
        a * burst(kind, f, 0.5, n) for n, (f, a) in enumerate(zip(offsets, levels, strict=True))
    ]
    got = shifts(np.concatenate([part for each in bursts for part in (pause, each)] + [pause]), snr)
    for n, offset in enumerate(offsets):
        during = got[n * 14_400 + 2400 :][:11_999]
        assert abs(during - offset).max() < within and abs(during[-1] - offset) < within / 2


def test_a_run_of_equal_symbols_is_not_taken_for_an_offset():
    hertz = np.concatenate([np.resize(np.repeat([4500, -4500], 20), 12_000), np.full(640, 4500)])
    assert (
        abs(shifts(np.exp(2j * np.pi * np.cumsum(np.tile(hertz, 2) - 2000) / RATE)) + 2000).max()
        < 350
    )


def test_a_drift_is_followed():
    hertz = np.linspace(-200, 400, 6 * RATE)  # As of a satellite at its closest.
    assert abs(shifts(np.exp(2j * np.pi * np.cumsum(hertz) / RATE)) - hertz[1:]).max() < 110


def test_it_stops_at_its_limit_and_ignores_a_neighbour_at_the_edge():
    assert shifts(burst("nfm", 7000))[1000:-1000] == pytest.approx(0.8 * RATE / 3, abs=1)
    assert abs(shifts(burst("nfm", -10_000, 0.5), 40)[:-1000]).max() < 1


def test_rows_are_independent_and_keep_their_state_when_another_leaves():
    rows = np.array([tone(hertz, RATE, rate=RATE) for hertz in (1000, -2000, 3000)])
    three = replace(STREAM, channels=tuple(Channel(key, 0) for key in range(3)))
    two = replace(three, channels=three.channels[1:])
    chunks = [Chunk(rows[:, :10_000], 0, three), Chunk(rows[1:, 10_000:], 10_000, two)]
    got = np.hstack([chunk.samples[-2:] for chunk in run_block(Afc(fixed=[2]), chunks)])
    assert abs(np.diff(got[0])).max() < 1e-3 and abs(frequency(got[0], RATE)) < 1
    assert error_db(got[1], rows[2]) < -130


def test_bad_requests():
    with pytest.raises(ValueError, match="real"):
        Afc()(np.zeros(10))
    with pytest.raises(ValueError, match="positive"):
        Afc(0)
