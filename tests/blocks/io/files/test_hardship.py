"""Few open files, a full disk, and a process that is killed."""

import itertools
import os
import resource
import signal
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
import sigmf

from phasebank.blocks import Chunk, FileSink, FileSource, Stream
from phasebank.blocks.core.segments import SampleRun
from phasebank.blocks.io import system
from phasebank.blocks.io.files.formats import sigmf_meta
from phasebank.blocks.io.files.write import recording_set
from phasebank.blocks.io.files.write.writers import sigmf as sigmf_writer
from phasebank.blocks.io.files.write.writers import writer
from phasebank.design.errors import RequestError
from support.limits import soft_limit
from support.recordings import bank, record, runs_of, samples_of, stream_of

COLLECTION = "channels.sigmf-collection"
WRITE = """
import os, resource, signal, sys, time
import numpy as np
from phasebank.blocks import Channel, Chunk, FileSink, FileSource, Stream

def write(rows, step, chunks, format=None):
    channels = tuple(Channel(k, 1e3 * k) for k in range(rows))
    stream = Stream(1e3, 1e8, channels=channels, origin={{}})
    sink.open((stream,))
    for first in range(0, step * chunks, step):
        samples = np.arange(first, first + step) + 1j * np.arange(rows)[:, None]
        sink.write(Chunk(samples.astype("c8"), first, stream))

sink = FileSink("out", format={format!r})
"""


def run(folder, script, format=None):
    command = [sys.executable, "-c", WRITE.format(format=format) + script]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def assert_counts_up(samples):
    np.testing.assert_array_equal(samples.real, np.arange(len(samples)))


def test_4096_channels_under_a_limit_of_1024_open_files(tmp_path):
    script = """
resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024))
write(4096, 400, 6)
sink.close()
for chunk in FileSource("out").chunks():
    wanted = np.arange(chunk.index, chunk.end) + 1j * np.arange(4096)[:, None]
    assert np.array_equal(chunk.samples, wanted)
print(chunk.end)
"""
    done = run(tmp_path, script)
    assert done.stdout == "2400\n", done.stderr


def test_the_soft_limit_on_open_files_is_raised_as_far_as_needed():
    with soft_limit(1000, resource.RLIMIT_NOFILE):
        system.allow_open_files(1010)
        assert resource.getrlimit(resource.RLIMIT_NOFILE)[0] == (1010 if system.FAST else 1000)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("format", "pattern"), [("sigmf", "*-meta"), ("wav", "*"), ("cf32", "*")])
def test_what_was_written_before_space_ran_out_is_valid(tmp_path, format, pattern):
    script = """
sink.live = True
write(3, 1, 0)
resource.setrlimit(resource.RLIMIT_FSIZE, (100_003, 100_003))
try:
    write(3, 1000, 200)
except OSError as error:
    print(error)
sink.close()
"""
    done = run(tmp_path, script, format)
    assert "cannot write out" in done.stdout
    assert done.returncode == 0, done.stderr
    lengths = []
    for path in (tmp_path / "out").glob(pattern):
        assert_counts_up(samples := samples_of(path))
        lengths.append(len(samples))
    assert max(lengths) > 12_400


@pytest.mark.parametrize(("format", "pattern"), [("sigmf", "*-meta"), ("wav", "*")])
def test_after_kill_9_the_outputs_open(tmp_path, format, pattern):
    done = run(tmp_path, "write(3, 20_000, 4); os.kill(os.getpid(), signal.SIGKILL)", format)
    assert done.returncode == -signal.SIGKILL
    paths = list((tmp_path / "out").glob(pattern))
    assert len(paths) == 3
    for path in paths:
        assert_counts_up(samples := samples_of(path))
        assert len(samples) >= 60_000
    if format == "sigmf":
        sigmf.fromfile(str(paths[0])).validate()
        with paths[0].with_suffix(".sigmf-data").open("ab") as file:
            file.write(bytes(80))
        with pytest.warns(UserWarning, match="not finished"):
            assert FileSource(tmp_path / "out").length == 80_000


class Killed(BaseException):
    """Passes through the sink, which then gets no chance to tidy up."""


@pytest.mark.parametrize("earlier", [False, True])
@pytest.mark.parametrize("step", range(1, 10))
def test_a_set_killed_in_its_first_chunk_reads_as_unfinished(tmp_path, monkeypatch, step, earlier):
    chunk = Chunk(np.ones((3, 100), "c8"), 0, bank(3))
    if earlier:
        record(tmp_path, [chunk])
    steps = itertools.count(1)

    def fatal(function):
        def call(*arguments):
            result = function(*arguments)
            if next(steps) == step:
                raise Killed
            return result

        return call

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(system, "write_at", fatal(system.write_at))
        for module in (writer, sigmf_writer):
            patch.setattr(module, "create", fatal(module.create))
        record(tmp_path, [chunk], force=True)
    if step < 3:
        with pytest.raises(RequestError, match="not finished"):
            FileSource(tmp_path)
    else:
        with pytest.warns(UserWarning, match="not finished"):
            np.testing.assert_array_equal(samples_of(tmp_path), chunk.samples[: step // 3])
    record(tmp_path, [Chunk(chunk.samples, 0, bank(3, center=7e6))], force=True)
    assert stream_of(tmp_path) == bank(3, center=7e6)


@pytest.mark.parametrize(
    ("format", "name", "device"),
    [
        ("cs16", "100M_25k.cs16", True),  # A named pipe here would be written to.
        ("npy", "100M_25k.npy", False),
        ("sigmf", "100.000000MHz.sigmf-data", False),
        ("sigmf", "100.000000MHz.sigmf-data", True),
        ("sigmf", COLLECTION, False),
        ("sigmf", COLLECTION, True),
    ],
)
def test_force_replaces_no_pipe_or_device(tmp_path, format, name, device):
    path = tmp_path / name
    path.symlink_to(os.devnull) if device else os.mkfifo(path)
    with pytest.raises(RequestError, match="never replaced"):
        record(tmp_path, [Chunk(np.ones((2, 9), "c8"), 0, bank(2))], format=format, force=True)
    assert path.is_char_device() if device else path.is_fifo()
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", ["set", "set.sigmf"])
def test_segments_stopped_before_the_first_is_done_leave_nothing(tmp_path, name):
    sink = FileSink(tmp_path / name)
    sink.open((bank(3),))
    sink.commit([sink.reserve(SampleRun(0, 1000, bank(3)))], 0)
    sink.close()
    assert list(tmp_path.iterdir()) == []


def test_metadata_stops_at_what_can_be_read(tmp_path, monkeypatch):
    for module in (sigmf_writer, sigmf_meta):
        monkeypatch.setattr(module, "OWN_METADATA_LIMIT", 20_000)
    bursts = [Chunk(np.ones((2, 5), "c8"), 10 * k, bank(2)) for k in range(200)]
    with pytest.raises(RequestError, match=r"full at \d+ captures"):
        record(tmp_path, bursts)
    assert 19_500 < max(path.stat().st_size for path in tmp_path.glob("*-meta")) <= 20_000
    with pytest.warns(UserWarning, match="not finished"):
        assert FileSource(tmp_path, row=0).length > 400


def test_a_set_stops_at_what_can_be_read(tmp_path, monkeypatch):
    monkeypatch.setattr(recording_set, "MAX_RECORDINGS", 2)
    with pytest.raises(RequestError, match="full at 2 recordings"):
        record(tmp_path, [Chunk(np.ones((3, 5), "c8"), 0, bank(3))])
    with pytest.warns(UserWarning, match="not finished"):
        assert samples_of(tmp_path).shape == (2, 5)


def test_channels_or_segments_that_would_overfill_a_set_leave_no_trace(tmp_path, monkeypatch):
    monkeypatch.setattr(recording_set, "MAX_RECORDINGS", 2)
    sink = FileSink(tmp_path)
    sink.open((bank(2),))
    with pytest.raises(RequestError, match="full at 2 recordings"):
        sink.check_streams((bank(3),))
    with pytest.raises(RequestError, match="full at 2 recordings"):
        sink.reserve(SampleRun(0, 1000, bank(3)))
    sink.close()
    assert not list(tmp_path.glob("*-data"))


def written_now(sink, chunk):
    sink.write(chunk)
    sink.write(Chunk(chunk.stream.zeros(0), chunk.end, chunk.stream))  # An empty chunk flushes.


def test_a_capture_that_does_not_fit_leaves_valid_metadata_and_is_marked_later(tmp_path):
    stream, sink, meta = Stream(1e3), FileSink(tmp_path / "x"), tmp_path / "x.sigmf-meta"
    sink.open((stream,))
    written_now(sink, Chunk(stream.zeros(5), 0, stream))
    written_now(sink, Chunk(stream.zeros(0), 12, stream, 7))
    before = meta.read_bytes()
    with soft_limit(len(before) + 20), pytest.raises(OSError, match="so far is valid"):
        written_now(sink, Chunk(stream.zeros(5), 12, stream))
    assert meta.read_bytes() == before
    sink.resume((stream,))
    sink.write(Chunk(stream.zeros(5), 17, stream))
    sink.close()
    assert runs_of(meta) == [(0, 5, 0, None), (17, 5, 12, None)]


def test_metadata_that_is_deleted_before_its_next_capture_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("phasebank.blocks.io.files.write.sink._FLUSH_INTERVAL", 60)
    stream, sink = Stream(1e3, 1e8), FileSink(tmp_path)
    sink.open((stream,))
    written_now(sink, Chunk(stream.zeros(5), 0, stream))
    (meta := next(tmp_path.glob("*-meta"))).unlink()
    with pytest.raises(OSError, match=f"{meta.name} was removed"):
        written_now(sink, Chunk(stream.zeros(5), 50, stream))
    sink.close()


def test_rows_that_are_cut_short_hold_whole_samples(tmp_path, monkeypatch):
    monkeypatch.setattr("phasebank.blocks.io.files.write.sink.Coalescer.full", True)
    sink, samples = FileSink(tmp_path, format="cf32"), np.tile(np.arange(20, dtype="c8"), (2, 1))
    sink.open((bank(2),))
    sink.write(Chunk(samples[:, :10], 0, bank(2)))
    with soft_limit(123), pytest.raises(OSError, match="so far is valid"):
        sink.write(Chunk(samples[:, 10:], 10, bank(2)))
    sink.close()
    stored = [np.fromfile(path, "c8") for path in tmp_path.iterdir()]
    assert [path.stat().st_size % 8 for path in tmp_path.iterdir()] == [0, 0]
    assert sum(map(len, stored)) + sink.counters()["unwritten"] == 40
    for row in stored:
        assert_counts_up(row)


@pytest.mark.filterwarnings("error::UserWarning")
def test_audio_with_no_room_for_its_closing_chunks_stays_valid(tmp_path):
    stream = Stream(8e3, 1e8, real=True)
    with soft_limit(300):
        record(tmp_path / "x.wav", [Chunk(stream.zeros(100), 0, stream)], format="wav16")
    assert (tmp_path / "x.wav").stat().st_size == 244
    assert FileSource(tmp_path / "x.wav").length == 100


def test_an_archive_that_cannot_be_packed_leaves_its_recordings(tmp_path):
    with soft_limit(3000), pytest.raises(OSError, match="the recordings are in") as failure:
        record(tmp_path / "x.sigmf", [Chunk(np.ones((2, 9), "c8"), 0, bank(2))])
    (folder,) = tmp_path.iterdir()
    assert str(folder) in str(failure.value) and [each.name for each in folder.iterdir()] == ["x"]
    assert samples_of(folder / "x").shape == (2, 9)


def test_an_archive_whose_reader_has_left_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    os.mkfifo(path := tmp_path / "x.sigmf")
    threading.Thread(target=lambda: path.open("rb").close(), daemon=True).start()
    with pytest.raises(BrokenPipeError):
        record(path, [Chunk(np.ones(200_000, "c8"), 0, Stream(1e3))])
    assert list(tmp_path.iterdir()) == [path]


def test_a_set_that_returns_to_its_first_rate_can_be_read(tmp_path):
    streams = bank(2), replace(bank(2), rate=50e3), bank(2)
    record(tmp_path, [Chunk(np.full((2, 5), k, "c8"), 100 * k, s) for k, s in enumerate(streams)])
    found = {(c.stream.rate, c.index, c.samples[1, 0]) for c in FileSource(tmp_path).chunks()}
    assert found == {(25e3, 0, 0), (50e3, 100, 1), (25e3, 200, 2)}
