"""MIDAS BLUE, the DAB recorders' XML, Perseus, GNU Radio's metadata and NumPy."""

import gzip
import struct

import numpy as np
import pytest

from phasebank.blocks import FileSource
from phasebank.design.errors import RequestError
from support.recordings import (
    NOON,
    RAMP,
    RAMP_S16,
    blue,
    dab_xml,
    fmt,
    gnuradio_header,
    kiwi,
    npy,
    piped,
    riff_chunk,
    runs_of,
    samples_of,
    saved,
    sdriq,
    stream_of,
    wav,
)

pytestmark = pytest.mark.filterwarnings("error")
IQ = RAMP.view(complex)
SECONDS = NOON // 10**9


def check(path, rate, center, start_ns, samples=IQ):
    stream = stream_of(path)
    assert (stream.rate, stream.center, stream.start_ns) == (rate, center, start_ns)
    np.testing.assert_array_equal(samples_of(path, chunk=7), samples)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("code", "dtype", "scale"), [(b"CB", "i1", 128), (b"SI", "i2", 2**15), (b"CD", "f8", 1)]
)
def test_blue(tmp_path, order, code, dtype, scale):
    content = blue((RAMP * scale).astype(order + dtype).tobytes(), code, order)
    samples = RAMP if code == b"SI" else IQ
    check(saved(tmp_path / "x.cu8", content), 250e3, 1.5e9, NOON + 5 * 10**8, samples)


def test_blue_keywords_as_text_damaged_or_out_of_reach(tmp_path):
    number = struct.pack("<ihBcd", 24, 16, 7, b"D", 1.5e9)
    for entry, center in (
        (struct.pack("<ihBc8s", 24, 16, 7, b"A", b"2.5e9"), 2.5e9),
        (struct.pack("<ihBcd", 0, 16, 7, b"D", 1.5e9), None),
    ):
        assert stream_of(saved(tmp_path / "x.tmp", blue().replace(number, entry))).center == center
    with pytest.warns(UserWarning, match="keywords are not read in a pipe"):
        np.testing.assert_array_equal(samples_of(piped(tmp_path, blue()[:752])), IQ)


@pytest.mark.parametrize("size", [512, 5000])
def test_dab_recordings_joined(tmp_path, size):
    one = samples_of(saved(tmp_path / "x.uff", dab_xml(size=size)))
    three = samples_of(saved(tmp_path / "y.uff", 3 * dab_xml(size=size)))
    np.testing.assert_array_equal(three, np.tile(one, 3))


def test_blue_detached_joined_and_cut(tmp_path):
    with pytest.raises(RequestError, match=r"no \.det"):
        FileSource(saved(tmp_path / "x.tmp", blue(detached=1)))
    for path in (tmp_path / "x.tmp", saved(tmp_path / "x.det", RAMP_S16)):
        check(path, 250e3, 1.5e9, NOON + 5 * 10**8)
    assert FileSource(saved(tmp_path / "y.tmp", 2 * blue())).length == 120
    with pytest.warns(UserWarning, match="data after"):
        assert FileSource(saved(tmp_path / "y.tmp", blue() + 9 * RAMP_S16)).length == 60
    with pytest.warns(UserWarning, match="reading 40 bytes"):
        assert FileSource(saved(tmp_path / "y.tmp", blue()[:552])).length == 10


@pytest.mark.parametrize("size", [2048, 5000, 3001])
def test_dab_samples_may_begin_with_zeros(tmp_path, size):
    path = saved(tmp_path / "x.uff", dab_xml(bytes(8) + RAMP_S16, size, [124]))
    check(path, 2048e3, 222.064e6, NOON, [0, 0, *IQ])


def test_dab_types_order_and_blocks(tmp_path):
    content = dab_xml((RAMP * 2**11).astype(">i2").tobytes(), order="QI", kind=("int16", 12, "MSB"))
    check(saved(tmp_path / "x.xml", content), 2048e3, 222.064e6, NOON, 1j * IQ.conj())
    path = saved(tmp_path / "x.raw", dab_xml(counts=[40, 80]))
    assert runs_of(path) == [(0, 20, 0, 222.064e6), (20, 40, 0, 222.065e6)]


@pytest.mark.parametrize("count", [0, 100, 122, 999_999])
def test_dab_with_a_wrong_count(tmp_path, count):
    with pytest.warns(UserWarning, match="reading 240 bytes"):
        check(saved(tmp_path / "x.uff", dab_xml(counts=[count])), 2048e3, 222.064e6, NOON)


def test_perseus(tmp_path):
    rcvr = riff_chunk(b"rcvr", struct.pack("<iii22x", 999_000, 1, SECONDS))
    content = wav(fmt(rate=250_000), rcvr, riff_chunk(b"data", RAMP_S16))
    check(saved(tmp_path / "x.wav", content), 250e3, 999e3, NOON)


@pytest.mark.parametrize("detached", [False, True])
@pytest.mark.parametrize("start", [0, SECONDS])
def test_gnu_radio_losses_and_retunes(tmp_path, detached, start):
    # The header of a retune repeats the time before it, as File Meta Sink writes it.
    segments = [(0, 1e8), (0.06, 1e8), (0.06, 2e8), (0.12, 2e8), (1.24, 2e8)]
    headers = [gnuradio_header(start + time, center=center) for time, center in segments]
    path = saved(tmp_path / "x.cfile", RAMP_S16.join([*headers, b""]))
    if detached:
        saved(path, 5 * RAMP_S16)
        assert runs_of(saved(tmp_path / "x.cfile.hdr", b"".join(headers))) == runs_of(path)
    check(path, 1000, 1e8, NOON if start else None, np.tile(IQ, 5))
    assert runs_of(path) == [(0, 120, 0, 1e8), (120, 120, 0, 2e8), (1240, 60, 1000, 2e8)]


def test_a_gnu_radio_header_without_its_samples(tmp_path):
    with pytest.raises(RequestError, match=r"header of x\.cfile, which is missing"):
        FileSource(saved(tmp_path / "x.cfile.hdr", gnuradio_header(0)))


def test_gnu_radio_killed_or_with_its_clock_set(tmp_path):
    content = gnuradio_header(0) + RAMP_S16 + gnuradio_header(0.06, size=0) + RAMP_S16
    with pytest.warns(UserWarning, match="reading 240"):
        assert runs_of(saved(tmp_path / "x.dat", content)) == [(0, 120, 0, 1e8)]
    content = gnuradio_header(0) + RAMP_S16 + gnuradio_header(SECONDS) + RAMP_S16
    with pytest.warns(UserWarning, match="is reset"):
        assert runs_of(saved(tmp_path / "x.dat", content)) == [(0, 60, 0, 1e8), (60, 60, 0, 1e8)]


@pytest.mark.parametrize(
    ("array", "samples"),
    [
        (IQ.astype("<c8"), IQ),
        (IQ.astype(">c16")[None], IQ),
        (RAMP.astype("f4"), RAMP),
        ((RAMP * 2**15).astype("i2").reshape(-1, 2), IQ),
        (IQ.reshape(3, 20), IQ.reshape(3, 20)),
        (IQ.reshape(20, 3), IQ.reshape(20, 3).T),
        (np.asfortranarray(IQ.reshape(3, 20)), IQ.reshape(3, 20)),
    ],
)
def test_npy(tmp_path, array, samples):
    check(saved(tmp_path / "x_433.92M_250k.npy", npy(array)), 250e3, 433.92e6, None, samples)


def test_npy_saved_twice_to_one_file(tmp_path):
    check(saved(tmp_path / "x_1k.npy", 2 * npy(IQ)), 1e3, None, None, np.tile(IQ, 2))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (blue(kind=2000), "type 2000"),
        (blue(unit=3), "over time"),
        (blue(code=b"CP"), "format 'CP'"),
        (dab_xml().replace(b"<SDR>", b'<!DOCTYPE SDR [<!ENTITY a "b">]><SDR>'), "never expanded"),
        (dab_xml(size=1000, counts=[7]), "start is not known"),
        (gnuradio_header(0) + RAMP_S16 + gnuradio_header(1, rate=5) + RAMP_S16, "differ in rate"),
        (npy(np.array([print]), allow_pickle=True), "objects"),
        (npy(np.zeros((2, 3, 4))), "shape"),
        (dab_xml().replace(b"Channels", b"Whatever"), "does not describe the samples"),
        (gnuradio_header(0, size=0), "ends before its first sample"),
        (
            (gnuradio_header(0) + RAMP_S16).replace(b"size\3\0\0\0\4", b"size\3\0\0\0\5"),
            "cs16 in 5 bytes",
        ),
        (sdriq(bits=12), "samples of 12 bits"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_header_is_refused_even_with_a_format(tmp_path, content, cause):
    with pytest.raises(RequestError, match=cause):
        FileSource(saved(tmp_path / "x.bin", content), rate=1, format="cs16")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gnuradio_header(0) + RAMP_S16, "GNU Radio's metadata cannot be read from a pipe"),
        (kiwi(range(3)), "KiwiSDR WAV cannot be read from a pipe"),
        (b"fLaC\0\0\0\x22" + RAMP_S16, "FLAC is read only from a file of its own"),
        (gzip.compress(RAMP_S16), "compressed with gzip; name the file"),
        (wav(fmt(), 3 * riff_chunk(b"JUNK", bytes(10**6))), "too long for a pipe"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_needs_a_file_is_refused_in_a_pipe(tmp_path, content, cause):
    with pytest.raises(RequestError, match=cause):
        samples_of(piped(tmp_path, content), rate=1, format="cs16")


@pytest.mark.parametrize(
    ("limit", "content", "what"),
    [
        ("parts.PART_LIMIT", lambda count: count * wav(), "parts"),
        ("wav_extras.KIWI_LIMIT", lambda count: kiwi(range(count)), "blocks"),
        (
            "gnuradio.SEGMENT_LIMIT",
            lambda count: b"".join(gnuradio_header(0.06 * n) + RAMP_S16 for n in range(count)),
            "segments",
        ),
    ],
)
def test_a_limit_may_be_reached_but_not_passed(tmp_path, monkeypatch, limit, content, what):
    monkeypatch.setattr(f"phasebank.blocks.io.files.formats.{limit}", 3)
    assert FileSource(saved(tmp_path / "x.bin", content(3))).length == 180
    with pytest.raises(RequestError, match=f"more than 3 {what}, which is the limit"):
        FileSource(saved(tmp_path / "x.bin", content(4)))
