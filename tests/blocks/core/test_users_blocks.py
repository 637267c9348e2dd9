"""What the core does for a block that knows nothing of lanes, frames or threads."""

import ast
import gc
import inspect
import queue
import threading
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import phasebank
from phasebank import blocks as b
from phasebank.blocks import Block, Chain, Chunk, LaneSamples, MultiLaneBlock, Stream
from phasebank.blocks.core.row_block import RowBlock
from phasebank.flowgraphs import Flowgraph
from support.harness import BlockContract, Case, by_lane, finished, samples_of
from support.signals import noise

BAND = Stream(1e6, 100e6)
LANES = tuple(replace(BAND, lane=lane) for lane in range(3))


class Counter(Block):
    """Gives each sample's number, from state that is made in `__init__`."""

    def __init__(self, kind):
        self.kind, self.scalar, self.array, self.nested = kind, 0, np.zeros(1), {"count": [0]}
        self.step = self.count

    def count(self, length):
        self.scalar += length
        self.array += length
        self.nested["count"][0] += length
        return {"scalar": self.scalar, "array": self.array[0], "nested": self.nested["count"][0]}

    def process(self, samples):
        return np.arange(-len(samples), 0) + self.step(len(samples))[self.kind]


@pytest.mark.parametrize("kind", ["scalar", "array", "nested"])
@pytest.mark.parametrize("announced", [0, 1, 3])
def test_each_lane_begins_with_the_state_that_init_made(kind, announced):
    block = Counter(kind)
    block.open(LANES[:announced])
    chunks = [Chunk(noise(5), index, lane) for index in (0, 5) for lane in LANES]
    for lane in by_lane([result for chunk in chunks for result in block.work(chunk)]):
        assert samples_of(lane).tolist() == list(range(10))


def test_lanes_share_handles_callbacks_and_what_is_declared(tmp_path):
    class Tap(Block):
        shared_by_lanes = ("seen",)

        def __init__(self, file, callback):
            self.seen, self.callback = [], callback
            self.outlets = {"file": file, "queue": queue.Queue(), "lock": threading.Lock()}

        def process(self, samples):
            if samples.any():
                with self.outlets["lock"]:
                    for put in self.seen.append, self.callback, self.outlets["queue"].put:
                        put(self.stream.lane)
                    print(self.stream.lane, file=self.outlets["file"])
            return samples

    called = []
    with (tmp_path / "lanes").open("w") as file:
        finished(tap := Tap(file, called.append), [Chunk(noise(5), 0, lane) for lane in LANES])
    assert tap.seen == called == list(tap.outlets["queue"].queue) == [0, 1, 2]
    assert (tmp_path / "lanes").read_text().split() == ["0", "1", "2"]


def test_methods_closures_and_slots_follow_the_copy():
    class Indirect(Block):
        __slots__ = ("count",)

        def __init__(self):
            self.count, self.sizes = 0, []
            self.note, self.total = self.sizes.append, lambda: sum(self.sizes) + self.count

        def process(self, samples):
            self.note(len(samples))
            self.count += 1
            return np.full(len(samples), self.total())

    got = finished(Indirect(), [Chunk(noise(5), 0, lane) for lane in LANES])
    assert [chunk.samples[0] for chunk in got] == [6] * 3


def test_state_that_cannot_be_copied_is_reported_once_a_second_lane_shares_it():
    block = made(lambda x: x)
    block.numbers = (n for n in range(9))
    with warnings.catch_warnings(action="error"):
        block.open(LANES[:1])
    with pytest.warns(RuntimeWarning, match="Mine holds a generator .* make it in setup"):
        block.open(LANES)


@pytest.mark.parametrize("nested", [False, True])
def test_no_copy_frees_what_a_block_of_one_lane_still_uses(nested):
    freed = []
    finalizer = {"__del__": lambda self: freed.append(1)}
    block = made(lambda x: x, **({} if nested else finalizer))
    block.handle = type("Handle", (), finalizer)() if nested else None
    finished(block, [Chunk(noise(5), 0, BAND)])
    gc.collect()
    assert not freed


def test_a_new_setting_reaches_running_lanes_and_later_ones():
    block = b.Gain(0)
    block.open(LANES[:2])
    block.reconfigure(db=20)
    ones = np.ones(1, "c8")
    assert [c.samples[0] for lane in LANES for c in block.work(Chunk(ones, 0, lane))] == [10] * 3


class Every3rd(Block):
    decimation = 3

    def process(self, samples):
        assert self.position % 3 == 0
        return samples[..., ::3]

    def settling(self, db):
        return 0


class TestABlockThatNeedsWholeFrames(BlockContract):
    @pytest.fixture
    def case(self):
        return Case(Every3rd, 1e3)


def test_whole_frames_stay_on_their_grid_across_a_gap():
    ramp = np.arange(40, dtype="c8")
    spans = [(0, 1, 0), (1, 11, 0), (13, 14, 2), (14, 40, 0)]
    got = finished(Every3rd(), [Chunk(ramp[a:z], a, BAND, lost) for a, z, lost in spans])
    assert samples_of(got).tolist() == [0, 3, 6, *range(15, 40, 3)]
    assert all((c.samples == 3 * np.arange(c.index, c.end)).all() for c in got)


def made(process, **attributes):
    return type("Mine", (Block,), {"process": lambda self, x: process(x), **attributes})()


@pytest.mark.parametrize(
    "block",
    [
        made(lambda x: x[::2]),
        made(lambda x: x, interpolation=2),
        made(lambda x: x[1:], holds_back=True, drain=lambda self: self.stream.zeros(0)),
    ],
)
def test_a_wrong_number_of_samples_is_reported_once(block):
    with pytest.warns(RuntimeWarning, match="Mine has reached output sample") as caught:
        finished(block, [Chunk(noise(10), 10 * k, BAND) for k in range(3)])
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("block", "reason"),
    [
        (made(lambda x: None), "Mine: it must give an array"),
        (made(lambda x: np.stack([x, x])), r"Mine: it gave samples of shape \(2, 10\)"),
        (made(lambda x: x, describe=lambda self, stream: None), "must return a Stream"),
        (
            made(lambda x: x, describe=lambda self, stream: replace(stream, real=True)),
            "Mine: it gave complex samples",
        ),
    ],
)
def test_a_wrong_result_names_the_block(block, reason):
    with pytest.raises((TypeError, ValueError), match=reason):
        Chain(block)(noise(10))


def test_a_block_stands_once_in_nested_chains_and_in_a_graph():
    block = b.Decimator(2)
    with pytest.raises(ValueError, match="Decimator cannot be in a Chain twice"):
        Chain(Chain(block), Chain(b.Gain(0), Chain(block)))
    with pytest.raises(ValueError, match="Decimator cannot be in a graph twice"):
        Flowgraph().connect(b.ArraySource(noise(8)), block, Chain(block))


def test_a_chain_whose_channels_come_and_go_asks_for_a_flowgraph():
    with pytest.raises(ValueError, match="flowgraph"):
        Chain(b.AutoExtractor(), rate=1e6)(noise(1000))


class TwoRates(MultiLaneBlock):
    decimation = 4

    def describe_lanes(self, stream):
        if stream.lane:
            raise ValueError("it takes one band, not channels")
        return tuple(replace(stream, rate=stream.rate / (2 << k), lane=k) for k in (0, 1))

    def process_lanes(self, samples):
        return [LaneSamples(0, samples[::2]), LaneSamples(1, samples[::4])]

    def settling(self, db):
        return 0


class TestAUsersBlockWithTwoOutputs(BlockContract):
    @pytest.fixture
    def case(self):
        return Case(TwoRates, 1e3, lanes=False)


def test_a_subclass_may_use_the_names_that_it_is_offered_for_its_own_ends():
    class Older(b.Rotator):
        def __init__(self):
            super().__init__(1e3)
            self.lock = self.started = self.rate = self.inputs = self.tail_length = None
            self.reconfigure = self.between_chunks = self.running_lanes = None
            self.report_nonfinite = None

    chunks = [Chunk(noise(9), 0, lane) for lane in LANES]
    got, wanted = (samples_of(finished(block, chunks)) for block in (Older(), b.Rotator(1e3)))
    np.testing.assert_array_equal(got, wanted)


def test_no_block_outside_the_core_uses_a_private_member_of_its_bases():
    def members(node):
        """The names that a class defines, and the attributes that it reaches on anything."""
        defined = [getattr(each, "name", None) for each in node.body]
        nodes = list(ast.walk(node))
        assigned = [n.id for n in nodes if isinstance(n, ast.Name) and type(n.ctx) is ast.Store]
        return {*defined, *assigned, *(n.attr for n in nodes if isinstance(n, ast.Attribute))}

    bases = {*Chain.__mro__, *b.MultiInputBlock.__mro__, RowBlock} - {object}
    used = set().union(*(members(ast.parse(inspect.getsource(c)).body[0]) for c in bases))
    private = {name for name in used if name and name[0] == "_" and name.strip("_") == name[1:]}
    assert {"_lock", "_lifecycle", "_started", "_process_lanes"} <= private

    folders = [Path(package.__file__).parent for package in (b, phasebank.flowgraphs)]
    files = [file for folder in folders for file in folder.rglob("*.py")]
    files += Path(phasebank.__file__).parent.glob("*.py")
    classes = [
        node
        for file in files
        if file.parent.name != "core"
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.ClassDef)
    ]
    blocks = {base.__name__ for base in bases if issubclass(base, Block)}
    for _ in range(5):  # Subclasses of subclasses.
        blocks |= {c.name for c in classes if any(ast.unparse(x) in blocks for x in c.bases)}
    assert {"Channelizer", "DcBlocker", "Squelch", "AutoExtractor"} <= blocks
    found = {c.name: members(c) & private for c in classes if c.name in blocks}
    assert {name: names for name, names in found.items() if names} == {}


class Copies(MultiLaneBlock):
    def __init__(self, described, given=(0,), gives_list=True):
        self.described, self.given, self.gives_list = described, given, gives_list

    def describe_lanes(self, stream):
        return [replace(stream, lane=lane) for lane in self.described]

    def process_lanes(self, samples):
        self.update_lanes()
        return [LaneSamples(lane, samples) for lane in self.given]


@pytest.mark.parametrize(
    ("attempt", "reason"),
    [
        (lambda: Copies([0, 0]).start(BAND), "two lanes the same number"),
        (lambda: Copies([0, 1]).describe(BAND), "gives 2 lanes; ask outputs"),
        (lambda: Chain(Copies([0], [1]))(noise(4)), "lane 1, which it has not described"),
        (lambda: Chain(Copies([0, 1], [0, 1], False))(noise(4)), "several lanes here"),
    ],
)
def test_a_slip_with_lanes_is_named(attempt, reason):
    with pytest.raises(ValueError, match=reason):
        attempt()


def test_the_defaults_of_a_block_with_one_lane():
    assert Copies([0]).describe(BAND) == BAND and Copies([0]).held_from() is None


def test_a_closure_may_name_a_variable_that_has_no_value_yet():
    block = made(lambda x: x)
    block.report = lambda: got
    got = finished(block, [Chunk(noise(5), 0, lane) for lane in LANES])
    assert len(block.report()) == 3


def test_an_object_that_refuses_to_be_copied_is_shared_with_a_warning():
    block = made(lambda x: x)
    block.view = memoryview(bytearray(4))
    with pytest.warns(RuntimeWarning, match="Mine holds a memoryview"):
        block.open(LANES)


def test_a_sink_resumes_by_opening_again_even_if_it_cannot_close():
    class Broken(b.Sink):
        def open(self, streams):
            self.streams = streams

        def close(self):
            raise OSError

    (sink := Broken()).resume(LANES)
    assert sink.streams == LANES
