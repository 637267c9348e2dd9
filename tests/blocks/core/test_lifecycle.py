"""Gaps, retunes and ends where several blocks or lanes meet."""

import json
from dataclasses import replace

import numpy as np
import pytest

from phasebank import blocks as b
from phasebank.blocks import Block, Chain, Channel, Chunk, Stream
from support.harness import BlockContract, Case, finished, worked
from support.signals import error_db, noise

BAND = Stream(1e6, 100e6)


class LookAhead(Block):
    """A block that holds samples back, as a user would write it."""

    holds_back = True

    def setup(self):
        self.held = self.stream.zeros(0)

    def process(self, samples):
        ready, self.held = np.split(np.concatenate([self.held, samples], -1), [-100], -1)
        return ready

    def drain(self):
        return self.held

    def settling(self, db):
        return 0


class TestAUsersBlockThatHoldsBack(BlockContract):
    @pytest.fixture
    def case(self):
        return Case(LookAhead, 1e3)


@pytest.mark.parametrize("count", [8, 64])
def test_an_exact_merge_keeps_a_retune_at_its_sample_and_the_samples_exact(count):
    samples, at = noise(12_800), 6400
    chunks = [Chunk(samples[:at], 0, BAND), Chunk(samples[at:], at, replace(BAND, center=2e8))]
    split = b.Channelizer(count, edges="raw", ring_out=True)
    got = finished(Chain(split, b.ExactSynthesizer()), chunks)
    centers = np.concatenate([np.full(c.samples.size, c.stream.center) for c in got])
    np.testing.assert_array_equal(centers[:12_800], np.repeat([1e8, 2e8], at))
    assert error_db(np.concatenate([c.samples for c in got])[:12_800], samples) < -100


SPLITS = {
    "bank": (lambda: b.Channelizer(8), b.Synthesizer),
    "few": (lambda: b.Channelizer(8, only=[0, 2, -3]), b.Synthesizer),
    "qmf": (b.QmfAnalyzer, b.QmfSynthesizer),
}


@pytest.mark.parametrize("factor", [0.5, 2, 1.1])
@pytest.mark.parametrize("kind", SPLITS)
def test_resampled_channels_are_not_merged(kind, factor):
    split, merge = SPLITS[kind]
    channels = split().start(BAND)
    (resampled,) = b.Resampler(factor * channels.rate).outputs((channels,))
    assert resampled.origin is None
    # Earlier releases stored such channels with the origin that no longer held.
    for stream in (resampled, replace(resampled, origin=dict(channels.origin))):
        with pytest.raises(ValueError, match=r"resample afterwards|needs 3 rows"):
            merge().start(stream)


def test_the_origin_lasts_while_rate_type_and_rows_do():
    class Power(Block):
        def describe(self, stream):
            return replace(stream, real=True)

    channels = b.Channelizer(8).start(BAND)
    assert LookAhead().start(channels).origin is channels.origin
    for block in (Power(), b.Decimator(2), b.QmfAnalyzer()):
        assert block.start(channels).origin is None


def test_an_origin_reads_as_its_json_and_keeps_what_it_does_not_know():
    origin = b.Channelizer(8).start(BAND).origin
    record = json.loads(json.dumps(dict(origin)))
    assert (origin.channels, origin["channels"], origin) == (8, 8, record)
    for other in ({**record, "later": 1}, {**record, "version": 9}, {"split": "yours"}):
        assert dict(Stream(origin=other).origin) == other


@pytest.mark.parametrize("seen", [True, False])
def test_a_refused_retune_changes_no_lane(seen):
    lanes = Stream(125e3), Stream(12.5e3, lane=1)
    chunks = [Chunk(noise(1000), 0, stream) for stream in lanes]
    block, untouched = b.TunableLowpass(2e3), b.TunableLowpass(2e3)
    for each in (block, untouched):
        each.open(lanes)
        for chunk in chunks * seen:
            list(each.work(chunk))
    with pytest.raises(ValueError, match="reaches"):
        block.retune(cutoff=20e3)
    assert block.cutoff == 2e3
    for chunk in (replace(chunk, index=1000) for chunk in chunks):
        (got,), (wanted,) = block.work(chunk), untouched.work(chunk)
        assert got.stream == wanted.stream
        np.testing.assert_array_equal(got.samples, wanted.samples)


def test_a_removed_channel_ends_its_lane_at_once_through_later_blocks():
    extractor = b.Extractor([(100.1e6, 10e3), (100.3e6, 50e3)])
    chain = Chain(extractor, LookAhead())
    before = worked(chain, [Chunk(noise(100_000), 0, BAND)])
    (lane,) = {c.stream.lane for c in before if c.stream.channels[0].key == 1}
    extractor.remove(1)
    after = [c for c in chain.work(Chunk(noise(1000), 100_000, BAND)) if c.stream.lane == lane]
    assert [(c.samples.size, c.last) for c in after] == [(100, False), (0, True)]
    assert lane not in {c.stream.lane for c in chain.finish()}


def test_counts_outlast_their_lane():
    block, bad = LookAhead(), np.full(3, np.nan, np.complex64)
    with pytest.warns(RuntimeWarning):
        finished(block, [Chunk(noise(5), 0, BAND), Chunk(bad, 0, Stream(lane=1), last=True)])
    assert block.counters() == {"nonfinite": 3}


def test_a_frame_that_new_rows_cut_short_is_marked_as_lost():
    one, two = (replace(BAND, channels=tuple(Channel(k, 0) for k in range(n))) for n in (1, 2))
    got = finished(b.Decimator(4), [Chunk(noise((1, 10)), 0, one), Chunk(noise((2, 10)), 10, two)])
    assert [(c.index, c.end, c.lost) for c in got] == [(0, 2, 0), (3, 5, 1)]


def test_a_squelch_marks_a_last_loss_only_in_channels_that_have_opened():
    rows = replace(BAND, channels=(Channel(0, 0), Channel(1, 1e6)))
    samples = noise((2, 8000)) * np.array([[1], [0]], np.float32)
    chunks = [Chunk(samples, 0, rows), Chunk(samples[:, :0], 9000, rows, 1000)]
    got = finished(b.Squelch(10, floor=-40), chunks)
    assert {c.stream.lane for c in got} == {0}
    assert (got[-2].end, got[-1].index, got[-1].lost) == (8000, 9000, 1000)


def test_a_gap_clears_the_state_without_a_new_setup():
    calls = []

    class Planned(LookAhead):
        def setup(self):
            calls.append("setup")
            self.clear_state()

        def clear_state(self):
            LookAhead.setup(self)

    finished(Planned(), [Chunk(noise(10), 20 * k, BAND, 10 * bool(k)) for k in range(5)])
    assert calls == ["setup"]


@pytest.mark.parametrize(
    ("base", "arguments"),
    [
        (b.Channelizer, [4]),
        (b.Decimator, [4]),
        (b.Zone, [4, 1]),
        (b.Extractor, [[(BAND.center, 1e4)]]),
    ],
)
def test_a_subclass_with_state_of_its_own_is_set_up_after_each_gap(base, arguments):
    positions = []

    class Counting(base):
        def setup(self):
            super().setup()
            positions.append(self.position)

    block = Counting(*arguments)
    finished(block, [Chunk(noise(8), 0, BAND), Chunk(noise(8), 16, BAND, 8)])
    assert 16 in positions


@pytest.mark.parametrize("base", [b.Decimator, b.Interpolator, b.Channelizer])
def test_a_subclass_that_extends_process_is_run_in_a_flowgraph(base):
    class Negated(base):
        def process(self, samples):
            return -super().process(samples)

    chunks = [Chunk(noise(601), 0, BAND)]
    plain, negated = (
        np.hstack([chunk.samples for chunk in finished(kind(6), chunks)])
        for kind in (base, Negated)
    )
    assert plain.any() and np.array_equal(negated, -plain)


def test_a_retune_just_before_a_gap_labels_what_follows_the_gap():
    moved = replace(BAND, center=101e6)
    chunks = [
        Chunk(noise(80), 0, BAND),
        Chunk(noise(0), 80, moved),
        Chunk(noise(80), 160, moved, 80),
    ]
    got = finished(b.Decimator(8, phase="zero"), chunks)
    assert {(c.index < 20, c.stream.center) for c in got if c.samples.size} == {
        (True, 100e6),
        (False, 101e6),
    }
