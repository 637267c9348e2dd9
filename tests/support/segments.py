"""Recordings to cut into segments, and the check that parallel output equals serial output."""

import json

import numpy as np

from phasebank.blocks import Chunk, FileSink, Stream
from support.signals import error_db, noise, tone

RATE, CENTER = 1e6, 100e6
UNBROKEN = [(0, 300_001, CENTER, 0)]
BROKEN = [
    (0, 90_001, CENTER, 0),
    (90_001, 50_002, CENTER + 1e3, 0),
    (141_000, 3, CENTER + 1e3, 997),
    (150_005, 700, CENTER + 1e3, 9002),
    (10**9 + 3, 120_000, CENTER, 0),
]


def record(path, runs=UNBROKEN, *, real=False):
    """Noise, and a tone on a boundary of 8 channels, where the slowest poles ring."""
    sink = FileSink(path)
    for seed, (index, length, center, lost) in enumerate(runs):
        stream = Stream(RATE, center, real, start_ns=1_700_000_000 * 10**9)
        if not seed:
            sink.open((stream,))
        samples = 0.1 * noise(length, real=real, seed=seed) + 0.3 * tone(1 / 16, length, real=real)
        sink.write(Chunk(samples, index, stream, lost))
    sink.close()
    return path


def assert_same(got, wanted):
    assert sorted(p.name for p in got.iterdir()) == sorted(p.name for p in wanted.iterdir())
    for path in wanted.iterdir():
        if path.suffix == ".sigmf-data":
            ours, theirs = (np.fromfile(p, np.complex64) for p in (got / path.name, path))
            assert error_db(ours, theirs) < -100
            assert abs(ours - theirs).max() < 1e-5
        elif path.suffix == ".sigmf-meta":
            assert (got / path.name).read_text() == path.read_text()
        elif path.suffix == ".sigmf-collection":
            ours, theirs = (json.loads(p.read_text()) for p in (got / path.name, path))
            for collection in (ours, theirs):
                collection["collection"]["core:streams"].sort(key=str)
            assert ours == theirs
        else:
            ours, theirs = (p.read_bytes() for p in (got / path.name, path))
            header = theirs.index(b"data") + 8 if path.suffix == ".wav" else 0
            assert (ours[:header], len(ours)) == (theirs[:header], len(theirs))
