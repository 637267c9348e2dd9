"""The blocks for GNU Radio Companion, installed for a new user and run by Debian's GNU Radio."""

import json
import os
import shutil
import stat
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import support
from phasebank.blocks import Channelizer, Extractor
from phasebank.flowgraphs.gnuradio.install import EXAMPLE, install
from support.graphs import until
from support.peers import require

SYSTEM_PYTHON = "/usr/bin/python3"
PATIENCE = 200  # The first worker may have to compile its kernels.


class User:
    def __init__(self, home, scratch):
        self.home, self.scratch, self.folder = home, scratch, home / "it's ${my} blöcks"
        install(self.folder)
        self.environment = os.environ | {
            "HOME": str(home),
            "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache")),
            "GRC_HIER_PATH": str(self.folder),
            "TMPDIR": str(scratch),
            "PYTHONPATH": "/usr/lib/python3/dist-packages",  # Its numpy must not reach the worker.
        }

    def run(self, *words):
        subprocess.run(words, cwd=self.home, env=self.environment, check=True, timeout=PATIENCE)

    @contextmanager
    def scenario(self, name):
        script = Path(support.__file__).with_name("companion_peer.py")
        with subprocess.Popen(
            [SYSTEM_PYTHON, "-P", script, self.folder, name],
            cwd=self.home,
            env=self.environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        ) as process:
            try:
                yield process, json.loads(next(s for s in process.stdout if s[:1] == b"=")[1:])
            finally:
                process.kill()

    def sockets(self):
        return list(self.scratch.glob("phasebank-*"))


@pytest.fixture(scope="module")
def user(tmp_path_factory):
    require(shutil.which("grcc"), "Debian's gnuradio")
    with tempfile.TemporaryDirectory() as scratch:  # Short enough for a socket's path.
        yield User(tmp_path_factory.mktemp("home"), Path(scratch))


def ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


def test_the_compiled_example_gives_the_array_result_to_its_last_sample(user):
    user.run("grcc", user.folder / EXAMPLE, "-o", user.home)
    user.run(SYSTEM_PYTHON, "phasebank_example.py")
    got = {path.stem: np.fromfile(path, np.complex64) for path in user.home.glob("*.cf32")}
    band = got.pop("band")
    rows = Channelizer(4)(band)
    extractor = Extractor([(434.02e6, 20e3), (433.86e6, 8e3, 16e3)], rate=400e3, center=433.92e6)
    most, tail = extractor(band), extractor.flush()
    wide, narrow = (np.concatenate([most[key], tail[key]]) for key in (0, 1))
    assert (len(band), len(wide), len(narrow)) == (400_000, 25_000, 16_000)
    expected = {"channel_0": rows[0], "channel_1": rows[1], "wide": wide, "narrow": narrow}
    for name, samples in expected.items():
        np.testing.assert_allclose(got[name], samples, atol=1e-5, err_msg=name)
    assert user.sockets() == []


def test_a_lock_loses_nothing_and_a_second_run_starts_afresh(user):
    band = np.random.default_rng(1).standard_normal(100_003).astype(np.float32)
    np.save(user.home / "band.npy", band)
    with user.scenario("locked_and_rerun") as (_, tags):
        assert tags == {"rx_rate": 125e3, "rx_freq": 100.375e6}
    parts = []
    for samples in (np.load(user.home / "fed.npy"), band):
        bank = Channelizer(8)
        parts += [bank(samples)[3], bank.flush()[3]]
    expected = np.concatenate(parts)
    np.testing.assert_allclose(np.load(user.home / "channel.npy"), expected, atol=1e-5)


def test_the_sockets_are_private_and_a_killed_flowgraph_leaves_nothing(user):
    with user.scenario("running") as (process, (worker,)):
        (folder,) = user.sockets()
        assert stat.S_IMODE(folder.stat().st_mode) == 0o700
        assert sorted(path.name for path in folder.iterdir() if path.is_socket()) == ["in", "out"]
        process.kill()
        until(lambda: ended(worker))
    assert user.sockets() == []


def test_a_stopped_flowgraph_ends_its_worker_while_the_program_goes_on(user):
    with user.scenario("stopped") as (process, (worker,)):
        until(lambda: ended(worker))
        assert process.poll() is None


def test_a_head_on_one_port_ends_an_endless_flowgraph(user):
    with user.scenario("ended_downstream") as (_, result):
        assert result == [1000, [12.5e3, 100e3], []]


def test_a_worker_that_is_ended_from_outside_ends_the_flowgraph_and_says_so(user, capfd):
    with user.scenario("worker_terminated") as (_, error):
        assert f"phasebank: the channelizer failed: {error}" in capfd.readouterr().err
        assert user.sockets() == []


def test_a_refusal_has_the_librarys_message(user):
    with pytest.raises(ValueError, match="5 MHz") as refusal:
        Extractor([(5e6, 10e3)], rate=1e6, center=0)
    with user.scenario("refused") as (_, result):
        assert result == [str(refusal.value), []]


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("GRC_HIER_PATH", "GR_STATE_PATH", "XDG_STATE_HOME"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path


@pytest.mark.parametrize(
    ("variable", "value", "state"),
    [
        ("HOME", "", ".local/state/gnuradio"),
        ("XDG_STATE_HOME", "state", "state/gnuradio"),
        ("GR_STATE_PATH", "mine", "mine"),
    ],
)
def test_a_newer_companions_folder_gets_them_too(cli, home, monkeypatch, variable, value, state):
    monkeypatch.setenv(variable, str(home / value))
    assert cli("gnuradio", "install").status == 0
    assert not (home / state).exists()  # Making it would hide the user's blocks in the older one.
    (home / state).mkdir(parents=True)
    assert str(home / state / EXAMPLE) in cli("gnuradio", "install").out
    assert {path.parent for path in home.rglob("*.yml")} == {home / state, home / ".grc_gnuradio"}
    assert cli("gnuradio", "uninstall").status == 0
    assert not list(home.rglob("*.yml"))


def test_installing_and_uninstalling_keep_the_users_files(cli, home):
    folder = home / ".grc_gnuradio"
    assert str(folder / EXAMPLE) in cli("gnuradio", "install").out
    assert len(list(folder.glob("phasebank_*.block.yml"))) == 2
    mine = [folder / "mine.block.yml", folder / EXAMPLE]
    for path in mine:
        path.write_text("mine")
    assert [cli("gnuradio", verb).status for verb in ("install", "uninstall")] == [0, 0]
    assert {path: path.read_text() for path in folder.iterdir()} == dict.fromkeys(mine, "mine")
    assert "not installed" in cli("gnuradio", "uninstall").err


@pytest.mark.parametrize(
    ("protocol", "reason"), [(0, "run `phasebank gnuradio install`"), (1, "at least one channel")]
)
def test_a_worker_refuses_blocks_of_another_release_and_an_empty_list(protocol, reason):
    request = {"protocol": protocol, "pid": os.getpid(), "block": "extractor"}
    request |= {"stream": {"rate": 1e6}, "arguments": {"channels": []}}
    words = [sys.executable, "-m", "phasebank.flowgraphs.gnuradio.worker"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(words, text=True, **pipes) as worker:
        print(json.dumps(request), file=worker.stdin, flush=True)
        assert reason in json.loads(worker.stdout.read())["error"]


def test_a_folder_of_ones_own_must_be_made_known(cli, home):
    assert "GRC_BLOCKS_PATH" in cli("gnuradio", "install", "--folder", home / "mine").out
    assert (home / "mine" / EXAMPLE).exists()
