"""A made-up band with a different signal in each channel."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath

from ...blocks.core.stream import Samples
from ...design.allpass import Reals
from .messages import pocsag_bits, voice

CENTER, SPACING, SECONDS = 433.92e6, 25e3, 1.0
_NOISE_DB, _SCROLL_SECONDS = -88, 8
_TIME = np.arange(round(SPACING * SECONDS)) / SPACING


class DemoSignal(NamedTuple):
    name: str
    level: float
    """Its peak, in dBFS."""
    make: Callable[[], Samples]
    """The signal at the channels' rate."""
    shows: Literal["amplitude", "frequency", "spectrum"]
    """What makes it recognisable."""
    mode: str = "nfm"
    """The demodulator that makes it audible."""


def _keyed(pattern: str, start: float, stop: float, edge: int = 75) -> Reals:
    """1 for each # and 0 for each other letter, with transitions of `edge` samples."""
    place = np.floor((_TIME - start) / (stop - start) * len(pattern)).astype(int) + 1
    keys = np.array([letter == "#" for letter in f" {pattern} "])[place.clip(0, len(pattern) + 1)]
    window = np.hanning(edge)
    return np.convolve(keys, window / window.sum(), "same")


def _frequency_modulated(hertz: Reals) -> Samples:
    return np.asarray(np.exp(2j * np.pi * np.cumsum(hertz) / SPACING))


def _morse() -> Samples:
    return _keyed("###.#.###.#...###.###.#.###", 0.05, 0.95)


def _siren() -> Samples:
    return _frequency_modulated(7000 * np.sin(2 * np.pi * (3 * _TIME + 4 * _TIME**2))) * _keyed(
        "#", 0.01, 0.99
    )


def _pager() -> Samples:
    """POCSAG at 1200 baud, in which a 1 is 4.5 kHz below the carrier."""
    pattern = "".join(".#"[bit] for bit in pocsag_bits(1234560, "Hello from phasebank"))
    start, stop = 0.03, 0.03 + len(pattern) / 1200
    bits = _keyed(pattern, start, stop, edge=15)
    return _frequency_modulated(9000 * (0.5 - bits)) * _keyed("#", start - 0.005, stop + 0.01)


def _voice() -> Samples:
    return np.asarray((1 + 0.9 * voice(_TIME)) / 1.9 * _keyed("#", 0.01, 0.99))


def _beacon() -> Samples:
    return _keyed("#...#...#...#...#", 0.08, 0.92)


def _sweep() -> Samples:
    return _frequency_modulated(16000 * (5 * _TIME % 1 - 0.5)) * _keyed(".########." * 5, 0, 1)


def _remote() -> Samples:
    return _keyed("#.#.#.#.##.#.##.##.#.##........." * 2, 0.1, 1.0)


def _painting(seconds: float = SECONDS) -> Samples:
    """A tone for each row of pixels of a word, which then stands in the spectrum."""
    word = TextPath((0, 0), "phasebank", size=1, prop=FontProperties("DejaVu Sans:bold"))
    box = word.get_extents()
    heights, times = np.linspace(0, 1, 44), np.linspace(-0.15, 1.15, 500)
    x, y = np.meshgrid(box.x0 + box.width * times, box.y0 + box.height * heights)
    ink = np.zeros(x.size, bool)
    for outline in word.to_polygons():
        ink ^= Path(outline).contains_points(np.c_[x.ravel(), y.ravel()])
    rng, edge = np.random.default_rng(1), np.hanning(100)
    time = np.arange(round(SPACING * seconds)) / SPACING
    wave = np.zeros(len(time), complex)
    for height, row in zip(heights, ink.reshape(x.shape), strict=True):
        keys = np.convolve(np.interp(time, np.linspace(0, seconds, len(row)), row), edge, "same")
        wave += keys * np.exp(2j * np.pi * (17000 * (height - 0.5) * time + rng.random()))
    return np.asarray(wave / abs(wave).max())


SIGNALS = (
    DemoSignal("Morse: CQ", -35, _morse, "amplitude", "cw"),
    DemoSignal("FM siren", -25, _siren, "frequency", "usb"),
    DemoSignal("FSK pager", -40, _pager, "frequency", "fm"),
    DemoSignal("Weak beacon", -70, _beacon, "amplitude", "cw"),
    DemoSignal("Strong AM", -5, _voice, "amplitude", "am"),
    DemoSignal("Empty: no aliases", -np.inf, lambda: 0 * _TIME, "amplitude"),
    DemoSignal("Radar sweep", -30, _sweep, "frequency", "usb"),
    DemoSignal("Key fob", -50, _remote, "amplitude", "cw"),
    DemoSignal("Spectrum art", -20, _painting, "spectrum", "usb"),
)
"""From the highest frequency to the lowest."""

RATE = SPACING * len(SIGNALS)


def busy_band(signals: Sequence[DemoSignal] = SIGNALS) -> Samples:
    """The signals side by side, over a little noise."""
    spectra = [np.fft.fft(10 ** (s.level / 20) * s.make(), norm="forward") for s in signals]
    whole = np.fft.ifftshift(np.fft.fftshift(spectra[::-1], axes=1).ravel())
    band = np.fft.ifft(whole, norm="forward")
    noise = np.random.default_rng(0).standard_normal(2 * len(band)).view(complex) / np.sqrt(2)
    return np.asarray(band + 10 ** (_NOISE_DB / 20) * noise, np.complex64)


def waterfall_band() -> Samples:
    """Some seconds of the same, with a word that reads downwards as a waterfall scrolls."""
    *others, art = SIGNALS
    band = np.tile(busy_band([*others, art._replace(level=-np.inf)]), _SCROLL_SECONDS)
    # The newest row is at the top, so time is reversed. The conjugate keeps the frequencies.
    word = 10 ** (art.level / 20) * _painting(_SCROLL_SECONDS)[::-1].conj()
    spectrum = np.zeros(len(band), complex)
    spectrum[: len(word)] = np.fft.fftshift(np.fft.fft(word, norm="forward"))
    return np.asarray(band + np.fft.ifft(np.fft.ifftshift(spectrum), norm="forward"), np.complex64)
