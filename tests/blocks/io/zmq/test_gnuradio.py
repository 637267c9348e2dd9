import json
import struct
import subprocess
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import zmq

import support
from phasebank.blocks import ArraySink, Channel, Chunk, NullSink, Stream
from phasebank.blocks.io.pmt import Tag, pack_header
from phasebank.blocks.io.zmq.gnuradio_sink import GnuRadioSink
from phasebank.blocks.io.zmq.gnuradio_source import GnuRadioSource
from phasebank.flowgraphs import Flowgraph
from support.graphs import (
    PATIENCE,
    Ramp,
    Script,
    accounted_for,
    awkward_chunks,
    ramp,
    started,
    until,
)
from support.peers import require

SYSTEM_PYTHON = Path("/usr/bin/python3")
ANY_PORT = "tcp://127.0.0.1:*"
START = 1_700_000_000_250_000_000
STREAM = Stream(1e6, 433.92e6, start_ns=START)


@pytest.fixture(scope="module")
def gnuradio(tmp_path_factory):
    probe = [SYSTEM_PYTHON, "-Ic", "import gnuradio"]
    found = SYSTEM_PYTHON.exists() and not subprocess.run(probe, capture_output=True).returncode
    require(found, "Debian's gnuradio")
    home = tmp_path_factory.mktemp("home")

    @contextmanager
    def peer(*words):
        script = Path(support.__file__).with_name("gnuradio_peer.py")
        with subprocess.Popen(
            [SYSTEM_PYTHON, "-I", script, *map(str, words)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env={"HOME": str(home), "OPENBLAS_NUM_THREADS": "1"},
        ) as process:
            try:
                yield process
            finally:
                process.kill()

    return peer


def received(gnuradio, block, tags, kind, **options):
    sink = ArraySink()
    with gnuradio("send", block, tags, kind) as peer:
        address = peer.stdout.readline().strip()
        source = GnuRadioSource(address, block=block, tags=tags, real=kind == "float", **options)
        with Flowgraph().connect(source, sink) as graph:
            print(file=peer.stdin, flush=True)
            until(lambda: len(sink.samples) >= 20_000 or graph.wait(0))
    assert not source.counters()["refused"]
    return sink


def taken(peer):
    result = json.loads(peer.stdout.read().splitlines()[-1])
    return np.array(result["samples"]).view(complex), result["tags"]


def test_plain_samples_from_push(gnuradio):
    sink = received(gnuradio, "push", False, "float", rate=48e3)
    assert sink.stream == Stream(48e3, real=True)
    np.testing.assert_array_equal(sink.samples, np.arange(20_000))


@pytest.mark.parametrize("tags", [False, True])
def test_samples_from_pub(gnuradio, tags):
    sink = received(gnuradio, "pub", tags, "complex", rate=1e6)
    assert sink.live and (np.diff(sink.samples.real) % 20_000 == 1).all()


def test_tags_from_push_describe_the_stream_and_mark_an_overflow(gnuradio):
    sink = received(gnuradio, "push", True, "complex")
    np.testing.assert_array_equal(sink.samples, np.arange(20_000) * (1 - 1j))
    for chunk in sink.chunks:
        assert chunk.stream == replace(STREAM, center=433.92e6 if chunk.end <= 5001 else 434e6)
    assert [(c.index, c.lost) for c in sink.chunks if c.lost] == [(12_345 + 777, 777)]
    assert accounted_for(sink.chunks)


@pytest.mark.parametrize("tags", [False, True])
def test_to_pull_with_a_gap_and_a_retune(gnuradio, tags):
    out = GnuRadioSink(ANY_PORT, tags=tags)
    chunks = [
        Chunk(ramp(0, 100), 0, STREAM),
        Chunk(ramp(100, 20_000), 100, STREAM),
        Chunk(ramp(20_100, 100), 30_000, STREAM, lost=9900),
        Chunk(ramp(20_200, 100), 30_100, replace(STREAM, center=434e6)),
    ]
    graph = started(Script(*chunks), out)
    with gnuradio("take", "pull", tags, out.address, 1, 20_300) as peer:
        samples, found = taken(peer)
    assert graph.wait(PATIENCE)
    np.testing.assert_array_equal(samples, ramp(0, 20_300))
    wanted = [
        [offset, key, value]
        for offset, center, fraction in [
            (0, 433.92e6, 0.25),
            (20_100, 433.92e6, 0.28),
            (20_200, 434e6, 0.2801),
        ]
        for key, value in [
            ("rx_rate", 1e6),
            ("rx_freq", center),
            ("rx_time", [1_700_000_000, fraction]),
        ]
    ]
    assert sorted(found) == (sorted(wanted) if tags else [])


@pytest.mark.parametrize("tags", [False, True])
def test_a_late_sub_gets_samples_and_its_own_tags(gnuradio, tags):
    out = GnuRadioSink(ANY_PORT, block="sub", tags=tags)
    with (
        Flowgraph().connect(Ramp(pause=0.01, stream=STREAM), out),
        gnuradio("take", "sub", tags, out.address, 1, 3000) as peer,
    ):
        samples, found = taken(peer)
    indices = (samples.real + 4096 * samples.imag).astype(int)
    assert (np.diff(indices) == 1).all() and bool(found) == tags
    for offset, key, value in found:
        if key == "rx_time" and offset < len(indices):
            assert value[0] - 1_700_000_000 + value[1] == pytest.approx(
                0.25 + indices[offset] / 1e6
            )


def test_channels_go_as_vectors(gnuradio):
    rows, out = ramp(0, 300).reshape(3, 100), GnuRadioSink(ANY_PORT, tags=True)
    stream = replace(STREAM, channels=tuple(Channel(k, 1e6 * k) for k in range(3)))
    graph = started(Script(Chunk(rows, 0, stream)), out)
    with gnuradio("take", "pull", True, out.address, 3, 100) as peer:
        np.testing.assert_array_equal(taken(peer)[0].reshape(100, 3).T, rows)
    assert graph.wait(PATIENCE)


@contextmanager
def pushing(*messages):
    with zmq.Context() as context, context.socket(zmq.PUSH) as socket:
        socket.bind(ANY_PORT)
        socket.linger = 0
        sink = ArraySink()
        source = GnuRadioSource(socket.last_endpoint.decode(), tags=True, timeout=3)
        graph = started(source, sink)
        for message in messages:
            socket.send(message)
        yield graph, sink


def test_bad_messages_are_refused_and_jumps_in_the_offset_are_marked():
    first, samples = pack_header(50, [Tag(50, "rx_rate", 1e3)]), ramp(0, 10).tobytes()
    strange = first[:27] + b"\x7f"
    countless = first[:11] + struct.pack("=Q", 2**63) + first[19:]
    bad = [samples, first[:30], first + samples[:-1], strange, countless]
    good = [first + samples, pack_header(67, []) + samples, pack_header(0, []) + samples]
    good.append(pack_header(15, []))
    with pytest.warns(RuntimeWarning, match="refused"), pushing(*bad, *good) as (graph, sink):
        assert graph.wait(PATIENCE)
    assert [(chunk.index, chunk.lost) for chunk in sink.chunks] == [
        (0, 0),
        (17, 7),
        (28, 1),
        (43, 5),
    ]
    assert graph.status().counters["GnuRadioSource"]["refused"] == len(bad)


def test_a_devices_own_clock_is_no_date_and_setting_it_is_no_loss():
    stamps = [(0, 0.5), (0, 0.517), (1_700_000_000, 0.25), (1_700_003_600, 0.26), (3, 0.0)]
    messages = [
        pack_header(10 * n, [Tag(10 * n, "rx_rate", 1e3), Tag(10 * n, "rx_time", stamp)])
        + ramp(0, 10).tobytes()
        for n, stamp in enumerate(stamps)
    ]
    with pushing(*messages) as (graph, sink):
        until(lambda: len(sink.chunks) == 5)
        graph.stop()
        assert graph.wait(PATIENCE)
    assert [chunk.lost for chunk in sink.chunks] == [0, 7, 0, 3_600_000, 0]
    later = START + 3_600_010_000_000
    times = [chunk.stream.time_ns(chunk.index) for chunk in sink.chunks]
    assert times == [None, None, START, later, later + 10_000_000]


def test_the_rate_must_come_from_somewhere():
    with pytest.raises(ValueError, match="rate="):
        GnuRadioSource("inproc://unused")
    with (
        pushing(pack_header(0, []) + bytes(8)) as (graph, _),
        pytest.raises(ValueError, match="rate="),
    ):
        graph.wait()


def test_lanes_do_not_fit_the_format():
    out = GnuRadioSink(ANY_PORT, block="sub")
    with pytest.raises(ValueError, match="one fixed set of channels"):
        Flowgraph().connect(Script(*awkward_chunks()), out).run()


def test_stopping_with_no_reader_counts_what_was_not_sent():
    source = Ramp()
    with Flowgraph().connect(source, GnuRadioSink(ANY_PORT)).connect(source, NullSink()) as graph:
        until(lambda: source.made)
    assert graph.status().counters["GnuRadioSink"]["unsent"] == 1000 * source.made


@pytest.mark.parametrize("end", [GnuRadioSource, GnuRadioSink])
def test_an_unknown_kind_of_block_is_refused(end):
    with pytest.raises(ValueError, match="block, not 'req'"):
        end("inproc://unused", block="req")


def test_silence_from_the_start_is_an_error():
    with pytest.raises(TimeoutError, match="nothing came"):
        list(GnuRadioSource(ANY_PORT, rate=1e3, timeout=0.01, bind=True).chunks())
