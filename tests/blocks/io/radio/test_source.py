import threading
import time
import warnings

import numpy as np
import pytest

from phasebank.blocks import SoapySource
from support.radio import FakeRadio

pytestmark = pytest.mark.filterwarnings("error")
STEP = 1 / 2048


def receive(radio, **options):
    source = SoapySource(radio.device, **{"duration": 0.1} | options)
    return source, list(source.chunks())


def gaps(chunks):
    """Where each gap begins and how long it is, having checked that every sample is counted."""
    ends = [0, *(chunk.end for chunk in chunks)]
    assert [c.index - c.lost for c in chunks] == ends[:-1]
    return [(c.index - c.lost, c.lost) for c in chunks if c.lost]


def assert_true(radio, chunks, step=STEP):
    assert chunks
    for chunk in chunks:
        np.testing.assert_allclose(chunk.samples, radio.truth(chunk), atol=step, rtol=0)


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.fixture
def radio(tmp_path):
    """Makes radios whose tone takes a whole second to repeat, so that any slip shows."""
    return lambda **arguments: FakeRadio(tmp_path, tone=100_123_457, **arguments)


@pytest.mark.parametrize(
    ("native", "scale", "used"),
    [
        ("CS8", 128, "CS8"),
        ("CU8", 127.5, "CU8"),
        ("CS16", 2048, "CS16"),
        ("CS16", 32767, "CS16"),
        ("CF32", 4096, "CF32"),
        ("CS12", 2048, "CF32"),
    ],
)
def test_the_native_format_is_read_at_its_full_scale(radio, native, scale, used):
    radio = radio(format=native, scale=scale)
    _, chunks = receive(radio, duration=0.03)
    assert f"stream rx {used} 0 -" in radio.log
    assert {chunk.samples.dtype for chunk in chunks} == {np.dtype(np.complex64)}
    assert_true(radio, chunks, 1 / scale)


def test_a_real_converter_gives_a_real_stream(radio):
    radio = radio(format="S16")
    _, (chunk,) = receive(radio, duration=0.01)
    assert chunk.stream.real
    np.testing.assert_allclose(chunk.samples, radio.truth(chunk).real, atol=STEP)


def test_a_run_takes_its_duration_has_the_time_and_closes_the_radio(radio):
    radio, before = radio(), time.time_ns()
    source, chunks = receive(radio)
    assert before - 1e6 < chunks[0].stream.start_ns < time.time_ns() - 0.09e9
    assert chunks[-1].end == source.length == 100_000
    assert [line.split()[0] for line in radio.log[-3:]] == ["activate", "deactivate", "close"]
    with pytest.raises(RuntimeError, match="make a new one"):
        next(source.chunks())


def test_a_clock_that_keeps_utc_gives_the_time(radio, monkeypatch):
    monkeypatch.setattr("phasebank.blocks.io.radio.packer._SAME_CLOCK", 60e9)
    radio = radio(time="utc")
    _, chunks = receive(radio, duration=0.01)
    assert chunks[0].stream.start_ns == radio.logged("activate")[1]


@pytest.mark.parametrize("stamped", [0, 1])
def test_short_reads_timeouts_and_empty_reads_lose_nothing(radio, stamped):
    faults = "timeouts@0:0.1/short@9000:700/timeouts@33333:0.2/zeros@70001:0.1"
    radio = radio(time=stamped, faults=faults)
    source, chunks = receive(radio, timeout=30)
    assert (gaps(chunks), chunks[-1].end) == ([], 100_000)
    assert not any(source.counters().values())
    assert_true(radio, chunks)


@pytest.mark.parametrize(
    ("fault", "counter"),
    [
        ("overflow", "overflows"),
        ("abrupt", "overflows"),
        ("corrupt", "read_errors"),
        ("throw", "read_errors"),
        ("skip", None),
    ],
)
def test_a_loss_is_a_gap_sized_by_hardware_time(radio, fault, counter):
    radio = radio(faults=f"{fault}@12345:1001/{fault}@50000:7")
    source, chunks = receive(radio)
    assert (gaps(chunks), chunks[-1].end) == ([(12345, 1001), (50000, 7)], 100_000)
    assert {k: n for k, n in source.counters().items() if n} == ({counter: 2} if counter else {})
    assert_true(radio, chunks)


def test_a_loss_that_outlasts_the_duration_is_still_told(radio):
    _, chunks = receive(radio(faults="overflow@90000:50000"))
    assert (gaps(chunks), chunks[-1].end) == ([(90_000, 10_000)], 100_000)


@pytest.mark.parametrize("seconds", [-5, 1e6])
def test_setting_the_radios_clock_is_no_loss(radio, seconds):
    radio = radio(faults=f"clock@20000:{seconds}/overflow@60000:33")
    _, chunks = receive(radio)
    assert gaps(chunks) == [(60_000, 33)]


def test_without_hardware_time_a_gap_is_estimated_and_the_user_is_told(radio):
    radio, began = radio(time=0, faults="overflow@200000:300000"), time.monotonic()
    source = SoapySource(radio.device, timeout=30)
    with pytest.warns(RuntimeWarning, match="estimates"):
        after = next(chunk for chunk in source.chunks() if chunk.lost)
    assert after.index - after.lost == 200_000
    assert 150_000 < after.lost < (time.monotonic() - began) * 1e6 - 200_000
    assert source.counters()["estimated"] == after.lost


def test_a_radio_that_loses_samples_in_silence_is_suspected(radio):
    faults = "/".join(f"skip@{at}:20000" for at in range(4096, 2_000_000, 24_096))
    source = SoapySource(radio(time=0, faults=faults).device, duration=0.4, timeout=1)
    with pytest.raises(RuntimeWarning, match="fewer samples than its rate"):
        list(source.chunks())


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("timeouts@30001:99", r"no samples for 0\.\d+ s \(timeout\); check its cable"),
        ("zeros@30001:99", "empty reads"),
        ("unplug@30001:99", "timeout"),
    ],
)
def test_a_stall_ends_in_an_error_after_every_sample(radio, fault, reason):
    radio, chunks = radio(faults=fault), []
    with pytest.raises(TimeoutError, match=reason):
        chunks.extend(SoapySource(radio.device, timeout=0.3).chunks())
    assert (gaps(chunks), chunks[-1].end) == ([], 30_001)
    assert radio.log[-1] == "close"


def test_endless_empty_reads_do_not_spin(radio, monkeypatch):
    from phasebank.blocks.io.radio.radio import Radio

    reads, read = [], Radio.read
    monkeypatch.setattr(Radio, "read", lambda *arguments: reads.append(1) or read(*arguments))
    with pytest.raises(TimeoutError):
        receive(radio(faults="zeros@0:99"), timeout=0.2)
    assert len(reads) < 300


def test_a_driver_that_never_returns_ends_in_an_error(radio):
    radio = radio(faults="hang@30000:20")
    with pytest.raises(TimeoutError, match="hangs"):
        receive(radio, timeout=0.2)
    assert "close" not in radio.log


def test_a_radio_that_will_not_start(radio):
    with pytest.raises(OSError, match="would not start: stream error"):
        receive(radio(dead=1))


def test_an_unplugged_radio_is_set_up_again_and_the_gap_is_marked(radio):
    radio, began = radio(faults="unplug@50000:0.7"), time.monotonic()
    source = SoapySource(radio.device, gain=12, center=100.2e6, timeout=0.2, reconnect=True)
    with pytest.warns(RuntimeWarning) as caught:
        after = next(chunk for chunk in source.chunks() if chunk.lost)
    assert "waiting for it to come back" in str(caught[0].message)
    assert after.index - after.lost == 50_000
    assert 600_000 < after.lost < (time.monotonic() - began) * 1e6
    assert after.stream.center == 100.2e6
    assert radio.log.count("gain 12") == radio.log.count("close") == 2
    assert source.counters()["reconnects"] == 1


@pytest.mark.parametrize("timeout", [0.1, 99])
def test_stop_ends_a_wait_for_samples_or_for_the_radio(radio, timeout):
    warnings.filterwarnings("ignore", "the radio gave no samples")
    radio = radio(faults="unplug@1000:999")
    source = SoapySource(radio.device, timeout=timeout, reconnect=True)
    chunks = source.chunks()
    assert next(chunks).end == 1000
    threading.Timer(0.4, source.stop).start()
    assert list(chunks) == []
    assert radio.log[-1] == "close"


def test_the_reader_never_waits_for_the_graph(radio):
    radio = radio()
    source = SoapySource(radio.device, duration=0.5, buffer=0.1)
    stream = source.chunks()
    chunks = [next(stream)]
    until(lambda: source.counters()["dropped"] > 350_000)
    chunks += stream
    assert chunks[-1].end == 500_000
    assert sum(lost for _, lost in gaps(chunks)) == source.counters()["dropped"] > 350_000
    assert_true(radio, chunks)


def test_samples_taken_before_a_retune_keep_their_centre(radio):
    """The driver holds samples of the old frequency when the retune comes, as the queue does."""
    radio = radio(faults="timeouts@200000:0.6")
    source, chunks = SoapySource(radio.device, timeout=30), []
    for chunk in source.chunks():
        chunks.append(chunk)
        if chunk.end == 200_000:
            time.sleep(0.25)
            assert source.retune(100.2e6) == source.stream.center == 100.2e6
            returned = time.monotonic()
            _, truth = radio.logged("center")
            with pytest.raises(ValueError, match="no centre"):
                source.retune(1)
        if chunk.stream.center == 100.2e6 and chunk.index >= truth:
            break
    switch = next(chunk.index for chunk in chunks if chunk.stream.center == 100.2e6)
    assert truth - 150_000 < switch <= (returned - radio.logged("activate")[0]) * 1e6 + 1
    assert len({chunk.stream.start_ns for chunk in chunks}) == 1
    assert gaps(chunks) == []
    low, high = sorted([switch, truth])
    assert_true(radio, [chunk for chunk in chunks if chunk.end <= low or chunk.index >= high])


def test_a_retune_before_the_start_holds_from_the_first_sample(radio):
    radio = radio()
    source = SoapySource(radio.device, duration=0.01)
    source.retune(100.3e6)
    (chunk,) = source.chunks()
    assert chunk.stream.center == 100.3e6
    assert_true(radio, [chunk])
    with pytest.raises(RuntimeError, match="not connected"):
        source.retune(100e6)
