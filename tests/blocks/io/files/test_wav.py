import os
import threading
import warnings

import numpy as np
import pytest

from phasebank.blocks import FileSource
from phasebank.design.errors import RequestError
from support.recordings import (
    NOON,
    RAMP,
    RAMP_S16,
    auxi,
    fmt,
    kiwi,
    played,
    rf64,
    riff_chunk,
    samples_of,
    saved,
    sdriq,
    stream_of,
    wav,
)

IQ = RAMP.view(complex)
DATA = riff_chunk(b"data", RAMP_S16)
LIST = riff_chunk(b"LIST", b"INFOISFT\x03\0\0\0abc")


def stored(tag, bits, order):
    if tag == 3:
        return RAMP.astype(f"{order}f{bits // 8}").tobytes()
    whole = (RAMP * 2 ** (bits - 1) + 128 * (bits == 8)).astype(int).tolist()
    ends = "little" if order == "<" else "big"
    return b"".join(n.to_bytes(bits // 8, ends, signed=bits > 8) for n in whole)


@pytest.mark.parametrize(("tag", "bits"), [(1, 8), (1, 16), (1, 24), (1, 32), (3, 32), (3, 64)])
@pytest.mark.parametrize(("order", "extensible"), [("<", False), ("<", True), (">", False)])
def test_sample_types(tmp_path, tag, bits, order, extensible):
    header = fmt(bits, tag=tag, order=order, extensible=extensible)
    data = riff_chunk(b"data", stored(tag, bits, order), order=order)
    content = wav(header, data, magic=b"RIFF" if order == "<" else b"RIFX")
    np.testing.assert_array_equal(samples_of(saved(tmp_path / "x.wav", content), chunk=7), IQ)


def test_24_bits_at_the_top_of_32(tmp_path):
    content = wav(fmt(32)[:-2] + b"\x18\0", riff_chunk(b"data", stored(1, 32, "<")))
    np.testing.assert_array_equal(samples_of(saved(tmp_path / "x.wav", content)), IQ)


@pytest.mark.parametrize(
    ("name", "channels", "wanted"),
    [
        ("x.WAV", 1, RAMP),
        ("x.wav", 3, RAMP.reshape(-1, 3).T),
        ("x.wav", 4, IQ.reshape(-1, 2).T),
        ("HDSDR_20231115_120000Z_7468kHz_AF.wav", 2, RAMP.reshape(-1, 2).T),
        ("misnamed.cu8", 2, IQ),
    ],
)
def test_channels(tmp_path, name, channels, wanted):
    path = saved(tmp_path / name, wav(fmt(channels=channels), DATA))
    np.testing.assert_array_equal(samples_of(path), wanted)
    rows = np.atleast_2d(wanted)
    np.testing.assert_array_equal(samples_of(path, row=len(rows) - 1), rows[-1])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content",
    [
        wav(riff_chunk(b"JUNK", b"odd"), fmt(), DATA, LIST, riff_chunk(b"id3 ", b"tags")),
        wav(fmt(), DATA) + bytes(999),
        wav(DATA, fmt()),
        rf64(fmt(), riff_chunk(b"data", RAMP_S16, 0xFFFFFFFF), LIST, size=len(RAMP_S16)),
    ],
    ids=["other chunks", "padding", "fmt last", "RF64"],
)
def test_only_the_data_is_read(tmp_path, content):
    np.testing.assert_array_equal(samples_of(saved(tmp_path / "x.wav", content)), IQ)


@pytest.mark.parametrize("size", [0, 99_999, 0xFFFFFFFF])
def test_a_recorder_that_died(tmp_path, size):
    path = saved(tmp_path / "x.wav", wav(fmt(), riff_chunk(b"data", RAMP_S16, size)))
    with pytest.warns(UserWarning, match="reading 240 bytes"):
        np.testing.assert_array_equal(samples_of(path), IQ)


def test_samples_that_look_like_a_chunk(tmp_path):
    data = riff_chunk(b"data", b"wxyz\x10\0\0\0" + RAMP_S16, 0)
    with pytest.warns(UserWarning, match="recorder crash"):
        assert FileSource(saved(tmp_path / "x.wav", wav(fmt(), data))).length == 62


@pytest.mark.parametrize("after", [b"", LIST], ids=["bare", "LIST"])
def test_a_size_wrapped_past_4_gib(tmp_path, after):
    path = saved(tmp_path / "x.wav", wav(fmt(), riff_chunk(b"data", b"", len(RAMP_S16))))
    os.truncate(path, 44 + 2**32)
    with path.open("ab") as file:
        file.write(RAMP_S16 + after)
    with pytest.warns(UserWarning, match="wrapped"):
        (chunk,) = played(path, start=2**30 / 48000)
    assert chunk.index == 2**30
    np.testing.assert_array_equal(chunk.samples, IQ)


def test_options_beat_the_header_and_the_header_the_name(tmp_path):
    path = tmp_path / "HDSDR_20200101_000000Z_7468kHz_RF.wav"
    saved(path, wav(fmt(), auxi(7_468_123), DATA))
    stream = stream_of(path)
    assert (stream.rate, stream.center, stream.start_ns) == (48e3, 7_468_123, NOON + 25 * 10**7)
    stream = stream_of(path, rate=1e6, center=5, start_ns=7)
    assert (stream.rate, stream.center, stream.start_ns) == (1e6, 5, 7)


def test_a_bad_date_leaves_the_centre(tmp_path):
    stream = stream_of(saved(tmp_path / "x.wav", wav(fmt(), auxi(1000, [0] * 8), DATA)))
    assert (stream.center, stream.start_ns) == (1000, None)


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-8"])
def test_xml_auxi(tmp_path, encoding):
    text = (
        '<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="10489550000" '
        f'SampleRate="48000" UTCSeconds="{NOON // 10**9}"/></SDR-XML-Root>\0'
    )
    content = wav(fmt(), riff_chunk(b"auxi", text.encode(encoding)), DATA, LIST)
    stream = stream_of(saved(tmp_path / "x.wav", content))
    assert (stream.center, stream.start_ns) == (10_489_550_000, NOON)


@pytest.mark.filterwarnings("ignore:.*local time")
@pytest.mark.parametrize(
    ("name", "center", "utc"),
    [
        ("SDRSharp_20231115_120000Z_145825000Hz_IQ.wav", 145.825e6, True),
        ("SDRSharp_20231115_120000Z_229077kHz_IQ.wav", 229.077e6, True),
        ("SDRSharp_20231115_120000Z_0Hz_IQ.wav", None, True),
        ("HDSDR_20231115_120000Z_7468kHz_RF.wav", 7468e3, True),
        ("SDRuno_20231115_120000Z_88110kHz.wav", 88.11e6, True),
        ("SDRuno_20231115_120000_8414000HZ.wav", 8414e3, False),
        ("SDRconnect_IQ_20231115_120000_800000HZ.wav", 800e3, False),
        ("15-Nov-2023 120000.000 162.550MHz.wav", 162.55e6, False),
        ("baseband_162478469Hz_12-00-00_15-11-2023.wav", 162_478_469, False),
        ("20231115T120000Z_77500_F1JEK_iq.wav", 77500, True),
        ("20231115T120000Z_77500_iq.wav", 77500, True),
    ],
)
def test_names(tmp_path, name, center, utc):
    stream = stream_of(saved(tmp_path / name, wav()))
    assert stream.center == center
    assert abs(stream.start_ns - NOON) <= (0 if utc else 14 * 3600e9)


def test_a_lone_frequency_in_a_name_is_the_centre_if_it_is_above_the_headers_rate(tmp_path):
    with warnings.catch_warnings(action="error"):
        assert stream_of(saved(tmp_path / "iss_145.8MHz.wav", wav())).center == 145.8e6
    with pytest.warns(UserWarning, match="if it is the sample rate"):
        assert stream_of(saved(tmp_path / "ft8_7074kHz.wav", wav())).center == 7074e3
    with pytest.warns(UserWarning, match="rate or the centre"):
        assert stream_of(saved(tmp_path / "tone_1000Hz.wav", wav())).center is None


def test_a_name_that_contradicts_the_rate_is_told_of(tmp_path):
    with pytest.warns(UserWarning, match="rate="):
        assert stream_of(saved(tmp_path / "g001_868M_2048k.wav", wav())).rate == 48e3


def test_kiwisdr_blocks_true_rate_and_dropped_block(tmp_path):
    path = saved(tmp_path / "x.wav", kiwi([*range(15), *range(17, 22)]))
    first, second = played(path)
    assert first.stream.rate == pytest.approx(12001.25, abs=0.002)
    assert (first.end, second.index, second.lost) == (900, 1020, 120)
    np.testing.assert_array_equal(samples_of(path, chunk=77), np.tile(IQ, 20))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (wav(fmt()), "no data chunk"),
        (wav(DATA), "no fmt chunk"),
        (wav(riff_chunk(b"fmt ", bytes(14)), DATA), "fmt chunk is too short"),
        (wav(fmt(tag=0x55), DATA), "compressed"),
        (wav(fmt(channels=0), DATA), "0 channels"),
        (wav(fmt(rate=0), DATA), "rate="),
        (wav(fmt(), riff_chunk(b"auxi", b"", 2**31), DATA), "limit of 1 MiB"),
        (wav(riff_chunk(b"JUNK", b"") * 2000), "1000 chunks"),
        (RAMP_S16, "has no WAV header"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_broken_files_and_limits(tmp_path, content, cause):
    with pytest.raises(RequestError, match=cause):
        FileSource(saved(tmp_path / "x.wav", content))


@pytest.mark.parametrize("stamp", [NOON // 10**9, NOON // 10**6])
@pytest.mark.parametrize(("bits", "dtype"), [(16, "<i2"), (24, "<i4")])
def test_sdriq(tmp_path, bits, dtype, stamp):
    data = (RAMP * 2 ** (bits - 1)).astype(dtype).tobytes()
    (chunk,) = played(saved(tmp_path / "x.sdriq", sdriq(data, bits, stamp)))
    assert (chunk.stream.rate, chunk.stream.center, chunk.stream.start_ns) == (768e3, 5.8e9, NOON)
    np.testing.assert_array_equal(chunk.samples, IQ)


@pytest.mark.parametrize("chunk", [1, 3, 11, 1000])
@pytest.mark.parametrize("bits", [16, 24])
@pytest.mark.parametrize("piped", [False, True])
def test_a_later_sdriq_header_is_warned_of_wherever_chunks_cut_it(tmp_path, piped, bits, chunk):
    def play(data):
        if not piped:
            return played(saved(tmp_path / "x.sdriq", data), chunk=chunk)
        os.mkfifo(pipe := tmp_path / str(len(data)))
        threading.Thread(target=pipe.write_bytes, args=(data,), daemon=True).start()
        return played(pipe, chunk=chunk)

    part = sdriq(sdriq(b"", bits)[:-1] + bytes(41), bits)  # Samples that only lack the checksum.
    with warnings.catch_warnings(action="error"):
        play(part)
    with pytest.warns(UserWarning, match=r"several \.sdriq files joined"):
        play(part + part)


def test_a_damaged_sdriq(tmp_path):
    with pytest.raises(RequestError, match="checksum"):
        FileSource(saved(tmp_path / "x.sdriq", b"\x01" + sdriq()[1:]))
