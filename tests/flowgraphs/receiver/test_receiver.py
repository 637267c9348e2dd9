"""Groups of channels, from Python and from TOML."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import phasebank as pb
from phasebank import blocks as b
from phasebank.flowgraphs import Flowgraph
from phasebank.flowgraphs.cli.parser import flags_of
from phasebank.flowgraphs.receiver.receiver import OPTIONS
from support.signals import error_db

pytestmark = pytest.mark.usefixtures("band")
CARRIER, LOUD, FAINT = "a=154.9M:10k", "b=155.05M:12.5k", "c=155.15M:12.5k"


def contents(folder):
    files = {path.name: path.read_bytes() for path in Path(folder).glob("[!.]*")}
    assert files
    return files


def names(folder):
    return sorted(path.name[0] for path in Path(folder).glob("[!.]*"))


def count(receiver, kind):
    return sum(isinstance(node, kind) for node in receiver.graph.nodes)


@pytest.mark.parametrize(
    "options",
    [
        {"channel": LOUD, "demod": "nfm", "squelch": 10, "audio_rate": 8e3},
        {"spacing": 50e3, "only": 155.05e6, "remove_dc": True, "out_format": "cs16"},
        {"out_rate": 100e3, "out_gain": -3, "duration": 0.1},
    ],
)
def test_three_spellings_give_the_same_files(band, cli, options):
    pb.Receiver(band, output="python/", **options).run()
    table = {key.replace("_", "-"): value for key, value in options.items()}
    lines = (f"{key} = {value!r}".replace("True", "true") for key, value in table.items())
    Path("x.toml").write_text("\n".join([f"source = {band!r}", "output = 'toml/'", *lines]))
    words = " ".join(f"--{key} {value}".removesuffix("True") for key, value in table.items())
    command = "extract" if "channel" in table else "split" if "spacing" in table else "convert"
    assert cli(command, band, *shlex.split(words), "-o", "flags/").status == 0
    assert cli("run", "x.toml").status == 0
    assert contents("python") == contents("toml") == contents("flags")


def test_the_options_are_the_flags_of_extract_and_split():
    flags = flags_of(["extract"]) | flags_of(["split"])
    long = {flag[2:].replace("-", "_") for flag in flags if flag.startswith("--")}
    assert {name for name in long if not name.startswith(("no_", "empty_"))} == OPTIONS.keys() - {
        "name",
        "blocks",
    }


def test_groups_on_one_extractor_get_what_each_would_alone(band):
    groups = [{"channel": [LOUD, CARRIER]}, {"channel": [FAINT, "154.8M:40k"], "out_rate": 50e3}]
    receiver, sinks = pb.Receiver(band, phase="exact"), [b.ArraySink(), b.ArraySink()]
    for group, sink in zip(groups, sinks, strict=True):
        receiver.add(**group, output=sink)
    receiver.run()
    assert count(receiver, b.Extractor) == 1
    for group, sink in zip(groups, sinks, strict=True):
        pb.Receiver(band, phase="exact", **group, output=(alone := b.ArraySink())).run()
        described = [
            {(c.stream.rate, row) for c in each.chunks for row in c.stream.channels}
            for each in (sink, alone)
        ]
        assert described[0] == described[1]
        # The two may differ in their transition bands, which hold only noise.
        assert error_db(sink.channels[0], alone.channels[0]) < -8


def test_groups_share_only_the_blocks_on_which_they_agree(band):
    receiver = pb.Receiver(band, remove_dc=True)
    receiver.add([CARRIER], demod="am", output="am")
    receiver.add([LOUD], demod="nfm", output="nfm")
    receiver.add([LOUD], output="iq")
    receiver.add(8, output="grid")
    receiver.add(8, squelch=8, output="bursts")
    receiver.add(remove_dc=False, output="copy")
    receiver.run()
    kinds = b.FileSource, b.DcBlocker, b.Extractor, b.Channelizer
    assert [count(receiver, kind) for kind in kinds] == [1, 1, 2, 1]
    np.testing.assert_array_equal(pb.read("copy").samples, pb.read(band).samples)


def test_a_default_passes_over_the_groups_that_cannot_use_it(band):
    defaults = {"squelch": 10, "squelch_hang": 0.1, "rotate": 60, "audio_rate": 8e3, "width": 1e4}
    receiver, whole = pb.Receiver(band, **defaults), b.ArraySink()
    receiver.add([155.05e6], demod="nfm", output="calls")
    receiver.add(squelch=False, output=whole)
    receiver.run()
    (call,) = Path("calls").glob("*/*.wav")
    assert (pb.read(call).rate, whole.samples.shape) == (8e3, (1_200_000,))


def test_a_default_audio_codec_passes_over_iq(band):
    receiver = pb.Receiver(band, out_format="opus")
    receiver.add([LOUD], demod="nfm", output="voice")
    receiver.add([LOUD], output="iq")
    receiver.add(output="whole.sigmf-meta")
    receiver.run()
    assert [path.suffix for path in Path("voice").iterdir()] == [".opus"]
    assert not (pb.read("iq").stream.real or pb.read("whole.sigmf-meta").stream.real)


def test_a_default_afc_leaves_the_band_where_it_is(band):
    receiver, whole = pb.Receiver(band, afc=True), b.ArraySink()
    receiver.add(output=whole)
    with pytest.raises(pb.RequestError, match="no group takes afc="):
        receiver.run()
    receiver.add([LOUD], output=b.NullSink())
    receiver.run()
    assert isinstance(receiver.tap(2), b.Afc)
    np.testing.assert_array_equal(whole.samples, pb.read(band).samples)


def test_rotation_passes_over_the_outputs_that_are_one_file(band):
    receiver = pb.Receiver(band, rotate=60, keep="1GB", demod="nfm")
    receiver.add([LOUD, FAINT], mix="sum", output="mix.wav")
    receiver.add([LOUD], output=["periods", "loud.wav"])
    receiver.run()
    (period,) = Path("periods").glob("*/*.wav")
    assert len({len(pb.read(path).samples) for path in ("mix.wav", "loud.wav", period)}) == 1


@pytest.mark.parametrize(
    ("level", "cells", "heard"),
    [
        (20, ["", "", "8"], ["a", "b", "c"]),
        (8, ["40 dB", "", "20"], ["b"]),
        (None, ["40", "", "20"], ["b"]),
        (50, ["", "off", ""], ["b"]),
        (False, ["40", "40", "40"], ["a", "b", "c"]),
    ],
)
def test_a_row_of_a_plan_has_its_own_squelch(band, level, cells, heard):
    rows = (re.sub("[=:]", ",", row) for row in (CARRIER, LOUD, FAINT))
    lines = (f"{row},{cell}" for row, cell in zip(rows, cells, strict=True))
    Path("plan.csv").write_text("\n".join(["name,frequency,width,squelch", *lines]))
    receiver = pb.Receiver(band)
    receiver.add("plan.csv", squelch=level, demod="fm", output="calls")
    receiver.run()
    assert names("calls") == heard


def test_a_squelch_that_is_not_in_db_above_the_noise_is_reported():
    Path("plan.csv").write_text("name,frequency,width,squelch\na,155M,10k,-50\nb,155M,10k,7.5")
    with pytest.warns(UserWarning, match="line 2: the squelch '-50' is ignored"):
        assert [channel.squelch for channel in b.read_plan("plan.csv")] == [None, 7.5]


def test_the_graph_can_be_extended(band):
    receiver, tapped = pb.Receiver(pb.open_source(band, duration="100ms")), b.ArraySink()
    receiver.add(pb.scan(pb.read(band))[:1], name="found", blocks=b.Gain(6))
    receiver.graph.connect(receiver.tap("found"), tapped)
    receiver.graph.connect(receiver.tap("found"), pb.open_sink("out/", out_format="wav16"))
    with pytest.raises(pb.RequestError, match="made already"):
        receiver.add(output="late")
    receiver.run()
    assert tapped.stream.frequencies == pytest.approx([154.9e6], abs=500)
    assert [path.suffix for path in Path("out").iterdir()] == [".wav"]


@pytest.mark.parametrize(
    ("top", "groups", "reason"),
    [
        ({}, [{"sqelch": 8}], "no option 'sqelch'; the nearest is squelch="),
        ({}, [{"rate": 1e6}], "rate= holds for the whole receiver"),
        ({}, [{"demod": "ssb"}], "bad value for demod=: 'ssb' is not one of am,"),
        ({}, [{"squelch": True}], "give a value, not True"),
        ({}, [{"channel": LOUD, "spacing": 1e5}], "give each a group"),
        ({}, [{"channel": [], "output": "x"}], "name the channels"),
        ({}, [{"passband": 0.9}], "passband= needs a grid"),
        ({}, [{"output": "x"}, {}], "group 2: output= is missing"),
        ({}, [{"name": "x"}, {"name": "x"}], "two groups have the name"),
        ({"output": "x"}, [{}, {"channel": LOUD}], "give each group its own"),
        ({"audio_rate": 8e3}, [{"output": "x"}, {"output": "y"}], "audio_rate= needs demod="),
        ({"gain": 30}, [{"output": "x"}], "gain= needs a radio source"),
        ({}, [{"squelch": 8, "squelch_attack": 5, "output": "x"}], "squelch_attack= is 0 to 1"),
        ({}, [{"output": "x"}, {"channel": LOUD, "demod": "wfm", "output": "y"}], "group 2: "),
        ({}, [{"channels": 4, "oversample": 3, "output": "out"}], "oversample= is 1 or 2"),
        ({}, [{"channels": [1e3], "output": "out"}], "a channel is (frequency, width)"),
        ({}, [{"channels": LOUD, "channel": FAINT}], "channel= is given twice"),
        ({}, [{"channels": LOUD, "stop": "far"}], "'far' is not a number"),
        ({}, [{"blocks": "Gain", "output": "out"}], "give an object"),
        ({}, [{"output": 3}], "an output is a name or a Sink"),
        ({}, [{"notch": "155M", "output": "out"}], "notch= takes FREQ:WIDTH"),
        (
            {},
            [{"channels": LOUD, "demod": "nfm", "tone": "plan", "output": "out"}],
            "no receive tone",
        ),
        (
            {},
            [{"channels": 24, "demod": "am", "mix": "priority", "output": "out.wav"}],
            "give squelch=",
        ),
        ({}, [{"channels": LOUD, "demod": "auto", "output": "out"}], "channels with modes"),
        ({}, [{"rotate": "1h", "keep_free": "lots", "output": "out"}], "is not a size"),
        (
            {},
            [{"to_gnuradio": "pull", "pipe_mode": "lossless", "output": "ipc://out"}],
            "leave out pipe_mode=",
        ),
        (
            {"control": "ipc://control"},
            [{"channels": 4, "output": "out"}],
            "fixed channels, not a grid",
        ),
        (
            {"control": "ipc://control", "jobs": 2},
            [{"channels": LOUD, "output": "out"}],
            "one running stream",
        ),
        ({"jobs": 2}, [{"rotate": "1h", "output": "out"}], "periods in order"),
    ],
)
def test_a_slip_is_named_and_writes_nothing(band, top, groups, reason):
    with pytest.raises(pb.RequestError, match=re.escape(reason)):
        receiver = pb.Receiver(band, **top)
        for group in groups:
            receiver.add(**group)
        receiver.run()
    assert sorted(path.stem for path in Path().iterdir()) == ["band", "band"]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("[[group]]\nsqelch = 8", "group 1: there is no option 'sqelch'; the nearest is `squelch`"),
        ("[[group]]\nname = 'x'\nsquelch-hang = 1", "group x: `squelch-hang` needs `squelch`"),
        ("[group]\noutput = 'x'", "in double brackets"),
        ("[[groups]]\noutput = 'x'", "[groups] is a table"),
        ("[[group]]\nchannel = ['170M:10k']\noutput = 'x'", "is not inside the band"),
        (f"channel = ['{LOUD}', '{FAINT}']\noutput = 'x.wav'", "takes one channel, not 2"),
        ("exec = 'no-such-decoder -'", "no-such-decoder"),
    ],
)
def test_check_finds_a_slip(cli, text, reason):
    Path("x.toml").write_text(f"source = 'band'\n{text}")
    done = cli("run", "x.toml", "--check")
    assert (done.status, reason in done.err) == (2, True), done.err


def test_check_opens_nothing(cli):
    Path("x.toml").write_text(f"""
        source = "soapy:driver=absent"
        rate = "2.4M"
        center = "155M"
        demod = "nfm"
        [[group]]
        channel = ["{LOUD}", "{FAINT}"]
        output = "calls"
        [[group]]
        name = "feed"
        channel = "{CARRIER}"
        output = "ipc://feed"
    """)
    assert cli("run", "x.toml", "--check").out.splitlines() == [
        "source soapy:driver=absent: 2.4 MS/s around 155 MHz",
        "└ Extractor: 3 channels at 12.5 kS/s to 15.625 kS/s",
        "  ├ Selector: 2 channels at 15.625 kS/s",
        "  │ └ Demodulator: 2 channels at 48 kS/s, real",
        "  │   └ FileSink calls (group 1)",
        "  └ Selector: 1 channel at 12.5 kS/s",
        "    └ Demodulator: 1 channel at 48 kS/s, real",
        "      └ output ipc://feed (group feed)",
    ]
    assert not Path("calls").exists() and not Path("feed").exists()


@pytest.mark.parametrize("rate", [2.4e6, 2.048e6])
@pytest.mark.filterwarnings("ignore:.*the split is slower")
def test_a_grid_has_its_spacing_at_any_rate(rate):
    wave, sink = np.exp(2j * np.pi * 75e3 / rate * np.arange(100_000)), b.ArraySink()
    Flowgraph().connect(b.ArraySource(wave, rate=rate), b.grid(25e3), sink).run()
    assert set(np.diff(sorted(sink.stream.frequencies))) == {25e3} == {sink.stream.rate}
    assert sink.stream.frequencies[abs(sink.samples[:, 500]).argmax()] == 75e3
    assert abs(b.grid(25e3, rate=rate, only=[75e3])(wave)[0][500]) == pytest.approx(1, abs=0.02)


@pytest.mark.filterwarnings("error")
def test_demodulate_warns_of_a_phase_that_distorts(band):
    band = pb.read(band, duration=0.1)
    for phase in ("nonlinear", "linear"):
        (extracted,) = pb.extract(band, [(155.05e6, 12.5e3)], phase=phase)
        for channel in (extracted, pb.split(band, 24, phase=phase)[2]):
            pb.demodulate(channel, "usb")
            if phase == "linear":
                pb.demodulate(channel, "nfm")
            else:
                with pytest.warns(UserWarning, match="phase='linear'"):
                    pb.demodulate(channel, "nfm")


@pytest.mark.filterwarnings("error")
def test_open_sink_stores_audio_in_16_bits_and_takes_silence_for_no_weak_signal():
    click = np.zeros(48_000, np.float32)
    click[:100] = 0.5
    sink = pb.open_sink("click.wav", audio=True)
    Flowgraph().connect(b.ArraySource(click, rate=48e3), sink).run()
    assert Path("click.wav").stat().st_size == pytest.approx(96_000, abs=1000)


def test_a_receiver_runs_where_python_drops_assertions(band):
    code = f"import phasebank; phasebank.Receiver({band!r}, duration=0.01, output='out').run()"
    subprocess.run([sys.executable, "-O", "-B", "-c", code], check=True)
    assert pb.read("out").shape == (6000,)


def test_a_wrong_use_is_named(band, samples):
    with pytest.raises(pb.RequestError, match="goes in an ArraySource"):
        pb.Receiver(samples)
    receiver = pb.Receiver(band, duration=0.01)
    receiver.add(name="all", output=b.NullSink())
    with pytest.raises(pb.RequestError, match="no group is named 'none'; there are all"):
        receiver.tap("none")
    receiver.run()
    with pytest.raises(RuntimeError, match="make a new one"):
        receiver.run()


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (None, "cannot read it"),
        ("rate = 1e6", "names no source"),
        ("#" * (1 << 20) + "\n", "over 1 MiB"),
        ("source = 'band'".encode("utf-16-le").decode(), "not UTF-8"),
        ("channel = [[155e6, 10e3]]", "a list of texts or numbers"),
    ],
    ids=range(5),
)
def test_a_file_that_is_no_station_is_refused(text, reason):
    if text:
        Path("x.toml").write_text(text)
    with pytest.raises(pb.RequestError, match=reason):
        pb.Receiver.load("x.toml")


def test_a_batch_of_which_nothing_opens_names_each_recording(cli):
    done = cli("split", "a.sigmf-meta", "b.sigmf-meta", "--channels", 2, "-o", "out")
    assert done.status and "a.sigmf-meta" in done.err and "b.sigmf-meta" in done.err


@pytest.mark.parametrize(
    "options",
    [{"taps": np.hanning(18)[1:-1]}, {"design": [[(1, 0.1)], [(1, 0.6)]]}],
    ids=["taps", "paths"],
)
def test_groups_with_the_same_coefficients_share_a_bank(band, options):
    receiver, sinks = pb.Receiver(band, duration=0.01), (b.ArraySink(), b.ArraySink())
    for sink in sinks:
        receiver.add(2, output=sink, **options)
    assert count(receiver, b.Channelizer) == 1
    receiver.run()
    wanted = b.Channelizer(2, **options)(np.asarray(pb.read(band, duration=0.01)))
    assert all(error_db(sink.samples[:, :3000], wanted) < -100 for sink in sinks)


def test_options_may_be_lists_and_pairs(band):
    receiver, sink = pb.Receiver(band, duration=1.7), b.ArraySink()
    command = [sys.executable, "-c", "import sys; open('a b', 'wb').write(sys.stdin.buffer.read())"]
    receiver.add(CARRIER, notch=[(154.9e6, 2e3)], output=sink, exec=command)
    receiver.run()
    assert abs(sink.samples[0, -2000:].mean()) < 1e-3 and Path("a b").stat().st_size


def test_a_check_says_that_automatic_channels_come_later(band):
    (receiver := pb.Receiver(band)).add(auto=True, output="out")
    assert "no channels yet" in receiver.check()


class Unannounced(b.Source):
    """Like a pipe, it tells its stream only with its samples."""

    def __init__(self, count):
        self.count = count

    def chunks(self):
        return iter([b.Chunk(np.zeros(8, "c8"), 0, b.Stream(1e6, 155e6))] * self.count)


def test_explain_waits_for_a_sample_rate_only_if_there_is_no_output(capsys):
    def explain(source, **options):
        (receiver := pb.Receiver(source)).add(LOUD, explain=True, **options)
        receiver.run()

    explain(Unannounced(1))
    assert "1 MS/s" in capsys.readouterr().out
    with pytest.raises(pb.RequestError, match="ended before it sent"):
        explain(Unannounced(0))
    with pytest.raises(pb.RequestError, match="unknown until samples arrive"):
        explain(Unannounced(1), output=b.NullSink())


def test_dc_is_removed_from_a_band_whose_centre_is_not_known_yet():
    receiver = pb.Receiver(Unannounced(1), remove_dc=True)
    receiver.add(LOUD, demod="am", output=b.NullSink())
    assert count(receiver, b.DcBlocker) == 1
