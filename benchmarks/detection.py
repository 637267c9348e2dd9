"""How often the `Scanner` is wrong: false alarms in noise, and the detection rate against SNR.

An argument gives the seconds of noise, in place of an hour.

Each recording lasts 0.5 s and holds ten signals about 89 kHz apart, at random times and offsets.
One is found if an entry lies within half its width of it and overlaps it in time. The FSK has a
shift equal to its baud rate. The noise has a DC offset 6 dB below its total power.
"""

import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from measure import print_table
from numpy.typing import NDArray

from phasebank.blocks import Scanner

RATE, TRIALS = 1_000_000, 100
LENGTH = RATE // 2
TIME = np.arange(LENGTH) / RATE
SNRS = (-6, -4, -2, 0, 2, 4, 6, 8, 10, 12)
PLACES = np.linspace(-400e3, 400e3, 10)
"""A recording holds a trial near each of these frequencies."""
rng = np.random.default_rng(0)

Wave = NDArray[Any]


def noise(length: int) -> Wave:
    return rng.standard_normal(2 * length, np.float32).view(np.complex64) * np.float32(0.5**0.5)


def false_alarms(seconds: int) -> Iterator[list[object]]:
    scanner = Scanner(rate=RATE)
    for _ in range(10 * seconds):
        scanner(noise(RATE // 10) + np.float32(0.5))
    scanner.flush()
    yield [seconds, len(scanner.signals), sum(len(signal.bursts) for signal in scanner.signals)]


def flat(width: float) -> Wave:
    spectrum = noise(LENGTH) * (abs(np.fft.fftfreq(LENGTH, 1 / RATE)) < width / 2)
    return np.fft.ifft(spectrum, norm="ortho") * (RATE / width) ** 0.5


def fsk(seconds: float, baud: float) -> Wave:
    """With a shift equal to its baud rate."""
    bits = rng.choice([-1, 1], round(seconds * baud)).repeat(round(RATE / baud))
    return np.exp(1j * np.pi * baud / RATE * np.cumsum(bits))


SIGNALS: dict[str, tuple[float, Callable[[], Wave]]] = {
    "steady carrier, in 1.5 kHz": (1.5e3, lambda: np.ones(LENGTH)),
    "steady flat spectrum, 10 kHz": (10e3, lambda: flat(10e3)),
    "20 ms of FSK, 10 kHz": (10e3, lambda: fsk(0.02, 5e3)),
    "1 ms of FSK, 40 kHz": (40e3, lambda: fsk(0.001, 20e3)),
    "1 ms of carrier, in 10 kHz": (10e3, lambda: np.ones(RATE // 1000)),
}
"""The width in which the noise is counted, and the signal at unit power."""


def detections(width: float, make: Callable[[], Wave]) -> list[int]:
    """For each SNR, the trials with an entry at the signal's frequency and time."""
    found = np.zeros(len(SNRS), int)
    for _ in range(TRIALS // len(PLACES)):
        air, sent = np.zeros(LENGTH, np.complex64), []
        for hertz in PLACES + rng.uniform(-5e3, 5e3, len(PLACES)):
            wave = make()
            start = rng.integers(LENGTH - len(wave) + 1)
            air[start:][: len(wave)] += wave * np.exp(2j * np.pi * hertz * TIME[: len(wave)])
            sent.append((hertz, start / RATE, (start + len(wave)) / RATE))
        floor = noise(LENGTH)
        for column, snr in enumerate(SNRS):
            scanner = Scanner(rate=RATE)
            scanner(floor + (10 ** (snr / 10) * width / RATE) ** 0.5 * air)
            scanner.flush()
            bursts = [(s.frequency, *burst) for s in scanner.signals for burst in s.bursts]
            found[column] += sum(
                any(abs(f - hertz) < width / 2 and a < end and z > start for f, a, z in bursts)
                for hertz, start, end in sent
            )
    return found.tolist()


def main() -> None:
    print_table(
        f"Found in {TRIALS} trials, by SNR in dB",
        ["signal", *map(str, SNRS)],
        ([name, *detections(*signal)] for name, signal in SIGNALS.items()),
    )
    print_table(
        "False alarms in white noise with a DC offset, at 1 MS/s",
        ["seconds", "signals", "bursts"],
        false_alarms(int(sys.argv[1]) if sys.argv[1:] else 3600),
    )


if __name__ == "__main__":
    main()
