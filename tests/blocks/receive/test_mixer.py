import threading
import time
from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

import phasebank as pb
from phasebank.blocks import ArraySink, ArraySource, Channel, Chunk, Mixer, Source, Stream
from phasebank.blocks.receive.audio import pace
from phasebank.flowgraphs import Flowgraph
from support.calls import RATE, call, in_order, lane
from support.graphs import until
from support.signals import noise

FADE = 40
MONO = Stream(RATE, real=True)


def joined(chunks):
    assert [c.index for c in chunks[1:]] == [c.end for c in chunks[:-1]]
    assert not any(chunk.lost for chunk in chunks)
    return np.concatenate([chunk.samples for chunk in chunks])


def mixed(chunks, streams, **options):
    mixer = Mixer(**options)
    mixer.open(streams)
    audio = joined([*(out for chunk in chunks for out in mixer.work(chunk)), *mixer.finish()])
    assert not mixer.counters()["unmixed"]
    return audio


def reference(spans, length, priority):
    """Each channel is a constant, and fades by a moving average that ends with its samples."""
    total, taken = np.zeros(length), np.zeros(length, bool)
    for key, own in enumerate(spans):
        present = np.zeros(length + FADE, bool)
        for first, end in own:
            present[first:end] = True
        heard = present[:length] & present[FADE:] & ~(taken & priority)
        taken |= heard
        total += 0.1 * (key + 1) * present[:length] * np.convolve(heard, [1 / FADE] * FADE)[:length]
    return total


@pytest.mark.parametrize("priority", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_any_calls_in_any_chunks(priority, seed):
    chance, chunks, spans = np.random.default_rng(seed), [], []
    for key in range(3):
        edges = np.cumsum(chance.integers(3 * FADE, 2 * RATE, 8)).reshape(-1, 2).tolist()
        spans.append(edges)
        for first, end in edges:
            cuts = np.unique([first, end, *chance.integers(first, end, 20)]).tolist()
            for a, b in pairwise(cuts):
                chunks.append(Chunk(lane(key).zeros(b - a) + 0.1 * (key + 1), a, lane(key)))
            chunks.append(Chunk(lane(key).zeros(0), end + 1, lane(key)))
    chunks = in_order(chunks)
    audio = mixed(chunks, tuple(map(lane, range(3))), priority=priority)
    expected = reference(spans, max(chunk.end for chunk in chunks), priority)[chunks[0].index :]
    np.testing.assert_allclose(audio, expected, atol=1e-6)
    assert abs(np.diff(audio)).max() < 0.61 / FADE


def test_a_sum_is_limited_and_not_clipped():
    calls = [replace(c, samples=2.3 * c.samples) for key in range(3) for c in call(key, 0, 2)]
    audio = mixed(in_order(calls), tuple(map(lane, range(3))))
    assert 0.6 < abs(audio).max() < 0.71
    power = abs(np.fft.rfft(audio[RATE // 2 :][:RATE])) ** 2
    assert power[[500, 1000, 1500]].sum() > 0.9999 * power.sum()


def test_a_loss_is_silence_of_its_length():
    chunks = [
        Chunk(MONO.zeros(800) + 0.5, 0, MONO),
        Chunk(MONO.zeros(800) + 0.5, 200_800, MONO, 200_000),
    ]
    audio = mixed(chunks, (MONO,))
    assert (len(audio), np.count_nonzero(audio[800:200_800])) == (201_600, 0)


def test_iq_and_several_rates_are_refused():
    with pytest.raises(pb.RequestError, match="Demodulator"):
        Mixer().outputs((Stream(RATE),))
    with pytest.raises(pb.RequestError, match="one sample rate"):
        Mixer().outputs((MONO, replace(MONO, rate=1e3, lane=1)))


@pytest.mark.parametrize("tone", [None, 100.0])
def test_a_receiver_mixes_what_it_would_have_written(tone):
    """The channels differ in sample rate and delay, and the source gives short chunks."""
    t = np.arange(6 * 96_000) / 96e3
    band = 1e-3 * noise(len(t))
    for offset, first, end in (-20e3, 1.5, 3), (20e3, 2.5, 5):
        phase = 2 * np.pi * offset * t + np.sin(2e3 * np.pi * t) + 5 * np.sin(200 * np.pi * t)
        band += 0.02 * np.exp(1j * phase) * (t > first) * (t < end)
    receiver = pb.Receiver(
        ArraySource(band, rate=96e3, center=0, chunk=2000),
        demod="nfm",
        squelch=10,
        tone=tone,
        audio_rate=RATE,
    )
    channels, mix, apart = [(-20e3, 12.5e3), (20e3, 25e3)], ArraySink(), ArraySink()
    receiver.add(channels, mix="sum", output=mix)
    receiver.add(channels, output=apart)
    receiver.run()
    audio = joined(mix.chunks)
    assert len(audio) == pytest.approx(6 * RATE, abs=40)
    expected = np.zeros(len(audio))
    for chunk in apart.chunks:
        first = chunk.index - round(chunk.stream.delay * RATE)
        expected[first : first + chunk.samples.size] += chunk.samples[0]
    assert abs(expected).max() > 0.1
    np.testing.assert_allclose(audio, expected, atol=0.01)
    assert not receiver.graph.status().counters["Mixer"]["unmixed"]


@pytest.mark.parametrize("kind", ["lost", "late", "paused"])
def test_live_it_keeps_to_the_clock_through_a_stall(kind, monkeypatch):
    """Input stops for 3 s in a call. It was lost, or then comes at once, or goes on from there."""
    now = 0.0
    monkeypatch.setattr(pace, "time", SimpleNamespace(monotonic=lambda: now))
    both = Stream(RATE, real=True, channels=(Channel(0, 0.0),))
    mixer, out, lags, index = Mixer(priority=True), [], [], 0
    mixer.open((both,))
    for tick in range(1, 121):
        now, lost = tick / 10, 0
        stalled = 20 < tick <= 50
        out += mixer.work_without_input() if stalled else ()
        if tick == 51 and kind == "lost":
            index += (lost := 3 * RATE)
        for _ in range(0 if stalled else 31 if (tick, kind) == (51, "late") else 1):
            stream = both if index < 3 * RATE else replace(both, channels=())
            out += mixer.work(Chunk(stream.zeros(800) + 0.5, index, stream, lost))
            index += 800
        lags.append(now - out[-1].end / RATE)
    audio = joined(out)
    assert max(lags) < 0.85
    assert max(map(abs, lags[30:50] + lags[70:])) < 0.15
    assert np.count_nonzero(audio) == pytest.approx((2 if kind == "lost" else 3) * RATE, abs=100)
    assert abs(np.diff(audio)).max() < 0.55 / FADE


@pytest.mark.parametrize("chained", [False, True])
def test_a_graph_lets_it_run_while_no_chunk_comes(chained):
    class Stalling(Source):
        live, over = True, threading.Event()

        def chunks(self):
            yield Chunk(MONO.zeros(80) + 0.5, 0, MONO)
            self.over.wait()

        def stop(self):
            self.over.set()

    mixer = pb.blocks.Chain(Mixer(), pb.blocks.Gain(0)) if chained else Mixer()
    with Flowgraph().connect(Stalling(), mixer, sink := ArraySink()):
        until(lambda: sink.chunks and sink.chunks[-1].end > RATE // 2)
    assert not joined(sink.chunks)[80:-80].any()


def test_an_extractor_inside_refuses_a_channel_that_cannot_be_mixed():
    extractor = pb.blocks.Extractor([(0, 200e3)], rate=1e6, center=0)
    mixer = Mixer(extractor, pb.blocks.Demodulator("wfm"))
    Flowgraph().connect(ArraySource(np.zeros(8, complex), rate=1e6, center=0), mixer, ArraySink())
    with pytest.raises(pb.RequestError, match="wider"):
        extractor.add(300e3, 10e3)
    assert len(extractor.channels) == 1


def test_an_extractor_inside_takes_a_channel_that_can_be_mixed():
    extractor = pb.blocks.Extractor([(0, 10e3)], rate=1e6, center=0)
    mixer = Mixer(extractor, pb.blocks.Demodulator("fm"))
    Flowgraph().connect(ArraySource(np.zeros(8, complex), rate=1e6, center=0), mixer, ArraySink())
    assert extractor.add(100e3, 20e3) == 1


def test_a_lane_that_has_ended_is_not_waited_for():
    (mixer := Mixer(priority=True)).open((MONO, other := replace(MONO, lane=1)))
    chunks = Chunk(other.zeros(80), 0, other, last=True), Chunk(MONO.zeros(800), 0, MONO)
    assert len(joined([out for chunk in chunks for out in mixer.work(chunk)])) == 800 - FADE


def test_a_change_of_sample_rate_is_refused():
    with pytest.raises(pb.RequestError, match="changed its sample rate"):
        mixed([Chunk(MONO.zeros(8), 0, replace(MONO, rate=2 * RATE))], (MONO,))


def test_live_it_plays_silence_until_the_first_input_comes(monkeypatch):
    now = 0.0
    monkeypatch.setattr(pace, "time", SimpleNamespace(monotonic=lambda: now))
    (mixer := Mixer(priority=True)).open((MONO,))
    assert not list(mixer.work_without_input())
    now, before = 2.0, time.time_ns()
    out = list(mixer.work_without_input())
    assert before <= out[0].stream.start_ns + 2 * 10**9 <= time.time_ns()
    timed = replace(MONO, start_ns=10**18)
    out += [*mixer.work(Chunk(timed.zeros(800) + 0.5, 0, timed)), *mixer.finish()]
    assert np.flatnonzero(joined(out))[[0, -1]] == pytest.approx([2 * RATE, 2 * RATE + 800], abs=3)
    assert out[-1].stream.start_ns == 10**18 - 2 * 10**9
