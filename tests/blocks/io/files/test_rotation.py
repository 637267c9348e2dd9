import gzip
import os
import shutil
import time
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from phasebank.blocks import Channel, Chunk, FileSource, RotatingSink, Stream
from phasebank.blocks.io import system
from phasebank.blocks.io.files.archive import rotation
from phasebank.blocks.io.files.read import period_reader
from support.graphs import accounted_for, is_ramp, ramp, until
from support.limits import soft_limit
from support.periods import NOON, SECOND, contents, rotate, seconds_of, stamps
from support.recordings import played, record, samples_of


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def lane(*keys, number=0, at=0, offsets=None):
    channels = tuple(map(Channel, keys, offsets or [1e3 * key for key in keys]))
    return Stream(1e3, 100e6, start_ns=NOON + at * SECOND, channels=channels, lane=number)


def rows(stream, index, length, lost=0):
    samples = [ramp(index, length) + 1e3 * c.offset * 1j for c in stream.channels]
    return Chunk(np.array(samples, np.complex64), index, stream, lost)


def by_time(chunks):
    """Each sample by its frequency and its time in microseconds."""
    found = [
        ((frequency, round(c.stream.time_ns(n) - NOON, -3)), value)
        for c in chunks
        for frequency, row in zip(c.stream.frequencies, np.atleast_2d(c.samples), strict=True)
        for n, value in enumerate(row, c.index)
    ]
    assert len(dict(found)) == len(found)
    return dict(found)


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(
        st.tuples(st.sampled_from([0, 0, 7, 450]), st.integers(1, 300)), min_size=1, max_size=6
    ),
    st.sampled_from([100.0, 99.7]),
    st.integers(0, 3 * SECOND),
)
def test_each_sample_lies_once_in_the_period_of_its_time(steps, rate, late):
    shutil.rmtree("out", ignore_errors=True)
    stream, chunks, index = Stream(rate, start_ns=NOON + late), [], 0
    for lost, length in steps:
        chunks.append(Chunk(ramp(index + lost, length), index + lost, stream, lost))
        index = chunks[-1].end
    rotate(chunks, 2)
    for period in Path("out").iterdir():
        start = NOON + int(period.name[13:15]) * SECOND
        for chunk in played(period):
            times = chunk.stream.time_ns(chunk.index), chunk.stream.time_ns(chunk.end - 1)
            assert start <= times[0] <= times[1] < start + 2 * SECOND
    whole = played("out")
    assert all(map(is_ramp, whole)) and accounted_for(whole)
    assert {chunk.stream for chunk in whole} == {stream}
    assert sum(c.samples.size for c in whole) == sum(length for _, length in steps)


def test_the_filters_delay_makes_no_period_before_the_start():
    rotate([Chunk(ramp(0, 1500), 0, Stream(1e3, start_ns=NOON, delay=0.01))])
    assert stamps() == ["0000Z", "0001Z"]
    assert played("out/20260301T120001Z")[0].index == 1010


def test_a_restart_only_adds_and_reads_back_as_a_marked_gap():
    rotate(first := seconds_of(3), 10)
    before = contents()
    rotate(second := seconds_of(7, at=5.0004), 10)
    assert stamps() == ["0000Z", "0000Z-2", "0010Z"] and before.items() < contents().items()
    whole = played("out")
    assert [(c.index, c.lost) for c in whole] == [(0, 0), (5000, 2000), (10_000, 0)]
    assert by_time(whole) == by_time(first + second)


def test_runs_at_the_same_time_are_read_one_after_the_other():
    for _ in range(11):
        rotate(seconds_of(2))
    with pytest.warns(UserWarning, match="overlap"):
        whole, part = played("out"), played("out", start=19.5, duration=1)
    assert accounted_for(whole) and whole[-1].end == 22_000
    assert [c.stream.time_ns(c.index) - NOON for c in whole] == [0, SECOND] * 11
    assert [c.samples[0] for c in part] == [1500, 0]


def test_a_clock_that_is_set_back_loses_nothing():
    back = [replace(c, index=c.index + 3000) for c in seconds_of(3, at=-63)]
    rotate(chunks := seconds_of(3) + back)
    assert len(stamps()) == 6 and by_time(played("out")) == by_time(chunks)


@pytest.mark.parametrize("start", [20.25, datetime(2026, 3, 1, 12, 0, 20, 250_000, UTC)])
def test_a_start_seeks_without_opening_the_periods_before(start):
    rotate(seconds_of(30))
    next(Path("out/20260301T120010Z").glob("*-meta")).write_text("{")
    np.testing.assert_array_equal(samples_of("out", start=start, duration=2), ramp(20_250, 2000))
    with pytest.raises(ValueError, match="in 20260301T120010Z"):
        FileSource("out")


def test_a_deleted_period_is_a_marked_gap():
    rotate(seconds_of(12))
    shutil.rmtree("out/20260301T120007Z")
    assert [(c.index, c.lost) for c in played("out") if c.lost] == [(8000, 1000)]
    assert [(c.index, c.lost) for c in played("out", start=7.5, duration=1)] == [(8000, 500)]


def test_what_a_user_does_inside_a_period_is_never_misread():
    rotate(seconds_of(4))
    record("out/20260301T120000Z/excerpt.sigmf-meta", seconds_of(1, at=0.5))
    for path in Path("out/20260301T120001Z").glob("*.sigmf-*"):
        Path(f"{path}.gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()
    next(Path("out/20260301T120002Z").glob("*-data")).unlink()
    whole = played("out")
    assert [(c.index, c.lost) for c in whole] == [(0, 0), (1000, 0), (3000, 1000)]
    assert all(map(is_ramp, whole))


def test_a_loss_is_marked_once_wherever_it_falls():
    one, _, _, four = seconds_of(4)
    empty = Chunk(one.samples[:0], 2000, one.stream, 1000)
    rotate([one, empty, replace(four, lost=1000), replace(empty, index=9000, lost=5000)])
    whole = played("out")
    assert accounted_for(whole) and whole[-1].end == 9000 and stamps() == ["0000Z", "0003Z"]


def test_lanes_out_of_step_share_their_periods_and_hold_few_files_open():
    lanes = [lane(key, number=key) for key in range(3)]
    chunks = [rows(lanes[0], 9500, 1000), rows(lanes[1], 100, 12_000), rows(lanes[2], 0, 20)]
    with closing(RotatingSink("out", 1)) as sink:
        sink.open(tuple(lanes))
        before = len(os.listdir("/proc/self/fd"))  # noqa: PTH208
        for chunk in chunks:
            sink.write(chunk)
        assert len(os.listdir("/proc/self/fd")) <= before + 3  # noqa: PTH208
    assert stamps() == [f"00{n:02}Z" for n in range(13)]
    assert by_time(played("out")) == by_time(chunks) and not any(c.lost for c in played("out"))


def test_channels_that_come_and_go_keep_their_rows():
    first = [rows(lane(0), 0, 1500), rows(lane(0, 1), 1500, 2000), rows(lane(1), 3500, 1000)]
    second = [rows(lane(0, 1, at=6, offsets=[1e3, 5e3]), 0, 1500)]  # Key 1 is now key 0.
    rotate(first)
    rotate(second)
    assert by_time(played("out")) == by_time(first + second)
    for row, (center, length) in enumerate([(100e6, 3500), (100.001e6, 4500), (100.005e6, 1500)]):
        chunks = played("out", row=row)
        assert {c.stream.center for c in chunks} == {center} and accounted_for(chunks)
        assert sum(c.samples.size for c in chunks) == length


def test_a_live_period_opens_at_once_and_closes_while_nothing_comes(monkeypatch):
    monkeypatch.setattr(rotation, "_LIVE_SKEW", 0)
    monkeypatch.setattr(rotation, "_TICK", 0.01)
    stream, sink = lane(0), RotatingSink("out", 1)
    sink.live = True
    with closing(sink):
        sink.open((stream,))
        sink.write(rows(stream, 990, 5))
        (collection,) = Path("out").glob("*/*.sigmf-collection")
        until(lambda: '"phasebank:finished": true' in collection.read_text())
        sink.write(rows(stream, 995, 10))
    assert stamps() == ["0000Z", "0000Z-2", "0001Z"]
    assert by_time(played("out")) == by_time([rows(stream, 990, 15)])


def test_a_live_stream_with_no_time_gets_the_hosts():
    sink, began = RotatingSink("out", 3600), time.time_ns()
    sink.live = True
    with closing(sink), pytest.warns(UserWarning, match="this computer's"):
        sink.open((Stream(1e3),))
        sink.write(Chunk(ramp(0, 100), 0, Stream(1e3)))
    last = played("out")[-1]
    assert began <= last.stream.time_ns(last.end) <= time.time_ns()


def test_a_second_run_in_the_same_folder_is_refused():
    with closing(RotatingSink("out", 1)) as sink:
        sink.open(())
        if system.FAST:
            with pytest.raises(ValueError, match="another run"):
                rotate(seconds_of(1))
    rotate(seconds_of(1))
    assert stamps() == ["0000Z"]


def test_other_formats_rotate_and_open_file_by_file():
    rotate(seconds_of(2), format="wav")
    parts = [samples_of(path) for path in sorted(Path("out").glob("*/*.wav"))]
    np.testing.assert_array_equal(np.concatenate(parts), ramp(0, 2000))
    with pytest.raises(ValueError, match="name a file"):
        FileSource("out")


def test_bad_requests():
    with pytest.raises(ValueError, match=r"x\.wav names a file"):
        RotatingSink("x.wav", 1)
    with pytest.raises(RuntimeError, match="not open"):
        RotatingSink("out", 1).write(seconds_of(1)[0])
    rotate(seconds_of(1))
    with pytest.raises(ValueError, match="have their own metadata"):
        FileSource("out", rate=5)


def test_a_lanes_first_loss_is_marked_but_not_for_the_next_to_use_the_lane():
    first = rows(lane(0), 30, 0, lost=30), replace(rows(lane(0), 50, 10, lost=20), last=True)
    none = Chunk(lane().zeros(100), 60, lane())
    silent = replace(rows(lane(1), 200, 0, lost=40), last=True)
    rotate([*first, none, silent, rows(lane(2), 300, 10)])
    assert [(c.stream.channels[0].key, c.index, c.lost) for c in played("out")] == [
        (0, 50, 50),
        (2, 300, 0),
    ]


def test_too_many_open_periods_close_the_first_and_lose_nothing(monkeypatch):
    monkeypatch.setattr(rotation, "_MAX_OPEN", 2)
    lanes = lane(0), lane(1, number=1)
    rotate(chunks := [rows(lanes[0], 0, 3000), rows(lanes[1], 0, 10)], streams=lanes)
    assert stamps() == ["0000Z", "0000Z-2", "0001Z", "0002Z"]
    assert by_time(played("out")) == by_time(chunks)


def test_an_end_spares_the_periods_of_a_later_run():
    rotate(seconds_of(2))
    rotate(seconds_of(2, at=600))
    next(Path("out/20260301T121001Z").glob("*-meta")).write_text("{")
    np.testing.assert_array_equal(samples_of("out", duration=1.5), ramp(0, 1500))


def test_a_period_that_expires_while_the_folder_is_opened_is_passed_over(monkeypatch):
    def late(journal, read=period_reader.read_journal):
        shutil.rmtree("out/20260301T120000Z", ignore_errors=True)
        return read(journal)

    rotate(seconds_of(2))
    monkeypatch.setattr(period_reader, "read_journal", late)
    np.testing.assert_array_equal(samples_of("out"), ramp(1000, 1000))


def test_a_period_with_no_room_for_its_journal_leaves_no_folder():
    first, second = seconds_of(2)
    with closing(RotatingSink("out", 1)) as sink:
        sink.open((first.stream,))
        sink.write(first)
        with soft_limit(10), pytest.raises(OSError, match="cannot write out"):
            sink.write(second)
    assert (stamps(), sink.counters()["unwritten"]) == (["0000Z"], 1000)
