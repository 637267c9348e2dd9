"""The page, in Chromium."""

import io
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import Image

from phasebank.blocks import ProcessSink, read_plan
from support.browser import chromium
from support.graphs import PATIENCE, until
from support.web import CENTER, MARKUP, PITCH, RATE, TOKEN, TONE, VOICE, served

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
        page.on("request", lambda r: url in r.url or problems.append(r.url))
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


def test_changing_the_channels(browser, tmp_path):
    with served() as run, visit(browser, run.server.url) as page:
        row(page, "tone").wait_for()
        drag(page, point(page, 162.02e6, 0.7), point(page, 162.04e6, 0.7))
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
        assert plan == [("buoy", 161.9e6, ""), ("voice", VOICE, "am"), (MARKUP, CENTER, "")]


def test_a_phone_gives_the_token_and_outlives_a_restart(browser):
    phone = {"viewport": {"width": 360, "height": 700}, "is_mobile": True, "has_touch": True}
    with (
        served(token=TOKEN) as run,
        visit(browser, run.server.url, allowed=["ERR_CONNECTION"], **phone) as page,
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
