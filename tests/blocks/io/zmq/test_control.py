import json
import threading
import time

import pytest
import zmq

from phasebank.blocks.extract.extractor import Extractor
from phasebank.blocks.io.zmq.access import Access, make_keys
from phasebank.blocks.io.zmq.control import ControlServer, ask
from phasebank.flowgraphs import Status

ANY_PORT = "tcp://127.0.0.1:*"


@pytest.fixture
def extractor():
    return Extractor([(100.1e6, 10e3)], rate=1e6, center=100e6)


@pytest.fixture
def address(extractor):
    with ControlServer(extractor, ANY_PORT) as server:
        yield server.address


def test_the_command_adds_retunes_removes_and_lists(cli, extractor, address):
    assert cli("control", address, "add", "tower=99.9M:8k:24k").status == 0
    assert cli("control", address, "retune", "tower", "99.8M").status == 0
    assert cli("control", address, "remove", 0).status == 0
    assert list(extractor.channels) == [1]
    assert cli("control", address).out.split()[5:] == [
        *("1", "99.8", "MHz", "8", "kHz", "24", "kS/s", "tower")
    ]
    assert json.loads(cli("control", address, "list", "--json").out) == {
        "version": 1,
        "ok": True,
        "channels": [
            {"key": 1, "frequency": 99.8e6, "width": 8e3, "out_rate": 24e3, "name": "tower"}
        ],
    }


def test_a_group_cannot_be_named_where_there_is_only_one(cli, address):
    assert "name none" in cli("control", address, "add", "99.9M:8k", "--group", "air").err


def test_status_tells_the_counters_and_the_channels(cli, extractor, address):
    status = Status(seconds=61, samples=10**6, lost=1234, rate=1e6, load=0.25)
    with ControlServer(extractor, ANY_PORT, status=lambda: status) as server:
        text = cli("control", server.address, "status").out
        reply = json.loads(cli("control", server.address, "status", "--json").out)
    assert "0:01:01  in 1 MS/s  load 25%  level silent  lost 1,234" in text and "100.1 MHz" in text
    assert (reply["lost"], reply["level"], len(reply["channels"])) == (1234, None, 1)
    assert "no status" in cli("control", address, "status").err


def test_a_name_that_is_a_number_is_not_mistaken_for_a_key(cli, extractor, address):
    for name in ("16", "0"):
        extractor.add(100e6, 10e3, name=name)
    assert cli("control", address, "remove", 16).status == 0
    assert "'key=0' or 'key=2'" in cli("control", address, "remove", 0).err
    assert cli("control", address, "remove", "key=2").status == 0
    assert list(extractor.channels) == [0]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["add", "5M:8k"], "99.5 MHz to 100.5 MHz"),
        (["add", "100M"], "FREQ:WIDTH"),
        (["retune", "0"], "retune CHANNEL FREQ"),
        (["remove", "nobody"], "no channel has the name"),
    ],
)
def test_a_refusal_is_a_bad_request(cli, address, words, message):
    outcome = cli("control", address, *words)
    assert outcome.status == 2
    assert message in outcome.err


def test_bad_requests_are_answered_and_change_nothing(extractor, address):
    requests = [
        b"\xff",
        b"[" * 50_000,
        b"[]",
        b'{"command": ["add"]}',
        b'{"command": "list", "version": 2}',
        b'{"command": "add", "frequency": 1e8}',
        b'{"command": "add", "frequency": NaN, "width": 1e3}',
        b'{"command": "add", "frequency": 1e8, "width": 1' + b"0" * 400 + b"}",
        b'{"command": "add", "frequency": 1e8, "width": 0.01}',
        b'{"command": "add", "frequency": 1e8, "width": 1e3, "name": 5}',
        b'{"command": "add", "frequency": 1e8, "width": 1e3, "rate": 5}',
        b'{"command": "remove", "channel": false}',
        b'{"command": "remove", "channel": 7}',
    ]
    with zmq.Context() as context, context.socket(zmq.REQ) as socket:
        socket.rcvtimeo, socket.linger = 20_000, 0
        socket.connect(address)
        for request in requests:
            socket.send(request)
            assert socket.recv_json()["ok"] is False
    assert list(extractor.channels) == [0]
    assert ask(address, {"command": "add", "frequency": "100M", "width": "1k"})["key"] == 1


def test_only_an_extractor_can_be_controlled(extractor):
    with pytest.raises(TypeError, match="must be an Extractor"):
        ControlServer(ANY_PORT, extractor)


def test_silence_is_a_failure(cli, tmp_path):
    outcome = cli("control", "ipc://nobody", "--timeout", 0.1)
    assert outcome.status == 1
    assert "no answer" in outcome.err


def test_the_access_rules_of_pipes_apply(extractor, tmp_path):
    with pytest.raises(ValueError, match="open to other hosts"):
        ControlServer(extractor, "tcp://0.0.0.0:*")
    server, friend, stranger = (make_keys(tmp_path / name) for name in "abc")
    with ControlServer(
        extractor, ANY_PORT, access=Access(key=server[1], allow=friend[0])
    ) as guarded:
        request = {"command": "remove", "channel": 0}
        with pytest.raises(PermissionError):
            ask(guarded.address, request, access=Access(key=stranger[1], server_key=server[0]))
        assert extractor.channels
        ask(guarded.address, request, access=Access(key=friend[1], server_key=server[0]))
    assert not extractor.channels


def test_a_slow_change_is_waited_for(extractor, address, monkeypatch):
    monkeypatch.setattr(extractor, "remove", lambda key: time.sleep(1.5))
    assert ask(address, {"command": "remove", "channel": "0"}, timeout=1)["ok"]


def test_a_message_that_is_no_request_is_ignored(address):
    for _ in range(30):  # Whether its sender has gone when it is read is a race.
        with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
            socket.connect(address)
            socket.send(b"no envelope")
        assert ask(address, {"command": "list"})["ok"]


@pytest.mark.parametrize("reply", [b"hello", b'{"ok": true, "channels": 5}'])
def test_another_programs_socket_is_told_apart(reply):
    with zmq.Context() as context, context.socket(zmq.REP) as socket:
        socket.bind(ANY_PORT)
        address = socket.last_endpoint.decode()
        other = threading.Thread(target=lambda: (socket.recv(), socket.send(reply)))
        other.start()
        with pytest.raises(RuntimeError, match="not the control socket of an extract"):
            ask(address, {"command": "list"})
        other.join()
