import re

import numpy as np
import pytest
from scipy import signal

from phasebank.design import Allpass
from phasebank.design.bank.search import design_bank
from phasebank.design.toolbox.classical import design_pair
from phasebank.design.toolbox.delay import design_delay_equalizer, group_delay
from phasebank.design.toolbox.notch import design_notch
from phasebank.design.toolbox.transform import tune_center


def ripple(response, frequency):
    return np.ptp(np.diff(np.unwrap(np.angle(response))) / np.diff(frequency))


def test_group_delay_is_scipys():
    frequency = np.linspace(0, 0.15, 50)
    _, wanted = signal.group_delay(signal.iirnotch(0.2, 4, fs=1), frequency, fs=1)
    np.testing.assert_allclose(
        group_delay(design_notch(0.2, 0.05).response, frequency), wanted, atol=1e-5
    )


@pytest.mark.parametrize("edges", ["clean", "raw"])
def test_a_channels_ripple_shrinks_twentyfold(edges):
    bank = design_bank(16, edges=edges)
    equalizer = design_delay_equalizer(bank)
    offsets = np.linspace(-0.4, 0.4, 4001)
    before = bank.response(offsets / 16)
    assert ripple(before, offsets) > 20 * ripple(before * equalizer.response(offsets), offsets)
    assert equalizer.order <= 14


@pytest.mark.parametrize(
    ("edges", "band"),
    [((100, 150), (0, 100)), ((300, 200), (300, 500)), (((150, 250), (100, 300)), (150, 250))],
)
def test_any_band_of_a_pair(edges, band):
    pair = design_pair(*edges, attenuation=50, rate=1000)
    equalizer = design_delay_equalizer(pair, band, reduction=50, rate=1000)
    hertz = np.linspace(*band, 4001)
    before = pair.response(hertz, 1000)
    assert ripple(before, hertz) > 50 * ripple(before * equalizer.response(hertz, 1000), hertz)


LOWPASS = design_pair(100, 150, attenuation=50, rate=1000)
SHIFTED = tune_center(LOWPASS, -200, real=False, rate=1000)


def delay_of(design, equalizer, hertz):
    """By differences of the unwrapped phase, between the frequencies."""
    both = design.response(hertz, 1000) * equalizer.response(hertz, 1000)
    return -np.diff(np.unwrap(np.angle(both))) / (2 * np.pi * np.diff(hertz) / 1000)


@pytest.mark.parametrize(
    ("design", "bands", "real"),
    [
        (SHIFTED, [(-300, -100)], False),
        (LOWPASS, [(-50, 100)], False),
        (design_pair((0.1, 0.4), (0.2, 0.3), attenuation=40), [(0, 100), (400, 500)], True),
    ],
)
def test_complex_filters_and_several_bands(design, bands, real):
    equalizer = design_delay_equalizer(design, bands, rate=1000)
    before, after = (
        np.ptp([delay_of(design, allpass, np.linspace(*band, 4001)) for band in bands])
        for allpass in (Allpass(), equalizer)
    )
    assert before > 20 * after
    assert equalizer.is_real == real


@pytest.mark.parametrize(
    ("design", "band", "target"),
    [
        (LOWPASS, (0, 100), lambda hertz: 50 + hertz / 5),
        (SHIFTED, (-300, -100), 70.3),
        (Allpass(), (50, 400), lambda hertz: 40 - 0.06 * hertz),
        (Allpass(), (0, 300), 20.3),
    ],
)
def test_the_delay_follows_a_target(design, band, target):
    equalizer = design_delay_equalizer(design, band, target=target, rate=1000)
    hertz = np.linspace(*band, 4001)
    wanted = target((hertz[1:] + hertz[:-1]) / 2) if callable(target) else target
    before, after = (delay_of(design, each, hertz) - wanted for each in (Allpass(), equalizer))
    assert 2 * abs(after).max() < max(np.ptp(before), 1) / 20


def test_too_early_a_target_is_refused_with_one_that_can_be_had():
    with pytest.raises(ValueError, match="too short") as refusal:
        design_delay_equalizer(LOWPASS, (0, 0.1), target=10)
    target = 10 + int(re.search(r"add (\d+)", str(refusal.value))[1])
    equalizer = design_delay_equalizer(LOWPASS, (0, 0.1), target=target)
    assert abs(delay_of(LOWPASS, equalizer, np.linspace(0, 100, 999)) - target).max() < 0.3


def test_bad_requests():
    pair = design_pair(0.1, 0.15)
    with pytest.raises(ValueError, match="give the band"):
        design_delay_equalizer(pair)
    with pytest.raises(ValueError, match="inside its passband"):
        design_delay_equalizer(pair, (0, 0.3))
    with pytest.raises(ValueError, match="rising"):
        design_delay_equalizer(pair, [(0, 0.05), (0.04, 0.1)])
    with pytest.raises(ValueError, match="target is a delay"):
        design_delay_equalizer(pair, (0, 0.1), target=np.nan)


def test_a_constant_delay_needs_no_equalizer():
    assert design_delay_equalizer(Allpass([(1, 0)] * 3), (0, 0.4)) == Allpass()


def test_a_reduction_out_of_reach_is_refused_with_the_one_reached(monkeypatch):
    monkeypatch.setattr("phasebank.design.toolbox.delay.MAX_ORDER", 4)  # All 48 take seconds.
    with pytest.raises(ValueError, match=r"shrinks that ripple only \d\.\d+ times"):
        design_delay_equalizer(LOWPASS, (0, 100), reduction=1000, rate=1000)
