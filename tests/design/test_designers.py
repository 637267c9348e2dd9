import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from phasebank.design.allpass import decibels
from phasebank.design.approximation.elliptic import elliptic_lowpass
from phasebank.design.approximation.linear_pair import linear_lowpass
from phasebank.design.bank.prototypes import design_mpath
from phasebank.design.bank.search import design_bank
from phasebank.design.multirate.halfband import design_halfband, harris_estimate
from support.masks import measured_mask

PHASES = ["nonlinear", "linear"]


def check_bank(channels, passband, attenuation, edges, phase, points=3001):
    bank = design_bank(
        channels, passband=passband, attenuation=attenuation, edges=edges, phase=phase
    )
    ripple, reached = measured_mask(bank.prototype, bank.lowpass, points)
    assert (bank.channels, bank.passband) == (channels, passband)
    assert ripple < 0.1
    assert reached >= attenuation
    assert (bank.lowpass is None) == (edges == "raw" or channels == 2)
    return bank


@pytest.mark.parametrize("phase", PHASES)
@pytest.mark.parametrize("edges", ["raw", "clean"])
@pytest.mark.parametrize("attenuation", [40, 120])
@pytest.mark.parametrize("passband", [0.5, 0.95])
def test_the_corners_of_the_promised_range(passband, attenuation, edges, phase):
    if (passband, attenuation, edges) == (0.95, 120, "clean"):
        with pytest.warns(UserWarning, match=r"may hold only 1(0[4-9]|10) dB"):
            check_bank(3, passband, attenuation, edges, phase)
    else:
        check_bank(3, passband, attenuation, edges, phase)


@settings(max_examples=16)
@given(
    st.integers(2, 150),
    st.floats(0.5, 0.88),
    st.floats(40, 100),
    st.sampled_from(["raw", "clean"]),
    st.sampled_from(PHASES),
)
def test_any_bank_keeps_its_mask(channels, passband, attenuation, edges, phase):
    check_bank(channels, passband, attenuation, edges, phase)


@pytest.mark.parametrize("channels", [3, 16, 64, 8191])
@pytest.mark.parametrize(("edges", "work"), [("raw", 3), ("clean", 7)])
def test_the_default_bank_is_cheap(channels, edges, work):
    bank = check_bank(channels, 0.8, 80, edges, "nonlinear", points=401)
    assert bank.multipliers == work * channels
    assert all(len(section) == 2 for path in bank.prototype.paths for section in path.sections)


@pytest.mark.parametrize("channels", [2, 8, 300])
def test_linear_phase_survives_clean_edges(channels):
    bank = check_bank(channels, 0.8, 80, "clean", "linear")
    frequency = np.linspace(0, 0.4 / channels, 500)
    undelayed = bank.response(frequency) * np.exp(2j * np.pi * frequency * bank.delay)
    assert np.degrees(abs(np.angle(undelayed))).max() < 1.5
    assert bank.phase_error < 0.55
    assert bank.prototype.paths[0].multipliers == 0


@pytest.mark.parametrize(
    ("paths", "passband", "attenuation", "phase", "most"),
    [
        (8, 0.9, 72, "nonlinear", 27),
        (8, 0.9, 77, "nonlinear", 28),
        (5, 0.5, 20, "nonlinear", 3),
        (40, 0.8, 70, "nonlinear", 112),
        (8, 0.8, 72, "linear", 49),
    ],
)
def test_few_multipliers_are_spent(paths, passband, attenuation, phase, most):
    design = design_mpath(paths, passband=passband, attenuation=attenuation, phase=phase)
    assert design.multipliers <= most
    assert measured_mask(design)[1] >= attenuation


def test_given_sections_the_best_attenuation_is_found():
    orders = [4, 4, 4, 4, 3, 3, 3, 3]
    design = design_mpath(8, passband=0.9, sections=orders)
    assert [path.order for path in design.paths] == orders
    assert measured_mask(design)[1] > 77.9
    assert design_mpath(8, passband=0.9, sections=4).attenuation > 88
    assert design_mpath(8, phase="linear", sections=8).attenuation > 79


@pytest.mark.parametrize("paths", [8, 21, 300])
def test_linear_phase_paths_gain_by_being_fitted_together(paths):
    apart = design_bank(paths, edges="raw", phase="linear").prototype
    together = design_mpath(paths, phase="linear", sections=apart.paths[0].order)
    assert together.paths[0] == apart.paths[0]
    assert measured_mask(together)[1] > measured_mask(apart)[1] + 3
    assert together.phase_error < 3 * apart.phase_error


def test_a_linear_phase_bank_is_the_one_that_stored_splits_were_made_with():
    bank = design_bank(8, attenuation=72, edges="raw", phase="linear")
    assert (bank.multipliers, bank.delay) == (56, pytest.approx(64.023441839, abs=1e-7))


@pytest.mark.parametrize("kind", ["elliptic", "butterworth"])
@pytest.mark.parametrize(("passband", "attenuation"), [(0.3, 60), (0.7812, 80), (0.85, 100)])
def test_halfband_has_no_coefficient_to_spare(kind, passband, attenuation):
    design = design_halfband(passband=passband, attenuation=attenuation, kind=kind)
    assert measured_mask(design)[1] >= attenuation
    fewer = design_halfband(passband=passband, kind=kind, coefficients=design.multipliers - 1)
    assert fewer.attenuation < attenuation + 0.4


def test_butterworth_halfband_is_scipys():
    frequency = np.linspace(0, 0.5, 50)
    expected = signal.freqz(*signal.butter(9, 0.5), frequency, fs=1)[1]
    design = design_halfband(kind="butterworth", coefficients=4)
    assert np.allclose(design.response(frequency), expected)


def test_halfband_of_harris():
    design = design_halfband(passband=0.7812)
    assert [path.order for path in design.paths] == [3, 2]
    assert design.attenuation == pytest.approx(90.4, abs=0.05)
    assert harris_estimate(passband=0.7812) == pytest.approx(80 / (72 * 0.1094 + 10))
    assert design_halfband(phase="linear").phase_error < 0.01


def check_lowpass(pair, pass_edge, stop_edge, ripple, attenuation):
    assert decibels(pair.response(np.linspace(0, pass_edge, 2000))).min() >= -ripple
    assert decibels(pair.response(np.linspace(stop_edge, 0.5, 20000))).max() <= -attenuation


@given(st.floats(1e-3, 0.4), st.floats(1.02, 1.24), st.floats(1e-3, 3), st.floats(20, 140))
def test_elliptic_lowpass_has_the_lowest_odd_order(pass_edge, ratio, ripple, attenuation):
    stop_edge = pass_edge * ratio
    pair = elliptic_lowpass(pass_edge, stop_edge, ripple=ripple, attenuation=attenuation)
    check_lowpass(pair, pass_edge, stop_edge, ripple, attenuation)
    assert pair.order == signal.ellipord(pass_edge, stop_edge, ripple, attenuation, fs=1)[0] | 1


@settings(max_examples=15)
@given(st.floats(0.01, 0.38), st.floats(0.04, 0.11), st.floats(30, 120))
def test_linear_lowpass_is_a_delay_in_its_passband(pass_edge, transition, attenuation):
    pair = linear_lowpass(pass_edge, pass_edge + transition, attenuation=attenuation)
    check_lowpass(pair.rounded(), pass_edge, pass_edge + transition, 0.001, attenuation)
    assert pair.first.multipliers == 0
    frequency = np.linspace(0, pass_edge, 500)
    error = np.angle(pair.response(frequency) / pair.first.response(frequency))
    assert np.degrees(abs(error)).max() <= 0.5


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: design_bank(1), "2 to 8192"),
        (lambda: design_bank(8193), "2 to 8192"),
        (lambda: design_bank(8.5), "whole number"),
        (lambda: design_bank(8, attenuation=200), "130 dB"),
        (lambda: design_bank(8, attenuation=np.nan), "130 dB"),
        (lambda: design_bank(8, passband=25e3), "fraction"),
        (lambda: design_bank(8, edges="sharp"), "'clean' or 'raw'"),
        (lambda: design_mpath(8, phase="minimum"), "'nonlinear' or 'linear'"),
        (lambda: design_mpath(3, sections=[2, 2]), "2 entries"),
        (lambda: design_mpath(3, sections=[2, 3, 3]), "step down"),
        (lambda: design_mpath(3, sections=0), "1 to 12"),
        (lambda: design_mpath(3, sections=[3, 2, 2], phase="linear"), "one order"),
        (lambda: design_mpath(8, sections=12, passband=0.05), "fewer sections"),
        (lambda: design_halfband(kind="butterworth", phase="linear"), "nonlinear phase"),
        (lambda: design_halfband(kind="butterworth", passband=0.99), "cannot be reached"),
        (lambda: design_halfband(coefficients=64, passband=0.1), "take fewer"),
        (lambda: elliptic_lowpass(0.2, 0.1), "pass edge < stop edge"),
        (lambda: elliptic_lowpass(0.1, 0.1 + 1e-14), "widen"),
        (lambda: linear_lowpass(0.1, 0.1001), "widen"),
        (lambda: linear_lowpass(0.1, 0.1001), "needs an order above"),
    ],
)
def test_bad_requests_are_refused(call, complaint):
    with pytest.raises(ValueError, match=complaint):
        call()


@pytest.mark.parametrize("phase", PHASES)
def test_a_refusal_names_what_can_be_had(phase):
    with pytest.raises(ValueError, match="cannot be reached") as refusal:
        design_mpath(3, passband=0.99, attenuation=130, phase=phase)
    offered = int(re.search(r"ask for (\d+) dB", str(refusal.value))[1])
    design = design_mpath(3, passband=0.99, attenuation=offered, phase=phase)
    assert measured_mask(design)[1] >= offered > 50


def test_two_paths_of_a_given_order_are_the_elliptic_half_band():
    assert design_mpath(2, sections=2) == design_halfband(coefficients=4)


def test_a_bank_whose_linear_low_pass_would_be_too_long_is_refused(monkeypatch):
    # All 200 orders take seconds.
    monkeypatch.setattr("phasebank.design.approximation.linear_pair.MAX_ORDER", 4)
    with pytest.raises(ValueError, match="cannot be reached"):
        design_bank(3, passband=0.831, phase="linear")
