"""The tests that every block of phasebank passes, for pytest to run on a block of your own.

This module imports nothing from pytest, which finds the tests in a subclass.
"""

import copy
import pickle
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .blocks.core.block import Block
from .blocks.core.fan_in import MultiInputBlock
from .blocks.core.node import Processor
from .blocks.core.stream import Chunk, Samples, Stream, Streams

__all__ = ["BlockCase", "BlockContract", "StreamContract", "run_block"]

_TOLERANCE_DB = -100


@dataclass
class BlockCase:
    """A block to test, and its input.

    Attributes:
        make: Builds the block anew. Its class must be one that `pickle` can find.
        tone: A frequency that the block passes at unit gain, in Hz from the centre of the input's
            first row. None, as for a detector, leaves out the test of its frequency and delay.
        stream: The description of the input.
        row: The output row in which the tone comes out.
        shift: Hz by which the block moves the tone on purpose, without describing that.
        length: Input samples: many times the block's memory.
        lanes: Whether the block takes several lanes. If not, it must refuse them.
        segments: Whether it must state its `settling`. If it does state one, that is tested.

    Examples:
        >>> BlockCase(lambda: Decimator(4), tone=10e3).stream.rate
        1000000.0
    """

    make: Callable[[], Block]
    tone: float | None = None
    stream: Stream = field(default_factory=lambda: Stream(1e6, 100e6))
    row: int = 0
    shift: float = 0.0
    length: int = 1 << 14
    lanes: bool = True
    segments: bool | None = None


def run_block(block: Processor, chunks: Sequence[Chunk], *, finish: bool = True) -> list[Chunk]:
    """Open a block and give it these chunks, as a flowgraph would, but in this thread.

    Args:
        block: Any block or processor.
        chunks: Its input, in any number of lanes.
        finish: Whether the stream ends after them.

    Returns:
        The chunks that it gives.

    Examples:
        >>> after_a_loss = Chunk(np.ones(8, np.complex64), 40, Stream(), lost=40)
        >>> [(chunk.index, chunk.lost) for chunk in run_block(Decimator(4), [after_a_loss])]
        [(10, 10)]
    """
    lanes: dict[int, Stream] = {}
    for chunk in chunks:
        lanes.setdefault(chunk.stream.lane, chunk.stream)
    block.open(tuple(lanes.values()))
    results = [result for chunk in chunks for result in block.work(chunk)]
    return [*results, *block.finish()] if finish else results


class StreamContract:
    """The part of `BlockContract` for gaps, retunes, lanes and copies.

    It suits a block whose output on arrays depends on how the input is cut, until `flush`.

    Examples:
        >>> StreamContract().test_a_loss_at_either_end_is_marked(BlockCase(lambda: Gain(3)))
    """

    def test_a_new_description_begins_at_its_sample(self, case: BlockCase) -> None:
        samples, at, stream = _noise(case), case.length // 2, case.stream
        moved = replace(stream, center=(stream.center or 0) + 1.0)
        for new in moved, replace(stream, start_ns=10**18):
            chunks = [Chunk(samples[..., :at], 0, stream), Chunk(samples[..., at:], at, new)]
            got = run_block(_made(case), chunks)
            before, after = _made(case).outputs((stream,)), _made(case).outputs((new,))
            for lane, old, wanted in zip(_by_lane(got), before, after, strict=True):
                _assert_accounted_for(lane, stream, case.length)
                assert not any(chunk.lost for chunk in lane), "a retune loses samples"
                first = next((c.index for c in lane if c.stream != old), None)
                if first is None:
                    assert old == wanted, "the output's description does not follow a retune"
                    continue
                ratio = old.rate / stream.rate
                assert abs(first - at * ratio) < max(ratio, 1), "a retune shows at the wrong sample"
                assert all(c.stream == (old if c.index < first else wanted) for c in lane)
        whole = run_block(_made(case), [Chunk(samples, 0, stream)])
        _assert_same(_samples_of(got), _samples_of(whole), "a new start time disturbs the state")

    def test_a_loss_at_either_end_is_marked(self, case: BlockCase) -> None:
        samples, lost, stream = _noise(case), case.length // 2, case.stream
        end = case.length + lost
        at_start = [Chunk(samples, lost, stream, lost)]
        at_end = [Chunk(samples, 0, stream), Chunk(samples[..., :0], end, stream, lost)]
        for place, chunks in (0, at_start), (-1, at_end):
            for lane in _by_lane(run_block(_made(case), chunks)):
                _assert_accounted_for(lane, stream, end)
                ratio, marked = lane[0].stream.rate / stream.rate, lane[place].lost
                assert abs(marked - lost * ratio) <= 2 * max(ratio, 1), (
                    f"a loss of {lost * ratio:g} output samples is marked as {marked}"
                )

    def test_after_a_gap_nothing_is_left_of_the_past(self, case: BlockCase) -> None:
        samples, resume = _noise(case), case.length + 1003
        after = Chunk(samples, resume, case.stream, 1003)
        used = run_block(_made(case), [Chunk(samples, 0, case.stream), after])
        silent = run_block(_made(case), [Chunk(0 * samples, 0, case.stream), after])
        for one, other in zip(_by_lane(used), _by_lane(silent), strict=True):
            gap = next(place for place, chunk in enumerate(one) if chunk.lost)
            fault = "state outlasts a gap; make it in setup(), and zero all of it in clear_state()"
            _assert_same(_samples_of(one[gap:]), _samples_of(other[gap:]), fault)

    def test_each_lane_has_its_own_state_and_end(self, case: BlockCase) -> None:
        if isinstance(case.make(), MultiInputBlock):
            return  # Its lanes are its inputs.
        samples, half = _noise(case), case.length // 2
        flipped = samples[..., ::-1]
        chunks = [
            Chunk(samples[..., :half], 0, case.stream),
            Chunk(flipped, 0, replace(case.stream, lane=7), last=True),
            Chunk(samples[..., half:], half, case.stream),
        ]
        if not case.lanes:
            try:
                run_block(_made(case), chunks)
            except ValueError:
                return
            raise AssertionError("it takes a second lane; refuse that in check_lanes()")
        got = run_block(_made(case), chunks)
        assert [c.stream.lane for c in got if c.last] == [7], "an output does not keep its lane"
        for lane, alone in zip(_by_lane(got), (samples, flipped), strict=True):
            wanted = run_block(_made(case), [Chunk(alone, 0, case.stream)])
            _assert_same(_samples_of(lane), _samples_of(wanted), "the lanes share state")
        assert lane[-1].last, "samples follow the end of a lane"

    def test_the_copy_of_a_running_block_goes_on_alike(self, case: BlockCase) -> None:
        samples, at = _noise(case), case.length // 2 + 3
        block, unbroken = _started(case), _started(case)
        head = block(samples[..., :at])
        twins = [copy.deepcopy(block), pickle.loads(pickle.dumps(block))]
        ours, *theirs = (_joined([head, b(samples[..., at:]), b.flush()]) for b in (block, *twins))
        for each in theirs:
            np.testing.assert_array_equal(each, ours, "a copy gives other samples")
        _assert_same(ours, _joined([unbroken(samples), unbroken.flush()]), _CUTTING)

    def test_a_segment_joins_the_unbroken_run_once_settled(self, case: BlockCase) -> None:
        lead = _started(case).settling(130)
        assert case.segments in (None, lead is not None), f"settling() gives {lead}"
        if lead is None:
            return
        first = 1003
        samples = _noise(case, first + lead + case.length // 4)
        whole = run_block(_made(case), [Chunk(samples, 0, case.stream)])
        part = run_block(_made(case), [Chunk(samples[..., first:], first, case.stream)])
        for one, other in zip(_by_lane(part), _by_lane(whole), strict=True):
            assert (one[-1].end, one[-1].stream) == (other[-1].end, other[-1].stream)
            settled = int((first + lead) * one[0].stream.rate / case.stream.rate) + 1
            got, wanted = (np.hstack([c.samples for c in lane]) for lane in (one, other))
            count = one[-1].end - max(settled, one[0].index)
            _assert_same(got[..., -count:], wanted[..., -count:], "settling() is too short")


class BlockContract(StreamContract):
    """What a block must do. Subclass it, and add a fixture `case`.

    The fixture gives a `BlockCase`. The block must keep all samples, unlike a squelch. Each
    input of a `MultiInputBlock` gets the same signal, at half the amplitude of the one before.

    Examples:
        >>> import pytest
        >>> class TestDecimator(BlockContract):
        ...     @pytest.fixture
        ...     def case(self):
        ...         return BlockCase(lambda: Decimator(4), tone=10e3)
    """

    def test_any_chunking_equals_one_call(self, case: BlockCase) -> None:
        samples, block = _noise(case), _started(case)
        frame = block.decimation
        sizes = [0, 1, frame - 1, 0, frame - 1, 1, 1, frame, frame + 1, 7, 1000, 333]
        parts = [block(part) for part in np.split(samples, np.cumsum(sizes), axis=-1)]
        _assert_same(_joined(parts), _joined([_started(case)(samples)]), _CUTTING)

    def test_reset_starts_afresh_and_earlier_results_stay(self, case: BlockCase) -> None:
        samples, block = _noise(case), _started(case)
        first = block(samples)
        kept = _joined([first])
        block(samples[..., :777])
        block.reset()
        fault = "state outlasts reset(); make it in setup()"
        np.testing.assert_array_equal(_joined([block(samples)]), kept, fault)
        block(samples[..., ::-1])
        np.testing.assert_array_equal(_joined([first]), kept, "it reuses an array that it gave")

    def test_read_only_and_strided_input(self, case: BlockCase) -> None:
        samples = _noise(case)
        wanted = _joined([_started(case)(samples.copy())])
        samples.flags.writeable = False
        for awkward in (samples, np.repeat(samples, 2, axis=-1)[..., ::2]):
            np.testing.assert_array_equal(_joined([_started(case)(awkward)]), wanted)

    def test_nan_is_counted_and_leaves_no_trace(self, case: BlockCase) -> None:
        samples, block = _noise(case), _started(case)
        places = [5, 900, 901]
        np.atleast_2d(samples)[0, places] = 0
        wanted = _joined([_started(case)(samples)])
        np.atleast_2d(samples)[0, places] = [np.nan, np.inf, -np.inf]
        with warnings.catch_warnings(record=True, action="always") as caught:
            got = _joined([block(samples)])
        assert any("NaN" in str(each.message) for each in caught), "NaN gives no warning"
        assert block.counters()["nonfinite"] == 3, "NaN is miscounted"
        _assert_same(got, wanted, "NaN is not taken as zero")

    def test_a_tone_comes_out_where_and_when_the_description_says(self, case: BlockCase) -> None:
        if case.tone is None:
            return
        from scipy.signal import hilbert

        middle = case.length // 2
        envelope = np.exp(-(((np.arange(case.length) - middle) / (case.length / 12)) ** 2))
        chunks = [Chunk(_tone(case, envelope), 0, case.stream)]
        result, center, row = [
            (result, center, row)
            for result in run_block(_made(case), chunks, finish=False)
            for center, row in zip(result.stream.frequencies, _rows(result.samples), strict=True)
        ][case.row]
        stream = result.stream
        wave = hilbert(row.astype(float)) if stream.real else row.astype(complex)
        power = np.abs(wave) ** 2
        hertz = center + np.angle(np.vdot(wave[:-1], wave[1:])) * stream.rate / (2 * np.pi)
        when = stream.seconds(result.index + power @ np.arange(len(row)) / power.sum())
        sent = case.stream.frequencies[0] + case.tone + case.shift
        late = when - case.stream.seconds(middle)

        assert row.dtype == stream.dtype
        assert abs((gain := np.sqrt(power.max())) - 1) <= 0.012, f"the gain is {gain:.4g}"
        assert abs(hertz - sent) <= 1e-5 * stream.rate, f"{sent} Hz is described as {hertz} Hz"
        assert abs(late) <= 0.25 / min(stream.rate, case.stream.rate), (
            f"the tone is {late:.3g} s later than described; add that to the stream's delay"
        )

    def test_time_and_phase_are_right_after_a_gap(self, case: BlockCase) -> None:
        samples = _tone(case, 1)
        stop, resume = case.length // 8, case.length // 8 + 1001
        wanted, *_ = run_block(_made(case), [Chunk(samples, 0, case.stream)], finish=False)
        before = Chunk(samples[..., :stop], 0, case.stream)
        after = Chunk(samples[..., resume:], resume, case.stream, lost=resume - stop)
        broken = run_block(_made(case), [before, after], finish=False)

        *_, first, second = (c for c in broken if c.stream.lane == wanted.stream.lane)
        assert second.lost == second.index - first.end > 0, "the loss differs from the gap"
        end = min(second.end, wanted.end)
        settled = end - (end - second.index) // 4
        got, truth = (c.samples[..., settled - c.index : end - c.index] for c in (second, wanted))
        assert np.abs(got - truth).max() < 1e-3, "the phase is off; take it from self.position"


_CUTTING = "the output depends on how the input is cut into chunks"


class _FanOut:
    """Drives a block with several inputs from one signal, halved from each input to the next."""

    def __init__(self, block: MultiInputBlock) -> None:
        self._block, self._lanes = block, range(block.input_count or 2)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._block, name)

    def __call__(self, samples: Samples) -> Samples:
        return self._block(*self._samples(samples))

    def start(self, stream: Stream) -> Stream:
        return self._block.start(self._streams(stream))

    def outputs(self, streams: Streams) -> Streams:
        return self._block.outputs(self._streams(*streams))

    def open(self, streams: Streams) -> None:
        self._block.open(self._streams(*streams))

    def work(self, chunk: Chunk) -> Iterator[Chunk]:
        inputs = zip(self._samples(chunk.samples), self._streams(chunk.stream), strict=True)
        for samples, stream in inputs:
            yield from self._block.work(replace(chunk, samples=samples, stream=stream))

    def _streams(self, stream: Stream) -> Streams:
        return tuple(replace(stream, lane=lane) for lane in self._lanes)

    def _samples(self, first: Samples) -> list[Samples]:
        finite = np.nan_to_num(first, posinf=0, neginf=0)
        return [first, *(finite * 0.5**lane for lane in self._lanes[1:])]


def _made(case: BlockCase) -> Block:
    block = case.make()
    return cast(Block, _FanOut(block)) if isinstance(block, MultiInputBlock) else block


def _started(case: BlockCase) -> Block:
    block = _made(case)
    block.start(case.stream)
    return block


def _noise(case: BlockCase, length: int | None = None) -> Samples:
    """White noise of unit power."""
    rng, shape = np.random.default_rng(0), case.stream.zeros(length or case.length).shape
    if case.stream.real:
        return rng.standard_normal(shape).astype(np.float32)
    pairs = rng.standard_normal(shape) + 1j * rng.standard_normal(shape)
    return np.asarray(pairs / np.sqrt(2), np.complex64)


def _tone(case: BlockCase, envelope: ArrayLike) -> Samples:
    cycles = (case.tone or 0) / case.stream.rate * np.arange(case.length)
    wave, samples = np.exp(2j * np.pi * cycles) * envelope, case.stream.zeros(case.length)
    np.atleast_2d(samples)[0] = wave.real if case.stream.real else wave
    return samples


def _rows(output: Any) -> list[Samples]:
    """A row a channel, whether the block gives one array or a list of them."""
    return output if isinstance(output, list) else list(np.atleast_2d(output))


def _joined(outputs: Iterable[Any]) -> Samples:
    """The results of several calls, channel after channel."""
    return np.concatenate([np.concatenate(p) for p in zip(*map(_rows, outputs), strict=True)])


def _by_lane(chunks: Iterable[Chunk]) -> list[list[Chunk]]:
    lanes: dict[int, list[Chunk]] = {}
    for chunk in chunks:
        lanes.setdefault(chunk.stream.lane, []).append(chunk)
    return [lanes[lane] for lane in sorted(lanes)]


def _samples_of(chunks: Iterable[Chunk]) -> Samples:
    """Every sample, lane after lane."""
    return np.hstack([np.hstack([c.samples for c in lane]).ravel() for lane in _by_lane(chunks)])


def _assert_same(got: Samples, wanted: Samples, fault: str) -> None:
    assert got.shape == wanted.shape, f"{fault}: the shape is {got.shape}, not {wanted.shape}"
    error, signal = (np.mean(abs(x.astype(complex)) ** 2) for x in (got - wanted, wanted))
    assert signal, "the block gives only zeros for noise; give a greater length="
    db = 10 * np.log10(error / signal + 1e-40)
    assert db < _TOLERANCE_DB, f"{fault}: the error is {db:.1f} dB"


def _assert_accounted_for(lane: list[Chunk], stream: Stream, end: int) -> None:
    """Up to the input index `end`, every output index is either a sample or marked as lost."""
    fault = "it gives more or fewer samples than its sample rate says"
    assert [c.index - c.lost for c in lane] == [0] + [c.end for c in lane[:-1]], fault
    assert lane[-1].end >= end * lane[-1].stream.rate / stream.rate - 1e-6, fault
