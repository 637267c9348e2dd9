import numpy as np
import pytest

from phasebank.design.allpass import DELAY, decibels
from phasebank.design.toolbox.classical import design_pair
from phasebank.design.toolbox.multiband import design_multiband

SHAPES = {
    "low-pass": ([(0, 0.1)], [(0.16, 0.5)]),
    "high-pass": ([(0.3, 0.5)], [(0, 0.24)]),
    "band-pass": ([(0.15, 0.25)], [(0, 0.1), (0.31, 0.5)]),
    "multiband": ([(0, 0.05), (0.2, 0.3)], [(0.09, 0.16), (0.34, 0.5)]),
    "open ends": ([(0.1, 0.2)], [(0.26, 0.4)]),
}


def across(*bands):
    return np.concatenate([np.linspace(low, high, 3000) for low, high in bands])


def loss(pair, *bands):
    return -decibels(pair.response(across(*bands)))


@pytest.mark.parametrize("phase", ["linear", "nonlinear"])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_specification_is_met(shape, phase):
    passes, stops = SHAPES[shape]
    pair = design_multiband(
        passes, stops, ripple=0.05, attenuation=55, phase=phase, phase_error=0.5
    )
    assert loss(pair, *passes).max() <= 0.05
    assert loss(pair, *stops).min() >= 55
    if phase == "linear":
        assert set(pair.first.sections) == {DELAY}
        frequency = across(*passes)
        turned = pair.response(frequency) * np.exp(2j * np.pi * frequency * pair.first.order)
        assert np.degrees(abs(np.angle(turned))).max() <= 0.5


@pytest.mark.parametrize("edges", [(0.1, 0.15), (0.002, 0.003)])
def test_with_even_weights_it_finds_the_elliptic_filter(edges):
    elliptic = design_pair(*edges, order=7, ripple=0.1)
    stops = [(edges[1], 0.5)]
    attenuation = loss(elliptic, *stops).min()
    fitted = design_multiband([(0, edges[0])], stops, attenuation=attenuation, multipliers=7)
    np.testing.assert_allclose(np.sort(fitted.poles), np.sort(elliptic.poles), atol=edges[0] / 200)


def test_each_band_takes_its_own_weight():
    stops = [(0, 100), (300, 500)]
    pair = design_multiband([(150, 250)], stops, attenuation=[30, 70], rate=1000)
    below, above = loss(pair, (0, 0.1)).min(), loss(pair, (0.3, 0.5)).min()
    assert below >= 30 and above >= 70
    assert above - below == pytest.approx(40, abs=0.5)


def test_a_weight_may_be_any_function_of_frequency():
    def mask(hertz):
        return 40 + (hertz - 150) / 7

    pair = design_multiband([(0, 100)], [(150, 500)], attenuation=mask, rate=1000)
    assert (loss(pair, (0.15, 0.5)) >= mask(across((150, 500)))).all()
    assert pair.order < design_pair(0.1, 0.15, attenuation=mask(500)).order


def test_a_delay_in_one_branch_stands_between_the_odd_orders():
    def attenuation(multipliers, delays):
        pair = design_multiband([(0, 0.1)], [(0.15, 0.5)], multipliers=multipliers, delays=delays)
        assert (pair.multipliers, pair.order) == (multipliers, multipliers + delays)
        return loss(pair, (0.15, 0.5)).min()

    assert attenuation(7, 0) + 2 < attenuation(8, 1) < attenuation(9, 0) - 2


def test_a_band_pass_may_have_any_even_order():
    pair = design_multiband(*SHAPES["band-pass"], multipliers=8)
    assert pair.order == 8 and pair.first.is_real and pair.second.is_real


@pytest.mark.parametrize(
    ("passes", "stops", "options", "message"),
    [
        ([(0, 0.2)], [(0.2, 0.5)], {}, "need a gap"),
        ([(0, 0.1)], [], {}, "at least one"),
        ((0, 0.1), [(0.2, 0.5)], {}, "at least one"),
        ([(0, 0.1)], [(0.2, 0.6)], {}, "half the sample rate"),
        ([(0, 0.1)], [(0.2, 0.5)], {"attenuation": [40, 50]}, "one for each"),
        ([(0, 0.1)], [(0.2, 0.5)], {"attenuation": -3}, "between 1e-12 and 200 dB"),
        ([(0, 0.1)], [(0.2, 0.5)], {"multipliers": 4}, "1, 3, 5"),
        ([(0, 0.1)], [(0.2, 0.5)], {"phase": "linear", "delays": 1}, "only for nonlinear"),
        ([(0, 0.1)], [(0.101, 0.5)], {"phase": "linear"}, "more than 100"),
        ([(0, 0.1)], [(0.2, 0.5)], {"phase": "zero"}, '"nonlinear" or "linear"'),
        ([(0, 0.1)], [(0.2, 0.5)], {"delay_error": 1}, 'needs phase="linear"'),
        (
            [(k / 50, k / 50 + 0.005) for k in range(21)],
            [(k / 50 + 0.01, k / 50 + 0.015) for k in range(21)],
            {},
            "too many",
        ),
    ],
)
def test_bad_requests(passes, stops, options, message):
    with pytest.raises(ValueError, match=message):
        design_multiband(passes, stops, **options)


@pytest.mark.parametrize("seed", range(12))
def test_narrow_bands_reach_the_elliptic_filters_attenuation(seed):
    random = np.random.default_rng(seed)
    edge, order = 10 ** random.uniform(-3.3, -1.5), int(random.choice([5, 7, 9]))
    stop = edge * random.uniform(1.1, 1.8)
    stops = (stop, 8 * stop), (stop, 0.5)
    best = loss(design_pair(edge, stop, order=order, ripple=0.1), *stops).min()
    fitted = design_multiband([(0, edge)], [(stop, 0.5)], attenuation=best, multipliers=order)
    assert loss(fitted, *stops).min() > best - 1.5


@pytest.mark.parametrize("limit", [0.01, lambda frequency: 0.002 + frequency])
def test_the_phase_delay_keeps_within_its_limit(limit):
    bands, frequency = ([(0, 0.1)], [(0.18, 0.5)]), np.linspace(1e-6, 0.1, 2000)

    def excess(**options):
        pair = design_multiband(*bands, attenuation=50, phase="linear", **options)
        error = np.angle(pair.response(frequency) / pair.first.response(frequency))
        allowed = limit(frequency) if callable(limit) else limit
        return (abs(error) / (2 * np.pi * frequency) / allowed).max()

    assert excess(delay_error=limit) <= 1 < excess()


def test_each_pass_band_has_a_phase_error_of_its_own():
    passes, degrees = [(0.4, 0.5), (0, 0.1)], [0.02, 2]
    pair = design_multiband(
        passes, [(0.2, 0.3)], attenuation=40, phase="linear", phase_error=degrees
    )
    frequency = np.linspace(*np.transpose(passes), 1000)
    errors = abs(np.angle(pair.response(frequency) / pair.first.response(frequency), deg=True))
    assert (errors.max(axis=0) <= degrees).all() and errors[:, 1].max() > 0.2
