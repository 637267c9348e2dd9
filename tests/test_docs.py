"""Every example in the docs runs, and the docs name everything public."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import phasebank
from phasebank import blocks, design, flowgraphs
from phasebank.flowgraphs.cli.parser import _COMMANDS
from phasebank.flowgraphs.demo.messages import voice
from support.docs import PAGES, ROOT, TUTORIAL, examples
from support.peers import require
from support.signals import noise, tone
from support.standin import in_own_network, loaded

ON_THE_DEMO = [ROOT / "README.md", TUTORIAL]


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
    for language, text in examples(page, "python|sh|toml"):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "toml":
            if name := re.match(r"# (\S+\.toml)\n", text):
                Path(name[1]).write_text(text, "utf-8")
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


@pytest.mark.timeout(900)
def test_the_commands_that_need_a_radio_a_port_or_another_program_run(tmp_path):
    for program in ("aplay", "curl", "direwolf", "multimon-ng", "rtl_433", "rtl_tcp"):
        require(shutil.which(program), program)
    for driver in ("rtlsdr", "hackrf"):
        loaded(driver)
    words = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "--tb=short"]
    words += ["--basetemp", tmp_path / "runs", ROOT / "tests" / "documented_commands.py"]
    done = subprocess.run([*in_own_network(), *words], text=True, capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_manual_stays_short():
    assert sum(len(page.read_text("utf-8").split()) for page in PAGES) <= 37_000


@pytest.mark.parametrize("page", sorted({*PAGES, *ROOT.glob("*.md")}), ids=lambda page: page.name)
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
