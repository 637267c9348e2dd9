import os
import pickle
import threading
from datetime import datetime
from itertools import pairwise

import numpy as np
import pytest

from phasebank.blocks import Chunk, FileSource
from phasebank.design.errors import RequestError
from support.limits import unprivileged
from support.recordings import (
    NOON,
    RAMP,
    RAMP_S16,
    bank,
    core,
    piped,
    played,
    record,
    samples_of,
    saved,
    sdriq,
    sigmf,
    wav,
)
from support.signals import noise

IQ = RAMP.view(complex)


@pytest.fixture
def gapped(tmp_path):
    first = core(sample_start=0, datetime="2023-11-15T12:00:00Z")
    return sigmf(tmp_path / "x", captures=[first, core(sample_start=20, global_index=100)])


def test_swap_iq(gapped, tmp_path):
    np.testing.assert_array_equal(samples_of(gapped, swap_iq=True), IQ.imag + 1j * IQ.real)
    with pytest.raises(RequestError, match="real signal"):
        FileSource(saved(tmp_path / "x.s16", RAMP_S16), rate=1, swap_iq=True)


def test_start_and_duration_count_gaps_and_keep_time(gapped):
    first, second = played(gapped, start=0.015, duration=0.09)
    assert (first.index, first.end, second.index, second.end, second.lost) == (15, 20, 100, 105, 80)
    assert first.stream.time_ns(first.index) == NOON + 15 * 10**6
    np.testing.assert_array_equal(np.hstack([first.samples, second.samples]), IQ[15:25])
    assert FileSource(gapped, start=0.015, duration=0.09).length == 10
    with pytest.raises(RequestError, match=r"lasts 0\.14 s"):
        FileSource(gapped, start=1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *(({"start_ns": time}, "whole nanoseconds") for time in (1.7e9, "2023-11-15", 10**30)),
        *(({"ppm": ppm}, "ppm= must be from") for ppm in (-1e6, float("nan"))),
        ({"start": datetime(2023, 11, 15)}, "has no start time"),
        ({"path": ""}, "name of the recording is empty"),
        ({"path": "-"}, "nothing is piped into standard input"),
    ],
)
def test_bad_requests(tmp_path, monkeypatch, options, cause):
    monkeypatch.setattr("sys.stdin", None)
    with pytest.raises(RequestError, match=cause):
        FileSource(**{"path": sigmf(tmp_path / "x"), **options})


@pytest.mark.parametrize("name", ["x.sigmf-meta", "x.sigmf-data"])
def test_a_file_that_may_not_be_read_is_named(gapped, name):
    gapped.with_name(name).chmod(0)
    with pytest.raises(RequestError, match=f"{name}: permission is denied"):
        unprivileged(FileSource, gapped)


def test_a_file_can_be_stopped(gapped):
    source = FileSource(gapped, chunk=8)
    assert [chunk.index for chunk in source.chunks() if not source.stop()] == [0]


def test_any_range_in_any_order_in_another_process(gapped):
    source = pickle.loads(pickle.dumps(FileSource(gapped, chunk=8)))
    assert [(run.first, run.length, run.lost) for run in source.runs()] == [
        (0, 20, 0),
        (100, 40, 80),
    ]
    cuts = [999, 117, 100, 50, 3, 0]
    ranges = [list(source.between(a, b)) for b, a in pairwise(cuts)]
    chunks = [chunk for part in reversed(ranges) for chunk in part]
    np.testing.assert_array_equal(np.hstack([chunk.samples for chunk in chunks]), IQ)
    assert [(chunk.index, chunk.lost) for chunk in chunks if chunk.lost] == [(100, 80)]


def test_a_file_that_shrinks_is_an_error(tmp_path):
    path = saved(tmp_path / "x.cs16", RAMP_S16)
    source = FileSource(path, rate=1)
    os.truncate(path, 8)
    with pytest.raises(OSError, match="shorter"):
        list(source.chunks())


def test_one_channel_of_a_set_is_a_signal_at_its_frequency(tmp_path):
    samples = noise((4, 50))
    record(tmp_path / "set", [Chunk(samples, 0, bank(4))])
    for (chunk,) in (played(tmp_path / "set", row=3), played(tmp_path / "set/99.975000MHz")):
        assert (chunk.stream.center, chunk.stream.channels) == (99.975e6, None)
        assert chunk.stream.time_ns(0) == bank(4).time_ns(0)
        np.testing.assert_array_equal(chunk.samples, samples[3])
    with pytest.raises(RequestError, match="0 to 3"):
        FileSource(tmp_path / "set", row=4)


@pytest.fixture
def fifo(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    return path


def trickle(path, content):
    def write():
        with path.open("wb", buffering=0) as pipe:
            for start in range(0, len(content), 7):
                pipe.write(content[start : start + 7])

    threading.Thread(target=write, daemon=True).start()


@pytest.mark.parametrize("content", [RAMP_S16, wav(), sdriq()], ids=["raw", "wav", "sdriq"])
def test_a_named_pipe_that_is_opened_before_its_writer(fifo, content):
    source = FileSource(fifo, rate=10, format="cs16", chunk=9, start=0.5)
    trickle(fifo, content)
    np.testing.assert_array_equal(np.hstack([chunk.samples for chunk in source.chunks()]), IQ[5:])
    source.close()


def test_a_wav_in_a_pipe_describes_itself(fifo):
    trickle(fifo, wav())
    chunks = played(fifo)
    assert (chunks[0].stream.rate, chunks[-1].end) == (48e3, 60)


def test_a_slow_pipe_gives_what_it_has_and_can_be_stopped(fifo):
    source, writer = FileSource(fifo, rate=1, format="cs16"), os.open(fifo, os.O_RDWR)
    chunks = source.chunks()
    os.write(writer, RAMP_S16[:43])
    np.testing.assert_array_equal(next(chunks).samples, IQ[:10])
    os.write(writer, RAMP_S16[43:48])
    np.testing.assert_array_equal(next(chunks).samples, IQ[10:12])
    threading.Timer(0.05, source.stop).start()
    assert list(chunks) == []
    source.close()
    os.close(writer)


def test_a_pipe_that_never_speaks_can_be_stopped(fifo):
    source = FileSource(fifo, rate=1, format="cs16")
    threading.Timer(0.05, source.stop).start()
    assert list(source.chunks()) == []
    source.close()


def test_a_pipe_has_no_ranges(tmp_path):
    source = FileSource(piped(tmp_path, wav()))
    with pytest.raises(RequestError, match="only be read once and in order"):
        source.runs()
    source.close()
