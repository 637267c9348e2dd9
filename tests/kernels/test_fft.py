import numpy as np
import pytest

from phasebank.kernels.large_fft import large_fft, plan_large_fft
from support.signals import error_db, noise


@pytest.mark.parametrize(("rows", "columns"), [(8, 16), (24, 80), (200, 48), (128, 1024)])
def test_the_four_step_fft_equals_numpy(rows, columns):
    samples, plan = noise(rows * columns), plan_large_fft(rows, columns)
    large_fft(plan, samples.view(np.float32))
    cvecs = plan.spectrum.ravel()[plan.places[:, None] + np.arange(16)]
    bins = (cvecs[:, :8] + 1j * cvecs[:, 8:]).ravel()
    assert error_db(bins, np.fft.fft(samples.astype(complex))) < -125
