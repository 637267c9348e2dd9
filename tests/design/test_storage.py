import json
import subprocess
import sys

import numpy as np
import pytest

from phasebank.design.allpass import Allpass
from phasebank.design.atomic import replacing
from phasebank.design.bank.coerce import as_bank, as_mpath
from phasebank.design.filterbank import Bank
from phasebank.design.fir import FirBank
from phasebank.design.mpath import MPath
from phasebank.design.pair import AllpassPair
from phasebank.design.storage import load_design, save_design, to_dict
from phasebank.design.toolbox.weighted import Comb, WeightedPair

PATHS = [[[1, 0.1], [1, 0]], [[1, 1 / 3, 0.2]], []]
PAIR = AllpassPair(Allpass([(1, 0.5)]), Allpass([(1, 1.5, 0.7)], -1))
BANK = Bank(MPath(PATHS, 0.7), PAIR)


@pytest.mark.parametrize(
    "design",
    [Allpass([(1, 0.1 + 0.2j)], 1j), Allpass(), PAIR, MPath(PATHS), Bank(MPath(PATHS)), BANK],
)
def test_a_design_comes_back_exactly(design, tmp_path):
    save_design(design, tmp_path / "design.json")
    assert load_design(tmp_path / "design.json") == design


def test_the_format_is_the_documented_one():
    expected = {"format": "phasebank-design", "version": 1, "kind": "mpath", "passband": 0.8}
    assert to_dict(MPath(PATHS)) == expected | {"paths": PATHS}


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"version": 2}, "upgrade"),
        ({"format": "other"}, "not a saved design"),
        ({"kind": "wavelet"}, "unknown kind"),
        ({"kind": []}, "damaged"),
        ({"prototype": 3}, "MPath"),
        ({"lowpass": "yes"}, "AllpassPair"),
        ({"lowpass": {"kind": "pair"}}, "damaged"),
        ({"prototype": {"kind": "mpath", "paths": [[[1, 2]], []]}}, "unstable"),
        ({"prototype": {"kind": "mpath", "paths": 7}}, "damaged"),
    ],
)
def test_a_bad_document_is_refused(change, complaint, tmp_path):
    (tmp_path / "d.json").write_text(json.dumps(to_dict(BANK) | change))
    with pytest.raises(ValueError, match=rf"d\.json: .*{complaint}"):
        load_design(tmp_path / "d.json")


@pytest.mark.parametrize("content", [None, b"", b"\xff\x00\x81", b"[" * 100_000, b'"text"', b"3"])
@pytest.mark.parametrize("read", [load_design, as_bank])
def test_what_is_not_a_design_is_refused(content, read, tmp_path):
    if content is not None:
        (tmp_path / "d.json").write_bytes(content)
    with pytest.raises(ValueError, match=r"d\.json"):
        read(tmp_path / "d.json")


def test_every_form_of_ready_coefficients(tmp_path):
    design = MPath(PATHS)
    save_design(design, tmp_path / "saved.json")
    (tmp_path / "bare.json").write_text(json.dumps(PATHS))
    files = [tmp_path / "saved.json", str(tmp_path / "bare.json")]
    for form in [design, Bank(design), PATHS, {"paths": PATHS}, to_dict(design), *files]:
        assert as_mpath(form, 3) == design
        assert as_bank(form) == Bank(design)
    assert as_mpath(np.full((4, 2, 2), [1, 0.5])).multipliers == 8


@pytest.mark.parametrize(
    ("design", "complaint"),
    [
        (PATHS[:2], "2 paths"),
        (BANK, "low-pass"),
        (PAIR, "not AllpassPair"),
        ([0.1, 0.5], "sections"),
        ({"paths": 3}, "must be a list of paths"),
        (FirBank([1, 1, 1], 3), "all-pass paths are needed"),
    ],
)
def test_a_design_that_does_not_fit_is_refused(design, complaint):
    with pytest.raises(ValueError, match=complaint):
        as_mpath(design, 3)


@pytest.mark.parametrize("design", [Comb(PAIR, 3), WeightedPair(PAIR, 1.0, 0.5)])
def test_a_new_process_finds_the_toolbox_kinds(design, tmp_path):
    save_design(design, tmp_path / "d.json")
    script = "from phasebank.design import load_design; print(load_design('d.json'))"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert loaded.strip() == repr(design)


def test_a_recording_is_too_large_to_be_a_design(tmp_path):
    with (tmp_path / "band.cu8").open("wb") as file:
        file.truncate(65 << 20)
    with pytest.raises(ValueError, match="over 64 MiB"):
        load_design(tmp_path / "band.cu8")


def test_a_read_only_file_is_not_replaced(tmp_path, monkeypatch):
    save_design(PAIR, path := tmp_path / "d.json")
    monkeypatch.setattr("os.access", lambda *_: False)  # No mode stops root.
    with pytest.raises(PermissionError, match=r"d\.json"):
        save_design(BANK, path)
    assert load_design(path) == PAIR and list(tmp_path.iterdir()) == [path]


def test_a_writer_that_fails_keeps_its_message_and_leaves_no_file(tmp_path):
    with pytest.raises(OSError, match=r"^encoder error$"), replacing(tmp_path / "a.png"):
        raise OSError("encoder error")
    assert not list(tmp_path.iterdir())
