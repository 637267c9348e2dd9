"""`phasebank design quantize --export NAME.c`."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

from support.compiler import build


def quantize(cli, words, *more):
    return cli("design", "quantize", *words.split(), *more)


@pytest.mark.parametrize(
    ("words", "inputs", "outputs"),
    [
        ("halfband", 2, 1),
        ("hilbert --sample-bits 12", 1, 2),
        ("decimator --factor 12", 12, 1),
        ("interpolator --factor 5 --edges raw --float", 1, 5),
    ],
)
def test_one_command_gives_c_that_passes_its_vectors(cli, words, inputs, outputs):
    outcome = quantize(cli, f"{words} --attenuation 70 --export my.c --json")
    assert outcome.status == 0, outcome.err
    assert json.loads(outcome.out)["figures"]["attenuation, dB"] >= 70
    header = Path("my.h").read_text()
    assert f"MY_INPUTS {inputs} " in header and f"MY_OUTPUTS {outputs} " in header
    assert subprocess.run([build(Path.cwd(), "my.c", "my_test.c")]).returncode == 0


def test_a_saved_design_goes_before_a_new_one_of_its_name(cli):
    cli("design", "multistage", "--factor", 4, "-o", "halfband")
    assert quantize(cli, "halfband --bits 14 --mode interpolate --export up.c").status == 0
    assert "UP_OUTPUTS 4 " in Path("up.h").read_text()


@pytest.mark.parametrize(
    ("file", "name"),
    [('a"\n#error b\\??.c', "a_error_b"), ("2é* %s{x}.c", "filter_2_s_x"), ("_.c", "filter")],
)
def test_only_an_identifier_is_made_of_the_files_name(cli, file, name):
    assert quantize(cli, "halfband --export", file).status == 0
    assert quantize(cli, f"halfband --force --name {name} --export plain.c").status == 0
    assert Path(file).read_text() == Path("plain.c").read_text()


def test_nothing_is_written_if_one_of_the_files_exists(cli):
    Path("my.h").write_text("mine")
    assert "--force" in quantize(cli, "halfband --export my.c").err
    assert [(path.name, path.read_text()) for path in Path().glob("my*")] == [("my.h", "mine")]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("decimator --export a.c", "--factor"),
        ("hilbert --factor 4", "needs decimator"),
        ("halfband --float", "--float needs --export"),
        ("halfband --float --overflow wrap --export a.c", "needs fixed point"),
        ("halfband --export a.c --name 2a", "identifier"),
        ("halfband --export a_test.c --name a", "test vectors"),
        ("halfband --export a.c -o a.h", "the same file"),
        ("decimator --factor 4 --mode hilbert --export a.c", "half-band"),
        ("decimator --factor 2048 --export a.c", "at most 1024"),
        ("saved.json --passband 0.9", "a new design"),
    ],
)
def test_bad_requests(cli, words, message):
    outcome = quantize(cli, words)
    assert outcome.status == 2 and message in outcome.err
    assert not list(Path().glob("a*.[ch]"))


def test_the_manuals_program_decimates(cli):
    page = (Path(__file__).parents[3] / "docs" / "allpass-filters.md").read_text("utf-8")
    Path("main.c").write_text(page.split("```c\n")[1].split("```")[0])
    quantize(cli, "halfband --export halfband.c")
    program, time = build(Path.cwd(), "main.c", "halfband.c"), np.arange(4000)
    samples = np.rint(8000 * (np.cos(0.2 * np.pi * time) + np.cos(0.7 * np.pi * time)))
    piped = samples.astype(np.int16).tobytes()
    result = subprocess.run([program], input=piped, capture_output=True, check=True)
    spectrum = abs(np.fft.rfft(np.frombuffer(result.stdout, np.int16)[1000:])) / 500
    assert spectrum[200] == pytest.approx(8000, abs=1)
    assert spectrum[300] < 8000e-4 * 1.5  # The alias, with the round-off of both ends.
