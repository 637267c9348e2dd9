"""One channel with the flaws of real air, and the blocks that receive it.

An SNR is in 12.5 kHz, over `hiss`.
"""

from typing import NamedTuple

import numpy as np
from scipy import signal

from phasebank.blocks import Burst, Chain, Chunk, Demodulator, Extractor, Squelch, Stream
from phasebank.testing import run_block
from support.signals import noise

RATE, NOISE = 64_000, 0.01
D023 = 0x763813
"""The published word of the DCS code 023."""


class Call(NamedTuple):
    start: float
    audio: np.ndarray
    burst: Burst

    @property
    def sounding(self):
        """The seconds that are not muted."""
        return np.count_nonzero(self.audio) / 48_000


def clock(seconds):
    return np.arange(round(seconds * RATE)) / RATE


def hiss(t, seed=0):
    return NOISE * noise(len(t), seed=seed)


def amplitude(snr):
    return NOISE * (12_500 / RATE) ** 0.5 * 10 ** (snr / 20)


def sine(t, hertz):
    return np.sin(2 * np.pi * hertz * t)


def carrier(t, hertz):
    return np.exp(2j * np.pi * hertz * t)


def fm(hertz):
    return np.exp(2j * np.pi * np.cumsum(hertz) / RATE)


def keyed(t, start, end):
    return np.clip((t - start) / 2e-3, 0, 1) * np.clip((end - t) / 2e-3, 0, 1)


def speech(t, seed=1):
    """Noise from 300 to 2700 Hz in syllables, with peaks near 1."""
    band = signal.butter(6, [300, 2700], "band", fs=RATE, output="sos")
    sound = signal.sosfilt(band, noise(len(t), seed=seed, real=True))
    return sound / sound.std() / 3 * (0.55 + 0.45 * sine(t, 3.1))


def rayleigh(t, doppler, seed=0):
    """Clarke's model, with a mean power of 1."""
    coarse, paths = t[::16], np.random.default_rng(seed).uniform(0, 2 * np.pi, (16, 2))
    gain = sum(carrier(coarse, doppler * np.cos(a)) * np.exp(1j * phase) for a, phase in paths)
    return np.interp(t, coarse, gain / 4)


def dcs(t, word):
    levels = 2.0 * (word >> (t * 134.4).astype(int) % 23 & 1) - 1
    return signal.sosfilt(signal.bessel(4, 270, fs=RATE, output="sos"), levels)


def squelch(threshold, mode):
    """As a `Receiver` sets it."""
    attack = 0.02 * (mode != "fm")
    return Squelch(threshold, mode=mode, tail=0.5, attack=attack, mute=True, mark_ends=True)


def receive(samples, *blocks, width=12.5e3, size=16_384, first=0):
    """The calls that these blocks make of the channel, from the sample `first` on."""
    samples = samples.astype(np.complex64)
    chunks = [
        Chunk(samples[i : i + size], i, Stream(RATE)) for i in range(first, len(samples), size)
    ]
    calls, end = [], None
    for chunk in run_block(Chain(Extractor([(0, width)], phase="linear"), *blocks), chunks):
        if chunk.samples.size:
            if chunk.index != end:
                calls.append([chunk.index / chunk.stream.rate, [], None])
            calls[-1][1].append(chunk.samples[0])
            calls[-1][2], end = chunk.burst, chunk.end
    return [Call(start, np.hstack(parts), burst) for start, parts, burst in calls]


def listen(samples, mode, *, width=12.5e3, **options):
    return receive(samples, Demodulator(mode, **options), width=width)[0].audio


def part(audio, start, end):
    return audio[round(48_000 * start) : round(48_000 * end)]


def line(audio, hertz):
    window = np.hanning(len(audio))
    turn = np.exp(-2j * np.pi * hertz / 48_000 * np.arange(len(audio)))
    return 2 * abs(turn @ (audio * window)) / window.sum()


def sinad(audio, hertz=1000):
    """In dB, flat from 300 to 3000 Hz."""
    power = abs(np.fft.rfft(audio * np.kaiser(len(audio), 14))) ** 2
    bins = np.fft.rfftfreq(len(audio), 1 / 48_000)
    inside = (bins >= 300) & (bins <= 3000)
    return 10 * np.log10(
        power[inside].sum() / power[inside & (abs(bins - hertz) > 6 * bins[1])].sum()
    )
