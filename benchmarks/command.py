"""The `phasebank` command from start to exit: a large file beside GNU Radio, and start-up."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from fir import prototype
from measure import children_cpu_seconds, machine, noise, print_table, race

FILE_BYTES = 1 << 30
MEMORY_DISK = "/dev/shm"
ONLY_WRITE = "writing as many bytes, and nothing else"
PHASEBANK = Path(sys.executable).with_name("phasebank")


def timed(
    words: list[object], fresh: Path | None = None, cpu: list[float] | None = None, **env: str
) -> Callable[[], float]:
    """A runner for a command line, which appends each run's CPU seconds to `cpu`.

    The folder `fresh` is emptied first, outside the timing.
    """
    env["PYTHONDONTWRITEBYTECODE"] = ""  # An installed package has its bytecode.

    def run() -> float:
        if fresh:
            shutil.rmtree(fresh, ignore_errors=True)
            fresh.mkdir()
        began, used = time.perf_counter(), children_cpu_seconds()
        subprocess.run(list(map(str, words)), env=os.environ | env, check=True, capture_output=True)
        if cpu is not None:
            cpu.append(children_cpu_seconds() - used)
        return time.perf_counter() - began

    return run


def split(source: Path, output: Path, *options: object) -> list[object]:
    return [PHASEBANK, "split", source, "--rate", "1M", "--channels", 64, "-o", output, *options]


def tone_level(channel: Path) -> float:
    """The amplitude of what is constant in a channel."""
    return float(abs(np.fromfile(channel, np.complex64, 1 << 20)[1000:].mean()))


def large_file(folder: Path) -> Iterator[list[object]]:
    source, ours, theirs = folder / "band.cs16", folder / "ours", folder / "theirs"
    part = 0.05 * noise(1 << 22) + 0.25 * np.exp(2j * np.pi * 5 / 64 * np.arange(1 << 22))
    stored = np.round(32768 * part.view(float)).astype("<i2")
    source.write_bytes(stored.tobytes() * (FILE_BYTES // stored.nbytes))
    prototype(64).tofile(folder / "taps")
    peer = ["/usr/bin/python3", Path(__file__).with_name("gnuradio_bank.py")]
    write = f"import sys; f = open(sys.argv[1], 'wb'); z = bytes({FILE_BYTES >> 9})\n"
    write += "for _ in range(1024): f.write(z)"
    commands = {
        "GNU Radio": ([*peer, folder / "taps", 64, source, theirs], theirs),
        ONLY_WRITE: ([sys.executable, "-c", write, ours / "zeros"], ours),
        "phasebank": (split(source, ours), ours),
    }
    cpu: dict[str, list[float]] = {name: [] for name in commands}
    runners = {name: timed(*command, cpu[name]) for name, command in commands.items()}
    only_write = runners[ONLY_WRITE]
    # In a virtual machine the first writer can take twice as long, and the next ones gain.
    times = race(runners | {ONLY_WRITE: lambda: min(only_write(), only_write())}, rounds=5)
    assert abs(tone_level(theirs / "5.cf32") - 0.25) < 0.003
    assert abs(max(map(tone_level, ours.glob("*.sigmf-data"))) - 0.25) < 0.003
    for name, timing in times.items():
        ratio = times["GNU Radio"].best / timing.best
        yield [name, f"{timing.best:.2f} {timing.spread}", f"{min(cpu[name]):.2f}", f"{ratio:.1f}"]


def start_up(folder: Path) -> Iterator[list[object]]:
    source, output, cache = folder / "tiny.cs16", folder / "tiny", folder / "cache"
    (1000 * noise(4096).view(np.float32)).astype("<i2").tofile(source)
    cold = {"NUMBA_CACHE_DIR": str(cache), "PHASEBANK_CACHE_DIR": str(cache)}
    times = race(
        {
            "import numba": timed([sys.executable, "-c", "import numba"]),
            "--help": timed([PHASEBANK, "--help"]),
            "split --help": timed([PHASEBANK, "split", "--help"]),
            "split of a tiny file": timed(split(source, output), output),
            "the same, first run": timed(split(source, cache / "out"), cache, **cold),
        },
        rounds=9,
    )
    for name, timing in times.items():
        ratio = timing.median_ratio(times["import numba"])
        yield [name, f"{timing.best:.2f} {timing.spread}", f"{ratio:.2f}"]


def main() -> None:
    print(machine())
    with tempfile.TemporaryDirectory(dir=MEMORY_DISK) as folder:
        print_table(
            "1 GiB of cs16 into 64 channels, on a disk in memory",
            ["program", "seconds", "CPU seconds", "× GNU Radio"],
            large_file(Path(folder)),
        )
        print_table("Start-up", ["command", "seconds", "× import numba"], start_up(Path(folder)))


if __name__ == "__main__":
    main()
