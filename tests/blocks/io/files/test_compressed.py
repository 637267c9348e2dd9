import bz2
import gzip
import lzma
import pickle
import tarfile

import numpy as np
import pytest
from backports import zstd

from phasebank.blocks import Chunk, FileSource
from phasebank.blocks.io.files import compression, content
from phasebank.blocks.io.files.formats import sigmf_meta
from phasebank.design.errors import RequestError
from support.recordings import (
    RAMP,
    RAMP_S16,
    bank,
    record,
    runs_of,
    samples_of,
    saved,
    sigmf,
    stream_of,
    tar,
    wav,
)
from support.signals import noise

pytestmark = pytest.mark.filterwarnings("error", "ignore:the last sample")
IQ = RAMP.view(complex)
LONG = noise(40_000).astype("c8")
CODECS = {
    ".gz": gzip.compress,
    ".xz": lambda data: lzma.compress(data, preset=0),
    ".bz2": lambda data: bz2.compress(data, 1),
    ".zst": zstd.compress,
}
each_codec = pytest.mark.parametrize(("suffix", "pack"), CODECS.items(), ids=list(CODECS))


@pytest.fixture(autouse=True)
def small_cache(monkeypatch):
    for module in (compression, content):
        monkeypatch.setattr(module, "CACHED_BYTES", 5000)


def packed(path):
    return saved(path.with_name(f"{path.name}.gz"), gzip.compress(path.read_bytes(), 1))


@each_codec
def test_any_range_in_any_order(tmp_path, suffix, pack):
    streams = pack(LONG[:999].tobytes()) + pack(LONG[999:].tobytes())
    source = FileSource(saved(tmp_path / f"x_5M_250k.cf32{suffix}", streams), chunk=3000)
    (stream,) = source.streams()
    assert (stream.rate, stream.center, source.length) == (250e3, 5e6, len(LONG))
    for each in (source, pickle.loads(pickle.dumps(source))):
        for first, end in ((30_000, 40_000), (10, 20_000), (29_000, 31_000)):
            got = np.hstack([chunk.samples for chunk in each.between(first, end)])
            np.testing.assert_array_equal(got, LONG[first:end])
        each.close()
    assert len(list(tmp_path.iterdir())) == 1


@each_codec
def test_a_header_inside_and_a_name_that_hides_the_codec(tmp_path, suffix, pack):
    for name in (f"x.wav{suffix}", "x.cu8"):
        np.testing.assert_array_equal(samples_of(saved(tmp_path / name, pack(wav()))), IQ)


@each_codec
def test_cut_or_damaged(tmp_path, suffix, pack):
    whole, path = pack(LONG.tobytes()), tmp_path / f"x_1k.cf32{suffix}"
    with pytest.warns(UserWarning, match="ends within"):
        got = samples_of(saved(path, whole[: len(whole) * 9 // 10]))
    assert len(got) > len(LONG) // 2
    np.testing.assert_array_equal(got, LONG[: len(got)])
    with pytest.raises(RequestError, match="damaged"):
        FileSource(saved(path, whole + b"?" + whole[1:]))


def test_sigmf_in_an_archive_or_in_two_files(tmp_path):
    meta = sigmf(tmp_path / "x")
    data = meta.with_suffix(".sigmf-data")
    paths = [packed(tar(tmp_path / "a.sigmf", {f"x/{f.name}": f for f in (data, meta)}))]
    paths += [meta, packed(data), packed(meta)]
    data.unlink()
    for path in paths:
        assert stream_of(path).center == 1e8
        np.testing.assert_array_equal(samples_of(path), IQ)


def test_a_set_in_an_archive(tmp_path):
    samples = LONG.reshape(4, -1)
    record(tmp_path / "four.sigmf", [Chunk(samples, 0, bank(4))])
    np.testing.assert_array_equal(samples_of(packed(tmp_path / "four.sigmf"), chunk=999), samples)
    record(tmp_path / "many.sigmf", [Chunk(LONG.reshape(40, -1), 0, bank(40))])
    with pytest.raises(RequestError, match=r"32 channels.*unpack"):
        FileSource(packed(tmp_path / "many.sigmf"))


@pytest.mark.parametrize(
    ("name", "member", "data"),
    [
        ("x_1k.coco", "tmp/tmpfile", IQ.astype("c8").tobytes()),
        ("x_1k.coco", "y.complex32s", RAMP_S16),
        ("x.tar.bz2", "y_1k.cs16", RAMP_S16),
    ],
    ids=["coco", "typed coco", "tar"],
)
def test_an_archive_of_one_file(tmp_path, name, member, data):
    archive = tar(tmp_path / "a.tar", {member: saved(tmp_path / "data", data)})
    path = saved(tmp_path / name, bz2.compress(archive.read_bytes()))
    np.testing.assert_array_equal(samples_of(path), IQ)


@pytest.mark.parametrize("kind", [tarfile.REGTYPE, tarfile.XHDTYPE])
def test_huge_metadata_is_refused_by_its_header(tmp_path, kind):
    member = tarfile.TarInfo("x.sigmf-meta")
    member.size, member.type = 1 << 32, kind
    with pytest.raises(RequestError, match=r"limit of (64|1) MiB"):
        FileSource(saved(tmp_path / "x.sigmf.gz", gzip.compress(member.tobuf() + bytes(9999))))


def test_only_our_own_plain_metadata_may_pass_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(sigmf_meta, "METADATA_LIMIT", 5000)
    stream, meta = bank(1), tmp_path / "x.sigmf-meta"
    record(meta, [Chunk(stream.zeros(2), 9 * burst, stream) for burst in range(99)])
    assert len(runs_of(meta)) == 99
    text = meta.read_bytes()
    padded = text.replace(b'"annotations": [', b'"annotations": [' + b"{}," * 9999 + b"{}")
    for path in (
        packed(meta),
        saved(meta, padded),
        saved(tmp_path / "y.sigmf-meta", text.replace(b'"phasebank"', b'"other"')),
    ):
        with pytest.raises(RequestError, match="over the limit"):
            FileSource(path)
