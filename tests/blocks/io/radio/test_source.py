import logging
import threading
import time
import warnings

import numpy as np
import pytest

from phasebank.blocks import SoapySource
from support.graphs import until
from support.radio import STEP, FakeRadio, assert_true, gaps, receive

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def radio(tmp_path):
    """Makes radios whose tone takes a whole second to repeat, so that any slip shows."""
    return lambda **arguments: FakeRadio(tmp_path, tone=100_123_457, **arguments)


@pytest.fixture
def impatient(monkeypatch):
    """Shortens the waits for a driver that hangs and for a radio that is away."""
    for name in "source.POLL_INTERVAL", "soapy.POLL_INTERVAL", "connector._RETRY":
        monkeypatch.setattr(f"phasebank.blocks.io.radio.{name}", 0.003)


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


def test_a_radio_that_loses_samples_in_silence_is_reported(radio):
    faults = "/".join(f"skip@{at}:20000" for at in range(4096, 2_000_000, 24_096))
    source = SoapySource(radio(time=0, faults=faults).device, duration=0.4, timeout=1)
    # How evenly the host reads decides whether the loss is proved or only suspected.
    with pytest.raises(RuntimeWarning, match=r"fewer samples than its sample rate|lost samples"):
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
    from phasebank.blocks.io.radio.soapy import SoapyRadio as Radio

    reads, read = [], Radio.read
    monkeypatch.setattr(Radio, "read", lambda *arguments: reads.append(1) or read(*arguments))
    with pytest.raises(TimeoutError):
        receive(radio(faults="zeros@0:99"), timeout=0.2)
    assert len(reads) < 300


@pytest.mark.usefixtures("impatient")
def test_a_driver_that_never_returns_ends_in_an_error(radio):
    radio = radio(faults="hang@30000:20")
    with pytest.raises(TimeoutError, match="hangs"):
        receive(radio, timeout=0.2)
    assert "close" not in radio.log


@pytest.mark.usefixtures("impatient")
def test_a_stop_does_not_wait_for_a_driver_that_hangs(radio):
    radio = radio(faults="hang@1000:20")
    source = SoapySource(radio.device, timeout=99)
    threading.Thread(target=lambda: (until(lambda: "hang" in radio.log), source.stop())).start()
    list(source.chunks())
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


def test_several_receivers_are_rows_on_one_clock(radio):
    radio = radio(faults="overflow@12345:1001")
    source, chunks = receive(radio, channel=[1, 0], center=100.2e6, gain=5)
    assert [row.key for row in source.stream.channels] == [1, 0]
    assert source.stream.frequencies.tolist() == [100.2e6, 100.2e6]
    assert (gaps(chunks), chunks[-1].end) == ([(12345, 1001)], 100_000)
    assert radio.log.count("gain 5") == 2
    assert_true(radio, chunks)


@pytest.mark.parametrize("state", ["", "busy"])
def test_reconnect_waits_for_a_radio_that_is_absent_or_busy_at_the_start(radio, tmp_path, state):
    (port := tmp_path / "port").write_text(state)
    radio = radio(port=port)
    source = SoapySource(radio.device, center=100.2e6, duration=0.02, reconnect=True)
    assert source.streams() is None and not any(source.counters().values())
    with pytest.raises(RuntimeError, match="not connected"):
        source.retune(100e6)
    threading.Timer(0.3, port.write_text, ["usb"]).start()
    with pytest.warns(RuntimeWarning) as caught:
        chunks = list(source.chunks())
    assert ("is busy" if state else "no such device") in str(caught[0].message)
    assert (gaps(chunks), chunks[-1].end, source.stream.center) == ([], 20_000, 100.2e6)
    assert_true(radio, chunks)


def test_the_first_wait_ends_at_a_stop_or_at_a_setting_that_the_radio_refuses(radio, tmp_path):
    warnings.filterwarnings("ignore", "waiting for the radio")
    device = radio(port=tmp_path / "port").device
    stopped, refused = (SoapySource(device, gain=99, reconnect=True) for _ in range(2))
    threading.Timer(0.1, stopped.stop).start()
    assert list(stopped.chunks()) == []
    (tmp_path / "port").write_text("usb")
    with pytest.raises(ValueError, match="no gain of 99"):
        next(refused.chunks())


def test_losses_are_logged_with_their_size_while_the_graph_is_stuck(radio, caplog):
    radio = radio(faults="overflow@50000:1001/skip@70000:7/corrupt@80000:9")
    stream = SoapySource(radio.device, buffer=0.2).chunks()
    next(stream)
    until(lambda: len(caplog.records) > 3)
    stream.close()
    *faults, drop = ((r.event, r.lost) for r in caplog.records[:4])
    assert faults == [("overflow", 1001), ("time_jump", 7), ("read_error", 9)]
    assert drop[0] == "dropped" and drop[1] > 50_000
    assert caplog.messages[0] == "the radio overflowed: lost 1,001 samples (0.001 s)"


def test_a_log_handler_that_blocks_does_not_hold_the_reader(radio, monkeypatch):
    handler, go = logging.Handler(), threading.Event()
    handler.emit = lambda _: go.wait(60)
    monkeypatch.setattr(logging.getLogger("phasebank"), "handlers", [handler])
    stream = SoapySource(radio(faults="overflow@9:5/overflow@50000:5").device).chunks()
    assert any(chunk.index == 50_005 for chunk in stream)
    go.set()


@pytest.mark.usefixtures("impatient")
def test_a_returning_radio_may_be_slow_to_start_but_must_keep_its_rate(radio, tmp_path):
    warnings.filterwarnings("ignore", "the radio")
    (port := tmp_path / "port").write_text("usb")
    radio = radio(port=port)
    chunks = SoapySource(radio.device, rate=1e6, timeout=0.1, reconnect=True).chunks()
    next(chunks)
    port.write_text("starting")
    opened = radio.log.count("open")
    until(lambda: radio.log.count("open") > opened + 2)
    port.write_text("slow")
    with pytest.raises(RuntimeError, match="came back with another rate"):
        list(chunks)
    assert radio.log[-1] == "close"
