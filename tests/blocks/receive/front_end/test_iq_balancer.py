from dataclasses import replace

import numpy as np
import pytest

from phasebank.blocks import Channel, IqBalancer, Stream
from phasebank.testing import BlockCase, BlockContract
from support.mistuned import CENTER, RATE, band, modulated
from support.signals import error_db, level_db, noise, tone

STREAM = Stream(RATE, CENTER)


def skewed(samples, gain=1.03, phase=0.04):
    """With an image at -32 dB."""
    return samples.real * gain + 1j * (samples.imag * np.cos(phase) + samples.real * np.sin(phase))


def balanced(samples, stream=STREAM):
    (block := IqBalancer()).start(stream)
    most, image = block(samples), block.image
    return np.concatenate([most, block.flush()], axis=-1), image


def true_image(gain=1.03, phase=0.04):
    """skewed(x) = a x + b conj(x), and the block's k cancels b."""
    turn = np.exp(1j * phase)
    return (gain - turn.conj()) / np.conj(gain + turn)


class TestContract(BlockContract):
    @pytest.fixture
    def case(self):
        return BlockCase(IqBalancer, 10e3, STREAM, length=1 << 15, segments=True)


def test_the_output_is_the_input_less_its_image():
    samples = skewed(band(1, [(25_000, 0, 1)], snr=50))
    (block := IqBalancer()).start(STREAM)
    block(samples[:9000])
    got, image = block(samples[9000:9500]), block.image[0]
    assert error_db(got, samples[9000:9500] - image * samples[9000:9500].conj()) < -120
    assert level_db(np.array([image - true_image()])) < -55


@pytest.mark.parametrize("start", [0, 1.52])
def test_a_strong_call_has_no_image_from_its_first_sample(start):
    call = np.zeros(2 * RATE, complex)
    call[round(start * RATE) :] = 100 * tone(25_000, 2 * RATE - round(start * RATE), rate=RATE)
    got, _ = balanced(skewed(call + noise(2 * RATE)))
    frames = (got * tone(25_000, 2 * RATE, rate=RATE)).reshape(-1, 960).mean(axis=1)
    assert abs(frames).max() < 100 * 10 ** (-48 / 20)


@pytest.mark.parametrize("kind", ["mirrored carriers", "am at the centre", "dc", "nothing"])
def test_signals_that_resemble_an_image_do_not_mislead_it(kind):
    length = 3 * RATE
    hazard = {
        "mirrored carriers": tone(25_000, length, rate=RATE)
        + 0.5 * tone(-25_000, length, rate=RATE),
        "am at the centre": modulated("am", length),
        "dc": 1 + 1j,
        "nothing": 0,
    }[kind]
    _, image = balanced(skewed(30 * hazard + noise(length)))
    assert level_db(image - true_image()) < (-40 if kind == "am at the centre" else -48)


def test_each_antenna_has_its_own_image_and_a_good_one_gets_none():
    clean = band(1, [(25_000, 0, 1)], snr=50)
    stream = replace(STREAM, channels=(Channel(0, 0), Channel(1, 0)))
    _, image = balanced(np.array([skewed(clean, 0.9, -0.1), clean]), stream)
    assert level_db(image - [true_image(0.9, -0.1), 0]) < -60


def test_short_silent_and_real_input():
    assert balanced(noise(100))[0].shape == (100,)
    assert not balanced(np.zeros(10_000, complex))[0].any()
    with pytest.raises(ValueError, match="real"):
        IqBalancer()(np.zeros(10))
