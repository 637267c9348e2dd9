import os
import threading
import time
from contextlib import closing

import pytest

from phasebank.blocks import FileSource
from phasebank.blocks.io.files.read import live_input
from support.graphs import PATIENCE, accounted_for, is_ramp, ramp


@pytest.fixture
def pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    return tmp_path / "pipe"


def test_the_writer_never_waits_and_what_is_dropped_is_marked(pipe, monkeypatch, caplog):
    monkeypatch.setattr(live_input, "BACKLOG_BYTES", 1 << 18)
    first_taken = threading.Event()

    def write():
        with pipe.open("wb") as file:
            file.write(ramp(0, 4096).tobytes())
            first_taken.wait(PATIENCE)
            file.write(ramp(4096, 1 << 20).tobytes())

    (writer := threading.Thread(target=write, daemon=True)).start()
    with closing(FileSource(pipe, rate=1e6, format="cf32", live=True, chunk=4096)) as source:
        playing = source.chunks()
        chunks = [next(playing)]
        first_taken.set()
        writer.join(PATIENCE)
        assert not writer.is_alive()
        chunks += playing
    assert source.live and all(map(is_ramp, chunks)) and accounted_for(chunks)
    assert chunks[-1].end == 4096 + (1 << 20)
    assert sum(record.lost for record in caplog.records) == sum(c.lost for c in chunks) > 0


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
