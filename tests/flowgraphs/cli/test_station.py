import json
import logging
import os
import pty
import re
import shutil
import subprocess
import sys
import threading
import warnings
from pathlib import Path

import numpy as np
import pytest

from phasebank.blocks import Chunk, FileSource, Stream, ZmqSink
from phasebank.flowgraphs import Flowgraph, examples
from phasebank.flowgraphs.cli import events
from support.graphs import PATIENCE, Script, python, ramp, until
from support.peers import require
from support.periods import NOON, stamps
from support.recordings import played, record, samples_of
from support.signals import noise, tone

EXAMPLES = Path(examples.__file__).parent
TIME = r"phasebank: \d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z "


@pytest.fixture(autouse=True)
def band(tmp_path, monkeypatch):
    """Four seconds, with a burst from 1.7 s to 2.3 s at 156.3 MHz."""
    monkeypatch.chdir(tmp_path)
    burst = tone(10e3, 320_000, rate=80e3) * (abs(np.arange(320_000) - 160_000) < 24_000)
    samples = (0.3 * burst + 0.003 * noise(320_000)).astype(np.complex64)
    record("band.sigmf-meta", [Chunk(samples, 0, Stream(80e3, 156.29e6, start_ns=NOON))])


def test_periods_read_back_as_the_whole_would(cli):
    words = "split", "band", "--channels", 4, "--oversample", 2
    assert cli(*words, "-o", "whole").status == cli(*words, "--rotate", 1, "-o", "out").status == 0
    np.testing.assert_array_equal(samples_of("out"), samples_of("whole"))
    assert json.loads(cli("info", "out", "--json").out) == json.loads(
        cli("info", "whole", "--json").out
    )
    for name in ("whole", "out"):
        assert cli("merge", name, "--start", "2026-03-01T12:00:01.5Z", "-o", f"{name}2").status == 0
    np.testing.assert_array_equal(samples_of("out2"), samples_of("whole2"))
    assert FileSource("out2").length == pytest.approx(200_000, abs=100)


def test_periods_can_be_cut_into_parallel_segments(cli):
    cli("convert", "band", "--rotate", "1s", "-o", "out")
    for name in ("band", "out"):
        assert cli("split", name, "--channels", 4, "--jobs", 2, "-o", f"{name}2").status == 0
    np.testing.assert_array_equal(samples_of("out2"), samples_of("band2"))


def test_a_squelch_makes_periods_only_where_it_opens(cli):
    words = "extract", "band", "--channel", "156.3M:8k", "--channel", "156.28M:8k", "--squelch", 10
    assert cli(*words, "-o", "whole").status == cli(*words, "--rotate", 1, "-o", "out").status == 0
    assert stamps() == ["0001Z", "0002Z"] and not any(chunk.lost for chunk in played("out"))
    got, wanted = (
        {s.tobytes() for s in (samples_of(name, row=0), samples_of(name, row=1))}
        for name in ("out", "whole")
    )
    assert got == wanted


def test_the_example_station_records_calls(cli):
    text = (EXAMPLES / "station.toml").read_text()
    text = re.sub(r"(?m)^(source|rate|center|gain|reconnect|rotate) .*", "", text)
    top = 'source = "band"\nskip-outside = true\nrotate = "2s"\n'
    Path("station.toml").write_text(top + text.replace("156.525M", "156.3M"))
    done = cli("run", "station.toml")
    assert done.status == 0
    calls = sorted(Path("calls").glob("*/ch06*.wav"))
    assert [call.parent.name[11:] for call in calls] == ["0000Z"]  # Whole, where it began.
    assert FileSource("dsc").length == pytest.approx(0.66 * 20e3, rel=0.1)
    outline = cli("run", EXAMPLES / "station.toml", "--check").out
    assert "3 channels at 48 kS/s, real" in outline and "RotatingSink dsc (group dsc)" in outline


def test_systemd_accepts_the_unit():
    require(shutil.which("systemd-analyze"), "systemd")
    text = (EXAMPLES / "phasebank.service").read_text()
    Path("phasebank.service").write_text(
        text.replace("/opt/phasebank/bin/phasebank", sys.executable)
    )
    words = ["systemd-analyze", "verify", "--man=no", "./phasebank.service"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 0 and "phasebank" not in done.stderr + done.stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--keep 5GB -o out", "needs --rotate"),
        ("--rotate 1h --keep 50 -o out", "neither a size"),
        ("--rotate 1h --keep 5M -o out", "neither a size"),
        ("--rotate 1h --keep 0GB -o out", "--keep must be more than 0"),
        ("--rotate 1h --keep 1d --keep 2d -o out", "one size and one age"),
        ("--rotate 500ms -o out", "--rotate is whole seconds"),
        ("--rotate 1h -o out.wav", "needs an output that is a folder"),
        ("--rotate 1h -o -", "needs an output that is a folder"),
        ("--rotate 1h --force -o out", "leave out --force"),
        ("--live -o out", "--live is for standard input"),
    ],
)
def test_bad_requests_write_nothing(cli, words, message):
    done = cli("convert", "band", *words.split())
    assert done.status == 2 and message in done.err and not list(Path().glob("out*"))


def test_a_recording_with_no_time_needs_one(cli):
    noise(1000).tofile("x.cf32")
    words = "convert", "x.cf32", "--rate", "1M", "--rotate", "1d", "-o", "out"
    assert "give it --time" in cli(*words).err
    assert cli(*words, "--time", "now").status == 0 and FileSource("out").length == 1000


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_command_line_wins_over_the_file(cli, encoding):
    lines = 'source = "band"', 'output = ["a", "b"]', "out_rate = 8000", 'channel = "156.3M:5k"'
    more = "time = 2020-01-02T03:04:05Z", "duration = 0.5", "force = true", "swap-iq = false"
    Path("x.toml").write_text("\r\n".join(lines + more), encoding)
    assert cli("extract", "--config=x.toml", "-o", "c", "--duration", 1).status == 0
    facts = json.loads(cli("info", "c", "--json").out)
    assert (facts["samples"], facts["start_time"]) == (8000, "2020-01-02T03:04:05.000Z")
    assert not Path("a").exists()
    assert "exist" in cli("extract", "--config", "x.toml", "-o", "c", "--force=false").err


def test_any_command_takes_a_file(cli):
    Path("x.toml").write_text("attenuation = 60\npassband = 0.8")
    wanted = cli("design", "halfband", "--attenuation", 60, "--passband", 0.8)
    assert cli("--config", "x.toml", "design", "halfband") == wanted and wanted.status == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b'rotat = "1h"', "no option 'rotat'; the nearest is 'rotate'"),
        (b"rate = 2.4M", "'rate = 2.4M'"),
        (b'rate = "fast"', "rate in x.toml"),
        (b"rate = [1, 2]", "takes one value"),
        (b'force = "no"', "true or false"),
        (b"output = true", "takes a value"),
        (b"out-rate = 1\nout_rate = 2", "given twice"),
        (b"[convert]\nrate = 1", "is a table"),
        (b'output = "C:\\new"', "single quotes"),
        (b'exec = "wc\xc2\xa0-c"', "no-break space"),
        (b'on-file = "wc\xc2\xa0-c"', "no-break space"),
        (b'output = "caf\xe9"', "not UTF-8"),
    ],
)
def test_a_bad_file_is_refused(cli, text, message):
    Path("x.toml").write_bytes(text)
    done = cli("convert", "band", "-o", "out", "--config", "x.toml")
    assert done.status == 2 and message in done.err


def test_a_live_run_logs_its_events_with_their_times(cli):
    os.mkfifo("pipe")
    threading.Thread(target=Path("pipe").write_bytes, args=[bytes(8 * 3000)], daemon=True).start()
    words = "--live --rate 1k --format cf32 --time 2026-03-01T12:00Z --rotate 1s --keep 1s -o out"
    log = cli("convert", "pipe", *words.split()).err
    assert len(re.findall(TIME + "began the period out/2026", log)) == 3
    assert re.search(TIME + r"removed the period out/20260301T120000Z, of 8,\d+ bytes", log)


def test_a_pipes_loss_is_logged_with_its_size(cli):
    stream = Stream(1e3, start_ns=NOON)
    source = Script(Chunk(ramp(0, 500), 0, stream), Chunk(ramp(2500, 500), 2500, stream, 2000))
    with Flowgraph().connect(source, ZmqSink("ipc://pipe", mode="lossless")):
        log = cli("convert", "ipc://pipe", "--rotate", "1s", "-o", "out").err
    assert re.search(TIME + r"a gap in the stream from ipc://pipe: lost 2,000 samples \(2 s\)", log)
    assert stamps() == ["0000Z", "0002Z"]


def test_a_flood_is_summarised_while_it_lasts_and_hides_nothing_else(monkeypatch):
    lines, log = [], logging.Logger("test")
    log.addHandler(handler := events.EventHandler(lines.append, timed=False))
    for n in range(1000):
        log.warning("overflow %d", n, extra={"lost": 10})
    log.warning("something else")
    monkeypatch.setattr(events, "WINDOW", 0.01)
    until(lambda: len(lines) == 7)
    handler.close()
    assert lines[:6] == [*(f"overflow {n}" for n in range(5)), "something else"]
    assert re.fullmatch(
        r"995 more in \d+ s, which lost 9,950 samples; the last: overflow 999", lines[6]
    )


def test_a_warning_that_returns_is_logged_again(capsys):
    with warnings.catch_warnings():
        warnings.resetwarnings()
        warnings.showwarning = lambda message, *_: events.show_warning(str(message), "here")
        with events.showing_events(streaming=True):
            for _ in range(2):
                warnings.warn("the writer has gone", RuntimeWarning, stacklevel=1)
    assert len(re.findall(TIME + "the writer has gone", capsys.readouterr().err)) == 2


def test_a_terminal_that_hangs_up_ends_the_run_cleanly():
    code = """
import fcntl, termios
fcntl.ioctl(2, termios.TIOCSCTTY, 0)
from phasebank.flowgraphs.cli.app import main
main()
"""
    words = "convert - --live --time now --rate 1k --format cf32 --squelch 10 --squelch-floor -60"
    ours, theirs = pty.openpty()
    options = {"stdin": subprocess.PIPE, "stderr": theirs, "start_new_session": True}
    with python(code, *words.split(), "--rotate", "1d", "-o", "out", **options) as process:
        os.close(theirs)
        process.stdin.buffer.write(noise(5000).tobytes())
        process.stdin.flush()
        until(lambda: any(Path().glob("out/*/*-data")))
        os.close(ours)
        assert process.wait(PATIENCE) == 0
    assert FileSource("out").length == 5000


@pytest.mark.parametrize(
    "piped",
    [["-o", "-"], ["--exec", "sh -c 'while [ $(head -c 80000 | wc -c) != 0 ]; do echo x; done'"]],
)
def test_a_recording_outlasts_the_reader_of_standard_output(tmp_path, piped):
    np.ones(3_000_000, "c8").tofile(band := tmp_path / "band_100M_1000k.cf32")
    main = "from phasebank.flowgraphs.cli.app import main; main()"
    words = [sys.executable, "-c", main, "convert", band, "-o", tmp_path / "kept", *piped]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert b"has left" in process.stderr.read() and process.wait() == 0
    assert (tmp_path / "kept.sigmf-data").stat().st_size == band.stat().st_size


def test_a_live_run_records_on_while_its_lines_meet_a_full_disk_and_then_fails(tmp_path):
    main = "from phasebank.flowgraphs.cli.app import main; main()"
    words = f"convert - --live --format cf32 --rate 1M -o {tmp_path}/kept --exec".split()
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(
            [sys.executable, "-c", main, *words, "sh -c 'echo up; cat > /dev/null'"],
            input=bytes(8000),
            stdout=full,
            stderr=subprocess.PIPE,
        )
    assert done.returncode == 1 and done.stderr.endswith(b"No space left on device\n")
    assert (tmp_path / "kept.sigmf-data").stat().st_size == 8000
