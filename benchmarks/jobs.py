"""What segments gain and cost, from a command's start to its exit. It needs 13 GB of memory."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measure import machine, noise, print_table, race

SAMPLES = 1 << 29
RATE, LONG = 2_400_000, 10e9
OFFSETS = range(-850_000, 1_000_000, 250_000)
COMMAND = [sys.executable, "-c", "from phasebank.flowgraphs.cli.app import main; main()"]
# A child's peak memory begins at its parent's, so a small process starts each command.
METER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - began, used.ru_utime + used.ru_stime, used.ru_maxrss / 1000)
"""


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


class Cost(NamedTuple):
    seconds: float
    cpu: float
    megabytes: float
    """Of the largest process."""


def record_calls(path: Path) -> None:
    """Eight seconds over and over, in which each channel has an FM call of two."""
    band, t = 0.01 * noise(8 * RATE), np.arange(2 * RATE) / RATE
    for place, offset in enumerate(OFFSETS):
        call = 0.02 * np.exp(2j * np.pi * offset * t + 2.5j * np.sin(2 * np.pi * 1000 * t))
        first = (2 + place) * RATE // 2
        band[first : first + len(t)] += call.astype(np.complex64)
    part = (32767 * band.view(np.float32)).astype(np.int16)
    with path.open("wb") as file:
        for _ in range(round(LONG / part.nbytes)):
            file.write(part.data)


def cost(band: Path, words: Sequence[str], share: float = 1.0) -> Cost:
    """`share` is how much of the recording to take."""
    seconds = share * band.stat().st_size / 4 / RATE
    given = [*words, str(band), "--rate", str(RATE), "--duration", str(seconds)]
    words = [sys.executable, "-S", "-c", METER, *COMMAND, *given]
    done = subprocess.run(words, cwd=band.parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    if (out := band.with_name("calls")).exists():
        assert abs(len(list(out.glob("*.wav"))) / len(OFFSETS) - seconds / 8) <= 1
        shutil.rmtree(out)
    return Cost(*map(float, done.stdout.split()))


def searching(band: Path) -> None:
    channels = [f"--channel={offset}:12.5k" for offset in OFFSETS]
    listening = ["extract", *channels, "--squelch=10", "--demod=nfm", "--output=calls"]
    samples, rows, estimates = band.stat().st_size / 4, [], []
    for name, words in ("scan", ["scan"]), ("extract", listening):
        cost(band, words, 0.01)  # Compiles the kernels.
        plain, short, two = (
            cost(band, [*words, *more], share)
            for more, share in (([], 1.0), (["--jobs=2"], 0.1), (["--jobs=2"], 1.0))
        )
        one = cost(band, [*words, "--jobs=1"]) if name == "scan" else None
        rows.append(
            [
                name,
                *(
                    f"{samples / each.seconds / 1e6:.0f}" if each else ""
                    for each in (plain, one, two)
                ),
                f"{one.seconds / two.seconds:.2f}" if one else "",
                f"{two.cpu / plain.cpu:.2f}",
                f"{short.megabytes:.0f}, {two.megabytes:.0f}",
            ]
        )
        per_core = 4 * samples / two.cpu
        estimates.append([name, f"{per_core / 1e9:.2f}", f"{1e13 / per_core / 100 / 60:.1f}"])
    print_table(
        f"10 GB of cs16 at 2.4 MS/s, with calls on {len(OFFSETS)} channels. {machine()}",
        [
            *("command", "plain, MS/s", "--jobs 1", "--jobs 2", "two against one"),
            *("CPU time against plain", "MB at 1 and 10 GB"),
        ],
        rows,
    )
    header = ["command", "GB/s a core", "minutes for 10 TB on 100 cores"]
    print_table("The basis of the estimate in docs/parallel.md", header, estimates)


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
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        record_calls(band := Path(folder, "band.cs16"))
        searching(band)


if __name__ == "__main__":
    main()
