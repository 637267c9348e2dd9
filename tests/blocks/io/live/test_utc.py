"""A live stream's times follow the computer's clock, and no sample is lost or doubled for that."""

import random
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import phasebank as pb
from phasebank.blocks import Adder, ArraySink, Chunk, FileSource, Interpolator, Resampler, Stream
from phasebank.blocks.io.files.read import live_input
from phasebank.blocks.io.live import utc
from phasebank.blocks.io.radio.packer import Packer
from phasebank.flowgraphs import Flowgraph
from support.graphs import Script, accounted_for, is_ramp, ramp
from support.periods import NOON, SECOND, rotate, stamps
from support.recordings import played, record
from support.signals import noise


@pytest.fixture
def host(monkeypatch, tmp_path):
    """The computer's two clocks: `now` is never set, and UTC is `ahead` of noon plus that."""
    clocks = SimpleNamespace(now=0.0, ahead=0.0)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(utc, "host_time", lambda: clocks.now)
    clocks.time_ns = lambda: NOON + round(SECOND * (clocks.now + clocks.ahead))
    monkeypatch.setattr(utc, "time", clocks)
    return clocks


@pytest.mark.parametrize("ppm", [0, 20, -20, 900])
def test_a_day_of_drift_with_late_reads_and_stalls(host, ppm):
    tracker, chance, starts = utc.UtcTracker(), random.Random(1), set()
    for seconds in range(1, 86_400 if abs(ppm) == 20 else 5000):
        taken = seconds * (1 + 1e-6 * ppm)
        stall = 3 * (seconds % 1000 == 500)
        host.now = max(host.now, taken + chance.expovariate(200) + stall)
        starts.add(start_ns := tracker.observe(seconds, host.now))
        assert abs((start_ns - NOON) / SECOND + seconds - taken) < 0.1
    assert len(starts) <= 1 + 1.5 * abs(taken - seconds) / utc.TOLERANCE


def test_a_writer_faster_than_real_time_keeps_its_first_time(host):
    tracker, starts = utc.UtcTracker(), set()
    for seconds in range(1, 1000):
        host.now = seconds / 3
        starts.add(tracker.observe(seconds, host.now))
    assert len(starts) == 1


def radio(host, arrivals):
    packer = Packer(Stream(100.0), size=2, mtu=100, seconds=1e6)
    for second, now in enumerate(arrivals):
        packer.add(100 * second, 100, None, now)
        packer.release([])
        packer.keep_time(100 * second + 100, now)
        yield packer.backlog.get(0).stream.start_ns


def pipe(host, arrivals):
    reads = (live_input._Arrival(ramp(0, 100), 100 * n, now) for n, now in enumerate(arrivals, 1))
    for _ in live_input._placed(reads, 100.0, 0, tracker := utc.UtcTracker()):
        yield tracker.start_ns


@pytest.mark.parametrize("source", [radio, pipe])
def test_live_sources_follow_drift_and_steps(host, source):
    def arrivals():
        for second in range(1, 3000):
            host.now, host.ahead = second * 1.0002, [0, 3600, -77][second // 1000]
            yield host.now

    for second, start_ns in enumerate(source(host, arrivals()), 1):
        assert abs(start_ns + second * SECOND - host.time_ns()) < SECOND / 10 or not second % 1000
    assert second == 2999


def drifting(step, count=60, at=0):
    """Half-second chunks at 1 kS/s, whose time is corrected by `step` seconds after each."""
    starts = (NOON + round(SECOND * (at + step * n)) for n in range(count))
    streams = (Stream(1e3, 100e6, start_ns=start) for start in starts)
    return [Chunk(ramp(500 * n, 500), 500 * n, stream) for n, stream in enumerate(streams)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("step", [0.041, -0.041])
def test_an_archive_reads_back_whole_with_the_corrected_times(host, step):
    rotate(chunks := drifting(step))
    assert not any("-" in stamp for stamp in stamps())
    whole = played("out")
    assert all(map(is_ramp, whole)) and sum(c.samples.size for c in whole) == 30_000
    assert accounted_for(whole) and not any(chunk.lost for chunk in whole)
    assert all(c.stream.start_ns == chunks[c.index // 500].stream.start_ns for c in whole)
    for period in Path("out").iterdir():
        first = played(period)[0]
        assert (
            abs(first.stream.time_ns(first.index) - NOON - int(period.name[13:15]) * SECOND) < 1e8
        )
    rotate(drifting(0, 1, at=30 + 59 * step + 1))
    assert [(c.index, c.lost) for c in played("out") if c.lost] == [(31_000, 1000)]


def test_a_start_in_seconds_allows_for_the_drift(host):
    rotate(drifting(-0.004, 1400), 20)
    assert played("out", start=665.5, duration=1)[0].index == 665_500


@pytest.mark.filterwarnings("error")
def test_a_correction_does_not_break_a_wav_file(host):
    record("out/", drifting(0.041), format="wav")
    (path,) = Path("out").iterdir()
    assert FileSource(path).length == 30_000


@pytest.mark.parametrize("options", [{"demod": "nfm", "squelch": 6}, {"demod": "am"}, {}])
def test_a_correction_changes_no_sample_of_a_receiver(options):
    n = np.arange(200_000)
    band = (0.01 * noise(n.size) + (n > 90_000) * (n < 170_000) * np.exp(0.6j * n)).astype("c8")

    def received(step):
        stream, sink = Stream(1e5, 100e6, start_ns=NOON), ArraySink()
        moved = (replace(stream, start_ns=NOON + step * (k // 3)) for k in range(20))
        chunks = (Chunk(band[k * 10**4 :][: 10**4], k * 10**4, s) for k, s in enumerate(moved))
        pb.Receiver(Script(*chunks), channel=["100.0095M:12k"], output=sink, **options).run()
        assert not any(chunk.lost for chunk in sink.chunks)
        return np.concatenate([chunk.samples for chunk in sink.chunks], axis=-1)

    np.testing.assert_array_equal(received(-41_000_000), received(0))


@pytest.mark.parametrize("step", [0.041, -0.041])
def test_a_correction_keeps_two_branches_of_a_source_aligned(step):
    def added(step):
        source, adder, sink = Script(*drifting(step, 8)), Adder(), ArraySink()
        graph = Flowgraph().connect(source, adder, sink)
        graph.connect(source, Interpolator(3), Resampler(1e3), adder).run()
        assert accounted_for(sink.chunks) and not any(chunk.lost for chunk in sink.chunks)
        return np.concatenate([chunk.samples for chunk in sink.chunks])

    np.testing.assert_array_equal(added(step), added(0))
