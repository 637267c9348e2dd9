"""Parts that `cat` has joined, and parts in files of their own."""

import numpy as np
import pytest

from phasebank.blocks import Chunk, FileSource, Stream
from phasebank.design.errors import RequestError
from support.recordings import (
    NOON,
    RAMP,
    RAMP_S16,
    auxi,
    fmt,
    kiwi,
    npy,
    piped,
    record,
    riff_chunk,
    runs_of,
    samples_of,
    saved,
    sigmf,
    tar,
    wav,
)

pytestmark = pytest.mark.filterwarnings("error")
IQ = RAMP.view(complex)
DATA = riff_chunk(b"data", RAMP_S16)
LIST = riff_chunk(b"LIST", b"odd")


def part(second, center=1000, following=b""):
    """Six seconds long."""
    header = auxi(center, (2023, 11, 3, 15, 12, 0, second, 0))
    return wav(fmt(rate=10), header[:76] + following.ljust(96, b"\0"), DATA)


@pytest.mark.parametrize("pipe", [False, True])
def test_wavs_joined_by_cat(tmp_path, pipe):
    padded = wav() + bytes(100)
    padded = padded[:4] + (len(padded) - 8).to_bytes(4, "little") + padded[8:]
    content = wav() + wav(fmt(), DATA, LIST) + padded + wav(fmt(), DATA, LIST)[:-1] + wav()
    path = piped(tmp_path, content) if pipe else saved(tmp_path / "x.wav", content)
    np.testing.assert_array_equal(samples_of(path, chunk=50), np.tile(IQ, 5))


def test_each_part_keeps_its_centre_and_time(tmp_path):
    path = saved(tmp_path / "x.wav", part(0) + part(7) + part(13, 2000) + part(40, 2000))
    assert runs_of(path) == [(0, 120, 0, 1000), (120, 60, 0, 2000), (400, 60, 0, 2000)]


def test_our_own_parts_keep_short_gaps(tmp_path):
    stream, content = Stream(1000, 1e6, start_ns=NOON), b""
    for index in (0, 60, 125):
        record(tmp_path / "part.wav", [Chunk(IQ.astype("c8"), index, stream)], force=True)
        content += (tmp_path / "part.wav").read_bytes()
    assert runs_of(saved(tmp_path / "x.wav", content)) == [(0, 120, 0, 1e6), (125, 60, 0, 1e6)]


def test_losses_in_each_part(tmp_path):
    path = saved(tmp_path / "x.wav", 2 * kiwi([*range(15), *range(17, 22)]))
    assert [run[:3] for run in runs_of(path)] == [(0, 900, 0), (1020, 1200, 120), (2340, 300, 120)]


@pytest.mark.parametrize("pipe", [False, True])
def test_parts_that_differ_are_refused(tmp_path, pipe):
    content = wav() + wav(fmt(rate=8000), DATA)
    with pytest.raises(RequestError, match="differs from the first"):
        samples_of(piped(tmp_path, content) if pipe else saved(tmp_path / "x.wav", content))


@pytest.mark.parametrize(
    ("content", "said", "length"),
    [(2 * npy(IQ), "data after", 60), (part(0) + part(30), "across a gap in time", 120)],
    ids=["npy", "wav"],
)
def test_what_a_pipe_leaves_out_is_told_of(tmp_path, content, said, length):
    with pytest.warns(UserWarning, match=said):
        assert len(samples_of(piped(tmp_path, content), rate=10)) == length


def test_a_retune_in_a_pipe_is_refused(tmp_path):
    with pytest.raises(RequestError, match="differ in centre"):
        samples_of(piped(tmp_path, part(0) + part(6, 2000)), center=5)


@pytest.mark.parametrize(
    "names",
    [
        ("x_000.cs16", "x_001.cs16", "x_002.cs16"),
        ("x_9_5M.cs16", "x_10_5M.cs16", "x_11_5M.cs16"),
        ("x.cs16.001", "x.cs16.002", "x.cs16.003"),
        ("x.cs16", "x-1.cs16", "x-2.cs16"),
    ],
)
def test_numbered_raw_files_may_be_cut_anywhere(tmp_path, names):
    pieces = RAMP_S16[:41], RAMP_S16[41:150], RAMP_S16[150:]
    paths = [saved(tmp_path / name, piece) for name, piece in zip(names, pieces, strict=True)]
    options = {"rate": 1, "center": 0, "parts": True, "chunk": 7}
    np.testing.assert_array_equal(samples_of(paths[0], **options), IQ)
    assert FileSource(paths[0], **options).paths == set(paths)


def test_a_next_part_is_told_of_and_a_missing_one_refused(tmp_path):
    first = saved(tmp_path / "mw_001.wav", part(0))
    saved(tmp_path / "mw_002.wav", part(30))
    assert FileSource(first).length == 60
    saved(tmp_path / "mw_002.wav", part(6))
    with pytest.warns(UserWarning, match=r"mw_002\.wav.*parts=True"):
        assert FileSource(first).length == 60
    assert runs_of(first, parts=True) == [(0, 120, 0, 1000)]
    saved(tmp_path / "mw_004.wav", part(18))
    with pytest.raises(RequestError, match="part 3 is missing"):
        FileSource(first, parts=True)


def test_separate_captures_are_not_taken_for_parts(tmp_path):
    paths = [saved(tmp_path / f"g00{n}_433.92M_250k.cs16", RAMP_S16) for n in (0, 1)]
    assert FileSource(paths[0]).length == 60


def test_parts_that_name_the_next(tmp_path):
    first = saved(tmp_path / "a.wav", part(0, following=rb"C:\sdr\b.wav"))
    saved(tmp_path / "b.wav", part(6, following=b"a.wav"))
    with pytest.warns(UserWarning, match="parts=True"):
        FileSource(first)
    assert runs_of(first, parts=True) == [(0, 120, 0, 1000)]


def test_a_lone_part_is_read_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="no later part was found"):
        assert FileSource(saved(tmp_path / "x_001.wav", part(0)), parts=True).length == 60


def test_a_set_neither_has_parts_nor_is_one(tmp_path):
    sigmf(tmp_path / "a"), sigmf(tmp_path / "b")
    both = {file.name: file for file in tmp_path.iterdir()}
    with pytest.raises(RequestError, match="not for a pipe or a set"):
        FileSource(tar(tmp_path / "x_2.tar", both), parts=True)
    first = tar(tmp_path / "x_1.tar", {"x.wav": saved(tmp_path / "x.wav", wav())})
    with pytest.raises(RequestError, match=r"x_2\.tar: a part must be a file with one recording"):
        FileSource(first, parts=True)
