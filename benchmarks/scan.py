"""The speed of `scan` on one core, from a file."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from measure import children_cpu_seconds, machine, noise, print_table, race
from numpy.typing import NDArray

LENGTH, REPEATS = 3 << 22, 20
"""The length is a whole number of dwells at each rate."""
CASES = [(2.4e6, 0), (2.4e6, 10), (20e6, 0), (20e6, 50), (100e6, 50)]
"""The sample rate, and the number of signals."""
PHASEBANK = Path(sys.executable).with_name("phasebank")


def band(rate: float, signals: int) -> NDArray[Any]:
    """Noise, with signals 12 kHz wide and 10 to 30 dB above it. It repeats without a seam."""
    spectrum, bins = noise(LENGTH), round(12e3 / rate * LENGTH)
    for place, center in enumerate(np.linspace(-0.4, 0.41, signals)):
        spectrum[round(center * LENGTH) :][:bins] *= 10 ** ((10 + place % 21) / 20)
    return np.fft.ifft(spectrum, norm="ortho").astype(np.complex64)


def cpu_seconds(path: Path, rate: float) -> float:
    before = children_cpu_seconds()
    subprocess.run([PHASEBANK, "scan", path, "--rate", str(rate)], check=True, capture_output=True)
    return children_cpu_seconds() - before


def command(folder: Path) -> Iterator[list[object]]:
    files = {"small": folder / "small.cs16", "large": folder / "large.cs16"}
    for rate, signals in CASES:
        stored = np.round(200 * band(rate, signals).view(np.float32)).astype("<i2")
        stored[: 1 << 17].tofile(files["small"])
        with files["large"].open("wb") as file:
            for _ in range(REPEATS):
                stored.tofile(file)
        runners = {name: partial(cpu_seconds, path, rate) for name, path in files.items()}
        start, whole = (timing.best for timing in race(runners, rounds=3).values())
        speed = round(REPEATS * LENGTH / 1e6 / (whole - start))
        yield [f"{rate / 1e6:g}", signals, speed, f"{whole:.2f}", f"{start:.2f}"]


def main() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            "phasebank scan of 1 GB of cs16",
            ["band, MS/s", "signals", "MS/s", "CPU seconds", "of which start-up"],
            command(Path(folder)),
        )


if __name__ == "__main__":
    main()
