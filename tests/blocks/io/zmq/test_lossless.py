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
    Stream,
    ZmqSink,
    ZmqSource,
)
from phasebank.blocks.io.zmq.wire import MAX_SAMPLE_BYTES, Encoder
from phasebank.flowgraphs import Flowgraph
from support.graphs import (
    PATIENCE,
    Gate,
    Ramp,
    Script,
    accounted_for,
    awkward_chunks,
    is_ramp,
    python,
    ramp,
    same_chunks,
    settled,
    started,
    until,
)


@pytest.fixture(params=["tcp", "ipc"])
def address(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # A socket's path must be short.
    return "ipc://pipe" if request.param == "ipc" else vacant_port()


def vacant_port():
    sink = ZmqSink("tcp://127.0.0.1:*")
    sink.close()
    return sink.address


@pytest.mark.parametrize("writer_first", [True, False])
@pytest.mark.parametrize("writer_binds", [True, False])
def test_a_cut_edge_gives_the_same_chunks_in_either_order(address, writer_first, writer_binds):
    sink = ArraySink()
    sides = [
        lambda: started(Script(*awkward_chunks()), ZmqSink(address, bind=writer_binds)),
        lambda: started(ZmqSource(address, bind=not writer_binds), sink),
    ]
    first, second = sides if writer_first else reversed(sides)
    early = first()
    assert not early.wait(0.05)
    assert second().wait(PATIENCE) and early.wait(PATIENCE)
    same_chunks(sink.chunks, awkward_chunks())


def test_both_ends_in_one_graph_and_twice():
    sink = ArraySink()
    graph = Flowgraph().connect(Ramp(count=5), ZmqSink("inproc://cut"))
    graph.connect(ZmqSource("inproc://cut"), sink)
    for _ in range(2):
        graph.run()
        np.testing.assert_array_equal(sink.samples, ramp(0, 5000))


def test_an_empty_stream_ends_its_reader(address):
    out, sink = ZmqSink(address), ArraySink()
    for _ in range(2):
        writer = started(Script(), out)
        assert started(ZmqSource(address), sink).wait(PATIENCE) and writer.wait(PATIENCE)
    assert not sink.chunks


def test_a_slow_reader_holds_the_writer_back_and_gets_every_sample(address):
    source, sink = Ramp(1 << 15, 250), Gate()
    writer, reader = started(source, ZmqSink(address)), started(ZmqSource(address), sink)
    until(lambda: sink.chunks)
    assert settled(lambda: source.made) < 250
    sink.go.set()
    assert reader.wait(PATIENCE) and writer.wait(PATIENCE)
    assert len(sink.chunks) == 250 and all(map(is_ramp, sink.chunks))
    assert reader.status().lost == 0


def test_the_writer_stays_until_the_reader_has_the_end(address, monkeypatch):
    monkeypatch.setattr("phasebank.blocks.io.zmq.sink._LINGER", 0)
    sink = Gate()
    writer, reader = started(Ramp(10, 40), ZmqSink(address)), started(ZmqSource(address), sink)
    until(lambda: sink.chunks)
    assert not writer.wait(0.3)
    sink.go.set()
    assert reader.wait(PATIENCE) and writer.wait(PATIENCE)
    assert len(sink.samples) == 400


def test_a_plain_reader_that_never_leaves_does_not_hold_the_writer(monkeypatch):
    monkeypatch.setattr("phasebank.blocks.io.zmq.sink._LINGER", 0.2)
    out = ZmqSink("tcp://127.0.0.1:*")
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.connect(out.address)
        socket.subscribe(b"")
        assert started(Ramp(10, 2), out).wait(PATIENCE)
        payloads = [socket.recv_multipart()[1] for _ in range(3)]
    assert b"".join(payloads) == ramp(0, 20).tobytes()


def test_a_chunk_too_large_for_one_message_is_cut():
    samples = ramp(0, MAX_SAMPLE_BYTES // 8 + 10).reshape(2, -1)
    out, sink = ZmqSink("tcp://127.0.0.1:*"), ArraySink()
    graph = Flowgraph().connect(ArraySource(samples, chunk=1 << 30), out)
    graph.connect(ZmqSource(out.address), sink).run()
    assert np.array_equal(sink.samples, samples) and accounted_for(sink.chunks)


def test_the_reader_may_relabel_the_stream():
    out, sink = ZmqSink("tcp://127.0.0.1:*"), ArraySink()
    graph = Flowgraph().connect(Ramp(count=2), out)
    graph.connect(ZmqSource(out.address, rate=2e6, center=0), sink).run()
    assert sink.stream == Stream(2e6, 0)


def test_a_writer_that_fails_fails_its_reader():
    def fail():
        until(lambda: sink.chunks)
        raise OSError("unplugged")

    out, sink = ZmqSink("tcp://127.0.0.1:*"), ArraySink()
    writer = started(Script(Chunk(ramp(0, 5), 0, Stream()), fail), out)
    with pytest.raises(ConnectionError, match=r"the writer at .* failed"):
        started(ZmqSource(out.address), sink).wait()
    with pytest.raises(OSError, match="unplugged"):
        writer.wait()
    assert len(sink.samples) == 5


def test_either_end_stops_with_no_peer(address):
    source = Ramp()
    with Flowgraph().connect(source, ZmqSink(address)) as writer:
        until(lambda: source.made)
    assert writer.status().counters["ZmqSink"]["unsent"] == 1000 * source.made
    with Flowgraph().connect(ZmqSource(address), NullSink()) as reader:
        assert not reader.wait(0.1)


def test_the_writer_stops_though_its_reader_is_stalled():
    source, out, sink = Ramp(1 << 15), ZmqSink("tcp://127.0.0.1:*"), Gate()
    writer, reader = started(source, out), started(ZmqSource(out.address), sink)
    until(lambda: sink.chunks)
    settled(lambda: source.made)
    with pytest.warns(RuntimeWarning, match="before a reader .* had taken all"):
        writer.stop()
        assert writer.wait(PATIENCE)
    reader.stop()
    sink.go.set()
    assert reader.wait(PATIENCE)


def test_silence_can_be_an_error(address):
    with pytest.raises(TimeoutError, match="nothing came"):
        Flowgraph().connect(ZmqSource(address, timeout=0.1), NullSink()).run()


def test_a_killed_reader_is_reported_and_the_next_one_carries_on(address):
    code = """
sink = Gate()
graph = started(ZmqSource(sys.argv[1]), sink)
until(lambda: sink.chunks)
print(sink.chunks[0].index)
graph.wait()
"""
    source, out, sink = Ramp(1 << 15, 250), ZmqSink(address), ArraySink()
    with pytest.warns(RuntimeWarning, match="left early"):
        writer = started(source, out)
        with python(code, address) as victim:
            assert victim.stdout.readline() == "0\n"
            settled(lambda: source.made)
        until(lambda: out.counters()["readers_lost"] == 1)
    assert settled(lambda: source.made) < 250
    assert started(ZmqSource(address), sink).wait(PATIENCE) and writer.wait(PATIENCE)
    assert sink.chunks[0].index > 0 and sink.chunks[-1].end == 250 << 15
    assert all(map(is_ramp, sink.chunks)) and accounted_for(sink.chunks)


def test_a_killed_writer_is_reported_and_the_gap_to_the_next_is_sized_by_their_clocks(address):
    code = """
chunk = Chunk(ramp(0, 1000), 0, Stream(1e6, start_ns=10**18))
started(Script(chunk, threading.Event().wait), ZmqSink(sys.argv[1])).wait()
"""
    sink = ArraySink()
    with pytest.warns(RuntimeWarning, match="has gone") as warned:
        reader = started(ZmqSource(address), sink)
        with python(code, address):
            until(lambda: sink.chunks)
        until(lambda: warned.list)
    later = Stream(1e6, start_ns=10**18 + 2_000_000_300)
    assert started(Ramp(count=2, stream=later), ZmqSink(address)).wait(PATIENCE)
    assert reader.wait(PATIENCE)
    _, resumed, _ = sink.chunks
    assert (resumed.index, resumed.lost) == (2_000_000, 1_999_000) and accounted_for(sink.chunks)
    assert resumed.stream.time_ns(resumed.index) == later.start_ns
    assert reader.status().counters["ZmqSource"]["restarts"] == 1


def test_a_reader_may_persist_from_one_stream_to_the_next(address):
    sink = ArraySink()
    with Flowgraph().connect(ZmqSource(address, persist=True), sink):
        for _ in range(2):
            assert started(Ramp(count=1), ZmqSink(address)).wait(PATIENCE)
        until(lambda: len(sink.chunks) == 2)
    assert [(chunk.index, chunk.lost) for chunk in sink.chunks] == [(0, 0), (1001, 1)]


def test_a_reader_that_joins_after_the_end_was_sent_gets_it_too():
    out, late, payloads = ZmqSink("tcp://127.0.0.1:*"), ArraySink(), []
    writer = started(Ramp(10, 40), out)
    with zmq.Context() as context, context.socket(zmq.SUB) as first:
        first.rcvtimeo = 1000 * PATIENCE
        first.connect(out.address)
        first.subscribe(b"reader first\n")  # The writer stays until this reader acknowledges.
        first.subscribe(b"all\n")
        while b'"end"' not in (frames := first.recv_multipart())[0]:
            payloads.append(frames[1])
        assert started(ZmqSource(out.address), late).wait(PATIENCE) and not late.chunks
        first.subscribe(b"received first\n")
        first.unsubscribe(b"all\n")
        assert writer.wait(PATIENCE)
    assert b"".join(payloads) == ramp(0, 400).tobytes()


@pytest.mark.parametrize("extract", [False, True])
@pytest.mark.parametrize(("hertz", "outside"), [(25e3, False), (34e3, False), (36e3, True)])
def test_a_frequency_outside_every_passband_is_told_of(recwarn, extract, hertz, outside):
    block = Extractor([(25e3, 20e3)], out_rate=50e3) if extract else Channelizer(8)
    graph = Flowgraph().connect(
        ArraySource(ramp(0, 4000), rate=200e3), block, ZmqSink("inproc://p")
    )
    graph.connect(ZmqSource("inproc://p", frequencies=hertz), NullSink()).run()
    told = [str(warning.message) for warning in recwarn]
    assert ["25 kHz ± 10 kHz" in message for message in told] == [True] * outside


@pytest.mark.parametrize(
    ("end", "options", "reason"),
    [
        (ZmqSink, {"mode": "lossy"}, "'lossless' or 'broadcast', not 'lossy'"),
        (ZmqSource, {"timeout": 0}, "positive number of seconds"),
        (ZmqSource, {"channels": 1, "frequencies": 1e6}, "not by both"),
    ],
)
def test_bad_options_are_refused(end, options, reason):
    with pytest.raises(ValueError, match=reason):
        end("inproc://unused", **options)


def test_a_writer_may_be_closed_twice_and_frees_its_address(address):
    for _ in range(2):
        out = ZmqSink(address)
        out.close()
        out.close()
        assert out.address == address


@pytest.mark.filterwarnings("ignore:.*does not now send every channel")
def test_more_lanes_than_are_remembered_all_arrive(monkeypatch):
    for module in "source", "topics", "wire":
        monkeypatch.setattr(f"phasebank.blocks.io.zmq.{module}.MAX_LANES", 2)
    lanes = [Stream(1e3, 1e6, channels=(Channel(k, 1e3 * k),), lane=k) for k in range(4)]
    chunks = [Chunk(ramp(at + s.lane, 5)[None], at, s) for at in (0, 5) for s in lanes]
    graph, sink = Flowgraph().connect(Script(*chunks), ZmqSink("inproc://many")), ArraySink()
    hertz = [1e6 + 1e3 * k for k in range(4)]
    graph.connect(ZmqSource("inproc://many", frequencies=hertz, rate=1e3), sink).run()
    same_chunks(sink.chunks, chunks)


def test_a_late_message_of_an_earlier_writer_is_refused():
    old, new, sink = Encoder(run=1), Encoder(run=2), ArraySink()
    first, second = (Chunk(ramp(at, 5), at, Stream()) for at in (0, 5))
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.bind("tcp://127.0.0.1:*")
        source = ZmqSource(socket.last_endpoint.decode())
        with pytest.warns(RuntimeWarning, match="from an earlier writer"):
            reader = started(source, sink)
            until(lambda: socket.recv() == b"\1all\n")
            for frames in old.data(first), new.data(first), old.data(second), new.end():
                socket.send_multipart(frames)
            assert reader.wait(PATIENCE)
    assert (len(sink.chunks), source.counters()["refused"]) == (2, 1)
