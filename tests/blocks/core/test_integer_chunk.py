"""Integers cross the edges as they came, and nobody outside the kernels can tell."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from phasebank.blocks import (
    ArraySink,
    ArraySource,
    Block,
    Chain,
    Channelizer,
    Chunk,
    Decimator,
    Extractor,
    FileSource,
    NullSink,
    Processor,
    Scanner,
    Sink,
)
from phasebank.blocks.core.duration import Limited
from phasebank.flowgraphs import Flowgraph
from phasebank.kernels.simd.integer_samples import IntegerSamples

RATE, LENGTH, CHUNK = 1e6, 100_003, 30_001
MANY = [(f, 10e3) for f in np.linspace(50e3, 450e3, 21)]
# The stored type, its zero and its full scale.
FORMATS = {"cs8": ("i1", 0, 128), "cu8": ("u1", 127.5, 127.5), "s16": ("<i2", 0, 32768)}


def recording(folder, format="cu8"):
    """A source of noise and a tone, and its samples as numpy widens them."""
    (kind, zero, scale), real = FORMATS[format], format[0] != "c"
    count = LENGTH * (2 - real)
    wave = np.random.default_rng(0).uniform(-0.7, 0.7, count) + 0.25 * np.cos(np.arange(count))
    stored = (wave * scale + zero).astype(kind)
    stored.tofile(folder / "band")
    floats = (stored.astype("f4") - np.float32(zero)) * np.float32(1 / scale)
    source = FileSource(folder / "band", format=format, rate=RATE, chunk=CHUNK)
    return source, floats if real else floats.view(np.complex64)


@pytest.fixture
def widened(monkeypatch):
    """The lengths of the whole arrays that are made from integers."""
    lengths, plain = [], IntegerSamples.__array__

    def counted(self, *arguments, **options):
        lengths.append(len(self))
        return plain(self, *arguments, **options)

    monkeypatch.setattr(IntegerSamples, "__array__", counted)
    return lengths


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(
    "make",
    [
        lambda: Channelizer(25),
        lambda: Channelizer(16, phase="exact"),
        lambda: Channelizer(16, offset=1e3),
        lambda: Extractor(MANY, phase="linear"),
        lambda: Extractor(MANY[:1]),
        lambda: Chain(Scanner(), Decimator(4)),
    ],
)
def test_blocks_give_the_same_bits_as_from_floats(tmp_path, make, format):
    source, samples = recording(tmp_path, format)
    ours, wanted = ArraySink(), ArraySink()
    Flowgraph().connect(source, make(), ours).run()
    Flowgraph().connect(ArraySource(samples, rate=RATE, chunk=CHUNK), make(), wanted).run()
    np.testing.assert_array_equal(ours.samples, wanted.samples, strict=True)
    assert [c.index for c in ours.chunks] == [c.index for c in wanted.chunks]


@pytest.mark.parametrize("format", FORMATS)
def test_the_scanner_finds_the_same_signals(tmp_path, format):
    (source, samples), ours, wanted = recording(tmp_path, format), Scanner(), Scanner(rate=RATE)
    Flowgraph().connect(source, ours, NullSink()).run()
    wanted(samples), wanted.flush()
    assert ours.signals == wanted.signals != []


def test_no_whole_chunk_is_widened_on_its_way_to_a_kernel(tmp_path, widened):
    source = Limited(recording(tmp_path)[0], 0.09)
    graph = Flowgraph().connect(source, Scanner(), Chain(Channelizer(25)), NullSink())
    graph.connect(source, Extractor(MANY, phase="linear"), NullSink()).throttle(source).run()
    assert max(widened) < 1000
    assert -10 < graph.status().level < 0
    assert max(widened) < CHUNK


def test_users_nodes_get_whole_read_only_arrays(tmp_path):
    seen = {name: [] for name in ("block", "subclass", "mixin", "processor", "sink")}

    class Own(Block):
        def process(self, samples):
            seen["block"].append(samples)
            return samples

    class Subclass(Channelizer):
        def process(self, samples):
            seen["subclass"].append(samples)
            return super().process(samples)

    class Mixin:
        def process(self, samples):
            seen["mixin"].append(samples)
            return super().process(samples)

    class Mixed(Mixin, Scanner):
        pass

    class Passing(Processor):
        def work(self, chunk):
            seen["processor"].append(chunk.samples)
            return [chunk]

    class Keeping(Sink):
        def write(self, chunk):
            seen["sink"].append(chunk.samples)

    for name, nodes in zip(seen, [[Own()], [Subclass(8)], [Mixed()], [Passing()], []], strict=True):
        source, samples = recording(tmp_path)
        Flowgraph().connect(source, *nodes, NullSink() if nodes else Keeping()).run()
        parts = [part for part in seen[name] if len(part) > 8]  # Less the warm-up and the padding.
        assert [len(part) for part in parts] == [CHUNK] * 3 + [LENGTH % CHUNK]
        assert all(type(part) is np.ndarray and not part.flags.writeable for part in parts)
        np.testing.assert_array_equal(np.concatenate(parts), samples, strict=True)


def test_a_chunk_from_a_source_behaves_as_any_other(tmp_path):
    source, samples = recording(tmp_path)
    first, second, third, _ = source.chunks()
    assert isinstance(first, Chunk) and (first.end, third.index) == (CHUNK, 2 * CHUNK)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(first)).samples, samples[:CHUNK])
    np.testing.assert_array_equal(replace(second, index=0).samples, samples[CHUNK:][:CHUNK])
    assert [piece.samples.nbytes for piece in third.pieces(8 * CHUNK - 8)] == [8 * CHUNK - 8, 8]
    with pytest.raises(AttributeError):
        first.samples = samples


def test_what_a_subclass_changes_in_place_reaches_the_bank(tmp_path):
    class Muted(FileSource):
        def chunks(self):
            for chunk in super().chunks():
                chunk.samples[:] = 0
                yield chunk

    recording(tmp_path)
    source, sink = Muted(tmp_path / "band", format="cu8", rate=RATE), ArraySink()
    Flowgraph().connect(source, Channelizer(8), sink).run()
    assert sink.samples.size and not sink.samples.any()
