"""The soak's second part: a clock that steps both ways, a disk that fills, a folder that vanishes.

A live `Receiver` records one band three times: in a folder that is left alone, on a small tmpfs
that another writer fills, and in a folder that is deleted or loses its current period. Each sample
is its own index, and the computer's clocks are simulated. After each run all three are read back.
"""

import itertools
import logging
import shutil
import subprocess
import sys
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

import phasebank as pb
from phasebank import blocks
from phasebank.blocks.io.live import utc

RATE, CHUNK, PERIOD, DAY = 200, 4000, 600, 86_400
START, DRIFT, KEPT = 1_772_366_400, 20e-6, 6 * 3600
YEAR = 365 * DAY
# For each run: by how many seconds the clock is wrong at its start, and from its middle on.
ERRORS = [(0, 0), (-30 * YEAR, 0), (0, 10 * YEAR), (10 * YEAR, 0), (0, -3600), (-3600, 3), (0, 0)]


class Clocks:
    """Stands in for the two clocks that `utc` reads."""

    now = error = 0.0

    def time_ns(self) -> int:
        return START * 10**9 + round(1e9 * (self.now + self.error))


class Station(blocks.Source, logging.Handler):
    """One run's radio, which also causes its faults and waits for the outputs to return."""

    live, name = True, "radio"

    def __init__(self, soak: "FaultSoak", chunks: int, errors: tuple[int, int]) -> None:
        logging.Handler.__init__(self)
        self._soak, self._chunks, self._errors = soak, chunks, errors
        self._down: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        event, text = record.event, record.getMessage()
        self._soak.counts[f"events: {event}"] += event in ("failure", "moved", "clock")
        for name in ("small", "vanishing"):
            if f"/{name}" in text and event in ("failure", "resumed"):
                (self._down.add if event == "failure" else self._down.discard)(name)

    def chunks(self) -> Iterator[blocks.Chunk]:
        soak, tracker, first = self._soak, utc.UtcTracker(), self._soak.played
        for count in itertools.count():
            phase = count / self._chunks
            if phase >= 1 and not self._down:
                return
            soak.clocks.error = self._errors[phase >= 0.5]
            soak.clocks.now = (soak.played + CHUNK) / RATE * (1 + DRIFT)
            soak.times[soak.played // CHUNK] = soak.clocks.time_ns()
            start_ns = tracker.observe((soak.played + CHUNK - first) / RATE, soak.clocks.now)
            self._disturb(count)
            high, low = np.divmod(soak.played + np.arange(CHUNK), 4096)
            stream = blocks.Stream(RATE, 100e6, start_ns=start_ns)
            yield blocks.Chunk((low + 1j * high).astype("c8"), soak.played - first, stream)
            soak.played += CHUNK
            time.sleep(0.01 if self._down else 0.001)  # Outputs are retried in real time.

    def _disturb(self, count: int) -> None:
        ballast, folder = self._soak.disk / "ballast", self._soak.folder / "vanishing"
        tenth, rest = divmod(10 * count, self._chunks)
        if tenth == 6 and self._soak.has_disk:
            with suppress(OSError), ballast.open("ab") as file:
                file.write(bytes(shutil.disk_usage(ballast).free))
        elif rest < 10:
            ballast.unlink(missing_ok=True)
            with suppress(OSError, ValueError):  # The folder may be gone already.
                if tenth == 2:
                    shutil.rmtree(folder.rename(folder.with_name("deleted")), ignore_errors=True)
                    self._soak.counts["folders deleted"] += 1
                elif tenth == 8:
                    current = max(folder.iterdir(), key=lambda path: path.stat().st_mtime_ns)
                    current.rename(folder.with_name(f"saved-{self._soak.played}"))


class FaultSoak:
    def __init__(self, folder: Path) -> None:
        self.folder, self.disk, self.clocks = folder, folder / "disk", Clocks()
        self.disk.mkdir()
        mount = ["mount", "-t", "tmpfs", "-o", "size=16m", "none", self.disk]
        self.has_disk = "--mount" in sys.argv and not subprocess.run(mount).returncode
        self.counts: Counter[str] = Counter()
        self.faults: list[str] = []
        self.played, self.worst_ns = 0, 0
        self.times: dict[int, int] = {}  # By each chunk's number: the clock's time at its end.
        utc.time, utc.host_time = self.clocks, lambda: self.clocks.now

    def run(self, seconds: float, errors: tuple[int, int]) -> None:
        station = Station(self, max(round(seconds * RATE / CHUNK), 200), errors)
        logging.getLogger("phasebank").handlers = [station]
        receiver = pb.Receiver(station, rotate=PERIOD)
        receiver.add(output=self.folder / "safe", keep=f"{KEPT}s")
        receiver.add(output=self.disk / "small", keep="4MB", keep_free="2MB")
        receiver.add(output=self.folder / "vanishing", keep="4MB")
        try:
            receiver.run()
            self.faults.append("outputs failed, and the run did not say so")
        except RuntimeError:
            self.counts["runs that ended with a failure"] += 1
        for counters in receiver.graph.status().counters.values():
            self.counts["samples not written"] += counters.get("unwritten", 0)
        self._check_safe(self._stored(self.folder / "safe"))
        self._stored(self.disk / "small")
        self._stored(self.folder / "vanishing")

    def _stored(self, folder: Path) -> list[tuple[int, int]]:
        """Checks samples, times and marks. Returns the first and the end of each run of samples."""
        with closing(blocks.FileSource(folder)) as source:
            chunks = [chunk for chunk in source.chunks() if chunk.samples.size]
        spans, before = [], None
        for chunk in chunks:
            values = chunk.samples.real.astype(int) + 4096 * chunk.samples.imag.astype(int)
            first, end = int(values[0]), int(values[0]) + len(values)
            if not np.array_equal(values, np.arange(first, end)):
                self.faults.append(f"{folder.name}: wrong samples at {first}")
            due = self.times[first // CHUNK] - (CHUNK - first % CHUNK) * 10**9 // RATE
            self.worst_ns = max(self.worst_ns, abs(chunk.stream.time_ns(chunk.index) - due))
            if before and chunk.index - chunk.lost != before.end:
                self.faults.append(f"{folder.name}: a gap with no mark at {first}")
            spans.append((first, end))
            before = chunk
        spans.sort()
        if any(later[0] < earlier[1] for earlier, later in itertools.pairwise(spans)):
            self.faults.append(f"{folder.name}: samples are stored twice")
        if spans[-1][1] != self.played:
            self.faults.append(f"{folder.name}: the newest samples are missing")
        return spans

    def _check_safe(self, spans: list[tuple[int, int]]) -> None:
        """It holds the newest samples, without a hole, and as many as the age limit asks for."""
        if any(later[0] != earlier[1] for earlier, later in itertools.pairwise(spans)):
            self.faults.append("the output that was left alone has a hole")
        seconds, due = (spans[-1][1] - spans[0][0]) / RATE, min(KEPT, self.played / RATE)
        # A step of the clock within a quarter of the limit counts as time that has passed.
        if not 0.75 * due <= seconds <= due + 2 * PERIOD * len(ERRORS):
            self.faults.append(f"{seconds:.0f} s are kept where {due:.0f} s are due")


def main(folder: Path, days: float) -> None:
    from measure import print_table

    warnings.simplefilter("ignore")
    soak = FaultSoak(folder)
    for errors in ERRORS:
        soak.run(days * DAY / len(ERRORS), errors)
    if soak.worst_ns > 1e8:
        soak.faults.append(f"a time was off by {soak.worst_ns / 1e9:.3g} s")
    rows = [(what, f"{count:,}") for what, count in soak.counts.items() if count]
    rows.append(("largest error of a time, ms", f"{soak.worst_ns / 1e6:.0f}"))
    disk = "" if soak.has_disk else "; no disk filled, for lack of a mount namespace"
    print_table(f"Faults, in {soak.played / RATE / DAY:.2g} days{disk}", ["", "count"], rows)
    sys.exit("\n".join(soak.faults[:20]) or None)


def command(folder: str, days: float) -> list[str]:
    """Runs this part, in a mount namespace if one can be had."""
    unshare = ["unshare", "--map-root-user", "--mount"]
    words = [sys.executable, __file__, folder, str(days)]
    if shutil.which("unshare") and not subprocess.run([*unshare, "true"]).returncode:
        return [*unshare, *words, "--mount"]
    return words


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]))
