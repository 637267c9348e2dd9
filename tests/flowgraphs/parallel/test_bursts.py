"""Calls and signals are those of a plain run, wherever the cuts fall."""

import json
import signal
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import phasebank as pb
from phasebank.blocks import Chunk, Stream, read_plan
from phasebank.blocks.core.segments import Renaming
from phasebank.flowgraphs.parallel import coordinator, graph, pools
from phasebank.flowgraphs.parallel.stitcher import Stitcher
from support.long_band import (
    CENTER,
    CHANNELS,
    assert_same_calls,
    assert_same_signals,
    long_band,
)

SEGMENTS = "--jobs", 2, "--segment", 20
VOICE = "--squelch", 10, "--demod", "nfm"


def both(cli, *words, segments=SEGMENTS):
    plain, parts = cli(*words, "-o", "plain"), cli(*words, *segments, "-o", "parts")
    assert (plain.status, parts.status) == (0, 0), parts.err
    return plain, parts


@pytest.mark.parametrize(
    "options",
    [
        [*VOICE, "--tone", "100.0", "--afc"],
        ["--squelch", 10, "--squelch-floor=-56"],
        [*VOICE, "--squelch-floor=-56", "--out-format", "flac", "--ppm", "auto"],
    ],
    ids=["wav", "sigmf", "flac"],
)
def test_calls_their_log_and_the_activity_are_those_of_a_plain_run(cli, band, options):
    plain, parts = both(cli, "extract", band, *CHANNELS, *options)
    assert_same_calls(Path("parts"), Path("plain"), 7)
    assert "active channel" in plain.err and parts.err == plain.err


def test_a_call_that_outlasts_several_segments_and_a_loss_is_one_file(cli):
    calls = {-12e3: [(3, 197)], 12e3: [(70, 71), (98, 103), (150, 152)]}
    band = long_band(Path("band.sigmf-meta"), 200, calls, missing=(99.9, 100.2))
    both(cli, "extract", band, *CHANNELS, *VOICE, segments=("--jobs", 2, "--segment", 100))
    assert_same_calls(Path("parts"), Path("plain"), 4)


def test_automatic_channels_keep_their_keys_from_segment_to_segment(cli, band):
    plain, parts = both(cli, "extract", band, "--auto", *VOICE)
    ours, theirs = pb.calls("parts"), pb.calls("plain")
    assert len(ours) == len(theirs) == 7
    for one, other in zip(ours, theirs, strict=True):
        assert one["file"].split("_")[0] == other["file"].split("_")[0]
        assert one["frequency"] == other["frequency"]
        assert one["seconds"] == pytest.approx(other["seconds"], abs=0.1)
    assert parts.err.count("opened") == plain.err.count("opened") == 2


def test_automatic_iq_is_true_to_the_centre_that_an_earlier_segment_chose(cli):
    """The second segment's warm-up of 68 s must not reach back to the first call."""
    band = long_band(Path("band.sigmf-meta"), 150, {12_000: [(2, 4)], 12_400: [(80, 82)]})
    words = "--auto", "--width", "10k", "--squelch", 10, "--out-format", "wav"
    assert cli("extract", band, *words, "--jobs", 2, "--segment", 75, "-o", "parts").status == 0
    assert [call["frequency"] - CENTER for call in pb.calls("parts")] == [12_000] * 2
    for call, offset in zip(pb.calls("parts"), (0, 400), strict=True):
        iq = pb.read(Path("parts", call["file"]))
        samples = iq.samples.ravel()[2000:-2000]
        turn = np.angle(samples[1:] * samples[:-1].conj()).mean()
        assert turn * iq.rate / (2 * np.pi) == pytest.approx(offset, abs=10)


def test_the_signals_are_those_of_a_plain_scan_even_in_processes(cli, band, monkeypatch):
    wanted = cli("scan", band, "--json").out
    assert_same_signals(cli("scan", band, "--json", "--segment", 1.7).out, wanted)
    here, apart, run = [], threading.Event(), pools.run_segment

    def run_segment(segment):
        """The first thread waits until the process has had a segment."""
        if hasattr(pools._thread, "process"):
            apart.set()
        else:
            here.append(apart.wait(120))
        outcome, warnings = run(segment)
        return outcome, [*warnings, ("every segment says this", RuntimeWarning)]

    monkeypatch.setattr(graph, "_WORTH_PROCESSES", 0)
    monkeypatch.setattr(coordinator, "run_segment", run_segment)
    done = cli("scan", band, "--json", *SEGMENTS)
    assert_same_signals(done.out, wanted)
    assert here and all(here) and done.err.count("every segment says this") == 1


def test_a_killed_process_is_explained(cli, monkeypatch):
    killed, run = threading.Event(), pools.run_segment

    def run_segment(segment):
        if process := getattr(pools._thread, "process", None):
            process.submit(signal.raise_signal, signal.SIGKILL).exception()
            killed.set()
        assert killed.wait(120)
        return run(segment)

    monkeypatch.setattr(graph, "_WORTH_PROCESSES", 0)
    monkeypatch.setattr(coordinator, "run_segment", run_segment)
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path("cache").absolute()))
    done = cli("scan", long_band(Path("band.sigmf-meta"), 2, {}), "--jobs", 2, "--segment", 1)
    assert (done.status, "a worker process was killed" in done.err) == (1, True)


def test_a_scan_that_is_cut_at_a_gap_keeps_the_dwell_before_it(cli):
    calls = {-12e3: [(1, 2), (4.8, 5)], 12e3: [(4, 9)]}
    band = long_band(Path("band.sigmf-meta"), 13, calls, missing=(5, 8))
    wanted = cli("scan", band, "--json").out
    assert_same_signals(cli("scan", band, "--json", "--segment", 5).out, wanted)


@pytest.mark.parametrize("jobs", [(), ("--jobs", 2)], ids=["plain", "segments"])
def test_bad_recordings_are_reported_at_the_end_of_a_batch(cli, jobs):
    a = long_band(Path("a.sigmf-meta"), 5, {-12e3: [(2, 3)]})
    b = long_band(Path("b.sigmf-meta"), 5, {-12e3: [(2, 3)], 12e3: [(3, 4)]})
    Path("bad.wav").write_bytes(b"RIFF")
    names = "bad.wav", a, "gone.wav", b
    done = cli("scan", *names, "--json", "-o", "plan.csv", *jobs)
    assert (done.status, "2 of 4 recordings failed" in done.err) == (2, True)
    assert [each["recording"] for each in json.loads(done.out)] == [str(a), str(b), str(b)]
    frequencies = [channel.frequency - CENTER for channel in read_plan("plan.csv")]
    assert frequencies == pytest.approx([-12e3, 12e3], abs=300)

    words = *CHANNELS, *VOICE, *jobs, "-o", "out"
    assert cli("extract", *names[:2], *words).status == 2
    done = cli("extract", *names, *words)  # Now a's output is in the way, too.
    assert (done.status, "3 of 4 recordings failed" in done.err) == (2, True)
    assert all(name in done.err for name in ("bad.wav", "gone.wav", "a.sigmf-meta"))
    assert (len(pb.calls("out/a")), len(pb.calls("out/b"))) == (1, 2)


def stitched(*segments):
    """Each segment lists (first, end) in ms, where an end of None marks the end of a burst."""
    stitcher, stream = Stitcher(), Stream(1000)
    return [
        (chunk.index, chunk.end if chunk.samples.size else None)
        for spans in segments
        for chunk in stitcher.joined(
            [Chunk(np.zeros((end or first) - first, "c8"), first, stream) for first, end in spans],
            Renaming({}, {}),
        )
    ]


@pytest.mark.parametrize(
    ("later", "new"),
    [
        ([(1000, 1500), (1501, None)], []),
        ([(1000, 1400), (1401, None), (1550, 1600)], [(1550, 1600)]),
        ([(1000, 1520), (1520, 1550), (1551, None), (1570, 1700)], [(1570, 1700)]),
        ([(1000, 3000), (3001, None)], [(1600, 3000), (3001, None)]),
    ],
)
def test_where_segments_disagree_on_a_call_nothing_is_doubled_or_lost(later, new):
    call = [(900, 1500), (1501, None)]
    assert [span for span in stitched(call, later) if span[1]] == [
        span for span in call + new if span[1]
    ]


def test_a_call_that_ends_its_lane_is_not_followed_further(tmp_path):
    class FirstSecond(pb.blocks.Processor):
        gives_bursts = True

        def settling(self, db):
            return 0

        def work(self, chunk):
            read.append(chunk.end)
            if chunk.index < 1000:
                yield replace(chunk, last=chunk.end == 1000)

    read, samples = [], np.arange(100_000, dtype=np.complex64)
    pb.write(tmp_path / "in.sigmf-meta", samples, rate=1000)
    source = pb.blocks.FileSource(tmp_path / "in.sigmf-meta", chunk=500)
    sink = pb.blocks.FileSink(tmp_path / "out.sigmf-meta")
    graph.ParallelGraph(jobs=1, segment=50).connect(source, FirstSecond(), sink).run()
    np.testing.assert_array_equal(pb.read(sink.path).samples, samples[:1000])
    assert read.count(90_000) == 1
