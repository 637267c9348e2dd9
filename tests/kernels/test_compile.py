"""The cache of compiled kernels, tried on a small package of kernels in new processes."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from phasebank import kernels
from support.peers import require

STEP = "from phasebank.kernels.compile import routine\n@routine\ndef step():\n    return {}\n"
MAIN = """
from phasebank.kernels.compile import kernel
from ..parts.step import step
@kernel
def answer():
    return 10 * step()
@kernel
def first(array):
    return array[0]
"""
RUN = """
import logging, sys
logging.basicConfig(level=logging.INFO, stream=sys.stdout, format="%(message).9s")
{}
from tiny.top.main import answer
print(answer())
"""


@pytest.fixture
def run(tmp_path):
    for folder in ("top", "parts"):
        (tmp_path / "tiny" / folder).mkdir(parents=True)
    (tmp_path / "tiny/top/main.py").write_text(MAIN)
    (tmp_path / "tiny/parts/step.py").write_text(STEP.format(1))

    def call(before="", folder="cache", within=()):
        env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / folder) if folder else ""}
        command = [*within, sys.executable, "-B", "-c", RUN.format(before)]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).split()

    return call


def test_code_is_kept_until_an_imported_kernel_changes_or_it_is_damaged(run, tmp_path):
    assert run() == ["compiling", "10"]
    assert run() == ["10"]
    (tmp_path / "tiny/parts/step.py").write_text(STEP.format(2))
    assert run() == ["compiling", "20"]
    for file in (tmp_path / "cache").rglob("*.nb?"):
        file.write_bytes(b"rubbish")
    assert run() == ["compiling", "20"]
    assert run() == ["20"]


def test_kernels_run_where_nothing_is_writable(run, tmp_path):
    (tmp_path / "cache").touch()  # Permissions do not bind root, but a file in the way does.
    assert run() == run() == ["compiling", "the", "kerne", "10"]


@pytest.mark.parametrize("folder", ["cache", None])
def test_code_is_read_from_a_read_only_file_system(run, tmp_path, folder):
    require(shutil.which("unshare"), "unshare")
    assert run(folder=folder) == ["compiling", "10"]
    mount = 'mount --bind -o ro "$PWD" "$PWD" && cd "$PWD" && ! touch x 2>&- && exec "$@"'
    read_only = ["unshare", "--map-root-user", "--mount", "sh", "-c", mount, "sh"]
    assert run(folder=folder, within=read_only) == ["10"]


def test_the_users_folder_serves_where_the_package_is_not_writable(run, tmp_path, monkeypatch):
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    (tmp_path / "tiny/top/__pycache__").touch()
    assert [run(folder=None), run(folder=None)] == [["compiling", "10"], ["10"]]


def test_a_run_killed_while_it_saves_leaves_no_old_code_in_use(run, tmp_path):
    run()
    (tmp_path / "tiny/parts/step.py").write_text(STEP.format(2))
    run("import os; move = os.replace; os.replace = lambda *names: (move(*names), os._exit(0))")
    assert run() == ["compiling", "20"]


def test_one_changed_bit_is_noticed(run, tmp_path):
    run()
    (file,) = (tmp_path / "cache").rglob("*.nbc")
    content = bytearray(file.read_bytes())
    content[content.rindex(b"answer")] ^= 0x20
    file.write_bytes(content)
    assert run() == ["compiling", "10"]


def test_each_signature_keeps_its_own_code(run):
    calls = (
        "import numpy as np; from tiny.top.main import first; print(first(np.array([-1]).view({})))"
    )
    signed, unsigned = calls.format("'i1'"), calls.format("'u1'")
    run()
    assert [run(signed), run(unsigned)] == [["compiling", "-1", "10"], ["compiling", "255", "10"]]
    assert [run(signed), run(unsigned)] == [["-1", "10"], ["255", "10"]]


def test_each_simd_width_keeps_its_own_code(run, monkeypatch, capfd):
    for lanes, printed in (("8", ["compiling", "10"]), ("16", ["compiling", "10"]), ("8", ["10"])):
        monkeypatch.setenv("PHASEBANK_LANES", lanes)
        assert run() == printed
    monkeypatch.setenv("PHASEBANK_LANES", "12")
    with pytest.raises(subprocess.CalledProcessError):
        run()
    assert "PHASEBANK_LANES must be 8 or 16" in capfd.readouterr().err


def test_disabling_the_compiler_is_refused_by_name(run, monkeypatch, capfd):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    with pytest.raises(subprocess.CalledProcessError):
        run()
    assert "unset NUMBA_DISABLE_JIT" in capfd.readouterr().err


def test_kernels_import_each_other_only_in_the_form_that_the_cache_follows():
    for file in Path(kernels.__file__).parent.rglob("*.py"):
        source = file.read_text(encoding="utf-8")
        compiles = "compile import" in source or "codelet import" in source
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert "phasebank" not in ast.unparse(node), file
            if isinstance(node, ast.ImportFrom) and node.level:
                module = file.parents[node.level - 1].joinpath(*(node.module or "?").split("."))
                assert module.with_suffix(".py").is_file(), file
                assert node.col_offset == 0 or not compiles, file
