import re
import shlex
import subprocess
import sys

import pytest

from phasebank.flowgraphs.cli.help import COMMON
from phasebank.flowgraphs.cli.parser import _COMMANDS, build, flags_of

COMMANDS = [
    command
    for name, (target, _) in _COMMANDS.items()
    for command in ([name] if isinstance(target, str) else [f"{name} {k}" for k in target])
]


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_examples_that_fit_the_terminal_and_parse(cli, command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    done = cli(*command.split(), "--help")
    assert done.status == 0
    examples = re.search(r"example:\s+(.*?)\n\s*\n", done.out, re.DOTALL)[1]
    for example in re.sub(r"\\\s*\n", "", examples).splitlines():
        assert example.strip().startswith(f"phasebank {command}")
        words = shlex.split(example.partition(">")[0])[1:]
        build(words).parse_args(words, exit_on_error=False)


def listed(text):
    return set(re.findall(r"^│ (?:\*  |   )?(--[\w-]+)", text, re.MULTILINE))


@pytest.mark.parametrize("command", ["split", "zone", "info", "design bank"])
def test_help_is_short_and_says_how_many_options_help_all_adds(cli, command):
    short, full = (cli(*command.split(), flag).out for flag in ("-h", "--help-all"))
    assert listed(short) <= listed(full) <= flags_of(command.split())
    assert len(listed(short)) <= 20
    more = re.search(r"--help-all` lists (\d+) more", short)
    assert len(listed(full) - listed(short)) == (int(more[1]) if more else 0)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_is_described_and_a_long_list_has_a_short_form(command):
    app = build(command.split()).parse_commands(command.split())[1][-1]
    shown = [a for a in app.assemble_argument_collection(parse_docstring=True) if a.show]
    assert [argument.name for argument in shown if not argument.parameter.help] == []
    assert (command in COMMON) == (len(shown) > 25)


def test_help_loads_nothing_heavy():
    script = """
import sys
from phasebank.flowgraphs.cli.app import run
run(["--help"]), run(["split", "--help"]), run(["extract", "--help-all"])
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
        ("split --chanels 8 band.cu8 -o out", "--chanels is an unknown option"),
        ("convert band.cu8 -o --force", "a file name is missing before it"),
        ("convert band.cu8 -o sctp://127.0.0.1:5555", "tcp://HOST:PORT"),
        ("info band.cu8 other.cu8", "no option takes other.cu8"),
        ("view band.cu8 --width 10k -o out.png", "give --plan"),
        ("keys .", "name the keys"),
        ("info", "is missing"),
        ("convert band.cu8 -o out --config", "takes one TOML file"),
        ("info -- --config", "--config"),
        ("control ipc://control list --group one", "--group needs the action add"),
        ("design multistage --factor 8 --stages 4x2", "a list like 4,2"),
    ],
)
def test_a_slip_is_named_and_writes_nothing(cli, tmp_path, words, reason):
    done = cli(*words.split())
    assert (done.status, list(tmp_path.iterdir())) == (2, [])
    assert reason in done.err
