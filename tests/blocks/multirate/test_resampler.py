import math
from fractions import Fraction

import numpy as np
import pytest

from phasebank.blocks import Channel, Chunk, Stream
from phasebank.blocks.multirate.resampler import Resampler
from support.harness import BlockContract, Case, finished
from support.signals import level_db, noise, tone

ROWS = (Channel(0, 0.0), Channel(1, 5e3))


class TestContract(BlockContract):
    @pytest.fixture(
        params=[
            (480e3, Stream(1e6, 100e6)),
            (1.5e6, Stream(1e6, real=True)),
            (333_333.3, Stream(1e6, channels=ROWS)),
            (1e6, Stream(1e6)),
            (1e6 + 1, Stream(1e6, real=True)),
            (1e6 * math.e, Stream(1e6)),
        ]
    )
    def case(self, request):
        out_rate, stream = request.param
        return Case(lambda: Resampler(out_rate), 1e4, stream, length=1 << 15)


@pytest.mark.parametrize("out_rate", [48e3, 1e5 * math.pi, 1e6 + 1, 2.5e6])
def test_every_sample_is_there_and_on_time_around_a_gap(out_rate):
    stream, wave = Stream(1e6), tone(3e3, 400_000, rate=1e6)
    parts = [Chunk(wave[:100_003], 0, stream), Chunk(wave[250_007:], 250_007, stream, 150_004)]
    results = finished(Resampler(out_rate), parts)

    kept = sum(result.samples.size + result.lost for result in results)
    assert kept == results[-1].end == math.ceil(0.4 * out_rate)
    for result in results[::2]:
        middle = result.samples.size // 2
        truth = np.exp(2j * np.pi * 3e3 * result.stream.seconds(result.index + middle))
        assert abs(result.samples[middle] - truth) < 1e-4


def test_samples_before_a_retune_keep_their_centre():
    samples = noise(5000)
    parts = [Chunk(samples, 0, Stream(1e6, 1e8)), Chunk(samples, 5000, Stream(1e6, 2e8))]
    results = finished(Resampler(500e3), parts)
    centers = np.concatenate([np.full(r.samples.size, r.stream.center) for r in results])
    np.testing.assert_array_equal(centers, np.repeat([1e8, 2e8], 2500))
    assert [r.index for r in results[1:]] == [r.end for r in results[:-1]]


@pytest.mark.parametrize(("hertz", "low", "high"), [(21.6e3, -0.05, 0.05), (24e3, -400, -120)])
@pytest.mark.parametrize("rate", [250e3, 250_001.7, 30e6])
def test_mask(hertz, low, high, rate):
    output = Resampler(48e3, rate=rate)(tone(hertz, int(rate / 10), rate=rate))
    assert low < level_db(output[2000:]) < high


@pytest.mark.parametrize("ratio", [4093 / 4001, 4001 / 4093, 331 / 65521, 441 / 10_000, 1 / 1777.7])
def test_the_phase_does_not_drift(ratio):
    length, hertz = 3_000_000, 0.44 * min(ratio, 1)
    block = Resampler(ratio, rate=1)
    got = np.concatenate([block(np.cos(2 * np.pi * hertz * np.arange(length))), block.flush()])
    assert len(got) == math.ceil(length * Fraction(ratio))
    late = np.arange(len(got))[-600:-300]
    phasor = np.exp(2j * np.pi * hertz * late / ratio)
    (cosine, sine), *_ = np.linalg.lstsq(np.column_stack([phasor.real, phasor.imag]), got[late])
    assert cosine == pytest.approx(1, abs=3e-3) and abs(sine) < 3e-6


def test_refusals():
    with pytest.raises(ValueError, match="positive"):
        Resampler(0)
    with pytest.raises(ValueError, match="rate="):
        Resampler(48e3)(noise(10))
    with pytest.raises(ValueError, match="at most 256"):
        Resampler(1e9, rate=1e3)(noise(10))
