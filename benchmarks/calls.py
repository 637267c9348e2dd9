"""How fast `phasebank calls` answers from a long log, from start to exit.

The calls are empty files in hourly periods, which are entered as a sink would enter them.
"""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from measure import machine, print_table

from phasebank.blocks.io.files.calls.index import CallIndex
from phasebank.blocks.io.files.formats.periods import Header, Journal
from phasebank.blocks.io.files.timestamps import moment
from phasebank.blocks.io.files.written import WrittenFile

SECOND, START, PER_HOUR, CHANNELS = 10**9, 1_772_323_200, 250, 50
HOUR = 3600 * SECOND
QUESTIONS = {
    "an hour": "calls . --start 2026-03-01T12:00Z --end 2026-03-01T13:00Z",
    "the latest 100": "calls . --limit 100",
    "one channel of 50, as JSON": "calls . --channel tower7 --json",
    "`info`": "info .",
    "all, as a table": "calls .",
    "all, as JSON": "calls . --json",
}


def fill(folder: Path, count: int) -> None:
    chance = random.Random(0)
    with closing(CallIndex(folder)) as index:
        files, periods = [], []
        for n in range(count):
            time_ns = START * SECOND + n * HOUR // PER_HOUR
            if not n % PER_HOUR:
                header = Header(time_ns, time_ns + HOUR, time_ns, "run", n // PER_HOUR)
                periods.append(Journal(folder, header).period.path)
            key = chance.randrange(CHANNELS)
            name, hertz = f"tower{key}", 118e6 + 25e3 * key
            path = periods[-1] / f"{name}_{moment(time_ns):%Y%m%dT%H%M%S}_{hertz / 1e6:g}M_48k.wav"
            path.touch()
            figures = chance.uniform(1, 12), chance.uniform(-80, -20)
            files.append(WrittenFile(path, 48e3, hertz, name, time_ns, 0.0, *figures))
        index.enter(files)
    time.sleep(2)  # Only a folder that has not just changed is taken as listed.


def seconds(folder: Path, words: str) -> float:
    began = time.perf_counter()
    command = [Path(sys.executable).with_name("phasebank"), *words.split()]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--calls", type=int, default=500_000)
    parser.add_argument("--folder", type=Path, help="keep the log here, and use it again")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.folder or Path(scratch)
        folder.mkdir(exist_ok=True)
        if not any(folder.iterdir()):
            fill(folder, options.calls)
            seconds(folder, "calls . --limit 1")  # A run lists each period as it closes it.
        size = sum(path.stat().st_size for path in folder.glob(".*sqlite"))
        title = f"{machine()}; {options.calls:,} calls in an index of {size / 1e6:.0f} MB"
        rows = (
            (question, f"{min(seconds(folder, words) for _ in range(3)):.2f}")
            for question, words in QUESTIONS.items()
        )
        print_table(title, ["calls asked for", "seconds"], rows)


if __name__ == "__main__":
    main()
