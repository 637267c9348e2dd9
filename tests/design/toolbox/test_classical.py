import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from phasebank.design.allpass import Allpass, conjugate, decibels
from phasebank.design.convert import to_sos
from phasebank.design.pair import AllpassPair
from phasebank.design.storage import load_design, save_design
from phasebank.design.toolbox.bands import checked_bands, edge_ranges, worst_figures
from phasebank.design.toolbox.classical import design_pair
from phasebank.design.toolbox.lowpass import complex_halfband
from phasebank.design.toolbox.transform import tune_center, tune_cutoff
from phasebank.design.toolbox.weighted import Comb, WeightedPair

F = np.linspace(0, 0.5, 801)
KINDS = {
    "elliptic": "ellip",
    "butterworth": "butter",
    "chebyshev1": "cheby1",
    "chebyshev2": "cheby2",
}
TYPES = {
    "lowpass": (0.1, 0.16),
    "highpass": (0.3, 0.22),
    "bandpass": ((0.12, 0.2), (0.08, 0.3)),
    "bandstop": ((0.1, 0.36), (0.2, 0.27)),
}


def figures(pair, pass_edge, stop_edge):
    bands = checked_bands(*edge_ranges(pass_edge, stop_edge, 1), 1, 1, 1)
    return worst_figures(pair.response, bands, pair.order)


@pytest.mark.parametrize("order", [1, 2, 5, 6])
@pytest.mark.parametrize(
    ("kind", "band"),
    [
        (k, b)
        for k in KINDS
        for b in ("lowpass", "highpass", "bandstop" if k == "chebyshev2" else "bandpass")
    ],
)
def test_the_response_is_scipys(kind, band, order):
    passes, stops = TYPES[band]
    pair = design_pair(passes, stops, kind=kind, order=order, ripple=1)
    corners = passes
    _, attenuation = figures(pair, passes, stops)
    if kind == "butterworth":
        pair = design_pair(passes, stops, kind=kind, order=order, ripple=10 * np.log10(2))
    elif kind == "chebyshev2":
        corners = stops
    zpk = signal.iirfilter(
        order, corners, 1, attenuation, band, ftype=KINDS[kind], output="zpk", fs=1
    )
    np.testing.assert_allclose(pair.response(F), signal.freqz_zpk(*zpk, F, fs=1)[1], atol=2e-5)
    assert pair.first.is_real == bool(order % 2)


@pytest.mark.parametrize("band", TYPES)
@pytest.mark.parametrize("kind", KINDS)
def test_the_lowest_odd_order_meets_the_specification(kind, band):
    pair = design_pair(*TYPES[band], kind=kind, ripple=0.2, attenuation=60)
    ripple, attenuation = figures(pair, *TYPES[band])
    assert ripple <= 0.2 and attenuation >= 60
    least, _ = getattr(signal, KINDS[kind].replace("er", "").replace("y", "") + "ord")(
        *TYPES[band], 0.2, 60, fs=1
    )
    assert pair.order == (least | 1) * np.size(TYPES[band][0])


@given(
    st.floats(0.002, 0.45), st.floats(0.02, 0.9), st.integers(1, 14), st.sampled_from(list(KINDS))
)
def test_pairs_are_doubly_complementary(edge, gap, order, kind):
    pair = design_pair(edge, edge + gap * (0.5 - edge), order=order, kind=kind)
    low, high = pair.response(F), pair.complement(F)
    np.testing.assert_allclose(abs(low) ** 2 + abs(high) ** 2, 1, atol=1e-9)
    np.testing.assert_allclose(abs(low + high), 1, atol=1e-9)
    assert decibels(pair.response(edge)) == pytest.approx(-0.1, abs=1e-6)


def test_regalias_sixth_order_example():
    poles = [0.468823 + 0.221266j, 0.475711 - 0.575375j, 0.501533 + 0.780218j]
    printed = Allpass(
        [(1, -p) for p in poles], -np.exp(0.510542j)
    )  # Each factor of (2.2) has a -1.
    imaginary_part = Allpass(printed.sections, -1j * printed.gain)
    theirs = AllpassPair(imaginary_part, conjugate(imaginary_part))
    ripple, attenuation = figures(theirs, 0.14, 0.2)
    assert (ripple, attenuation) == (pytest.approx(0.021, abs=0.001), pytest.approx(45.9, abs=0.1))

    # The printed filter has some of both bands to spare, so take the edges that it really has.
    fine = np.linspace(0.14, 0.2, 60001)
    loss = -decibels(theirs.response(fine))
    ours = design_pair(
        fine[loss <= ripple][-1], fine[loss >= attenuation][0], ripple=ripple, order=6
    )
    np.testing.assert_allclose(ours.first.poles, poles, atol=3e-3)
    np.testing.assert_allclose(abs(ours.response(F)), abs(theirs.response(F)), atol=0.01)
    assert figures(design_pair(0.14, 0.2, ripple=0.025, order=6), 0.14, 0.2)[1] > 45


@pytest.mark.parametrize("kind", ["elliptic", "butterworth"])
def test_the_complex_halfband_is_a_mirror_pair(kind):
    allpass = complex_halfband(passband=0.7, attenuation=60, kind=kind)
    pair = AllpassPair(allpass, conjugate(allpass))
    np.testing.assert_allclose(abs(pair.response(F)), abs(pair.complement(0.5 - F)), atol=1e-12)
    assert figures(pair, 0.175, 0.325)[1] >= 60


def test_a_forgotten_rate_is_named():
    with pytest.raises(ValueError, match="give rate="):
        design_pair(3e3, 4e3)


def test_the_generalised_pair(tmp_path):
    pair = design_pair(0.1, 0.15)
    weighted = WeightedPair(pair, 2.0, -0.5)
    low, high = pair.response(F), pair.complement(F)
    np.testing.assert_allclose(weighted.response(F), 2 * low - 0.5 * high, atol=1e-12)
    np.testing.assert_allclose(weighted.complement(F), -0.5 * low - 2 * high, atol=1e-12)
    np.testing.assert_allclose(
        abs(weighted.response(F)) ** 2 + abs(weighted.complement(F)) ** 2, 4.25
    )
    for design in (weighted, Comb(pair, 3)):
        _, converted = signal.sosfreqz(to_sos(design), F, fs=1)
        np.testing.assert_allclose(converted, design.response(F), atol=1e-8)
    save_design(weighted, tmp_path / "design.json")
    assert load_design(tmp_path / "design.json") == weighted


@pytest.mark.parametrize("order", [6, 7])
@pytest.mark.parametrize("cutoff", [0.003, 0.07, 0.4])
def test_a_tuned_cutoff_keeps_the_ripples(order, cutoff):
    pair = design_pair(0.1, 0.15, order=order)
    zpk = signal.ellip(order, 0.1, figures(pair, 0.1, 0.15)[1], cutoff, output="zpk", fs=1)
    tuned = tune_cutoff(pair, 0.1, cutoff)
    np.testing.assert_allclose(tuned.response(F), signal.freqz_zpk(*zpk, F, fs=1)[1], atol=1e-4)


def test_the_linearised_form_errs_in_second_order():
    pair = design_pair(0.1, 0.15)

    def error(cutoff):
        exact, linear = (tune_cutoff(pair, 0.1, cutoff, linearized=flag) for flag in (False, True))
        return abs(exact.poles - linear.poles).max()

    assert error(0.102) / error(0.101) == pytest.approx(4, rel=0.05)
    with pytest.raises(ValueError, match="unstable"):
        tune_cutoff(pair, 0.1, 0.001, linearized=True)


@pytest.mark.parametrize("order", [7, 8])
@pytest.mark.parametrize("cutoff", [0.005, 0.009, 0.0125, 0.02])
def test_the_linearised_form_reaches_its_cutoff(order, cutoff):
    pair = tune_cutoff(design_pair(0.01, 0.0125, order=order), 0.01, cutoff, linearized=True)
    ripple, attenuation = figures(pair, cutoff, 1.25 * cutoff)
    assert ripple < 0.7 and attenuation > 20


@pytest.mark.parametrize("order", [2, 4, 6])
@pytest.mark.parametrize("band", TYPES)
@pytest.mark.parametrize("kind", KINDS)
def test_even_orders_are_conjugates_and_so_real(kind, band, order):
    pair = design_pair(*TYPES[band], kind=kind, order=order)
    for design in (pair, tune_cutoff(pair, 0.1, 0.12)):
        assert design.second == conjugate(design.first)
        _, converted = signal.sosfreqz(to_sos(design), F, fs=1)
        np.testing.assert_allclose(converted, design.response(F), atol=1e-8)


def test_conjugates_are_known_in_any_order_of_sections_and_others_are_left_alone():
    first = design_pair(0.1, 0.15, order=6).first
    shuffled = Allpass(conjugate(first).sections[::-1], first.gain.conjugate() * (1 + 1e-15j))
    assert AllpassPair(first, shuffled).second == conjugate(first)
    turned = Allpass(shuffled.sections, shuffled.gain * np.exp(1e-5j))
    assert AllpassPair(first, turned).second == turned


@pytest.mark.parametrize("center", [0.06, 0.25, 0.41])
def test_one_parameter_moves_a_band_pass_of_constant_width(center):
    lowpass = design_pair(0.05, 0.07)
    fine = np.linspace(0, 0.5, 20001)
    real = tune_center(lowpass, center)
    passed = fine[abs(real.response(fine)) >= abs(lowpass.response(0.05))]
    assert np.ptp(passed) == pytest.approx(0.05, abs=1e-4)
    assert real.response(center) == pytest.approx(1)
    moved = tune_center(lowpass, -center, real=False)
    np.testing.assert_allclose(moved.response(F - center), lowpass.response(F), atol=1e-9)


@pytest.mark.parametrize(
    ("edges", "options", "message"),
    [
        ((0.1, 0.1), {}, "make no filter"),
        ((10e3, 12e3), {}, "half the sample rate"),
        (((0.1, 0.2), 0.3), {}, "two of each"),
        ((0.1, 0.2), {"kind": "bessel"}, "one of"),
        ((0.1, 0.2), {"order": 0}, "whole number"),
        ((0.1, 0.2), {"ripple": float("nan")}, "ripple"),
        ((0.1, 0.1001), {"kind": "butterworth"}, "widen"),
    ],
)
def test_bad_requests(edges, options, message):
    with pytest.raises(ValueError, match=message):
        design_pair(*edges, **options)
