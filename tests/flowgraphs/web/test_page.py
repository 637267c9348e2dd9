"""The page, in Chromium."""

import io
import itertools
import json
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import Image

import phasebank as pb
from phasebank.blocks import ChannelSpec, ProcessSink, read_plan
from support.browser import chromium
from support.graphs import PATIENCE, until
from support.standin import StandIn
from support.web import (
    CENTER,
    MARKUP,
    PITCH,
    RATE,
    TOKEN,
    TONE,
    VOICE,
    Traffic,
    running,
    served,
)

PHONE = {"viewport": {"width": 360, "height": 700}, "is_mobile": True, "has_touch": True}
# Puts an analyser before the loudspeaker, to hear what the user would.
EAVESDROP = """
const connect = AudioNode.prototype.connect;
AudioNode.prototype.connect = function (to) {
  if (to instanceof AudioDestinationNode) {
    connect.call(this, window.ear = new AnalyserNode(this.context, { fftSize: 8192 }));
  }
  return connect.call(this, to);
};
window.heard = () => {
  const samples = new Float32Array(8192);
  window.ear?.getFloatTimeDomainData(samples);
  return [window.ear?.context.sampleRate ?? 1, [...samples]];
};
// Keeps the texts that each canvas now shows, with their edges and their line.
const pen = CanvasRenderingContext2D.prototype, { fillText, clearRect } = pen;
pen.clearRect = function (...box) { this.canvas.texts = []; clearRect.apply(this, box); };
pen.fillText = function (text, x, y) {
  const { width } = this.measureText(text), left = x - (this.textAlign === "center") * width / 2;
  this.canvas.texts.push([`${text}`, left, left + width, y]);
  fillText.call(this, text, x, y);
};
"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@contextmanager
def visit(browser, url, *, allowed=(), **options):
    """A page that must raise no error, and fetch nothing from elsewhere."""
    problems = []
    with browser.new_context(**{"viewport": {"width": 1000, "height": 560}} | options) as context:
        page = context.new_page()
        page.set_default_timeout(1000 * PATIENCE)
        page.on("console", lambda m: m.type in ("error", "warning") and problems.append(m.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("dialog", lambda dialog: problems.append(dialog.message))
        page.on("request", lambda r: url.partition("#")[0] in r.url or problems.append(r.url))
        page.add_init_script(EAVESDROP)
        page.goto(url)
        yield page
    assert [text for text in problems if not any(word in text for word in allowed)] == []


def row(page, name):
    return page.locator("#rows tr", has_text=name)


def point(page, frequency, down):
    """Where a frequency is, on a plot of the whole band."""
    box = page.locator("#plot").bounding_box()
    across = 0.5 + (frequency - CENTER) / RATE
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()


def shows_tone_at(page, across):
    picture = Image.open(io.BytesIO(page.screenshot(clip=page.locator("#fall").bounding_box())))
    brightness = np.asarray(picture.convert("L"))[2]
    bright = np.flatnonzero(brightness > 220) / picture.width
    return bright.size and abs(bright - across).max() < 0.015 and np.median(brightness) < 50


def plays(page, hertz):
    page.wait_for_timeout(200)
    rate, samples = page.evaluate("heard()")
    power = abs(np.fft.rfft(samples * np.hanning(len(samples)))) ** 2
    near = abs(np.fft.rfftfreq(len(samples), 1 / rate) - hertz) < 15
    return np.std(samples) > 0.02 and power[near].sum() > 0.99 * power.sum()


def test_watching_and_listening(browser):
    script = f"import sys; print({MARKUP!r}, flush=True)\nwhile sys.stdin.buffer.read(9999): pass"
    decoders = ProcessSink([sys.executable, "-S", "-c", script], on_line=lambda *_: None)
    with served(decoders, title=MARKUP) as run, visit(browser, run.server.url) as page:
        assert row(page, "<img").locator("td").first.text_content() == MARKUP
        assert page.locator("#lines li").first.text_content().endswith(MARKUP)
        assert page.locator("#title").text_content() == MARKUP
        assert page.locator("img").count() == 1
        until(lambda: row(page, "tone").inner_text().split() == ["tone", "162.060", "-20", "now"])

        until(lambda: shows_tone_at(page, 0.75))
        page.click("#zoom-in")
        drag(page, point(page, CENTER + RATE / 8, 0.2), point(page, CENTER, 0.2))
        until(lambda: shows_tone_at(page, 0.875))
        page.click("#zoom-all")

        row(page, "voice").click()
        until(lambda: plays(page, PITCH))
        page.click("#modes [value=wfm]")
        assert "make it wider" in page.locator("#notice:visible").inner_text()
        page.mouse.click(*point(page, TONE + 20e3, 0.8))
        assert page.inner_text("#tuned-name").startswith("162.08")


def test_a_choice_made_before_the_first_samples_stays(browser):
    no_samples_yet = """const { parse } = JSON;
        JSON.parse = (text) => parse(text, (k, v) => k === "samples" && !window.begun ? 0 : v);"""
    with served() as run, visit(browser, run.server.url) as page:
        page.add_init_script(no_samples_yet)
        page.reload()
        page.get_by_text("Waiting for samples").wait_for()
        page.click("#scan")
        page.evaluate("window.begun = true")
        page.locator("#connection").wait_for(state="hidden")
        assert page.get_attribute("#scan", "aria-pressed") == "true"


def test_changing_the_channels(browser, tmp_path):
    with served() as run, visit(browser, run.server.url) as page:
        row(page, "tone").wait_for()
        drag(page, point(page, 162.02e6, 0.7), point(page, 162.04e6, 0.7))
        page.select_option("[name=mode]", "usb")
        page.fill("[name=name]", "buoy")
        page.keyboard.press("Enter")
        row(page, "buoy").click()
        added = run.extractor.channels[3]
        assert (added.frequency, added.width) == pytest.approx((162.03e6, 20e3), abs=1e3)

        drag(page, point(page, 162.03e6, 0.02), point(page, 162.09e6, 0.02))
        until(lambda: page.input_value("#retune-to").startswith("162.09"))
        page.fill("#retune-to", "5 MHz")
        page.click("#retune")
        assert "not inside the band" in page.locator("#notice:visible").inner_text()
        page.fill("#retune-to", "161.9M")
        page.click("#retune")
        until(lambda: run.extractor.channels[3].frequency == 161.9e6)

        row(page, "tone").click()
        page.click("#remove")
        row(page, "tone").wait_for(state="detached")
        with page.expect_download() as download:
            page.click("#plan")
        download.value.save_as(tmp_path / "plan.csv")
        plan = [(c.name, c.frequency, c.mode) for c in read_plan(tmp_path / "plan.csv")]
        assert plan == [("buoy", 161.9e6, "usb"), ("voice", VOICE, "am"), (MARKUP, CENTER, "")]


def test_a_phone_gives_the_token_and_outlives_a_restart(browser):
    with (
        served(token=TOKEN) as run,
        visit(browser, run.server.url, allowed=["ERR_CONNECTION"], **PHONE) as page,
    ):
        for token in ("wrong", TOKEN):
            page.fill("#token", token)
            page.keyboard.press("Enter")
            page.get_by_text("not the token" if token == "wrong" else "voice").wait_for()
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.touchscreen.tap(*point(page, VOICE, 0.7))
        page.locator("#tuned-name", has_text="voice").wait_for()

        run.server.close()
        page.get_by_text("The receiver has stopped").wait_for()
        with served(token=TOKEN, address=run.server.url.split("/")[2]):
            page.locator("#connection").wait_for(state="hidden")
            until(lambda: plays(page, PITCH))
            page.goto("about:blank")


def test_scanning_and_the_calls_that_it_leaves(browser, tmp_path):
    air, pitch = Traffic(), Traffic.PITCHES
    receiver = pb.Receiver(air, web=0, web_token=TOKEN, squelch=12, squelch_floor=-73, demod="nfm")
    receiver.add([ChannelSpec(TONE, 10e3, name="dock")], output=tmp_path / "a/")
    receiver.add([ChannelSpec(VOICE, 10e3, name=MARKUP)], output=tmp_path / "b", out_format="opus")
    with running(receiver) as addresses, visit(browser, addresses["web"]) as page:

        def hears(hertz, name):
            return page.inner_text("#tuned-name") == name and plays(page, pitch[hertz])

        def call_rows(name):
            return page.locator("#call-rows tr", has_text=name)

        def asked():
            page.wait_for_timeout(20)
            return [each["listen"] for each in map(json.loads, sent) if "listen" in each][-1]

        sent = []
        page.on("websocket", lambda socket: socket.on("framesent", lambda text: sent.append(text)))
        page.fill("#token", TOKEN)
        page.keyboard.press("Enter")
        row(page, "dock").click()
        assert row(page, "dock").locator("[data-group='1']").count() == 1
        assert page.is_checked("#squelch") and page.inner_text("#threshold-text") == "12 dB"
        air.on = {TONE}
        until(lambda: hears(TONE, "dock"))

        page.click("#scan")
        page.click("#hold")
        page.fill("#threshold", "20")
        until(lambda: (asked().get("hold"), asked()["squelch"]) == (TONE, 20))
        air.on = {TONE, VOICE}
        page.click("#lockout")
        until(lambda: hears(VOICE, MARKUP))
        assert "locked" in row(page, "dock").get_attribute("class")
        air.on = set()

        for name in "dock", "<img":
            before = page.get_attribute("#call-audio", "src")
            until(
                lambda name=name: (
                    call_rows(name).count() and page.locator("#rows .active").count() == 0
                )
            )
            call_rows(name).first.click()
            until(lambda before=before: page.get_attribute("#call-audio", "src") != before)
            page.wait_for_function("() => document.querySelector('audio').currentTime > 0")
            assert page.inner_text("#play") == "Listen"
        assert page.locator("img").count() == 1
        page.select_option("#call-channel", label="dock")
        call_rows("<img").wait_for(state="detached")
        page.fill("#call-end", "2025-06-01T00:00")
        page.locator("#no-calls").wait_for()


def test_a_typed_frequency_stays_in_the_address_and_a_phone_has_labels(browser):
    with served() as run, visit(browser, run.server.url, **PHONE) as page:

        def texts(canvas):
            return page.evaluate(f"document.getElementById('{canvas}').texts ?? []")

        run.extractor.add(TONE + 4e3, 4e3, name="neighbour")
        until(lambda: {"tone", "neighbour", "voice"} <= {each[0] for each in texts("marks")})
        for (_, left, right, y), other in itertools.combinations(texts("marks"), 2):
            assert y != other[3] or right < other[1] or other[2] < left
        assert page.inner_text("#rate") == "240 kS/s" and not page.is_checked("#squelch")
        for _ in range(7):
            page.evaluate("new Promise(requestAnimationFrame)")
            assert sum(each[0].startswith("16") for each in texts("spectrum")) >= 2
            page.click("#zoom-in")

        for typed, name in ("161.95", "voice"), ("162059.2 kHz", "162.0592 MHz"):
            page.fill("#retune-to", typed)
            page.keyboard.press("Enter")
            assert page.inner_text("#tuned-name") == name
        page.fill("#retune-to", "99.5")
        page.click("#go")
        assert "99.5 MHz is not inside" in page.locator("#notice:visible").inner_text()
        page.click("#modes [value=usb]")
        address = page.evaluate("location.hash")
        assert address.startswith("#frequency=162059200&mode=usb&view=16205")
        page.reload()
        page.click("#play")
        until(lambda: plays(page, 800))
        assert page.evaluate("location.hash") == address
        page.evaluate("location.hash = 'channel=161950000&mode=constructor&view=x'")
        until(lambda: plays(page, PITCH))


def test_changing_the_radio(browser, tmp_path, monkeypatch):
    radio = StandIn("rtlsdr", tmp_path, monkeypatch)
    receiver = pb.Receiver(f"soapy:{radio.device}", rate=250e3, center=162.35e6, gain=20, web=0)
    receiver.add([(162.4e6, 10e3)])
    with running(receiver) as addresses, visit(browser, addresses["web"]) as page:
        page.click("#radio")
        page.locator("#tuner").wait_for()
        assert page.input_value("[name=center]") == "162.35 MHz"
        page.fill("[name=center]", "157")
        page.keyboard.press("Enter")
        page.locator("#tuner .problem", has_text="not inside the band").wait_for()
        for name, text in {"center": "162.45", "gain": "28 dB", "ppm": "-7"}.items():
            page.fill(f"[name={name}]", text)
        page.keyboard.press("Enter")
        page.locator("#tuner").wait_for(state="hidden")
        page.locator("#center", has_text="162.45 MHz").wait_for()
        assert {"center 162450000", "gain 280", "ppm -7"} <= set(radio.log)
