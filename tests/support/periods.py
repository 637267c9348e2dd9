"""Writing rotated recordings, for tests."""

from contextlib import closing
from pathlib import Path

from phasebank.blocks import Chunk, RotatingSink, Stream

from .graphs import ramp

SECOND = 10**9
NOON = 1_772_366_400 * SECOND
"""2026-03-01T12:00:00Z."""


def seconds_of(count, at=0.0):
    """A chunk a second of a ramp at 1 kS/s, which begins `at` seconds after noon."""
    stream = Stream(1e3, 100e6, start_ns=NOON + round(at * SECOND))
    return [Chunk(ramp(1000 * n, 1000), 1000 * n, stream) for n in range(count)]


def rotate(chunks, period=1, *, streams=None, path="out", **options):
    with closing(RotatingSink(path, period, **options)) as sink:
        sink.open(streams or (chunks[0].stream,))
        for chunk in chunks:
            sink.write(chunk)
    return sink


def stamps(path="out"):
    """The ends of the periods' names, from the minute on."""
    return sorted(each.name[11:] for each in Path(path).glob("[!.]*"))


def contents(path="out"):
    return {each: each.read_bytes() for each in Path(path).rglob("*") if each.is_file()}
