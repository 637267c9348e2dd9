"""The package as Python, a type checker and Jupyter find it."""

import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from importlib.metadata import version
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import phasebank as pb

ROOT = Path(__file__).parents[2]
PACKAGES = ["blocks", "design", "flowgraphs", "kernels"]


def python(code, folder):
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_the_version_is_the_installed_one():
    assert pb.__version__ == version("phasebank")


@pytest.mark.parametrize("in_checkout", [False, True])
def test_the_import_loads_nothing_heavy_and_finds_every_part(tmp_path, in_checkout):
    code = """import sys, phasebank as pb
print([m for m in sys.modules if m in ("numpy", "numba") or m.startswith("phasebank.")])
import phasebank.kernels
pb.blocks.Stream, pb.design.__all__, pb.flowgraphs.__all__"""
    assert python(code, ROOT if in_checkout else tmp_path) == "[]"


def test_a_checkout_without_symbolic_links_works(tmp_path):
    ignore = shutil.ignore_patterns(*PACKAGES, "__pycache__")
    shutil.copytree(ROOT / "phasebank", tmp_path / "phasebank", ignore=ignore)
    for name in PACKAGES:
        (tmp_path / "phasebank" / name).write_text(f"../{name}")
        (tmp_path / name).symlink_to(ROOT / name)
    found = python("import phasebank as pb; pb.blocks.Stream; print(pb.blocks.__file__)", tmp_path)
    assert Path(found) == tmp_path / "blocks" / "__init__.py"


def test_the_example_notebook_runs(tmp_path, monkeypatch):
    for name in ("TMPDIR", "IPYTHONDIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(name, os.fspath(tmp_path))
    notebook = nbformat.read(ROOT / "flowgraphs/examples/tour.ipynb", 4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in cells for output in cell.outputs]
    shown = [output.get("data", {}) for output in outputs]
    assert sum("image/png" in each for each in shown) == 2
    assert any("40 channels" in each.get("text/html", "") for each in shown)
    assert not any("Warning" in output.get("text", "") for output in outputs)


def test_no_class_name_is_defined_twice():
    files = [*(ROOT / "phasebank").glob("*.py")]
    files += (file for package in PACKAGES for file in (ROOT / package).rglob("*.py"))
    texts = (file.read_text("utf-8") for file in files)
    counts = Counter(name for text in texts for name in re.findall(r"(?m)^class (\w+)", text))
    assert counts["Block"] == 1
    assert [name for name, count in counts.items() if count > 1] == []
