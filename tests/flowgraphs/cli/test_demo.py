import shlex
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from phasebank.blocks import ArraySink, FileSource
from phasebank.flowgraphs import Flowgraph
from phasebank.flowgraphs.demo.band import SIGNALS


def test_each_signal_lands_in_its_channel_and_the_advice_works(cli):
    outcome = cli("demo", "-o", "my demo")
    assert (outcome.status, "my demo/demo.png" in outcome.out) == (0, True)
    assert Image.open("my demo/demo.png").width > 1000

    kept = ArraySink()
    Flowgraph().connect(FileSource("my demo/channels"), kept).run()
    downwards = kept.samples[np.argsort(-kept.stream.frequencies)]
    wanted = [max(signal.level, -88) for signal in SIGNALS]
    assert 20 * np.log10(abs(downwards).max(axis=1)) == pytest.approx(wanted, abs=1.5)

    advice = [line for line in outcome.out.splitlines() if line.startswith("  phasebank ")]
    assert advice
    for line in advice:
        words = shlex.split(line.replace("YOUR_RECORDING", "'my demo/band.sigmf-meta'"))
        assert cli(*words[1:]).status == 0


def test_nothing_is_replaced_or_added_without_force(cli):
    Path("demo").mkdir()
    Path("demo/demo.png").write_text("mine")
    outcome = cli("demo")
    assert (outcome.status, "--force" in outcome.err) == (2, True)
    assert [path.read_text() for path in Path("demo").iterdir()] == ["mine"]
    assert cli("demo", "--force").status == 0
    assert cli("demo", "-o", "demo/demo.png").status == 2
