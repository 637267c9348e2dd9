"""Blocks with several inputs, given their chunks by hand."""

import copy
import itertools
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasebank.blocks import Adder, Channel, Chunk, MultiInputBlock, Stream
from phasebank.blocks.core import aligner
from phasebank.testing import BlockCase, BlockContract
from support.signals import noise

A = Stream(1e3, 100e6, real=True, start_ns=10**18)
B = replace(A, lane=1)


def ramp(index, length, stream, lost=0, last=False):
    """Samples that tell their own index."""
    return Chunk(np.arange(index, index + length, dtype="f4"), index, stream, lost, last)


def run(block, chunks, streams=(A, B)):
    block.open(streams)
    return [*(result for chunk in chunks for result in block.work(chunk)), *block.finish()]


def spans(chunks):
    """(first, end, lost) of each unbroken run."""
    found = []
    for chunk in chunks:
        if found and found[-1][1] == chunk.index and not chunk.lost:
            found[-1] = (found[-1][0], chunk.end, found[-1][2])
        else:
            found.append((chunk.index, chunk.end, chunk.lost))
    return found


def values(chunks):
    return np.concatenate([chunk.samples for chunk in chunks], axis=-1)


class Pair(MultiInputBlock):
    """Each frame's last sample of both inputs, as I and Q."""

    input_count = 2

    def __init__(self, decimation=1):
        self.decimation = decimation

    def describe_inputs(self, first, second):
        return replace(first, rate=first.rate / self.decimation, real=False)

    def process_inputs(self, first, second):
        frames = len(first) // self.decimation
        assert frames * self.decimation == len(first)
        ends = [each.reshape(frames, -1)[:, -1] if frames else each for each in (first, second)]
        return ends[0] + 1j * ends[1]


RUNS = st.lists(st.tuples(st.sampled_from([0, 0, 0, 1, 9]), st.integers(0, 40)), max_size=8)


@given(
    runs=st.tuples(RUNS, RUNS),
    ratio=st.sampled_from([1, 3]),
    decimation=st.sampled_from([1, 4]),
    shift=st.integers(-20, 20),
    order=st.randoms(),
)
def test_any_cutting_gives_just_the_frames_that_both_inputs_have(
    runs, ratio, decimation, shift, order
):
    other = replace(B, rate=ratio * A.rate, delay=shift / (ratio * A.rate))
    queues, has = [], []
    for stream, each in zip((A, other), runs, strict=True):
        queue = [ramp(0, 100, stream)]
        for lost, length in each:
            queue.append(ramp(queue[-1].end + lost, length, stream, lost))
        queues.append(queue)
        has.append({int(n) for n in values(queue)})
    turns = [k for k, queue in enumerate(queues) for _ in queue]
    order.shuffle(turns)
    got = run(Pair(decimation), [queues[k].pop(0) for k in turns], (A, other))

    both = {n for n in has[0] if all(n * ratio + shift + k in has[1] for k in range(ratio))}
    frames = range(max(has[0]) // decimation + 1)
    whole = [f for f in frames if all(f * decimation + k in both for k in range(decimation))]
    given = {n: x for c in got for n, x in enumerate(c.samples.tolist(), c.index)}
    assert set(whole) <= set(given) <= {*whole, max(both) // decimation}  # The last is padded.
    for frame in whole:
        end = (frame + 1) * decimation
        assert given[frame] == complex(end - 1, end * ratio + shift - 1)
    for before, chunk in itertools.pairwise(got):
        assert chunk.index - chunk.lost <= before.end <= chunk.index


def test_start_times_and_delays_align_the_inputs():
    late = replace(B, start_ns=A.start_ns + 7_200_000, delay=0.002)  # 5.2 samples later in all.
    got = run(Adder([1, -1]), [ramp(0, 50, A), ramp(0, 50, late)], (A, late))
    assert spans(got) == [(5, 50, 0)] and got[0].stream == A
    assert set(values(got)) == {5}


def test_without_a_start_time_the_first_samples_are_simultaneous():
    unknown = replace(B, start_ns=None)
    assert spans(run(Adder(), [ramp(0, 9, A), ramp(0, 9, unknown)], (A, unknown))) == [(0, 9, 0)]


def test_a_loss_in_either_input_is_marked_and_clears_the_state():
    class Counting(Pair):
        starts = ()

        def setup(self):
            self.starts += (self.position,)

    chunks = [ramp(0, 10, A), ramp(15, 25, A, 5), ramp(0, 20, B), ramp(22, 8, B, 2)]
    got = run(block := Counting(), [*chunks, ramp(36, 0, B, 6)])
    assert spans(got) == [(0, 10, 0), (15, 20, 5), (22, 30, 2), (36, 36, 6)]
    assert block.starts[-3:] == (15, 22, 36)


def test_samples_left_out_on_purpose_are_no_loss_and_a_bursts_end_is_passed_on():
    chunks = [ramp(0, 100, A), ramp(10, 10, B), ramp(21, 0, B), ramp(50, 10, B)]
    assert spans(run(Adder(), chunks)) == [(10, 20, 0), (21, 21, 0), (50, 60, 0)]


def test_a_retune_of_any_input_shows_at_its_sample():
    moved = replace(B, center=101e6)
    got = run(Adder(), [ramp(0, 30, A), ramp(0, 12, B), ramp(12, 18, moved)])
    assert [(c.index, c.stream.center) for c in got] == [(0, 100e6), (12, None)]


@pytest.mark.parametrize("jump", [10**12, -(10**12)])
def test_branches_follow_their_source_to_another_time(jump):
    slow = replace(B, delay=0.003)
    a, b = (replace(stream, start_ns=A.start_ns + jump) for stream in (A, slow))
    chunks = [ramp(0, 20, A), ramp(20, 20, a), ramp(0, 20, slow), ramp(20, 20, b)]
    got = run(Adder([-1, 1]), chunks, (A, slow))
    assert spans(got) == [(0, 17, 0), (20, 37, 3)] and set(values(got)) == {3}


def test_the_lane_ends_with_the_first_input_that_ends():
    got = run(Adder(), [ramp(0, 10, B, last=True), ramp(0, 30, A), ramp(30, 5, A)])
    assert [(c.end, c.last) for c in got] == [(10, False), (10, True)]


def test_inputs_that_never_overlap_are_reported():
    tomorrow = replace(B, start_ns=A.start_ns + 86_400 * 10**9)
    with pytest.warns(UserWarning, match="do not overlap"):
        assert run(Adder(), [ramp(0, 9, A), ramp(0, 9, tomorrow)], (A, tomorrow)) == []


def test_the_wait_for_a_silent_input_has_bounded_memory(monkeypatch):
    monkeypatch.setattr(aligner, "MAX_WAITING_BYTES", 120)
    with pytest.warns(UserWarning, match="drops the oldest"):
        got = run(Adder(), [*(ramp(10 * k, 10, A) for k in range(10)), ramp(0, 100, B)])
    assert spans(got) == [(70, 100, 70)]


def test_nan_in_any_input_is_counted():
    block = Adder()
    with pytest.warns(RuntimeWarning, match="NaN"):
        assert block([1, np.nan, 1], [np.inf, 2, 2]).tolist() == [1, 2, 3]
    assert block.counters() == {"nonfinite": 2}


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda b: pickle.loads(pickle.dumps(b))])
def test_on_arrays_the_rest_of_an_input_waits_and_a_copy_goes_on_alike(clone):
    x, y, block = noise((2, 100)), noise((2, 100), real=True), Adder([1j, 2])
    given = x.copy()
    head = block(given, y[:, :30])
    given[:] = 0
    tail = clone(block)(x[:, :0], y[:, 30:])
    np.testing.assert_allclose(np.hstack([head, tail]), 1j * x + 2 * y, atol=1e-6)
    block.reset()
    assert block([1], [1]).tolist() == [2 + 1j]


def test_channels_of_different_frequencies_sum_to_none():
    one, other = (replace(A, channels=(Channel(k, 1e3 * k, "x"),), lane=k) for k in (1, 2))
    (total,) = Adder().outputs((one, other))
    assert (total.center, total.channels) == (None, (Channel(1, 0.0),))


@pytest.mark.parametrize(
    ("attempt", "reason"),
    [
        (lambda: Pair().outputs((A, replace(B, rate=1.5e3))), "Resampler"),
        (lambda: Adder().outputs((A, replace(B, rate=2e3))), "Resampler"),
        (lambda: Adder()(noise((2, 4)), noise((3, 4))), "number of rows"),
        (lambda: Adder([1, 1, 1])([1], [2]), "takes 3 inputs, not 2"),
        (lambda: Adder([1, np.nan]), "finite"),
        (lambda: Adder().open(()), "from the start"),
        (lambda: list(Adder().work(ramp(0, 1, A))), "open it first"),
        (lambda: run(Adder(), [ramp(0, 1, replace(A, rate=2e3))]), "changed its sample rate"),
        (lambda: Adder()([1], "2"), "array of numbers for each input"),
    ],
)
def test_refusals(attempt, reason):
    with pytest.raises(ValueError, match=reason):
        attempt()


class DelayedProduct(MultiInputBlock):
    input_count = 2

    def setup(self):
        self.last = self.stream.zeros(1)

    def process_inputs(self, first, second):
        joined = np.concatenate([self.last, second], axis=-1)
        self.last = joined[..., -1:]
        return first * joined[..., :-1].conj()


class TestContract(BlockContract):
    @pytest.fixture(params=[0, 1])
    def case(self, request):
        cases = BlockCase(DelayedProduct), BlockCase(lambda: Adder([2, -3, 2]), tone=10e3)
        return cases[request.param]

    def test_state_that_outlasts_a_gap_is_found(self):
        class Stale(DelayedProduct):
            def clear_state(self):
                pass

        with pytest.raises(AssertionError, match="outlasts a gap"):
            self.test_after_a_gap_nothing_is_left_of_the_past(BlockCase(Stale))


@pytest.mark.parametrize(
    ("later", "reason"), [(([1], [2], [3]), "began on 2 inputs"), (([1], [2j]), "began on float32")]
)
def test_later_arrays_must_be_like_the_first(later, reason):
    (adder := Adder())([1], [2])
    with pytest.raises(ValueError, match=reason):
        adder(*later)
    assert adder([3], [4]).tolist() == [7]


def test_by_index_the_last_frame_of_a_faster_input_is_filled():
    class Sum(MultiInputBlock):
        aligns_by_time = False

        def process_inputs(self, slow, fast):
            return slow + fast.reshape(-1, 2).sum(axis=1)

    (block := Sum()).start([A, replace(B, rate=2 * A.rate)])
    assert [*block([10, 20], [1, 2, 3]), *block.flush()] == [13, 23]
