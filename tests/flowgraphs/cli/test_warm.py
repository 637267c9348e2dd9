"""`phasebank warm`, in a new process, since this one has loaded its kernels."""

import os
import re
import subprocess
import sys

from phasebank.blocks.io import system
from support.docs import ROOT

MAIN = "from phasebank.flowgraphs.cli.app import main; main()"
WATCH = """
from phasebank.kernels.cache import KernelCache
load = KernelCache.load_overload
KernelCache.load_overload = lambda cache, *more: print(cache._name) or load(cache, *more)
"""


def warm(before="", **environment):
    words = [sys.executable, "-c", before + MAIN, "warm"]
    return subprocess.run(words, env=os.environ | environment, capture_output=True, text=True)


def test_it_reaches_every_kernel():
    kernels = {
        f"{file.stem}.{name}"
        for folder in ("kernels", "blocks")
        for file in (ROOT / folder).rglob("*.py")
        for name in re.findall(r"@(?:monomorphic_)?kernel\ndef (\w+)", file.read_text("utf-8"))
    }
    done = warm(WATCH)
    *reached, said = done.stdout.splitlines()
    assert (done.returncode, said) == (0, "Every kernel is compiled.")
    assert kernels - set(reached) == (set() if system.FAST else {"scatter_kernel.write_rows"})
    assert len(kernels) > 30 and "Warning" not in done.stderr


def test_it_fails_at_once_where_it_cannot_save(tmp_path):
    (tmp_path / "file").touch()
    done = warm(NUMBA_CACHE_DIR=str(tmp_path / "file"))
    assert done.returncode == 1 and done.stderr.count("compiling") == 1
    assert f"cannot be saved in {tmp_path / 'file'}" in done.stderr
