"""Finding calls after their run has ended."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import phasebank as pb
from support.browser import chromium
from support.graphs import PATIENCE
from support.signals import noise

RATE, TOKEN = 24_000, "sixteen-or-more-letters"
MORNING = {"00": 500, "10": 700, "20": 900, "30": 1100}  # A call's pitch, by its minute.
# Keeps each call that has played to its end.
EAVESDROP = """
const blobs = new Map(), { createObjectURL } = URL;
URL.createObjectURL = (blob) => {
  const url = createObjectURL(blob);
  blobs.set(url, blob);
  return url;
};
window.played = [];
addEventListener("ended", ({ target }) => played.push(blobs.get(target.src)), true);
window.bytesPlayed = () => Promise.all(played.map(async (blob) => [...await blob.bytes()]));
"""


def record(minute="00", **options):
    time = np.arange(RATE) / RATE
    call = (abs(time - 0.6) < 0.1) * (1 + 0.7 * np.sin(2 * np.pi * MORNING[minute] * time))
    source = pb.blocks.ArraySource(
        0.1 * call + 1e-3 * noise(RATE),
        rate=RATE,
        center=118.1e6,
        start_ns=int(np.datetime64(f"2026-03-01T06:{minute}", "ns").astype(np.int64)),
    )
    treatment = {"squelch": 10, "squelch_hang": 0.05, "demod": "am", "audio_rate": 8000}
    pb.Receiver(source, channel="tower=118.1M:8k", output="heard", **treatment, **options).run()


def test_a_search_that_finds_nothing_says_what_there_is(cli):
    record()
    said = cli("calls", "heard", "--channel", "towr").err
    assert "no call matches; heard has calls from 2026-03-01T06:00:00" in said
    assert said.endswith(" on tower\n")
    Path("empty").mkdir()
    assert "empty holds no calls; they need --squelch" in cli("calls", "empty").err


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("heard --start 22:00", "has no date"),
        ("heard --end 6:30Z", "has no date"),
        ("heard --web 0 --channel tower", "only the folder"),
        ("heard --web-host mast", "needs --web"),
        ("heard --web 0.0.0.0:0", "protect the page with --web-token\n"),
        ("absent --web 0", "does not exist"),
    ],
)
def test_a_bad_request_is_refused(cli, monkeypatch, words, reason):
    monkeypatch.delenv("PHASEBANK_WEB_TOKEN", raising=False)
    record()
    done = cli("calls", *words.split())
    assert done.status == 2 and reason in done.err


@pytest.mark.parametrize("options", [{}, {"rotate": "1h"}])
def test_reading_calls_as_a_recording_points_to_the_command(cli, options):
    record(**options)
    done = cli("convert", "heard", "--row", "tower", "-o", "tower.wav")
    assert done.status == 2 and "`phasebank calls`" in done.err


@pytest.mark.usefixtures("cli")
def test_the_page_plays_the_calls_between_two_local_times_with_no_receiver():
    for minute in MORNING:
        record(minute, rotate="1h")
    words = [Path(sys.executable).with_name("phasebank"), "calls", "heard", "--web", "0"]
    with subprocess.Popen(
        [*words, "--web-token", TOKEN], stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            with chromium() as browser:
                page, problems = browser.new_page(timezone_id="Europe/Berlin"), []
                page.set_default_timeout(1000 * PATIENCE)
                page.on("pageerror", problems.append)
                page.on("websocket", problems.append)
                page.add_init_script(EAVESDROP)
                page.goto(url := server.stderr.readline().split()[-1])
                assert page.request.get(f"{url}calls").status == 401
                page.fill("#token", TOKEN)
                page.keyboard.press("Enter")
                page.select_option("#call-channel", label="tower")
                page.fill("#call-start", "2026-03-01T07:05")
                page.fill("#call-end", "2026-03-01T07:20")
                page.wait_for_function(
                    "() => document.querySelectorAll('#call-rows tr').length == 2"
                )
                page.click("#play-all")
                page.wait_for_function("() => played.length == 2")
                played = page.evaluate("bytesPlayed()")
                assert not (problems or page.is_visible("#connection") or page.is_visible("#scan"))
        finally:
            server.terminate()
    assert server.returncode == 0
    spectra = [np.fft.rfft(np.frombuffer(bytes(wav[44:]), "<i2"), 8000) for wav in played]
    assert [abs(each).argmax() for each in spectra] == pytest.approx([700, 900], abs=5)
