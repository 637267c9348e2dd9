"""The split, zone and merge commands."""

from pathlib import Path

import numpy as np
import pytest

from phasebank.blocks import ArraySink, ArraySource, Channelizer, FileSink, FileSource, Zone
from phasebank.flowgraphs import Flowgraph
from support.signals import error_db, frequency, level_db, noise, tone

START = 1_700_000_000 * 10**9


def record(samples, rate=200e3, center=100e6):
    source = ArraySource(samples, rate=rate, center=center, start_ns=START)
    Flowgraph().connect(source, FileSink("band.sigmf-meta")).run()
    return "band.sigmf-meta"


def read(path):
    sink = ArraySink()
    Flowgraph().connect(FileSource(path), sink).run()
    return sink


def test_split_writes_what_the_block_gives_with_true_frequencies_and_time(cli):
    samples = noise(8000)
    assert cli("split", record(samples), "--spacing", "25k", "-o", "out").status == 0
    got, block = read("out"), Channelizer(8)
    np.testing.assert_array_equal(got.samples, block(samples))
    np.testing.assert_allclose(got.stream.frequencies, 100e6 + np.fft.fftfreq(8, 1 / 200e3))
    first = read(sorted(Path("out").glob("*.sigmf-meta"))[0]).stream.time_ns(0)
    assert first - START == pytest.approx((7 - block.design.delay) / 200e3 * 1e9, abs=1000)


@pytest.mark.parametrize("only", [["1,-2"], ["100.025M", "--only", "99950000"], ["-2,100026k"]])
def test_only_takes_numbers_and_frequencies(cli, only):
    assert (
        cli("split", record(noise(80)), "--channels", 8, "--only", *only, "-o", "out").status == 0
    )
    assert sorted(read("out").stream.frequencies) == [99.95e6, 100.025e6]


def test_a_spacing_that_does_not_divide_the_rate_is_served_with_a_note(cli):
    done = cli("split", record(tone(63e3, 40000, rate=200e3)), "--spacing", "30k", "-o", "out")
    assert done.status == 0
    assert "28.571429 kHz (--channels 7)" in done.err
    got = read("out")
    np.testing.assert_array_equal(got.stream.frequencies, 100e6 + 30e3 * np.arange(-2, 3))
    rows = got.samples[:, 3000:5000]
    assert frequency(rows[4], got.stream.rate) == pytest.approx(3e3, abs=0.1)
    assert abs(level_db(rows[4])) < 0.1
    assert level_db(rows[:4]).max() < -80


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ([], "--channels and --spacing"),
        (["--channels", 8, "--spacing", "25k"], "one of"),
        (["--channels", 1], "channels"),
        (["--spacing", "0"], "above 0"),
        (["--spacing", "wide"], "not a frequency"),
        (["--spacing", "150k"], "to 100 kHz"),
        (["--spacing", "30k", "--edges", "raw"], "--channels 6"),
        (["--channels", 8, "--only", "100.0125M"], "--offset"),
        (["--channels", 8, "--only", "25k"], "99.9 MHz to 100.1 MHz"),
        (["--channels", 8, "--attenuation", 300], "attenuation"),
    ],
)
def test_a_bad_split_is_refused_before_anything_is_written(cli, words, reason):
    done = cli("split", record(noise(80)), *words, "-o", "out")
    assert (done.status, Path("out").exists()) == (2, False)
    assert reason in done.err


def test_zone_writes_what_the_block_gives(cli):
    samples = noise(800)
    assert (
        cli("zone", record(samples), "--zones", 8, "--zone", -1, "-o", "z.sigmf-meta").status == 0
    )
    got = read("z.sigmf-meta")
    np.testing.assert_array_equal(got.samples, Zone(8, -1)(samples))
    assert (got.stream.rate, got.stream.center) == (25e3, 99.975e6)


def test_merge_takes_a_folder_with_only_some_of_the_channels(cli):
    kept, dropped = tone(27e3, 16000, rate=200e3), tone(-52e3, 16000, rate=200e3)
    cli("split", record(kept + dropped), "--channels", 8, "-o", "out")
    for meta in list(Path("out").glob("*.sigmf-meta")):
        if read(meta).stream.frequencies[0] < 100e6:
            meta.unlink()
            meta.with_suffix(".sigmf-data").unlink()
    assert cli("merge", "out", "-o", "merged.sigmf-meta").status == 0
    got = read("merged.sigmf-meta")
    assert (got.stream.rate, got.stream.center) == (200e3, 100e6)
    assert abs(np.vdot(kept[8000:], got.samples[8000:])) / 8000 == pytest.approx(1, abs=0.02)
    assert abs(level_db(got.samples[8000:])) < 0.2


@pytest.mark.parametrize("real", [False, True])
def test_an_exact_merge_restores_a_recording_and_its_time(cli, real):
    samples = noise(30001, real=real)
    cli("split", record(samples), "--channels", 8, "--edges", "raw", "--ring-out", "-o", "out")
    assert cli("merge", "out", "--exact", "-o", "merged.sigmf-meta").status == 0
    got = read("merged.sigmf-meta")
    assert error_db(got.samples[: len(samples)], samples) < -100
    assert got.stream.time_ns(0) == pytest.approx(START, abs=1000)


def test_merge_asks_for_a_folder(cli):
    done = cli("merge", record(noise(80)), "-o", "merged.sigmf-meta")
    assert done.status == 2
    assert "folder" in done.err


@pytest.mark.parametrize(
    ("split", "merge", "reason"),
    [
        ("qmf", "--exact", "QMF halves merge without"),
        ("split --channels 8 --edges raw", "--exact --out-rate 100k", "leave out --out-rate"),
    ],
)
def test_a_merge_refuses_what_does_not_suit_the_split(cli, split, merge, reason):
    assert cli(*split.split(), record(noise(80)), "-o", "parts").status == 0
    done = cli("merge", "parts", *merge.split(), "-o", "out")
    assert (done.status, reason in done.err, list(Path().glob("out*"))) == (2, True, [])


def test_info_shortens_a_long_list_of_channels(cli):
    assert cli("split", record(noise(80)), "--channels", 20, "-o", "out").status == 0
    assert "and 4 more, which --json lists" in cli("info", "out").out
