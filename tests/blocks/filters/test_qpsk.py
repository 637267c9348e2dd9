"""What the delay equaliser does for QPSK. `pytest -s` prints the figures for the manual."""

import numpy as np
from scipy.optimize import minimize_scalar

from phasebank.blocks import Channelizer
from phasebank.blocks.filters.filter import AllpassFilter
from phasebank.design.toolbox.delay import design_delay_equalizer

CHANNELS, SYMBOLS, PERIOD = 16, 3000, 5000
SPECTRUM = np.fft.fft(1j ** np.random.default_rng(0).integers(4, size=SYMBOLS))


def shaping(length):
    """The bins of one period, and a root-raised-cosine of roll-off 1/3: 0.8 spacings wide."""
    bins = np.fft.fftfreq(length, 1 / length).round().astype(int)
    return bins, np.cos(np.pi / 2 * np.clip(3 * abs(bins) / SYMBOLS - 1, 0, 1))


def evm_and_delay(channel):
    """In per cent and samples, after a matched filter, with the best timing, gain and phase."""
    bins, pulse = shaping(PERIOD)
    matched = np.fft.fft(channel[-PERIOD:].astype(complex)) * pulse

    def evm(delay):
        got = np.zeros(SYMBOLS, complex)
        np.add.at(got, bins % SYMBOLS, matched * np.exp(2j * np.pi * bins * delay / PERIOD))
        alike = abs(np.vdot(got, SPECTRUM)) / np.linalg.norm(got) / np.linalg.norm(SPECTRUM)
        return 100 * np.sqrt(1 - alike**2)

    near = min(np.arange(0, 60, 0.5), key=evm)
    best = minimize_scalar(evm, bounds=(near - 0.5, near + 0.5))
    return best.fun, best.x


def test_the_equaliser_brings_a_channel_near_to_linear_phase():
    bins, pulse = shaping(PERIOD * CHANNELS)
    band = np.tile(np.fft.ifft(SPECTRUM[bins % SYMBOLS] * pulse), 2)
    nonlinear, linear = Channelizer(CHANNELS), Channelizer(CHANNELS, phase="linear")
    plain = nonlinear(band)[0]
    results = {
        "nonlinear": evm_and_delay(plain),
        "equalised": evm_and_delay(AllpassFilter(design_delay_equalizer(nonlinear.design))(plain)),
        "linear": evm_and_delay(linear(band)[0]),
    }
    for name, (evm, delay) in results.items():
        print(f"{name}: EVM {evm:.2f} %, delay {delay:.1f} samples")
    assert results["equalised"][0] < min(1, results["nonlinear"][0] / 5)
    assert results["linear"][0] < 1
