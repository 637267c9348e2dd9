import math

import numpy as np
import pytest

from phasebank.blocks import Channel, Chunk, Stream
from phasebank.blocks.multirate.resampler import Resampler
from support.harness import BlockContract, Case
from support.signals import level_db, noise, tone

ROWS = (Channel(0, 0.0), Channel(1, 5e3))


class TestContract(BlockContract):
    @pytest.fixture(
        params=[
            (480e3, Stream(1e6, 100e6)),
            (1.5e6, Stream(1e6, real=True)),
            (333_333.3, Stream(1e6, channels=ROWS)),
            (1e6, Stream(1e6)),
        ]
    )
    def case(self, request):
        out_rate, stream = request.param
        return Case(lambda: Resampler(out_rate), 1e4, stream, length=1 << 15)


def run(block, chunks):
    block.open((chunks[0].stream,))
    return [*(result for chunk in chunks for result in block.work(chunk)), *block.finish()]


@pytest.mark.parametrize("out_rate", [48e3, 1e5 * math.pi, 1e6 + 1, 2.5e6])
def test_every_sample_is_there_and_on_time_around_a_gap(out_rate):
    stream, wave = Stream(1e6), tone(3e3, 400_000, rate=1e6)
    parts = [Chunk(wave[:100_003], 0, stream), Chunk(wave[250_007:], 250_007, stream, 150_004)]
    results = run(Resampler(out_rate), parts)

    kept = sum(result.samples.size + result.lost for result in results)
    assert kept == results[-1].end == math.ceil(0.4 * out_rate)
    for result in results[::2]:
        middle = result.samples.size // 2
        truth = np.exp(2j * np.pi * 3e3 * result.stream.seconds(result.index + middle))
        assert abs(result.samples[middle] - truth) < 1e-4


def test_samples_before_a_retune_keep_their_centre():
    samples = noise(5000)
    parts = [Chunk(samples, 0, Stream(1e6, 1e8)), Chunk(samples, 5000, Stream(1e6, 2e8))]
    results = run(Resampler(500e3), parts)
    centers = np.concatenate([np.full(r.samples.size, r.stream.center) for r in results])
    np.testing.assert_array_equal(centers, np.repeat([1e8, 2e8], 2500))
    assert [r.index for r in results[1:]] == [r.end for r in results[:-1]]


@pytest.mark.parametrize(("hertz", "low", "high"), [(21.6e3, -0.05, 0.05), (24e3, -400, -120)])
def test_mask(hertz, low, high):
    output = Resampler(48e3, rate=250e3)(tone(hertz, 50_000, rate=250e3))
    assert low < level_db(output[2000:]) < high


def test_refusals():
    with pytest.raises(ValueError, match="positive"):
        Resampler(0)
    with pytest.raises(ValueError, match="rate="):
        Resampler(48e3)(noise(10))
    with pytest.raises(ValueError, match="at most 256"):
        Resampler(1e9, rate=1e3)(noise(10))
