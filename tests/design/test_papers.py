"""The figures of `design papers` that have a second, independent derivation."""

import numpy as np
import pytest
from scipy import signal

from phasebank.blocks import FixedPointFilter
from phasebank.design import Allpass, design_halfband
from phasebank.design.papers import harris, regalia, renfors
from phasebank.design.papers.claims import fir_attenuation
from phasebank.design.wordlength import realize
from support.signals import noise


def figure(claims, words):
    (ours,) = (claim.ours for claim in claims if words in claim.case)
    return float(ours.split()[0])


def test_the_noise_gains_of_the_direct_forms_are_those_of_a_bit_true_run():
    claims, x = list(renfors._direct_forms()), np.rint(noise(60_000, real=True) * 2**14) / 2**19
    for words, structure, scaling in (
        ("form 1", "direct", None),
        ("in L2", "direct-2", "l2"),
        ("in L∞", "direct-2", "linf"),
    ):
        realization = realize(Allpass([(1, -1.2, 0.85)]), structure, bits=16, scaling=scaling)
        (section,) = realization.design.sections
        error = FixedPointFilter(realization, bits=20)(x) - signal.lfilter(
            section[::-1], section, x
        )
        assert np.var(error) * 12 * 4**19 == pytest.approx(figure(claims, words), rel=0.1)


def test_the_worst_input_of_a_half_band_grows_as_stated_and_two_bits_hold_it():
    halfband = design_halfband(passband=4 * 0.1953)
    impulse = signal.unit_impulse(200)
    for section in halfband.paths[0].sections:
        impulse = signal.lfilter(section[::-1], section, impulse)
    growth = figure(harris._bit_growth(halfband), "worst input")
    assert growth == pytest.approx(abs(impulse).sum(), abs=0.01)
    for level, clips in ((1.02 / growth, True), (0.98 / growth, False)):
        block = FixedPointFilter(realize(halfband, "mitra-hirano", bits=16))
        block(level * np.sign(impulse[::-1]).repeat(2))
        assert bool(block.clipped) == clips


def test_the_ripple_of_a_60_db_half_band_follows_from_power_complementarity():
    least = 10 * np.log10(1 - 1e-6) * 1e6
    assert figure(harris._ripple_relation(), "least") == pytest.approx(least, abs=0.001)


def test_our_sixth_order_is_the_elliptic_filter():
    attenuation = figure(regalia.complex_allpasses(), "Our sixth")
    orders = [signal.ellipord(0.14, 0.2, 0.025, attenuation + d, fs=1)[0] for d in (-0.2, 0.2)]
    assert orders == [6, 7]


def test_a_band_pass_fir_is_about_as_deep_as_the_low_pass_of_its_length():
    low, band = (fir_attenuation(128, 0.05, 0.075, 0.1, 72, center) for center in (0, 0.125))
    assert band == pytest.approx(low, abs=4) and band != low
