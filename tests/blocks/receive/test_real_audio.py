"""The demodulators on weak, fading and crowded channels."""

import numpy as np
import pytest
from scipy import signal

from phasebank.blocks import Demodulator
from phasebank.blocks.receive.audio.predetection import TrackingFilter
from phasebank.blocks.receive.squelch.tone_names import CTCSS
from support.signals import error_db, level_db, noise
from support.voice import (
    amplitude,
    carrier,
    clock,
    fm,
    hiss,
    keyed,
    line,
    listen,
    part,
    receive,
    sinad,
    sine,
    speech,
    squelch,
)

T = clock(3)


def test_every_ctcss_tone_is_30_db_under_the_speech():
    t = np.arange(12_000) / 16e3
    rows = [np.exp(1.5j * sine(t, 1000) + 750j / hum * sine(t, hum)) for hum in CTCSS]
    for hum, audio in zip(CTCSS, Demodulator("nfm", rate=16e3)(np.array(rows)), strict=True):
        assert line(audio[12_000:], hum) < 10 ** (-30 / 20) * line(audio[12_000:], 1000)


@pytest.mark.parametrize(("offset", "seed"), [(0, 0), (0, 1), (-2500, 2)])
def test_12_db_sinad_at_47_8_db_hz(offset, seed):
    samples = hiss(T, seed) + amplitude(47.8 - 40.97) * fm(offset + 3000 * sine(T, 1000))
    plain, extended = (
        sinad(part(listen(samples, "nfm", width=25e3, threshold_extension=on), 0.2, 2.8))
        for on in (False, True)
    )
    assert plain < 11 and extended > 14


@pytest.mark.parametrize("width", [12.5e3, 25e3])
@pytest.mark.parametrize("snr", [8, 11, 14, 25])
def test_threshold_extension_costs_bright_speech_nothing(width, snr):
    bright = np.diff(speech(T), prepend=0)
    sent = fm(width / 15 * bright / bright.std())
    truth = part(listen(sent, "nfm", width=width), 0.2, 2.8)
    plain, extended = (
        part(
            listen(hiss(T) + amplitude(snr) * sent, "nfm", width=width, threshold_extension=on),
            0.2,
            2.8,
        )
        for on in (False, True)
    )
    assert error_db(extended, truth) < error_db(plain, truth) + 0.3
    assert snr < 25 or np.array_equal(plain, extended)


def test_the_tracking_filter_follows_its_equations():
    stage, x = TrackingFilter(31_250, 25e3), noise(3000) + 1
    smoothing, lowpass = (
        np.cos(np.pi * np.arange(-n, n + 1) / (s * 31_250)) ** 2 for n, s in [(6, 4e-4), (12, 8e-4)]
    )
    lowpass *= np.sinc(2 * 4500 / 31_250 * np.arange(-12, 13))
    products = np.r_[0, x[1:].astype(complex) * x[:-1].conj()]
    nco = np.exp(1j * np.cumsum(np.angle(np.convolve(products, smoothing, "same"))))
    wanted = nco * np.convolve(x * nco.conj(), lowpass / lowpass.sum(), "same")
    got = stage(x[None], 77, 3000 - 2 * stage.reach)[0]
    assert error_db(got, wanted[stage.reach : -stage.reach]) < -90


@pytest.mark.parametrize("offset", [0, 40, -1300])
@pytest.mark.parametrize("strength", [1, 0.25, 0.1])
def test_synchronous_am_needs_little_carrier(offset, strength):
    samples = hiss(T) + amplitude(50) * (strength + 0.8 * sine(T, 700)) * carrier(T, offset)
    assert sinad(part(listen(samples, "sam", width=10e3), 1, 2), 700) > 35
    assert strength == 1 or sinad(part(listen(samples, "am", width=10e3), 1, 2), 700) < 10


def test_synchronous_am_follows_a_drifting_carrier_under_speech():
    sent = (0.3 + speech(T)) * fm(-300 + 60 * T)
    got, truth = (listen(x, "sam", width=10e3, agc=False) for x in (sent, 0.3 + speech(T) + 0j))
    assert error_db(part(got, 0.3, 2.7), part(truth, 0.3, 2.7)) < -30


@pytest.mark.parametrize(
    ("mode", "band", "inside", "outside"),
    [
        ("am", (300, 2700), [300, 2700], [250, 3300, 5000]),
        ("sam", (300, 2700), [300, 2700], [250, 3300]),
        ("usb", (100, 4000), [100, 4000], [-100, 4300]),
        ("nfm", (0, 2000), [50, 2000], [2500]),
        ("fm", (1000, 2400), [1000, 2400], [800, 3000]),
    ],
)
def test_the_audio_band(mode, band, inside, outside):
    def level(pitch):
        t = clock(1)
        sent = {"usb": carrier(t, pitch), "am": 1 + 0.3 * sine(t, pitch)}.get(mode.lstrip("s"))
        sent = fm(500 * sine(t, pitch)) if sent is None else sent
        flat = {"deemphasis": 0} if mode == "nfm" else {}
        return line(
            part(listen(sent, mode, audio_band=band, agc=False, **flat), 0.4, 0.9), abs(pitch)
        )

    middle = level(1500)
    assert [level(pitch) / middle for pitch in inside] == pytest.approx([1, 1], abs=0.05)
    assert max(map(level, outside)) < 0.01 * middle


def test_without_agc_a_neighbour_ducks_nothing_and_the_level_is_the_channels():
    samples = 1e-3 * carrier(T, 1500) + 2 * keyed(T, 1, 1.3) * carrier(T, 800)
    audio = listen(samples, "usb", agc=False)
    for start in 0.5, 1.05, 1.4:
        assert line(part(audio, start, start + 0.2), 1500) == pytest.approx(1e-3, rel=0.02)


@pytest.mark.parametrize("mode", ["am", "sam"])
def test_am_is_steady_through_a_fade_of_20_db_at_10_hz(mode):
    samples = (1 + 0.82 * sine(T, 10)) * (1 + 0.5 * sine(T, 1000))
    audio = listen(samples + 0j, mode)
    levels = [line(part(audio, at, at + 0.005), 1000) for at in np.arange(1, 1.2, 0.002)]
    assert 20 * np.log10(max(levels) / min(levels)) < 2


@pytest.mark.parametrize("mode", ["am", "sam", "nfm"])
def test_without_a_squelch_a_call_has_its_level_from_the_start(mode):
    voice = fm(2500 * sine(T, 1000)) if mode == "nfm" else 1 + 0.5 * sine(T, 1000)
    audio = listen(hiss(T) + amplitude(40) * keyed(T, 1, 3) * voice, mode, width=25e3)
    early, late = (line(part(audio, at, at + 0.05), 1000) for at in (1.05, 2))
    assert early == pytest.approx(late, rel=0.06)


@pytest.mark.parametrize("snr", [10, 20, 40])
def test_noise_in_a_sideband_pause_is_well_under_the_speech(snr):
    t = clock(7)
    voice = signal.hilbert(speech(t))
    samples = hiss(t) + amplitude(snr - 6) * keyed(t, 1.5, 3.5) * voice / voice.std()
    audio = listen(samples, "usb", width=6e3)
    talk = level_db(part(audio, 2, 3.4))
    assert talk > -23
    assert max(level_db(part(audio, *pause)) for pause in [(0.2, 1.3), (5.5, 7)]) < talk - 8


def test_a_squelched_sideband_call_is_not_taken_for_noise():
    samples = hiss(T) + amplitude(40) * keyed(T, 1.5, 2.5) * signal.hilbert(speech(T + 0.2))
    (call,) = receive(samples, squelch(10, "usb"), Demodulator("usb"), width=6e3)
    assert abs(part(call.audio, 0, 0.2)).max() > 0.6


@pytest.mark.parametrize("band", [(300,), (3000, 300), (5, 3000), (300, np.inf), (9e3, 12e3)])
def test_an_impossible_band_is_refused(band):
    with pytest.raises(ValueError, match="audio_band="):
        Demodulator("am", audio_band=band, rate=16e3)(noise(9))


def test_a_band_that_the_channel_cannot_carry_is_pointed_out():
    with pytest.warns(UserWarning, match="audio_band= ends at 3 kHz"):
        listen(hiss(clock(0.1)), "usb", width=6e3, audio_band=(100, 4000))
