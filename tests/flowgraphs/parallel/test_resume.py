import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import phasebank as pb
from phasebank import blocks as b
from phasebank.flowgraphs import Flowgraph, ParallelGraph
from phasebank.flowgraphs.parallel.segment import Segment
from support.long_band import (
    CENTER,
    CHANNELS,
    RATE,
    assert_same_calls,
    assert_same_signals,
    long_band,
)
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
    first = head.with_name("0.json")
    for path, changed, complaint in [
        (head, json.dumps({"version": 2}), "later version"),
        (head, text[:-9], "damaged"),
        (head, json.dumps(json.loads(text) | {"cuts": [5, 0]}), "damaged"),
        (first, json.dumps(json.loads(first.read_text()) | {"summaries": [7]}), "damaged"),
    ]:
        kept = path.read_text()
        path.write_text(changed)
        assert complaint in cli(*words, "--resume").err
        path.write_text(kept)
    segments.clear()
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


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    """A call in each of two segments of 3 s."""
    path = tmp_path_factory.mktemp("short") / "band.sigmf-meta"
    return long_band(path, 6, {-12e3: [(1, 2), (4, 5)]})


def test_a_damaged_spool_is_named_and_done_again_once_deleted(cli, short, segments):
    words = "extract", short, *VOICE, "--jobs", 1, "--segment", 3, "-o", "out"
    segments.interrupt(cli, *words, at=3 * RATE)
    spool = Path("out/.phasebank-job/0.chunks")
    spool.write_bytes(spool.read_bytes()[:5000])
    assert "0.chunks is damaged; delete it" in cli(*words, "--resume").err
    spool.unlink()
    assert (cli(*words, "--resume").status, len(pb.calls("out"))) == (0, 2)


def test_a_job_that_finished_nothing_leaves_nothing_to_resume(cli, short, segments):
    segments.interrupt(cli, "scan", short, "--segment", 3, at=0)
    assert list(Path("cache").rglob("job.json")) == []


def test_a_scan_needs_no_cache_folder(cli, short, segments):
    Path("cache").touch()
    wanted = cli("scan", short, "--json").out
    assert_same_signals(cli("scan", short, "--json", "--segment", 3).out, wanted)


def test_a_blocks_own_error_is_not_blamed_on_the_journal(short, segments):
    class Faulty(b.Scanner):
        def add_summary(self, summary, renaming):
            raise KeyError("own")

    with pytest.raises(KeyError, match="own"):
        ParallelGraph().connect(b.FileSource(short), Faulty(), b.NullSink()).run()


def squelched(graph, band, sink):
    blocks = b.Extractor([(CENTER - 12e3, 10e3)]), b.Squelch(10, floor=-56)
    return graph.connect(b.FileSource(band), *blocks, sink)


def test_a_stop_between_two_calls_runs_no_command_and_can_be_resumed(short, tmp_path):
    class Stopping(b.FileSink):
        def write(self, chunk):
            super().write(chunk)
            stopped.stop()

    lines, options = [], {"format": "wav", "per_burst": True}
    squelched(Flowgraph(), short, b.FileSink(tmp_path / "plain", **options)).run()
    options["on_file"] = b.FileCommand("echo {stem}", on_line=lambda *line: lines.append(line))
    stopped, again = (ParallelGraph(jobs=1, segment=6, resume=True) for _ in range(2))
    squelched(stopped, short, Stopping(tmp_path / "parts", **options)).run()
    assert (stopped.status().samples, stopped.resumed, lines) == (0, 0, [])
    squelched(again, short, b.FileSink(tmp_path / "parts", **options)).run()
    assert (again.resumed, len(lines)) == (6 * RATE, 2)
    assert_same_calls(tmp_path / "parts", tmp_path / "plain", 2)


def test_a_file_that_is_in_the_way_at_the_close_is_not_taken_for_the_jobs_own(short, tmp_path):
    class Late(b.FileSink):
        def close(self):
            super().close()
            if any(self.path.glob("*.wav")):
                raise FileExistsError("another's file is in the way")

    options = {"format": "wav", "per_burst": True}
    with pytest.raises(FileExistsError, match="in the way"):
        squelched(ParallelGraph(), short, Late(tmp_path / "out", **options)).run()
    with pytest.raises(FileExistsError, match="give force=True"):
        squelched(ParallelGraph(resume=True), short, b.FileSink(tmp_path / "out", **options)).run()
