from dataclasses import replace

import numpy as np
import pytest

from phasebank.blocks import AutoExtractor, Channelizer, Chunk, Extractor, Stream
from phasebank.blocks.receive.detection.channels import Passband
from phasebank.blocks.receive.detection.handover import AutoLane, Filter
from support.air import RATE, air, amplitude, bits, flat, fm, voice
from support.harness import by_lane, finished
from support.signals import error_db

STREAM = Stream(RATE, 100e6)


def run(block, band, size=50_000):
    return by_lane(finished(block, list(Chunk(band, 0, STREAM).pieces(8 * size))))


def openings(lane):
    """The start and end in seconds of each time that a channel was open."""
    starts = [
        c for c, before in zip(lane, [None, *lane], strict=False) if not before or before.last
    ]
    ends = [c for c in lane if c.last or c is lane[-1]]
    return [
        (a.stream.seconds(a.index), z.stream.seconds(z.end))
        for a, z in zip(starts, ends, strict=True)
    ]


@pytest.mark.parametrize("size", [3000, 10**7])
def test_a_channel_holds_its_signal_from_the_first_sample(size):
    band, auto = air(1.2, (-130e3, 0.6, voice(0.3, 25))), AutoExtractor(width=20e3, phase="linear")
    (lane,) = run(auto, band, size)
    (channel,) = auto.channels.values()
    assert (channel.frequency, channel.width) == pytest.approx((99.87e6, 20e3), abs=500)
    ((start, end),) = openings(lane)
    assert 0.3 < start < 0.55 and end == pytest.approx(1.2)
    fixed = finished(Extractor([channel], phase="linear"), [Chunk(band, 0, STREAM)])
    got, wanted = (np.hstack([c.samples for c in each])[0, -15_500:] for each in (lane, fixed))
    assert error_db(got, wanted) < -50


@pytest.mark.parametrize("spread", [0, 0.06])
def test_many_channels_get_overlap_save_together_or_one_by_one(spread):
    signals = [(-200e3 + 27e3 * k, 0.2 + spread * k, voice(1.5, 25, k)) for k in range(16)]
    band, auto = air(1.7 + 15 * spread, *signals), AutoExtractor(width=16e3, phase="linear")
    lanes = run(auto, band)
    assert len(lanes) == 16 and "overlap-save" in auto._extractor.explain().lower()
    fixed = Extractor(auto.channels.values(), rate=RATE, center=STREAM.center, phase="linear")
    for lane, wanted, signal in zip(lanes, fixed(band), sorted(s[1] for s in signals), strict=True):
        assert [c.index for c in lane[1:]] == [c.end for c in lane[:-1]]
        assert lane[0].stream.seconds(lane[0].index) < signal - 0.05
        first, got = round(signal * 20e3), np.hstack([c.samples[0] for c in lane])
        during = got[first - lane[0].index :][:20_000]
        assert error_db(during, wanted[first:][:20_000]) < -25  # They differ in the transition.


def test_a_filter_in_a_slower_engine_repeats_no_sample():
    lane = AutoLane(5, Filter(0, Passband(0, 800), 1e3), 800)
    parts = [p for n in (100, 90, 110) for p in lane.take(0, n, np.arange(n, n + 30.0)[None])]
    assert [part.first for part in parts] == [100, 130]
    np.testing.assert_array_equal(np.hstack([p.samples for p in parts])[0], np.arange(100, 140))


def test_a_channel_closes_and_is_used_again():
    bursts = [
        (80e3, 0.3, voice(0.1, 25)),
        (-80e3, 0.5, voice(1.5, 25)),
        (80.3e3, 1.6, voice(0.1, 25, 2)),
    ]
    auto = AutoExtractor(close_after=0.3)
    returning, steady = run(auto, air(2, *bursts))
    assert [c.width for c in auto.channels.values()] == [12.5e3] * 2
    (_, closed), (reopened, _) = openings(returning)
    assert 0.7 <= closed < 0.95 and 1.3 < reopened < 1.6
    assert len({c.stream for c in returning}) == len(openings(steady)) == 1
    assert [c.index for c in steady[1:]] == [c.end for c in steady[:-1]]


def test_only_a_weak_signal_shares_its_neighbours_channel():
    signals = [(100e3, 0, voice(1, 30)), (135e3, 0.5, voice(0.3, 15, 2))]
    signals += [(65e3, 0.5, voice(0.3, 28, 3))]
    auto = AutoExtractor(width=100e3)
    run(auto, air(1, *signals))
    offsets = [c.frequency - STREAM.center for c in auto.channels.values()]
    assert offsets == pytest.approx([100e3, 65e3], abs=1000)


def test_a_radios_short_chunks_are_joined():
    (lane,) = run(AutoExtractor(), air(3, (80e3, 0, voice(3, 25))), size=1000)
    assert [c.index for c in lane[1:]] == [c.end for c in lane[:-1]]
    assert lane[0].stream.seconds(lane[-1].end) == pytest.approx(3, abs=0.01) and len(lane) < 100


def test_signals_beyond_the_limit_are_counted_once():
    band = air(1, *((50e3 * k, 0, voice(1, 10 + 3 * k, k)) for k in range(1, 6)))
    auto = AutoExtractor(max_channels=2)
    with pytest.warns(UserWarning, match="max_channels="):
        assert len(run(auto, band)) == 2
    assert [c.frequency for c in auto.channels.values()] == pytest.approx(
        [100.25e6, 100.2e6], abs=500
    )
    assert auto.counters()["signals_turned_away"] == 3


def test_a_loss_is_passed_on_and_a_retune_is_followed():
    band = air(0.5, (50e3, 0, voice(0.5, 25)))
    chunks = [
        Chunk(band, 0, STREAM),
        Chunk(band, RATE, STREAM, lost=RATE // 2),
        Chunk(band, 3 * RATE // 2, replace(STREAM, center=200e6)),
    ]
    first, second = by_lane(finished(AutoExtractor(width=20e3), chunks))
    assert sum(c.lost for c in first) == pytest.approx(12_500, abs=50)
    assert openings(first)[0] == pytest.approx((0, 1.5), abs=0.01)
    assert openings(second)[0] == pytest.approx((1.5, 2), abs=0.01)
    assert second[0].stream.frequencies == pytest.approx([200.05e6], abs=500)


def growing():
    """A silent carrier, and then FSK that is 28 kHz wide."""
    levels = np.convolve(2.0 * bits(1.5, 2400) - 1, np.ones(100) / 100, "same")
    return air(
        1.5, (80e3, 0, amplitude(30, 20e3) * fm(levels * (np.arange(900_000) > 540_000), 10e3))
    )


def test_a_channel_widens_with_no_break_where_its_rate_has_room():
    auto = AutoExtractor(out_rate=50e3, phase="linear")
    (lane,) = run(auto, band := growing())
    (channel,) = auto.channels.values()
    assert channel.width >= 32e3 and len({c.stream for c in lane}) == 1
    assert lane[0].stream.origin.narrowest < 20e3
    assert [c.index for c in lane[1:]] == [c.end for c in lane[:-1]]
    fixed = finished(Extractor([channel], out_rate=50e3, phase="linear"), [Chunk(band, 0, STREAM)])
    got, wanted = (np.hstack([c.samples for c in each])[0, 1000:74_000] for each in (lane, fixed))
    assert abs(got - wanted).max() < 0.2 * abs(wanted).mean()  # The noise between their edges.
    assert error_db(got[45_000:], wanted[45_000:]) < -50


def test_a_call_that_begins_in_silence_stays_one_lane_each_time():
    call = np.concatenate([np.full(300_000, amplitude(20, 10e3)), voice(0.3, 20)])
    auto = AutoExtractor(close_after=0.1)
    (lane,) = run(auto, air(2.2, (80e3, 0, call), (80.4e3, 1.3, call)))
    assert len(openings(lane)) == 2 and len({c.stream for c in lane}) == 1
    assert len(auto._scanner.signals) == 1


def test_without_room_it_goes_on_at_a_higher_rate():
    auto = AutoExtractor()
    (lane,) = run(auto, growing())
    (_, closed), (reopened, _) = openings(lane)
    assert closed < 0.9 and reopened == pytest.approx(closed, abs=1e-4)
    assert lane[-1].stream.rate >= 2 * lane[0].stream.rate and len(auto.channels) == 1


@pytest.mark.parametrize("options", [{}, {"width": 12.5e3}, {"step": 5e3}])
def test_a_channel_follows_a_drifting_signal(options):
    drifting = voice(3, 30) * fm(np.linspace(0, 1, 3 * RATE), 15e3)
    (lane,) = run(AutoExtractor(out_rate=32e3, **options), air(3, (80e3, 0, drifting)))
    assert [c.index for c in lane[1:]] == [c.end for c in lane[:-1]]
    power = abs(np.hstack([c.samples for c in lane])[0, 640:94_720].reshape(-1, 320)) ** 2
    assert np.ptp(10 * np.log10(power.mean(axis=1))) < 0.5
    places = [c.stream.frequencies[0] - STREAM.center for c in lane]
    assert places == sorted(places) and places[-1] > places[0] + 5e3
    assert not any(place % options.get("step", 1) for place in places)


def test_mistuned_talkers_share_a_channel_and_what_is_unwanted_gets_none():
    talkers = [(50e3 + 900 * k, 0.9 + 0.7 * k, voice(0.2, 40, k + 2)) for k in (-1, 0, 1)]
    band = air(2, *talkers, (120e3, 0.3, voice(0.05, 25)), (200e3, 0, voice(2, 25)))
    auto = AutoExtractor(step=6250, close_after=0.1, min_length=0.15, ignore=[(100.2e6, 5e3)])
    (lane,) = run(auto, band + 0.03 * air(2, *talkers, seed=1).conj())
    assert [c.frequency for c in auto.channels.values()] == [100.05e6]
    assert [start < t[1] for (start, _), t in zip(openings(lane), talkers, strict=True)] == [
        True
    ] * 3


def test_noise_opens_nothing():
    assert run(AutoExtractor(), air(0.5)) == []


@pytest.mark.parametrize(
    "options",
    [
        {"width": 1e6},
        {"close_after": -1},
        {"max_channels": 0},
        {"step": 0},
        {"min_length": 6},
        {"min_width": -1},
    ],
)
def test_bad_arguments_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        AutoExtractor(**options).open((STREAM,))


def test_rows_are_refused():
    with pytest.raises(ValueError, match="choose one"):
        AutoExtractor().outputs((Channelizer(4).describe(STREAM),))


def test_a_burst_of_a_millisecond_gets_a_channel():
    auto = AutoExtractor()
    (lane,) = run(auto, air(1, (-80e3, 0.3, amplitude(20, 10e3) * np.ones(600))))
    ((start, end),) = openings(lane)
    assert start < 0.3 and end > 0.301
    assert auto.channels[0].frequency == pytest.approx(99.92e6, abs=2e3)


def test_a_signal_is_not_followed_beyond_a_retune():
    band, moved = air(0.6, (90e3, 0.3, voice(0.3, 25))), replace(STREAM, center=110e6)
    chunks = [Chunk(band, 0, STREAM), Chunk(air(0.6, seed=1), len(band), moved)]
    with pytest.warns(UserWarning, match="pausing one channel"):
        (lane,) = by_lane(finished(AutoExtractor(), chunks))
    assert openings(lane)[-1][1] == pytest.approx(0.6, abs=0.01)


def test_a_channel_passes_to_another_signal_on_its_frequency():
    carrier, wide = amplitude(30, 1e3) * np.ones(RATE // 5), amplitude(25, 40e3) * flat(0.6, 40e3)
    auto = AutoExtractor(width=60e3)
    (lane,) = run(auto, air(2, (80e3, 0.2, carrier), (80e3, 1.2, wide)))
    assert len(openings(lane)) == len(auto.channels) == 1


def test_a_low_latency_keeps_many_channels_from_overlap_save():
    band = air(0.8, *((-200e3 + 110e3 * k, 0.2, voice(0.5, 25, k)) for k in range(4)))
    auto = AutoExtractor(phase="linear", latency=0.005)
    assert len(run(auto, band)) == 4 and "overlap-save" not in auto._extractor.explain().lower()
