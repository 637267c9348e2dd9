"""`info`, `convert` and the options for recordings."""

import gzip
import json
import shutil
import subprocess
import sys
import time
from datetime import datetime

import numpy as np
import pytest

from phasebank.blocks import Channel, Chunk, Stream
from phasebank.blocks.io.files.read.report import of_live
from support.commands import complaints
from support.graphs import Script
from support.peers import require
from support.periods import rotate, seconds_of
from support.recordings import (
    NOON,
    RAMP,
    RAMP_S16,
    bank,
    piped,
    played,
    record,
    samples_of,
    saved,
    sigmf,
    stream_of,
    wav,
)
from support.signals import frequency, tone

COMMAND = [sys.executable, "-c", "from phasebank.flowgraphs.cli.app import main; main()"]
IQ = RAMP.view(complex)
HDSDR = "HDSDR_20231115_120000Z_7468kHz_RF.wav"


def test_info_tells_each_value_and_its_source(cli, tmp_path):
    saved(tmp_path / HDSDR, wav())
    facts = json.loads(cli("info", HDSDR, "--json", "--rate", "1k").out)
    assert (facts["sample_rate"], facts["center_frequency"], facts["samples"]) == (1e3, 7468e3, 60)
    assert facts["sources"] == {
        "sample_type": "header",
        "sample_rate": "option",
        "center_frequency": "file name (HDSDR)",
        "start_time": "file name (HDSDR)",
    }
    words = " ".join(cli("info", HDSDR).out.split())
    assert "rate 48 kS/s from the header centre 7.468 MHz from the file name (HDSDR)" in words


def test_info_shows_what_it_can_and_asks_for_the_rest(cli, tmp_path):
    done = cli("info", saved(tmp_path / "x.cs16", RAMP_S16), "--json")
    assert (done.status, json.loads(done.out)["samples"]) == (2, 60)
    assert "--rate" in done.err
    done = cli("info", sigmf(tmp_path / "y", None), "--json")
    assert (done.status, json.loads(done.out)["sample_rate"]) == (0, 1000)
    assert "samples are missing" in done.err


def test_info_reads_the_header_in_a_pipe(cli, tmp_path):
    before = time.time()
    facts = json.loads(cli("info", piped(tmp_path, wav()), "--json", "--time", "now").out)
    assert (facts["format"], facts["sample_rate"], facts["samples"]) == ("WAV", 48e3, None)
    assert before - 1 < datetime.fromisoformat(facts["start_time"]).timestamp() < time.time() + 1


def test_info_passes_on_why_periods_cannot_be_read(cli):
    rotate(seconds_of(1), format="wav")
    done = cli("info", "out")
    assert (done.status, "for other formats, name a file" in done.err) == (2, True)


def test_info_on_a_folder_with_no_recording_or_call(cli, tmp_path):
    done = cli("info", tmp_path)
    assert (done.status, "a folder with no SigMF recording" in done.err) == (2, True)


def test_info_waits_for_the_first_chunk_of_a_source_that_does_not_describe_itself():
    stream = Stream(48e3, real=True)
    facts = of_live(Script(Chunk(stream.zeros(1), 0, stream)), "ZeroMQ")
    assert (facts["sample_rate"], facts["sample_type"]) == (48e3, "f32")
    with pytest.raises(ValueError, match="ended before its first sample"):
        of_live(Script(), "ZeroMQ")


def test_info_lists_channels_as_plain_text(cli, tmp_path):
    stream = Stream(1e3, 1e8, channels=(Channel(0, 25e3, "red\x1b[31m"),))
    record(tmp_path / "set", [Chunk(stream.zeros(5), 0, stream)])
    assert "100.025 MHz 1 kS/s red?[31m" in " ".join(cli("info", "set").out.split())


@pytest.mark.parametrize("start", ["1.5", "1500ms", "0:01.5", "0.025min"])
def test_convert_a_part(cli, tmp_path, start):
    words = "--rate", 10, "--format", "cs16", "--time", "2023-11-15 12:00", "--swap-iq"
    source = saved(tmp_path / "x.bin", RAMP_S16)
    assert cli("convert", source, *words, "--start", start, "--duration", 1, "-o", "y").status == 0
    (chunk,) = played("y")
    assert chunk.stream.time_ns(chunk.index) == NOON + 15 * 10**8
    np.testing.assert_array_equal(chunk.samples, 1j * IQ[15:25].conj())


@pytest.mark.parametrize(
    "words", [("--start", "soon"), ("--start", "-1"), ("--duration", "0"), ("--time", "noon")]
)
def test_bad_times(cli, tmp_path, words):
    assert cli("convert", sigmf(tmp_path / "x"), *words, "-o", "y").status == 2


def test_convert_resamples(cli, tmp_path):
    source = saved(tmp_path / "x_100k.cf32", tone(5e3, 20_000, rate=1e5).tobytes())
    assert cli("convert", source, "--out-rate", "48k", "-o", "y.wav").status == 0
    assert stream_of("y.wav").rate == 48e3
    assert frequency(samples_of("y.wav")[2000:8000], 48e3) == pytest.approx(5e3, abs=0.1)


def test_convert_never_writes_over_its_input(cli, tmp_path):
    done = cli("convert", sigmf(tmp_path / "x"), "-o", "x", "--force")
    assert (done.status, "is the input" in done.err) == (2, True)
    np.testing.assert_array_equal(samples_of("x"), IQ)


def test_convert_a_set(cli, tmp_path):
    record(tmp_path / "set", [Chunk(np.stack([IQ, -IQ]).astype("c8"), 0, bank(2))])
    assert cli("convert", "set", "--out-format", "wav16", "-o", "wavs").status == 0
    np.testing.assert_array_equal(samples_of("wavs/99.975M_25k.wav"), -IQ)


@pytest.mark.parametrize(("format", "name"), [("cs16", "y_48k.cs16"), ("sigmf", "y.sigmf")])
def test_standard_input_to_standard_output(tmp_path, format, name):
    words = ["convert", "-", "-o", "-", "--out-format", format]
    done = subprocess.run([*COMMAND, *words], input=wav(), capture_output=True, check=True)
    np.testing.assert_array_equal(samples_of(saved(tmp_path / name, done.stdout)), IQ)


def test_a_reader_that_leaves_early_ends_the_run_quietly(tmp_path):
    source = saved(tmp_path / "x_1k.cf32", bytes(1 << 24))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "convert", source, "-o", "-"], **pipes) as process:
        process.stdout.read(8)
        process.stdout.close()
        assert (complaints(process.stderr.read()), process.wait()) == ("", 0)


def test_rtl_433_reads_rate_and_type_from_our_names(tmp_path):
    require(shutil.which("rtl_433"), "rtl_433")
    stream = Stream(2.4e6, 433.92e6, channels=(Channel(0, 0.0, "FM 9k am"),))
    keyed = np.tile(np.repeat([0.9, 0.0], [2400, 4800]), 20)
    samples = np.pad(keyed, 100_000) * tone(0.01, len(keyed) + 200_000)
    record(tmp_path, [Chunk(samples.astype("c8")[None], 0, stream)], format="cu8")
    (path,) = tmp_path.iterdir()
    command = ["rtl_433", "-c", "0", "-r", path.name, "-R", "0", "-w", "ook:-"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    pulses = [line.split() for line in done.stdout.splitlines() if line[:1].isdigit()]
    assert np.median([int(width) for width, _ in pulses]) == pytest.approx(1000, rel=0.05)


@pytest.mark.parametrize(
    ("option", "value", "meant"),
    [
        ("--rate", "2.4", "2.4M"),
        ("--rate", "250", "250k"),
        ("--rate", "2048", "2048k"),
        ("--center", "162", "162M"),
        ("--center", "7100", "7100k"),
        ("--rate", "8000", None),
        ("--rate", "100Hz", None),
        ("--center", "0", None),
        ("--center", "77500", None),
    ],
)
def test_a_bare_small_number_is_questioned(cli, tmp_path, option, value, meant):
    done = cli("info", saved(tmp_path / "x_1k.cs16", RAMP_S16), option, value)
    assert done.status == 0
    assert done.err.count(f"may mean {meant};") == 1 if meant else not done.err


@pytest.mark.parametrize("more", [(), ("--jobs", 2)])
def test_ppm_puts_a_signal_at_its_true_frequency(cli, tmp_path, more):
    # A radio 50 ppm fast and set to 100 MHz is at 100.005 MHz.
    seen = tone(25e3 - 5e3, 200_000, rate=200e3).astype("c8")
    path = saved(tmp_path / "x_100M_200k.cf32.gz", gzip.compress(seen.tobytes(), 1))
    done = cli("split", path, "--ppm", 50, "--spacing", "25k", *more, "-o", "out")
    assert done.status == 0
    settled = samples_of(tmp_path / "out/100.025000MHz")[2000:]
    np.testing.assert_allclose(settled, settled[0] / abs(settled[0]), atol=1e-3)


def test_ppm_needs_a_centre_and_a_radio_or_a_file(cli, tmp_path):
    assert "--center" in cli("info", saved(tmp_path / "x_1k.cs16", RAMP_S16), "--ppm", 5).err
    assert "--ppm needs" in cli("info", "ipc://pipe", "--ppm", 5).err


def test_advice_on_type_and_parts_names_the_flags(cli, tmp_path):
    for number in range(2):
        saved(tmp_path / f"x_1k_00{number}.c32", tone(0.0123, 999).astype("c8").tobytes())
    advice = cli("info", "x_1k_000.c32").err
    assert "--format cf32" in advice and "--parts " in advice
    done = cli("info", "x_1k_000.c32", "--format", "cf32", "--parts", "--json")
    assert (json.loads(done.out)["samples"], done.err) == (1998, "")
