"""The server, as programs see it."""

import asyncio
import json
import shutil
import socket
import struct
import subprocess
import time
from contextlib import ExitStack, suppress

import aiohttp
import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from phasebank.blocks import ChannelSpec, Extractor, NullSink, read_plan
from phasebank.blocks.io.plans.writer import write_plan
from phasebank.flowgraphs import Flowgraph, WebServer
from phasebank.flowgraphs.web import client
from phasebank.flowgraphs.web.taps import Taps
from support.graphs import PATIENCE, Ramp, python, until
from support.peers import require
from support.web import MARKUP, PITCH, TOKEN, TONE, Band, served

ADD = {"command": "add", "frequency": "162.1M", "width": 10e3}


@pytest.fixture(scope="module")
def run():
    with served(hosts=["radio.example"]) as run:
        yield run


def connected(run):
    host, port = run.server.url.split("/")[2].split(":")
    return socket.create_connection((host, int(port)), PATIENCE)


def upgrade(link, *headers):
    """Ask for the WebSocket, and return the status code."""
    lines = ["GET /live HTTP/1.1", "Host: 127.0.0.1", "Connection: Upgrade", "Upgrade: websocket"]
    lines += ["Sec-WebSocket-Version: 13", f"Sec-WebSocket-Key: {'A' * 22}==", *headers]
    link.sendall("\r\n".join([*lines, "", ""]).encode())
    return int(link.recv(12).split()[1])


def talk(run, request, enough=lambda _: False):
    """The messages that follow a request, until there are enough or the server hangs up."""

    async def session():
        async with aiohttp.ClientSession() as http, http.ws_connect(run.server.url + "live") as ws:
            await ws.send_str(request if isinstance(request, str) else json.dumps(request))
            messages = []
            async for message in ws:
                messages.append(message.data)
                if enough(messages):
                    break
            return messages

    return asyncio.run(asyncio.wait_for(session(), PATIENCE))


def audio_in(messages):
    return np.frombuffer(b"".join(m[32:] for m in messages if isinstance(m, bytes)), "<i2")


def test_status_and_metrics_tell_levels_and_activity(run):
    until(lambda: all(run.status()["channels"][2][k] for k in ("level", "active")))
    status = run.status()
    voice, quiet, tone = status["channels"]
    assert status["samples"] > 0 and status["lost"] == 0 and status["band"]["center"] == 162e6
    assert (tone["name"], tone["frequency"], tone["width"]) == ("tone", TONE, 10e3)
    assert (tone["level"], voice["level"]) == pytest.approx((-20, -39.5), abs=0.3)
    assert tone["above_noise"] == pytest.approx(40 + 10 * np.log10(24), abs=1)
    assert tone["last_active"] == pytest.approx(time.time(), abs=PATIENCE)
    assert (quiet["active"], quiet["last_active"]) == (False, None)

    families = text_string_to_metric_families(run.ask("/metrics")[1])
    values = {(s.name, s.labels.get("name")): s.value for f in families for s in f.samples}
    assert values["phasebank_lost_samples_total", None] == 0
    assert values["phasebank_channel_level_dbfs", "tone"] == pytest.approx(-20, abs=0.3)
    assert values["phasebank_channel_active", MARKUP] == 0


def test_a_zoomed_row_holds_the_tone_at_its_level(run):
    request = {"view": [TONE - 9e3, TONE + 3e3, 30, 1]}
    message = talk(run, request, lambda got: isinstance(got[-1], bytes))[-1]
    _, low, high, columns = struct.unpack_from("<4d", message)
    row = np.frombuffer(message[32:], "<i2")
    assert len(row) == columns <= 30 and row.max() == pytest.approx(-200, abs=9)
    assert abs(low + (row.argmax() + 0.5) * (high - low) / columns - TONE) < 400


@pytest.mark.parametrize("squelch", [False, True])
def test_any_frequency_can_be_heard(run, squelch):
    request = {"listen": {"mode": "usb", "frequency": TONE - 1200, "squelch": squelch}}
    audio = audio_in(talk(run, request, lambda got: len(audio_in(got)) > 14_400))[-4800:]
    assert 10 * abs(np.fft.rfft(audio)).argmax() == 1200 and audio.max() > 10_000


def test_a_listener_too_many_is_told_so(run, monkeypatch):
    monkeypatch.setattr("phasebank.flowgraphs.web.taps.MAX_LISTENERS", 0)
    request = {"listen": {"mode": "am", "key": 1, "squelch": "auto"}}
    told = talk(run, request, lambda got: got[-1].startswith('{"error"'))[-1]
    assert "listening already; try again later" in json.loads(told)["error"]


def test_a_run_with_no_squelch_can_be_scanned(run):
    scan = {"mode": "nfm", "modes": {}, "lockout": [TONE], "hold": None}
    messages = talk(run, {"listen": scan}, lambda got: len(audio_in(got)) > 14_400)
    assert 10 * abs(np.fft.rfft(audio_in(messages)[-4800:])).argmax() == PITCH
    assert '{"following": 1}' in messages


@pytest.mark.parametrize(
    "request_",
    [
        *("[", " " * 2000, '{"view": [NaN, 1, 1, 1]}', {"view": "all"}, {"listen": {"mode": "x"}}),
        {"listen": {"mode": "am", "key": 1, "squelch": "tight"}},
    ],
    ids=range(6),
)
def test_a_bad_message_ends_only_its_own_connection(run, request_, caplog):
    talk(run, request_)
    assert run.ask("/status")[0] == 200 and not caplog.records


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Host": "localhost:9", "Origin": "http://localhost:9"}, 200),
        ({"Host": "[::1]:80"}, 200),
        ({"Host": "Radio.Example", "Origin": "https://radio.example"}, 200),
        ({"Origin": "https://radio.example"}, 200),
        ({"Host": "radio.example", "Origin": "https://radio.example:444"}, 403),
        ({"Host": "rebound.invalid"}, 403),
        ({"Host": "127.0.0.1.rebound.invalid"}, 403),
        ({"Origin": "http://other.invalid"}, 403),
        ({"Origin": "http://127.0.0.1:9"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_other_sites_can_neither_read_nor_steer(run, headers, code):
    assert run.ask("/status", **headers)[0] == code
    assert run.control({"command": "status"}, **headers)[0] == code


def test_requests_are_checked(run, caplog):
    with connected(run) as link:
        assert upgrade(link, "Origin: http://other.invalid") == 403
    assert run.control(ADD, **{"Content-Type": "text/plain"})[0] == 415
    assert run.control(ADD | {"name": "x" * 70_000})[0] == 413
    assert run.ask("/status", Long="x" * 9000)[0] == 400
    assert run.ask("/../server.py")[0] == 404
    assert "must be one of" in run.control({"command": "exit"})[1]
    assert len(run.extractor.channels) == 3 and not caplog.records


def test_browsers_are_limited_and_idle_connections_lock_nobody_out(run):
    until(lambda: not run.status()["browsers"])
    with ExitStack() as stack:
        codes = [upgrade(stack.enter_context(connected(run))) for _ in range(17)]
        assert codes == [101] * 16 + [503]
        idle = [stack.enter_context(connected(run)) for _ in range(100)]
        run.ask("/status")
        assert run.status()["browsers"] == 16
        with suppress(ConnectionResetError):
            assert idle[0].recv(1) == b""
    until(lambda: not run.status()["browsers"])


def test_a_stalled_browser_is_dropped_while_the_stream_goes_on(run, monkeypatch):
    monkeypatch.setattr(client, "STALL_TIMEOUT", 0.5)
    request = b'{"view": [0, 1e9, 4096, 768], "listen": {"mode": "am", "key": 1}}'

    def dropped():
        with suppress(OSError):
            link.sendall(bytes([0x81, 0x80 + len(request), 0, 0, 0, 0]) + request)
        time.sleep(0.2)
        return not run.status()["browsers"]

    with connected(run) as link:
        assert upgrade(link) == 101
        until(dropped)
    before = run.graph.status().samples
    until(lambda: run.graph.status().samples > before)


@pytest.mark.parametrize("open_port", [False, True])
def test_the_token_is_needed_to_steer_and_unless_the_port_is_open_to_read(open_port):
    with served(token=TOKEN, open_port=open_port) as run:
        for wrong in ({}, {"Authorization": f"Bearer {TOKEN[:-1]}é"}):
            for path in ("/status", "/metrics", "/plan.csv"):
                assert run.ask(path, **wrong)[0] == (200 if open_port else 401)
            assert run.control(ADD, **wrong)[0] == (403 if open_port else 401)
        assert ("title" in run.ask("/settings")[1]) == open_port
        with connected(run) as link:
            assert upgrade(link) == (101 if open_port else 401)
        assert json.loads(run.control(ADD, Authorization=f"Bearer {TOKEN}")[1])["key"] == 3


def test_a_read_only_page_changes_nothing():
    with served(read_only=True) as run:
        assert run.control(ADD)[0] == 403


def test_an_open_port_on_loopback_is_read_only_as_a_proxy_may_publish_it():
    with served(open_port=True) as run:
        assert (run.ask("/status")[0], run.control(ADD)[0]) == (200, 403)


def test_an_open_port_beyond_loopback_is_read_only():
    unshare = ["unshare", "--map-root-user", "--net"]
    works = shutil.which("ip") and not subprocess.run([*unshare, "true"]).returncode
    require(works, "network namespaces, with unshare and ip")
    code = f"""
from support.web import served
subprocess.run("ip link set lo up".split(), check=True)
subprocess.run("ip address add 192.0.2.1/32 dev lo".split(), check=True)
with served(address="192.0.2.1:8073", open_port=True) as run:
    print(run.ask("/status")[0], run.control({ADD})[0])
"""
    with python(code, before=unshare) as process:
        assert process.communicate(timeout=2 * PATIENCE)[0].split() == ["200", "403"]


@pytest.mark.parametrize(
    ("address", "options", "reason"),
    [
        ("0.0.0.0:0", {}, "token=.*open_port=True"),
        ("[::]:0", {}, "other machines"),
        ("localhost", {}, "HOST:PORT"),
        ("70000", {}, "HOST:PORT"),
        ("0", {"token": "short"}, "16 to 256"),
        ("0", {"hosts": ["http://a/"]}, "a name such as"),
        ("0", {"span": (2, 1)}, "span="),
    ],
)
def test_a_refusal_leaves_the_graph_as_it_was(address, options, reason):
    graph = Flowgraph().connect(Band(), NullSink())
    with pytest.raises(ValueError, match=reason):
        WebServer(graph, address, **options)
    assert len(graph.nodes) == 2


def test_the_saved_plan_has_all_that_the_channels_had(tmp_path):
    wanted = ChannelSpec(100.01e6, 5e3, 24e3, "=1+1", "fm", 8.0, "100.0")
    extractor = Extractor([wanted, (99.99e6, 5e3)])
    graph = Flowgraph().connect(Ramp(), extractor, NullSink())
    taps = Taps(graph, extractor, None, {})
    taps.connect()
    write_plan(tmp_path / "plan.csv", taps.plan())
    assert read_plan(tmp_path / "plan.csv") == [ChannelSpec(99.99e6, 5e3), wanted]


def test_a_graph_that_a_page_cannot_show_is_refused():
    with pytest.raises(ValueError, match="this graph has 0 so far"):
        WebServer(Flowgraph(), "0")
    with pytest.raises(ValueError, match="connected in the graph"):
        WebServer(Flowgraph().connect(Band(), NullSink()), "0", channels=Extractor([]))


def test_a_graph_that_runs_already_is_refused_and_the_port_is_let_go(run):
    with socket.create_server(("127.0.0.1", 0)) as vacant:
        address = vacant.getsockname()
    with pytest.raises(RuntimeError, match="cannot be rewired") as refusal:
        WebServer(run.graph, f"127.0.0.1:{address[1]}")
    socket.create_server(address).close()
    del refusal  # Until here its frames keep the garbage collector from closing the socket.


def test_an_unknown_host_is_refused(monkeypatch):
    def unknown(*_, **__):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    with pytest.raises(ValueError, match=r"cannot find the host mast\.invalid"):
        WebServer(Flowgraph().connect(Band(), NullSink()), "mast.invalid:0", token=TOKEN)
