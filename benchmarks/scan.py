"""The speed of `scan` on one core: the `Scanner` block, and the command on a large file."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from measure import machine, noise, print_table, race, streamed
from numpy.typing import NDArray

from phasebank.blocks import Scanner

LENGTH, REPEATS = 3 << 22, 20
"""The length is a whole number of dwells at each rate."""
CASES = [(2.4e6, 0), (2.4e6, 10), (20e6, 0), (20e6, 10), (20e6, 50), (100e6, 50)]
"""The sample rate, and the number of signals."""
PHASEBANK = Path(sys.executable).with_name("phasebank")


def band(rate: float, signals: int) -> NDArray[Any]:
    """Noise, with signals 12 kHz wide and 10 to 30 dB above it. It repeats without a seam."""
    spectrum, bins = noise(LENGTH), round(12e3 / rate * LENGTH)
    for place, center in enumerate(np.linspace(-0.4, 0.41, signals)):
        spectrum[round(center * LENGTH) :][:bins] *= 10 ** ((10 + place % 21) / 20)
    return np.fft.ifft(spectrum, norm="ortho").astype(np.complex64)


def block() -> Iterator[list[object]]:
    for rate, signals in CASES:
        scanner = Scanner(rate=rate)
        runner = streamed(scanner, band(rate, signals))
        timing = race({"scan": runner}, rounds=5, clock=time.process_time)["scan"]
        yield [f"{rate / 1e6:g}", signals, len(scanner.signals), timing.speed(LENGTH)]


def cpu_seconds(path: Path) -> float:
    before = os.times()
    subprocess.run([PHASEBANK, "scan", path, "--rate", "20M"], check=True, capture_output=True)
    after = os.times()
    return sum(after[2:4]) - sum(before[2:4])


def command(folder: Path) -> Iterator[list[object]]:
    stored = np.round(200 * band(20e6, 50).view(np.float32)).astype("<i2")
    small, large = folder / "small.cs16", folder / "large.cs16"
    stored[: 1 << 17].tofile(small)
    with large.open("wb") as file:
        for _ in range(REPEATS):
            stored.tofile(file)
    runners = {"small": lambda: cpu_seconds(small), "large": lambda: cpu_seconds(large)}
    start, whole = (timing.best for timing in race(runners, rounds=3).values())
    samples = REPEATS * LENGTH / 1e6
    yield [f"{whole:.2f}", f"{start:.2f}", round(samples / whole), round(samples / (whole - start))]


def main() -> None:
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":  # As the command does; idle threads spin.
        os.execve(sys.executable, sys.orig_argv, os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    print(machine())
    print_table("Scanner, by CPU time", ["band, MS/s", "signals", "found", "MS/s"], block())
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            "phasebank scan of 1 GB of cs16 at 20 MS/s with 50 signals",
            ["CPU seconds", "of which start-up", "MS/s", "MS/s after start-up"],
            command(Path(folder)),
        )


if __name__ == "__main__":
    main()
