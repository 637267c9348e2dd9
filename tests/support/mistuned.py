"""A band as a dongle gives it: off frequency, with noise, a DC offset and spurs."""

import numpy as np
from scipy import signal

from support.signals import noise, tone

RATE, CENTER, WIDTH = 96_000, 155e6, 12.5e3
PER_PPM = 1e-6 * CENTER
SPURS = (-41_300, 3_100, 21_700)


def modulated(kind, length, seed=0):
    """Speech in `am` or `nfm`, or 1200 baud `fsk`, with a carrier of amplitude 1."""
    if kind == "fsk":
        bits = np.random.default_rng(seed).choice([-1.0, 1.0], length // 80 + 1)
        sound = signal.lfilter(np.hanning(41) / 20, 1, np.repeat(bits, 80))[:length]
    else:
        speech = signal.butter(3, [300, 2700], "band", fs=RATE, output="sos")
        sound = signal.sosfilt(speech, noise(length, real=True, seed=seed))
        sound = (sound / sound.std() / 2.5).clip(-1, 1)
    return 1 + 0.8 * sound if kind == "am" else np.exp(2j * np.pi * 2500 / RATE * np.cumsum(sound))


def band(seconds, calls, ppm=0.0, *, kind="nfm", snr=25, spurs=SPURS, seed=0):
    """Each call is (offset, start, end). `ppm` may be a pair, for the start and the end."""
    length = round(seconds * RATE)
    air = np.zeros(length, complex)
    for n, (offset, start, end) in enumerate(calls):
        part = air[round(start * RATE) : round(end * RATE)]
        part += modulated(kind, len(part), seed + n) * tone(offset, len(part), rate=RATE)
    error = PER_PPM * np.linspace(*np.resize(ppm, 2), length)
    air *= 10 ** (snr / 20) * (WIDTH / RATE) ** 0.5 * np.exp(-2j * np.pi * np.cumsum(error) / RATE)
    air += noise(length, seed=seed + 100) + 2 + sum(0.3 * tone(f, length, rate=RATE) for f in spurs)
    return (1e-3 * air).astype(np.complex64)


def channels(*offsets, width=WIDTH):
    return [(CENTER + offset, width) for offset in offsets]


def in_turn(*offsets, seconds=1.0):
    return [
        (offset, 0.5 + n * seconds, 0.4 + (n + 1) * seconds) for n, offset in enumerate(offsets)
    ]
