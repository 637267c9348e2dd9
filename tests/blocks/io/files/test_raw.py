import pickle
import time

import numpy as np
import pytest

from phasebank.blocks import FileSource
from phasebank.design.errors import RequestError
from support.radio_server import rsp_header
from support.recordings import NOON, RAMP, RAMP_S16, played, samples_of, saved, stream_of
from support.signals import noise

TYPES = [
    ("cu8 uc8 complex16u data", "u1", False),
    ("cs8 sc8 c8 complex16s", "i1", False),
    ("cs16 sc16 c16 complex32s", "<i2", False),
    ("cu16 complex32u", "<u2", False),
    ("cs32 sc32 c32", "<i4", False),
    ("cs64", "<i8", False),
    ("cf32 fc32 cfile complex", "<f4", False),
    ("cf64 fc64", "<f8", False),
    ("u8", "u1", True),
    ("s8", "i1", True),
    ("s16", "<i2", True),
    ("f32", "<f4", True),
    ("f64", "<f8", True),
]


@pytest.mark.parametrize(("extensions", "dtype", "real"), TYPES)
def test_extensions_in_either_case(tmp_path, extensions, dtype, real):
    kind, half = np.dtype(dtype).kind, 2.0 ** (8 * np.dtype(dtype).itemsize - 1)
    stored = {"f": RAMP, "i": RAMP * half, "u": (RAMP + 1) * half}[kind].astype(dtype)
    wanted = (stored - 127.5) / 127.5 if dtype == "u1" else RAMP
    for extension in f"{extensions} {extensions.upper()}".split():
        got = samples_of(saved(tmp_path / f"x.{extension}", stored.tobytes()), rate=1, chunk=7)
        np.testing.assert_allclose(got, wanted if real else wanted.view(complex), atol=2e-7)


@pytest.mark.parametrize(
    ("name", "rate", "center", "start_ns"),
    [
        ("gqrx_20231115_120000_101000000_2500000_fc.raw", 2.5e6, 101e6, NOON),
        ("g001_433.92M_250k.cf32", 250e3, 433.92e6, None),
        ("g001_433,92M_250K.cf32", 250e3, 433.92e6, None),
        ("772850KHz_3840KSPS_low_gain.cf32", 3.84e6, 772.85e6, None),
        ("meter_868.625M_2M4.cf32", 2.4e6, 868.625e6, None),
        ("fm_2Msps.cf32", 2e6, None, None),
        ("offset-0.025M_12.5k.cf32", 12.5e3, -25e3, None),
        ("2023-11-15_12-00-00-250_6000000SPS_1701300000Hz.f32", 6e6, 1701.3e6, NOON + 25 * 10**7),
        ("gqrx_20231315_120000_101000000_2500000_fc.raw", 2.5e6, 101e6, None),
    ],
)
def test_names(tmp_path, name, rate, center, start_ns):
    stream = stream_of(saved(tmp_path / name, noise(8).tobytes()))
    assert (stream.rate, stream.center, stream.start_ns) == (rate, center, start_ns)
    assert not stream.real


def test_a_name_with_two_centres_gives_neither(tmp_path):
    path = saved(tmp_path / "433.92M_2.4M.cs16", RAMP_S16)
    with pytest.warns(UserWarning, match="center="), pytest.raises(RequestError, match="rate="):
        FileSource(path)


@pytest.mark.parametrize(
    ("name", "center"),
    [
        ("capture_2.4M", None),
        ("fm_100M_2.4M", 100e6),
        ("2.4M_2400k", 2.4e6),
        ("ft8_40m", None),
        ("ft8_40M", 40e6),
        ("meter_868m", 868e6),
    ],
)
def test_neither_the_rate_nor_a_wavelength_passes_for_the_centre(tmp_path, name, center):
    assert stream_of(saved(tmp_path / f"{name}.cs16", RAMP_S16), rate=2.4e6).center == center


def test_only_an_rtl_433_capture_takes_its_rate_from_its_folder(tmp_path):
    (folder := tmp_path / "gauge_1000k").mkdir()
    with pytest.warns(UserWarning, match="folder"):
        assert stream_of(saved(folder / "gfile001.data", RAMP_S16)).rate == 1e6
    with pytest.raises(RequestError, match="rate="):
        FileSource(saved(folder / "x.cs16", RAMP_S16))


def test_options_beat_the_name(tmp_path):
    path = saved(tmp_path / "g001_433.92M_250k.cu8", RAMP_S16)
    (chunk,) = played(path, rate=1e3, center=0, format="sc16", start_ns=NOON)
    assert (chunk.stream.rate, chunk.stream.center, chunk.stream.start_ns) == (1e3, 0, NOON)
    np.testing.assert_array_equal(chunk.samples, RAMP.view(complex))


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\r\n", "\n", "\r"])
def test_portapack(tmp_path, encoding, newline):
    lines = ["sample_rate=500000 # fast", "latitude=1.5", " Center_Frequency = 433920000 "]
    saved(tmp_path / "Q.TXT", newline.join(lines).encode(encoding))
    saved(tmp_path / "Q.C16", RAMP_S16)
    for name in ("Q.C16", "Q.TXT"):
        stream = stream_of(tmp_path / name)
        assert (stream.rate, stream.center) == (500e3, 433.92e6)


@pytest.mark.parametrize("value", ["500.000", "500,000", "fast", "1\nsample_rate=2"])
def test_a_doubtful_portapack_rate_is_not_used(tmp_path, value):
    saved(tmp_path / "Q.TXT", f"sample_rate={value}".encode())
    with pytest.warns(UserWarning, match="sample_rate"), pytest.raises(RequestError, match="rate="):
        FileSource(saved(tmp_path / "Q.C16", RAMP_S16))


def test_a_text_too_long_for_portapack_is_not_read(tmp_path):
    saved(tmp_path / "Q.TXT", b"center_frequency=433920000".ljust(70_000, b"\n"))
    with pytest.warns(UserWarning, match="over 64 KiB"):
        assert stream_of(saved(tmp_path / "Q.C16", RAMP_S16), rate=1).center is None


def test_nothing_is_guessed(tmp_path):
    with pytest.raises(RequestError, match=r"format=.*rate="):
        FileSource(saved(tmp_path / "x.iq", RAMP_S16))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\x01", "before its first sample"),
        (b"\x04\x22\x4d\x18" + RAMP_S16, "lz4"),
        (b"\x89HDF\r\n\x1a\n" + RAMP_S16, "HDF5"),
        (b"MATLAB 5.0 MAT-file" + RAMP_S16, "MATLAB"),
        (b"FORM\0\0\1\0AIFF" + RAMP_S16, "AIFF"),
        (b"\xd4\xc3\xb2\xa1\2\0\4\0" + RAMP_S16, "pcap"),
        (b"{TYPE: SMU-WV,0}" + RAMP_S16, "Rohde"),
        (pickle.dumps(RAMP), "pickle"),
        (b"rate=1000\ncentre=5\n" + RAMP_S16, "text header"),
        (b'<?xml version="1.0"?><Other/>' + RAMP_S16, "text header"),
        (b"0.5,0.25\n-0.125,1\n" * 999, "text"),
        ("I;Q\r\n0,5;0,25\r\n".encode("utf-16"), "text"),
        (b"\x09\x07\x02\x00\x04strt\x0b\x09\x07\x02\x00\x07rx_rate\x04", "GNU Radio"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_samples_is_named(tmp_path, content, cause):
    with pytest.raises(RequestError, match=rf"x\.cs16: .*{cause}"):
        FileSource(saved(tmp_path / "x.cs16", content), rate=1)


def test_the_greeting_of_rtl_tcp_is_not_samples(tmp_path):
    path = saved(tmp_path / "x.bin", b"RTL0\0\0\0\5\0\0\0\x1d" + bytes([0, 255]))
    np.testing.assert_allclose(samples_of(path, rate=1), [-1 + 1j], atol=1e-6)


@pytest.mark.parametrize(("format", "stored"), [(1, b"\0\xff"), (2, b"\0\x80\xff\x7f")])
def test_nor_is_the_longer_one_of_rsp_tcp(tmp_path, format, stored):
    path = saved(tmp_path / "x.bin", rsp_header(format) + stored)
    np.testing.assert_allclose(samples_of(path, rate=1), [-1 + 1j], atol=1e-4)


def test_a_folder_and_a_missing_file(tmp_path):
    with pytest.raises(RequestError, match="is a folder"):
        FileSource(tmp_path)
    with pytest.raises(FileNotFoundError, match="does not exist"):
        FileSource(tmp_path / "x")


def test_a_cut_last_sample_is_told_of(tmp_path):
    with pytest.warns(UserWarning, match="cut after 3 bytes"):
        assert len(samples_of(saved(tmp_path / "x.cs16", RAMP_S16[:-1]), rate=1)) == 59


@pytest.mark.parametrize(
    ("dtype", "zero", "spread"),
    [
        ("u1", 127.5, 2),
        ("u1", 127.5, 30),
        ("i1", 0, 3),
        ("<i2", 0, 20),
        ("<i2", 0, 6000),
        ("<i4", 0, 1e4),
    ],
)
def test_integers_are_not_taken_for_floats(tmp_path, dtype, zero, spread):
    stored = (zero + spread * noise(4096, real=True)).round().astype(dtype)
    with pytest.raises(RequestError, match=r"integers.*format="):
        FileSource(saved(tmp_path / "x.cf32", stored.tobytes()), rate=1)


def test_odd_but_true_floats_are_read(tmp_path):
    fading = noise(4096) * 0.9 ** np.arange(4096)
    holed = np.where(np.arange(4096) % 2, noise(4096), np.nan)
    for samples in (fading, holed, np.zeros(4096), 3e4 * noise(4096), 1e-20 * noise(4096)):
        path = saved(tmp_path / "x.cf32", samples.astype("<c8").tobytes())
        assert FileSource(path, rate=1).length == 4096


def test_a_local_time_is_converted_and_told_of(tmp_path, monkeypatch):
    path = saved(tmp_path / "baseband_162478469Hz_14-00-00_15-11-2023.cs16", RAMP_S16)
    try:
        with monkeypatch.context() as patch, pytest.warns(UserWarning, match="local time"):
            patch.setenv("TZ", "EET-2")
            time.tzset()
            assert stream_of(path, rate=1).start_ns == NOON
    finally:
        time.tzset()
