from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from phasebank.blocks import Chunk, Extractor, Scanner, Stream
from support.air import RATE, air, amplitude, bits, flat, fm, voice
from support.harness import BlockContract, Case, finished
from support.signals import noise, tone

OFFSETS = np.fft.fftfreq(RATE, 1 / RATE)
TIME = np.arange(RATE) / RATE


def scan(samples, **options):
    scanner = Scanner(rate=RATE, **options)
    scanner(samples)
    scanner.flush()
    return scanner.signals


def frequencies(samples, **options):
    return [signal.frequency for signal in scan(samples, **options)]


def shaped(samples, db):
    return np.fft.ifft(np.fft.fft(samples) * 10 ** (db / 20))


class TestContract(BlockContract):
    @pytest.fixture
    def case(self):
        return Case(Scanner, 1e5, lanes=False)


@example(20_000, -1, 48, 0.1875)
@settings(max_examples=15)
@given(
    st.integers(20_000, 270_000),
    st.sampled_from([-1, 1]),
    st.integers(10, 60),
    st.floats(0.02, 0.3),
)
def test_a_transmission_is_measured(offset, side, snr, start):
    (signal,) = scan(air(0.6, (side * offset, start, voice(0.25, snr))), center=145e6)
    assert signal.frequency == pytest.approx(145e6 + side * offset, abs=600)
    assert 5e3 < signal.width < 14e3
    assert signal.level == pytest.approx(20 * np.log10(amplitude(snr, 10e3)), abs=0.5)
    # The skirts of a strong signal raise the floor's estimate.
    assert -1.6 - 2 * (snr > 40) < signal.snr - snr - 10 * np.log10(10e3 / signal.width) < 1.5
    np.testing.assert_allclose(signal.bursts, [(start, start + 0.25)], atol=0.004)


def broadcast():
    sound = flat(0.8, 30e3).real / 3 * (TIME[:480_000] % 0.5 < 0.25)
    return fm(sound + 0.09 * np.cos(2 * np.pi * 19e3 * TIME[:480_000]), 75e3)


def bpsk():
    return shaped(2 * bits(1, 20e3) - 1, -100 * (abs(OFFSETS) > 160e3))[:480_000]


SIGNALS = {
    "broadcast FM with pauses": (200e3, broadcast),
    "wide FSK": (100e3, lambda: fm(2 * bits(0.8, 2400) - 1, 50e3)),
    "slow FSK": (40e3, lambda: fm(2 * bits(0.8, 100) - 1, 20e3)),
    "fast FSK": (80e3, lambda: fm(2 * bits(0.8, 38400) - 1, 20e3)),
    "OOK": (20e3, lambda: bits(0.8, 2000)),
    "BPSK with sidelobes": (20e3, bpsk),
    "AM": (8e3, lambda: 1 + 0.4 * flat(0.8, 6e3).real),
    "a drifting carrier": (20e3, lambda: fm(TIME[:480_000] - 0.4, 8e3)),
}


@pytest.mark.parametrize("snr", [10, 30])
@pytest.mark.parametrize("name", SIGNALS)
def test_each_kind_of_signal_is_listed_once(name, snr):
    width, make = SIGNALS[name]
    band = air(1, (120e3, 0.1, amplitude(snr, width) * make()))
    assert frequencies(band) == pytest.approx([120e3], abs=0.1 * width)


@pytest.mark.parametrize("snr", [15, 30, 50])
def test_stations_on_adjacent_channels_stay_apart(snr):
    stations = [(50e3 + 12.5e3 * k, 0, voice(0.6, snr - k % 2 * 6, seed=k + 1)) for k in range(7)]
    assert frequencies(air(0.6, *stations)) == pytest.approx([s[0] for s in stations], abs=500)


def test_a_weak_signal_is_found_beside_one_60_db_stronger():
    band = air(1, (100e3, 0.2, voice(0.6, 70)), (125e3, 0, voice(1, 10, seed=2)))
    assert frequencies(band) == pytest.approx([100e3, 125e3], abs=500)


def test_a_slight_rise_around_a_carrier_is_not_its_width():
    band = air(1, (100e3, 0, amplitude(0, 150e3) * flat(1, 150e3) + amplitude(24, 1.5e3)))
    assert max(scan(band), key=lambda signal: signal.snr).width < 10e3


def test_bursts_of_a_millisecond():
    starts = [0.1, 0.3271, 0.5003, 0.9]
    (signal,) = scan(air(1, *((-80e3, t, amplitude(15, 10e3) * np.ones(600)) for t in starts)))
    np.testing.assert_allclose(signal.bursts, [(t, t + 0.001) for t in starts], atol=0.002)


def test_steady_signals_3_db_above_a_sloping_floor():
    widths = {-200e3: 10e3, 60e3: 80e3, 220e3: 3e3}
    band = air(1, *((f, 0, amplitude(0, w) * flat(1, w, seed=round(w))) for f, w in widths.items()))
    sloped = shaped(band, 15 * OFFSETS / RATE)
    assert frequencies(sloped) == pytest.approx(list(widths), abs=3e3)
    assert scan(sloped, min_snr=5) == []


NO_SIGNAL = {
    "noise": lambda x: x,
    "silence": lambda x: 0 * x,
    "a slope": lambda x: shaped(x, 20 * OFFSETS / RATE),
    "a filter's roll-off": lambda x: shaped(x, -10 * np.log10(1 + (OFFSETS / 240e3) ** 24)),
    "a wandering DC offset": lambda x: x + 30 + 3 * np.sin(9 * TIME),
    "1/f noise": lambda x: shaped(x, 10 * np.log10(1 + 5e3 / (abs(OFFSETS) + 10))),
    "a step in gain": lambda x: x * (1 + 3 * (TIME > 0.4)),
    "impulses": lambda x: x + 300 * (np.arange(RATE) % 77_777 == 5000),
}


@pytest.mark.parametrize("name", NO_SIGNAL)
def test_what_is_no_signal(name):
    assert scan(NO_SIGNAL[name](air(1))) == []


def test_real_samples():
    (signal,) = scan(noise(RATE // 2, real=True) + tone(70e3, RATE // 2, rate=RATE, real=True))
    assert (signal.frequency, signal.level) == pytest.approx((70e3, 0), abs=0.5, rel=1e-3)


def test_the_list_does_not_depend_on_the_chunks_and_makes_a_plan():
    band, scanner = (
        air(0.6, (90e3, 0.1, voice(0.3, 20)), (295e3, 0, voice(0.6, 20))),
        Scanner(rate=RATE),
    )
    for part in np.array_split(band, 97):
        scanner(part)
    scanner.flush()
    assert scanner.signals == scan(band)
    assert len(Extractor(scanner.plan(), rate=RATE).channels) == 2
    scanner.reset()
    assert scanner.signals == scanner.plan() == []


def test_times_and_frequencies_hold_across_a_gap_and_a_retune():
    band, stream = air(0.4, (50e3, 0.1, voice(0.2, 20))), Stream(RATE, 100e6)
    chunks = [
        Chunk(band, 0, stream),
        Chunk(band, RATE, stream, lost=RATE - len(band)),
        Chunk(band, RATE + len(band), replace(stream, center=101e6)),
    ]
    finished(scanner := Scanner(), chunks)
    first, second = scanner.signals
    assert (first.frequency, second.frequency) == pytest.approx((100.05e6, 101.05e6), abs=500)
    wanted = [(0.1, 0.3), (1.1, 1.3), (1.5, 1.7)]
    np.testing.assert_allclose(first.bursts + second.bursts, wanted, atol=0.003)
    assert scanner.signals_since(1.4) == [second]


def test_too_few_samples_are_not_passed_over_in_silence():
    with pytest.warns(UserWarning, match="too short"):
        assert scan(np.ones(500, complex)) == []


@pytest.mark.parametrize("options", [{"min_snr": np.nan}, {"resolution": 0}])
def test_bad_arguments_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Scanner(**options)


def test_a_signal_that_fills_most_of_the_band_is_not_taken_for_the_floor():
    (signal,) = scan(air(1.5, (0, 0.5, amplitude(4, 480e3) * flat(1, 480e3))))
    assert signal.width == pytest.approx(480e3, rel=0.05)


def test_a_weak_signal_within_a_strong_one_is_listed_if_it_is_on_by_itself():
    strong, weak = amplitude(40, 100e3) * flat(0.2, 100e3), amplitude(20, 1e3) * np.ones(RATE // 5)
    found = frequencies(air(1.2, (100e3, 0.1, strong), (120e3, 0.9, weak)))
    assert found == pytest.approx([100e3, 120e3], abs=2e3)


def test_a_signal_that_covers_two_neighbours_does_not_join_them():
    neighbours = [(f, 0, voice(1.1, 20, seed)) for seed, f in enumerate((90e3, 110e3))]
    found = frequencies(air(1.6, *neighbours, (100e3, 1.1, amplitude(20, 40e3) * flat(0.5, 40e3))))
    assert found == pytest.approx([90e3, 100e3, 110e3], abs=2e3)


def test_beyond_the_limit_bursts_are_joined_across_the_shortest_pauses(monkeypatch):
    monkeypatch.setattr("phasebank.blocks.receive.detection.tracks.MAX_BURSTS", 2)
    (signal,) = scan(air(1, *((50e3, t, voice(0.05, 20)) for t in (0.1, 0.2, 0.8))))
    np.testing.assert_allclose(signal.bursts, [(0.1, 0.25), (0.8, 0.85)], atol=0.003)


def test_beyond_the_limit_the_oldest_signals_are_forgotten(monkeypatch):
    monkeypatch.setattr("phasebank.blocks.receive.detection.tracker.MAX_SIGNALS", 2)
    band = air(0.3, (50e3, 0.1, voice(0.1, 20)))
    chunks = [Chunk(band, k * len(band), Stream(RATE, 100e6 + k * 1e6)) for k in range(3)]
    finished(scanner := Scanner(), chunks)
    assert [s.frequency for s in scanner.signals] == pytest.approx([101.05e6, 102.05e6], abs=500)
    assert scanner.counters()["signals_forgotten"] == 1
