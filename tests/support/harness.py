"""What every signal block must do. Subclass `BlockContract` and give it a `case` fixture."""

import copy
import pickle
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pytest
from scipy.signal import hilbert

from phasebank.blocks import Chunk, Stream
from support.signals import error_db, noise

TOLERANCE_DB = -100


@dataclass
class Case:
    make: Callable
    """Builds the block anew."""
    tone: float
    """A frequency that the block passes, in Hz from the centre of `stream` (of its row 0)."""
    stream: Stream = field(default_factory=lambda: Stream(1e6, 100e6))
    row: int = 0
    """The output row in which that tone comes out."""
    shift: float = 0.0
    """Hz by which the block moves the tone on purpose, without saying so in the description."""
    length: int = 1 << 14
    """Input samples: many times the block's memory."""
    lanes: bool = True
    """Whether the block takes several lanes."""
    segments: bool = True
    """Whether it forgets its past, and so can run in segments."""

    def started(self):
        block = self.make()
        block.start(self.stream)
        return block

    def noise(self):
        return noise(self.stream.zeros(self.length).shape, real=self.stream.real)

    def pulse(self, envelope):
        wave = envelope * np.exp(2j * np.pi * self.tone / self.stream.rate * np.arange(self.length))
        samples = self.stream.zeros(self.length)
        np.atleast_2d(samples)[0] = wave.real if self.stream.real else wave
        return samples


def rows(output):
    """A row a channel, whether the block gives one array or a list of them."""
    return output if isinstance(output, list) else list(np.atleast_2d(output))


def joined(outputs):
    return np.concatenate([np.concatenate(p) for p in zip(*map(rows, outputs), strict=True)])


def worked(block, chunks):
    block.open((chunks[0].stream,))
    return [result for chunk in chunks for result in block.work(chunk)]


def finished(block, chunks):
    """All that the block makes of a stream with these chunks."""
    block.open(tuple({c.stream.lane: c.stream for c in reversed(chunks)}.values())[::-1])
    return [*(result for chunk in chunks for result in block.work(chunk)), *block.finish()]


def by_lane(chunks):
    lanes = {}
    for chunk in chunks:
        lanes.setdefault(chunk.stream.lane, []).append(chunk)
    return [lanes[lane] for lane in sorted(lanes)]


def samples_of(chunks):
    """Every sample, lane after lane."""
    return np.concatenate(
        [np.hstack([c.samples for c in lane]).ravel() for lane in by_lane(chunks)]
    )


def assert_accounted_for(lane, stream, end):
    """Up to the input index `end`, every output index is either a sample or marked as lost."""
    assert [c.index - c.lost for c in lane] == [0] + [c.end for c in lane[:-1]]
    assert lane[-1].end >= end * lane[-1].stream.rate / stream.rate - 1e-6


class StreamContract:
    """What the lifecycle promises of any block that keeps all samples."""

    @pytest.mark.parametrize("change", ["center", "start_ns"])
    def test_a_new_description_begins_at_its_sample(self, case, change):
        samples, at = case.noise(), case.length // 2
        value = {"center": (case.stream.center or 0) + 1.0, "start_ns": 10**18}[change]
        new = replace(case.stream, **{change: value})
        chunks = [Chunk(samples[..., :at], 0, case.stream), Chunk(samples[..., at:], at, new)]
        got = finished(case.make(), chunks)
        before, after = case.make().outputs((case.stream,)), case.make().outputs((new,))
        for lane, old, wanted in zip(by_lane(got), before, after, strict=True):
            assert_accounted_for(lane, case.stream, case.length)
            assert not any(chunk.lost for chunk in lane)
            first = next(chunk.index for chunk in lane if chunk.stream != old)
            ratio = old.rate / case.stream.rate
            assert abs(first - at * ratio) < max(ratio, 1)
            assert all(c.stream == (old if c.index < first else wanted) for c in lane)
        if change == "start_ns":
            whole = finished(case.make(), [Chunk(samples, 0, case.stream)])
            assert error_db(samples_of(got), samples_of(whole)) < TOLERANCE_DB

    @pytest.mark.parametrize("where", ["start", "end"])
    def test_a_loss_at_either_end_is_marked(self, case, where):
        samples, lost = case.noise(), case.length // 2
        end = case.length + lost
        chunks = [Chunk(samples, 0, case.stream), Chunk(samples[..., :0], end, case.stream, lost)]
        if where == "start":
            chunks = [Chunk(samples, lost, case.stream, lost)]
        for lane in by_lane(finished(case.make(), chunks)):
            assert_accounted_for(lane, case.stream, end)
            ratio = lane[0].stream.rate / case.stream.rate
            marked = lane[0 if where == "start" else -1].lost
            assert marked == pytest.approx(lost * ratio, abs=2 * max(ratio, 1))

    def test_after_a_gap_nothing_is_left_of_the_past(self, case):
        samples, resume = case.noise(), case.length + 1003
        after = Chunk(samples, resume, case.stream, 1003)
        used = finished(case.make(), [Chunk(samples, 0, case.stream), after])
        silent = finished(case.make(), [Chunk(0 * samples, 0, case.stream), after])
        for one, other in zip(by_lane(used), by_lane(silent), strict=True):
            gap = next(place for place, chunk in enumerate(one) if chunk.lost)
            assert error_db(samples_of(one[gap:]), samples_of(other[gap:])) < TOLERANCE_DB

    def test_each_lane_has_its_own_state_and_end(self, case):
        samples, half = case.noise(), case.length // 2
        other = replace(case.stream, lane=7)
        flipped = samples[..., ::-1]
        chunks = [
            Chunk(samples[..., :half], 0, case.stream),
            Chunk(flipped, 0, other, last=True),
            Chunk(samples[..., half:], half, case.stream),
        ]
        if not case.lanes:
            with pytest.raises(ValueError, match=r"channels|rows"):
                finished(case.make(), chunks)
            return
        got = finished(case.make(), chunks)
        assert [c.stream.lane for c in got if c.last] == [7]
        for lane, alone in zip(by_lane(got), (samples, flipped), strict=True):
            wanted = finished(case.make(), [Chunk(alone, 0, case.stream)])
            assert error_db(samples_of(lane), samples_of(wanted)) < TOLERANCE_DB
        assert lane[-1].last

    @pytest.mark.parametrize("clone", [copy.deepcopy, lambda b: pickle.loads(pickle.dumps(b))])
    def test_the_copy_of_a_running_block_goes_on_alike(self, case, clone):
        samples, block, at = case.noise(), case.started(), case.length // 2 + 3
        head = block(samples[..., :at])
        twin, unbroken = clone(block), case.started()
        ours, theirs = ([head, b(samples[..., at:]), b.flush()] for b in (block, twin))
        np.testing.assert_array_equal(joined(theirs), joined(ours))
        wanted = joined([unbroken(samples), unbroken.flush()])
        assert error_db(joined(theirs), wanted) < TOLERANCE_DB

    def test_a_segment_joins_the_unbroken_run_once_settled(self, case):
        lead = case.started().settling(130)
        assert (lead is not None) == case.segments
        if lead is None:
            return
        first = 1003
        end = first + lead + case.length // 4
        samples = noise(case.stream.zeros(end).shape, real=case.stream.real)
        whole = finished(case.make(), [Chunk(samples, 0, case.stream)])
        part = finished(case.make(), [Chunk(samples[..., first:], first, case.stream)])
        for one, other in zip(by_lane(part), by_lane(whole), strict=True):
            assert (one[-1].end, one[-1].stream) == (other[-1].end, other[-1].stream)
            settled = int((first + lead) * one[0].stream.rate / case.stream.rate) + 1
            got, wanted = (np.hstack([c.samples for c in lane]) for lane in (one, other))
            count = one[-1].end - max(settled, one[0].index)
            assert error_db(got[..., -count:], wanted[..., -count:]) < TOLERANCE_DB


class BlockContract(StreamContract):
    def test_any_chunking_equals_one_call(self, case):
        samples, block = case.noise(), case.started()
        frame = getattr(block, "decimation", 1)
        sizes = [0, 1, frame - 1, 0, frame - 1, 1, 1, frame, frame + 1, 7, 1000, 333]
        parts = [block(part) for part in np.split(samples, np.cumsum(sizes), axis=-1)]
        assert error_db(joined(parts), joined([case.started()(samples)])) < TOLERANCE_DB

    def test_reset_starts_afresh_and_earlier_results_stay(self, case):
        samples, block = case.noise(), case.started()
        first = block(samples)
        kept = joined([first])
        block(samples[..., :777])
        block.reset()
        np.testing.assert_array_equal(joined([block(samples)]), kept)
        np.testing.assert_array_equal(joined([first]), kept)

    def test_read_only_and_strided_input(self, case):
        samples = case.noise()
        wanted = joined([case.started()(samples.copy())])
        samples.flags.writeable = False
        for awkward in (samples, np.repeat(samples, 2, axis=-1)[..., ::2]):
            np.testing.assert_array_equal(joined([case.started()(awkward)]), wanted)

    def test_nan_is_counted_and_leaves_no_trace(self, case):
        samples, block = case.noise(), case.started()
        places = [5, 900, 901]
        np.atleast_2d(samples)[0, places] = 0
        wanted = joined([case.started()(samples)])
        np.atleast_2d(samples)[0, places] = [np.nan, np.inf, -np.inf]
        with pytest.warns(RuntimeWarning, match="NaN"):
            got = joined([block(samples)])
        assert block.counters()["nonfinite"] == 3
        assert error_db(got, wanted) < TOLERANCE_DB

    def test_a_tone_comes_out_where_and_when_the_description_says(self, case):
        middle = case.length // 2
        envelope = np.exp(-(((np.arange(case.length) - middle) / (case.length / 12)) ** 2))
        results = worked(case.make(), [Chunk(case.pulse(envelope), 0, case.stream)])
        found = [
            (result, center, row)
            for result in results
            for center, row in zip(result.stream.frequencies, rows(result.samples), strict=True)
        ]
        result, center, row = found[case.row]
        stream = result.stream
        wave = hilbert(row.astype(float)) if stream.real else row.astype(complex)
        power = np.abs(wave) ** 2
        hertz = np.angle(np.vdot(wave[:-1], wave[1:])) * stream.rate / (2 * np.pi)
        when = stream.seconds(result.index + power @ np.arange(len(row)) / power.sum())

        assert row.dtype == stream.dtype
        assert np.sqrt(power.max()) == pytest.approx(1, abs=0.012)
        sent = case.stream.frequencies[0] + case.tone + case.shift
        assert center + hertz == pytest.approx(sent, abs=1e-5 * stream.rate)
        slower = min(stream.rate, case.stream.rate)
        assert when == pytest.approx(case.stream.seconds(middle), abs=0.25 / slower)

    def test_time_and_phase_are_right_after_a_gap(self, case):
        samples = case.pulse(1)
        stop, resume = case.length // 8, case.length // 8 + 1001
        whole = worked(case.make(), [Chunk(samples, 0, case.stream)])
        before = Chunk(samples[..., :stop], 0, case.stream)
        after = Chunk(samples[..., resume:], resume, case.stream, lost=resume - stop)
        broken = worked(case.make(), [before, after])

        lane = whole[0].stream.lane
        wanted = whole[0]
        *_, first, second = (chunk for chunk in broken if chunk.stream.lane == lane)
        assert second.lost == second.index - first.end > 0
        end = min(second.end, wanted.end)
        settled = end - (end - second.index) // 4
        got, truth = (c.samples[..., settled - c.index : end - c.index] for c in (second, wanted))
        assert np.abs(got - truth).max() < 1e-3
