"""Every example in the docs runs, and the docs name everything public."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import phasebank
from phasebank import blocks, design, flowgraphs
from phasebank.flowgraphs.cli.commands import _COMMANDS
from support.signals import noise, tone

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if examples(p)], ids=lambda page: page.name)
def test_examples_run(page, cli):
    burst = tone(1e3, 320_000, rate=1.6e6) * (np.arange(320_000) // 80_000 == 2)
    source = blocks.ArraySource(0.3 * burst + 0.01 * noise(320_000), rate=1.6e6, center=433.92e6)
    flowgraphs.Flowgraph().connect(source, blocks.FileSink("band.sigmf-meta")).run()
    names = {}
    for language, text in examples(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
            continue
        for line in text.replace("\\\n", "").splitlines():
            if line.startswith("phasebank "):
                done = cli(*shlex.split(line, comments=True)[1:])
                assert done.status == 0, f"{line}\n{done.err}"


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
