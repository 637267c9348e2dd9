import re
import subprocess
import sys

import pytest

from phasebank import blocks, design, flowgraphs
from phasebank.flowgraphs.cli.commands import _COMMANDS, build

COMMANDS = [
    command
    for name, (target, _) in _COMMANDS.items()
    for command in ([name] if isinstance(target, str) else [f"{name} {k}" for k in target])
]


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example_that_fits_a_line_and_parses(cli, command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    done = cli(*command.split(), "--help")
    assert done.status == 0
    example = re.search(rf"example:\s+phasebank ({command}\b.*)\n\s*(\n|$)", done.out)
    words = example[1].partition(">")[0].split()
    build(words).parse_args(words, exit_on_error=False)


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
        ("band.cu8", ["--key", "mast.key_secret"]),
        ("band.cu8", ["--gnuradio-tags"]),
        ("ipc://nobody", ["--swap-iq"]),
        ("ipc://nobody", ["--gnuradio-real"]),
        ("ipc://nobody", ["--persist", "--from-gnuradio", "push"]),
        ("ipc://nobody", ["--allow", "desk.key", "--key", "mast.key_secret"]),
        ("ipc://nobody", ["--server-key", "desk.key", "--key", "mast.key_secret", "--bind-input"]),
    ],
)
def test_an_option_that_would_be_ignored_is_refused(cli, source, option):
    done = cli("convert", source, *option, "-o", "out")
    assert done.status == 2
    assert f"{option[0]} needs" in done.err


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("split band.cu8 --channels 8.5 -o out", "not a whole number"),
        ("split band.cu8 --channels 8 --passband 20k -o out", "not a fraction"),
        pytest.param(f"split band.cu8 --channels {10**400} -o out", "too large", id="huge"),
        ("split band.cu8 --channels 8", "--output is missing; say where"),
        ("split --chanels 8 band.cu8 -o out", "--chanels stands where a name belongs"),
        ("convert band.cu8 -o --force", "--force stands where a name belongs"),
        ("convert band.cu8 -o sctp://127.0.0.1:5555", "tcp://HOST:PORT"),
        ("info band.cu8 other.cu8", "no option takes other.cu8"),
        ("view band.cu8 --width 10k -o out.png", "give --plan"),
        ("keys .", "name the keys"),
    ],
)
def test_a_slip_is_named_and_writes_nothing(cli, tmp_path, words, reason):
    done = cli(*words.split())
    assert (done.status, list(tmp_path.iterdir())) == (2, [])
    assert reason in done.err


@pytest.mark.parametrize("package", [blocks, design, flowgraphs])
def test_every_public_name_loads_and_is_described(package):
    assert [name for name in package.__all__ if not getattr(package, name).__doc__] == []
