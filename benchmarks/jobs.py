"""What a second core gains: `phasebank split` from start to exit, on a memory-backed disk."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from measure import machine, noise, print_table, race

SAMPLES = 1 << 29
COMMAND = [sys.executable, "-c", "from phasebank.flowgraphs.cli.app import main; main()"]


def record(path: Path) -> None:
    part = (3000 * noise(1 << 22).view(np.float32)).astype(np.int16)
    with path.open("wb") as file:
        for _ in range(SAMPLES >> 22):
            file.write(part.data)


def splitting(band: Path, cores: list[int], *options: str) -> Callable[[], float]:
    out = band.with_name("channels")
    words = ["split", str(band), "--rate", "20M", "--channels", "64", "-o", str(out), *options]

    def run() -> float:
        began = time.perf_counter()
        subprocess.run(
            [*COMMAND, *words], check=True, preexec_fn=partial(os.sched_setaffinity, 0, cores)
        )
        seconds = time.perf_counter() - began
        written = sum(path.stat().st_size for path in out.glob("*.sigmf-data"))
        assert written == 8 * SAMPLES
        shutil.rmtree(out)
        return seconds

    return run


def main() -> None:
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) < 2:
        sys.exit("this benchmark needs two cores")
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        record(band := Path(folder, "band.cs16"))
        runners = {
            "one core": splitting(band, cores[:1]),
            "two cores": splitting(band, cores[:2]),
            "two cores, --jobs 2": splitting(band, cores[:2], "--jobs", "2"),
        }
        timings = race(runners, rounds=3)
    print_table(
        f"{4 * SAMPLES >> 30} GiB of cs16 into 64 channels. {machine()}",
        ["run", "seconds", "MS/s"],
        ([name, f"{timing.best:.2f}", timing.speed(SAMPLES)] for name, timing in timings.items()),
    )


if __name__ == "__main__":
    main()
