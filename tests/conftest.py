import gc
import os
import signal
from dataclasses import dataclass

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers

pytest.register_assert_rewrite("support")

from support.commands import complaints  # noqa: E402
from support.radio import isolate  # noqa: E402

isolate()

# Under nohup or in a shell's background these are ignored, and child processes would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
if hasattr(signal, "SIGHUP"):
    signal.signal(signal.SIGHUP, signal.SIG_DFL)

# Hypothesis also draws the constants of whatever modules are loaded, which undoes the seed.
providers._get_local_constants = providers.Constants
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40)
settings.load_profile("seeded")

# At the default of 700, walking numba's and pytest's objects takes a tenth of the time.
gc.set_threshold(20_000)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, since a third of the time is spent waiting for live streams."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores + 1


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs `phasebank WORDS...` in this process, in the test's own folder."""
    from phasebank.flowgraphs.cli.app import run

    monkeypatch.chdir(tmp_path)

    def call(*words):
        status = run([str(word) for word in words])
        out, err = capsys.readouterr()
        return Outcome(status, out, complaints(err))

    return call
