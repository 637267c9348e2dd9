"""A simulated week of a station, which is killed and restarted again and again.

A source at a low sample rate runs as fast as it can, and overflows now and then. The band, its
channels, and their squelched bursts in SigMF and in WAV are each rotated every ten minutes and kept
to a limit. Channels come and go, and each has a decoder that keeps dying. soak_calls.py adds audio
calls. After every kill, what the run stored is read back and checked. Then soak_faults.py adds
faults of the clock and the disks. Needs Linux; exits with status 1 if anything is wrong.
"""

import argparse
import itertools
import os
import random
import signal
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import soak_calls
import soak_faults
from measure import machine, noise, print_table

from phasebank import blocks
from phasebank.flowgraphs import Flowgraph
from phasebank.flowgraphs.cli.running import run_graph

RATE, CHUNK, PERIOD, DAY = 200, 1 << 14, 600, 86_400
START = 1_772_366_400
# The share of the whole time that each run gets. One is long enough to show a leak.
LIVES = [0.01, 0.05, 0.002, 0.11, 0.03, 0.13, 0.4, 0.001, 0.07, 0.02, 0.1, 0.005, 0.072]
KEPT = 0.42
"""The share of the time that is kept of band and channels, so that each run can be read whole."""
BURST_BYTES = 4e6
OUTPUTS = ("band", "channels", "bursts", "wav", "calls")

_n = np.arange(1_000_003)
SIGNAL = (0.003 * noise(len(_n))).astype(np.complex64)
for _hertz, _every in ((-60, 170_000), (20, 290_000), (60, 410_000)):
    SIGNAL += 0.2 * np.exp(2j * np.pi * _hertz / RATE * _n) * (_n % _every > _every - 9000)


def truth(first: int, length: int) -> np.ndarray:
    """The band's samples, counted from the start of the week."""
    return SIGNAL.take(np.arange(first, first + length), mode="wrap")


class Radio(blocks.Source):
    """Prints where each chunk lies in the week, and changes the channels as it goes."""

    live = True

    def __init__(self, second: int, extractor: blocks.Extractor, voice: soak_calls.Voice) -> None:
        self._offset, self._extractor, self._voice = second * RATE, extractor, voice
        self._stream = blocks.Stream(RATE, 100e6, start_ns=(START + second) * 10**9)

    def streams(self) -> tuple[blocks.Stream]:
        return (self._stream,)

    def chunks(self) -> Iterator[blocks.Chunk]:
        chance, index, visitors = random.Random(self._offset), 0, []
        for count in itertools.count():
            lost = chance.choice([3, 900, 150_000]) if count and chance.random() < 0.02 else 0
            if count % 20 == 10:
                visitors.append(self._extractor.add(100e6 + chance.choice([-20, 20, 60]), 16))
                if len(visitors) > 2:
                    self._extractor.remove(visitors.pop(0))
            index += lost
            os.write(1, f"{self._offset + index} {lost} {sys.getallocatedblocks()}\n".encode())
            self._voice.speak(index / RATE, (index + CHUNK) / RATE)
            yield blocks.Chunk(truth(self._offset + index, CHUNK), index, self._stream, lost)
            index += CHUNK


def station(folder: Path, second: int, kept: float) -> None:
    extractor = blocks.Extractor([(100e6 - 60, 16)], out_rate=25)
    voice = soak_calls.Voice(START + second, PERIOD)
    radio, squelch = Radio(second, extractor, voice), blocks.Squelch(10, mark_ends=True)
    aged, sized = {"keep_seconds": kept}, {"keep_bytes": BURST_BYTES}
    graph = soak_calls.connect(Flowgraph(), voice, folder, kept)
    graph.connect(radio, blocks.RotatingSink(folder / "band", PERIOD, **aged))
    graph.connect(radio, extractor, blocks.RotatingSink(folder / "channels", PERIOD, **aged))
    graph.connect(extractor, blocks.ProcessSink("head -c 30000", on_line=lambda *_: None))
    graph.connect(extractor, squelch, blocks.RotatingSink(folder / "bursts", PERIOD, **sized))
    wav = blocks.RotatingSink(folder / "wav", PERIOD, format="wav", per_burst=True, **sized)
    run_graph(graph.connect(squelch, wav), radio)


class Soak:
    def __init__(self, folder: Path, seconds: float) -> None:
        self.folder, self.seconds = folder, seconds
        self.counts: Counter[str] = Counter()
        self.faults: list[str] = []
        self.usage: list[list[float]] = []
        self._played = self._checked = 0
        self._gaps: set[tuple[int, int]] = set()
        self._opened: set[Path] = set()
        self.calls = soak_calls.Audit(folder)

    def live(self, share: float) -> None:
        """Run the station for this share of the time, kill it, and check what it stored."""
        second = self._played // RATE + 60 * bool(self._played)
        began, end = second * RATE, (second + share * self.seconds) * RATE
        words = [__file__, "--station", self.folder, second, KEPT * self.seconds]
        with (
            (self.folder / "log").open("a") as log,
            subprocess.Popen(
                [sys.executable, *map(str, words)], stdout=subprocess.PIPE, stderr=log, text=True
            ) as process,
        ):
            killer, due = threading.Timer(random.random() / 50, process.kill), began
            for line in process.stdout:
                first, lost, objects = map(int, line.split())
                self._played = first + CHUNK
                self._gaps |= {(first - lost, first)} if lost else set()
                if first > max(end, began + 40 * CHUNK) and not killer.ident:
                    killer.start()
                elif share == max(LIVES) and first > due and not killer.ident:
                    self._measure(process.pid, objects)
                    due += (end - began) / 60
        if process.returncode != -signal.SIGKILL:
            sys.exit(f"the station ended by itself:\n{(self.folder / 'log').read_text()[-3000:]}")
        self.counts["kills"] += 1
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", ".*(not finished|not closed|recorder dies|to continue)"
            )
            self._check_stream(began)
            self._open_periods()
        self.faults += self.calls.check(self.counts)

    def _measure(self, pid: int, objects: int) -> None:
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        files, threads = (len(list(Path(f"/proc/{pid}/{x}").iterdir())) for x in ("fd", "task"))
        self.usage.append([pages * os.sysconf("SC_PAGE_SIZE") / 1e6, objects, files, threads])

    def _check_stream(self, began: int) -> None:
        """Each sample is the right one, and each gap is marked, and is an overflow or a restart."""
        since = datetime.fromtimestamp(START + max(self._checked // RATE - 1, 0), UTC)
        with closing(blocks.FileSource(self.folder / "band", start=since)) as band:
            end = None
            for chunk in band.chunks():
                first = (chunk.stream.time_ns(chunk.index) - START * 10**9) * RATE // 10**9
                if not np.array_equal(chunk.samples, truth(first, chunk.samples.size)):
                    self.faults.append(f"wrong samples at {first}")
                if first - chunk.lost > self._checked or end not in (None, first - chunk.lost):
                    self.faults.append(f"a gap with no mark, or an overlap, at {first}")
                elif chunk.lost and first == began:
                    self.counts["samples in the gaps of restarts"] += chunk.lost
                elif chunk.lost and (first - chunk.lost, first) in self._gaps:
                    self.counts["samples in the gaps of overflows"] += chunk.lost
                elif chunk.lost and first > began:
                    self.faults.append(f"{chunk.lost} samples lost without cause at {first}")
                end = first + chunk.samples.size
                self.counts["samples stored"] += max(end - max(first, self._checked), 0)
                self._checked = max(self._checked, end)
        with closing(blocks.FileSource(self.folder / "channels", start=since)) as channels:
            runs = [r for r in channels.runs() if 100e6 - 60 in r.stream.frequencies]
        for before, run in itertools.pairwise(sorted(runs, key=lambda run: run[:2])):
            # A loss shorter than one of the channel's samples is marked as one.
            if not run.first - run.lost <= before.end <= run.first:
                self.faults.append(f"the first channel has a gap with no mark at {run.first}")

    def _open_periods(self) -> None:
        periods = {period for name in OUTPUTS for period in (self.folder / name).glob("[0-9]*")}
        for period in periods - self._opened:
            files = [f for f in period.glob("*") if f.suffix in (".wav", ".sigmf-data")]
            files = [f for f in files if f.stat().st_size > 400 * (f.suffix == ".wav")]
            if not files or (period / ".phasebank-expired").exists():
                self.counts["periods killed before a sample, or in their removal"] += 1
                continue
            try:
                for path in files if period.parent.name in ("wav", "calls") else [period]:
                    with closing(blocks.FileSource(path)) as source:
                        list(source.chunks())
                self.counts["periods opened"] += 1
            except (ValueError, OSError) as error:
                self.faults.append(str(error))
        self._opened = periods

    def disk(self) -> tuple[float, int]:
        """Megabytes, and files and folders."""
        paths = [path for name in OUTPUTS for path in (self.folder / name).rglob("*")]
        return sum(path.stat().st_size for path in paths if path.is_file()) / 1e6, len(paths)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=7, help="7 or more, to reach a steady state")
    parser.add_argument("--faults", action="store_true", help="only the part with the faults")
    options = parser.parse_args()
    faults = [] if options.faults else endure_kills(options.days)
    with tempfile.TemporaryDirectory() as scratch:
        if subprocess.run(soak_faults.command(scratch, options.days * 2 / 7)).returncode:
            faults.insert(0, "the part with the faults has failed")
    sys.exit("\n".join(faults[:20]) or None)


def endure_kills(days: float) -> list[str]:
    began, disks = time.monotonic(), []
    with tempfile.TemporaryDirectory() as scratch:
        soak = Soak(Path(scratch), days * DAY)
        for share in LIVES:
            soak.live(share)
            disks.append(soak.disk())
        soak.faults += soak.calls.compare_with_rebuild()
        log = (soak.folder / "log").read_text().splitlines()
    soak.counts["lines logged"] = len(log)
    third, full = len(soak.usage) // 3, disks[LIVES.index(max(LIVES)) :]
    rows = []
    names = ("resident MB", 1.03), ("Python objects", 1.01), ("open files", 1.2), ("threads", 1.2)
    for (name, allowed), values in zip(names, zip(*soak.usage, strict=True), strict=True):
        rows.append((name, allowed, values[third : 2 * third], values[2 * third :]))
    for name, values in zip(("disk MB", "files and folders"), zip(*full, strict=True), strict=True):
        rows.append((name, 1.05, values[: len(values) // 2], values[len(values) // 2 :]))
    table = []
    for name, allowed, *parts in rows:
        earlier, later = map(statistics.median, parts)
        table.append((name, f"{earlier:,.0f}", f"{later:,.0f}", f"{max(map(max, parts)):,.0f}"))
        if later > allowed * earlier:
            soak.faults.append(f"{name} grew from {earlier:,.0f} to {later:,.0f}")
    print(f"{machine()}; {days:g} days in {time.monotonic() - began:.0f} s")
    title = "Medians: of the longest run's last two thirds, and of the disk after each later kill"
    print_table(title, ["", "earlier", "later", "most"], table)
    print_table("Totals", ["", "count"], [(what, f"{n:,}") for what, n in soak.counts.items()])
    return soak.faults


if __name__ == "__main__":
    if sys.argv[1:2] == ["--station"]:
        station(Path(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4]))
    else:
        main()
