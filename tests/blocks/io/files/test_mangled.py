"""Whatever happens to a header, it is read or refused with a reason."""

import bz2
import contextlib
import gzip
import itertools
import json
import lzma
from random import Random

import pytest
from backports import zstd
from hypothesis import given, settings
from hypothesis import strategies as st

from phasebank.blocks import ArraySource, Chunk, FileSink, FileSource, read_plan
from phasebank.blocks.io.files.read.report import of_recording
from phasebank.design.bank.taps_file import read_taps
from phasebank.design.errors import RequestError
from support.recordings import (
    RAMP,
    RAMP_S16,
    auxi,
    bank,
    blue,
    core,
    dab_xml,
    fmt,
    gnuradio_header,
    kiwi,
    npy,
    record,
    rf64,
    riff_chunk,
    saved,
    sdriq,
    sigmf,
    tar,
    wav,
)

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.timeout(120)]

DATA = riff_chunk(b"data", RAMP_S16)
FILES = {
    "plain.wav": wav(fmt(), auxi(1000), DATA),
    "large.wav": rf64(fmt(32, tag=3, extensible=True), DATA, size=240),
    "kiwi.wav": kiwi(range(14)),
    "x.sdriq": sdriq(),
}
GNU_RADIO = gnuradio_header(1.7e9), gnuradio_header(1.7e9 + 1, center=2e8)
MORE_FILES = {
    "joined.wav": 2 * wav(fmt(), auxi(1000), DATA),
    "perseus.wav": wav(fmt(), riff_chunk(b"rcvr", RAMP_S16[:34]), DATA),
    "blue.tmp": blue(),
    "dab.uff": dab_xml(size=512, counts=(60, 60)),
    "joined.uff": 2 * dab_xml(size=512, counts=(60, 60)),
    "inline.dat": RAMP_S16.join([*GNU_RADIO, b""]),
    "detached.dat.hdr": b"".join(GNU_RADIO),
    "x_1k.npy": 2 * npy(RAMP.view(complex)),
    "rows_1k.npy": npy(RAMP.reshape(3, -1)),
    "x.wav.gz": gzip.compress(wav(), mtime=0),
    "x.wav.xz": lzma.compress(wav(), preset=0),
    "x.wav.bz2": bz2.compress(wav(), 1),
    "x.wav.zst": zstd.compress(wav()),
}
PATCHES = st.lists(
    st.tuples(
        st.integers(0, 80) | st.integers(0, 2200),
        st.binary(min_size=1, max_size=4)
        | st.sampled_from([bytes(4), b"\xff" * 8, b"data", b"kiwi"]),
    ),
    max_size=4,
)
ODD = [
    None,
    True,
    -1,
    0,
    1,
    7,
    0.5,
    1e-300,
    1e18,
    -1e18,
    10**400,
    float("nan"),
    "",
    "..",
    "\0",
    "\ud800",
]
ODD += [[], [[]], [{}], {}, "9999-12-31T23:59:59Z", "1701-01-01", "ci16_le", "x" * 300]


def read_or_refused(path):
    try:
        source = FileSource(path)
        json.dumps(
            of_recording(path, rate=None, center=None, format=None, start_ns=None), allow_nan=False
        )
        for chunk in itertools.islice(source.chunks(), 99):
            assert chunk.samples.dtype == chunk.stream.dtype
            assert chunk.samples.size == len(chunk.stream.frequencies) * (chunk.end - chunk.index)
    except RequestError as error:
        assert str(path.parent) in str(error)


def mangled(content, patches, length):
    content = bytearray(content)
    for place, patch in patches:
        content[place : place + len(patch)] = patch
    return content[:length]


def places(value):
    """Every container in a JSON value, with each of its keys."""
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


def scramble(path, changes):
    document = json.loads(path.read_text())
    found = list(places(document))
    for number, value in changes:
        container, key = found[number % len(found)]
        container[key] = value
    path.write_text(json.dumps(document))


CHANGES = st.lists(st.tuples(st.integers(0, 60), st.sampled_from(ODD)), min_size=1, max_size=3)
LENGTHS = st.none() | st.integers(0, 300) | st.integers(0, 3000)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("mangled")


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=150)
@given(PATCHES, LENGTHS)
def test_binary_headers(folder, name, patches, length):
    read_or_refused(saved(folder / name, mangled(FILES[name], patches, length)))


@pytest.mark.parametrize("name", MORE_FILES)
def test_every_part_of_a_header(folder, name):
    content, random = MORE_FILES[name], Random(name)
    saved(folder / "detached.dat", 2 * RAMP_S16)
    odd = [bytes(8), b"\xff" * 8, b"\x7f\xf0", b"\xf0\x7f", b"9" * 9, b"-", b"\x07", b"\x09"]
    for _ in range(150):
        choices = [random.choice([*odd, *map(random.randbytes, (1, 1, 1, 2, 4, 8))]) for _ in "abc"]
        patches = [(random.randrange(len(content)), patch) for patch in choices]
        length = random.choice([None, None, None, random.randrange(len(content))])
        read_or_refused(saved(folder / name, mangled(content, patches, length)))


@pytest.mark.parametrize(("name", "pack"), [("a.sigmf", bytes), ("a.sigmf.gz", gzip.compress)])
@settings(max_examples=100)
@given(PATCHES, LENGTHS)
def test_archives(folder, name, pack, patches, length):
    meta = sigmf(folder / "n")
    path = tar(folder / "a.sigmf", {f.name: f for f in (meta, meta.with_suffix(".sigmf-data"))})
    read_or_refused(saved(folder / name, pack(mangled(path.read_bytes(), patches, length))))


@settings(max_examples=300)
@given(CHANGES)
def test_metadata(folder, changes):
    time = "2023-11-15T12:00:00Z"
    captures = [
        core(sample_start=0, frequency=1, datetime=time, header_bytes=4, global_index=3, length=9),
        core(sample_start=9, frequency=2, datetime=time, header_bytes=4),
    ]
    keys = {"dataset": "m.sigmf-data", "trailing_bytes": 4, "num_channels": 2, "offset": 0}
    scramble(meta := sigmf(folder / "m", captures=captures, **keys), changes)
    read_or_refused(meta)


@settings(max_examples=150)
@given(CHANGES, st.sampled_from(["100.000000MHz.sigmf-meta", "channels.sigmf-collection"]))
def test_a_set_of_channels(folder, changes, name):
    stream = bank(2, origin={"kind": "bank"})
    chunks = [Chunk(stream.zeros(4), 0, stream), Chunk(stream.zeros(4), 9, stream, 5)]
    record(folder / "set", chunks, force=True)
    scramble(folder / "set" / name, changes)
    read_or_refused(folder / "set")
    read_or_refused(folder / "set" / name)


@settings(max_examples=200)
@given(PATCHES, st.sampled_from(["utf-8", "utf-16"]))
def test_plans(folder, patches, encoding):
    text = 'name;frequency (MHz);width\n"A";161,975;25k\nB;1.620,25e-1;12.500 Hz\n'
    with contextlib.suppress(RequestError):
        plan = read_plan(saved(folder / "plan.csv", mangled(text.encode(encoding), patches, None)))
        assert all(channel.width > 0 for channel in plan)


@pytest.mark.parametrize("name", ["taps.txt", "taps.f32", "taps.npy"])
@settings(max_examples=60)
@given(PATCHES, LENGTHS)
def test_taps(folder, name, patches, length):
    content = npy(RAMP) if name == "taps.npy" else b"# low-pass\n[-1.25e-2, 0.5,\n0.25, 2]\n"
    with contextlib.suppress(RequestError):
        read_taps(saved(folder / name, mangled(content, patches, length)))


@pytest.mark.parametrize("name", ["a\0b", "a\ud800"])
@pytest.mark.parametrize("opener", [FileSink, read_plan])
def test_impossible_file_names(opener, name):
    with pytest.raises(RequestError, match="file name"):
        opener(name)


@pytest.mark.parametrize("value", [float("nan"), float("inf")])
@pytest.mark.parametrize("option", ["rate", "center", "start_ns", "chunk", "start", "duration"])
def test_options_that_are_not_finite(folder, option, value):
    with pytest.raises(RequestError):
        FileSource(saved(folder / "x_1k.cs16", RAMP_S16), **{option: value})
    if option not in ("start", "duration"):
        with pytest.raises(RequestError):
            ArraySource([1.0], **{option: value})


@given(st.text("0123456789.,_-+kMHzsp", max_size=30), st.binary(max_size=30))
def test_names_and_sidecars(folder, name, setting):
    saved(folder / f"x{name}.TXT", b"sample_rate=" + setting)
    read_or_refused(saved(folder / f"x{name}.C16", RAMP_S16))


WORDS = [
    "_",
    "-",
    ".",
    ",",
    "0",
    "1",
    "024",
    "433",
    "e+99",
    "M",
    "k",
    "Hz",
    "Sps",
    "-f",
    "-s",
    "part",
]
WORDS += ["20231115_120000", "99999999_999999", "gamutrf_recording", "sigdigger_", "_float32_iq"]


@settings(max_examples=200)
@given(st.lists(st.sampled_from(WORDS), max_size=12), st.sampled_from([".cs16", ".wav"]))
def test_pieces_of_recorders_names(folder, words, suffix):
    content = FILES["plain.wav"] if suffix == ".wav" else RAMP_S16
    read_or_refused(saved(folder / f"x{''.join(words)}{suffix}", content))
