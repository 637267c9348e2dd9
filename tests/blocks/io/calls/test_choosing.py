"""Choosing a channel and a span of a recording."""

from datetime import datetime

import numpy as np
import pytest

import phasebank as pb
from phasebank.blocks import Channel, Chunk, FileSink, Stream
from support.calls import written
from support.periods import NOON


@pytest.fixture(autouse=True)
def channels(cli):
    """Their lanes are not in the order of their keys."""
    wide = Channel(0, -50e3, "Tower"), Channel(2, 50e3, "16")
    streams = (
        Stream(1000, 118e6, start_ns=NOON, channels=(Channel(1, 0.0, "Ground"),)),
        Stream(2000, 118e6, start_ns=NOON, channels=wide, lane=1),
    )
    chunks = [Chunk(s.zeros(4 * int(s.rate)) + np.c_[s.row_keys,], 0, s) for s in streams]
    written(FileSink("set"), chunks)


def key_of(row):
    return pb.read("set", row=row).samples.real.max()


def test_rows_count_as_the_list_does(cli):
    assert [key_of(n) for n in range(3)] == [each.samples.real.max() for each in pb.read("set")]
    assert [line.split()[-1] for line in cli("info", "set").out.splitlines()[-3:]] == [
        "Tower",
        "Ground",
        "16",
    ]


def test_by_name_or_frequency(cli):
    choices = "tower", 117.95e6, "118M", 118_000_000, "16", 16
    assert [key_of(choice) for choice in choices] == [0, 0, 1, 1, 2, 2]
    with pytest.warns(UserWarning, match="the one at 118.05 MHz"):
        assert key_of("118.0504M") == 2
    assert cli("convert", "set", "--row", "Ground", "--end", "1.5", "-o", "g.wav").status == 0
    assert pb.read("g.wav").shape == (1500,)


@pytest.mark.parametrize(
    ("row", "cause"),
    [("twr", "'Tower', 'Ground'"), (3, "from 0 to 2"), (-1, "no row"), (118.02e6, "nearest is at")],
)
def test_no_other_channel_is_read_instead(row, cause):
    with pytest.raises(pb.RequestError, match=cause):
        key_of(row)


def test_end():
    one, three = (datetime(2026, 3, 1, 12, 0, second) for second in (1, 3))
    for start in 1, one:
        for end in 3, three:
            assert pb.read("set", row=1, start=start, end=end).shape == (2000,)
    assert pb.read("set", row=1, start=datetime(2026, 3, 1), end=one).shape == (1000,)
    for options in {"start": 3, "end": 1}, {"start": 3, "end": one}, {"end": 2, "duration": 1}:
        with pytest.raises(pb.RequestError, match="end="):
            pb.read("set", **options)
