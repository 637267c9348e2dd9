"""Runs the docs' `text` fences, whose commands need a radio, a port or another program.

test_docs.py starts this file in a network namespace, so that their addresses stay as written. The
radios are Debian's drivers over the stand-ins, and a live run is given an end.
"""

import glob
import json
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
import threading
import time
import urllib.request
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

import phasebank as pb
from support.docs import PAGES, TUTORIAL, examples
from support.graphs import PATIENCE, until
from support.signals import noise
from support.standin import StandIn

HOSTS = ("10.0.0.1", "192.0.2.1")
# Lines that install, or need a loudspeaker or a person.
NOT_RUN = re.compile(r"sudo |aplay |gnuradio-companion ")
LIVE = re.compile(r"phasebank (split|extract|convert|scan|view) (soapy:|rtl_tcp:|tcp:|- )")
# What must run beside a line that says this, where the docs leave it to the reader.
_SEND = "phasebank convert band.sigmf-meta -o tcp://127.0.0.1:"
PEERS = {
    "rtl_tcp://": "rtl_tcp -a 127.0.0.1 -p 1234",
    "push --gnuradio-tags": _SEND + "5000 --to-gnuradio pull --gnuradio-tags",
    "push --rate": _SEND + "5000 --to-gnuradio pull",
    "view tcp:": _SEND + "5555",
}


def band(name, center=433.92e6, rate=2e6):
    pb.write(name, 0.1 * noise(round(rate / 2)), rate=rate, center=center)


def channels(name):
    band("whole")
    pb.write(name, pb.split(pb.read("whole"), 8))


def calls(name):
    burst = np.arange(48_000) // 12_000 == 2
    pb.write("call", 0.1 * burst + 1e-3 * noise(48_000), rate=48e3, center=118.1e6)
    options = {"squelch": 10, "demod": "am", "time": "2026-03-01T12:00:00Z", "output": name}
    pb.Receiver("call", channel="tower=118.1M:8k", **options).run()
    assert pb.calls(name)


def text(content):
    return lambda name: Path(name).write_text(content)


def printed(name):
    """A file that the docs give whole. A station in it is given an end."""
    blocks = (block for page in PAGES for _, block in examples(page, "ini|toml"))
    (content,) = (block for block in blocks if block.startswith(f"# {name}\n"))
    Path(name).write_text("duration = 0.3\n" * name.endswith(".toml") + content)
    if name != "direwolf.conf":
        printed("direwolf.conf")


INPUTS = {
    "band.sigmf-meta": band,
    "pagers.sigmf-meta": lambda name: band(name, 153e6),
    "monday.wav": band,
    "tuesday.wav": band,
    "sound.wav": lambda name: pb.write(name, 0.1 * noise(4800).real, rate=48e3),
    "channels": channels,
    "heard": calls,
    "air.csv": text("name,frequency,width\ntower,118.1M,8k\n"),
    "ism.csv": text("name,frequency,width\nsensors,433.92M,200k\n"),
    "direwolf.conf": printed,
    "radio.toml": printed,
}


def lines_of(fence):
    """Its commands, without prompts and comments."""
    lines = re.sub(r"(?m)\\\n|^\w+\$ | +# .*", "", fence).splitlines()
    return [" ".join(line.split()) for line in lines if line and not NOT_RUN.match(line)]


def fences(page):
    found = (lines_of(fence) for _, fence in examples(page, "text"))
    return [lines for lines in found if any(re.match(r"(.*\| )?phasebank [a-z]", x) for x in lines)]


def is_server(line, later):
    """Whether a command must keep running while the later lines of its fence talk to it."""
    port = re.search(r"(?:--control|--web|-o) \S*(:\d{4})\b", line)
    return re.search("^dask |&$", line) or (port and any(port[1] in each for each in later))


def listening(port):
    table = Path("/proc/net/tcp").read_text()
    return re.search(rf":{int(port):04X} 0+:0000 0A", table)


class Terminal(ExitStack):
    """Runs command lines: phasebank's own in this process, which is quicker, where it can."""

    def __init__(self, cli):
        super().__init__()
        self._cli = cli

    def run(self, line, seconds=0.3):
        """Returns what it printed."""
        if " --sweeps " in line:  # One sweep, of the part that holds a signal.
            line = re.sub(r"--span \S+ --sweeps \d+", "--span 161.5M:163M --sweeps 1", line)
        elif LIVE.search(line):
            line = re.sub(r" --duration \S+", "", line) + f" --duration {seconds}"
            if " view " in line and not re.search(" -o | --web ", line):
                line += " -o live.png --force"  # A window would stay open.
        if line.startswith("export "):
            name, _, value = line.removeprefix("export ").partition("=")
            os.environ[name] = self._shell(f"printf %s {value}")
            self.callback(os.environ.pop, name)
            return ""
        if not line.startswith("phasebank ") or "| xargs " in line:
            return self._shell(line)
        if re.match("phasebank calls .* --web ", line):
            return self.start(line)
        if "demo --live" in line:
            threading.Thread(target=self._browse, daemon=True).start()
            with pytest.raises(SystemExit, match="130"):
                self._cli(*line.split()[1:])
            return ""
        words = [path for word in shlex.split(line)[1:] for path in glob.glob(word) or [word]]  # noqa: PTH207
        done = self._cli(*words)
        assert done.status == 0, f"{line}\n{done.err}"
        return done.out

    def start(self, line):
        process = subprocess.Popen(shlex.split(line.removesuffix("&")))
        self.callback(process.wait)
        self.callback(process.kill)
        ports = ["8786"] if "scheduler" in line else re.findall(r"[: ](\d{4})\b", line)
        until(lambda: process.poll() is not None or all(map(listening, ports[-1:])))
        assert not process.poll(), line

    def _shell(self, line):
        words = ["bash", "-c", line]
        done = subprocess.run(words, capture_output=True, timeout=PATIENCE)
        assert done.returncode == 0, f"{line}\n{done.stderr}"
        return done.stdout.decode()

    def _browse(self):
        """Press Ctrl-C once the page has samples."""
        until(lambda: listening(8073))
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        while not json.load(opener.open("http://127.0.0.1:8073/status")).get("samples"):
            time.sleep(0.1)
        os.kill(os.getpid(), signal.SIGINT)


@pytest.fixture(scope="module", autouse=True)
def network():
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "test_docs.py runs this file"
    for host in HOSTS:
        subprocess.run(["ip", "address", "add", host, "dev", "lo"], check=True)


@pytest.fixture
def terminal(cli, tmp_path, monkeypatch):
    for driver in ("rtlsdr", "hackrf"):
        StandIn(driver, tmp_path, monkeypatch)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("GRC_HIER_PATH", str(tmp_path / "grc"))
    Path("alsa.conf").write_text("pcm.default { type null }")  # No sound from the tests.
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(tmp_path / "alsa.conf"))
    with Terminal(cli) as terminal:
        yield terminal


@pytest.mark.parametrize(
    "lines",
    [
        pytest.param(lines, id=f"{page.name}-{n}")
        for page in PAGES
        for n, lines in enumerate(fences(page))
        if page != TUTORIAL
    ],
)
def test_a_fence_runs(lines, terminal, cli, tmp_path):
    for n, line in enumerate(lines):
        line = line.replace("/data/", f"{tmp_path}/").replace("//mast:", "//127.0.0.1:")
        peers = [peer for sign, peer in PEERS.items() if sign in line]
        for word in " ".join([re.sub(r"-o \S+", "", line), *peers]).replace("*", " monday").split():
            if word in INPUTS and not Path(word).exists():
                INPUTS[word](word)
        if "--key mast" in line:
            assert [cli("keys", name).status for name in ("mast", "desk")] == [0, 0]
        for peer in peers:
            terminal.start(peer)
        if "5001 --to-gnuradio" in line:
            reader = pb.blocks.GnuRadioSource("tcp://127.0.0.1:5001", block="push", rate=1)
            terminal.enter_context(pb.flowgraphs.Flowgraph().connect(reader, pb.blocks.NullSink()))
        if is_server(line, lines[n + 1 :]):
            terminal.start(line)
        else:
            terminal.run(line)


def test_the_scripts_for_radios_run(terminal):
    channels("channels")
    codes = (code for page in PAGES for _, code in examples(page, "text"))
    scripts = [code for code in codes if re.search("import .*Soapy", code)]
    assert len(scripts) >= 2
    for code in scripts:
        exec(code.replace("wait(60)", "wait(0.2)"), {})


def test_the_tutorial_finds_hears_records_and_decodes(terminal, cli, monkeypatch):
    lines = (line for fence in fences(TUTORIAL) for line in fence)
    devices, scan, view, hear, measure, record, decode = lines
    assert "soapy:driver=rtlsdr,serial=" in terminal.run(devices)
    assert re.search(r"100\.(3|29\d)\d* MHz", terminal.run(scan, 0.5))
    terminal.run(view)
    assert Path("fm.png").stat().st_size

    terminal.run(hear, 0.5)
    power = np.abs(np.fft.rfft(pb.read("station.wav").samples[4800:9600])) ** 2
    assert power[99:102].sum() > 0.99 * power.sum()  # The station's tone of 1 kHz.

    monkeypatch.setenv("STANDIN_PPM", "42")
    said = cli(*measure.replace("--duration 10", "--duration 1").split()[1:]).err
    assert re.search(r"the radio's frequency error is (41\.9|42\.[01]) ppm", said)
    terminal.run(record, 4)
    assert {path.name.split("_")[-2] for path in Path("calls").glob("*.wav")} == {"446.03125M"}
    assert "Nexus" in terminal.run(decode, 4)
