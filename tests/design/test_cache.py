import shutil
import subprocess
import sys
from pathlib import Path

import platformdirs
import pytest

from phasebank.design import cache
from phasebank.design.mpath import MPath


@pytest.fixture
def design(tmp_path, monkeypatch):
    """Asks the cache as a new process would, and counts how often the designer runs."""
    monkeypatch.setenv("PHASEBANK_CACHE_DIR", str(tmp_path))

    def designer(a):
        ask.runs += 1
        return MPath([[(1, a)], []])

    def ask(a=0.25):
        cache._remembered.cache_clear()
        assert cache.cached(designer, a) == MPath([[(1, a)], []])
        return ask.runs

    ask.runs = 0
    return ask


def test_a_design_is_made_once(design):
    assert [design(), design(), design(0.5), design()] == [1, 1, 2, 2]


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda b: b[:-9], lambda b: b.replace(b"0.25", b"0.26"), lambda _: b"\xff\n"],
)
def test_damage_is_repaired(design, damage):
    design()
    (file,) = cache.directory().iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [design(), design()] == [2, 2]


def test_an_unwritable_cache_does_no_harm(design):
    cache.directory().write_text("a file where the folder should be")
    assert [design(), design()] == [1, 2]


def test_a_change_to_any_designer_is_not_served_old_designs(design, tmp_path, monkeypatch):
    source = shutil.copytree(Path(cache.__file__).parent, tmp_path / "source")
    monkeypatch.setattr(cache, "__file__", str(source / "cache.py"))
    monkeypatch.setattr(cache, "_source_digest", cache._source_digest.__wrapped__)
    runs, files = design(), sorted(source.rglob("*.py"))
    assert source / "bank/nonlinear.py" in files
    for file in files:
        file.write_bytes(file.read_bytes() + b"# changed\n")
        runs += file.parent.name != "plot"
        assert design() == runs, file


def test_the_cache_is_bounded(design, monkeypatch):
    monkeypatch.setattr(cache, "MAX_FILES", 3)
    for step in range(6):
        design(step / 10)
    assert len(list(cache.directory().iterdir())) == 3


def test_a_second_process_gets_the_same_bank_and_neither_loads_scipy(tmp_path, monkeypatch):
    monkeypatch.setenv("PHASEBANK_CACHE_DIR", str(tmp_path))
    script = (
        "import sys; from phasebank.design import design_bank; b = design_bank(6);"
        "print(b.prototype.paths, b.attenuation, b.delay); assert 'scipy' not in sys.modules"
    )
    cold, warm = (subprocess.check_output([sys.executable, "-c", script]) for _ in range(2))
    assert cold == warm


def test_by_default_it_lies_in_the_users_cache(monkeypatch):
    monkeypatch.delenv("PHASEBANK_CACHE_DIR", raising=False)
    assert cache.directory() == platformdirs.user_cache_path("phasebank") / "designs"
