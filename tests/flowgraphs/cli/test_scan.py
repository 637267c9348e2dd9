"""`scan`, `view --scan` and `extract --auto`."""

import json
import shutil
from contextlib import suppress
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
import sigmf
from PIL import Image

from phasebank.blocks import FileSource, read_plan
from phasebank.flowgraphs.cli import app
from phasebank.flowgraphs.cli.scanning import ScanJob
from support.air import RATE, air, fm, voice
from support.peers import require
from support.radio import FakeRadio
from support.signals import thermometer

BAND = "band_145M_600k.cf32"


@pytest.fixture
def run(cli):
    signals = (
        (-100e3, 0.2, voice(0.2, 30)),
        (-100e3, 1.0, voice(0.1, 30)),
        (50e3, 0.5, voice(0.3, 20)),
    )
    (air(1.2, *signals) / 100).tofile(BAND)

    def call(*words):
        done = cli(*words)
        assert done.status == 0, done.err
        return done

    return call


def test_the_table_the_json_and_the_plan_agree(run):
    found = json.loads(run("scan", BAND, "--json", "-o", "plan.csv").out)
    assert [each["frequency"] for each in found] == pytest.approx([144.9e6, 145.05e6], abs=300)
    np.testing.assert_allclose(found[0]["bursts"], [(0.2, 0.4), (1, 1.1)], atol=0.003)
    rows = run("scan", BAND).out.splitlines()[1:]
    assert [float(row.split()[4]) for row in rows] == [each["level"] for each in found]
    for channel, signal in zip(read_plan("plan.csv"), found, strict=True):
        assert abs(channel.frequency - signal["frequency"]) < (channel.width - signal["width"]) / 2


@pytest.mark.parametrize("start", [0, 0.1])
def test_annotations_open_in_the_sigmf_library(run, start):
    run("scan", BAND, "--start", start, "-o", "notes.sigmf-meta")
    notes = sigmf.fromfile("notes.sigmf-meta")
    notes.validate()
    starts = [note["core:sample_start"] / RATE for note in notes.get_annotations()]
    assert starts == pytest.approx([0.2, 0.5, 1], abs=0.003)
    assert notes.sample_count == 1.2 * RATE


def test_annotations_in_another_folder_name_no_dataset(run, tmp_path):
    (tmp_path / "notes").mkdir()
    run("scan", BAND, "-o", "notes/x.sigmf-meta")
    overall = json.loads((tmp_path / "notes/x.sigmf-meta").read_text())["global"]
    assert overall["core:metadata_only"] and "core:dataset" not in overall


def test_a_recording_keeps_its_own_metadata_and_gets_one_set_of_annotations(run):
    run("convert", BAND, "-o", "a.sigmf-meta")
    meta = Path("a.sigmf-meta")
    before = json.loads(meta.read_text()) | {"annotations": [{"core:sample_start": 5}]}
    meta.write_text(json.dumps(before))
    for _ in range(2):
        run("scan", meta, "-o", meta, "--force")
    after = json.loads(meta.read_text())
    assert len(after["annotations"]) == 4
    assert after | {"annotations": after["annotations"][:1]} == before


def test_a_scanners_options(run):
    Path("lockout.csv").write_text("name,frequency\npager,145.05M\n")
    for ignore in "145.05M:5k", "145.3M:1k,145.05M:5k", "lockout.csv":
        words = "--ignore", ignore, "--min-length", "150ms", "--step", "12.5k"
        (entry,) = json.loads(run("scan", BAND, "--json", *words).out)
        assert (entry["channel"], entry["kind"], len(entry["bursts"])) == (144.9e6, "signal", 1)
    assert run("scan", BAND, *words, "-o", "plan.csv").out.endswith(" 144.9 MHz\n")
    assert [channel.frequency for channel in read_plan("plan.csv")] == [144.9e6]


def test_overlapping_channels_print_a_line_once(run):
    channels = [word for f in ("145M", "145.01M", "145.1M") for word in ("--channel", f + ":20k")]
    done = run("extract", BAND, *channels, "--exec", "wc -c")
    assert len(done.out.splitlines()) == 2 and "1 duplicate line" in done.err


def test_a_decoder_stays_with_a_drifting_signal(run):
    (air(3, (80e3, 0, voice(3, 30) * fm(np.linspace(0, 1, 3 * RATE), 20e3))) / 100).tofile(BAND)
    (line,) = run("extract", BAND, "--auto", "--demod", "fm", "--exec", "wc -c").out.splitlines()
    hertz, count = map(float, line.split())
    assert hertz > 145.09e6 and count == pytest.approx(3 * 48_000 * 2, rel=0.01)


def test_view_marks_the_signals(run):
    run("view", BAND, "--scan", "-o", "a.png")
    red, green, blue = np.moveaxis(np.asarray(Image.open("a.png").convert("RGB"), int), -1, 0)
    columns = np.flatnonzero(((red < 90) & (green > 190) & (blue > 160)).sum(axis=0) > 10)
    assert np.count_nonzero(np.diff(columns) > 50) == 1


def test_a_returning_signal_goes_on_in_its_recording(run):
    done = run("extract", BAND, "--auto", "--close-after", 0.1, "-o", "out")
    assert done.err.count("opened") == 2
    first, _ = sorted(Path("out").glob("*.sigmf-meta"))
    assert len(json.loads(first.read_text())["captures"]) == 2
    assert len(list(FileSource("out").chunks())) >= 3


def test_audio_of_each_transmission(run):
    audio = "--demod", "nfm", "--squelch", 10, "--squelch-hang", 0.1
    run("extract", BAND, "--auto", *audio, "-o", "out")
    assert len(list(Path("out").glob("*.wav"))) == 3


def test_a_narrow_signal_does_not_end_a_run_of_broadcast_fm(run):
    assert "200 kHz wide" in run("extract", BAND, "--auto", "--demod", "wfm", "-o", "out").err
    assert list(Path("out").glob("*.wav"))


@pytest.mark.parametrize("live", [False, True])
def test_rtl_433_hears_a_sensor_at_an_unknown_frequency(cli, live):
    require(shutil.which("rtl_433"), "rtl_433")
    (air(1.6, (171e3, 0.3, 5 * thermometer(17, 215, RATE))) / 100).tofile(BAND)
    source = [BAND]
    if live:
        source = [
            FakeRadio(".", play=BAND).name,
            "--rate",
            RATE,
            "--center",
            "145M",
            "--duration",
            1.6,
        ]
    words = "--auto", "--out-rate", "250k", "--out-format", "cs16", "--out-gain", "auto"
    done = cli("extract", *source, *words, "--exec", "rtl_433 -r cs16:- -s {rate} -F json")
    lines = [line.split("\t") for line in done.out.splitlines()]
    heard = {
        (round(float(hertz), -3), json.loads(text).get("temperature_C")) for hertz, text in lines
    }
    assert (145.171e6, 21.5) in heard


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("scan -o plan.txt", "*.csv"),
        ("scan -o taken.csv", "--force"),
        ("scan --resolution 0", "--resolution"),
        ("scan --ignore 145M", "FREQ:WIDTH"),
        ("scan --step 0", "--step"),
        ("extract --channel 145M:10k --step 5k -o x", "needs --auto"),
        ("view --min-snr 3 -o a.png", "needs --scan"),
        ("extract --channel 145M:10k --close-after 1 -o x", "needs --auto"),
        ("extract --auto --channel 145M:10k -o x", "not --auto"),
        ("extract --auto --width 2M -o x", "--width must be"),
        ("extract --auto --max-channels 5000 -o x", "--max-channels"),
        ("extract --auto --demod auto -o x", "name the mode"),
        ("extract --auto --demod usb -o x", "suppressed carrier"),
        ("extract --auto --demod wfm --width 20k -o x", "make it wider"),
        ("extract --auto --latency 0.2ms -o x", "--latency"),
        ("scan --span 144M:146M", "a radio to sweep"),
        ("scan other.cf32 -o a.sigmf-meta", "for one recording"),
    ],
)
def test_refusals(cli, words, message):
    air(0.01).tofile(BAND)
    Path("taken.csv").write_text("mine")
    command, *options = words.split()
    done = cli(command, BAND, *options)
    assert done.status == 2 and message in done.err
    assert Path("taken.csv").read_text() == "mine"


@pytest.mark.parametrize("jobs", [(), ("--jobs", 1)])
def test_a_batch_goes_on_after_a_recording_that_fails_midway(cli, run, monkeypatch, jobs):
    shutil.copy(BAND, bad := f"bad_{BAND}")
    run_job = ScanJob.run
    monkeypatch.setattr(ScanJob, "run", lambda job: (Path(bad).unlink(), run_job(job)))
    done = cli("scan", bad, BAND, "--json", *jobs)
    assert done.status == 2 and bad in done.err
    assert len(json.loads(done.out)) == 2 and bad not in done.out


@pytest.mark.parametrize("ending", [KeyboardInterrupt, [False]], ids=["Ctrl-C", "SIGTERM"])
def test_a_batch_that_is_stopped_writes_no_list_and_says_so(run, monkeypatch, capsys, ending):
    monkeypatch.setattr("phasebank.flowgraphs.cli.scanning.run_graph", Mock(side_effect=ending))
    with suppress(SystemExit):
        app.run(["scan", BAND, shutil.copy(BAND, f"2_{BAND}"), "-o", "plan.csv"])
    assert f"no signal in 2_{BAND} before the scan was stopped" in capsys.readouterr().err
    assert not Path("plan.csv").exists()
