"""Telling a quiet writer from a dead one, and either from a peer that is no writer."""

import gc
import json
import signal
import socket
import time
import weakref
from contextlib import closing

import pytest
import zmq

from phasebank.blocks import (
    ArraySink,
    Chunk,
    GnuRadioSource,
    NullSink,
    Stream,
    ZmqSink,
    ZmqSource,
)
from support.graphs import PATIENCE, Script, python, ramp, same_chunks, started
from support.radio_server import FakeRtlTcp

ANY_PORT = "tcp://127.0.0.1:*"
BURSTS = [Chunk(ramp(index, 10), index, Stream(1e3)) for index in (0, 5000)]


def quiet_writer(mode):
    """Silent before its first burst, when it is not yet open, and again between the two."""
    out = ZmqSink(ANY_PORT, mode=mode)
    script = Script(lambda: time.sleep(1.3), BURSTS[0], lambda: time.sleep(1.3), BURSTS[1])
    return started(script, out), out.address


@pytest.mark.parametrize("mode", ["lossless", "broadcast"])
def test_a_quiet_writer_outlasts_the_timeout_and_only_those_who_ask_hear_of_it(mode):
    (writer, address), sink = quiet_writer(mode), ArraySink()
    reader = started(ZmqSource(address, timeout=1), sink)
    with zmq.Context() as context, context.socket(zmq.SUB) as plain:
        plain.connect(address)
        plain.subscribe(b"all\n")
        heard = [json.loads(plain.recv_multipart()[0].split(b"\n")[1]) for _ in range(3)]
    assert reader.wait(PATIENCE) and writer.wait(PATIENCE)
    same_chunks(sink.chunks, BURSTS)
    assert [position.get("index", "end") for position in heard] == [0, 5000, "end"]
    assert {position["mode"] for position in heard} == {mode}


def test_a_frozen_writer_still_times_out():
    code = f"out = ZmqSink({ANY_PORT!r}); print(out.address); started(Ramp(pause=0.1), out).wait()"
    with python(code) as writer:
        source = ZmqSource(writer.stdout.readline().strip(), timeout=1)
        next(chunks := source.chunks())
        writer.send_signal(signal.SIGSTOP)
        with closing(source), pytest.raises(TimeoutError, match="nothing came"):
            list(chunks)


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_forgotten_writer_is_collected():
    out = weakref.ref(ZmqSink(ANY_PORT))
    time.sleep(0.05)
    gc.collect()
    assert out() is None


@pytest.mark.parametrize("kind", [ZmqSource, GnuRadioSource])
def test_a_peer_that_speaks_another_protocol_is_refused(kind):
    with closing(FakeRtlTcp()) as server:
        graph = started(kind(f"tcp://127.0.0.1:{server.port}", rate=1e6), NullSink())
        with pytest.raises(ValueError, match=r"is not ZeroMQ.*write rtl_tcp://"):
            graph.wait(PATIENCE)


@pytest.mark.filterwarnings("error")
def test_a_peer_that_says_nothing_is_suspected(monkeypatch):
    monkeypatch.setattr("phasebank.blocks.io.zmq.port._HANDSHAKE", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        source = ZmqSource(f"tcp://127.0.0.1:{listener.getsockname()[1]}")
        with closing(source), pytest.raises(RuntimeWarning, match="check that it is ZeroMQ"):
            next(source.chunks())
