"""What every signal block must do. Subclass `BlockContract` and give it a `case` fixture."""

from collections.abc import Callable
from dataclasses import dataclass, field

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


class BlockContract:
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
