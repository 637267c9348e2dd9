import os
import threading
import time
from contextlib import closing
from types import SimpleNamespace

import pytest

from phasebank.blocks import FileSource
from phasebank.blocks.io.files.read import live_input
from support.graphs import PATIENCE, accounted_for, is_ramp, ramp


@pytest.fixture
def pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    return tmp_path / "pipe"


@pytest.mark.parametrize("duration", [None, 0.5])
def test_the_writer_never_waits_and_what_is_dropped_is_marked(pipe, monkeypatch, caplog, duration):
    monkeypatch.setattr(live_input, "BACKLOG_BYTES", 1 << 18)
    first_taken = threading.Event()

    def write():
        with pipe.open("wb") as file:
            file.write(ramp(0, 4096).tobytes())
            first_taken.wait(PATIENCE)
            file.write(ramp(4096, 1 << 20).tobytes())

    (writer := threading.Thread(target=write, daemon=True)).start()
    source = FileSource(pipe, rate=1e6, format="cf32", live=True, chunk=4096, duration=duration)
    with closing(source):
        playing = source.chunks()
        chunks = [next(playing)]
        first_taken.set()
        writer.join(PATIENCE)
        assert not writer.is_alive()
        chunks += playing
    assert source.live and all(map(is_ramp, chunks)) and accounted_for(chunks)
    assert chunks[-1].end == (500_000 if duration else 4096 + (1 << 20))
    assert any(chunk.lost for chunk in chunks)
    assert duration or sum(record.lost for record in caplog.records) == sum(c.lost for c in chunks)


def test_now_is_when_the_first_samples_come(pipe):
    with closing(FileSource(pipe, rate=1e3, format="cf32", start_ns="now")) as source:
        began = time.time_ns()
        threading.Thread(target=pipe.write_bytes, args=[ramp(0, 500).tobytes()]).start()
        (chunk,) = source.chunks()
    assert began <= chunk.stream.time_ns(chunk.end) <= time.time_ns()


def test_a_fault_in_a_live_pipe_reaches_the_reader(pipe):
    threading.Thread(target=pipe.write_bytes, args=[b"abc"]).start()
    source = FileSource(pipe, rate=1e3, format="cf32", live=True)
    with closing(source), pytest.raises(ValueError, match="before its first sample"):
        list(source.chunks())


def placed(arrivals, *, blocked=False, rate=1e4):
    """The index and length of each part, on a simulated clock. `arrivals` are (seconds, count)."""
    pipe = SimpleNamespace(stopped=threading.Event())

    def parts():
        for pipe.arrived, count in arrivals:
            yield ramp(0, count)

    found = live_input.live_samples(parts(), pipe, rate, 8, blocked, live_input.UtcTracker())
    return [(index, len(part)) for index, part in found]


def paced(start, count):
    return [(start + 0.1 * n, 1000) for n in range(1, count + 1)]


def test_what_the_writer_drops_is_a_gap_and_what_it_delays_is_not():
    assert placed(paced(0, 5) + paced(3.5, 30))[4:6] == [(4000, 1000), (35_000, 1000)]
    assert placed([*paced(0, 5), *[(3.5, 1000)] * 30, *paced(3.5, 30)])[-1] == (64_000, 1000)


def test_a_blocked_writer_with_a_queue_is_read_from_after_its_burst():
    assert placed([(0, 8000), (0.01, 30_000), *paced(0, 20)], blocked=True)[:2] == [
        (0, 1000),
        (1000, 1000),
    ]


def test_one_with_no_queue_keeps_its_pipeful_and_has_a_gap_after_it():
    parts = placed([(0, 8000), *paced(0, 20)], blocked=True)
    assert parts[:2] == [(0, 8000), (8001, 1000)] and len(parts) == 21


@pytest.mark.parametrize("interval", [0.01, 0.3])
def test_a_file_that_is_piped_in_faster_than_its_rate_is_whole(interval):
    parts = placed([(interval * n, 8000) for n in range(100)], blocked=True)
    assert parts == [(8000 * n, 8000) for n in range(100)]
