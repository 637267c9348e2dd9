import numpy as np
import pytest

from phasebank.kernels.fft.large_fft import large_fft, prepare_large_fft, pruned
from phasebank.kernels.memory import readable
from support.signals import error_db, noise


def bins(fft, samples, places):
    buffer = samples.copy().view(np.float32)
    large_fft(fft, buffer, readable(samples))
    groups = buffer[places[:, None] + np.arange(16)]
    return (groups[:, :8] + 1j * groups[:, 8:]).ravel()


@pytest.mark.parametrize("size", [128, 384, 768, 1536, 1920, 9600, 1 << 17, 64 * 4320])
def test_the_large_fft_equals_numpy(size):
    samples, fft = noise(size), prepare_large_fft(size)
    assert error_db(bins(fft, samples, fft.places), np.fft.fft(samples.astype(complex))) < -125


def test_pruning_leaves_the_wanted_bins_as_they_were():
    samples, fft = noise(9600), prepare_large_fft(9600)
    places = fft.places[[0, 1, 149, 150, 151, 777, -1]]
    fewer = pruned(fft, places)
    assert len(fewer.columns) < len(fft.columns) / 5
    np.testing.assert_array_equal(bins(fewer, samples, places), bins(fft, samples, places))
