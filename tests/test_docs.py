"""Every example in the docs runs, and the docs name everything public."""

import os
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import phasebank
from phasebank import blocks, design, flowgraphs
from phasebank.flowgraphs.cli.parser import _COMMANDS
from phasebank.flowgraphs.demo.messages import voice
from support.peers import require
from support.radio import FakeRadio
from support.signals import noise, tone

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"


ON_THE_DEMO = [ROOT / "README.md", TUTORIAL]


def examples(page, languages="python|sh"):
    pattern = rf"^```({languages})\n(.*?)^```"
    return re.findall(pattern, page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def run_commands(text, cli):
    """Run each `phasebank` line, and return what they print."""
    printed = ""
    for line in text.replace("\\\n", "").splitlines():
        if line.startswith("phasebank "):
            done = cli(*shlex.split(line, comments=True)[1:])
            assert done.status == 0, f"{line}\n{done.err}"
            printed += done.out
    return printed


def run_examples(page, cli):
    names, printed = {}, ""
    for language, text in examples(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        else:
            printed += run_commands(text, cli)
    return printed


@pytest.mark.parametrize(
    "page", [p for p in PAGES if examples(p) and p not in ON_THE_DEMO], ids=lambda page: page.name
)
def test_examples_run(page, cli):
    burst = tone(1e3, 320_000, rate=1.6e6) * (np.arange(320_000) // 80_000 == 2)
    source = blocks.ArraySource(0.3 * burst + 0.01 * noise(320_000), rate=1.6e6, center=433.92e6)
    flowgraphs.Flowgraph().connect(source, blocks.FileSink("band.sigmf-meta")).run()
    run_examples(page, cli)


@pytest.mark.parametrize("page", ON_THE_DEMO, ids=lambda page: page.name)
def test_the_demo_leads_to_a_voice_and_a_message(page, cli):
    require(shutil.which("multimon-ng"), "multimon-ng")
    assert cli("demo").status == 0
    os.chdir("demo")
    message = run_examples(page, cli).splitlines()[-1]
    assert "Hello from phasebank" in message and message in TUTORIAL.read_text("utf-8")

    heard = phasebank.read(min(Path().glob("*.wav")))
    assert np.corrcoef(heard.samples, voice(heard.times))[0, 1] > 0.8


def test_the_tutorial_runs_on_a_radio(cli, tmp_path):
    require(shutil.which("rtl_433"), "rtl_433")
    radio = FakeRadio(tmp_path, tone=100.3e6)
    text = "".join(text for _, text in examples(TUTORIAL, "text") if "driver=rtlsdr" in text)
    text = re.sub(r"--duration \d+", "--duration 0.5", text.replace("driver=rtlsdr", radio.device))
    assert re.search(r"100\.(3|2999)\d* MHz", run_commands(text, cli))
    assert phasebank.read("station.wav").shape == (24_000,)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("python.md", [*phasebank.__all__, *blocks.__all__, *design.__all__, *flowgraphs.__all__]),
        ("commands.md", _COMMANDS),
    ],
)
def test_everything_public_is_listed(page, names):
    text = (ROOT / "docs" / page).read_text()
    assert [name for name in names if f"`{name}`" not in text] == []
