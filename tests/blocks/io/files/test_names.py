"""A name is understood whole or not at all, and is compared with the header."""

import pytest

from phasebank.blocks import FileSource
from phasebank.design.errors import RequestError
from support.recordings import NOON, RAMP_S16, auxi, fmt, riff_chunk, saved, sigmf, stream_of, wav

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*local time")
DATA = riff_chunk(b"data", RAMP_S16)


@pytest.mark.parametrize(
    ("name", "rate", "center", "hours_off"),
    [
        ("RTL-SDR-20231115_120000-868_3MHz-1_024MSps.complex16s", 1.024e6, 868.3e6, 14),
        ("USRP-20231115_120000-2_402GHz-250KSps-1_75MHz.complex32s", 250e3, 2.402e9, 14),
        ("HackRF-433_92MHz-2MSps-2MHz.complex16s", 2e6, 433.92e6, None),
        ("gamutrf_recording_ettus__gain40_1700049600_915000000Hz_2048000sps.s16", 2048e3, 915e6, 0),
        ("gamutrf_recording1700049600_915000000Hz_2048000sps.s16", 2048e3, 915e6, 0),
        ("sigdigger_20231115_120000Z_96000_7100000_signed16_iq.raw", 96e3, 7.1e6, 0),
        ("sigdigger_96000_7100000_unsigned8_iq.raw", 96e3, 7.1e6, None),
        ("name-f1.090000e+09-s2.048000e+06-t20231115120000.cs16", 2.048e6, 1090e6, 14),
        ("AirSpy_20231115_120000Z_104000kHz_IQ.wav", 48e3, 104e6, 14),
    ],
)
def test_recorders(tmp_path, name, rate, center, hours_off):
    stream = stream_of(saved(tmp_path / name, wav() if name.endswith(".wav") else RAMP_S16))
    assert (stream.rate, stream.center, stream.real) == (rate, center, False)
    if hours_off is None:
        assert stream.start_ns is None
    else:
        assert abs(stream.start_ns - NOON) <= hours_off * 3600e9


@pytest.mark.parametrize(
    "name",
    [
        "x_1_024MSps",
        "x-2-4Msps",
        "fs2_56Msps",
        "x_2_400k",
        "x 1 024k",
        "x_12_5k",
        "x_1,024k",
        "x_1_124.5k",
    ],
)
def test_a_rate_that_may_be_part_of_a_number_is_not_used(tmp_path, name):
    path = saved(tmp_path / f"{name}.cs16", RAMP_S16)
    with pytest.warns(UserWarning, match="two ways.*rate="), pytest.raises(RequestError):
        FileSource(path)
    assert stream_of(path, rate=5).rate == 5


@pytest.mark.parametrize("name", ["x_433_92MHz", "x_433_92M", "x_1_090M", "fm98_5M", "88-108MHz"])
def test_a_centre_that_may_be_part_of_a_number_is_not_used(tmp_path, name):
    with pytest.warns(UserWarning, match="two ways.*center="):
        stream = stream_of(saved(tmp_path / f"{name}_250k.cs16", RAMP_S16))
    assert (stream.rate, stream.center) == (250e3, None)


@pytest.mark.parametrize(
    "name",
    [
        "g123_868M_250k",
        "AIS-1_868M_250k",
        "take_2_868M_250k",
        "key3-at000000052000_868M_250k",
        "rtl_433_868M_250k",
        "2023-11-15_868MHz_250k",
        "2023-11-15_12-00-30_250k_868M",
        "20231115_120000_868M_250k",
        "sensor_01_868M_250k",
        "test1_250k_868M",
        "868M0_250k",
        "8.68e+08Hz_2.5e+05sps",
    ],
)
def test_numbers_that_stand_apart(tmp_path, name):
    stream = stream_of(saved(tmp_path / f"{name}.cs16", RAMP_S16))
    assert (stream.rate, stream.center) == (250e3, 868e6)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("HDSDR_20231115_120000Z_7500kHz_RF.wav", "7.5 MHz as the centre, but the header"),
        ("x_14.2M.wav", "14.2 MHz as the centre"),
        ("x_7.47M_48k.wav", None),
        ("x_7.48M.wav", None),
        ("x_7.48M_48k.wav", "7.48 MHz as the centre"),
        ("ssb_3kHz.wav", None),
        ("HDSDR_20231115_120000Z_7468kHz_RF.wav", None),
        ("2023-11-15_12-00-00_96000SPS_7468123Hz.wav", "96 kHz as the rate"),
    ],
)
def test_name_against_header(tmp_path, recwarn, name, said):
    path = saved(tmp_path / name, wav(fmt(), auxi(7_468_123), DATA))
    stream = stream_of(path)
    assert (stream.rate, stream.center) == (48e3, 7_468_123)
    assert [said in str(warning.message) for warning in recwarn] == ([True] if said else [])
    recwarn.clear()
    stream_of(path, rate=1, center=1)
    assert not recwarn


def test_name_against_metadata_and_against_itself(tmp_path):
    with pytest.warns(UserWarning, match="433 MHz as the centre, but the metadata 100 MHz"):
        FileSource(sigmf(tmp_path / "x_433M"))
    path = saved(tmp_path / "gqrx_20231115_120000_101000000_2500000_fc_250k.cs16", RAMP_S16)
    with pytest.warns(UserWarning, match="250 kHz as the rate"):
        assert stream_of(path).rate == 2.5e6


@pytest.mark.parametrize(
    ("name", "center"),
    [
        ("rec_2023-11-15T12_00_00_250_5760MHz.wav", 5_760_000_123),
        ("SDRSharp_20231115_120000Z_10489550kHz_IQ.wav", 10_489_550_123),
    ],
)
def test_a_centre_that_wrapped(tmp_path, name, center):
    with pytest.warns(UserWarning, match="wrapped"):
        path = saved(tmp_path / name, wav(fmt(), auxi(center % 2**32), DATA))
        assert stream_of(path).center == center
