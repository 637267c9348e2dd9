import json
import pickle
import shutil
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import soundfile

import phasebank as pb
from phasebank.blocks import Chunk, FileSink, FileSource, Stream
from phasebank.blocks.io.files.descriptors import Descriptors
from support.calls import RATE, call, opened, written
from support.graphs import until
from support.peers import require
from support.periods import NOON
from support.signals import noise

pytestmark = pytest.mark.usefixtures("cli")  # For its folder.
CODECS = ["flac", "ogg", "opus", "mp3"]


def decoded(path):
    """By ffmpeg, which checks Ogg's and FLAC's checksums."""
    require(shutil.which("ffmpeg"), "ffmpeg")
    words = ["ffmpeg", "-v", "error", "-err_detect", "crccheck", "-i", path, "-ar", str(RATE)]
    done = subprocess.run([*words, "-f", "f32le", "-"], capture_output=True, check=True)
    return np.frombuffer(done.stdout, "f4"), done.stderr


def amplitude(samples, hertz=500):
    return 2 * abs(np.mean(samples * np.exp(2j * np.pi * hertz / RATE * np.arange(len(samples)))))


@pytest.mark.parametrize("codec", CODECS)
def test_another_program_plays_it_closed_or_not(codec):
    path = Path(f"a.{codec}")
    with closing(FileSink(path)) as sink:
        opened(sink, call(0, 0, 20, -33, "88.5", marked=False))
        until(lambda: path.exists() and path.stat().st_size)
        with sink._lock:
            shutil.copy(path, f"killed.{codec}")
    samples, complaints = decoded(path)
    assert not complaints
    assert len(samples) == pytest.approx(20 * RATE, abs=0 if codec == "flac" else 0.2 * RATE)
    assert amplitude(samples[RATE : 2 * RATE]) == pytest.approx(0.3, rel=0.1)
    with soundfile.SoundFile(path) as file:
        assert file.title == "Fire/EMS 2m"
        if codec != "mp3":  # There libsndfile reads the 30 letters of ID3v1.
            assert json.loads(file.comment)["tone"] == "88.5"
    assert len(decoded(f"killed.{codec}")[0]) > (10 if codec == "ogg" else 18) * RATE


@pytest.mark.parametrize("real", [True, False])
def test_flac_reads_back_exactly(real):
    stream = Stream(12_500.25, 433.92e6, real, NOON + 5)
    samples = np.round(noise(50_000) * 3000) / 32768
    samples = (samples.real if real else samples).astype(stream.dtype)
    written(
        FileSink("a.flac"), [Chunk(samples[:777], 0, stream), Chunk(samples[777:], 777, stream)]
    )
    with closing(pickle.loads(pickle.dumps(FileSource("a.flac", chunk=9001)))) as source:
        assert source.streams() == (stream,)
        assert np.array_equal(np.concatenate([c.samples for c in source.chunks()]), samples)
        for first in 40_001, 13:
            (chunk,) = source.between(first, first + 100)
            assert np.array_equal(chunk.samples, samples[first : first + 100])


def test_other_programs_flac(cli):
    pairs = np.round(noise(40_000).view("f4").reshape(-1, 2) * 1e6) / 2**23
    soundfile.write("iq_7074kHz_48k.flac", pairs, 48_000, "PCM_24")
    read = pb.read("iq_7074kHz_48k.flac")
    assert (read.rate, read.stream.center) == (48_000, 7074e3)
    assert np.array_equal(read.samples, pairs @ [1, 1j])
    assert cli("split", "iq_7074kHz_48k.flac", "--channels", 4, "--jobs", 2, "-o", "x").status == 0

    whole = Path("iq_7074kHz_48k.flac").read_bytes()
    Path("cut.flac").write_bytes(whole[: len(whole) // 2])
    with pytest.warns(UserWarning, match="cut short"):
        part = pb.read("cut.flac").samples
    assert len(part) > 12_000
    assert np.array_equal(part, read.samples[: len(part)])
    Path("hole.flac").write_bytes(whole[:90_000] + bytes(50) + whole[90_050:])
    Path("head.flac").write_bytes(whole[:20])
    Path("bare.flac").write_bytes(whole[:300])
    with (
        pytest.warns(UserWarning, match="reading 0"),
        pytest.raises(pb.RequestError, match="empty"),
    ):
        pb.read("bare.flac")
    for name in "hole.flac", "head.flac":
        with pytest.raises(pb.RequestError, match="damaged"):
            pb.read(name)


@pytest.mark.parametrize(
    ("codec", "rate"), [("opus", 22_050), ("mp3", 96_000), ("ogg", 384_000), ("flac", 2.4e6)]
)
def test_a_rate_that_the_codec_lacks_is_refused_at_the_start(codec, rate):
    with pytest.raises(pb.RequestError, match=f"{codec} takes a sample rate of"):
        FileSink(f"a.{codec}").open((Stream(rate, real=True),))
    assert not list(Path().iterdir())


@pytest.mark.parametrize("codec", CODECS)
def test_a_pipe_gets_a_stream(codec, monkeypatch):
    with Path("piped").open("w") as piped:
        monkeypatch.setattr(sys, "stdout", piped)
        written(FileSink("-", format=codec), call(0, 0, 3))
    samples = decoded("piped")[0]
    assert len(samples) == pytest.approx(3 * RATE, abs=0.3 * RATE)
    assert amplitude(samples[RATE : 2 * RATE]) == pytest.approx(0.3, rel=0.1)


def test_a_full_disk_is_reported_and_tears_no_frame(monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    chunks = call(0, 0, 4, marked=False)
    with closing(FileSink("a.flac")) as sink:
        with monkeypatch.context() as patch, pytest.raises(OSError, match="disk is full"):
            patch.setattr(Descriptors, "write_at", full)
            opened(sink, chunks[:8])
            while True:
                sink.write(Chunk(chunks[0].stream.zeros(0), 2 * RATE, chunks[0].stream))
                time.sleep(0.01)
        sink.resume((chunks[0].stream,))
        for chunk in chunks[8:]:
            sink.write(chunk)
    samples, complaints = decoded("a.flac")
    assert (len(samples), complaints) == (4 * RATE, b"")


def test_a_libsndfile_that_is_old_or_missing_is_named(monkeypatch):
    monkeypatch.setattr(soundfile, "available_formats", dict)
    with pytest.raises(pb.RequestError, match="this libsndfile cannot write mp3"):
        written(FileSink("a.mp3"), call(0, 0, 1))
    Path("soundfile.py").write_text("raise OSError('sndfile library not found')")
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.delitem(sys.modules, "soundfile")
    with pytest.raises(pb.RequestError, match=r"needs libsndfile 1\.1 or later: sndfile library"):
        written(FileSink("a.mp3"), call(0, 0, 1))
