"""A radio's flaws, through the commands."""

import io
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import phasebank as pb
from phasebank import blocks as b
from phasebank.flowgraphs.web.spectrum import SpectrumTap
from support import web
from support.mistuned import CENTER, PER_PPM, RATE, band, in_turn
from support.signals import error_db, frequency, level_db, noise, tone
from support.standin import StandIn

OFFSETS = {"a": -25_000, "b": -12_500, "c": 6_250, "d": 18_750, "e": 31_250}
LIST = [f"{name}={CENTER + offset:.0f}:12.5k" for name, offset in OFFSETS.items()]
CHANNELS = [word for text in LIST for word in ("--channel", text)]
CALLS = in_turn(-25_000, 6_250, 31_250)
BAND = "band_155M_96k.cf32"


def received(source, *arguments, **options):
    sink = b.ArraySink()
    (receiver := pb.Receiver(source, **options)).add(*arguments, output=sink)
    receiver.run()
    return sink.samples


def test_the_warning_gives_a_ppm_that_silences_it(cli):
    band(4, CALLS, 50).tofile(BAND)
    advice = re.search(r"give (--ppm \d+)", cli("extract", BAND, *CHANNELS, "-o", "a").err)[1]
    assert advice == "--ppm 50"
    assert "--ppm" in cli("extract", BAND, *CHANNELS, "--jobs", 2, "-o", "b").err
    for out, more in ("c", []), ("d", ["--remove-dc"]):
        assert not cli("extract", BAND, *CHANNELS, *advice.split(), *more, "-o", out).err


def test_auto_loses_no_call_of_a_recording_and_gives_the_same_in_segments(cli):
    band(4, CALLS, (48, 52), snr=35).tofile(BAND)
    for out, more in ("whole", []), ("parts", ["--jobs", 2]):
        done = cli("extract", BAND, *CHANNELS, "--ppm", "auto", *more, "-o", out)
        assert re.fullmatch(r".*error is 4\d\.\d ppm at first .* by 3 channels\n", done.err)
    rows = pb.read("whole").samples
    assert error_db(pb.read("parts").samples, rows) < -100
    for row, (_, start, _) in zip(rows[::2], CALLS, strict=True):
        assert abs(frequency(row[round(start * 15_625) :][:1500], 15_625)) < 200


def test_auto_learns_from_a_grid_and_from_a_pipe(cli, monkeypatch):
    samples = band(4, in_turn(-24_000, 12_000, 36_000), 20)
    samples.tofile(BAND)
    assert "move the grid with --offset" in cli("split", BAND, "--spacing", "12k", "-o", "a").err
    with Path(BAND).open("rb") as file:
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(file))
        said = "--rate", RATE, "--center", CENTER, "--format", "cf32", "--ppm", "auto:10"
        done = cli("split", "-", *said, "--spacing", "12k", "-o", "b")
    assert re.search(r"error is (19|20)\.\d ppm", done.err)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["scan", "--ppm", "auto"], "listed channels"),
        (["convert", "--ppm", "auto", "-o", "out"], "listed channels"),
        (["extract", "--ppm", "fast", "-o", "out", *CHANNELS], "not a ppm"),
        (["extract", "--ppm", "auto", "--demod", "usb", "-o", "out", *CHANNELS], "AM, FM or FSK"),
        (["extract", "--afc", "--demod", "usb", "-o", "out", *CHANNELS], "SSB"),
    ],
)
def test_what_cannot_work_is_refused(cli, words, message):
    noise(1000).tofile(BAND)
    done = cli(words[0], BAND, *words[1:])
    assert done.status == 2 and message in done.err


def test_dc_and_the_image_are_removed_about_the_centre_that_was_tuned(cli):
    wanted = tone(20_000, RATE, rate=RATE)
    air = wanted * tone(-30 * PER_PPM, RATE, rate=RATE)
    (air + 0.02 * air.conj() + 0.1 + 1e-4 * noise(RATE)).tofile(BAND)
    got = received(BAND, ppm=30, remove_dc=True, balance_iq=True)
    assert level_db(got - wanted * np.vdot(wanted, got) / RATE) < -60


def test_groups_share_the_front_end(cli):
    band(4, CALLS, 30).tofile(BAND)
    receiver = pb.Receiver(BAND, ppm="auto", balance_iq=True)
    receiver.add(LIST, output="list")
    receiver.add(notch="155.01M:500", output="band")
    kinds = [type(node) for node in receiver.graph.nodes]
    assert kinds.count(b.IqBalancer) == kinds.count(b.PpmCorrector) == 1


@pytest.mark.parametrize("squelch", [None, 10])
def test_afc_leaves_the_discriminator_no_offset(cli, squelch):
    band(2, [(21_800, 1, 1.8)], spurs=()).tofile(BAND)
    options = {"demod": "fm", "audio_rate": 12_000, "squelch": squelch}
    with warnings.catch_warnings(action="ignore"):
        plain, centred = (received(BAND, ["155.02M:20k"], afc=x, **options) for x in (False, True))
    first = 13_000 if squelch is None else 1000
    assert (
        abs(centred[..., first:][..., :8000].mean()) < 0.02 * plain[..., first:][..., :8000].mean()
    )


@pytest.mark.parametrize(
    ("words", "warned"),
    [
        (["extract", "--channel", "155M:8k", "--demod", "am"], True),
        (["extract", "--channel", "155.01M:8k", "--demod", "am"], False),
        (["extract", "--channel", "155M:8k", "--demod", "nfm"], False),
        (["split", "--spacing", "12k", "--demod", "am"], True),
        (["split", "--spacing", "12k", "--only", "1,155.024M", "--demod", "am"], False),
    ],
)
def test_removing_dc_warns_of_an_am_channel_on_the_centre(cli, words, warned):
    noise(10_000).tofile(BAND)
    done = cli(words[0], BAND, *words[1:], "--remove-dc", "-o", "out")
    assert done.status == 0 and ("AM carrier" in done.err) == warned


def chosen_center(*channels, **options):
    receiver = pb.Receiver("soapy:driver=rtlsdr", rate=options.pop("rate", 2.4e6))
    receiver.add(list(channels) or None, output="out", **options)
    found = re.search(r"around ([\d.]+) MHz", receiver.check())
    return found and 1e6 * float(found[1])


@pytest.mark.parametrize(
    "frequencies",
    [[118.1e6], [118.1e6, 118.7e6], [118e6, 119e6, 120e6], 446.00625e6 + 12.5e3 * np.arange(16)],
)
def test_a_radio_is_tuned_beside_its_channels(cli, frequencies):
    offsets = frequencies - np.float64(chosen_center(*((f, 12.5e3) for f in frequencies)))
    assert abs(offsets).min() > 31e3 and abs(offsets).max() < 1.04e6
    assert abs(offsets[:, None] + offsets).min() >= 12.5e3, "one lies on another's image"


def test_the_centre_suits_a_grid_a_full_band_and_offsets(cli):
    center = chosen_center(spacing=12.5e3, only="446.00625M,446.19375M")
    assert (446.00625e6 - center) / 12.5e3 == pytest.approx(round((446.00625e6 - center) / 12.5e3))
    full = 118e6 + 25e3 * np.arange(90)
    assert abs(full - chosen_center(*((f, 8e3) for f in full))).min() > 11e3
    assert chosen_center("118.1M:8k", rate=None) == pytest.approx(118.1e6, abs=50e3)
    assert chosen_center("100k:10k") is None
    with pytest.warns(UserWarning, match="not tuned; give center="):
        assert chosen_center("118M:10k", "137M:10k", skip_outside=True) is None
    with pytest.raises(ValueError, match=r"span 19\.01 MHz.*center="):
        chosen_center("118M:10k", "137M:10k")


def test_a_dongle_is_tuned_measured_and_found_clipping(cli, tmp_path, monkeypatch):
    dongle = StandIn("rtlsdr", tmp_path, monkeypatch)
    monkeypatch.setenv("STANDIN_PPM", "-42")
    words = "extract", f"soapy:{dongle.device}", "--rate", "250k", "--channel", "162.4M:12.5k"
    done = cli(*words, "--gain", 29.7, "--ppm", "auto", "--duration", 1, "-o", "a.sigmf-meta")
    assert "tuning the radio to 162.4" in done.err or "tuning the radio to 162.3" in done.err
    assert re.search(r"error is -4(1\.9|2\.[01]) ppm", done.err) and "clip" not in done.err
    assert abs(frequency(pb.read("a.sigmf-meta").samples.ravel()[-2000:], 15_625)) < 30

    done = cli(*words, "--gain", 49.6, "--duration", 0.3, "-o", "b.sigmf-meta")
    assert "lower the radio's gain" in done.err and "75,000 samples clipped" in done.err


def test_the_page_shows_the_corrected_band_and_saves_a_shared_channel_once(tmp_path):
    band(4, CALLS).tofile(path := tmp_path / BAND)
    receiver = pb.Receiver(path, ppm=40, remove_dc=True, web="127.0.0.1:0")
    for _ in range(2):
        receiver.add([(155.02e6, 10e3)], demod="am", output=b.NullSink())
    with web.running(receiver) as addresses:
        (corrector,) = (node for node in receiver.graph.nodes if isinstance(node, b.PpmCorrector))
        assert any(isinstance(node, SpectrumTap) for node in receiver.graph.fed_by(corrector))
        assert web.ask(addresses["web"], "/plan.csv")[1].splitlines()[1:] == [",155020000,10000,am"]


def test_no_centre_is_chosen_for_a_whole_grid_nor_for_a_list_that_cannot_be_read(cli):
    assert chosen_center(spacing=12.5e3) is None
    with pytest.raises(pb.RequestError, match="cannot read the plan"):
        chosen_center(plan="none.csv")
