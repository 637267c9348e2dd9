"""Our outputs, read by other programs or by the rules that their sources follow."""

import re
import shutil
import struct
import subprocess
import wave
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import wavfile

from phasebank.blocks import Channel, Chunk, FileSink, FileSource, Stream
from phasebank.blocks.core.segments import SampleRun
from phasebank.blocks.io.files.write.writers import wav
from phasebank.design.errors import RequestError
from phasebank.flowgraphs import Flowgraph
from support.peers import require
from support.recordings import NOON, RAMP, record, samples_of, stream_of

IQ = RAMP.astype("f4").view("c8")
STREAM = Stream(48e3, 161.975e6, start_ns=NOON)
AUDIO = Stream(1e5 / 3, 144.8e6 + 0.5, real=True, start_ns=NOON + 1)
PAIR = replace(STREAM, channels=(Channel(0, 0.0, "AIS 1"), Channel(1, 50e3, "50Hz_hum")))


@pytest.mark.parametrize(("format", "dtype", "scale"), [("wav", "<f4", 1), ("wav16", "<i2", 2**15)])
def test_sdrpp_plays_whole_frames_from_byte_44(tmp_path, format, dtype, scale):
    record(path := tmp_path / "x.wav", [Chunk(IQ, 0, STREAM)], format=format)
    stored = path.read_bytes()
    assert struct.unpack_from("<4s8xI", stored, 12) == (b"fmt ", 48_000)
    frames = np.frombuffer(stored, dtype, offset=44).reshape(-1, 2)
    np.testing.assert_array_equal(frames[-len(IQ) :].ravel() / scale, RAMP)


def test_sdrangel_finds_auxi_and_data_in_steps_of_8_bytes(tmp_path):
    record(path := tmp_path / "x.wav", [Chunk(IQ, 0, STREAM)], format="wav16")
    stored = path.read_bytes()
    assert struct.unpack_from("<4s4x32xI", stored, 36) == (b"auxi", 161_975_000)
    data = next(at for at in range(36 + 8 + 164, len(stored), 8) if stored[at : at + 4] == b"data")
    np.testing.assert_array_equal(np.frombuffer(stored, "<i2", offset=data + 8) / 2**15, RAMP)


def test_direwolf_decodes_our_audio(tmp_path):
    require(shutil.which("atest"), "direwolf")
    theirs, ours = tmp_path / "theirs.wav", tmp_path / "ours.wav"
    subprocess.run(["gen_packets", "-o", theirs], capture_output=True, check=True)
    Flowgraph().connect(FileSource(theirs, center=144.8e6), FileSink(ours, format="wav16")).run()
    heard = subprocess.run(["atest", ours], capture_output=True, check=True).stdout
    assert b"4 packets decoded" in heard


@pytest.mark.filterwarnings("error")
def test_audio_keeps_its_centre_and_time_behind_the_samples(tmp_path):
    record(path := tmp_path / "x.wav", [Chunk(RAMP.astype("f4"), 0, AUDIO)], format="wav16")
    stored = path.read_bytes()
    assert struct.unpack_from("<I28x4s", stored, 4) == (len(stored) - 8, b"data")
    with wave.open(str(path)) as file:
        assert file.readframes(1000) == (RAMP * 2**15).astype("<i2").tobytes()
    assert stream_of(path) == AUDIO
    np.testing.assert_array_equal(samples_of(path), RAMP)


@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
def test_audio_that_outgrows_riff_becomes_rf64(tmp_path, monkeypatch):
    monkeypatch.setattr(wav, "MAX_U32", 100_000)
    samples = np.tile(RAMP, 500).astype("f4")
    record(path := tmp_path / "x.wav", [Chunk(samples, 0, AUDIO)], format="wav16")
    assert path.read_bytes()[:4] == b"RF64"
    np.testing.assert_array_equal(wavfile.read(path)[1] / 2**15, samples)
    assert [each.name for each in tmp_path.iterdir()] == ["x.wav"]


@pytest.mark.parametrize(("samples", "stream"), [(IQ, STREAM), (RAMP.astype("f4"), AUDIO)])
def test_numpy_loads_our_npy(tmp_path, samples, stream):
    chunks = [Chunk(samples, k * len(samples), stream) for k in range(3)]
    with pytest.warns(UserWarning, match="does not state the true sample rate"):
        record(tmp_path / "x.npy", chunks)
    loaded = np.load(tmp_path / "x.npy", allow_pickle=False)
    assert loaded.dtype == samples.dtype
    np.testing.assert_array_equal(loaded, np.tile(samples, 3))


def test_an_npy_a_channel_also_when_segments_end_early(tmp_path):
    sink = FileSink(tmp_path, format="npy")
    sink.open((PAIR,))
    sink.write(Chunk(np.stack([IQ, -IQ]), 0, PAIR))
    sink.commit([sink.reserve(SampleRun(len(IQ), 1000, PAIR))], 0)
    sink.close()
    np.testing.assert_array_equal(np.load(tmp_path / "AIS-1_161.975M_48k.npy"), IQ)
    np.testing.assert_array_equal(np.load(tmp_path / "50-Hz-hum_162.025M_48k.npy"), -IQ)


@pytest.mark.parametrize(("format", "pattern"), [("wav16", "*.wav"), ("sigmf", "*-meta")])
def test_names_in_whole_hz_have_one_dot(tmp_path, format, pattern):
    record(tmp_path, [Chunk(np.stack([IQ, IQ]), 0, PAIR)], format=format, names="hz")
    found = {int(re.search("([0-9]+)Hz", path.name)[1]): path for path in tmp_path.glob(pattern)}
    assert found.keys() == {161_975_000, 162_025_000}
    for hertz, path in found.items():
        assert (path.name.count("."), stream_of(path).frequencies) == (1, (hertz,))


def test_gqrx_finds_centre_and_rate_in_its_own_fields(tmp_path):
    chunks = [Chunk(np.stack([IQ, IQ]), first, PAIR) for first in (0, 4800)]
    record(tmp_path, chunks, names="gqrx")
    paths = sorted(tmp_path.iterdir())
    assert paths[2].name == "AIS-1-gqrx_20231115_120000_161975000_48000_fc.raw"
    for path, center in zip(paths, [162_025_000] * 2 + [161_975_000] * 2, strict=True):
        assert path.name.split("_")[3:5] == [str(center), "48000"]
        assert (stream_of(path).center, stream_of(path).rate) == (center, 48e3)
        np.testing.assert_array_equal(samples_of(path), IQ)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("x.wav", {"names": "hz"}, "a folder or a stem"),
        ("x", {"names": "sdr"}, "hz, gqrx or time"),
        ("x", {"names": "gqrx", "format": "wav"}, "only raw cf32"),
        ("x.npy", {"format": "cs16"}, "holds floats"),
        ("-", {"format": "npy"}, "needs a file"),
    ],
)
def test_refusals(name, options, message):
    with pytest.raises(RequestError, match=message):
        FileSink(name, **options)
