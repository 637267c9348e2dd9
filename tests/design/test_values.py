import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, signal

from phasebank.design import Comb, FirBank, WeightedPair, design_multistage
from phasebank.design.allpass import Allpass
from phasebank.design.bank.search import design_bank
from phasebank.design.filterbank import Bank
from phasebank.design.mpath import MPath
from phasebank.design.pair import AllpassPair
from support.masks import allpass_gain, measured_mask

FREQUENCY = np.linspace(-0.5, 0.5, 101)
reflections = st.floats(-0.9, 0.9)
real_sections = st.one_of(
    st.tuples(st.just(1), reflections),
    st.builds(lambda k1, k2: (1, k1 * (1 + k2), k2), reflections, reflections),
)
any_sections = real_sections | st.tuples(st.just(1), st.complex_numbers(max_magnitude=0.9))


def slope_delay(response, frequency):
    step = 1e-7
    return -np.angle(response(frequency + step) / response(frequency - step)) / (4 * np.pi * step)


@given(st.lists(any_sections, max_size=4), st.sampled_from([1, -1, 1j]))
def test_allpass_follows_its_formula(sections, gain):
    allpass = Allpass(sections, gain)
    assert np.allclose(allpass.response(FREQUENCY * 48e3, 48e3), allpass_gain(allpass, FREQUENCY))
    delay = slope_delay(allpass.response, FREQUENCY)
    assert np.allclose(allpass.group_delay(FREQUENCY), delay, atol=1e-4)
    assert len(allpass.poles) == allpass.order


@given(st.lists(st.lists(real_sections, max_size=3), min_size=2, max_size=6))
def test_mpath_follows_its_formula(paths):
    design, count = MPath(paths), len(paths)
    arms = [
        np.exp(-2j * np.pi * FREQUENCY * n) * allpass_gain(path, FREQUENCY * count)
        for n, path in enumerate(design.paths)
    ]
    assert np.allclose(design.response(FREQUENCY), np.mean(arms, axis=0))
    assert design.delay == pytest.approx(slope_delay(design.response, 0.0), abs=1e-3)
    centers = np.arange(count)[:, None]
    assert np.allclose(
        design.zones([0.1, 0.3]), design.response((centers + np.r_[0.1, 0.3]) / count)
    )


@pytest.mark.parametrize(
    ("sections", "complaint"),
    [
        ([(1, 1)], "unstable"),
        ([(1, 1.6, 0.5)], "unstable"),
        ([(1, 0, -1)], "unstable"),
        ([(1, np.nan)], "unstable"),
        ([(2, 0.5)], r"\[1, a\]"),
        ([(1, 0, 0, 0)], r"\[1, a\]"),
        ([0.5], "list of sections"),
        ([(1, "0.5")], "list of sections"),
        ([(1, 0.1j, 0.1)], "two of first order"),
    ],
)
def test_bad_sections_are_refused(sections, complaint):
    with pytest.raises(ValueError, match=complaint):
        Allpass(sections)


def test_bad_wholes_are_refused():
    turning = Allpass([(1, 0.5j)])
    with pytest.raises(ValueError, match="magnitude 1"):
        Allpass([], 2)
    with pytest.raises(ValueError, match="at least 2"):
        MPath([[]])
    with pytest.raises(ValueError, match="real"):
        MPath([turning, []])
    with pytest.raises(ValueError, match="real"):
        Bank(MPath([[], []]), AllpassPair(turning, turning))


def test_designs_are_immutable_values():
    design = MPath([[[1, 0.25], [1, 0]], [np.array([1, 0.5, 0.25])]])
    assert {design: 1}[MPath([[(1.0, 0.25), (1.0, 0.0)], [(1, 0.5, 0.25)]])]
    assert design.multipliers == 3
    with pytest.raises(AttributeError):
        design.passband = 0.5
    with pytest.raises(ValueError, match="read-only"):
        design.poles[0] = 0


def test_pair_is_doubly_complementary():
    pair = AllpassPair(Allpass([(1, -0.3)]), Allpass([(1, -0.8, 0.6)]))
    low, high = pair.response(FREQUENCY), pair.complement(FREQUENCY)
    assert np.allclose(abs(low) ** 2 + abs(high) ** 2, 1)
    assert np.allclose(abs(low + high), 1)
    assert pair.delay == pytest.approx(slope_delay(pair.response, 0.0))


@pytest.mark.parametrize("phase", ["nonlinear", "linear"])
@pytest.mark.parametrize("edges", ["raw", "clean"])
def test_a_bank_knows_its_own_figures(edges, phase):
    bank = design_bank(5, edges=edges, phase=phase)
    ripple, attenuation = measured_mask(bank.prototype, bank.lowpass)
    assert bank.attenuation == pytest.approx(attenuation, abs=0.05)
    assert bank.ripple == pytest.approx(ripple, abs=1e-4)
    assert bank.delay == pytest.approx(slope_delay(bank.response, 0.0))

    inside = np.linspace(0, 0.4 / 5, 2000)
    angles = np.degrees(np.unwrap(np.angle(bank.response(inside))))
    best = optimize.minimize_scalar(
        lambda delay: abs(angles + 360 * delay * inside).max(), bracket=(0, 100), tol=1e-10
    )
    assert bank.phase_error == pytest.approx(best.fun, rel=0.01)

    impulse = abs(np.fft.ifft(bank.response(np.arange(2**15) / 2**15)))
    assert impulse[bank.settling(100) :].max() < 1e-5 * impulse.max()
    assert impulse[bank.settling(100) // 3 :].max() > 1e-7 * impulse.max()


def test_sections_mean_what_they_do_to_scipy():
    section = (1, -0.9, 0.5)
    expected = signal.freqz(section[::-1], section, FREQUENCY, fs=1)[1]
    assert np.allclose(Allpass([section]).response(FREQUENCY), expected)


def test_poles_pair_up_in_any_order_and_despite_rounding():
    poles = np.array([0.3 + 0.4j, 0.5, 0.4 - 0.3j, 0.3 - 0.4j + 1e-9, 0.4 + 0.3j])
    np.testing.assert_allclose(np.poly(Allpass.from_poles(poles).poles), np.poly(poles), atol=1e-8)


def test_large_designs_print_as_a_summary():
    assert repr(MPath([[(1, 0.5)], []])) == "<MPath: 2 paths, 1 multipliers, passband 0.8>"
    assert repr(FirBank([1, 2, 1], 2, 0.5)) == "<FirBank: 2 paths, 3 taps, passband 0.5>"


def test_a_cascade_has_decayed_once_it_has_settled():
    cascade = design_multistage(6)
    impulse = abs(np.fft.ifft(cascade.response(np.arange(2**14) / 2**14)))
    assert impulse[cascade.settling(100) :].max() < 1e-5 * impulse.max()
    assert impulse[cascade.settling(100) // 3 :].max() > 1e-7 * impulse.max()


def test_a_comb_and_a_weighted_pair_follow_their_pair():
    pair = AllpassPair(Allpass([(1, -0.3)]), Allpass([(1, -0.8, 0.6)]))
    comb = Comb(pair, np.int64(3))
    assert repr(comb) == repr(Comb(pair, 3))
    assert np.allclose(comb.complement(FREQUENCY), pair.complement(3 * FREQUENCY))
    assert np.array_equal(WeightedPair(pair, 2.0, 0.5).poles, pair.poles)
