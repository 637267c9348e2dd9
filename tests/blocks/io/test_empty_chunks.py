"""A loss that no sample follows, and the end of a lane, through edges, pipes and sinks."""

import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest
import zmq

from phasebank.blocks import (
    ArraySink,
    Channel,
    Chunk,
    GnuRadioSink,
    Sink,
    SoapySink,
    Source,
    Stream,
    ViewSink,
    ZmqSink,
    ZmqSource,
)
from phasebank.blocks.io.zmq.wire import Encoder
from phasebank.flowgraphs import Flowgraph
from support.graphs import PATIENCE, Script, ramp, same_chunks, started, until
from support.radio import FakeRadio

ANY_PORT = "tcp://127.0.0.1:*"
BAND = Stream(1e6, 433.92e6)
WIDE = Stream(50e3, 162e6, channels=(Channel(1, 0.0), Channel(2, 100e3)))
NARROW = Stream(10e3, 162e6, channels=(Channel(3, 5e3),), lane=1)


def chunk(stream, index, length, lost=0, last=False):
    return Chunk(stream.zeros(length) + np.float32(0.5), index, stream, lost, last)


def places(chunks):
    return [(c.stream.lane, c.index, c.end, c.lost, c.last) for c in chunks]


LANES = [
    chunk(WIDE, 0, 40),
    chunk(NARROW, 0, 20),
    chunk(NARROW, 23, 0, lost=3, last=True),
    chunk(NARROW, 100, 20, last=True),
    chunk(replace(NARROW, rate=20e3), 7, 20),
    chunk(WIDE, 49, 0, lost=9),
]


def piped(chunks, mode="lossless", **options):
    """The chunks after a pipe. A first chunk is repeated until the reader has joined."""
    out, sink = ZmqSink(ANY_PORT, mode=mode), ArraySink()
    reader = started(ZmqSource(out.address, **options), sink)
    out.open(())
    if mode == "broadcast":
        probe = chunk(replace(WIDE, lane=9), 0, 0)
        until(lambda: out.write(probe) or sink.chunks)
    for each in chunks:
        out.write(each)
    out.finish()
    out.close()
    assert reader.wait(PATIENCE)
    return [each for each in sink.chunks if each.stream.lane != 9]


def test_an_edge_carries_both():
    sink = ArraySink()
    graph = Flowgraph().connect(Script(*LANES), sink)
    graph.run()
    same_chunks(sink.chunks, LANES)
    assert graph.status().lost == 12 and np.isfinite(graph.status().level)


@pytest.mark.parametrize("mode", ["lossless", "broadcast"])
def test_a_pipe_carries_both(mode):
    same_chunks(piped(LANES, mode), LANES)


@pytest.mark.filterwarnings("ignore:.*does not now send")
@pytest.mark.parametrize(("channels", "lane"), [(3, 1), ([3], 1), (2, 0), ([2, 1], 0)])
def test_a_subscription_carries_both(channels, lane):
    wanted = [each for each in LANES if each.stream.lane == lane]
    assert places(piped(LANES, channels=channels)) == places(wanted)


def test_a_subscriber_learns_of_the_end_of_a_lane_that_its_channel_has_left():
    chunks = [chunk(WIDE, 0, 40), chunk(replace(WIDE, channels=()), 40, 0, last=True)]
    assert places(piped(chunks, channels=2)) == [(0, 0, 40, 0, False), (0, 40, 40, 0, True)]


def test_a_frequency_falls_to_the_next_nearest_channel_when_a_lane_ends():
    chunks = [chunk(NARROW, 0, 8), chunk(WIDE, 0, 40), chunk(NARROW, 8, 0, last=True)]
    got = piped([*chunks, chunk(WIDE, 40, 40)], frequencies=162.005e6)
    assert places(got) == [(1, 0, 8, 0, False), (1, 8, 8, 0, True), (0, 40, 80, 0, False)]


def test_a_reader_that_misses_the_end_of_a_lane_still_marks_the_loss():
    encoder, sink = Encoder(broadcast=True), ArraySink()
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.bind(ANY_PORT)
        reader = started(ZmqSource(socket.last_endpoint.decode()), sink)
        assert socket.poll(1000 * PATIENCE)
        socket.send_multipart(encoder.data(chunk(NARROW, 0, 20)))
        encoder.data(chunk(NARROW, 20, 5, last=True))
        socket.send_multipart(encoder.end())
        assert reader.wait(PATIENCE)
    assert places(sink.chunks) == [(1, 0, 20, 0, False), (1, 25, 25, 5, False)]


@pytest.mark.filterwarnings("ignore:.*does not now send")
@pytest.mark.parametrize("options", [{}, {"channels": 3}])
def test_nothing_keeps_the_description_of_a_lane_that_has_ended(options):
    streams = []

    class Passing(Source):
        def chunks(self):
            for lane in range(100):
                stream = replace(NARROW, lane=lane)
                streams.append(weakref.ref(stream))
                yield chunk(stream, 0, 4, last=True)

    class Watching(Sink):
        def write(self, chunk):
            streams.append(weakref.ref(chunk.stream))

    out = ZmqSink(ANY_PORT)
    graph = Flowgraph().connect(Passing(), out)
    graph.connect(ZmqSource(out.address, **options), Watching()).run()
    gc.collect()
    assert len(streams) == 200
    assert sum(stream() is not None for stream in streams) <= 1  # The status keeps the newest.


def band_chunks():
    signal = Chunk(ramp(1, 3000) / 4096, 5, BAND)
    return [chunk(BAND, 5, 0, lost=5), signal, chunk(BAND, 3012, 0, lost=7, last=True)]


def test_a_transmitter_sends_only_the_samples(tmp_path):
    radio = FakeRadio(tmp_path, format="CF32", scale=1)
    Flowgraph().connect(Script(*band_chunks()), SoapySink(radio.device, transmit=True)).run()
    sent = np.trim_zeros(radio.transmitted(np.float32) @ [1, 1j], "b")
    np.testing.assert_array_equal(sent, band_chunks()[1].samples)


def test_gnu_radio_gets_only_the_samples():
    out = GnuRadioSink(ANY_PORT)
    writer = started(Script(*band_chunks()), out)
    with zmq.Context() as context, context.socket(zmq.PULL) as socket:
        socket.connect(out.address)
        assert socket.poll(1000 * PATIENCE)
        assert socket.recv() == band_chunks()[1].samples.tobytes()
    assert writer.wait(PATIENCE)


@pytest.mark.parametrize(
    "chunks",
    [
        band_chunks(),
        [chunk(WIDE, 0, 40, 5, last=True), chunk(NARROW, 0, 20), chunk(NARROW, 27, 0, lost=7)],
        [chunk(WIDE, 12, 40, 12), chunk(replace(WIDE, channels=()), 52, 40)],
    ],
)
def test_a_picture_counts_the_losses(tmp_path, chunks):
    sink = ViewSink(tmp_path / "a.png")
    sink.open((chunks[0].stream,))
    for each in chunks:
        sink.write(each)
    assert "12 samples lost" in sink.figure().axes[0].get_title("left")
