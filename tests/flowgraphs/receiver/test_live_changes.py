"""Requests from outside: across groups, and never at the cost of the run."""

import json
from pathlib import Path

import numpy as np
import pytest

import phasebank as pb
from phasebank import blocks as b
from phasebank.blocks.io.zmq.control import ask
from phasebank.flowgraphs import Flowgraph
from support import web
from support.graphs import until
from support.web import QUIET, TONE, VOICE, Band, running, served

ADD = {"command": "add", "frequency": "162.1M", "width": 10e3}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def keys_of(sink):
    return {channel.key for chunk in list(sink.chunks) for channel in chunk.stream.channels}


def test_control_reaches_every_group_and_each_keeps_its_own_keys():
    receiver = pb.Receiver(Band(), control="ipc://control")
    sinks = {"one": b.ArraySink(), "two": b.ArraySink()}
    receiver.add([b.ChannelSpec(TONE, 10e3, name="tone")], name="one", output=sinks["one"])
    receiver.add([(VOICE, 10e3)], name="two", output=sinks["two"])
    receiver.add(4, output=b.NullSink())
    with running(receiver) as addresses:

        def send(**request):
            return ask(addresses["control"], request)

        with pytest.raises(pb.RequestError, match="name the group to add to: one, two"):
            send(**ADD)
        key = send(**ADD, group="two")["key"]
        until(lambda: keys_of(sinks["two"]) == {0, 1})
        send(command="retune", channel=key, frequency=QUIET)
        listed = send(command="remove", channel="tone")["channels"]
        assert [(c["group"], c["frequency"]) for c in listed] == [("two", VOICE), ("two", QUIET)]
        until(lambda: sinks["one"].chunks[-1].last)
        send(**ADD, group="one")
        until(lambda: keys_of(sinks["one"]) == {0, 1})


@pytest.mark.parametrize("options", [{}, {"squelch": "auto", "afc": True}], ids=["open", "gated"])
def test_a_new_channel_is_demodulated_in_its_own_mode(options):
    receiver, sink = pb.Receiver(Band(), control="ipc://control"), b.ArraySink()
    first = b.ChannelSpec(QUIET, 10e3, mode="nfm")
    receiver.add([first], name="own", demod="auto", output=sink, **options)
    receiver.add([first], name="fixed", demod="nfm", output=b.NullSink())

    def pitch(key):
        rows = [(c, c.stream.row_keys) for c in list(sink.chunks)]
        audio = np.concatenate(
            [[], *(c.samples[keys.index(key)] for c, keys in rows if key in keys)]
        )
        return len(audio) > 14_400 and 10 * abs(np.fft.rfft(audio[-4800:])).argmax()

    with running(receiver) as addresses:

        def add(frequency, mode, group="own"):
            request = ADD | {"frequency": frequency, "mode": mode, "group": group}
            return ask(addresses["control"], request)

        for mode, group, reason in [
            ("wfm", "own", "wider"),
            ("dmr", "own", "not a mode"),
            (7, "own", "must be text"),
            ("am", "fixed", "every channel as nfm"),
        ]:
            with pytest.raises(pb.RequestError, match=reason):
                add(VOICE, mode, group)
        add(VOICE, "am")
        add(TONE - 1200, "usb")
        until(lambda: (pitch(1), pitch(2)) == (web.PITCH, 1200))


def test_the_page_shows_as_active_what_each_groups_squelch_passes():
    receiver = pb.Receiver(Band(), web=0, squelch_floor=-70)
    receiver.add([(TONE, 10e3), (VOICE, 10e3)], name="deaf", squelch=40)
    receiver.add([(VOICE, 10e3)], name="keen", squelch=10, demod="am", mix="sum")
    receiver.add([(TONE, 10e3), (QUIET, 10e3)], name="bare")
    wanted = {
        ("deaf", TONE, "", True),
        ("deaf", VOICE, "", False),
        ("keen", VOICE, "am", True),
        ("bare", TONE, "", True),
        ("bare", QUIET, "", False),
    }
    with running(receiver) as addresses:

        def channels():
            return json.loads(web.ask(addresses["web"], "/status")[1])["channels"]

        fields = "group", "frequency", "mode", "active"
        until(lambda: {tuple(map(c.get, fields)) for c in channels()} == wanted)
        assert len({channel["key"] for channel in channels()}) == 5


@pytest.mark.parametrize("chained", [False, True])
def test_a_channel_that_a_later_block_refuses_does_not_end_a_plain_graph(chained):
    extractor, demodulator = b.Extractor([(TONE, 10e3)]), b.Demodulator("nfm")
    blocks = [b.Chain(extractor, demodulator)] if chained else [extractor, demodulator]
    source, sink = Band(), b.ArraySink()
    with Flowgraph().connect(source, *blocks, sink).throttle(source):
        with pytest.raises(pb.RequestError, match="Demodulator"):
            extractor.add(VOICE, 100)
        assert extractor.add(VOICE, 10e3) == 1
        until(lambda: keys_of(sink) == {0, 1})


def test_a_web_request_cannot_replace_a_file_of_an_earlier_run():
    pb.write("out/", pb.Waveform([[1j]], rate=12.5e3, center=162.1e6), format="wav")
    (old,) = Path("out").iterdir()
    old = old.rename(old.with_name("ch_162.1M_12.5k.wav"))
    with served(b.FileSink("out", format="wav")) as run:
        refusal = json.loads(run.control(ADD | {"name": "ch"})[1])
        assert old.name in refusal["error"]
        assert json.loads(run.control(ADD | {"name": "new"})[1])["ok"]
        until(lambda: any(Path("out").glob("new*")))


@pytest.mark.parametrize(
    "make",
    [lambda: b.FileSink("one.wav"), lambda: b.GnuRadioSink("ipc://gr", block="sub")],
    ids=["file", "gnuradio"],
)
def test_an_output_of_one_channel_takes_no_other(make):
    source, extractor = Band(), b.Extractor([(TONE, 10e3)])
    with Flowgraph().connect(source, extractor, make()).throttle(source) as graph:
        with pytest.raises(pb.RequestError):
            extractor.add(VOICE, 10e3)
        extractor.retune(0, VOICE)
        extractor.remove(0)
        with pytest.raises(pb.RequestError):
            extractor.add(VOICE, 5e3)
        given = graph.status().samples
        until(lambda: graph.status().samples > given + 24_000)


def test_an_archive_refuses_a_new_channel_that_its_format_cannot_hold():
    receiver = pb.Receiver(web.Traffic(), control="ipc://control")
    receiver.add([(VOICE, 10e3)], output="out", rotate="1h", out_format="flac")
    with running(receiver) as addresses:
        with pytest.raises(pb.RequestError, match="flac takes a sample rate"):
            ask(addresses["control"], ADD | {"out_rate": 70_001})
        assert receiver.graph.running


@pytest.mark.parametrize(
    "options",
    [
        {"output": "out", "rotate": "1h", "out_format": "mp3"},
        {"exec": "wc -c", "out_format": "s16"},
    ],
)
def test_a_check_refuses_iq_for_an_output_of_audio(options):
    receiver = pb.Receiver(Band())
    receiver.add([(VOICE, 10e3)], **options)
    with pytest.raises(pb.RequestError, match=r"holds (audio|a real signal)"):
        receiver.check()


def test_groups_that_share_an_extractor_outlive_each_others_lanes():
    receiver, sinks = pb.Receiver(Band(), control="ipc://control"), (b.ArraySink(), b.ArraySink())
    receiver.add([b.ChannelSpec(TONE, 10e3, name="tone")], output=sinks[0])
    receiver.add([(VOICE, 20e3)], output=sinks[1])
    with running(receiver) as addresses:
        until(lambda: sinks[0].chunks)
        ask(addresses["control"], {"command": "remove", "channel": "tone"})
        until(lambda: sinks[0].chunks[-1].last)
        with pytest.raises(pb.RequestError, match="no channel with the key 0"):
            receiver.tap(1).remove(0)
        count = len(sinks[1].chunks)
        until(lambda: len(sinks[1].chunks) > count)
