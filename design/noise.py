"""The noise that float32 arithmetic adds to every channel of a bank with clean edges.

Each value that a section rounds adds white noise in proportion to its size, and the section's
poles amplify that. It is loudest for a tone beside a sharp pole, where the states are largest.

The designer counts three times the level that it expects for the worst full-scale tone. The most
that was measured is 2.6 times.
"""

import numpy as np

from .allpass import DELAY, Allpass, Reals
from .mpath import MPath, band_grid
from .pair import AllpassPair

ROUNDING = 2.6e-8
"""The RMS error of a rounding, relative to the value. Fitted to the kernel's output."""
HEADROOM = 3
"""The factor by which the noise may exceed its expected level.

A real input adds 3 dB, the place of the values between two powers of two up to 3 dB, and a periodic
tone makes periodic errors, which can fall on a pole. The most that was measured is 8.3 dB.
"""
ROUND_OFF = 1e-7
"""What float32 arithmetic may add to an alias of a full-scale tone, away from sharp poles."""
MARGIN = 0.05
"""In dB, for a peak between the frequencies that are checked."""
SAMPLED_PATHS = 16


def noise_level(prototype: MPath, lowpass: AllpassPair) -> float:
    """The expected RMS level in any channel, for the worst tone of amplitude 1."""
    frequency = band_grid(0.5, 2000)
    spans = 2 * np.gradient(frequency)
    passed = spans * abs(lowpass.response(frequency)) ** 2
    count = len(prototype.paths)
    paths = prototype.paths[:: -(-count // SAMPLED_PATHS)]
    of_paths = np.mean([_power(path, frequency, passed) for path in paths], axis=0)
    of_lowpass = sum(_power(branch, frequency, spans) for branch in (lowpass.first, lowpass.second))
    # The branches are halved, and the DFT averages the paths' independent noise.
    return ROUNDING * float(np.sqrt((of_paths + of_lowpass / 4).max() / count))


def allpass_noise(allpass: Allpass) -> float:
    """The expected RMS level at the output of one all-pass, for the worst tone of amplitude 1."""
    frequency = band_grid(0.5, 2000)
    return ROUNDING * float(np.sqrt(_power(allpass, frequency, 2 * np.gradient(frequency)).max()))


def edge_spur(prototype: MPath) -> float:
    """A bound on the spur at a channel's edge where no low-pass follows, for a periodic tone.

    The rounding errors are then periodic too, and a harmonic falls on the poles near z = -1.
    """
    gains = [1 / np.polyval(s[::-1], -1) for path in prototype.paths for s in path.sections]
    return (HEADROOM + 1) * ROUNDING * float(np.linalg.norm(gains)) / len(prototype.paths)


def _power(allpass: Allpass, frequency: Reals, weights: Reals) -> Reals:
    """The output noise power for an input tone at each frequency, under a spectral weighting."""
    delay, power = np.exp(-2j * np.pi * frequency), np.zeros_like(frequency)
    for section in allpass.sections:
        if section == DELAY:
            continue
        denominator, last = np.polyval(section[::-1], delay), section[-1]
        y = np.polyval(section, delay) / denominator
        values = [y, 1 - last * y]
        if len(section) == 3:
            values += [y - last, section[1] * (1 - y)]
        power += (weights @ abs(denominator) ** -2) * (abs(np.array(values)) ** 2).sum(axis=0)
    return power
