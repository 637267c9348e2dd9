import json
import threading
from contextlib import ExitStack, closing

import numpy as np
import pytest

from phasebank.blocks import SoapySink, SoapySource
from phasebank.blocks.io.radio import library, rtl_tcp
from support.graphs import until
from support.radio import gaps
from support.radio_server import TONE, FakeRtlTcp, rsp_header

TUNED = {"rate": 1e6, "center": 162e6}
OFF = [(14, 0), (8, 0), (9, 0), (10, 0)]


@pytest.fixture
def serve(monkeypatch):
    monkeypatch.setattr(library, "library", lambda: pytest.fail("rtl_tcp needs no SoapySDR"))
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(closing(FakeRtlTcp(**options)))


def assert_tuned(chunks):
    """From each sample to the next, the tone turns as the chunk's description says."""
    assert chunks
    for chunk in chunks:
        step = 0.25 * np.exp(2j * np.pi * (TONE - chunk.stream.center) / chunk.stream.rate)
        np.testing.assert_allclose(chunk.samples[1:] * chunk.samples[:-1].conj(), step, atol=0.01)


def test_settings_are_sent_and_no_sample_from_before_them_is_kept(serve):
    server = serve()
    more = {"gain": 29.7, "ppm": -3, "settings": {"biastee": True}, "duration": 0.1}
    chunks = list(SoapySource(server.device, **TUNED, **more).chunks())
    asked = [(14, 1), (5, -3), (2, 10**6), (1, 162 * 10**6), (3, 1), (4, 297)]
    assert server.commands == OFF[1:] + asked
    assert (gaps(chunks), chunks[-1].end) == ([], 100_000)
    assert_tuned(chunks)


@pytest.mark.parametrize("format", [1, 2])
def test_the_longer_header_of_rsp_tcp_is_not_samples_and_gives_their_format(serve, format):
    server = serve(header=rsp_header(format), bits=8 * format)
    assert_tuned(list(SoapySource(server.device, **TUNED, duration=0.05).chunks()))
    with pytest.raises(ValueError, match="unknown rsp_tcp header"):
        SoapySource(serve(header=rsp_header(3)).device)


def test_the_rate_is_always_set_and_a_centre_that_is_left_out_is_unknown(serve):
    server = serve()
    with closing(SoapySource(server.device, gain="auto")) as source:
        assert (source.stream.rate, source.stream.center) == (2.048e6, None)
        until(lambda: server.commands == [*OFF, (2, 2_048_000), (3, 0)])


def test_the_samples_around_a_retune_are_a_gap(serve):
    source, chunks = SoapySource(serve().device, **TUNED), []
    for chunk in source.chunks():
        chunks.append(chunk)
        if chunk.index == 0:
            assert source.retune(162.2e6) == 162.2e6
        if chunk.stream.center == 162.2e6:
            break
    assert len(gaps(chunks)) == 1 and chunks[-1].lost > 250_000
    assert_tuned(chunks)


def test_gain_and_ppm_can_be_changed(serve):
    server = serve()
    with closing(SoapySource(server.device, **TUNED)) as source:
        with pytest.raises(ValueError, match="no gain of 99"):
            source.adjust(gain=99)
        source.adjust(gain=12.5, ppm=-3)
        wanted = [(3, 1), (4, 125), (5, -3), (1, TUNED["center"])]
        until(lambda: server.commands[-4:] == wanted)
        assert (source.gain, source.ppm) == (12.5, -3)


def test_a_run_that_ends_in_a_retune_still_counts_every_sample(serve):
    source, chunks = SoapySource(serve().device, **TUNED, duration=0.3), []
    for chunk in source.chunks():
        chunks.append(chunk)
        source.retune(162.2e6)
    assert sum(chunk.lost + len(chunk.samples) for chunk in chunks) == 300_000


@pytest.mark.parametrize("fault", ["silence", "hang_up", "reset"])
def test_a_stall_or_a_closed_connection_is_an_error(serve, fault, monkeypatch):
    monkeypatch.setattr(rtl_tcp, "_SETUP_SECONDS", 0)
    server = serve()
    chunks = SoapySource(server.device, **TUNED, timeout=0.3).chunks()
    next(chunks)
    server.silent = True
    if fault != "silence":
        getattr(server, fault)()
    with pytest.raises(OSError, match="no samples for" if fault == "silence" else "connection"):
        list(chunks)


def test_reconnect_waits_for_the_server_and_sets_it_up_again(serve, caplog):
    server, chunks = serve(listen=False), []
    source = SoapySource(server.device, **TUNED, reconnect=True)
    threading.Timer(0.3, server.listen).start()
    with pytest.warns(RuntimeWarning), closing(source.chunks()) as stream:
        chunks.append(next(stream))
        server.hang_up()
        while not chunks[-1].lost:
            chunks.append(next(stream))
    assert server.commands == [*OFF, (2, 10**6), (1, 162 * 10**6)] * 2
    assert gaps(chunks)[0][1] > 500_000
    events = [record.event for record in caplog.records if record.event != "note"]
    assert events == ["absent", "connect", "stall", "reconnect", "outage"]
    assert_tuned(chunks)


@pytest.mark.parametrize(
    ("asked", "reason"),
    [
        ({"rate": 500e3}, "no rate of 500 kS/s; it offers 225.001 kS/s to 300 kS/s"),
        ({"center": 7e6}, "no centre of 7 MHz; it offers 24 MHz to 1.766 GHz"),
        ({"center": 5e9, "unlisted": True}, "beyond what rtl_tcp can send"),
        ({"gain": 50}, "0 dB to 49.6 dB"),
        ({"gain": {"LNA": 3}}, "one gain in dB"),
        ({"antenna": "RX"}, "leave out antenna="),
        ({"channel": [0, 1]}, "one receiver"),
        ({"settings": {"bias": 1}}, "it has biastee"),
        ({"settings": {"biastee": "2"}}, "true or false"),
    ],
)
def test_what_the_server_would_ignore_is_refused_before_anything_is_sent(serve, asked, reason):
    server = serve()
    with pytest.raises(ValueError, match=reason):
        SoapySource(server.device, reconnect=True, **asked)
    assert server.commands == []


def test_direct_sampling_has_its_own_frequencies(serve):
    with closing(SoapySource(serve().device, center=7e6, settings={"direct_samp": 2})) as source:
        assert source.stream.center == 7e6


def test_absent_busy_and_foreign_servers_are_told_apart(serve, monkeypatch):
    with pytest.raises(ValueError, match="cannot reach"):
        SoapySource(serve(listen=False).device)
    with pytest.raises(ValueError, match="not an rtl_tcp server"):
        SoapySource(serve(header=b"\xff" + bytes(9)).device, reconnect=True)
    with pytest.raises(ValueError, match="may be busy"):
        SoapySource(serve(header=b"").device)
    server = serve()
    with closing(SoapySource(server.device)):
        monkeypatch.setattr("phasebank.blocks.io.radio.rtl_tcp_server.PATIENCE", 0.2)
        with pytest.raises(ValueError, match="may be busy"):
            SoapySource(server.device)


@pytest.mark.parametrize("rest", ["", ":1234", "127.0.0.1:x", "127.0.0.1:99999", "127.0.0.1:0"])
def test_a_bad_address(rest):
    with pytest.raises(ValueError, match="write it like rtl_tcp://"):
        SoapySource(f"rtl_tcp://{rest}")


def test_from_the_command_line(cli, serve):
    server = serve()
    (found,) = json.loads(cli("devices", server.device, "--json").out)
    assert (found["receivers"][0]["gain"], server.commands) == ([0, 49.6], [])
    assert json.loads(cli("info", server.device, "--json").out)["format"] == "rtl_tcp"
    assert "cannot transmit" in cli("convert", server.device, "-o", server.device).err
    assert "not supported" in cli("info", f"spyserver://127.0.0.1:{server.port}").err


def test_python_refuses_other_kinds_of_address_and_transmitting(serve):
    server = serve()
    with pytest.raises(ValueError, match="spyserver:// addresses are not supported"):
        SoapySource(f"spyserver://127.0.0.1:{server.port}")
    with pytest.raises(ValueError, match="cannot transmit"):
        SoapySink(server.device, transmit=True)


def test_a_server_that_greets_and_then_sends_nothing(serve, monkeypatch):
    server = serve()
    server.silent = True
    source = SoapySource(server.device)
    monkeypatch.setattr(rtl_tcp.protocol, "PATIENCE", 0.01)
    with pytest.raises(TimeoutError, match="sends no samples; check the server's radio"):
        next(source.chunks())


def test_a_fraction_of_a_ppm_is_corrected_by_tuning(serve):
    server = serve()
    with pytest.warns(RuntimeWarning, match=r"corrects 2 of the 2\.25 ppm"):
        source = SoapySource(server.device, rate=1e6, center=100e6, ppm=2.25)
    with closing(source):
        until(lambda: {(5, 2), (1, 99_999_975)} <= set(server.commands))
        assert source.stream.center == 100e6
