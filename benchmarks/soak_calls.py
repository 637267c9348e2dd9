"""The soak's demodulated calls, with their log and a command on each file.

A week at an audio rate would take too long, so a second source gives only a second around each
call, and marks the rest as lost. Calls are put across the boundaries of periods.
"""

import queue
import random
import threading
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measure import noise

import phasebank as pb
from phasebank import blocks
from phasebank.blocks.io.files.calls import INDEX
from phasebank.flowgraphs import Flowgraph

RATE, LEVEL = 8000, -20
_t = np.arange(RATE) / RATE
CALL = 1e-3 * noise(RATE) + 0.1 * np.exp(1j * np.sin(2e3 * np.pi * _t)) * (abs(_t - 0.4) < 0.2)
SECONDS = 0.51
"""Of each call, with the squelch's lead and hang time."""


class Voice(blocks.Source):
    """Keeps in step with the source that calls `speak`, and with the command on the files."""

    live = True

    def __init__(self, second: int, period: int) -> None:
        self.period, self._second = period, second
        self._stream = blocks.Stream(RATE, 155e6, start_ns=second * 10**9)
        self._starts: queue.Queue[float] = queue.Queue(4)
        self.credit = threading.Semaphore(8)

    def speak(self, first: float, end: float) -> None:
        """Make a call between these seconds of the run: at a boundary, or else now and then."""
        boundary = first + -(self._second + first) % self.period
        if first + 1 < boundary < end - 1:
            self._starts.put(boundary - 0.4)
        elif random.random() < 0.15:
            self._starts.put(first + 1)

    def streams(self) -> tuple[blocks.Stream]:
        return (self._stream,)

    def chunks(self) -> Iterator[blocks.Chunk]:
        end = 0
        while True:
            self.credit.acquire(timeout=10)
            index = round(self._starts.get() * RATE)
            yield blocks.Chunk(CALL.astype(np.complex64), index, self._stream, index - end)
            end = index + RATE


def connect(graph: Flowgraph, voice: Voice, folder: Path, kept: float) -> Flowgraph:
    ledger = (folder / "ledger").open("a", buffering=1)

    def note(_: float, line: str) -> None:
        print(line, file=ledger)
        voice.credit.release()

    command = blocks.FileCommand("wc -c {path}", on_line=note)
    sink = blocks.RotatingSink(
        folder / "calls",
        voice.period,
        keep_seconds=kept,
        format="wav16",
        per_burst=True,
        on_file=command,
    )
    squelch = blocks.Squelch(10, floor=-60, tail=0.1, mute=True, mark_ends=True)
    return graph.connect(voice, squelch, blocks.Demodulator("nfm", audio_rate=RATE), sink)


class Audit:
    def __init__(self, folder: Path) -> None:
        self._folder, self._seen = folder, set[str]()

    def check(self, counts: Counter[str]) -> list[str]:
        """A kill may have cut the last call, and kept the last files from the command."""
        faults = []
        for name in "wav", "calls":
            root = self._folder / name
            logged = pb.calls(root)
            stored = (
                path
                for path in root.glob("*/*.wav")
                if (path.parent / ".phasebank-period").exists()
            )
            if sorted(c["file"] for c in logged) != sorted(
                str(p.relative_to(root)) for p in stored
            ):
                faults.append(f"the log of {name} does not match its files")
        new = [call for call in logged if call["file"] not in self._seen]
        self._seen = {call["file"] for call in logged}
        lines = [line.split(" ", 1) for line in (self._folder / "ledger").read_text().splitlines()]
        sizes = {Path(path): int(size) for size, path in lines}
        if len(sizes) < len(lines):
            faults.append("a file was given to the command twice")
        for call in new[:-1]:
            if abs(call["seconds"] - SECONDS) > 0.1 or abs((call["level"] or 0) - LEVEL) > 1:
                faults.append(f"a call is cut, or has a wrong level: {call}")
        handed = [root / call["file"] in sizes for call in new]
        if handed != sorted(handed, reverse=True) or handed.count(False) > 9:
            faults.append("the command has passed over a file")
        for path in (root / call["file"] for call in new):
            if sizes.get(path, size := path.stat().st_size) != size:
                faults.append(f"{path} was given to the command before it was complete")
        counts["calls checked"] += len(new)
        counts["calls that a kill kept from the command"] += handed.count(False)
        return faults

    def compare_with_rebuild(self) -> list[str]:
        faults = []
        for name in "bursts", "wav", "calls":
            logged = pb.calls(self._folder / name)
            (self._folder / name / INDEX).unlink()
            rebuilt = pb.calls(self._folder / name)
            # A WAV that was not closed has kept its level and exact time only in the index.
            whole = {call["file"] for call in rebuilt if call["level"] is not None}
            one, other = (
                sorted(str(call) for call in calls if call["file"] in whole)
                for calls in (logged, rebuilt)
            )
            if not one or one != other or len(logged) != len(rebuilt):
                faults.append(f"the log of {name} differs from a rebuild")
        return faults
