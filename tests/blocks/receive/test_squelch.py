from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import signal

from phasebank.blocks import ArraySource, AutoGain, Chain, Channel, Chunk, Demodulator, Sink, Stream
from phasebank.blocks.extract.extractor import Extractor
from phasebank.blocks.receive.squelch.squelch import Squelch
from phasebank.flowgraphs import Flowgraph
from support.harness import worked
from support.signals import noise, tone

RATE = 25e3
STREAM = Stream(RATE, 100e6, channels=(Channel(4, -25e3, "a"), Channel(7, 0.0), Channel(9, 25e3)))


def run(squelch, chunks):
    squelch.open((chunks[0].stream,))
    return [*(result for chunk in chunks for result in squelch.work(chunk)), *squelch.finish()]


def cut(samples, size, stream=STREAM):
    return [Chunk(samples[..., i : i + size], i, stream) for i in range(0, samples.shape[-1], size)]


def bursts(results, lane):
    """From where to where, in seconds."""
    spans = []
    for chunk in (chunk for chunk in results if chunk.stream.lane == lane):
        if spans and spans[-1][1] == chunk.index:
            spans[-1][1] = chunk.end
        else:
            spans.append([chunk.index, chunk.end])
    return np.array(spans).reshape(-1, 2) / RATE


def on_air():
    samples = noise((3, 100_017)) * np.float32([[0.01], [1], [0.01]])
    samples[0, :10_000] += 0.1 * noise(10_000, seed=1)
    samples[0, 50_000:55_000] += 0.1
    samples[0, 55_500:56_000] += 0.1
    samples[2, 99_000:] += 0.1
    return samples


@pytest.mark.parametrize("size", [97, 1024, 30_001, 200_000])
def test_bursts_come_whole_with_lead_and_tail_however_the_input_is_cut(size):
    samples, squelch = on_air(), Squelch(10)
    results = run(squelch, cut(samples, size))

    np.testing.assert_allclose(bursts(results, 4), [[0, 0.45], [1.99, 2.29]], atol=0.005)
    np.testing.assert_array_equal(
        bursts(results, 4), bursts(run(Squelch(10), cut(samples, 5000)), 4)
    )
    assert not bursts(results, 7).size
    np.testing.assert_allclose(bursts(results, 9), [[3.95, 100_017 / RATE]], atol=0.005)
    for chunk in results:
        row = STREAM.channels.index(*chunk.stream.channels)
        np.testing.assert_array_equal(chunk.samples, samples[[row], chunk.index : chunk.end])
        assert chunk.lost == 0
    first, second = squelch.activity
    assert (first.frequency, first.name, first.bursts, second.bursts) == (99.975e6, "a", 2, 1)
    assert first.seconds == pytest.approx(0.75, abs=0.01)
    assert second.peak == pytest.approx(-20, abs=0.5)


@pytest.mark.parametrize(("level", "passes"), [(8, False), (12, True)])
@pytest.mark.parametrize("start", [0, 50_000])
def test_the_threshold_counts_from_the_noise_even_under_a_carrier_that_never_stops(
    level, passes, start
):
    samples = noise(100_000)
    samples[start:] += np.sqrt(10 ** (level / 10) - 1) * tone(0.1, 100_000 - start)
    results = run(Squelch(10), cut(samples, 7000, Stream(RATE)))
    kept = sum(chunk.samples.size for chunk in results)
    assert kept >= 100_000 - start if passes else kept == 0


def speech_on_am(length):
    return 1 + sum(0.25 * tone(hertz / RATE, length).real for hertz in (310, 730, 1170, 2090))


def shaped_qpsk(length):
    symbols = 1j ** np.random.default_rng(0).integers(4, size=length // 4)
    return signal.resample_poly(symbols, 4, 1, window=signal.firwin(25, 0.25))


@pytest.mark.parametrize(("level", "passes"), [(7, False), (14, True), (40, True)])
@pytest.mark.parametrize("modulated", [speech_on_am, shaped_qpsk])
def test_a_signal_with_a_moving_envelope_is_found_though_it_never_pauses(modulated, level, passes):
    samples = modulated(100_000).astype(np.complex64)
    samples *= np.sqrt((10 ** (level / 10) - 1) / np.mean(abs(samples) ** 2))
    results = run(Squelch(10), cut(samples + noise(100_000), 7000, Stream(RATE)))
    assert sum(chunk.samples.size for chunk in results) == 100_000 * passes


def test_noise_that_fills_part_of_a_channel_stays_shut():
    sloping = signal.lfilter(*signal.butter(6, 0.5), noise(500_000)).astype(np.complex64)
    assert not run(Squelch(6), cut(sloping, 100_000, Stream(RATE)))


@pytest.mark.parametrize("real", [False, True])
def test_noise_and_silence_stay_shut(real):
    stream = Stream(RATE, real=real)
    assert not run(Squelch(4), cut(noise(1_700_000, real=real), 100_000, stream))
    assert not run(Squelch(4), cut(stream.zeros(5000), 1000, stream))


def test_noise_in_an_oversampled_channel_stays_shut():
    narrow = run(Extractor([(1e3, 500)], out_rate=24e3), [Chunk(noise(500_000), 0, Stream(RATE))])
    assert not run(Squelch(4), narrow)


def test_a_louder_floor_is_learnt_within_a_minute():
    samples = noise(2_000_000)
    samples[25_000:] *= 10
    ((start, stop),) = bursts(run(Squelch(10), cut(samples, 100_000, Stream(RATE))), 0)
    assert start == pytest.approx(0.99, abs=0.005)
    assert 30 < stop < 62


def test_a_given_floor_finds_a_signal_that_looks_like_noise():
    chunks = cut(noise(20_000), 5000, Stream(RATE))
    np.testing.assert_array_equal(bursts(run(Squelch(10, floor=-20), chunks), 0), [[0, 0.8]])


def test_a_loss_is_marked_and_a_burst_outlasts_a_change_of_the_other_channels():
    samples = on_air()
    fewer = Stream(RATE, 100e6, channels=STREAM.channels[:1])
    chunks = [
        Chunk(samples[:, :51_000], 0, STREAM),
        Chunk(samples[:, 52_000:55_200], 52_000, STREAM, lost=1000),
        Chunk(samples[:1, 55_200:], 55_200, fewer),
    ]
    squelch = Squelch(10)
    results = run(squelch, chunks)
    np.testing.assert_allclose(bursts(results, 4)[1:], [[1.99, 2.04], [2.08, 2.29]], atol=0.005)
    assert [(chunk.index, chunk.lost) for chunk in results if chunk.lost] == [(52_000, 1000)]
    assert squelch.activity[0].bursts == 2


@pytest.mark.parametrize("size", [97, 30_001])
def test_muting_leaves_the_signal_and_zeros_the_rest_of_a_burst(size):
    samples, kept = on_air(), np.zeros(100_017, complex)
    results = run(Squelch(10, mute=True), cut(samples, size))
    np.testing.assert_allclose(bursts(results, 4), [[0, 0.45], [1.99, 2.29]], atol=0.005)
    for chunk in (chunk for chunk in results if chunk.stream.lane == 4):
        kept[chunk.index : chunk.end] = chunk.samples[0]
    for first, end in [(0, 10_000), (50_000, 55_000), (55_500, 56_000)]:
        np.testing.assert_array_equal(kept[first:end], samples[0, first:end])
        kept[max(first - 64, 0) : end + 64] = 0
    assert not kept.any()


@pytest.mark.parametrize("size", [97, 1024, 5000])
@pytest.mark.parametrize("lost", [0, 20_000])
def test_at_a_marked_end_the_blocks_that_follow_give_the_whole_burst_at_once(size, lost):
    samples, chain = on_air()[0], Chain(Squelch(10, mark_ends=True), AutoGain(), AutoGain())
    chunks = cut(samples[: 52_000 if lost else 70_000], size, Stream(RATE))
    chunks += [Chunk(samples[72_000:80_000], 72_000, Stream(RATE), lost)] * bool(lost)
    results = worked(chain, chunks)
    ends = [before.end / RATE for before, c in pairwise(results) if not c.samples.size]
    np.testing.assert_allclose(ends, [0.45, 2.08 if lost else 2.29], atol=0.005)


@pytest.mark.parametrize("size", [97, 30_001])
def test_an_attack_time_passes_over_a_click_and_keeps_the_start_of_a_burst(size):
    samples = on_air()
    plain = bursts(run(Squelch(10), cut(samples, size)), 4)
    samples[0, 80_000:80_300] += 1
    assert len(bursts(run(Squelch(10), cut(samples, size)), 4)) == 3
    np.testing.assert_array_equal(
        bursts(run(Squelch(10, attack=0.018), cut(samples, size)), 4), plain
    )


def test_many_open_channels_get_longer_chunks_of_the_same_bursts():
    stream = Stream(RATE, channels=tuple(Channel(key, 0.0) for key in range(40)))
    alone = run(Squelch(10), cut(on_air()[:1], 1000, replace(stream, channels=stream.channels[:1])))
    crowd = run(Squelch(10), cut(np.tile(on_air()[0], (40, 1)), 1000, stream))
    assert len(crowd) < 0.7 * 40 * len(alone)
    for lane in (0, 39):
        np.testing.assert_array_equal(bursts(crowd, lane), bursts(alone, 0))


@pytest.mark.parametrize(
    "options", [{"threshold": 0}, {"attack": 2}, {"lead": -1}, {"floor": np.nan}]
)
def test_refusals(options):
    with pytest.raises(ValueError, match="not"):
        Squelch(**{"threshold": 10, **options})


def test_channels_long_gone_are_forgotten_and_one_in_use_is_not(monkeypatch):
    monkeypatch.setattr("phasebank.blocks.receive.squelch.squelch.MAX_REMEMBERED", 5)
    squelch, tone = Squelch(10, floor=-60), np.ones((1, 4096), np.complex64)
    for turn in range(30):
        for key in (0, turn + 1):
            stream = Stream(25e3, 0, channels=(Channel(key, 1e3 * key),), lane=key)
            list(squelch.work(Chunk(tone, 4096 * turn, stream, last=key > 0)))
    assert [each.frequency / 1e3 for each in squelch.activity] == [0, 26, 27, 28, 29, 30]
    assert squelch.activity[0].seconds > 29 * 4096 / 25e3


def test_the_level_of_each_burst_reaches_the_sink_through_later_blocks():
    class Levels(Sink):
        def open(self, streams):
            self.bursts, self.end = [], None

        def write(self, chunk):
            if chunk.samples.size:
                self.bursts[len(self.bursts) - (chunk.index == self.end) :] = [chunk.burst]
                self.end = chunk.end

    samples, sink = 1e-4 * noise(100_000), Levels()
    samples[30_000:40_000] += 0.1
    samples[70_000:80_000] += 0.01
    blocks = Squelch(10, tail=0.5, mute=True, mark_ends=True), Demodulator("am"), AutoGain()
    Flowgraph().connect(ArraySource(samples, rate=RATE), *blocks, sink).run()
    assert [burst.level for burst in sink.bursts] == pytest.approx([-20, -40], abs=0.1)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"mode": "ssb"}, "not a mode"),
        ({"threshold": "8"}, "dB or 'auto'"),
        ({"chunk_rate": 0}, "positive"),
    ],
)
def test_bad_arguments_are_named(options, reason):
    with pytest.raises(ValueError, match=reason):
        Squelch(**{"threshold": 10} | options)
