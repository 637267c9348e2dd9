"""Audio, level and the real decoders, from a recording and from the test radio."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

from phasebank.blocks import FileSource
from support.peers import require
from support.radio import FakeRadio
from support.signals import noise, thermometer, tone

pytestmark = pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")

RATE, BAND = 240_000, "band_145M_240k.cf32"
SAID = "--rate", RATE, "--center", "145M"
PACKET = "N0CALL>TEST:from a band"


def record(seconds, *signals):
    """Noise and a DC offset, with each (offset, start, samples) added."""
    air = 1e-3 * noise(round(seconds * RATE)) + 0.01
    for offset, start, samples in signals:
        first = round(start * RATE)
        air[first : first + len(samples)] += 0.02 * samples * tone(offset, len(samples), rate=RATE)
    air.tofile(BAND)


def fm(sound):
    return np.exp(2j * np.pi * 2500 / RATE * np.cumsum(sound))


def whistle(pitch, seconds):
    return tone(pitch, round(seconds * RATE), rate=RATE, real=True)


def heard(path):
    """The rate, the strongest pitch, and its amplitude."""
    rate, audio = wavfile.read(path)
    assert audio.dtype == np.int16
    spectrum = abs(np.fft.rfft(audio[rate // 10 : rate // 5] / 32768, norm="forward"))
    return rate, 10 * spectrum.argmax(), round(2 * spectrum.max(), 2)


def ok(outcome):
    assert outcome.status == 0, outcome.err
    return outcome


def test_each_row_of_a_plan_gets_its_mode(cli):
    record(0.3, (-50e3, 0, 1 + 0.5 * whistle(800, 0.3)), (30e3, 0, fm(whistle(1000, 0.3))))
    rows = "a,144.95M,10k,AM", "b,145.03M,12.5k,NFM", "c,145.03M,10k,DMR", "d,145.03M,12.5k,"
    Path("plan.csv").write_text("\n".join(["name,frequency,width,mode", *rows]))
    done = ok(cli("extract", BAND, "--plan", "plan.csv", "--demod", "auto", "-o", "out"))
    assert [heard(path) for path in sorted(Path("out").iterdir())] == [
        (48_000, 800, 0.3),
        (48_000, 1000, 0.3),
        (48_000, 1000, 0.25),
        (48_000, 1000, 0.3),
    ]
    assert "c at 145.03 MHz has a mode that needs a decoder" in done.err
    assert "d at 145.03 MHz has no mode" in done.err


def test_convert_hears_the_centre_of_a_wide_band_and_writes_several_outputs(cli):
    record(0.3, (0, 0, 50 * fm(whistle(1000, 0.3))), (60e3, 0, 100 * np.ones(72_000)))
    outputs = "-o", "a.wav", "-o", "b.sigmf-meta"
    ok(cli("convert", BAND, "--demod", "nfm", "--audio-rate", "16k", "--out-gain", -6, *outputs))
    assert heard("a.wav") == (16_000, 1000, 0.15)
    floats = np.hstack([chunk.samples for chunk in FileSource("b.sigmf-meta").chunks()])
    np.testing.assert_allclose(wavfile.read("a.wav")[1] / 32768, floats, atol=2e-5)


@pytest.mark.parametrize(("hang", "lengths"), [("100ms", [0.45, 0.45]), ("0.6", [1.65])])
def test_a_split_gives_a_file_a_transmission_and_none_for_the_dc_offset(cli, hang, lengths):
    record(3, *((40e3, start, fm(whistle(1000, 0.3))) for start in (1.4, 2.1)))
    words = "--spacing", "20k", "--remove-dc", "--demod", "nfm", "--time", "2026-03-01T12:00:00Z"
    timing = "--squelch", 15, "--squelch-lead", "50ms", "--squelch-hang", hang
    ok(cli("split", BAND, *words, *timing, "-o", "out"))
    paths = sorted(Path("out").glob("*.wav"))
    names = [f"key2_20260301T12000{second}_145.04M_48k.wav" for second in (1, 1 + len(paths) // 2)]
    assert [path.name for path in paths] == names[: len(lengths)]
    assert [len(wavfile.read(path)[1]) / 48e3 for path in paths] == pytest.approx(lengths, abs=0.02)
    assert heard(paths[0])[1:] == (1000, 0.3)


@pytest.mark.parametrize(("channel", "advised"), [("145M:10k", True), ("145.05M:10k", False)])
def test_a_dc_offset_that_holds_the_squelch_open_names_its_remedy(cli, channel, advised):
    record(0.5, (50e3, 0, np.ones(120_000)))
    done = ok(cli("extract", BAND, "--channel", channel, "--squelch", 10, "-o", "x"))
    assert "active channel" in done.err and ("--remove-dc" in done.err) == advised


@pytest.mark.parametrize(("mode", "files"), [("nfm", 0), ("fm", 1)])
def test_a_click_is_no_transmission_but_may_be_a_packet(cli, mode, files):
    record(1.5, (40e3, 1.2, np.ones(1200)))
    ok(
        cli(
            "extract",
            BAND,
            "--channel",
            "145.04M:12.5k",
            "--demod",
            mode,
            "--squelch",
            10,
            "-o",
            "x",
        )
    )
    assert len(list(Path().glob("x/*.wav"))) == files


def test_a_buried_channel_names_the_option_that_raises_it(cli):
    record(0.2, (50e3, 0, 0.1 * np.ones(48_000)))
    words = "extract", BAND, "--channel", "145.05M:10k", "--out-format", "cs8"
    assert "--out-gain" in ok(cli(*words, "-o", "plain")).err
    assert "--out-gain" in ok(cli(*words, "--exec", "wc -c")).err
    assert "--out-gain" not in ok(cli(*words, "--out-gain", "auto", "-o", "auto")).err
    assert 85 < np.fromfile(next(Path("auto").iterdir()), np.int8).max() < 91


def test_a_fixed_gain_runs_in_segments(cli):
    record(0.2)
    ok(cli("split", BAND, "--channels", 2, "-o", "plain"))
    ok(cli("split", BAND, "--channels", 2, "--out-gain", 20, "--jobs", 2, "-o", "loud"))
    plain, loud = (
        np.hstack([c.samples for c in FileSource(n).chunks()]) for n in ("plain", "loud")
    )
    np.testing.assert_allclose(loud, 10 * plain, atol=1e-5)


def packet():
    """AX.25 at 1200 baud, from direwolf's own generator."""
    Path("packet.txt").write_text(PACKET)
    generate = ["gen_packets", "-r", "48000", "-o", "packet.wav", "packet.txt"]
    subprocess.run(generate, check=True, capture_output=True)
    sound = wavfile.read("packet.wav")[1].astype(float)
    return fm(np.repeat(sound / abs(sound).max(), 5))


def source(live, seconds):
    return (FakeRadio(".", play=BAND).name, *SAID, "--duration", seconds) if live else (BAND,)


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize(
    ("command", "rate", "wanted"),
    [
        ("multimon-ng -q -t raw -A -", 22_050, f"APRS: {PACKET}"),
        ("direwolf -c quiet.conf -t 0 -r {rate} -", 48_000, PACKET),
    ],
    ids=["multimon-ng", "direwolf"],
)
def test_packet_decoders(cli, live, command, rate, wanted):
    require(shutil.which("multimon-ng") and shutil.which("direwolf"), "multimon-ng and direwolf")
    Path("quiet.conf").write_text("ADEVICE stdin null\nAGWPORT 0\nKISSPORT 0\n")
    record(1.5, (-40e3, 0.2, packet()), (70e3, 0.3, packet()))
    channels = "--channel", "144.96M:15k", "--channel", "145.07M:15k", "--channel", "145.02M:15k"
    audio = "--squelch", 10, "--demod", "fm", "--audio-rate", rate
    done = ok(cli("extract", *source(live, 1.5), *channels, *audio, "--exec", command))
    lines = [line.split("\t") for line in done.out.splitlines() if line.endswith(wanted)]
    assert sorted(hertz for hertz, _ in lines) == ["144960000", "145070000"]


RTL_433 = "rtl_433 -r cs16:- -s {rate} -F json"
SENSOR = (
    "--channel",
    "145.06M:80k",
    "--out-rate",
    "250k",
    "--out-format",
    "cs16",
    "--out-gain",
    "auto",
)


@pytest.mark.parametrize("squelch", [(), ("--squelch", 10)])
def test_rtl_433_from_a_recording(cli, squelch):
    require(shutil.which("rtl_433"), "rtl_433")
    record(1.6, (70e3, 0.3, thermometer(17, 215, RATE)))
    done = ok(cli("extract", BAND, *SENSOR, *squelch, "--exec", RTL_433))
    found = {
        (h, json.loads(m).get("temperature_C"))
        for h, m in (x.split("\t") for x in done.out.splitlines())
    }
    assert ("145060000", 21.5) in found


def test_rtl_433_reports_a_squelched_message_while_the_radio_runs_on(cli):
    require(shutil.which("rtl_433"), "rtl_433")
    record(1.6, (70e3, 0.3, thermometer(17, 215, RATE)))
    with Path(BAND).open("ab") as band:  # So long that no second burst pushes the first out.
        np.tile(1e-3 * noise(RATE), 20).tofile(band)
    words = [shutil.which("phasebank"), "extract", *source(True, 21), *SENSOR, "--squelch", 10]
    with subprocess.Popen([*map(str, words), "--exec", RTL_433], stdout=subprocess.PIPE) as run:
        line = run.stdout.readline()
        run.terminate()
        run.communicate()
    assert json.loads(line.split(b"\t")[1])["temperature_C"] == 21.5
    (log,) = Path().glob("*.log")
    taken = next(line for line in log.read_text().splitlines() if line.startswith("deactivate"))
    assert run.returncode == 0 and float(taken.split()[1]) < 20 * RATE


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--audio-rate 8k -o x", "needs --demod"),
        ("--demod am --deemphasis 50us -o x", "needs --demod nfm or wfm"),
        ("--demod am --audio-rate 48 -o x", "--audio-rate must be"),
        ("--demod auto -o x", "channels with modes"),
        ("--demod wfm -o x", "make it wider"),
        ("--squelch-hang 1 -o x", "needs --squelch"),
        ("--demod am --tone 100 -o x", "needs --demod nfm or fm"),
        ("--tone plan -o x", "channels with tones"),
        ("--tone D089 -o x", "is not a tone"),
        ("--demod am --audio-band 3k -o x", "LOW:HIGH"),
        ("--demod am --audio-band 3k:300 -o x", "--audio-band takes"),
        ("--agc off -o x", "needs --demod"),
        ("--squelch 9 --squelch-lead 60 -o x", "--squelch-lead is 0 to 10"),
        ("--squelch 9 --squelch-attack 2 -o x", "--squelch-attack is 0 to 1"),
        ("--out-gain loud -o x", "not a level"),
        ("--exec-timeout 1 -o x", "needs --exec"),
        ("--exec cat -o -", "leave out the output -"),
        ("--exec cat --jobs 2", "in place of --exec"),
        ("--exec cat --out-format s16", "use cs16"),
        ("-o x -o ./x", "named twice"),
        ("-o x -o y --jobs 2", "give --output once"),
        ("-o udp://127.0.0.1:65535", "start lower"),
    ],
)
def test_refusals(cli, words, message):
    record(0.01)
    done = cli("split", BAND, "--channels", 12, *words.split())
    assert done.status == 2 and message in done.err
    assert not list(Path().glob("x/*"))


def toned(hertz):
    return fm(0.7 * whistle(1000, 0.7) + 0.15 * whistle(hertz, 0.7))


def test_each_row_keeps_the_calls_with_its_own_tone_and_all_tones_are_listed(cli):
    calls = [(1.2, toned(88.5)), (2.6, toned(100))]
    record(4, *((offset, *call) for offset in (-50e3, 30e3, 60e3) for call in calls))
    rows = "a,144.95M,FMN,100.0 PL", "b,145.03M,FMN,CSQ", "c,145.06M,FMN,023 DPL"
    Path("plan.csv").write_text("\n".join(["name,frequency,mode,PL Tone", *rows]))
    words = "--demod", "auto", "--tone", "plan", "--time", "2026-03-01T12:00:00Z"
    done = ok(cli("extract", BAND, "--plan", "plan.csv", *words, "-o", "out"))
    names = [path.name[:17] for path in sorted(Path("out").glob("*.wav"))]
    assert names == ["a_20260301T120002", "b_20260301T120001", "b_20260301T120002"]
    assert done.err.count("(1 with 88.5, 1 with 100.0)") == 3


def test_a_mix_reports_its_tones(cli):
    record(2, (30e3, 1.2, toned(88.5)))
    words = "--demod", "nfm", "--tone", 88.5, "--mix", "sum", "-o", "mix.wav"
    done = ok(cli("extract", BAND, "--channel", "145.03M:12.5k", *words))
    assert "(1 with 88.5)" in done.err and "no call had" not in done.err


def test_a_tone_that_no_call_had_is_pointed_out(cli):
    record(2, (30e3, 1.2, toned(88.5)))
    done = ok(cli("extract", BAND, "--channel", "145.03M:12.5k", "--tone", "D023", "-o", "out"))
    assert "no call had the tone D023" in done.err and not list(Path().glob("out/*.sigmf-data"))


@pytest.mark.parametrize(("words", "files"), [((), 0), (("--squelch-power",), 1)])
def test_a_burst_of_noise_opens_only_a_power_squelch(cli, words, files):
    record(2, (30e3, 1.2, noise(RATE // 4)))
    audio = "--demod", "am", "--squelch", 10, *words
    ok(cli("extract", BAND, "--channel", "145.03M:10k", *audio, "-o", "out"))
    assert len(list(Path().glob("out/*.wav"))) == files


def test_wide_sideband_at_a_fixed_gain_runs_in_segments(cli):
    record(0.4, (33.5e3, 0, 5 * np.ones(96_000)))
    audio = "--demod", "usb", "--agc", "off", "--audio-band", "100:4k", "--jobs", 2
    ok(cli("extract", BAND, "--channel", "145.03M:10k", *audio, "-o", "a.wav"))
    assert heard("a.wav") == (48_000, 3500, 0.1)
