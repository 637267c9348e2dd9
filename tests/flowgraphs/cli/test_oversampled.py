import json

import numpy as np
import pytest
from scipy import signal

from phasebank.blocks import ArraySink, ArraySource, Channelizer, FileSink, FileSource
from phasebank.flowgraphs import Flowgraph
from support.signals import error_db, noise, tone

RATE, CENTER = 400e3, 100e6


def record(samples):
    source = ArraySource(samples, rate=RATE, center=CENTER)
    Flowgraph().connect(source, FileSink("band.sigmf-meta")).run()


def played(path):
    sink = ArraySink()
    Flowgraph().connect(FileSource(path), sink).run()
    return sink


@pytest.mark.parametrize(("out_rate", "rate"), [("auto", 100e3), ("60k", 60e3)])
def test_a_signal_on_a_boundary_is_rebuilt_at_a_low_rate(cli, out_rate, rate):
    record(tone(64e3, 40_000, rate=RATE))
    split = cli(
        "split", "band", "--spacing", "25k", "--oversample", 2, "--only", "2,3", "-o", "two"
    )
    assert (split.status, played("two").stream.rate) == (0, 50e3)
    merge = cli("merge", "two", "--out-rate", out_rate, "-o", "one.sigmf-meta")
    assert merge.status == 0 and "overlap" not in merge.err
    got = played("one.sigmf-meta")
    assert (got.stream.rate, got.stream.center) == (rate, CENTER + 62.5e3)
    wanted = np.exp(2j * np.pi * 1.5e3 * got.stream.seconds(np.arange(1000, 5000)))
    assert error_db(got.samples[1000:5000], wanted) < -60


@pytest.mark.parametrize(("out_rate", "status"), [(200e3, 2), (210e3, 0), (222e3, 0), (777e3, 0)])
def test_the_outer_channel_is_flat_at_any_out_rate_that_is_taken(cli, out_rate, status):
    record(tone(196e3 - 100e3, 60_000, rate=RATE))  # 0.2 spacings above the last centre.
    only = ",".join(map(str, range(-20, 20)))
    cli("split", "band", "--spacing", "5k", "--oversample", 2, f"--only={only}", "-o", "forty")
    merge = cli("merge", "forty", "--out-rate", out_rate, "-o", "one.sigmf-meta")
    assert merge.status == status
    if status:
        assert "210 kHz, which needs no resampler, or at least 220 kHz" in merge.err
        return
    got = played("one.sigmf-meta")
    assert (got.stream.rate, got.stream.center) == (out_rate, CENTER - 2.5e3)
    np.testing.assert_allclose(abs(got.samples[15_000:25_000]), 1, atol=0.012)


@pytest.mark.parametrize(
    "options", [[16, "--passband", 0.96, "--offset", "1k"], [6, "--oversample", 2, "--only", "1,2"]]
)
def test_zero_phase_has_the_times_of_the_input_with_or_without_jobs(cli, options):
    record(noise(200_001))
    words = ["split", "band", "--channels", *options, "--phase", "zero"]
    assert cli(*words, "-o", "plain").status == cli(*words, "--jobs", 3, "-o", "jobs").status == 0
    assert played("plain").stream.delay == 0
    assert error_db(played("jobs").samples, played("plain").samples) < -100


def test_the_other_commands_take_zero_phase(cli):
    sound = tone(50e3, 8000, rate=RATE, real=True)
    record(sound)
    assert cli("analytic", "band", "--phase", "zero", "-o", "iq.sigmf-meta").status == 0
    assert error_db(played("iq.sigmf-meta").samples.real, sound) < -80
    words = ["--zones", 8, "--zone", 1, "--phase", "zero", "-o", "zone.sigmf-meta"]
    assert cli("zone", "band", *words).status == 0
    np.testing.assert_allclose(played("zone.sigmf-meta").samples[100:900], 1, atol=0.012)


@pytest.mark.parametrize("options", [[], ["--edges", "raw"], ["--offset", "1k"]])
def test_jobs_give_the_plain_result(cli, options):
    record(noise(60_001))
    words = ["split", "band", "--channels", 6, "--oversample", 2, *options]
    assert cli(*words, "-o", "plain").status == cli(*words, "--jobs", 3, "-o", "jobs").status == 0
    assert error_db(played("jobs").samples, played("plain").samples) < -100


def test_the_squelch_hears_a_burst_on_a_boundary_in_both_channels(cli):
    record(
        0.001 * noise(400_000)
        + tone(62.5e3, 400_000, rate=RATE) * (np.arange(400_000) // 40_000 == 5)
    )
    done = cli("split", "band", "--spacing", "25k", "--oversample", 2, "--squelch", 50, "-o", "on")
    assert done.status == 0
    assert sorted(f for s in FileSource("on").streams() for f in s.frequencies) == [
        CENTER + 50e3,
        CENTER + 75e3,
    ]
    assert "as after a squelch" in cli("merge", "on", "-o", "band2.sigmf-meta").err


def test_a_spacing_that_does_not_divide_the_rate_is_oversampled_too(cli):
    record(tone(45e3, 40_000, rate=RATE))
    done = cli("split", "band", "--spacing", "30k", "--oversample", 2, "--only", "1,2", "-o", "two")
    got = played("two")
    assert (done.status, got.stream.rate) == (0, 60e3)
    np.testing.assert_allclose(abs(got.samples[:, 3000]), 1, atol=0.012)


def test_taps_from_a_file_split_and_merge(cli, tmp_path):
    samples, taps = noise(8000), signal.firwin(161, 1 / 4, window=("kaiser", 9))
    record(samples)
    np.savetxt("taps.txt", taps)
    cli("split", "band", "--channels", 8, "--oversample", 2, "--taps", "taps.txt", "-o", "rows")
    wanted = Channelizer(8, oversample=2, taps=taps)(samples)
    assert error_db(played("rows").samples[:, :2000], wanted) < -130
    meta = json.loads(next((tmp_path / "rows").glob("*.sigmf-meta")).read_text())
    assert meta["global"]["phasebank:origin"]["version"] == 2
    refused = cli("merge", "rows", "-o", "back.sigmf-meta")
    assert refused.status == 2 and "--taps" in refused.err
    assert cli("merge", "rows", "--taps", "taps.txt", "-o", "back.sigmf-meta").status == 0
    got = played("back.sigmf-meta")
    assert error_db(got.samples[round(got.stream.delay * RATE) :][:8000], samples) < -60


def test_what_cannot_be_had_names_what_can(cli):
    record(noise(4000))
    odd = cli("split", "band", "--spacing", "16k", "--oversample", 2, "-o", "odd")
    assert odd.status == 2 and "--channels 26" in odd.err and "--channels 24" in odd.err
    cli("split", "band", "--channels", 8, "-o", "critical")
    lossy = cli("merge", "critical", "-o", "lossy.sigmf-meta")
    assert lossy.status == 0 and "--oversample 2" in lossy.err
    narrow = cli("merge", "critical", "--out-rate", "auto", "-o", "narrow.sigmf-meta")
    assert narrow.status == 2 and "--oversample 2" in narrow.err
    cli("split", "band", "--channels", 8, "--oversample", 2, "--only", "1,2", "-o", "two")
    low = cli("merge", "two", "--out-rate", "50k", "-o", "low.sigmf-meta")
    assert low.status == 2 and "100 kHz" in low.err
