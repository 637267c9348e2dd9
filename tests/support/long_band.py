"""A recording of calls to cut into segments, and the check that they are those of a plain run."""

import json
import os
import time
from pathlib import Path

import numpy as np
import pytest

import phasebank as pb
from phasebank.blocks import Chunk, FileSink, Processor, Stream

from .signals import error_db, noise

RATE, CENTER, START_NS = 48_000, 155e6, 1_700_000_000 * 10**9
OFFSETS = (-12e3, 12e3)
CHANNELS = [word for offset in OFFSETS for word in ("--channel", f"{CENTER + offset:.0f}:10k")]
# For cuts at 20 s and 40 s: calls across them, one that ends at a cut and one that begins there.
CALLS = {-12e3: [(2, 4), (18, 23), (30, 31), (36, 39.5), (50, 52)], 12e3: [(9, 10), (20, 44)]}


def long_band(path, seconds=60, calls=CALLS, missing=(0, 0)):
    """FM calls with a tone of 100 Hz. The seconds `missing` are lost."""
    band = 0.003 * noise(seconds * RATE)
    for offset, times in calls.items():
        for start, end in times:
            t = np.arange(round(start * RATE), round(end * RATE)) / RATE
            hertz = offset + 1500 * np.sin(2 * np.pi * (600 + 7 * start) * t)
            hertz += 400 * np.sin(2 * np.pi * 100 * t)
            call = 0.05 * np.exp(2j * np.pi * np.cumsum(hertz) / RATE)
            band[round(start * RATE) : round(end * RATE)] += call.astype(np.complex64)
    sink, stream = FileSink(path, format="sigmf16"), Stream(RATE, CENTER, start_ns=START_NS)
    first, end = (round(each * RATE) for each in missing)
    sink.open((stream,))
    sink.write(Chunk(band[:first], 0, stream))
    sink.write(Chunk(band[end:], end, stream, end - first))
    sink.close()
    return path


def assert_same_calls(got, wanted, count, db=-60):
    assert sorted(p.name for p in got.iterdir()) == sorted(p.name for p in wanted.iterdir())
    ours, theirs = (
        [{**call, "file": Path(call["file"]).name} for call in pb.calls(folder)]
        for folder in (got, wanted)
    )
    assert len(theirs) == count
    assert ours == [{**call, "level": pytest.approx(call["level"], abs=0.11)} for call in theirs]
    for name in {call["file"] for call in theirs}:
        assert error_db(pb.read(got / name).samples, pb.read(wanted / name).samples) < db


def assert_same_signals(got, wanted):
    ours, theirs = json.loads(got), json.loads(wanted)
    assert len(ours) == len(theirs) > 0
    for one, other in zip(ours, theirs, strict=True):
        assert [one.pop(k) for k in ("bursts", "kind")] == [
            other.pop(k) for k in ("bursts", "kind")
        ]
        assert one == pytest.approx(other, rel=0.02)
        assert one["frequency"] == pytest.approx(other["frequency"], abs=20)


class Held(Processor):
    """In a process with HOLD=FOLDER, signs in there, and waits until it has a file `go`."""

    def settling(self, db):
        return 0

    def work(self, chunk):
        if folder := os.environ.get("HOLD"):
            Path(folder, f"held-{os.getpid()}").touch()
            while not Path(folder, "go").exists():
                time.sleep(0.02)
        yield chunk
