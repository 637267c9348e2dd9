"""Test signals, and measurements in float64."""

import numpy as np


def noise(shape, *, real=False, seed=0):
    """White noise of unit power."""
    rng = np.random.default_rng(seed)
    if real:
        return rng.standard_normal(shape).astype(np.float32)
    pairs = rng.standard_normal(shape) + 1j * rng.standard_normal(shape)
    return (pairs / np.sqrt(2)).astype(np.complex64)


def tone(frequency, length, *, rate=1.0, real=False):
    wave = np.exp(2j * np.pi * frequency / rate * np.arange(length))
    return wave.real.astype(np.float32) if real else wave.astype(np.complex64)


def level_db(samples):
    """The mean power along the last axis."""
    return 10 * np.log10(np.mean(np.abs(samples.astype(complex)) ** 2, axis=-1) + 1e-40)


def error_db(got, wanted):
    """The power of the difference, against that of `wanted`."""
    assert got.shape == wanted.shape
    return level_db((got - wanted).ravel()) - level_db(wanted.ravel())


def frequency(samples, rate=1.0):
    """The frequency of a complex tone."""
    samples = samples.astype(complex)
    return np.angle(np.vdot(samples[:-1], samples[1:])) * rate / (2 * np.pi)


def through(allpass, samples):
    """An all-pass cascade along the last axis, the slow and plain way."""
    from scipy.signal import lfilter

    samples = samples.astype(complex if np.iscomplexobj(samples) else float)
    for section in allpass.sections:
        samples = lfilter(np.conj(section[::-1]), section, samples)
    return samples * allpass.gain


def thermometer(identity, tenths, rate):
    """The keying of a Nexus sensor: 36 bits in the gaps between pulses, sent twelve times."""
    bits = f"{identity:08b}1000{tenths:012b}1111{50:08b}"
    gaps = [4 if bit == "1" else 2 for bit in bits] + [8]
    slots = np.concatenate([[1] + [0] * gap for gap in gaps * 12])
    return np.repeat(np.pad(slots, (100, 2500 - len(slots))), round(500e-6 * rate))
