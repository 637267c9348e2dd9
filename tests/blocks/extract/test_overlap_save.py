"""The extractor's plans for many channels, against a slow reference and the mask."""

import numpy as np
import pytest
from scipy import signal

from phasebank.blocks import Extractor, Stream
from support.extract import check_mask, whole
from support.signals import error_db


def by_fft(stream, channels, **options):
    extractor = Extractor(channels, phase="exact", **options)  # Downconverters cost most for this.
    extractor.start(stream)
    assert "overlap-save" in extractor.explain()
    assert "bank" not in extractor.explain()
    return extractor


@pytest.mark.parametrize("seed", range(10))
def test_channels_equal_a_mixer_and_an_ideal_filter(seed):
    """Tones within each width come out exactly where they were, with nothing else."""
    rng, real = np.random.default_rng(seed), seed % 2 == 1
    rate = float(rng.choice([1e6, 1.024e6, 777_777]))
    width, count = rate / rng.choice([80, 128, 100.3]), rng.integers(25, 31)
    out_rate = [None, 2 * width, 16e3, width * rng.uniform(1.25, 9)][seed % 4]
    low = width / 2 if real else (width - rate) / 2
    centers = np.linspace(low + real * width / 4, (rate - width * 1.5) / 2, count)
    extractor = by_fft(Stream(rate, real=real), [(f, width) for f in centers], out_rate=out_rate)
    offsets, phases = rng.uniform(-0.5, 0.5, count) * width, rng.uniform(0, 1, count)
    times = np.arange(90_001) / rate
    band = np.exp(2j * np.pi * (np.outer(centers + offsets, times) + phases[:, None])).sum(axis=0)
    for row, output in enumerate(whole(extractor, band.real if real else band)):
        instants = np.arange(len(output)) / extractor.channels[row].out_rate
        truth = np.exp(2j * np.pi * (offsets[row] * instants + phases[row]))
        inner = (instants > 30 / width) & (instants < times[-1] - 30 / width)
        assert error_db(output[inner], truth[inner]) < -70


@pytest.mark.parametrize("out_rate", [None, 44_100])
@pytest.mark.parametrize(
    "mask",
    [
        {},
        {"attenuation": 120, "ripple": 0.001},
        {"attenuation": 20, "ripple": 3},
        {"attenuation": 30, "ripple": 0.005},
        {"stop": 0.56},
        {"stop": 1.5, "attenuation": 60},
    ],
)
def test_the_mask_holds_wherever_a_channel_lies_between_bins(mask, out_rate):
    channels = [(f, 10e3) for f in np.linspace(-245e3, 245e3, 64)]
    extractor = by_fft(Stream(5e5), channels, out_rate=out_rate, **mask)
    for row in (0, 17, 40):
        check_mask(extractor, row, 5e5, far=[0.7, -1.3, 2.5, -7.7], settle=400, **mask)


def test_the_edges_of_blocks_leave_no_spurs():
    extractor = by_fft(Stream(1e6), [(f, 10e3) for f in np.linspace(-4e5, 4e5, 33)])
    samples = np.exp(2j * np.pi * 4_990.3e-6 * np.arange(400_000))
    output = whole(extractor, samples)[16][200:-200]
    power = abs(np.fft.fft(output * signal.get_window(("kaiser", 16), len(output)))) ** 2
    assert np.roll(power, -power.argmax())[9:-8].max() < 1e-8 * power.max()
