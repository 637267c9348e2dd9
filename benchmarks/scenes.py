"""Simulated bands with a label for each transmitter, on which `labelled.py` judges the `Scanner`.

The noise has unit power. A transmitter's SNR is its power over the noise in its nominal width.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import fft, ndimage

RATE, SECONDS = 384_000, 2.0

Wave = NDArray[Any]


class Label(NamedTuple):
    name: str
    frequency: float
    width: float
    start: float
    end: float


def gaussian(rng: Generator, length: int) -> Wave:
    return rng.standard_normal(2 * length, np.float32).view(np.complex64) * np.float32(0.5**0.5)


def band_limited(rng: Generator, length: int, low: float, high: float) -> Wave:
    """Noise of unit power between these frequencies."""
    size = fft.next_fast_len(length)
    hertz = fft.fftfreq(size, 1 / RATE)
    wave = fft.ifft(gaussian(rng, size) * ((hertz >= low) & (hertz <= high)))[:length]
    return wave / np.sqrt(np.mean(abs(wave) ** 2))


def speech(rng: Generator, length: int) -> Wave:
    """Syllables and pauses after a silence, with peaks of 1."""
    time = np.arange(length) / RATE
    loudness = np.maximum(np.sin(2 * np.pi * rng.uniform(1.5, 4) * time + rng.uniform(0, 6)), -0.3)
    sound = band_limited(rng, length, 300, 900).real + band_limited(rng, length, 900, 3000).real / 2
    return np.clip(sound * (loudness + 0.3) / 2, -1, 1) * (time > rng.uniform(0, 0.7))


def keyed(symbols: Wave, baud: float, length: int, rise: float = 0.3) -> Wave:
    """The symbols in turn, with transitions of `rise` symbols."""
    steps = symbols[(np.arange(length) * baud / RATE).astype(int)]
    return ndimage.uniform_filter1d(steps, max(round(rise * RATE / baud), 1))


def data(rng: Generator, baud: float, length: int, levels: int = 2, preamble: int = 0) -> Wave:
    symbols = rng.choice(np.linspace(-1, 1, levels), int(length * baud / RATE) + 1)
    symbols[:preamble] = (-1.0) ** np.arange(len(symbols[:preamble]))
    return symbols


def fm(hertz: Wave, rate: float = RATE) -> Wave:
    phase = (2 * np.pi * (np.cumsum(hertz / rate) % 1)).astype(np.float32)
    return np.cos(phase) + 1j * np.sin(phase)


def fsk(baud: float, deviation: float, rise: float = 0.3, **more: int) -> "Modulator":
    return lambda rng, n: fm(deviation * keyed(data(rng, baud, n, **more), baud, n, rise))


def afsk(rng: Generator, length: int) -> Wave:
    tones = 1700 + 500 * keyed(data(rng, 1200, length), 1200, length, 0)
    return fm(3000 * fm(tones).real * (np.arange(length) > 0.1 * RATE))


def ook(rng: Generator, length: int) -> Wave:
    """Pulse-width modulation at 1000 pulses a second."""
    bits = data(rng, 1000, length) > 0
    return keyed(
        np.column_stack([bits | True, bits, bits & False]).ravel() * 1.4, 3000, length, 0.1
    )


def morse(rng: Generator, length: int) -> Wave:
    marks = np.repeat(np.arange(200) % 2 == 0, rng.choice([1, 1, 3], 200))
    return keyed(marks * 1.0, 20, length, 0.1)


def qpsk(rng: Generator, length: int) -> Wave:
    """At 16 kbaud, with a roll-off of 0.35."""
    size = 24 * fft.next_fast_len(length // 24 + 1)
    spectrum = np.tile(fft.fft(1j ** rng.integers(0, 4, size // 24)), 24)
    edge = np.clip((abs(fft.fftfreq(size, 1 / 24)) - 0.325) / 0.35, 0, 1)
    return 24 * fft.ifft(spectrum * np.cos(np.pi / 2 * edge))[:length]


def ofdm(rng: Generator, length: int) -> Wave:
    """100 kHz wide, with an echo that cuts notches into it."""
    wave = band_limited(rng, length, -50e3, 50e3)
    return 0.85 * (wave + rng.uniform(0.3, 0.65) * np.roll(wave, rng.integers(8, 40)))


def cellular(rng: Generator, length: int) -> Wave:
    """Pilots across 96 kHz, between which traffic comes and goes."""
    pilots = sum(
        fm(np.full(RATE // 10, f)) * 1j ** rng.uniform(0, 4) for f in range(-48000, 48001, 6000)
    )
    load = keyed((rng.random(int(length * 500 / RATE) + 1) < 0.2) * 1.0, 500, length)
    return (np.resize(pilots, length) / 5 + band_limited(rng, length, -48e3, 48e3) / 2) * (
        0.5 + load
    )


def broadcast(rng: Generator, length: int) -> Wave:
    """A third as wide as FM broadcast, with its pilot."""
    return fm(25e3 * speech(rng, length) + 2250 * fm(np.full(length, 6333.0)).real)


def drifting(rng: Generator, length: int) -> Wave:
    return fsk(4800, 2400)(rng, length) * fm(np.linspace(-4e3, 4e3, length))


Modulator = Callable[[Generator, int], Wave]
KINDS: dict[str, tuple[float, Modulator]] = {
    "NFM": (11e3, lambda rng, n: fm(2500 * speech(rng, n))),
    "25 kHz FM": (16e3, lambda rng, n: fm(5000 * speech(rng, n))),
    "FM tone": (14e3, lambda rng, n: fm(3500 * fm(np.full(n, rng.uniform(1e3, 3.4e3))).real)),
    "AM": (7e3, lambda rng, n: 1 + 0.9 * speech(rng, n)),
    "APRS": (11e3, afsk),
    "pager": (14e3, fsk(1200, 4500, preamble=576)),
    "fast pager": (15e3, fsk(2400, 4500, preamble=576)),
    "4-FSK": (9e3, fsk(4800, 1944, 1, levels=4)),
    "wide 4-FSK": (15e3, fsk(1600, 4800, levels=4, preamble=64)),
    "wide FSK": (60e3, fsk(4000, 25e3, 0.1, preamble=32)),
    "slow FSK": (24e3, fsk(75, 10e3, 0.02)),
    "GMSK": (12e3, fsk(9600, 2400, 1, preamble=24)),
    "OOK": (12e3, ook),
    "Morse": (2e3, morse),
    "BPSK": (16e3, lambda rng, n: keyed(data(rng, 8000, n), 8000, n, 0.25)),
    "QPSK": (21e3, qpsk),
    "drifting FSK": (18e3, drifting),
    "OFDM": (100e3, ofdm),
    "cellular": (98e3, cellular),
    "broadcast": (66e3, broadcast),
}
"""The nominal width of each, and its samples at about unit power."""
WIDE = ["OFDM", "cellular", "broadcast", "wide FSK"]
NARROW = [name for name in KINDS if name not in WIDE]


@dataclass
class Scene:
    rng: Generator
    rate: float = RATE
    seconds: float = SECONDS
    resolution: float = 750
    labels: list[Label] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.samples = gaussian(self.rng, round(self.rate * self.seconds))

    def send(self, kind: str, frequency: float, snr: float, start: float, seconds: float) -> None:
        width, modulate = KINDS[kind]
        end = min(start + seconds, self.seconds)
        wave = modulate(self.rng, round((end - start) * RATE))
        self.add(Label(kind, frequency, width, start, end), snr, wave)

    def add(self, label: Label, snr: float, wave: Wave) -> None:
        """Each transmitter ramps up in 1 ms, and fades: a weaker path has a Doppler shift."""
        span = self.samples[round(label.start * self.rate) :][: len(wave)]
        time = np.arange(len(span)) / self.rate
        ramp = np.minimum(np.minimum(time, time[::-1]) / 1e-3, 1)
        doppler = self.rng.uniform(-10, 10) * self.rate / RATE
        fading = 1 + self.rng.uniform(0, 0.5) * fm(np.full(len(span), doppler), self.rate)
        carrier = fm(np.full(len(span), label.frequency), self.rate)
        amplitude = (10 ** (snr / 10) * label.width / self.rate) ** 0.5
        span += amplitude * ramp * fading * carrier * wave[: len(span)]
        self.labels.append(label)

    def fill(self, kinds: list[str], timing: Callable[[], tuple[float, float]]) -> "Scene":
        """Transmitters of these kinds from the left, at 8 to 40 dB, as many as fit."""
        edge = -0.46 * RATE
        for kind in kinds:
            width = KINDS[kind][0]
            center = edge + self.rng.uniform(4e3, 20e3) + 0.7 * width
            center += 8e3 * (abs(center) < 4e3)  # A carrier there is taken for the DC offset.
            if (edge := center + 0.7 * width) < 0.48 * RATE:
                self.send(kind, center, self.rng.uniform(8, 40), *timing())
        return self


def mixed(rng: Generator) -> Scene:
    kinds = list(rng.choice(NARROW, 12))
    return Scene(rng).fill(kinds, lambda: (max(rng.uniform(-0.5, 1.4), 0), rng.uniform(0.3, 2.5)))


def wide(rng: Generator) -> Scene:
    kinds = [rng.choice(choices) for choices in (WIDE, NARROW, WIDE, NARROW, NARROW)]
    return Scene(rng).fill(kinds, lambda: (max(rng.uniform(-1, 0.5), 0), rng.uniform(1, 3)))


def bursts(rng: Generator) -> Scene:
    kinds = list(rng.choice(["OOK", "wide FSK", "GMSK", "BPSK", "QPSK", "4-FSK"], 10))
    return Scene(rng).fill(kinds, lambda: (rng.uniform(0, 1.8), 10 ** rng.uniform(-2.3, -1)))


def pagers(rng: Generator) -> Scene:
    """Their preambles overlap."""
    kinds = list(rng.choice(["pager", "pager", "fast pager"], 5))
    return Scene(rng).fill(kinds, lambda: (rng.uniform(0.2, 0.6), 1.0))


def raster(rng: Generator) -> Scene:
    """Stations of one kind on adjacent channels, within 20 dB of each other."""
    steps = {"NFM": 12.5e3, "4-FSK": 12.5e3, "AM": 9e3, "QPSK": 25e3, "pager": 25e3}
    scene, kind, least = Scene(rng), rng.choice(list(steps)), rng.uniform(8, 25)
    for place in range(-4, 4):
        start = max(rng.uniform(-1.5, 0.8), 0)
        scene.send(kind, (place + 0.5) * steps[kind], least + rng.uniform(0, 20), start, SECONDS)
    return scene


def slots(rng: Generator) -> Scene:
    """Stations that start and end together."""
    kinds = list(rng.choice(["GMSK", "4-FSK", "QPSK"], 8))
    timing = rng.uniform(0.1, 1), rng.choice([0.027, 0.06, 0.12, 0.5])
    return Scene(rng).fill(kinds, lambda: timing)


def ft8(rng: Generator) -> Scene:
    """Twenty stations of 8-FSK in 2.8 kHz, in one slot."""
    scene = Scene(rng, rate=12_000, seconds=15, resolution=6)
    for frequency in 200 + np.cumsum(rng.uniform(70, 200, 20)):
        tones = ndimage.uniform_filter1d(6.25 * (rng.integers(0, 8, 79) - 3.5).repeat(1920), 400)
        start = rng.normal(0.7, 0.1)
        label = Label("FT8", frequency, 50, start, start + 12.64)
        scene.add(label, rng.uniform(3, 35), fm(tones, scene.rate))
    return scene


def cheap_radio(rng: Generator) -> Scene:
    """With spurs, a DC offset, I/Q imbalance, a drooping passband and 8 bits. None has a label."""
    scene = Scene(rng)
    kinds = list(rng.choice(NARROW, 4))
    scene.fill(kinds, lambda: (rng.uniform(0.1, 1), rng.uniform(0.3, 1)))
    band = scene.samples
    for frequency in rng.uniform(5e3, 30e3), rng.uniform(-3e3, -1e3) + 0.48 * RATE:
        band += rng.uniform(0.1, 1) * fm(np.full(len(band), frequency))
    band = band + 10 ** (rng.uniform(-35, -22) / 20) * 1j ** rng.uniform(0, 4) * band.conj()
    band = 3 * (band + 0.15 * (np.roll(band, 1) + np.roll(band, -1)) + 0.5).astype(np.complex64)
    scene.samples = np.clip(np.round(band.view(np.float32)), -128, 127).view(np.complex64)
    return scene


FAMILIES = [mixed, wide, bursts, pagers, raster, slots, ft8, cheap_radio]
