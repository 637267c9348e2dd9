"""Each example, copied out of the package and run as a script."""

import ast
import json
import shutil
import signal
import subprocess
import sys
from contextlib import closing
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

from phasebank.blocks import ArraySink, ArraySource, FileSink, FileSource, ZmqSource
from phasebank.flowgraphs import Flowgraph, examples
from support.peers import require
from support.radio import FakeRadio
from support.signals import frequency, level_db, noise, thermometer, tone

FOLDER = Path(examples.__file__).parent
RATE, CENTER = 1.6e6, 433.92e6


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(name, *words):
    return [sys.executable, shutil.copy(FOLDER / f"{name}.py", "."), *map(str, words)]


def run(name, *words):
    return subprocess.run(command(name, *words), stdout=subprocess.PIPE, check=True).stdout


def record(samples):
    Flowgraph().connect(ArraySource(samples, rate=RATE, center=CENTER), FileSink("band")).run()
    return "band.sigmf-meta"


def play(path):
    sink = ArraySink()
    Flowgraph().connect(FileSource(path), sink).run()
    return sink


def tones(*offsets):
    return sum(0.25 * tone(offset, 1 << 17, rate=RATE) for offset in offsets)


def test_the_examples_use_public_names_only_and_each_is_run_here():
    scripts = sorted(FOLDER.glob("[a-z]*.py"))
    assert scripts
    for script in scripts:
        assert f'"{script.stem}"' in Path(__file__).read_text()
        for node in ast.walk(ast.parse(script.read_text())):
            if isinstance(node, ast.ImportFrom) and (node.level or "phasebank" in node.module):
                assert node.module in ("phasebank.blocks", "phasebank.flowgraphs")
                assert {alias.name for alias in node.names} <= set(
                    import_module(node.module).__all__
                )


@pytest.mark.parametrize("name", ["recording_to_channels", "two_processes"])
def test_a_recording_becomes_channels(name):
    run(name, record(tones(101e3)), "channels")
    channels = play("channels")
    assert channels.samples.shape == (64, 2048)
    levels = level_db(channels.samples[:, 1024:])
    assert channels.stream.frequencies[levels > -80].tolist() == [434.02e6]
    assert levels.max() == pytest.approx(-12.04, abs=0.1)


def test_two_processes_end_when_the_writer_fails():
    recording = record(tones(0))
    Path("taken").write_text("not a folder")
    words = command("two_processes", recording, "taken/channels")
    assert subprocess.run(words, capture_output=True, timeout=120).returncode == 1


def test_a_radio_reaches_a_subscriber_until_ctrl_c(tmp_path):
    radio, address = FakeRadio(tmp_path, tone=161.976e6), "ipc://pipe"
    words = command("radio_to_subscribers", radio.device, address)
    with subprocess.Popen([words[0], "-u", *words[1:]], stdout=subprocess.PIPE) as script:
        try:
            with closing(ZmqSource(address, frequencies=161.975e6, timeout=120)) as source:
                chunk = next(c for c in source.chunks() if c.index > 2000 and c.samples.size > 9)
            assert script.stdout.readline().startswith(b"level")
        finally:
            script.send_signal(signal.SIGINT)
            script.communicate()
    assert frequency(chunk.samples, chunk.stream.rate) == pytest.approx(1e3, abs=1)
    assert (script.returncode, radio.log[-1]) == (0, "close")


def test_an_undersampled_signal_comes_out_at_its_true_frequency():
    (tone(71e6, 1 << 16, rate=80e6, real=True) * 16384).astype(np.int16).tofile("adc.s16")
    run("nyquist_zone_to_iq", "adc.s16", "iq.sigmf-meta")
    iq = play("iq.sigmf-meta")
    assert (iq.stream.rate, iq.stream.center) == (10e6, 70e6)
    assert frequency(iq.samples[1000:], 10e6) == pytest.approx(1e6, abs=10)
    assert level_db(iq.samples[1000:]) == pytest.approx(-6.02, abs=0.1)


def test_an_interferer_is_taken_out_and_its_neighbour_stays():
    run("split_process_merge", record(tones(100e3, 125e3)), 434.02e6, "quiet.sigmf-meta")
    quiet = play("quiet.sigmf-meta")
    assert (quiet.stream.rate, quiet.stream.center) == (RATE, CENTER)
    spectrum = np.abs(np.fft.fft(quiet.samples[-(1 << 16) :], norm="forward"))
    assert spectrum[4096] < 1e-4
    assert spectrum[5120] == pytest.approx(0.25, abs=0.005)


@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
def test_fm_channels_become_wav_files():
    time, pitches = np.arange(400_000) / RATE, {433.5e6: 440, 434.02e6: 1000}
    band = sum(
        0.4
        * np.exp(
            2j * np.pi * (hz - CENTER) * time + 2e3j / pitch * np.sin(2 * np.pi * pitch * time)
        )
        for hz, pitch in pitches.items()
    )
    run("fm_to_wav", record(band), "audio", *pitches)
    for path, pitch in zip(sorted(Path("audio").glob("*.wav")), pitches.values(), strict=True):
        rate, audio = wavfile.read(path)
        spectrum = 2 * np.abs(np.fft.rfft(audio[1000:3000] / 32768, norm="forward"))
        assert (rate, audio.ndim, 8 * spectrum.argmax()) == (16_000, 1, pitch)
        deemphasis = abs((1 + 2j * np.pi * 0.75) / (1 + 2j * np.pi * 750e-6 * pitch))
        assert spectrum.max() == pytest.approx(0.6 * 2e3 / 5e3 * deemphasis, rel=0.03)


def test_rtl_433_decodes_two_sensors_that_send_at_once():
    require(shutil.which("rtl_433"), "rtl_433")
    keyings = {-500e3: thermometer(17, 215, RATE), 0: thermometer(99, 42, RATE)}
    band = sum(0.4 * on * tone(hz + 20e3, len(on), rate=RATE) for hz, on in keyings.items())
    printed = run("channels_to_rtl_433", record(band + 0.01 * noise(len(band))), 433.42e6, 433.92e6)
    messages = [json.loads(line) for line in printed.splitlines()]
    assert {
        (m["hertz"], m["id"], m["temperature_C"]) for m in messages if "Nexus" in m["model"]
    } == {
        ("433420000", 17, 21.5),
        ("433920000", 99, 4.2),
    }
