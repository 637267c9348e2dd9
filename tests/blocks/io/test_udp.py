import errno
import socket
from contextlib import ExitStack, suppress

import numpy as np
import pytest

from phasebank.blocks import Channel, Chunk, Stream, UdpSink
from phasebank.flowgraphs import Flowgraph
from support.graphs import Script, ramp


@pytest.fixture
def listeners():
    """Three sockets on consecutive ports of loopback."""
    while True:
        with ExitStack() as stack:
            ends = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(3)]
            ends[0].bind(("127.0.0.1", 0))
            try:
                for step in (1, 2):
                    ends[step].bind(("127.0.0.1", ends[0].getsockname()[1] + step))
            except (OSError, OverflowError):
                continue
            yield ends
            return


def received(listener):
    datagrams = []
    with suppress(BlockingIOError):
        while True:
            datagrams.append(listener.recv(65_536, socket.MSG_DONTWAIT))
    assert max(map(len, datagrams)) <= 1024
    return np.frombuffer(b"".join(datagrams), np.complex64)


def test_each_channel_has_a_port_that_it_keeps(listeners):
    def chunk(keys, index, length, last=False):
        stream = Stream(4e3, channels=tuple(Channel(key, 0.0) for key in keys))
        return Chunk(np.outer(keys, ramp(index, length)).astype("c8"), index, stream, 0, last)

    first = listeners[0].getsockname()[1]
    sink = UdpSink(f"udp://127.0.0.1:{first}")
    steps = chunk([9, 4], 0, 300, last=True), chunk([2, 9], 300, 7), chunk([2, 9], 308, 0)
    Flowgraph().connect(Script(*steps), sink).run()
    assert sink.ports == {4: first, 9: first + 1, 2: first + 2}
    wanted = (
        4 * ramp(0, 300),
        np.pad(9 * ramp(0, 307), (0, 1000)),
        np.pad(2 * ramp(300, 7), (0, 1000)),
    )
    for listener, samples in zip(listeners, wanted, strict=True):
        np.testing.assert_array_equal(received(listener), samples)


def test_a_retuned_channel_keeps_its_port_and_clipping_is_told_of(listeners):
    sink = UdpSink(f"udp://127.0.0.1:{listeners[0].getsockname()[1]}", format="cs16")
    loud = np.full(2, 2, np.complex64)
    steps = Chunk(loud, 0, Stream(4e3, 100e6)), Chunk(loud, 2, Stream(4e3, 101e6))
    with pytest.warns(UserWarning, match="clip at full scale"):
        Flowgraph().connect(Script(*steps), sink).run()
    assert received(listeners[0]).view("<i2").tolist() == [32767, 0] * 4
    assert sink.counters()["clipped"] == 4


@pytest.mark.parametrize("live", [False, True])
def test_only_a_recording_is_paced(listeners, monkeypatch, live):
    clock = [1.0]
    monkeypatch.setattr("time.monotonic", lambda: clock[0])
    monkeypatch.setattr("time.sleep", lambda seconds: clock.__setitem__(0, clock[0] + seconds))
    sink, stream = UdpSink(f"udp://127.0.0.1:{listeners[0].getsockname()[1]}"), Stream(128.0)
    sink.live = live
    sink.open((stream,))
    sink.write(Chunk(ramp(0, 1280), 0, stream))
    sink.close()
    assert clock[0] == (1 if live else 10)


@pytest.mark.parametrize(
    "rest", ["127.0.0.1", ":7355", "127.0.0.1:70000", "127.0.0.1:7355/x", "[::1"]
)
def test_a_bad_address_is_refused(rest):
    with pytest.raises(ValueError, match="not an address like"):
        UdpSink(f"udp://{rest}")


def test_an_unknown_host_is_refused(monkeypatch):
    def unknown(*_, **__):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    with pytest.raises(ValueError, match=r"the host 'decoder\.invalid' is unknown"):
        UdpSink("udp://decoder.invalid:7355")


def test_a_stop_ends_the_pacing(listeners, monkeypatch):
    sink, stream = UdpSink(f"udp://127.0.0.1:{listeners[0].getsockname()[1]}"), Stream(1.0)
    sink.open((stream,))
    sink.stop()
    monkeypatch.setattr("time.sleep", lambda _: pytest.fail("it is still paced"))
    sink.write(Chunk(ramp(0, 1280), 0, stream))
    sink.close()
    np.testing.assert_array_equal(received(listeners[0]), ramp(0, 1280))


def test_what_cannot_be_sent_is_counted_and_told_once(listeners, monkeypatch, caplog):
    def unreachable(*_):
        raise OSError(errno.ENETUNREACH, "Network is unreachable")

    monkeypatch.setattr(socket.socket, "sendto", unreachable)
    sink = UdpSink(f"udp://127.0.0.1:{listeners[0].getsockname()[1]}")
    Flowgraph().connect(Script(Chunk(ramp(0, 300), 0, Stream(1e6))), sink).run()
    assert sink.counters()["dropped"] == 300
    assert caplog.text.count("so samples are lost") == 1
