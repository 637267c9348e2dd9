import re
import subprocess
import sys

import pytest

from phasebank import blocks, design, flowgraphs
from phasebank.flowgraphs.cli.commands import _COMMANDS, _DESIGNS

COMMANDS = [name for name in _COMMANDS if name != "design"] + [f"design {k}" for k in _DESIGNS]


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(cli, command):
    done = cli(*command.split(), "--help")
    assert done.status == 0
    assert re.search(rf"example:\s+phasebank {command}\b", done.out)


def test_help_loads_nothing_heavy():
    script = """
import sys
from phasebank.flowgraphs.cli.app import run
run(["--help"]), run(["split", "--help"])
sys.exit(" ".join({"numpy", "numba", "zmq"} & set(sys.modules)) or 0)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_version(cli):
    assert re.fullmatch(r"\d+\.\d+\.\d+\s*", cli("--version").out)


def test_a_misspelt_command_gets_the_nearest(cli):
    done = cli("splitt")
    assert done.status == 2
    assert "split" in done.err.replace("splitt", "")


@pytest.mark.parametrize(
    ("source", "option"),
    [
        ("band.cu8", ["--gain", "30"]),
        ("band.cu8", ["--persist"]),
        ("band.cu8", ["--transmit"]),
        ("band.cu8", ["--pipe-mode", "broadcast"]),
        ("ipc://nobody", ["--swap-iq"]),
    ],
)
def test_an_option_that_would_be_ignored_is_refused(cli, source, option):
    done = cli("convert", source, *option, "-o", "out")
    assert done.status == 2
    assert f"{option[0]} needs" in done.err


@pytest.mark.parametrize("package", [blocks, design, flowgraphs])
def test_every_public_name_loads_and_is_described(package):
    assert [name for name in package.__all__ if not getattr(package, name).__doc__] == []
