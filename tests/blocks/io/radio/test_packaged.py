"""The drivers and programs that Debian ships, over stand-ins for the radios' own libraries."""

import json
import shutil
import signal
import subprocess
import sys
import time
import warnings
from contextlib import closing

import numpy as np
import pytest

from phasebank.blocks import ArraySource, FileSource, SoapySink, SoapySource
from phasebank.flowgraphs import Flowgraph
from support.graphs import PATIENCE, python, until
from support.peers import require
from support.radio import gaps
from support.standin import DRIVERS, StandIn, counted, in_own_network

RATES = {"rtlsdr": 2.4e6, "hackrf": 2e6, "airspy": 2.5e6, "bladerf": 1e6}
RTL_ZERO, BUFFER = 127.4, 1 << 17


@pytest.fixture
def plug_in(tmp_path, monkeypatch):
    warnings.filterwarnings("ignore", ".*estimates from this computer's clock")
    return lambda driver: StandIn(driver, tmp_path, monkeypatch)


def index_errors(chunks, *encoding):
    """How far the index of every eighth sample is from the radio's own, relative to the first."""
    parts = [(c.index, *counted(c.samples, *encoding)) for c in chunks]
    errors = np.concatenate([index + starts - true for index, starts, true in parts])
    return errors - errors[0]


def peak(chunk):
    """The frequency of the one carrier."""
    samples = chunk.samples.astype(complex)
    turns = np.polyfit(np.arange(len(samples)), np.unwrap(np.angle(samples)), 1)[0] / (2 * np.pi)
    return chunk.stream.center + turns * chunk.stream.rate


def first_chunk(device, **options):
    with closing(SoapySource(device, **options).chunks()) as chunks:
        return next(chunks)


@pytest.mark.parametrize("driver", DRIVERS)
def test_every_sample_comes_once_and_in_its_place(plug_in, driver):
    (radio := plug_in(driver)).set("counter")
    source = SoapySource(radio.device, rate=RATES[driver], center=162e6, duration=0.5)
    chunks = list(source.chunks())
    assert chunks[-1].end == RATES[driver] / 2
    if not (radio.lost or source.counters()["overflows"]):
        assert gaps(chunks) == []
        assert not index_errors(chunks, RTL_ZERO if driver == "rtlsdr" else 128).any()


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_carrier_has_its_frequency_and_level_and_no_dc_beside_it(plug_in, driver):
    chunk = first_chunk(plug_in(driver).device, rate=RATES[driver], center=162e6)
    assert peak(chunk) == pytest.approx(162.4e6, abs=1)
    assert np.abs(chunk.samples).mean() == pytest.approx(0.25, rel=0.02)
    if driver == "rtlsdr":
        assert abs(chunk.samples.mean()) < 10 ** (-55 / 20)


@pytest.mark.parametrize("driver", ["rtlsdr", "airspy", "bladerf"])
def test_a_label_is_what_the_radio_was_told(plug_in, driver):
    radio = plug_in(driver)
    stream = first_chunk(radio.device).stream
    assert {f"rate {stream.rate:.0f}", f"center {stream.center:.0f}"} <= set(radio.log)
    assert driver != "airspy" or stream.rate == 2.5e6  # Its driver's default is 3 MS/s.


@pytest.mark.parametrize("driver", DRIVERS)
def test_the_name_that_devices_gives_opens_the_radio(plug_in, cli, driver):
    (found,) = json.loads(cli("devices", plug_in(driver).device, "--json").out)
    assert not found["error"] and found["receivers"][0]["rates"]
    SoapySource(found["source"], rate=RATES[driver]).close()


@pytest.mark.parametrize(
    ("driver", "arguments", "settings", "line"),
    [
        ("rtlsdr", "", {"biastee": "True"}, "bias_tee 1"),
        ("rtlsdr", "", {"biastee": 1}, "bias_tee 1"),
        ("rtlsdr", ",biastee=1", {}, "bias_tee 1"),
        ("rtlsdr", ",biastee=on", {"biastee": 0}, "bias_tee 0"),
        ("rtlsdr", ",direct_samp=2", {}, "direct 2"),
        ("airspy", ",biastee=1", {}, "rf_bias 1"),
        ("hackrf", "", {"bias_tx": "yes"}, "antenna_enable 1"),
    ],
)
def test_a_setting_arrives_however_it_is_spelt(plug_in, driver, arguments, settings, line):
    radio = plug_in(driver)
    warnings.filterwarnings("ignore", "the radio tuned to")
    SoapySource(radio.device + arguments, rate=RATES[driver], settings=settings).close()
    assert [each for each in radio.log if each.split()[0] == line.split()[0]][-1] == line


@pytest.mark.parametrize("ppm", [12.7, -0.6])
def test_the_rest_of_a_rounded_ppm_is_corrected_too(plug_in, monkeypatch, ppm):
    monkeypatch.setenv("STANDIN_PPM", str(ppm))
    with pytest.warns(RuntimeWarning, match=f"corrects {int(ppm)} of the {ppm} ppm"):
        chunk = first_chunk(plug_in("rtlsdr").device, rate=1e6, center=162.2e6, ppm=ppm)
    assert (chunk.stream.center, peak(chunk)) == (162.2e6, pytest.approx(162.4e6, abs=1))


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_rounded_gain_is_told_and_an_exact_one_is_not(plug_in, driver):
    radio = plug_in(driver)
    with pytest.warns(RuntimeWarning, match=r"gain is \d+ dB, not 29.7 dB"):
        SoapySource(radio.device, rate=RATES[driver], gain=29.7).close()
    with warnings.catch_warnings(action="error"):
        SoapySource(radio.device, rate=RATES[driver], gain=32).close()


@pytest.mark.parametrize("driver", ["rtlsdr", "bladerf"])
def test_a_loss_on_usb_is_a_gap(plug_in, driver):
    """A bladeRF's timestamps give its length, and an RTL-SDR leaves only the computer's clock."""
    (radio := plug_in(driver)).set("counter")
    chunks, source = [], SoapySource(radio.device, rate=1e6, center=162e6)
    with closing(source.chunks()) as stream:
        while not chunks or chunks[-1].end < 4 * BUFFER:
            chunks.append(next(stream))
        radio.set("drop", 6)
        while not chunks[-1].lost:
            chunks.append(next(stream))
    if driver == "bladerf":
        assert not index_errors(chunks, 128).any() and not source.counters()["estimated"]
    else:
        assert abs(index_errors(chunks, RTL_ZERO)[-1]) < 2 * BUFFER
        assert source.counters()["estimated"] > 4 * BUFFER


def test_a_pause_of_the_process_is_a_gap_and_no_stall(plug_in):
    plug_in("rtlsdr").set("counter")
    code = """
from phasebank.blocks import SoapySource
for chunk in SoapySource("driver=rtlsdr", rate=2.4e6, timeout=1).chunks():
    if chunk.lost or not chunk.index:
        print(chunk.lost, flush=True)
"""
    with python(code, stderr=subprocess.DEVNULL) as process:
        assert process.stdout.readline() == "0\n"
        process.send_signal(signal.SIGSTOP)
        time.sleep(2)
        process.send_signal(signal.SIGCONT)
        assert int(process.stdout.readline()) > 0.5 * 2.4e6


@pytest.mark.parametrize(
    ("driver", "file", "dtype", "scale"),
    [("hackrf", "sent.cs8", np.int8, 128), ("bladerf", "sent.cs16", np.int16, 2048)],
)
def test_each_sample_is_transmitted_once(plug_in, driver, file, dtype, scale):
    """More than a HackRF's driver can queue, in chunks that straddle its buffers."""
    radio, count = plug_in(driver), 20 * BUFFER if driver == "hackrf" else 300_000
    codes = np.random.default_rng(0).integers(1, 100, (count, 2))
    source = ArraySource(codes @ [1, 1j] / scale, rate=2e6, center=433e6, chunk=100_003)
    Flowgraph().connect(source, SoapySink(radio.device, transmit=True)).run()
    sent = np.fromfile(radio.folder / file, dtype).reshape(-1, 2)
    sent = sent[sent.any(axis=1)]
    assert count - 4 * BUFFER * (driver == "hackrf") <= len(sent) <= count  # A busy host cuts it.
    np.testing.assert_array_equal(sent, codes[: len(sent)])


def test_rtl_tcp_forgets_its_last_client_and_loses_nothing(plug_in):
    require(shutil.which("rtl_tcp"), "rtl-sdr")
    (radio := plug_in("rtlsdr")).set("counter")
    code = """
import subprocess
import numpy as np
from phasebank.blocks import SoapySource
subprocess.Popen(["rtl_tcp", "-a", "127.0.0.1"], stdout=subprocess.DEVNULL)
for settings, center in ({"biastee": "on", "direct_samp": 2}, 7e6), ({}, 162e6):
    options = dict(rate=1e6, center=center, settings=settings, duration=0.4, reconnect=True)
    chunks = list(SoapySource("rtl_tcp://127.0.0.1", **options).chunks())
assert not any(chunk.lost for chunk in chunks)
np.save(sys.argv[1], np.concatenate([chunk.samples for chunk in chunks]))
"""
    with python(code, radio.folder / "got.npy", before=in_own_network()) as process:
        assert process.wait(PATIENCE) == 0
    switches = [line for line in radio.log if line.split()[0] in ("bias_tee", "direct")]
    assert switches[-4:] == ["bias_tee 1", "direct 2", "bias_tee 0", "direct 0"]
    assert [line for line in radio.log if line.startswith("center")][-1] == "center 162000000"
    starts, true = counted(np.load(radio.folder / "got.npy"), 127.5, 127.5)
    assert len(starts) > 49_990 and len(set(true - starts)) == 1


def test_a_live_pipe_begins_after_what_rtl_sdr_dropped_while_it_waited(plug_in, monkeypatch):
    require(shutil.which("rtl_sdr"), "rtl-sdr")
    (radio := plug_in("rtlsdr")).set("counter")
    words = ["rtl_sdr", "-f", "162M", "-s", "3200000", "-"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as writer:
        try:
            until(lambda: any(line.startswith("start") for line in radio.log))
            time.sleep(1.2)
            monkeypatch.setattr(sys, "stdin", writer.stdout)
            options = {"rate": 3.2e6, "format": "cu8", "duration": 0.5}
            with closing(FileSource("-", live=True, **options)) as source:
                chunks = list(source.chunks())
        finally:
            writer.kill()
    assert radio.lost and chunks[-1].end == 1.6e6
    assert np.abs(index_errors(chunks, 127.5, 127.5)).max() < BUFFER
