"""The papers' formulas, evaluated the slow way from bare coefficients."""

import numpy as np


def allpass_gain(allpass, frequency, dtype=complex):
    delay = np.exp(-2j * np.pi * np.asarray(frequency))
    gain = allpass.gain * np.ones_like(delay)
    for section in allpass.sections:
        held = np.array(section, dtype).astype(complex)
        gain *= np.polyval(held.conj(), delay) / np.polyval(held[::-1], delay)
    return gain


def zone_levels(prototype, lowpass=None, points=3001):
    """Offsets from 0 to 0.5 spacings, and the dB there in each zone, with float32 coefficients."""
    offsets, count = np.linspace(0, 0.5, points), len(prototype.paths)
    offsets = np.sort(np.append(offsets, prototype.passband / 2))
    arms = [
        allpass_gain(path, offsets, np.float32) * np.exp(-2j * np.pi * offsets * n / count)
        for n, path in enumerate(prototype.paths)
    ]
    gain = np.fft.fft(arms, axis=0) / count
    if lowpass:
        gain *= (
            sum(allpass_gain(a, offsets, np.float32) for a in (lowpass.first, lowpass.second)) / 2
        )
    return offsets, 20 * np.log10(abs(gain) + 1e-20)


def measured_mask(prototype, lowpass=None, points=3001):
    """The ripple and the attenuation; with a low-pass the ghosts count too."""
    offsets, levels = zone_levels(prototype, lowpass, points)
    inside = offsets <= prototype.passband / 2
    worst = levels[1:, inside].max()
    if lowpass:
        worst = max(worst, levels[1:-1].max())
    return abs(levels[0, inside]).max(), -worst
