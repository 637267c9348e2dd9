import json
import logging
import os
import pty
import re
import signal
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from phasebank.blocks import (
    ArraySink,
    ArraySource,
    Block,
    Chunk,
    FileSink,
    FileSource,
    NullSink,
    Stream,
    ZmqSink,
)
from phasebank.blocks.io.zmq.access import Access
from phasebank.blocks.io.zmq.gnuradio_sink import GnuRadioSink
from phasebank.blocks.io.zmq.gnuradio_source import GnuRadioSource
from phasebank.flowgraphs import Flowgraph
from phasebank.flowgraphs.cli.events import showing_notices
from phasebank.flowgraphs.cli.progress import counters_line
from phasebank.flowgraphs.cli.running import run_graph
from support.commands import complaints
from support.graphs import PATIENCE, Ramp, Script, python, ramp, started, until
from support.signals import noise

COMMAND = """
from phasebank.flowgraphs.cli.app import main
main()
"""
RAW = ("--format", "cf32", "--rate", "1M", "--center", "100M")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    noise(1 << 18).tofile("band.cf32")


def read(path):
    sink = ArraySink()
    Flowgraph().connect(FileSource(path), sink).run()
    return sink


class Copy(Block):
    def process(self, samples):
        logging.getLogger("phasebank.compile").info("compiling")
        return samples


def run_chain(*nodes):
    run_graph(Flowgraph().connect(*nodes), nodes[0])


def test_a_run_without_trouble_says_nothing(capsys):
    run_chain(ArraySource(np.zeros(9)), NullSink())
    assert capsys.readouterr() == ("", "")


def test_compiling_is_said_once_and_losses_are_summed_up(capsys):
    chunks = Chunk(np.full(1000, np.nan), 0, Stream()), Chunk(ramp(0, 2000), 2000, Stream(), 1000)
    with pytest.warns(RuntimeWarning), showing_notices():
        run_chain(Script(*chunks), Copy(), NullSink())
    assert complaints(capsys.readouterr().err).splitlines() == [
        "phasebank: compiling",
        "phasebank: lost 1,000 input samples (25%)",
        "phasebank: the copy: 1,000 samples NaN or infinite",
    ]


@pytest.mark.parametrize(
    ("setting", "line"),
    [
        ("length = 4000", r"25% +[\d.]+ k?S/s +0:\d\d:\d\d left"),
        ("live = True", r"in [\d.]+ k?S/s  load \d+%  level -20.0 dBFS  lost 1,234"),
    ],
)
def test_a_terminal_shows_progress_or_the_live_counters(setting, line, monkeypatch):
    code = f"""
from phasebank.flowgraphs import Flowgraph
from phasebank.flowgraphs.cli.running import run_graph
source = Script(Chunk(np.full(1000, 0.1), 1234, Stream(), 1234), input)
source.{setting}
run_graph(Flowgraph().connect(source, ArraySink()), source)
"""
    monkeypatch.setenv("TERM", "xterm")
    screen, terminal = pty.openpty()
    with python(code, stdin=subprocess.PIPE, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        while not re.search(line, re.sub(r"\x1b\[[\d;?]*\w", "", shown.decode(errors="ignore"))):
            shown += os.read(screen, 4096)
        assert process.communicate("\n", PATIENCE)[0] == ""
    os.close(screen)


@pytest.mark.parametrize(
    ("sent", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 0), (signal.SIGHUP, 0)]
)
def test_a_signal_leaves_a_valid_recording(sent, status):
    source = Ramp(1 << 14, pause=0.002)
    with (
        Flowgraph().connect(source, ZmqSink("ipc://pipe", mode="lossless")),
        python(COMMAND, "convert", "ipc://pipe", "-o", "out.sigmf-meta") as process,
        pytest.warns(RuntimeWarning, match="left early") as warned,
    ):
        until(lambda: Path("out.sigmf-data").exists() and Path("out.sigmf-data").stat().st_size)
        process.send_signal(sent)
        assert process.wait(PATIENCE) == status
        until(lambda: warned.list)
    samples = read("out.sigmf-meta").samples
    np.testing.assert_array_equal(samples, ramp(0, max(len(samples), 1)))


def test_a_reader_that_closes_our_output_ends_the_run_quietly():
    words = "convert", "band.cf32", *RAW, "-o", "-"
    with python(COMMAND, *words, stderr=subprocess.PIPE) as process:
        assert process.stdout.buffer.read(8)
        process.stdout.close()
        assert (complaints(process.stderr.read()), process.wait(PATIENCE)) == ("", 0)


def test_a_report_that_nobody_reads_ends_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    words = [sys.executable, "-c", COMMAND, "info", "band.cf32", *RAW]
    done = subprocess.run(words, stdout=writing, stderr=subprocess.PIPE, timeout=PATIENCE)
    os.close(writing)
    assert (done.returncode, complaints(done.stderr)) == (0, "")


@pytest.mark.filterwarnings("ignore:.*left early")
def test_a_duration_ends_the_capture_of_an_endless_pipe(cli):
    with Flowgraph().connect(Ramp(), ZmqSink("ipc://pipe", mode="lossless")):
        assert cli("convert", "ipc://pipe", "--duration", "2.5ms", "-o", "out").status == 0
    np.testing.assert_array_equal(read("out.sigmf-meta").samples, ramp(0, 2500))


def test_a_split_through_a_pipe_equals_one_without(cli):
    assert cli("split", "band.cf32", *RAW, "--channels", 8, "-o", "direct").status == 0
    with python(COMMAND, "split", "band.cf32", *RAW, "--channels", 8, "-o", "ipc://pipe") as writer:
        assert cli("convert", "ipc://pipe", "-o", "piped").status == 0
        assert writer.wait(PATIENCE) == 0
    recordings = sorted(Path("direct").glob("*.sigmf-meta"))
    assert len(recordings) == 8
    for direct in recordings:
        piped = Path("piped", direct.name)
        assert (
            json.loads(piped.read_text())["captures"] == json.loads(direct.read_text())["captures"]
        )
        np.testing.assert_array_equal(read(piped).samples, read(direct).samples)


def test_one_channel_can_be_subscribed_to(cli):
    with python(COMMAND, "split", "band.cf32", *RAW, "--channels", 8, "-o", "ipc://pipe"):
        outcome = cli("convert", "ipc://pipe", "--subscribe", "99.75M", "-o", "one.sigmf-meta")
    assert outcome.status == 0
    stream = read("one.sigmf-meta").stream
    assert (stream.rate, stream.center) == (125e3, 99.75e6)


def test_keys_are_private_are_never_overwritten_and_open_a_pipe(cli):
    assert cli("keys", "mast").status == cli("keys", "desk").status == 0
    secret = Path("mast.key_secret").read_text()
    assert stat.S_IMODE(Path("mast.key_secret").stat().st_mode) == 0o600
    assert cli("keys", "mast").status == 2 and Path("mast.key_secret").read_text() == secret

    out = ZmqSink("tcp://127.0.0.1:*", access=Access(key="mast.key_secret", allow="desk.key"))
    writer = started(Ramp(count=1), out)
    words = "convert", out.address, "-o", "out.sigmf-meta", "--server-key", "mast.key", "--key"
    refused = cli(*words, "mast.key_secret")
    assert refused.status == 1 and "rejected this key" in refused.err
    assert cli(*words, "desk.key_secret").status == 0 and writer.wait(PATIENCE)
    np.testing.assert_array_equal(read("out.sigmf-meta").samples, ramp(0, 1000))


@pytest.mark.filterwarnings("ignore:.*has gone")
def test_gnuradio_format_in_and_out(cli):
    out, sink = GnuRadioSink("ipc://in", tags=True), ArraySink()
    with (
        Flowgraph()
        .connect(Ramp(count=3), out)
        .connect(GnuRadioSource("ipc://out", tags=True), sink)
    ):
        words = "--from-gnuradio", "push", "--to-gnuradio", "pull", "--gnuradio-tags"
        assert (
            cli("convert", "ipc://in", "-o", "ipc://out", "--pipe-timeout", 2, *words).status == 0
        )
        until(lambda: len(sink.samples) == 3000)
    assert sink.stream == Ramp().stream


def test_a_loss_at_the_very_end_does_not_trouble_a_recording():
    chunks = Chunk(ramp(0, 10), 0, Stream()), Chunk(ramp(0, 0), 15, Stream(), 5)
    Flowgraph().connect(Script(*chunks), FileSink("out.sigmf-meta")).run()
    np.testing.assert_array_equal(read("out.sigmf-meta").samples, ramp(0, 10))


def test_a_reader_that_has_left_causes_no_error_at_exit(cli, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as closed, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", closed)
        done = cli("design", "halfband")
        closed.flush()
    assert (done.status, done.err) == (0, "")


def test_a_users_counter_is_shown_by_its_name(capsys):
    class Counting(Block):
        counter_attributes = ("bad_frames",)

        def process(self, samples):
            self.bad_frames = 1234
            return samples

    source = ArraySource(noise(8))
    run_graph(graph := Flowgraph().connect(source, Counting(), NullSink()), source)
    assert "bad frames 1,234" in capsys.readouterr().err
    assert "bad frames 1,234" in counters_line(graph.status()).plain
