import numpy as np
import pytest

from phasebank.blocks import AutoGain, Channel, Chunk, Gain, Stream
from support.harness import BlockContract, Case, finished
from support.signals import error_db, level_db, noise, tone

RATE = 20e3


def levelled(samples):
    block = AutoGain(rate=RATE)
    return np.concatenate([block(samples), block.flush()], axis=-1)


class TestGain(BlockContract):
    @pytest.fixture
    def case(self):
        return Case(lambda: Gain(0.05), 1e3)


class TestAutoGain(BlockContract):
    @pytest.fixture(params=[False, True])
    def case(self, request):
        return Case(AutoGain, 1e3, Stream(RATE, 1e8, real=request.param))

    test_a_tone_comes_out_where_and_when_the_description_says = None  # It expects a gain of 1.


def test_a_fixed_gain():
    assert error_db(Gain(-26)(noise(100)), noise(100).astype(complex) / 19.9526231) < -120


@pytest.mark.parametrize("level", [40, 0, -55, -115])
def test_a_steady_signal_is_only_scaled(level):
    samples = tone(1e3, 60_000, rate=RATE)
    assert error_db(levelled(10 ** (level / 20) * samples), 0.7 * samples) < -100


def test_it_follows_the_slow_reference():
    samples = noise(100_000, real=True) * np.repeat(10.0 ** np.array([-3, 0, -4, -4, -1]), 20_000)
    peaks = np.pad(abs(samples).reshape(-1, 200).max(axis=1).astype(float), (108, 8))
    level, gains = 0.0, []
    for frame in range(508):
        level = max(level * 10 ** (-0.4 / 20), peaks[frame : frame + 108].max(), 0.7e-6)
        gains.append(0.7 / level)
    wanted = samples * np.interp(np.arange(100_000), 200 * np.arange(-7, 501), gains)
    assert error_db(levelled(samples), wanted) < -90


@pytest.mark.parametrize("gap", [10, 200, 10_000])
def test_on_off_keying_keeps_its_start_and_its_depth(gap):
    keying = np.concatenate([np.zeros(40_013), *[[1] * 10 + [0] * gap] * 6])
    samples = 1e-3 * (keying + 0.01 * noise(len(keying)))
    result = levelled(samples)
    assert abs(result.view(np.float32)).max() <= 0.7001
    gain = level_db((result / samples)[39_000:, None])
    assert np.ptp(gain) < 0.3
    assert abs(result[40_013]) > 0.65


def test_a_weak_burst_is_raised_a_few_seconds_after_a_strong_one():
    samples = 1e-5 * noise(80_000)
    samples[1000:2000] += 1
    samples[60_000:61_000] += 0.005
    assert levelled(samples)[60_000].real == pytest.approx(0.7, abs=0.01)


def test_a_channel_keeps_its_gain_while_others_come_and_go():
    samples = noise((2, 30_000)) * np.float32([[1], [1e-3]])
    one, both = (Stream(RATE, channels=tuple(Channel(k, 0) for k in ks)) for ks in ([1], [0, 1]))
    chunks = [
        Chunk(samples[1:, :9001], 0, one),
        Chunk(samples[:, 9001:20_000], 9001, both),
        Chunk(samples[1:, 20_000:], 20_000, one),
    ]
    kept = np.hstack([chunk.samples[-1] for chunk in finished(AutoGain(), chunks)])
    np.testing.assert_array_equal(kept, levelled(samples[1]))


def test_refusals():
    with pytest.raises(ValueError, match="-200 to 200"):
        Gain(np.nan)
    with pytest.raises(ValueError, match="give rate="):
        AutoGain()(noise(9))
