from pathlib import Path

import pytest

from support.segments import BROKEN, CENTER, UNBROKEN, assert_same, record


def test_the_command_splits_a_batch_with_jobs_as_without(cli):
    names = [
        record(Path(f"{name}.sigmf-meta"), runs)
        for name, runs in (("a", BROKEN), ("b.1", UNBROKEN))
    ]
    assert cli("split", *names, "--channels", 2, "-o", "serial").status == 0
    outcome = cli("split", *names, "--channels", 2, "--jobs", 2, "-o", "parallel")
    assert (outcome.status, "lost 9,999 input samples" in outcome.err) == (0, True)
    for name in ("a", "b.1"):
        assert_same(Path("parallel", name), Path("serial", name))
    assert cli("split", *names, "--channels", 2, "--jobs", 2, "-o", "parallel").status == 2


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("a.sigmf-meta --jobs 0 -o out", "from 1"),
        ("a.sigmf-meta --jobs 2 -o -", "files to files"),
        ("a.sigmf-meta --scheduler 127.0.0.1 -o out", "not an address"),
        ("- --jobs 2 -o out", "files to files"),
        ("a.sigmf-meta --jobs 2 --afc -o out", "Afc has unbounded"),
        ("a.sigmf-meta --jobs 2 --demod am --mix sum -o out", "--mix"),
        ("a.sigmf-meta a.sigmf-data -o out", "share an output"),
    ],
)
def test_the_command_refuses_what_cannot_be_cut(cli, words, reason):
    record(Path("a.sigmf-meta"), [(0, 100, CENTER, 0)])
    outcome = cli("split", "--channels", 2, *words.split())
    assert (outcome.status, reason in outcome.err, Path("out").exists()) == (2, True, False)


def test_extract_with_notches_gives_the_serial_files(cli):
    band = record(Path("band.sigmf-meta"), [(0, 1_000_000, CENTER, 0)])
    words = "extract", band, "--channel", "100.06M:50k", "--notch", "100.07M:2k", "--remove-dc"
    assert cli(*words, "-o", "serial").status == 0
    assert cli(*words, "--jobs", 3, "-o", "parallel").status == 0
    assert_same(Path("parallel"), Path("serial"))
