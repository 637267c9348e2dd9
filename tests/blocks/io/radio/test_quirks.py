"""Each test has the test driver behave as the source of a real driver does."""

import json
import subprocess
from contextlib import closing

import pytest

from phasebank.blocks import SoapySource
from support.graphs import python, until
from support.radio import FakeRadio, assert_true, gaps, receive


def test_the_backlog_holds_its_time_when_reads_are_far_below_the_mtu(tmp_path):
    radio = FakeRadio(tmp_path, mtu=65536, packet=4096)
    source = SoapySource(radio.device, rate=200e3, duration=0.5, buffer=0.6)
    stream = source.chunks()
    chunks = [next(stream)]
    until(lambda: not source._reader.is_alive())
    chunks += stream
    assert (gaps(chunks), chunks[-1].end) == ([], 100_000)
    assert_true(radio, chunks)


@pytest.mark.parametrize("rate", [2.4e6, 10e6, 20e6])
def test_a_b200_changes_its_clock_for_a_rate(tmp_path, rate):
    assert SoapySource(FakeRadio(tmp_path, driver="uhd").device, rate=rate).stream.rate == rate


def test_a_rate_that_no_clock_gives_is_still_refused(tmp_path):
    with pytest.raises(ValueError, match="no rate of 100 MS/s"):
        SoapySource(FakeRadio(tmp_path, driver="uhd").device, rate=100e6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("arguments", "settings", "line"),
    [
        ({"driver": "uhd"}, {}, "argument num_recv_frames 256"),
        ({"driver": "uhd"}, {"num_recv_frames": 99}, "argument num_recv_frames 99"),
        ({"driver": "uhd", "num_recv_frames": 7}, {}, "argument num_recv_frames 7"),
        ({"driver": "plutosdr"}, {"bufflen": 4096}, "bufflen 4096"),
        ({"driver": "plutosdr", "bufflen": 512}, {}, "bufflen 512"),
        ({"buffers": 9}, {}, "stream rx CS16 0 9"),
    ],
)
def test_an_argument_goes_where_the_driver_reads_it(tmp_path, arguments, settings, line):
    radio = FakeRadio(tmp_path, **arguments)
    SoapySource(radio.device, settings=settings).close()
    assert line in radio.log


@pytest.mark.parametrize(
    ("gain", "reductions"),
    [(0, (59, 9)), (20, (48, 0)), (48, (20, 0)), ({"IFGR": 30, "RFGR": 2}, (30, 2))],
)
def test_more_gain_on_an_sdrplay_is_less_reduction(tmp_path, gain, reductions):
    radio = FakeRadio(tmp_path, driver="sdrplay")
    SoapySource(radio.device, gain=gain).close()
    assert {"gain IFGR {}".format(*reductions), "gain RFGR {1}".format(*reductions)} < {*radio.log}


def test_each_mode_of_an_rspduo_has_a_name_that_opens_it(cli, tmp_path):
    radio = FakeRadio(tmp_path, driver="sdrplay")
    names = [found["source"] for found in json.loads(cli("devices", radio.name, "--json").out)]
    modes = ["ST", "DT", "MA", "MA8"]
    assert [name.rpartition(",")[2] for name in names] == [f"mode={mode}" for mode in modes]
    assert [line.split()[2] for line in radio.log if "mode" in line] == modes


@pytest.mark.parametrize(("channel", "packet"), [(0, 1020), (0, 1360), ([0, 1], 510)])
def test_a_limesdrs_gap_is_marked_where_it_is(tmp_path, channel, packet):
    faults = f"skip@{23 * packet}:{5 * packet}"
    radio = FakeRadio(
        tmp_path, driver="lime", tone=100_123_457, mtu=4 * packet, packet=packet, faults=faults
    )
    _, chunks = receive(radio, channel=channel)
    assert gaps(chunks) == [(23 * packet, 5 * packet)]
    assert_true(radio, chunks)


def test_a_pluto_is_found_again_at_another_usb_address(tmp_path):
    """In a process of its own, since the driver is reloaded only while no radio is open."""
    (port := tmp_path / "port").write_text("usb:1.5.5")
    code = """
from phasebank.blocks import SoapySource
source = SoapySource(sys.argv[1], timeout=0.2, reconnect=True)
for chunk in source.chunks():
    if chunk.index == 0:
        Path(sys.argv[2]).write_text("usb:1.6.5")
    if chunk.lost:
        break
print(source.counters()["reconnects"])
"""
    radio = FakeRadio(tmp_path, driver="plutosdr", port=port)
    with python(code, radio.device, port, stderr=subprocess.DEVNULL) as process:
        assert process.communicate(timeout=40)[0] == "1\n"


def test_a_pluto_that_cannot_be_searched_for_is_not_awaited_for_ever(tmp_path):
    (port := tmp_path / "port").write_text("usb:1.5.5")
    code = """
from phasebank.blocks import SoapySource
other = SoapySource("driver=testradio")
for chunk in SoapySource(sys.argv[1], timeout=0.2, reconnect=True).chunks():
    Path(sys.argv[2]).write_text("")
"""
    radio = FakeRadio(tmp_path, driver="plutosdr", port=port)
    with python(code, radio.device, port, stderr=subprocess.PIPE) as process:
        assert "cannot search for it again" in process.communicate(timeout=40)[1]


def test_a_usrps_receivers_start_at_one_time(tmp_path):
    radio = FakeRadio(tmp_path, driver="uhd")
    with closing(SoapySource(radio.device, channel=[0, 1]).chunks()) as chunks:
        assert_true(radio, [next(chunks)])
