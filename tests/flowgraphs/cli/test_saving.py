"""Designs, keys and pictures are saved whole or not at all."""

import os
import resource
import stat
from contextlib import contextmanager
from pathlib import Path

import pytest

from phasebank.design import design_bank, load_design, save_design
from support.signals import noise

BAND = "band_100M_1000k.cf32"


@contextmanager
def full_disk():
    """No file can grow past 100 bytes."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def contents():
    return {path: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize(
    "command",
    [
        "design bank --channels 8 -o x.json",
        "design bank --channels 8 --plot x.svg",
        "design quantize bank.json --bits 12 --export x.h",
        f"view {BAND} -o x.png",
    ],
)
def test_a_full_disk_leaves_the_old_file(cli, command):
    noise(5000).astype("c8").tofile(BAND)
    save_design(design_bank(8), "bank.json")
    assert cli(*command.split()).status == 0
    before = contents()
    with full_disk():
        done = cli(*command.split(), "--force")
    assert (done.status, contents()) == (1, before)
    assert command.split()[-1] in done.err


def test_keys_come_as_a_pair_or_not_at_all(cli):
    with full_disk():
        status = cli("keys", "mast").status
    assert (status, contents()) == (1, {})
    assert cli("keys", "mast").status == 0


def test_links_permissions_and_pipes_stay(tmp_path):
    design, file, link = design_bank(8), tmp_path / "file", tmp_path / "link"
    file.touch(0o640)
    link.symlink_to(file)
    save_design(design, link)
    assert (link.is_symlink(), stat.S_IMODE(file.stat().st_mode)) == (True, 0o640)
    assert load_design(file) == design

    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        save_design(design, pipe)
        assert (pipe.is_fifo(), reader.read()) == (True, file.read_bytes())
