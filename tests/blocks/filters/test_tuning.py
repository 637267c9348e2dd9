import copy
from dataclasses import replace

import numpy as np
import pytest

from phasebank.blocks import Channel, Chunk, Stream
from phasebank.blocks.filters.notch import Equalizer, Notch
from phasebank.blocks.filters.tunable import TunableBandpass, TunableLowpass
from support.signals import error_db, level_db, noise, tone

RATE, LENGTH = 1e6, 20000


def gain_db(block, hertz, real=False):
    samples = tone(hertz, LENGTH, rate=RATE, real=real)
    return level_db(block(samples)[-2000:]) - level_db(samples[-2000:])


def test_a_spur_goes_and_its_mirror_stays():
    block = Notch(100.2e6, 500)
    block.start(Stream(RATE, 100e6))
    assert gain_db(block, 200e3) < -90
    assert gain_db(block, -200e3) == pytest.approx(0, abs=0.01)
    assert gain_db(block, 200.25e3) == pytest.approx(-3.01, abs=0.02)


@pytest.mark.parametrize("real", [True, False])
def test_the_default_notch_removes_dc_from_a_bare_array(real):
    block = Notch()
    block(tone(0, 3 * LENGTH, real=real))
    assert gain_db(block, 0, real) < -90
    assert gain_db(block, 5e3, real) == pytest.approx(0, abs=0.01)


def test_a_comb_removes_hum_with_all_its_harmonics():
    hum = sum(tone(50 * k, 48000, rate=8000, real=True) for k in (1, 2, 3, 7))
    wanted = tone(425, 48000, rate=8000, real=True)
    output = Notch(50, 1, spacing=50, rate=8000)(hum + wanted)
    assert error_db(output[-8000:], wanted[-8000:]) < -50


def test_only_the_channel_that_holds_the_frequency_is_touched():
    stream = Stream(RATE, 100e6, channels=(Channel(0, 0.0), Channel(1, 1e6)))
    samples = np.stack([tone(-100e3, LENGTH, rate=RATE)] * 2)
    notch, band = Notch(100.9e6, 1e3), TunableBandpass(100.9e6, 50e3)
    notch.start(stream), band.start(stream)
    notched, passed = notch(samples), band(samples)
    np.testing.assert_array_equal(notched[0], samples[0])
    assert level_db(notched[1, -2000:]) < -90
    assert not passed[0].any() and abs(level_db(passed[1, -2000:])) < 0.1


def test_a_notch_stays_on_its_spur_as_the_radio_retunes():
    stream, block = Stream(RATE, 100e6), Notch(100.2e6, 1e3)
    block.open((stream,))
    for step, (center, level) in enumerate(
        [(100e6, -90), (100.3e6, -90), (105e6, 0), (100e6, -90)]
    ):
        samples = tone(100.2e6 - center, LENGTH, rate=RATE)
        (result,) = block.work(Chunk(samples, step * LENGTH, replace(stream, center=center)))
        got = level_db(result.samples[-2000:])
        assert got < level if level else got == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("real", [True, False])
def test_tuning_takes_effect(real):
    notch, equalizer = Notch(0, 1e3, rate=RATE), Equalizer(50e3, 5e3, 6, rate=RATE)
    lowpass, band = TunableLowpass(50e3, rate=RATE), TunableBandpass(100e3, 40e3, rate=RATE)
    before = [gain_db(block, 150e3, real) for block in (notch, equalizer, lowpass, band)]
    assert np.abs(before[:2]).max() < 0.1 and max(before[2:]) < -80
    notch.retune(frequency=150e3)
    equalizer.retune(frequency=150e3, gain=-9)
    lowpass.retune(cutoff=150e3)
    band.retune(frequency=150e3, width=10e3)
    assert gain_db(notch, 150e3, real) < -90
    assert gain_db(equalizer, 150e3, real) == pytest.approx(-9, abs=0.01)
    assert -0.1 < gain_db(lowpass, 150e3, real) < 0.01 and gain_db(lowpass, 190e3, real) < -80
    assert -0.1 < gain_db(band, 150e3, real) < 0.01 and gain_db(band, 158e3, real) < -80


TUNED = {
    "notch": (lambda: Notch(0.1, 0.01), "frequency"),
    "comb": (lambda: Notch(0.1, 0.01, spacing=0.25), "frequency"),
    "low-pass": (lambda: TunableLowpass(0.1), "cutoff"),
    "band-pass": (lambda: TunableBandpass(0.1, 0.02), "frequency"),
}


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("name", TUNED)
def test_tuning_keeps_the_state(name, real):
    make, setting = TUNED[name]
    samples, block = noise(2000, real=real), make()
    first = block(samples[:1003])
    block.retune(**{setting: 0.1})
    assert error_db(np.concatenate([first, block(samples[1003:])]), make()(samples)) < -100


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("name", ["notch", "low-pass", "band-pass"])
def test_wild_tuning_never_gives_out_more_energy_than_came_in(name, real):
    make, setting = TUNED[name]
    block, rng = make(), np.random.default_rng(1)
    samples, parts = noise(600, real=real), []
    for part in np.split(samples, 150):
        parts.append(block(part))
        block.retune(**{setting: rng.choice([0.001, 0.01, 0.25, 0.49])})
    energy_out, energy_in = (np.cumsum(abs(x) ** 2) for x in (np.concatenate(parts), samples))
    assert (energy_out <= 1.0001 * energy_in).all()


@pytest.mark.parametrize("name", TUNED)
def test_a_copy_forgets_its_past_within_its_settling_time(name):
    block = copy.deepcopy(TUNED[name][0]())
    block(noise(1000))
    tail = abs(block(np.zeros(20000, np.complex64)))
    assert tail[block.settling(80) :].max() < 1e-4 < tail[block.settling(80) // 4 :].max()


def test_the_linearised_low_pass_follows_a_small_change():
    block = TunableLowpass(50e3, attenuation=50, linearized=True, rate=RATE)
    assert gain_db(block, 55e3) < -1
    block.retune(cutoff=56e3)
    assert gain_db(block, 55e3) > -0.2 and gain_db(block, 75e3) < -40


def test_the_linearised_low_pass_refuses_a_cutoff_that_it_cannot_keep():
    block = TunableLowpass(10e3, attenuation=60, linearized=True, rate=RATE)
    block(noise(10))
    with pytest.raises(ValueError, match="nearer cutoff"):
        block.retune(cutoff=20e3)
    assert gain_db(block, 10e3) > -0.1 and gain_db(block, 12.5e3) < -60


def test_a_tone_goes_on_where_a_retune_changes_the_order():
    block, samples = TunableLowpass(400e3, rate=RATE), tone(2e3, 4000, rate=RATE)
    block(samples[:2000])
    block.retune(cutoff=330e3)
    assert abs(block(samples[2000:])).min() > 0.5


def test_an_edge_too_sharp_for_float32_is_refused():
    with pytest.raises(ValueError, match=r"holds only \d+ dB"):
        TunableLowpass(200, attenuation=135, rate=RATE)(noise(10))


@pytest.mark.parametrize("frequency", [0, 100e3])
def test_a_filter_beyond_the_float32_bound_is_accepted_if_its_output_meets_the_mask(frequency):
    block = TunableBandpass(frequency, 2e3, attenuation=124, rate=RATE)
    for offset, low, high in [(1e3, -0.1, 0.1), (-1250, -300, -124), (1300, -300, -124)]:
        block.reset()
        assert low < level_db(block(tone(frequency + offset, 400_000, rate=RATE))[-9000:]) < high


def test_a_refused_change_leaves_the_block_as_it_was():
    block = Notch(100e3, 1e3, rate=RATE)
    block(noise(10))
    for change, message in (({"frequency": 600e3}, "outside"), ({"width": 600e3}, "less than")):
        with pytest.raises(ValueError, match=message):
            block.retune(**change)
    assert gain_db(block, 100e3) < -90


def test_a_frequency_out_of_reach_is_refused_with_the_likely_cause():
    with pytest.raises(ValueError, match="give rate="):
        Notch(50e3, 100)(noise((2, 10)))
    with pytest.raises(ValueError, match=r"99\.5 MHz and 100\.5 MHz; frequencies are absolute"):
        Notch(50e3, 100).outputs((Stream(RATE, 100e6),))
    with pytest.raises(ValueError, match="give rate="):
        TunableLowpass(50e3)(noise(10))


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: Notch(0.1, -0.01), "width must be a positive number"),
        (lambda: TunableLowpass(1e-5, transition=1e-7, ripple=0.001)(noise(4)), "dB of ripple"),
        (lambda: TunableLowpass(1e-4, transition=1e-7)(noise(4)), "float32"),
    ],
)
def test_a_bad_request_names_its_cause(call, reason):
    with pytest.raises(ValueError, match=reason):
        call()
