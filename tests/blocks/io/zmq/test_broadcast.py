import json
from itertools import pairwise

import numpy as np
import pytest
import zmq

from phasebank.blocks import (
    ArraySink,
    ArraySource,
    Channel,
    Channelizer,
    Chunk,
    Extractor,
    NullSink,
    Source,
    Stream,
    ZmqSink,
    ZmqSource,
)
from phasebank.blocks.io.zmq.topics import Selection, topic_for
from phasebank.blocks.io.zmq.wire import MAX_SAMPLE_BYTES, Encoder
from phasebank.flowgraphs import Flowgraph
from support.graphs import (
    PATIENCE,
    Gate,
    Ramp,
    Script,
    accounted_for,
    is_ramp,
    ramp,
    started,
    until,
)
from support.signals import tone

ANY_PORT = "tcp://127.0.0.1:*"
BANK = Stream(25e3, 162e6, channels=tuple(Channel(10 + k, 25e3 * k) for k in range(4)))


class Bank(Source):
    """Four live channels, in which each sample is its channel's key."""

    live = True

    def chunks(self):
        rows = np.repeat(np.arange(10, 14, dtype=np.complex64)[:, None], 8, axis=1)
        for chunk in Ramp(8, pause=0.002).chunks():
            yield Chunk(rows, chunk.index, BANK)


def test_a_live_source_waits_for_nobody_and_a_late_joiner_understands_its_first_message():
    source, out, sink = Ramp(pause=0.001), ZmqSink(ANY_PORT), ArraySink()
    with Flowgraph().connect(source, out):
        until(lambda: source.made > 100)
        reader = started(ZmqSource(out.address), sink)
        until(lambda: sink.chunks)
    assert reader.wait(PATIENCE)
    assert sink.live and sink.stream == source.stream
    assert sink.chunks[0].index > 90_000 and all(map(is_ramp, sink.chunks))


@pytest.mark.parametrize("to_the_end", [False, True])
def test_a_slow_reader_learns_exactly_what_it_lost_and_slows_nobody(to_the_end, monkeypatch):
    monkeypatch.setattr("phasebank.blocks.io.zmq.sink._LINGER", PATIENCE)
    size, stream, out = 1 << 14, Stream(1e6), ZmqSink(ANY_PORT, mode="broadcast")
    slow, quick = Gate(), ArraySink()
    readers = [started(ZmqSource(out.address), sink) for sink in (slow, quick)]
    given = []

    def give(count):
        for _ in range(count):
            # Every other stretch is left out on purpose, which is no loss.
            index = 2 * size * len(given)
            given.append(Chunk(ramp(index, size), index, stream))
            out.write(given[-1])
            if quick.chunks:
                until(lambda: quick.chunks[-1].index == given[-1].index)

    out.open((stream,))
    until(lambda: give(1) or (slow.chunks and quick.chunks))
    give(300)
    slow.go.set()
    if not to_the_end:
        until(lambda: give(1) or slow.chunks[-1].lost or readers[0].status().lost)
    out.finish()
    out.close()
    assert all(reader.wait(PATIENCE) for reader in readers)

    assert readers[1].status().lost == 0
    offered = sum(size for chunk in given if chunk.index >= slow.chunks[0].index)
    assert 0 < readers[0].status().lost == offered - len(slow.samples)
    assert all(map(is_ramp, slow.chunks))


@pytest.mark.parametrize(
    ("choice", "keys"),
    [
        ({}, [10, 11, 12, 13]),
        ({"channels": [13, 11]}, [13, 11]),
        ({"channels": {12}}, [12]),
        ({"frequencies": [162.05e6]}, [12]),
        ({"frequencies": np.array([162.001e6, 162.074e6])}, [10, 13]),
    ],
)
def test_a_reader_gets_only_the_channels_that_it_asks_for(choice, keys):
    out, sink = ZmqSink(ANY_PORT), ArraySink()
    with Flowgraph().connect(Bank(), out).connect(ZmqSource(out.address, **choice), sink):
        until(lambda: len(sink.chunks) > 2)
    assert [channel.key for channel in sink.stream.channels] == keys
    assert (keys == sink.samples.T).all()


def test_a_lone_channel_is_a_plain_stream_at_its_own_frequency():
    out, sink = ZmqSink(ANY_PORT), ArraySink()
    with Flowgraph().connect(Bank(), out).connect(ZmqSource(out.address, channels=11), sink):
        until(lambda: sink.chunks)
    assert sink.stream == Stream(25e3, 162.025e6)
    assert sink.samples.ndim == 1 and (sink.samples == 11).all()


def test_a_channel_that_is_not_there_is_reported():
    out = ZmqSink(ANY_PORT)
    writer = started(Script(Chunk(BANK.zeros(4), 0, BANK)), out)
    with (
        pytest.warns(RuntimeWarning, match="every channel"),
        pytest.raises(ValueError, match="none"),
    ):
        Flowgraph().connect(ZmqSource(out.address, frequencies=100e6), NullSink()).run()
    assert writer.wait(PATIENCE)


def test_each_reader_of_a_channel_that_is_not_there_is_warned_once():
    out, readers = ZmqSink(ANY_PORT), []
    with pytest.warns(RuntimeWarning) as warned, Flowgraph().connect(Bank(), out):
        for _ in range(2):
            readers.append(started(ZmqSource(out.address, channels=[11, 99]), NullSink()))
            until(lambda: len(warned) >= len(readers) and readers[-1].status().samples > 80)
    assert all(reader.wait(PATIENCE) for reader in readers) and len(warned) == 2


@pytest.mark.parametrize(
    ("frequencies", "centers"),
    [(434e6, {434e6}), (433.98e6, {433.92e6}), ([434e6, 434.001e6], {434e6})],
)
def test_a_frequency_gives_one_channel_where_channels_of_two_rates_overlap(frequencies, centers):
    band = ArraySource(ramp(0, 100_000), rate=2e6, center=434e6)
    out, sink = ZmqSink(ANY_PORT), ArraySink()
    graph = Flowgraph().connect(band, Extractor([(433.92e6, 200e3), (434e6, 12.5e3)]), out)
    graph.connect(ZmqSource(out.address, frequencies=frequencies), sink).run()
    assert {hertz for chunk in sink.chunks for hertz in chunk.stream.frequencies} == centers


def test_a_frequency_follows_a_channel_that_is_retuned_to_it_and_away():
    wide, here, away = (Stream(1e6), *(Stream(1e3, hertz, lane=1) for hertz in (5e3, 9e3)))
    select = Selection(b"hz 5000\n")
    steps = wide, away, here, wide, away, wide
    sent = [select(Chunk(ramp(0, 1), 0, stream)) is not None for stream in steps]
    assert sent == [True, False, True, False, False, True]


@pytest.mark.parametrize(
    ("choice", "reason"),
    [
        ({"channels": "tower"}, "frequencies="),
        ({"channels": 162.025e6}, "frequencies="),
        ({"frequencies": "162M"}, "numbers of Hz"),
        ({"frequencies": np.nan}, "numbers of Hz"),
        ({"channels": []}, "from 1 to 256"),
        ({"frequencies": range(257)}, "from 1 to 256"),
    ],
)
def test_a_bad_choice_of_channels_is_explained(choice, reason):
    with pytest.raises(ValueError, match=reason):
        ZmqSource("inproc://unused", **choice)


def test_a_plain_socket_gets_a_topic_a_channel_and_nonsense_topics_do_no_harm():
    out = ZmqSink(ANY_PORT)
    with (
        Flowgraph().connect(Bank(), out),
        zmq.Context() as context,
        context.socket(zmq.SUB) as socket,
    ):
        socket.connect(out.address)
        for topic in (b"\xff", b"key x\n", b"hz nan\n", b"key \n", b"key 11\n", b"key 12\n"):
            socket.subscribe(topic)
        seen = {}
        while len(seen) < 2:
            header, samples = socket.recv_multipart()
            topic, _, description = header.split(b"\n")
            seen[topic] = json.loads(description)["channels"], np.frombuffer(samples, "<c8")[0]
    assert seen == {b"key 11": ([[11, 25e3, ""]], 11), b"key 12": ([[12, 50e3, ""]], 12)}


def test_foreign_cut_and_oversized_messages_are_refused_and_the_stream_goes_on():
    encoder, sink = Encoder(run=1), ArraySink()
    good = [encoder.data(Chunk(ramp(10 * n, 10), 10 * n, Stream())) for n in range(3)]

    def await_subscription():
        while socket.recv() != b"\1all\n":
            pass

    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.rcvtimeo, socket.xpub_verbose = 1000 * PATIENCE, True
        socket.bind(ANY_PORT)
        with pytest.warns(RuntimeWarning) as warned:
            reader = started(ZmqSource(socket.last_endpoint.decode()), sink)
            await_subscription()
            socket.send_multipart(good[0])
            socket.send(b"all\nis well")
            socket.send_multipart([good[1][0], good[1][1][:5]])
            socket.send_multipart([good[1][0], bytes(2 * MAX_SAMPLE_BYTES)])
            await_subscription()
            socket.send_multipart(good[2])
            socket.send_multipart(encoder.end())
            assert reader.wait(PATIENCE)
    reasons = " ".join(str(warning.message) for warning in warned)
    assert all(word in reasons for word in ("phasebank's format", "40 bytes", "over 16 MiB"))
    assert reader.status().counters["ZmqSource"]["refused"] == 3
    assert [chunk.lost for chunk in sink.chunks] == [0, 10] and accounted_for(sink.chunks)


def test_time_and_channel_phase_are_right_after_a_missed_message_of_no_whole_frames():
    stream, encoder = Stream(1e6, 100e6, start_ns=10**18), Encoder(broadcast=True)
    samples, cuts = tone(-247e3, 16_000, rate=1e6), [0, 4000, 5003, 16_000]
    first, _, last = (encoder.data(Chunk(samples[a:b], a, stream)) for a, b in pairwise(cuts))
    whole, broken = ArraySink(), ArraySink()
    Flowgraph().connect(Script(Chunk(samples, 0, stream)), Channelizer(8), whole).run()
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.bind(ANY_PORT)
        reader = started(ZmqSource(socket.last_endpoint.decode()), Channelizer(8), broken)
        while socket.recv() != b"\1all\n":
            pass
        for message in (first, last, encoder.end()):
            socket.send_multipart(message)
        assert reader.wait(PATIENCE)
    after = broken.chunks[-1]
    assert reader.status().lost == 1003 and accounted_for(broken.chunks)
    assert (after.index, after.end, after.stream) == (626, 2000, whole.stream)
    np.testing.assert_allclose(after.samples[:, -200:], whole.samples[:, -200:], atol=1e-4)


def test_readers_that_have_left_do_not_use_up_the_topics(monkeypatch):
    monkeypatch.setattr("phasebank.blocks.io.zmq.subscribers._MAX_TOPICS", 2)
    monkeypatch.setattr("phasebank.blocks.io.zmq.subscribers._MAX_IDLE", 1)
    out = ZmqSink(ANY_PORT)
    graph = Flowgraph().connect(Bank(), out)
    with graph, zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.rcvtimeo, socket.linger = 1000 * PATIENCE, 0
        socket.connect(out.address)
        for key in range(10, 14):
            socket.subscribe(topic := topic_for(key, None))
            assert (np.frombuffer(socket.recv_multipart()[1], np.complex64) == key).all()
            socket.unsubscribe(topic)
