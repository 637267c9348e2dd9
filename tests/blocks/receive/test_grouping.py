"""Which lobes the `Scanner` takes for one signal, and how it marks and filters its list."""

import copy

import numpy as np
import pytest

from phasebank.blocks import ChannelSpec, Chunk, Scanner, Stream
from phasebank.blocks.receive.detection.spectrogram import FRAMES, Spectrogram, fft_size
from support.air import RATE, air, amplitude, bits, flat, fm, voice
from support.harness import finished
from support.signals import noise

TIME = np.arange(RATE) / RATE


def scanned(samples, rate=RATE, **options):
    scanner = Scanner(rate=rate, **options)
    scanner(samples)
    scanner.flush()
    return scanner


def frequencies(samples, **options):
    return [signal.frequency for signal in scanned(samples, **options).signals]


def page(snr, seed):
    """0.3 s of the 1010 preamble and then data, at 1200 baud."""
    levels = np.where(TIME[:360_000] < 0.3, TIME[:360_000] * 600 % 1 < 0.5, bits(0.6, 1200, seed))
    smooth = np.convolve(2.0 * levels - 1, np.ones(150) / 150, "same")
    return amplitude(snr, 14e3) * fm(smooth, 4500)


@pytest.mark.parametrize(
    ("delay", "snr", "seed"), [(0, 30, 2), (1 / 1200, 30, 2), (0.05, 14, 2), (0, 30, 1)]
)
def test_pagers_whose_preambles_overlap_stay_apart(delay, snr, seed):
    """In step, out of step, far weaker, and as a simulcast."""
    band = air(0.8, (40e3, 0.1, page(30, 1)), (65e3, 0.1 + delay, page(snr, seed)))
    assert frequencies(band) == pytest.approx([40e3, 65e3], abs=500)


@pytest.mark.parametrize("seconds", [0.027, 0.1, 0.25])
def test_stations_in_one_time_slot_stay_apart(seconds):
    stations = [
        (30e3 * k, 0.15, voice(seconds, snr, k)) for k, snr in enumerate((40, 12, 38, 20), 1)
    ]
    assert frequencies(air(0.5, *stations)) == pytest.approx([s[0] for s in stations], abs=1000)


def test_ft8_stations_over_30_db():
    rng, rate = np.random.default_rng(0), 12_000
    band, places = noise(15 * rate), 400 + np.cumsum(rng.uniform(90, 160, 16))
    for place in places:
        hertz = place + 6.25 * (rng.integers(0, 8, 79) - 3.5).repeat(1920)
        level = 10 ** (rng.uniform(5, 35) / 20) * (50 / rate) ** 0.5
        band[6000:][: len(hertz)] += level * np.exp(2j * np.pi * np.cumsum(hertz) / rate)
    assert frequencies(band, rate=rate, resolution=6) == pytest.approx(places, abs=12)


def notched():
    wave = flat(0.5, 200e3)
    return wave + 0.55 * np.roll(wave, 30)


ONE_SIGNAL = {
    "OFDM with an echo": (200e3, notched),
    "FM with a steady tone": (60e3, lambda: fm(np.cos(2 * np.pi * 7e3 * TIME[:300_000]), 12e3)),
    "the same with no carrier": (60e3, lambda: fm(np.cos(2 * np.pi * 7e3 * TIME[:300_000]), 16835)),
    "four tones": (70e3, lambda: fm(bits(0.5, 1600) + 2 * bits(0.5, 1600, 2) - 1.5, 20e3)),
}


@pytest.mark.parametrize("name", ONE_SIGNAL)
def test_many_lobes_of_one_signal(name):
    width, make = ONE_SIGNAL[name]
    band = air(0.5, (130e3, 0, amplitude(25, width) * make()))
    assert frequencies(band) == pytest.approx([130e3], abs=0.05 * width)


def test_the_rare_peaks_of_wide_fm_are_part_of_it():
    station = amplitude(38, 180e3) * fm(flat(1, 3e3).real / 1.8, 75e3)
    assert frequencies(air(1, (100e3, 0, station))) == pytest.approx([100e3], abs=5e3)


def test_a_row_of_like_carriers_is_no_modulation():
    carriers = [(50e3 + 9e3 * k, 0, np.full(240_000, amplitude(25, 1.5e3))) for k in range(5)]
    assert frequencies(air(0.4, *carriers)) == pytest.approx([c[0] for c in carriers], abs=200)


def test_a_strong_calls_own_splatter_does_not_end_its_burst():
    loud = 30 * flat(0.6, 6e3).real * (TIME[:360_000] % 0.2 > 0.1)
    call = amplitude(65, 10e3) * fm(np.clip(loud, -1, 1), 2500)
    signal = max(scanned(air(0.8, (80e3, 0.1, call))).signals, key=lambda signal: signal.level)
    np.testing.assert_allclose(signal.bursts, [(0.1, 0.7)], atol=0.004)


def test_a_product_of_clipping_is_left_out():
    """The third harmonic is 25 dB above the noise. Far weaker ones cannot be told from signals."""
    keyed = air(0.5, (30e3, 0.1, 10 * bits(0.3, 2000)))
    clipped = np.clip(keyed.view(np.float32), -7, 7).view(np.complex64)
    assert frequencies(clipped, min_snr=6) == pytest.approx([30e3], abs=500)


def test_spurs_and_images_are_marked():
    band = air(
        0.7,
        (90e3, 0.1, voice(0.5, 45)),
        (150e3, 0, voice(0.7, 45, 2)),
        (-150e3, 0, voice(0.7, 25, 3)),  # A station that happens to lie opposite another.
        (200e3, 0, np.full(420_000, 0.3)),
        (230e3, 0.2, np.full(120_000, 0.3)),
    )
    band += 0.03j * air(0.7, (90e3, 0.1, voice(0.5, 45)), seed=1).conj()
    kinds = {round(s.frequency / 1e4) * 10: s.kind for s in scanned(band).signals}
    assert kinds == dict.fromkeys((-150, 90, 150, 230), "signal") | {-90: "image", 200: "spur"}


@pytest.fixture(scope="module")
def calls():
    blips = [(f, 0.45, voice(0.03, 25)) for f in (-99e3, 170e3)]
    return air(0.6, (-99e3, 0.1, voice(0.25, 25)), (51e3, 0.1, voice(0.3, 25, 2)), *blips)


def test_short_bursts_and_ignored_ranges_are_left_out(calls):
    first, _ = scanned(calls, min_length=0.1).signals
    np.testing.assert_allclose(first.bursts, [(0.1, 0.35)], atol=0.004)
    ignore = [(50e3, 5e3), ChannelSpec(170e3, 12.5e3)]
    assert frequencies(calls, ignore=ignore) == pytest.approx([-99e3], abs=500)


def test_a_plan_on_a_raster_holds_its_signals(calls):
    scanner = scanned(calls)
    assert [c.frequency for c in scanner.plan(8330)] == [-100e3, 50e3, 166_667]
    for channel, signal in zip(scanner.plan(12.5e3), scanner.signals, strict=True):
        assert abs(channel.frequency - signal.frequency) < (channel.width - signal.width) / 2
    assert [c.frequency for c in scanner.plan(200e3)] == [0, 200e3]


def test_dwells_lie_on_the_same_samples_wherever_a_run_starts(calls):
    def dwells(start):
        spectrogram = Spectrogram(Stream(RATE), 750)
        spectrogram.seek(start)
        return [copy.deepcopy(dwell) for dwell in spectrogram.feed(calls[start:])]

    whole, (first, *later) = dwells(0), dwells(12_345)
    assert first.times[0] == 12_345 / RATE and len(first.power) == FRAMES
    for ours, theirs in zip(later, whole[1:], strict=True):
        np.testing.assert_allclose(ours.times, theirs.times)
        np.testing.assert_allclose(ours.spectrum, theirs.spectrum, rtol=1e-4)


def test_the_lists_of_two_segments_merge_into_that_of_the_whole(calls):
    hop, stream = fft_size(Stream(RATE), 750) // 2, Stream(RATE)
    finished(earlier := Scanner(), [Chunk(calls[: (FRAMES + 1) * hop], 0, stream)])
    finished(later := Scanner(), [Chunk(calls[FRAMES * hop :], FRAMES * hop, stream)])
    earlier._tracker.extend(later._tracker)
    for ours, theirs in zip(earlier.signals, scanned(calls).signals, strict=True):
        assert (ours.frequency, ours.width) == pytest.approx(
            (theirs.frequency, theirs.width), abs=20
        )
        assert ours.bursts == theirs.bursts


@pytest.mark.parametrize("options", [{"min_length": -1}, {"ignore": [5e3]}, {"ignore": [(0, -1)]}])
def test_bad_arguments_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Scanner(**options)
