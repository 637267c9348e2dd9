import json
import os

import numpy as np
import pytest

from phasebank.blocks import FileSource
from phasebank.design.errors import RequestError
from support.recordings import (
    NOON,
    RAMP,
    RAMP_S16,
    core,
    played,
    record,
    samples_of,
    saved,
    sigmf,
    stream_of,
    tar,
)

IQ = RAMP.view(complex)
NUMBERS = [
    "i8",
    "u8",
    *(f"{t}_{e}e" for t in ("f32", "f64", "i32", "i16", "u32", "u16") for e in "lb"),
]


@pytest.mark.parametrize("parts", "cr")
@pytest.mark.parametrize("number", NUMBERS)
def test_every_datatype(tmp_path, parts, number):
    kind, bits = number[0], int(number[1:3].rstrip("_"))
    half = 2.0 ** (bits - 1)
    stored = {"f": RAMP, "i": RAMP * half, "u": (RAMP + 1) * half}[kind]
    data = stored.astype(f"{'>' if 'be' in number else '<'}{kind}{bits // 8}").tobytes()
    got = samples_of(sigmf(tmp_path / "x", data, datatype=parts + number))
    np.testing.assert_array_equal(got, IQ if parts == "c" else RAMP)


@pytest.mark.parametrize("name", ["x", "x.sigmf-meta", "x.sigmf-data", "a.sigmf", "a", "b.tar"])
def test_by_either_file_the_stem_or_an_archive(tmp_path, name):
    meta = sigmf(tmp_path / "x")
    data = meta.with_suffix(".sigmf-data")
    tar(tmp_path / "a.sigmf", {"n/n.sigmf-data": data, "n/n.sigmf-meta": meta})
    tar(tmp_path / "b.tar", {"top.sigmf-meta": meta, "top.sigmf-data": data})
    np.testing.assert_array_equal(samples_of(tmp_path / name), IQ)
    assert stream_of(tmp_path / name).center == 1e8


def test_several_channels(tmp_path):
    got = samples_of(sigmf(tmp_path / "x", num_channels=3), chunk=20)
    np.testing.assert_array_equal(got, IQ.reshape(-1, 3).T)


@pytest.mark.parametrize("streams", [[{"name": "a"}, {"name": "b"}], [["a", ""], ["b", ""]]])
def test_another_programs_collection(tmp_path, streams):
    sigmf(tmp_path / "a")
    sigmf(tmp_path / "b", captures=[core(frequency=1.01e8)])
    text = json.dumps({"collection": core(streams=streams)})
    collection = saved(tmp_path / "both.sigmf-collection", text.encode())
    archive = tar(tmp_path / "both.sigmf", {file.name: file for file in tmp_path.iterdir()})
    members = {f"any/where/{file.name}": file for file in tmp_path.glob("?.sigmf-*")}
    deep = tar(tmp_path / "deep.sigmf", {collection.name: collection, **members})
    for path in (collection, tmp_path, archive, deep):
        (chunk,) = played(path)
        assert chunk.stream.frequencies.tolist() == [1e8, 1.01e8]
        np.testing.assert_array_equal(chunk.samples, [IQ, IQ])


def test_a_dataset_with_headers_and_a_trailer(tmp_path):
    data = saved(tmp_path / "x.bin", b"abc" + RAMP_S16[:40] + b"defgh" + RAMP_S16[40:] + b"ij")
    captures = [core(sample_start=0, header_bytes=3), core(sample_start=10, header_bytes=5)]
    meta = sigmf(tmp_path / "x", None, captures, dataset="x.bin", trailing_bytes=2)
    for path in (meta, data):
        np.testing.assert_array_equal(samples_of(path, chunk=7), IQ)


@pytest.mark.parametrize("name", ["../outside", "ABSOLUTE", "link", "..\\outside", 7])
def test_a_dataset_stays_inside_the_folder(tmp_path, name):
    outside = saved(tmp_path / "outside", RAMP_S16)
    (folder := tmp_path / "folder").mkdir()
    (folder / "link").symlink_to(outside)
    meta = sigmf(folder / "x", None, dataset=str(outside) if name == "ABSOLUTE" else name)
    with pytest.raises(RequestError, match="inside its own folder"):
        FileSource(meta)


def test_retunes_and_gaps_reach_the_output(tmp_path):
    captures = [
        core(sample_start=0, frequency=1e8, datetime="2023-11-15T12:00:00Z"),
        core(sample_start=10, frequency=2e8),
        core(sample_start=20, frequency=2e8, global_index=25),
        core(sample_start=30, frequency=2e8, datetime="2023-11-15T13:00:01.000+01:00"),
        core(sample_start=40, frequency=2e8, datetime="2023-11-15T12:00:01.010Z"),
    ]
    record(tmp_path / "y", played(sigmf(tmp_path / "x", captures=captures)))
    for name in "xy":
        chunks = played(tmp_path / name)
        found = [(c.index, c.end, c.lost, c.stream.center, c.stream.start_ns) for c in chunks]
        assert found == [
            (0, 10, 0, 1e8, NOON),
            (10, 20, 0, 2e8, NOON),
            (25, 35, 5, 2e8, NOON),
            (1000, 1030, 0, 2e8, NOON),
        ]
    assert [c.stream.center for c in played(tmp_path / "x", center=5e8)][:2] == [5e8, 6e8]


@pytest.mark.parametrize("first", [0, 500])
def test_offset(tmp_path, first):
    captures = [core(sample_start=first), core(sample_start=first + 10, frequency=1)]
    chunks = played(sigmf(tmp_path / "x", captures=captures, offset=500))
    assert [(chunk.index, chunk.end) for chunk in chunks] == [(500, 510), (510, 560)]


def test_samples_before_the_first_capture_are_no_loss(tmp_path):
    first = core(sample_start=5, global_index=1005, datetime="2023-11-15T12:00:00Z")
    meta = sigmf(tmp_path / "x", captures=[first])
    assert [(c.index, c.end, c.lost) for c in played(meta)] == [(1000, 1005, 0), (1005, 1060, 0)]
    (chunk,) = played(meta, start_ns=7)
    assert chunk.stream.time_ns(1000) == 7


def test_a_counter_that_restarts_hides_no_later_loss(tmp_path):
    marks = (0, 1000), (10, 0), (20, 500)
    captures = [core(sample_start=start, global_index=index) for start, index in marks]
    with pytest.warns(UserWarning, match="goes back"):
        chunks = played(sigmf(tmp_path / "x", captures=captures))
    assert [(c.index, c.end, c.lost) for c in chunks] == [(1000, 1020, 0), (1510, 1550, 490)]


def test_a_part_is_exact_where_indices_count_from_1970(tmp_path):
    first = 34 * 10**15 + 3
    meta = sigmf(tmp_path / "x", captures=[core(global_index=first)], sample_rate=2e7)
    (chunk,) = played(meta, start=1e-7, duration=1e-6)
    assert (chunk.index, chunk.end) == (first + 2, first + 22)


@pytest.mark.parametrize("center", [None, 1e8])
def test_a_capture_without_a_frequency_keeps_the_last(tmp_path, center):
    captures = [core(frequency=1e8), core(sample_start=10, frequency=2e8), core(sample_start=20)]
    with pytest.warns(UserWarning, match="no core:frequency"):
        chunks = played(sigmf(tmp_path / "x", captures=captures), center=center)
    assert [(chunk.end, chunk.stream.center) for chunk in chunks] == [(10, 1e8), (60, 2e8)]


def test_a_leap_second(tmp_path):
    meta = sigmf(tmp_path / "x", captures=[core(datetime="2016-12-31T23:59:60.5Z")])
    assert stream_of(meta).start_ns == 1_483_228_800_500_000_000


def test_an_extension_that_is_not_optional_is_told_of(tmp_path):
    declared = [{"name": name, "version": "1.0.0", "optional": name == "a"} for name in "ab"]
    with pytest.warns(UserWarning, match="extension 'b'") as told:
        FileSource(sigmf(tmp_path / "x", extensions=declared))
    assert len(told) == 1


@pytest.mark.parametrize(
    "keys",
    [
        {"captures": core(frequency=1e8)},
        {"captures": [core(sample_start=5, frequency=1e8)]},
        {"captures": [core(frequency="100 MHz")], "sample_rate": "1e3"},
        {"datatype": "ci16", "version": "v1.0.0"},
    ],
)
def test_metadata_that_breaks_the_schema(tmp_path, keys):
    (chunk,) = played(sigmf(tmp_path / "x", **keys))
    assert (chunk.stream.rate, chunk.stream.center) == (1000, 1e8)
    np.testing.assert_array_equal(chunk.samples, IQ)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_metadata_as_editors_save_it(tmp_path, encoding):
    meta = sigmf(tmp_path / "x", author="X")
    meta.write_text(meta.read_text().replace("X", "Zoë"), encoding)
    assert stream_of(meta).rate == 1000


def test_sdrangel_keeps_24_bits_in_32_and_counts_by_lengths(tmp_path):
    data = (RAMP * 2**23).astype("<i4").tobytes()
    captures = [core(length=20, frequency=1), core(length=40, frequency=2)]
    meta = sigmf(tmp_path / "x", data, captures, datatype="ci32_le", recorder="SDRangel")
    assert [chunk.index for chunk in played(meta)] == [0, 20]
    np.testing.assert_array_equal(samples_of(meta), IQ)


def test_samples_called_iq_and_a_time_that_is_none(tmp_path):
    data = saved(tmp_path / "x.iq", RAMP_S16)
    sigmf(tmp_path / "x", None, [core(datetime=4042322160)])
    with pytest.warns(UserWarning, match="core:datetime"):
        assert stream_of(data).start_ns is None


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"sample_rate": None}, "rate="),
        ({"datatype": None}, "format="),
        ({"trailing_bytes": [1]}, "must be a number"),
        ({"num_channels": 10**9}, "limit"),
        ({"data": None}, "samples are missing"),
        ({"captures": [{"sdrangel:sample_rate": r} for r in (1, 2)]}, "differ in sample rate"),
    ],
)
def test_what_is_lacking_is_named(tmp_path, keys, cause):
    with pytest.raises(RequestError, match=cause):
        FileSource(sigmf(tmp_path / "x", **keys))


@pytest.mark.parametrize("rate", ["n/a", "250.000", float("nan")])
def test_an_option_stands_in_for_a_doubtful_rate(tmp_path, rate):
    meta = sigmf(tmp_path / "x", sample_rate=rate)
    with pytest.warns(UserWarning, match="core:sample_rate"):
        assert stream_of(meta, rate=5).rate == 5
        with pytest.raises(RequestError, match="rate="):
            FileSource(meta)


def test_metadata_that_is_no_recording_or_too_long(tmp_path):
    meta = tmp_path / "x.sigmf-meta"
    for text, cause in (
        ('{"collection": {}}', "is a collection"),
        ("[" * 99_999, "JSON"),
        ("[]", "not a JSON object"),
    ):
        with pytest.raises(RequestError, match=cause):
            FileSource(saved(meta, text.encode()))
    os.truncate(meta, 10**10)
    with pytest.raises(RequestError, match="limit of 64 MiB"):
        FileSource(meta)


def test_samples_whose_metadata_is_gone_or_broken_are_raw(tmp_path):
    with pytest.warns(UserWarning, match=r"x\.sigmf-meta is missing"):
        got = samples_of(saved(tmp_path / "x.sigmf-data", RAMP_S16), rate=1, format="cs16")
    np.testing.assert_array_equal(got, IQ)
    saved(tmp_path / "y.sigmf-meta", b"{")
    np.testing.assert_array_equal(samples_of(saved(tmp_path / "y.cs16", RAMP_S16), rate=1), IQ)


def test_losses_with_no_sample_between_them_add_up(tmp_path):
    marks = (0, 0, 0), (10, 15, 5), (10, 22, 7)
    captures = [core(sample_start=s, global_index=i) | {"phasebank:lost": n} for s, i, n in marks]
    own = [{"name": "phasebank", "version": "1.1.0", "optional": True}]
    chunks = played(sigmf(tmp_path / "x", captures=captures, extensions=own))
    assert [(c.index, c.end, c.lost) for c in chunks] == [(0, 10, 0), (22, 72, 12)]


@pytest.mark.parametrize(
    ("collections", "cause"),
    [
        ([], "no set of channels; name a file, such as"),
        (["a", "b"], "several collections"),
        (["yz"], "none of the collection's recordings"),
        (["ab"], "several channels itself"),
        (["a" * 65_537], "more than 65536 recordings"),
    ],
)
def test_a_folder_that_is_not_one_set(tmp_path, collections, cause):
    sigmf(tmp_path / "a"), sigmf(tmp_path / "b", num_channels=2)
    for number, names in enumerate(collections):
        text = json.dumps({"collection": core(streams=[{"name": name} for name in names])})
        saved(tmp_path / f"{number}.sigmf-collection", text.encode())
    with pytest.raises(RequestError, match=cause):
        FileSource(tmp_path)


def test_an_archive_with_too_many_members(tmp_path, monkeypatch):
    monkeypatch.setattr("phasebank.blocks.io.files.tar.MEMBER_LIMIT", 2)
    with pytest.raises(RequestError, match="more than 2 members"):
        FileSource(tar(tmp_path / "x.sigmf", dict.fromkeys("abc", sigmf(tmp_path / "x"))))
