"""The radio's controls, on Debian's RTL-SDR module."""

import json

import numpy as np
import pytest

import phasebank as pb
from phasebank import blocks as b
from support.graphs import until
from support.standin import StandIn
from support.web import TOKEN, ask, post, running, served

pytestmark = pytest.mark.filterwarnings("ignore:the radio:RuntimeWarning")

CARRIER = 162.4e6
BEARER = {"Authorization": f"Bearer {TOKEN}"}


@pytest.fixture
def radio(tmp_path, monkeypatch):
    monkeypatch.setenv("STANDIN_PPM", "12")
    return StandIn("rtlsdr", tmp_path, monkeypatch)


def station(radio, **options):
    return pb.Receiver(f"soapy:{radio.device}", rate=250e3, center=162.35e6, web=0, **options)


def test_centre_gain_and_ppm_reach_the_samples_and_outlast_a_replug(radio, tmp_path):
    receiver, sink = station(radio, gain=20, reconnect=True), b.ArraySink()
    receiver.add([(CARRIER, 10e3)], output=[sink, tmp_path / "channel.sigmf-meta"])
    receiver.add(output=tmp_path / "band.sigmf-meta")

    def carrier():
        """The band's centre, and the carrier's offset in Hz and level in dB."""
        chunks = [chunk for chunk in list(sink.chunks) if chunk.samples.size > 50]
        if not chunks:
            return None, np.nan, np.nan
        (samples,), stream = chunks[-1].samples, chunks[-1].stream
        offset = np.angle(np.vdot(samples[:-1], samples[1:])) * stream.rate / (2 * np.pi)
        return stream.center, offset, 20 * np.log10(abs(samples).mean())

    with running(receiver) as addresses:
        url = addresses["web"]
        until(lambda: carrier()[1] == pytest.approx(-12e-6 * CARRIER, abs=20))
        level = carrier()[2]
        reply = post(url, "/radio", {"center": "162.45M", "gain": 14, "ppm": 12})
        assert reply == {"version": 1, "ok": True, "center": 162.45e6, "gain": 14, "ppm": 12}
        until(lambda: carrier()[:2] == (162.45e6, pytest.approx(0, abs=20)))
        until(lambda: carrier()[2] == pytest.approx(level - 6, abs=0.5))

        told = len(radio.log)
        for request, reason in [
            ({"center": 157e6}, "not inside the band"),
            ({"center": "far"}, "far"),
            ({"center": float("nan")}, "number"),
            ({"gain": 99}, "no gain of 99"),
            ({"gain": {"LNA": 3}}, "no gain element"),
            ({"gain": [1]}, "number"),
            ({"gain": "high"}, "'high' is not a gain"),
            ({"ppm": 5000}, "-1000 to 1000"),
            ({"ppm": 10**400}, ""),
            ({"rate": 1e6}, "center, gain, ppm"),
        ]:
            assert reason in post(url, "/radio", request)["error"]
        assert [line for line in radio.log[told:] if not line.startswith("lost")] == []
        assert post(url, "/radio", {"ppm": 12})["ok"]

        radio.set("unplugged")
        until(lambda: "close" in radio.log[told:])
        assert "not connected" in post(url, "/radio", {"gain": "auto"})["error"]
        told = len(radio.log)
        (radio.folder / "unplugged").unlink()
        until(lambda: {"center 162450000", "gain 140", "ppm 12"} <= set(radio.log[told:]))


def test_the_radio_needs_the_right_to_change_things(radio):
    receiver = station(radio, web_token=TOKEN, open_port=True)
    receiver.add(10, output=b.NullSink())
    with running(receiver) as addresses:
        url = addresses["web"]
        assert post(url, "/radio", {"center": 157e6}) == 403
        assert not json.loads(ask(url, "/settings")[1])["tunable"]
        assert (
            post(url, "/radio", {"center": 157e6}, Origin="http://other.invalid", **BEARER) == 403
        )
        assert post(url, "/radio", {"center": 157e6}, **BEARER)["ok"]
        assert "no centre" in post(url, "/radio", {"center": 9e9}, **BEARER)["error"]
        until(lambda: json.loads(ask(url, "/status")[1])["band"]["center"] == 157e6)


def test_a_source_that_is_no_radio_cannot_be_tuned():
    with served(tunable=True) as run:
        assert post(run.server.url, "/radio", {"gain": 1}) == 403 and run.ask("/radio")[0] == 404


def test_a_ppm_that_the_run_measures_cannot_be_set(radio):
    receiver = station(radio, ppm="auto")
    receiver.add([(CARRIER, 10e3)], output=b.NullSink())
    with running(receiver) as addresses:
        assert "measures the ppm itself" in post(addresses["web"], "/radio", {"ppm": 3})["error"]
