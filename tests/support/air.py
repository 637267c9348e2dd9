"""A simulated band: noise of unit power, and signals given by their SNR in a width."""

import numpy as np

from support.signals import noise, tone

RATE = 600_000


def air(seconds, *signals, seed=0):
    """Each signal is (offset, start in seconds, samples)."""
    band = noise(round(seconds * RATE), seed=seed)
    for offset, start, samples in signals:
        band[round(start * RATE) :][: len(samples)] += samples * tone(
            offset, len(samples), rate=RATE
        )
    return band


def amplitude(snr, width):
    return (10 ** (snr / 10) * width / RATE) ** 0.5


def flat(seconds, width, seed=1):
    """Noise of unit power in this width."""
    length = round(seconds * RATE)
    spectrum = noise(length, seed=seed) * (abs(np.fft.fftfreq(length, 1 / RATE)) < width / 2)
    return np.fft.ifft(spectrum, norm="ortho") * (RATE / width) ** 0.5


def fm(sound, deviation):
    return np.exp(2j * np.pi * deviation / RATE * np.cumsum(sound))


def voice(seconds, snr, seed=1):
    """Narrowband FM."""
    return amplitude(snr, 10e3) * fm(flat(seconds, 6e3, seed).real / 1.8, 2500)


def bits(seconds, baud, seed=1):
    values = np.random.default_rng(seed).integers(0, 2, round(seconds * baud) + 1)
    return values[(np.arange(round(seconds * RATE)) * baud / RATE).astype(int)]
