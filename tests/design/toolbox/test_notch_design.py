import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from phasebank.design import to_sos, wordlength
from phasebank.design.allpass import decibels
from phasebank.design.storage import load_design, save_design
from phasebank.design.toolbox.notch import design_equalizer, design_notch

F = np.linspace(0, 0.5, 1001)


@given(st.floats(0.01, 0.49), st.floats(1e-4, 0.2))
def test_the_lattice_notch_and_its_complement_are_scipys(frequency, width):
    pair = design_notch(frequency, width)
    for ours, theirs in ((pair.response, signal.iirnotch), (pair.complement, signal.iirpeak)):
        _, wanted = signal.freqz(*theirs(frequency, frequency / width, fs=1), F, fs=1)
        np.testing.assert_allclose(ours(F), wanted, atol=1e-8)


def test_centre_and_width_each_move_one_lattice_coefficient():
    def lattice(frequency, width):
        return (
            wordlength.realize(design_notch(frequency, width), "one-multiplier")
            .branches[1]
            .stages[0]
        )

    k2, k1 = lattice(0.1, 0.01)
    assert k1 == pytest.approx(-np.cos(0.2 * np.pi))
    assert lattice(0.3, 0.01)[0] == pytest.approx(k2)
    assert lattice(0.1, 0.05)[1] == pytest.approx(k1)


@pytest.mark.parametrize(
    ("frequency", "real"), [(0, True), (500, True), (0, False), (-123, False), (500, False)]
)
def test_a_first_order_notch_has_its_width(frequency, real):
    pair = design_notch(frequency, 10, real=real, rate=1000)
    gains = abs(pair.response(frequency + np.array([0, -5, 5, 500]), 1000))
    np.testing.assert_allclose(gains**2, [0, 0.5, 0.5, 1], atol=1e-9)
    assert pair.order == 1


def test_the_comb_is_scipys(tmp_path):
    comb = design_notch(0, 2, spacing=50, rate=1000)
    _, wanted = signal.freqz(*signal.iircomb(50, 25, fs=1000), F, fs=1)
    np.testing.assert_allclose(comb.response(F), wanted, atol=1e-9)
    save_design(comb, tmp_path / "comb.json")
    assert load_design(tmp_path / "comb.json") == comb


def test_a_comb_can_remove_only_the_odd_harmonics():
    comb = design_notch(50, 1, spacing=200, rate=2000)
    np.testing.assert_allclose(abs(comb.response(50 * np.arange(20), 2000)), [1, 0] * 10, atol=1e-9)


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("gain", [-12, 0, 9])
def test_the_equaliser_has_the_papers_magnitude(gain, real):
    equalizer, notch = (
        design_equalizer(0.2, 0.02, gain, real=real),
        design_notch(0.2, 0.02, real=real),
    )
    power = abs(notch.response(F)) ** 2 + 10 ** (gain / 10) * abs(notch.complement(F)) ** 2
    np.testing.assert_allclose(abs(equalizer.response(F)) ** 2, power)
    assert decibels(equalizer.response(0.2)) == pytest.approx(gain, abs=1e-9)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((-0.1, 0.01), {}, "between 0 and"),
        ((0.1, 0), {}, "at least"),
        ((0.1, 0.5), {}, "less than"),
        ((0, 1), {"spacing": 60, "rate": 1000}, "nearest to 60 that does is 58.8"),
        ((0, 1e-8), {"spacing": 1e-6}, "teeth"),
        ((0, 0.01), {"spacing": 50}, "spacing lies between"),
        ((0.1, 0.01), {"pole": 0.5}, "pole lies between"),
    ],
)
def test_bad_requests(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        design_notch(*arguments, **options)


@pytest.mark.parametrize(("frequency", "pole"), [(0.2, 0.12), (0.05, 0.3), (0.5, 0.1), (0, 0.4)])
def test_a_low_pass_or_high_pass_notch_has_its_zeros_and_poles_where_asked(frequency, pole):
    pair, plain = design_notch(frequency, 0.03, pole=pole), design_notch(pole, 0.03)
    ((*numerator, _, a1, a2),) = to_sos(pair)
    assert (1, a1, a2) == pytest.approx(plain.second.sections[0])
    assert np.divide(numerator, numerator[0]) == pytest.approx(
        [1, -2 * np.cos(2 * np.pi * frequency), 1], abs=1e-6
    )
    low, high = abs(pair.response([0, 0.5]))
    assert (low > high) == (pole < frequency)
    assert abs(pair.response(np.linspace(0, 0.5, 5001))).max() == pytest.approx(1, abs=1e-4)


def test_a_pole_that_makes_no_such_notch_is_refused():
    with pytest.raises(ValueError, match="leave out pole="):
        design_notch(0.2, 0.01, pole=0.1, real=False)
    with pytest.raises(ValueError, match="resonate"):
        design_notch(0.2, 0.2, pole=0.01)
