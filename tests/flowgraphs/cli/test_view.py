import importlib.util
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageGrab

from phasebank.blocks import ArraySource, Channelizer, FileSink
from phasebank.flowgraphs import Flowgraph
from support.commands import complaints
from support.peers import require
from support.radio import FakeRadio
from support.signals import noise, tone

COMMAND = [sys.executable, "-c", "from phasebank.flowgraphs.cli.app import main; main()"]


@pytest.fixture
def band(tmp_path):
    source = ArraySource(noise(20_000) / 100 + tone(0.25, 20_000), rate=1e6, center=100e6)
    graph = Flowgraph().connect(source, FileSink(tmp_path / "band.sigmf-meta"))
    graph.connect(source, Channelizer(8), FileSink(tmp_path / "channels")).run()
    return "band.sigmf-meta"


def brightest(image):
    """Where the strongest signal stands, as fractions of width and height."""
    red, green, blue = np.moveaxis(np.asarray(image.convert("RGB"), int), -1, 0)
    rows, columns = np.nonzero((red > 230) & (green > 200) & (blue < 170))
    inside = columns < 0.86 * image.width
    if inside.sum() < 100:
        return None
    return np.median(columns[inside]) / image.width, np.median(rows[inside]) / image.height


def test_a_band_and_its_channels_are_drawn(cli, band):
    Path("plan.csv").write_text("name,frequency,width\ntone,100.25M,25k\n")
    assert cli("view", band, "--channels", 8, "--plan", "plan.csv", "-o", "a.png").status == 0
    assert brightest(Image.open("a.png"))[0] == pytest.approx(0.68, abs=0.04)
    assert cli("view", "channels", "-o", "a.png").status == 2
    assert cli("view", "channels", "-o", "a.png", "--force").status == 0
    assert brightest(Image.open("a.png"))[1] == pytest.approx(0.24, abs=0.04)


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("band.sigmf-meta --channels 8 --spacing 1k -o a.png", "--spacing"),
        ("channels --spacing 1k -o a.png", "channels already"),
        ("channels --bins 64 -o a.png", "channels already"),
        ("band.sigmf-meta --duration 100us --history 1ms -o a.png", "fewer bins"),
        ("band.sigmf-meta", "name a picture file"),
        ("ipc://pipe --channels 8 -o a.png", "no known sample rate yet"),
    ],
)
def test_mistakes_are_explained(cli, band, monkeypatch, words, reason):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("MPLBACKEND", "agg")
    outcome = cli("view", *words.split())
    assert (outcome.status, reason in outcome.err) == (2, True)


@pytest.fixture
def screen(monkeypatch):
    require(shutil.which("Xvfb") and importlib.util.find_spec("_tkinter"), "Xvfb and Tk")
    options = "-displayfd 1 -nolisten tcp -screen 0 900x640x24"
    with subprocess.Popen(["Xvfb", *options.split()], stdout=subprocess.PIPE, text=True) as server:
        monkeypatch.setenv("DISPLAY", f":{server.stdout.readline().strip()}")
        monkeypatch.delenv("MPLBACKEND", raising=False)
        yield os.environ["DISPLAY"]
        server.terminate()


@pytest.fixture
def viewer(screen):
    words = "view - --rate 1M --center 100M --format cf32 --history 0.2"
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, *words.split()], **pipes) as process:
        yield process
        process.kill()


def play_until_shown(viewer, screen, frequency, place):
    samples, deadline = noise(1 << 18) / 100 + tone(frequency, 1 << 18), time.monotonic() + 120
    while time.monotonic() < deadline:
        viewer.stdin.write(samples.tobytes())
        viewer.stdin.flush()
        found = brightest(ImageGrab.grab(xdisplay=screen))
        if found and abs(found[0] - place) < 0.05:
            return
        time.sleep(0.3)
    pytest.fail(f"the window never showed the tone at {frequency}")


def window_of(viewer):
    return int(Path(f"/proc/{viewer.pid}/task/{viewer.pid}/children").read_text())


def test_the_window_follows_the_stream_never_holds_it_up_and_ends_it(viewer, screen):
    play_until_shown(viewer, screen, 0.25, 0.68)
    window = window_of(viewer)
    os.kill(window, signal.SIGSTOP)
    try:
        viewer.stdin.write(noise(1 << 22).tobytes())  # Far more than all the pipes hold.
    finally:
        os.kill(window, signal.SIGCONT)
    play_until_shown(viewer, screen, -0.25, 0.28)
    os.kill(window, signal.SIGTERM)
    assert (viewer.wait(60), complaints(viewer.stderr.read())) == (0, "")


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 0)])
def test_a_signal_takes_the_window_along(viewer, screen, sent, status):
    play_until_shown(viewer, screen, 0.25, 0.68)
    viewer.send_signal(sent)
    # The window shares standard error, so this returns only when it has gone too.
    assert (complaints(viewer.stderr.read()), viewer.wait(60)) == ("", status)


def test_a_page_neither_sweeps_nor_lists_both_a_plan_and_a_grid(cli, tmp_path):
    Path("plan.csv").write_text("frequency,width\n100.1M,50k\n")
    words = "--rate 1M --center 100M --span 90M:110M --plan plan.csv --spacing 25k --web 0"
    done = cli("view", FakeRadio(tmp_path).name, *words.split())
    assert done.status == 2 and "does not sweep" in done.err and "give only one" in done.err


def test_several_receivers_are_not_swept(cli, tmp_path):
    words = "--rate 1M --center 100M --radio-channel 0 --radio-channel 1 --span 90M:110M"
    radio = FakeRadio(tmp_path)
    done = cli("view", radio.name, *words.split(), "--duration", 0.1, "-o", "a.png")
    assert done.status == 0 and Path("a.png").exists()
    assert 100e6 in radio.logged("center")
