import ast
import re
import warnings
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

from phasebank import blocks, design
from phasebank.design.errors import RequestError

SPLIT = ["split", "band.cf32", "--channels", 4, "-o", "out"]


@pytest.fixture
def opening(monkeypatch):
    """Replaces what a command does when it opens its recording."""
    return lambda act: monkeypatch.setattr(blocks, "FileSource", lambda *_, **__: act())


def raising(error):
    def act():
        raise error

    return act


@pytest.mark.parametrize(
    ("library", "shown"),
    [
        ("give rate= or center=.", "give --rate or --center."),
        (
            "it's there; pass force=True, as the user's wish",
            "it's there; pass --force, as the user's wish",
        ),
        ("needs edges='raw' (ring_out=True)", "needs --edges raw (--ring-out)"),
        ('use phase="linear"', "use --phase linear"),
        ("try row=3 or passband=0.8", "try --row 3 or --passband 0.8"),
        ("start_ns= corrects it", "--time corrects it"),
        ("format= in, FileSink(format='cs16') out", "--format in, --out-format cs16 out"),
        ("gain= here, SoapySink(gain=) there", "--gain here, --tx-gain there"),
    ],
)
def test_python_arguments_become_flags_in_errors_and_warnings(cli, opening, library, shown):
    def act():
        warnings.warn(library, stacklevel=1)
        raise RequestError(library)

    opening(act)
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        done = cli(*SPLIT)
    assert (done.status, done.err) == (2, 2 * f"phasebank: {shown}\n")


@pytest.mark.parametrize(
    "message",
    [
        "split has no flag for width= or chunk=3",
        "the channel 'a rate=3 b' and the channel \"it's rate= too\"",
        "soapy:driver=x,rate=3 and old/rate=3 and rate=3.wav",
        "call Access(key=, allow=) or ZmqSource(rate=)",
    ],
)
def test_other_text_stays(cli, opening, message):
    opening(raising(RequestError(message)))
    assert cli(*SPLIT).err == f"phasebank: {message}\n"


@pytest.mark.parametrize("name", ["rate=3", "./a force=True b.sigmf-meta"])
def test_a_file_named_like_an_argument_keeps_its_name(cli, name):
    done = cli("convert", name, "-o", "out")
    assert done.status == 2
    assert name.removeprefix("./").removesuffix(".sigmf-meta") in done.err


@pytest.mark.parametrize("package", [blocks, design])
def test_no_string_in_the_library_names_a_flag(package):
    strings = [
        (path.name, node.value)
        for path in Path(package.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    assert len(strings) > 100
    assert [found for found in strings if re.search(r"--[a-z]| -o\b", found[1])] == []


def test_merge_names_the_flags_of_split(cli, opening):
    opening(raising(RequestError("split with edges='raw' and ring_out=True")))
    assert "with --edges raw and --ring-out" in cli("merge", "channels", "-o", "out").err


def test_a_sinks_format_is_told_from_a_sources(cli):
    np.zeros(64, np.complex64).tofile("band.bin")
    assert " --format" in cli("convert", "band.bin", "--rate", "1M", "-o", "a.wav").err
    done = cli("convert", "band.bin", "--rate", "1M", "--format", "cf32", "-o", "a.m4a")
    assert "--out-format" in done.err


@pytest.mark.parametrize("error", [ValueError("x"), KeyError("x"), NotImplementedError("x")])
def test_a_fault_in_the_program_is_reported_as_a_bug(cli, opening, error):
    opening(raising(error))
    done = cli(*SPLIT)
    assert done.status == 1
    assert "bug in phasebank" in done.err and "Traceback" in done.err


@pytest.mark.parametrize("error", [OSError("the disk is full"), RuntimeError("no SoapySDR")])
def test_a_failure_outside_the_program_is_one_line(cli, opening, error):
    opening(raising(error))
    done = cli(*SPLIT)
    assert (done.status, done.err) == (1, f"phasebank: {error}\n")


def test_ctrl_c_before_the_run_ends_it_silently(cli, monkeypatch):
    monkeypatch.setattr("phasebank.flowgraphs.cli.app.build", Mock(side_effect=KeyboardInterrupt))
    done = cli(*SPLIT)
    assert (done.status, done.err) == (130, "")


def test_text_that_the_locale_cannot_hold_names_the_remedy(cli, opening):
    opening(lambda: "Zürich".encode("ascii"))
    done = cli(*SPLIT)
    assert done.status == 2 and "'Zürich' does not fit this locale" in done.err
