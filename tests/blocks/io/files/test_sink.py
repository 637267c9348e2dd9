"""One signal into one recording."""

import json
import os
import struct
import threading
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import sigmf
from scipy.io import wavfile

from phasebank.blocks import Chunk, FileCommand, FileSink, FileSource, RotatingSink, Stream
from phasebank.blocks.core.segments import SampleRun
from phasebank.blocks.io.files.written import FileHandler
from phasebank.design.errors import RequestError
from phasebank.flowgraphs import Flowgraph
from support.limits import unprivileged
from support.recordings import (
    NOON,
    RAMP,
    bank,
    fmt,
    played,
    record,
    riff_chunk,
    samples_of,
    stream_of,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*does not state the true sample rate")

STREAM = Stream(2.4e6, 433.92e6, start_ns=NOON + 1)
IQ = RAMP.view(complex).astype(np.complex64)
WHOLE = [Chunk(IQ[:25], 0, STREAM), Chunk(IQ[25:], 25, STREAM)]


@pytest.mark.parametrize(
    ("name", "format", "written"),
    [
        ("x", None, "x.sigmf-meta"),
        ("x.v2", None, "x.v2.sigmf-meta"),
        ("x.sigmf-data", None, "x.sigmf-meta"),
        ("x.sigmf-meta", "cs16", "x.sigmf-meta"),
        ("new/x", "sigmf16", "new/x.sigmf-meta"),
        ("new/", None, "new/433.920000MHz.sigmf-meta"),
        ("x.sigmf", None, "x.sigmf"),
        ("x.WAV", None, "x.WAV"),
        ("x", "wav16", "x_433.92M_2400k.wav"),
        *(("x", raw, f"x_433.92M_2400k.{raw}") for raw in ("cf32", "cs16", "cs8", "cu8")),
    ],
)
def test_each_format_reads_back(tmp_path, name, format, written):
    record(f"{tmp_path}/{name}", WHOLE, format=format)
    (chunk,) = played(path := tmp_path / written)
    assert (chunk.stream.rate, chunk.stream.center) == (2.4e6, 433.92e6)
    np.testing.assert_allclose(chunk.samples, IQ, atol=6e-3 if format == "cu8" else 0)
    assert len(list(path.parent.iterdir())) == 1 + written.endswith("meta")
    if "sigmf" in written:
        assert chunk.stream == STREAM
        theirs = sigmf.fromfile(str(path))
        theirs.validate()
        np.testing.assert_array_equal(theirs.read_samples(), IQ)


@pytest.mark.parametrize(
    ("name", "format", "cause"),
    [
        ("x.bin", None, "format="),
        ("x.cs16", "cu8", "misread"),
        ("x.wav", "sigmf", "cannot hold"),
        ("x.f32", None, "is complex"),
        ("x.sdriq", None, "does not name a supported"),
        ("x", "aac", "not an output format"),
        ("x", "mp3", "this is IQ"),
        ("x.opus", "wav16", "holds opus"),
        ("x.cf64", None, "cannot be written; use"),
        ("x.wav", "cs8", "floats or 16 bits"),
    ],
)
def test_a_name_that_would_mislead_is_refused(tmp_path, name, format, cause):
    with pytest.raises(RequestError, match=cause):
        record(tmp_path / name, WHOLE, format=format)
    assert not any(tmp_path.iterdir())


def test_a_place_that_cannot_take_a_recording_is_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    (tmp_path / "locked").mkdir(0o500)
    (tmp_path / "x.sigmf-data").mkdir()
    for name, cause in (
        ("", "name of the output is empty"),
        ("-", "would flood the terminal"),
        ("locked/x", "cannot write in locked: Permission denied"),
        ("locked/new/x", "cannot write in locked/new: Permission denied"),
        ("x", r"x\.sigmf-data is a folder"),
    ):
        with pytest.raises((RequestError, FileExistsError), match=cause):
            unprivileged(record, name, WHOLE, force=True)


def test_segments_need_an_open_file_with_fixed_places(tmp_path):
    with pytest.raises(RequestError, match="- is a pipe"):
        FileSink("-").journal_folder((STREAM,))
    sink, run = FileSink(tmp_path / "x.flac"), SampleRun(0, 9, Stream(8e3))
    for early in (lambda: sink.write(WHOLE[0]), lambda: sink.reserve(run)):
        with pytest.raises(RuntimeError, match="not open"):
            early()
    sink.open((run.stream,))
    with pytest.raises(RequestError, match="flac is written in order"):
        sink.reserve(run)
    sink.close()


@pytest.mark.parametrize("name", ["x.sigmf-meta", "x.wav", "x.f32", "x.cf32"])
def test_a_real_signal(tmp_path, name):
    record(tmp_path / name, [Chunk(RAMP.astype("f4"), 0, Stream(real=True))])
    np.testing.assert_array_equal(samples_of(tmp_path / name, rate=1), RAMP)
    assert stream_of(tmp_path / name, rate=1).real == (name != "x.cf32")


@pytest.mark.parametrize("name", ["x.cu8", "x_250k.cu8"])
def test_a_raw_name_without_the_true_rate_is_told_of(tmp_path, name):
    with pytest.warns(UserWarning, match=r"x_433\.92M_2400k\.cu8"):
        record(tmp_path / name, WHOLE)


def test_clipping_is_counted(tmp_path):
    with pytest.warns(UserWarning, match="clip"):
        sink = record(tmp_path / "x_2400k.cs8", [Chunk(np.array([3, 0.5, -2j], "c8"), 0, STREAM)])
    assert sink.counters()["clipped"] == 2
    assert np.fromfile(tmp_path / "x_2400k.cs8", "i1").tolist() == [127, 0, 64, 0, 0, -128]


@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
def test_scipy_reads_our_wav_and_we_keep_its_fractions(tmp_path):
    stream = Stream(1e5 / 3, 10.4895e9 + 0.5, start_ns=NOON + 1)
    record(path := tmp_path / "x.wav", [Chunk(IQ, 0, stream)])
    rate, data = wavfile.read(path)
    assert (rate, path.read_bytes()[:4], stream_of(path)) == (33333, b"RIFF", stream)
    np.testing.assert_array_equal(data.ravel(), RAMP)


def wav_header(magic, before, after, size, stop_second, stop_milli):
    """Of complex floats at 2.4 MS/s and 433.92 MHz, from NOON + 1 ns."""
    day = 2023, 11, 3, 15, 12
    times = struct.pack("<16H", *day, 0, 0, 0, *day, *divmod(stop_second, 60), stop_milli)
    chunks = [
        before,
        riff_chunk(b"fmt ", fmt(32, tag=3, rate=2_400_000)[8:] + bytes(2)),
        riff_chunk(b"auxi", times + struct.pack("<I", 433_920_000) + bytes(128)),
        riff_chunk(b"phbk", struct.pack("<Iddq", 1, 2.4e6, 433.92e6, NOON + 1)),
        riff_chunk(b"JUNK", bytes(2)),
        after,
        riff_chunk(b"data", b"", size),
    ]
    return magic + struct.pack("<I", min(292 + size, 2**32 - 1)) + b"WAVE" + b"".join(chunks)


def test_a_wav_byte_for_byte(tmp_path):
    samples = np.tile(IQ, 120)
    record(path := tmp_path / "x.wav", [Chunk(samples, 0, STREAM)])
    header = wav_header(b"RIFF", b"", riff_chunk(b"JUNK", bytes(28)), samples.nbytes, 0, 3)
    assert path.read_bytes() == header + samples.tobytes()


@pytest.mark.filterwarnings("error", "ignore::scipy.io.wavfile.WavFileWarning")
def test_a_wav_past_4_gib(tmp_path):
    sink = FileSink(path := tmp_path / "x.wav")
    sink.open((STREAM,))
    sink.reserve(SampleRun(0, 2**29, STREAM))
    sink.write(Chunk(IQ, 2**29, STREAM))
    sink.close()
    count = 2**29 + len(IQ)
    sizes = riff_chunk(b"ds64", struct.pack("<QQQI", 292 + 8 * count, 8 * count, count, 0))
    with path.open("rb") as file:
        assert file.read(300) == wav_header(b"RF64", sizes, b"", 2**32 - 1, 223, 696)
    np.testing.assert_array_equal(wavfile.read(path, mmap=True)[1][2**29 :].ravel(), RAMP)
    np.testing.assert_array_equal(samples_of(path, start=2**29 / STREAM.rate), IQ)


def test_gaps_losses_and_retunes_are_captures(tmp_path):
    moved = replace(STREAM, center=1e8)
    chunks = [
        Chunk(IQ, 0, STREAM),
        Chunk(IQ, 240, STREAM, lost=180),
        Chunk(IQ, 300, moved),
        Chunk(IQ, 2400, moved),
        Chunk(IQ[:0], 2467, moved, lost=7),
    ]
    record(tmp_path / "x", chunks)
    captures = json.loads((tmp_path / "x.sigmf-meta").read_text())["captures"]
    keys = "core:sample_start", "core:global_index", "core:frequency", "phasebank:lost"
    assert [tuple(map(capture.get, keys)) for capture in captures] == [
        (0, 0, 433.92e6, None),
        (60, 240, 433.92e6, 180),
        (120, 300, 1e8, None),
        (180, 2400, 1e8, None),
        (240, 2467, 1e8, 7),
    ]
    assert captures[3]["core:datetime"] == "2023-11-15T12:00:00.001000001Z"
    sigmf.fromfile(str(tmp_path / "x")).validate()


@pytest.mark.parametrize("name", ["x_2400k.cs16", "x.wav"])
def test_formats_without_marks_hide_nothing(tmp_path, name):
    moved = replace(STREAM, center=1e8)
    chunks = [Chunk(IQ, 0, STREAM), Chunk(IQ, 70, STREAM, lost=10), Chunk(IQ, 999, moved)]
    with pytest.warns(UserWarning, match="only SigMF") as told:
        sink = record(tmp_path / name, chunks)
    assert len(told) == 3
    assert sink.counters() == {"clipped": 0, "filled": 10, "gaps": 1, "retunes": 1}
    np.testing.assert_array_equal(samples_of(tmp_path / name, rate=1), [*IQ, *[0] * 10, *IQ, *IQ])


@pytest.mark.parametrize("name", ["x", "x.wav", "x.cs16", "x.sigmf"])
def test_nothing_is_replaced_without_force_and_never_the_input(tmp_path, name):
    record(path := tmp_path / name, WHOLE)
    with pytest.raises(FileExistsError, match="force=True"):
        FileSink(path).open((STREAM,))
    with pytest.raises(RequestError, match="is the input"):
        Flowgraph().connect(FileSource(path, rate=1), FileSink(path, force=True)).run()
    np.testing.assert_array_equal(samples_of(path, rate=1), IQ)
    record(path, WHOLE[:1], force=True)
    np.testing.assert_array_equal(samples_of(path, rate=1), IQ[:25])


def test_force_replaces_nothing_until_a_sample_comes(tmp_path):
    record(tmp_path / "x", WHOLE)
    with pytest.warns(UserWarning, match="no sample came"):
        record(tmp_path / "x", [], (STREAM,), force=True)
    np.testing.assert_array_equal(samples_of(tmp_path / "x"), IQ)


def test_a_file_takes_one_channel(tmp_path):
    none, faster = replace(bank(1), channels=()), replace(bank(1), rate=50e3)
    chunks = (
        Chunk(IQ[None], 0, bank(1)),
        Chunk(none.zeros(9), 69, none, 9),
        Chunk(IQ[None], 200, faster),
    )
    with pytest.raises(RequestError, match="one channel at one rate"):
        record(tmp_path / "x.wav", chunks)
    np.testing.assert_array_equal(samples_of(tmp_path / "x.wav"), IQ)
    with pytest.raises(RequestError, match="one channel, not 4"):
        FileSink(tmp_path / "y.wav").open((bank(4),))


def test_a_slow_stream_reaches_the_disk_by_itself(tmp_path):
    sink = FileSink(tmp_path / "x")
    sink.open((STREAM,))
    sink.write(WHOLE[0])
    data = tmp_path / "x.sigmf-data"
    while not (data.exists() and data.stat().st_size):
        time.sleep(0.02)
    np.testing.assert_array_equal(samples_of(data), IQ[:25])
    sink.close()


def test_a_pipe_that_nobody_empties_can_be_stopped(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    reader, sink = os.open(path, os.O_RDONLY | os.O_NONBLOCK), FileSink(path)
    sink.open((STREAM,))
    threading.Timer(0.05, sink.stop).start()
    with pytest.raises(BrokenPipeError):
        sink.write(Chunk(STREAM.zeros(1 << 20), 0, STREAM))
    sink.close()
    os.close(reader)


def test_a_pipe_cannot_resume_or_hand_on_files(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    with pytest.raises(RequestError, match="on_file= needs files"):
        FileSink(path, on_file=FileCommand("true"))
    sink = FileSink(path)
    sink.open((STREAM,))
    with pytest.raises(RuntimeError, match="part of a sample"):
        sink.resume((STREAM,))
    sink.close()


@pytest.mark.parametrize("make", [FileSink, partial(RotatingSink, period=1)])
def test_a_handler_of_files_hears_of_a_stop_and_gets_the_last(tmp_path, make):
    heard = []

    class Handler(FileHandler):
        add = heard.append

        def stop(self):
            heard.append("stop")

    sink = make(tmp_path / "x", on_file=Handler())
    sink.open((STREAM,))
    sink.write(WHOLE[0])
    sink.stop()
    sink.close()
    assert (heard[0], sink.final_error()) == ("stop", None)
    np.testing.assert_array_equal(samples_of(heard[1].path), IQ[:25])
