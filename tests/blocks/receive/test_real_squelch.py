"""The squelch under fading, changing noise and static, and at the limit of sensitivity."""

import numpy as np
import pytest
from scipy import signal

from phasebank.blocks import Channel, Chunk, Demodulator, Squelch, Stream
from phasebank.blocks.receive.audio.modes import MODES
from phasebank.blocks.receive.squelch.detector import MEASURES
from phasebank.kernels.memory import readable
from phasebank.kernels.receive.carrier import SUMS, frame_correlations
from phasebank.testing import run_block
from support.signals import noise
from support.voice import (
    RATE,
    amplitude,
    carrier,
    clock,
    fm,
    hiss,
    keyed,
    rayleigh,
    receive,
    speech,
    squelch,
)

WIDTHS = {"nfm": 12.5e3, "am": 8330, "fm": 20e3, "usb": 6e3}


def sent(mode, t):
    if mode == "usb":
        return 3 * signal.hilbert(speech(t))
    return (1 + 0.8 * speech(t)) * carrier(t, 900) if mode == "am" else fm(900 + 2500 * speech(t))


def calls(samples, mode, threshold=10, **options):
    options = {"width": WIDTHS[mode]} | options
    return receive(samples, squelch(threshold, mode), Demodulator(mode), **options)


def test_every_mode_has_a_measure():
    assert MEASURES.keys() == MODES.keys()


@pytest.mark.parametrize("spacing", [1, 3])
def test_the_correlations_follow_their_equations(spacing):
    frames, sums = noise((5, 96)) + 1j, np.empty((5, SUMS), np.float32)
    frame_correlations(readable(frames), spacing, 160, sums)
    x = [frames[:, k * spacing :][:, :80].astype(complex) for k in range(5)]
    quieting = (x[2] * x[1].conj() ** 2 * x[0]).real.sum(axis=1)
    np.testing.assert_allclose(sums[:, 0] + sums[:, 1], quieting, rtol=1e-4)
    lags = np.transpose([(each * x[0].conj()).sum(axis=1) for each in x[1:]])
    np.testing.assert_allclose(sums.view(np.complex64)[:, 1:], lags, rtol=1e-4)


@pytest.mark.parametrize(("width", "doppler"), [(12.5e3, 3), (12.5e3, 15), (25e3, 15), (25e3, 80)])
@pytest.mark.parametrize("seed", [0, 1])
def test_a_mobile_at_14_db_is_one_call_without_holes(width, doppler, seed):
    t = clock(6)
    mobile = amplitude(14) * rayleigh(t, doppler, seed) * keyed(t, 1.5, 5.5) * sent("nfm", t)
    (call,) = calls(hiss(t, seed) + mobile, "nfm", width=width)
    assert 3.8 < call.sounding < 4.02


def test_the_noise_between_two_quick_overs_stays_muted():
    t = clock(3)
    overs = keyed(t, 1.2, 1.7) + keyed(t, 1.8, 2.3)
    (call,) = calls(hiss(t) + amplitude(30) * overs * sent("nfm", t), "nfm")
    assert call.sounding == pytest.approx(0.96, abs=0.03)


@pytest.mark.parametrize("mode", WIDTHS)
@pytest.mark.parametrize("threshold", [10, "auto"])
def test_a_rise_of_the_noise_and_static_are_no_calls(mode, threshold):
    t, random = clock(8), np.random.default_rng(1)
    gain = np.where(t > 2, 10.0, 1.0)
    for start in random.uniform(1.2, 5, 12):
        fall = np.exp(-abs(t - start) / random.uniform(0.003, 0.15))
        gain += (t > start) * fall * 10 ** random.uniform(0.7, 2.5)
    samples = hiss(t) * gain + amplitude(45) * keyed(t, 6.5, 7.3) * sent(mode, t)
    samples[random.integers(RATE, 5 * RATE, 100)] += random.uniform(0, 9, 100)
    (call,) = calls(samples, mode, threshold)
    assert call.start == pytest.approx(6.49, abs=0.02)
    assert call.sounding == pytest.approx(0.8, abs=0.06)


def test_the_threshold_counts_from_the_noise_as_it_has_risen():
    t = clock(6)
    samples = hiss(t) * np.where(t > 2, 4, 1) + amplitude(12 + 6) * keyed(t, 4, 5) * sent("nfm", t)
    assert not calls(samples, "nfm", 10)
    assert len(calls(samples, "nfm", "auto")) == 1


@pytest.mark.parametrize("mode", WIDTHS)
def test_auto_keeps_a_whole_call_3_db_above_the_noise(mode):
    t = clock(3)
    level = amplitude(3 + 10 * np.log10(WIDTHS[mode] / 12_500))
    (call,) = calls(hiss(t) + level * keyed(t, 1.3, 2.3) * sent(mode, t), mode, "auto")
    assert 0.9 < call.sounding < 1.05


def test_offset_carriers_open_an_am_squelch():
    t = clock(3)
    sites = (1 + 0.8 * speech(t)) * (carrier(t, -7500) + carrier(t, 3) + carrier(t, 7490))
    (call,) = calls(hiss(t) + amplitude(20) * keyed(t, 1.3, 2.3) * sites, "am", width=25e3)
    assert call.sounding > 0.95


@pytest.mark.parametrize("mode", [None, "fm"])
def test_auto_stays_shut_for_ten_minutes_of_noise(mode):
    stream = Stream(15_625, channels=tuple(Channel(key, 0.0) for key in range(20)))
    chunks = [Chunk(noise((20, 46_875), seed=n), n * 46_875, stream) for n in range(10)]
    assert not run_block(Squelch("auto", mode=mode), chunks)


def test_auto_without_a_mode_also_passes_a_strong_signal_that_looks_like_noise():
    t = clock(3)
    samples = hiss(t) * (1 + 9 * keyed(t, 1.5, 2))
    assert len(receive(samples, Squelch("auto"))) == 1
    assert not receive(samples, Squelch("auto", mode="fm"))


def test_any_chunking_and_any_start_before_the_settling_time_give_the_same_calls(monkeypatch):
    monkeypatch.setattr("phasebank.blocks.receive.squelch.noise_floor._MEMORY_SECONDS", 1)
    t = clock(12)
    spans = keyed(t, 0.5, 3) + keyed(t, 7.5, 9) + keyed(t, 10, 11)
    samples = hiss(t) + amplitude(13) * rayleigh(t, 9) * spans * sent("nfm", t)
    block = squelch(10, "nfm")
    _, *whole = receive(samples, block)
    assert block.settling(130) < 6.4 * block.stream.rate
    for options in {"size": 1001}, {"first": RATE + 77}:
        for got, wanted in zip(
            receive(samples, squelch(10, "nfm"), **options)[-2:], whole, strict=True
        ):
            assert (got.start, got.burst.level) == (wanted.start, pytest.approx(wanted.burst.level))
            np.testing.assert_allclose(got.audio, wanted.audio, atol=1e-6)
