"""The commands of docs/calls.md, against WSJT-X, ALSA and Icecast."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import urllib.request
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal

import phasebank as pb
from phasebank.blocks import ArraySource
from support.docs import PAGES, examples
from support.graphs import until
from support.peers import require
from support.signals import noise

NOON = "2026-03-01T12:00:00Z"
_ICECAST = """<icecast>
<limits><burst-size>65535</burst-size></limits>
<authentication><source-password>PASSWORD</source-password></authentication>
<listen-socket><port>8000</port><bind-address>127.0.0.1</bind-address></listen-socket>
<paths><logdir>.</logdir><webroot>/usr/share/icecast2/web</webroot>
<adminroot>/usr/share/icecast2/admin</adminroot></paths>
<logging><errorlog>-</errorlog><accesslog>-</accesslog></logging>
</icecast>"""


def documented(program):
    """The argument of --exec or --on-file that runs it."""
    require(shutil.which(program), program)
    (page,) = (page for page in PAGES if page.name == "calls.md")
    fences = (fence.replace("\\\n", "") for _, fence in examples(page, "text"))
    return next(word for fence in fences for word in shlex.split(fence) if f"{program} " in word)


def airband(seconds):
    """AM calls with 700 Hz on one channel from 1.2 s, and 1300 Hz on another from 2.2 s."""
    t = np.arange(seconds * 48_000) / 48e3
    band = 1e-3 * noise(len(t))
    for offset, pitch, start in (-10e3, 700, 1.2), (10e3, 1300, 2.2):
        envelope = (1 + 0.5 * np.sin(2 * np.pi * pitch * t)) * (abs(t - start - 0.3) < 0.3)
        band += 0.02 * envelope * np.exp(2j * np.pi * offset * t)
    return band


def pitches(audio):
    """The strongest frequencies in its loud tenths of a second."""
    frames = audio[: len(audio) // 4800 * 4800].reshape(-1, 4800)
    peaks = 10 * abs(np.fft.rfft(frames[frames.std(axis=1) > 0.1])).argmax(axis=1)
    return list(dict.fromkeys(peaks.tolist()))


def test_an_ft8_skimmer(cli):
    command, slots = documented("jt9"), []
    for message, hertz in ("CQ K1ABC FN42", 1500), ("K1ABC W9XYZ EN37", 900):
        words = ["ft8sim", message, str(hertz), "0", "0.1", "1", "1", "-5"]  # With fading.
        subprocess.run(words, check=True, capture_output=True)
        slots.append(soundfile.read("000000_000001.wav")[0])
    band = signal.resample_poly(signal.hilbert(np.concatenate(slots)), 4, 1)
    pb.write("band.wav", band * 1j ** np.arange(len(band)), rate=48e3, center=50.301e6)
    options = "--channel 50.313M:6k --demod usb --audio-rate 12k --rotate 15s"
    done = cli(
        "extract", "band.wav", "--time", NOON, *options.split(), "-o", "ft 8", "--on-file", command
    )
    assert done.status == 0, done.err
    found = re.findall(r"(?m)^50313000\t2026-03-01T(\S+)Z +\S+ +(\S+) +(\d+) ~ +(.*\S)", done.out)
    assert [(time, round(int(hertz), -1), text) for time, _, hertz, text in found] == [
        ("12:00:00.000", 1500, "CQ K1ABC FN42"),
        ("12:00:15.000", 900, "K1ABC W9XYZ EN37"),
    ]
    assert all(abs(float(late)) < 0.25 for _, late, _, _ in found)


def test_speakers(cli, monkeypatch):
    Path("alsa.conf").write_text(
        'pcm.default { type file; file "played"; slave.pcm { type null } }'
    )
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(Path("alsa.conf").absolute()))
    pb.write("band.wav", airband(4), rate=48e3, center=119e6)
    options = "--channel 118.99M:8k --channel 119.01M:8k --squelch auto --demod am --mix priority"
    done = cli("extract", "band.wav", *options.split(), "--exec", documented("aplay"))
    assert done.status == 0, done.err
    played = np.fromfile("played", "<i2") / 32768
    assert len(played) == pytest.approx(4 * 48_000, abs=10_000)
    assert pitches(played) == [700, 1300]


def test_icecast(tmp_path):
    documented("ffmpeg")
    require(shutil.which("icecast2"), "icecast2")
    unshare = ["unshare", "--map-root-user", "--net"]
    require(not subprocess.run([*unshare, "true"]).returncode, "network namespaces, with unshare")
    path = os.pathsep.join([str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH", "")])
    words, environment = [*unshare, sys.executable, __file__], os.environ | {"PYTHONPATH": path}
    done = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == {"pitches": [700, 1300], "restarts": 0}


def broadcast():
    """In a network namespace. The radio stalls after 4 s, and the listener still hears 6."""

    class Stalling(ArraySource):
        live = True

        def chunks(self):
            yield from super().chunks()
            until(lambda: self.stopped)

        stopped = False

        def stop(self):
            self.stopped = True

    def listen():
        with suppress(OSError):
            return answers.append(opener.open("http://127.0.0.1:8000/air.mp3", timeout=30)) or True

    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    Path("icecast.xml").write_text(_ICECAST)
    # Icecast refuses to run as root, which this process is within the namespace.
    words = ["unshare", "--map-user=1", "icecast2", "-c", "icecast.xml"]
    opener, answers = urllib.request.build_opener(urllib.request.ProxyHandler({})), []
    with subprocess.Popen(words, stdout=sys.stderr) as server:
        try:
            until(lambda: ":1F40 " in Path("/proc/net/tcp").read_text())
            radio = Stalling(airband(4), rate=48e3, center=119e6, chunk=4800)
            receiver = pb.Receiver(radio, squelch="auto", demod="am", mix="sum")
            receiver.add(["118.99M:8k", "119.01M:8k"], exec=documented("ffmpeg"))
            with receiver.graph as graph:
                until(listen)
                with closing(answers[0]) as answer:
                    assert answer.headers["Content-Type"] == "audio/mpeg"
                    Path("heard.mp3").write_bytes(answer.read(6 * 4000))
                restarts = graph.status().counters["ProcessSink"]["restarts"]
        finally:
            server.kill()
    audio = soundfile.read("heard.mp3")[0]
    assert len(audio) > 5.5 * 48_000
    print(json.dumps({"pitches": pitches(audio), "restarts": restarts}))


if __name__ == "__main__":
    broadcast()
