import time
from dataclasses import replace

import numpy as np
import pytest

from phasebank.blocks import ArraySource, Channel, Chunk, Extractor, SoapySink, Stream
from phasebank.flowgraphs import Flowgraph
from support.graphs import Ramp, Script, until
from support.radio import FakeRadio
from support.signals import noise

BAND = Stream(1e6, 433.92e6)
SIGNAL = noise(30_000) / 8


def send(radio, chunks, *, live=False, **options):
    sink = SoapySink(radio.device, transmit=True, **options)
    sink.live = live
    try:
        sink.open((chunks[0].stream,))
        for chunk in chunks:
            sink.write(chunk)
        sink.finish()
    finally:
        sink.close()
    return sink


def on_air(radio, dtype=np.int16, scale=2048):
    """Without the silence that ends the burst."""
    return np.trim_zeros(radio.transmitted(dtype) @ [1, 1j] / scale, "b")


@pytest.mark.parametrize("asked", [{}, {"transmit": False}, {"transmit": "no"}])
def test_it_never_transmits_unless_asked_outright(tmp_path, asked):
    radio = FakeRadio(tmp_path)
    with pytest.raises(ValueError, match="transmit=True"):
        SoapySink(radio.device, **asked)
    assert radio.log == []


@pytest.mark.parametrize(
    ("native", "scale", "dtype"),
    [("CS16", 2048, np.int16), ("CS8", 128, np.int8), ("CF32", 1, np.float32)],
)
def test_a_band_goes_out_whole_through_short_writes_and_timeouts(tmp_path, native, scale, dtype):
    faults = "short@1000:900/timeouts@9000:0.1/zeros@20000:0.02/underflow@25000"
    radio = FakeRadio(tmp_path, format=native, scale=scale, faults=faults)
    sink = SoapySink(radio.device, transmit=True, gain=10, timeout=30)
    Flowgraph().connect(ArraySource(SIGNAL, rate=2e6, center=433.92e6, chunk=7000), sink).run()
    np.testing.assert_allclose(
        on_air(radio, dtype, scale), SIGNAL, atol=max(1e-7, (scale > 1) / scale)
    )
    assert radio.log[1:5] == [
        "rate 2000000",
        "center 433920000 0",
        "gain 10",
        f"stream tx {native} 0 -",
    ]
    assert [line.split()[0] for line in radio.log[-3:]] == ["end_burst", "deactivate", "close"]
    written, played = radio.logged("deactivate")
    assert played >= written
    assert sink.counters() == {"underflows": 1, "clipped": 0, "nonfinite": 0}


def test_nothing_beyond_full_scale_reaches_the_converter(tmp_path):
    radio = FakeRadio(tmp_path)
    samples = np.array([1, -1j, 3 - 3j, np.nan, 0.5], np.complex64)
    sink = send(radio, [Chunk(samples, 0, BAND)])
    wanted = [[2047, 0], [0, -2048], [2047, -2048], [0, 0], [1024, 0]]
    assert radio.transmitted().tolist() == wanted + [[0, 0]] * (4096 - len(wanted))
    assert sink.counters() == {"underflows": 0, "clipped": 1, "nonfinite": 1}


@pytest.mark.parametrize(("live", "silence"), [(False, 10_001), (True, 0)])
def test_a_gap_is_silence_unless_its_time_has_passed(tmp_path, live, silence):
    radio = FakeRadio(tmp_path)
    chunks = [Chunk(SIGNAL[:100], 500, BAND), Chunk(SIGNAL[100:200], 10_601, BAND, lost=10_001)]
    send(radio, chunks, live=live)
    wanted = np.concatenate([SIGNAL[:100], np.zeros(silence), SIGNAL[100:200]])
    np.testing.assert_allclose(on_air(radio), wanted, atol=1 / 2048)


def test_a_new_centre_waits_until_the_old_samples_are_out(tmp_path):
    radio = FakeRadio(tmp_path)
    send(radio, [Chunk(SIGNAL, 0, BAND), Chunk(SIGNAL, 30_000, replace(BAND, center=434e6))])
    center, played = radio.logged("center")
    assert center == 434e6
    assert played >= 30_000


def test_a_centre_of_its_own_replaces_that_of_the_band(tmp_path):
    radio = FakeRadio(tmp_path)
    send(radio, [Chunk(SIGNAL, 0, BAND)], center=868e6)
    assert radio.logged("center") == [868e6, 0]


@pytest.mark.parametrize(
    ("arguments", "stream", "reason"),
    [
        ({}, Stream(1e6), "no centre frequency"),
        ({}, replace(BAND, real=True), "complex"),
        ({}, replace(BAND, channels=(Channel(0, 0), Channel(1, 1e6))), "merge"),
        ({}, replace(BAND, rate=48e3), "no rate of 48 kS/s"),
        ({"rate_step": 3e5}, BAND, "would transmit at 900 kS/s, not 1 MS/s"),
        ({"center_step": 1e6}, BAND, "would transmit at 434 MHz, not 433.92 MHz"),
        ({"plain": 1}, BAND, "no transmitter"),
    ],
)
def test_what_cannot_be_sent_as_described_is_not_sent(tmp_path, arguments, stream, reason):
    radio = FakeRadio(tmp_path, **arguments)
    with pytest.raises(ValueError, match=reason):
        send(radio, [Chunk(stream.zeros(10), 0, stream)])
    assert not any(line.startswith("activate") for line in radio.log)
    assert radio.log.count("open") == radio.log.count("close")


@pytest.mark.parametrize(
    ("fault", "reason"),
    [("zeros@5:99", "takes no more"), ("timeouts@5:99", "takes no more"), ("throw@5", "transfer")],
)
def test_a_failing_transmitter_ends_in_an_error_and_is_turned_off(tmp_path, fault, reason):
    radio = FakeRadio(tmp_path, faults=fault)
    with pytest.raises(OSError, match=reason):
        send(radio, [Chunk(SIGNAL, 0, BAND)], timeout=0.1)
    assert [line.split()[0] for line in radio.log[-2:]] == ["deactivate", "close"]


def test_a_stop_takes_the_signal_off_the_air(tmp_path):
    radio = FakeRadio(tmp_path)
    minute = ArraySource(np.zeros(12_000_000, np.complex64), rate=2e5, center=1e8, chunk=1 << 22)
    with Flowgraph().connect(minute, SoapySink(radio.device, transmit=True)):
        while not any(line.startswith("activate") for line in radio.log):
            time.sleep(0.01)
    assert len(radio.transmitted()) < 1 << 22
    assert radio.log[-1] == "close"


def test_a_stop_ends_the_silence_of_a_long_gap(tmp_path):
    radio = FakeRadio(tmp_path)
    source = Script(Chunk(SIGNAL[:100], 0, BAND), Chunk(SIGNAL, 10**15, BAND))
    with Flowgraph().connect(source, SoapySink(radio.device, transmit=True)):
        until(lambda: "activate" in str(radio.log) and len(radio.transmitted()))
    assert (len(on_air(radio)), radio.log[-1]) == (100, "close")


def test_it_sends_one_band_at_one_rate_and_only_while_it_is_open(tmp_path):
    radio, first = FakeRadio(tmp_path), Chunk(SIGNAL[:100], 0, BAND)
    sink = SoapySink(radio.device, transmit=True)
    with pytest.raises(ValueError, match="merge the channels"):
        sink.open((BAND, replace(BAND, lane=1)))
    with pytest.raises(RuntimeError, match="not open"):
        sink.write(first)
    assert radio.log == []
    with pytest.raises(ValueError, match="the stream has changed"):
        send(radio, [first, Chunk(SIGNAL, 100, replace(BAND, rate=2e6))])


def test_a_setting_that_the_driver_may_ignore_is_told_of(tmp_path):
    with pytest.warns(RuntimeWarning, match="may ignore 'bias_tee'"):
        send(FakeRadio(tmp_path), [Chunk(BAND.zeros(0), 0, BAND)], settings={"bias_tee": 1})


def test_a_change_of_channels_that_it_could_not_send_is_refused_beforehand(tmp_path):
    extractor = Extractor([(1.1e6, 100e3, 250e3)])
    source = Ramp(pause=0.01, stream=Stream(1e6, 1e6))
    sink = SoapySink(FakeRadio(tmp_path).device, transmit=True)
    with Flowgraph().connect(source, extractor, sink):
        for rate in 250e3, 500e3:
            with pytest.raises(ValueError, match="merge the channels"):
                extractor.add(1.2e6, 100e3, out_rate=rate)
        with pytest.raises(ValueError, match="no centre of 900 kHz"):
            extractor.retune(0, 0.9e6)
        extractor.retune(0, 1.2e6)
        extractor.remove(0)
        with pytest.raises(ValueError, match="cannot take another"):
            extractor.add(1.2e6, 100e3, out_rate=250e3)
