import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import phasebank as pb
from phasebank.flowgraphs.parallel.segment import Segment
from support.long_band import CHANNELS, RATE, assert_same_calls, assert_same_signals
from support.segments import BROKEN, assert_same, record

SEGMENTS = "--jobs", 1, "--segment", 20
VOICE = *CHANNELS, "--squelch", 10, "--squelch-floor=-56", "--demod", "nfm"


@pytest.fixture
def segments(monkeypatch, tmp_path):
    """Lists the first index of each segment that runs. Those from `.failing` on fail."""

    class Ran(list):
        failing = float("inf")

    ran, run = Ran(), Segment.run

    def noted(segment):
        if segment.first >= ran.failing:
            ran.clear()
            raise OSError("the disk has gone")
        ran.append(segment.first)
        return run(segment)

    def interrupt(cli, *words, at):
        ran.failing = at
        assert "the disk has gone" in cli(*words).err
        ran.failing = float("inf")

    monkeypatch.setattr(Segment, "run", noted)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    ran.interrupt = interrupt
    return ran


def test_calls_go_on_and_each_file_gets_its_command_once(cli, band, segments):
    words = "extract", band, *VOICE, "--on-file", "echo {stem}"
    plain = cli(*words, "-o", "plain")
    words += (*SEGMENTS, "-o", "parts")
    segments.interrupt(cli, *words, at=40 * RATE)
    assert len(pb.calls("parts")) == 6
    assert "--resume" in cli(*words).err
    assert "other settings" in cli(*words, "--resume", "--squelch-hang", 1).err
    done = cli(*words, "--resume")
    assert (done.status, segments, done.err) == (0, [40 * RATE], plain.err)
    assert sorted(done.out.splitlines()) == sorted(plain.out.splitlines())
    assert_same_calls(Path("parts"), Path("plain"), 7)


def test_only_the_commands_that_failed_run_again(cli, band, segments):
    script = 'case $0 in key1*) test -e mended || exit 1;; esac; rm "$1"; echo $0'
    words = "extract", band, *VOICE, *SEGMENTS, "--on-file", f"sh -c '{script}' {{stem}} {{path}}"
    first = cli(*words, "-o", "out")
    Path("mended").touch()
    second = cli(*words, "-o", "out", "--resume")
    assert [(done.status, done.out.count("\n")) for done in (first, second)] == [(1, 5), (0, 2)]
    assert (len(segments), list(Path("out").glob("*.wav"))) == (3, [])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("format", ["sigmf", "wav"])
def test_a_split_keeps_its_finished_samples_unless_they_have_gone(cli, segments, format):
    band = record(Path("band.sigmf-meta"), BROKEN)
    words = "split", band, "--channels", 4, "--out-format", format
    assert cli(*words, "-o", "plain").status == 0
    for out, count in ("kept", 2), ("damaged", 6):
        more = "--jobs", 1, "--segment", 0.05, "-o", out
        segments.interrupt(cli, *words, *more, at=10**9 + 20_000)
        if out == "damaged":
            for path in Path(out).glob("*100.250*"):
                path.unlink()
            next(Path(out).glob("*99.75*[av]")).unlink()
        assert cli(*words, *more, "--resume").status == 0
        assert len(segments) == count
        assert_same(Path(out), Path("plain"))
        for path in Path("plain").glob("*.wav"):
            assert abs(pb.read(Path(out, path.name)).samples - pb.read(path).samples).max() < 1e-5


def test_a_batch_leaves_its_finished_recordings_alone(cli, segments):
    names = record(Path("a.sigmf-meta")), record(Path("b.sigmf-meta"), BROKEN)
    words = "split", *names, "--channels", 2
    assert cli(*words, "-o", "plain").status == 0
    words += "--jobs", 1, "--segment", 0.1, "-o", "parts"
    segments.interrupt(cli, *words, at=10**9)
    before = {path: path.stat().st_mtime_ns for path in Path("parts/a").glob("*.sigmf*")}
    assert (cli(*words, "--resume").status, len(segments)) == (0, 1)
    assert before == {path: path.stat().st_mtime_ns for path in Path("parts/a").iterdir()}
    assert_same(Path("parts/b"), Path("plain/b"))


def test_a_finished_recording_whose_output_has_gone_is_done_again(cli, segments):
    names = record(Path("a.sigmf-meta")), record(Path("b.sigmf-meta"), BROKEN)
    words = "split", *names, "--channels", 2, "--jobs", 1, "--segment", 0.1, "-o", "out"
    segments.interrupt(cli, *words, at=10**9)
    for path in Path("out/a").glob("[!.]*"):
        path.unlink()
    assert (cli(*words, "--resume").status, len(segments)) == (0, 5)
    assert pb.read("out/a").shape == (2, 150_001)


def test_a_scan_goes_on_and_a_journal_is_checked(cli, band, segments):
    words = "scan", band, "--json", *SEGMENTS
    segments.interrupt(cli, *words, at=40 * RATE)
    (head,) = Path("cache").rglob("job.json")
    text = head.read_text()
    for changed, complaint in (json.dumps({"version": 2}), "later version"), (text[:-9], "damaged"):
        head.write_text(changed)
        assert complaint in cli(*words, "--resume").err
    head.write_text(text)
    assert_same_signals(cli(*words, "--resume").out, cli("scan", band, "--json").out)
    assert (segments, head.parent.exists()) == ([40 * RATE], False)


KILLABLE = """
import time
from phasebank.flowgraphs.cli.app import main
from phasebank.flowgraphs.parallel.segment import Segment

run = Segment.run

def stalling(segment):
    while not segment.first and segment.marker.exists():
        time.sleep(0.02)
    return run(segment)

Segment.run = stalling
main()
"""


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_segment_that_finished_before_an_earlier_one_is_kept(cli, band, segments, ending):
    words = "extract", band, *VOICE, "--jobs", 2, "--segment", 20, "-o", "parts"
    with subprocess.Popen([sys.executable, "-c", KILLABLE, *map(str, words)]) as process:
        try:
            while not Path("parts/.phasebank-job/2.json").exists():
                assert process.poll() is None
                time.sleep(0.02)
        finally:
            os.kill(process.pid, ending)
    assert (cli(*words, "--resume").status, segments) == (0, [0])
    assert cli("extract", band, *VOICE, "-o", "plain").status == 0
    assert_same_calls(Path("parts"), Path("plain"), 7)
