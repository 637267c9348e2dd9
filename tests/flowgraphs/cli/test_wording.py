"""What users type in other programs' ways is taken, doubted or explained."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import phasebank as pb
from phasebank.blocks import Channel, ChannelSpec, Chunk, Extractor, Stream, ViewSink
from phasebank.flowgraphs.receiver.options.outputs import WriteOptions
from phasebank.flowgraphs.receiver.options.values import parse_seconds
from support.periods import NOON, SECOND, rotate
from support.signals import noise

BAND = "band_100M_200k.cf32"
EXTRACT = f"extract {BAND} -o out --channel 100.025M:10k"


@pytest.fixture(autouse=True)
def band(cli):
    n = np.arange(200_000)
    (noise(n.size) / 300 + (n > 150_000) * np.exp(0.5j * np.pi * n) / 100).astype("c8").tofile(BAND)


def test_units_as_people_write_them():
    times = ["1hr", "7days", "2 weeks", "90sec", "5 Minutes"]
    assert list(map(parse_seconds, times)) == [3600, 604_800, 1_209_600, 90, 300]
    limits = WriteOptions(keep=("7days", "50G"), keep_free="1Gi").limits()
    assert limits == {"keep_seconds": 604_800, "keep_bytes": 50e9, "keep_free": 2**30}
    for doubtful in ("5M", "5m", "50"):
        with pytest.raises(ValueError, match="neither a size"):
            WriteOptions(keep=(doubtful,)).limits()


def test_a_choice_in_any_letter_case_and_flat_for_fm(cli):
    assert cli(*f"{EXTRACT} --demod FLAT --phase Linear".split()).status == 0
    pb.Receiver(BAND, channel="100.025M:10k", demod="FM", output="same").run()
    (one,), (other,) = Path("out").iterdir(), Path("same").iterdir()
    assert one.read_bytes() == other.read_bytes()


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (f"{EXTRACT} --channel 100M:12.5", 0, "you may mean 12.5k"),
        (f"{EXTRACT} --channel 100M --width 12.5", 0, "you may mean 12.5k"),
        (f"{EXTRACT} --squelch 8 --squelch-hang 500", 0, "you may mean 500ms"),
        (f"{EXTRACT} --squelch 8 --squelch-floor 60", 0, "you may mean -60"),
        (f"{EXTRACT} --audio-rate 48k", 2, "--audio-rate needs --demod"),
        (f"{EXTRACT} --until 3", 2, "--until. Did you mean --end?"),
        (f"{EXTRACT} --sqelch 3", 2, "Did you mean --squelch?"),
        (f"{EXTRACT} --colour 3", 2, "--colour.\n"),
        (f"extract {BAND} --auto --demod auto -o out", 2, "--auto finds signals but not their"),
    ],
)
def test_doubts_and_refusals(cli, words, status, message):
    done = cli(*words.split())
    assert done.status == status and done.err.count(message) == 1


def test_a_unit_settles_a_doubt(cli):
    words = "--channel 100M:12.5Hz --squelch 8 --squelch-hang 500s --squelch-floor +60"
    assert "you may mean" not in cli(*f"{EXTRACT} {words}".split()).err


@pytest.mark.parametrize(
    "line", [r'output = "C:\Users\me"', r'output = "D:\radio"', r'exec = "C:\tools\rtl_433.exe"']
)
def test_backslashes_in_toml_are_explained(cli, line):
    Path("x.toml").write_text(f'source = "{BAND}"\n{line}\n')
    done = cli("run", "x.toml", "--check")
    assert done.status == 2 and "a backslash begins an escape" in done.err


@pytest.mark.parametrize(
    ("line", "message"),
    [('output =\xa0"x"', "no-break space"), ("output = “x”", "straight quotes")],
)
def test_what_a_web_page_puts_into_toml_is_named(cli, line, message):
    Path("x.toml").write_text(f'source = "{BAND}"\n{line}\n', encoding="utf-8")
    assert message in cli("run", "x.toml", "--check").err


def test_a_station_is_checked_in_an_ascii_locale():
    Path("x.toml").write_text(f'source = "{BAND}"\nexec = "echo é"', encoding="utf-8")
    words = [sys.executable, "-c", "from phasebank.flowgraphs.cli.app import main; main()"]
    locale = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run([*words, "run", "x.toml", "--check"], env=locale, capture_output=True)
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, rb"` ProcessSink echo \xe9")


def test_voice_that_feeds_a_decoder_is_named(cli):
    Path("plan.csv").write_text("name,frequency,mode,notes\na,100.02M,fm,x\nb,99.95M,flat,y\n")
    words = "extract", BAND, "--plan", "plan.csv", "--demod", "auto"
    assert "a at 100.02 MHz is taken as nfm" in cli(*words, "--exec", "wc -c").err
    assert "nfm" not in cli(*words, "-o", "out").err


def test_only_the_channels_in_the_band_count_towards_the_limit():
    far = [ChannelSpec(118e6 + 1e3 * k, 8e3) for k in range(9000)]
    extractor = Extractor([*far, (100e6, 8e3)], outside="skip", rate=1e6, center=100e6)
    assert extractor.add(100.1e6, 8e3) == 9001
    for refused in ({"outside": "skip", "rate": 20e6, "center": 122e6}, {}):
        with pytest.raises(ValueError, match="at most 8192 channels, not 9000"):
            Extractor(far, **refused)


def test_text_and_picture_count_the_same_loss(cli, monkeypatch):
    for at in (0, 5):
        stream = Stream(1e3, 1e8, start_ns=NOON + at * SECOND)
        lanes = [replace(stream, channels=(Channel(k, 1e3 * k),), lane=k) for k in (0, 1)]
        rotate([Chunk(noise(1000 * s.lane + 1000)[None], 0, s) for s in lanes], streams=lanes)
    notes, read = [], ViewSink._read
    monkeypatch.setattr(ViewSink, "_read", lambda sink: notes.append(read(sink)) or notes[-1])
    assert "lost 7,000 input samples in all channels" in cli("view", "out", "-o", "a.png").err
    assert "7,000 samples lost" in notes[-1].notes


def test_a_wav_run_sums_up_with_its_path_and_units(cli):
    stream = Stream(1e3, 1e8, start_ns=NOON)
    rotate([Chunk(noise(500), 0, stream), Chunk(noise(500), 2000, stream, 1500)])
    err = cli("convert", "out", "-o", "x.wav").err
    assert "x.wav: 1,500 lost samples replaced by zeros" in err and "are marked" not in err


def test_a_squelched_channel_merges_alone_and_several_are_refused_as_such(cli):
    cli("split", BAND, "--channels", 8, "--squelch", 10, "-o", "one")
    assert cli("merge", "one", "-o", "merged.sigmf-meta").status == 0
    merged = pb.read("merged.sigmf-meta")
    spectrum = abs(np.fft.fft(merged.samples))
    assert merged.rate == 200e3 and spectrum.argmax() / spectrum.size == pytest.approx(0.25, 1e-3)
    cli("split", BAND, "--channels", 8, "--squelch", 1, "--squelch-floor", -99, "-o", "all")
    done = cli("merge", "all", "-o", "no.sigmf-meta")
    assert done.status == 2 and done.err.startswith("phasebank: these channels differ")
