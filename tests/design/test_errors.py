"""A bad request is a RequestError, even where numpy or scipy is the first to object."""

import numpy as np
import pytest

from phasebank import design
from phasebank.design.errors import RequestError

PAIR = design.design_pair(0.1, 0.2)
MARGINAL = design.Allpass([(1, 1 - 1e-16)] * 4)
RAGGED = [0.1, [0.2, 0.3]]


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: design.design_pair(RAGGED, 0.2), "pass_edge must be numbers"),
        (lambda: design.design_pair(np.nextafter(0.2, 0), 0.2), "double precision"),
        (lambda: design.design_pair(1e-9, 0.2, order=60, kind="chebyshev2"), "double precision"),
        (lambda: design.design_multiband([RAGGED], [(0.4, 0.5)]), "pass_bands must be numbers"),
        (lambda: design.design_multiband([(0, 0.1)], [(0.4, 0.5)], ripple="low"), "ripple must"),
        (lambda: design.design_delay_equalizer(PAIR, RAGGED), "band must be numbers"),
        (lambda: design.Allpass.from_poles(RAGGED), "poles must be numbers"),
        (lambda: PAIR.response("1 kHz"), "frequency must be numbers"),
        (lambda: design.design_halfband().zones(RAGGED), "offsets must be numbers"),
        (lambda: design.wordlength.realize(MARGINAL, "normalized"), "unit circle"),
        (lambda: design.Allpass.from_poles([0.5j]), "conjugate pairs"),
        (lambda: design.Allpass.from_poles([0.5j, -0.2j]), "conjugate pairs"),
        (lambda: design.Allpass.from_poles([0.5j, 0.5j, -0.5j, -0.2j]), "conjugate pairs"),
        (lambda: design.AllpassPair(PAIR.first, [(1, 0.5)]), "must be an Allpass"),
        (lambda: design.MPath([[], []], 25e3), "fraction of the spacing"),
        (lambda: design.Multistage([PAIR]), "one MPath or more"),
        (lambda: design.Multistage([design.MPath([[], []])], passband=1), "fraction of the band"),
        (lambda: design.FirBank([1, 1], 2.5), "whole number"),
        (lambda: design.FirBank([1, 1], 2, 25e3), "fraction of the output rate"),
        (lambda: design.FirBank(RAGGED, 2), "one list of real numbers"),
        (lambda: design.WeightedPair(PAIR, np.inf, 1), "finite weights"),
        (lambda: design.Comb(PAIR, 2.5), "whole number"),
        (lambda: design.design_mpath(3, sections=12, passband=0.05), "no stable filter"),
        (lambda: design.design_equalizer(0.1, 0.01, 200), "-120 and 120 dB"),
        (lambda: design.design_delay_equalizer(PAIR, (0, 0.1), reduction=1), "above 1"),
        (lambda: design.design_delay_equalizer(design.FirBank([1, 1], 2)), "made of all-passes"),
        (lambda: design.tune_cutoff(PAIR, 0.1, 3e3), "a cutoff lies between"),
        (
            lambda: design.tune_cutoff(design.design_pair(0.01, 0.013), 0.01, 0.4, linearized=True),
            "use the exact form",
        ),
        (lambda: design.tune_center(PAIR, -0.1), "centre lies between 0 and"),
        (lambda: design.tune_center(PAIR.first, 0.1), "pair of all-passes"),
        (lambda: design.to_zpk([1, 2, 1]), "list cannot be converted"),
        (lambda: design.to_zpk(design.Comb(PAIR, 1000)), "convert its `pair`"),
        (lambda: design.to_sos(design.design_pair(1e-7, 2e-7)), "does not keep its response"),
        (lambda: design.save_design([1, 2, 1], "never.json"), "list is not a design"),
        (lambda: design.plot_design(PAIR, "never.png", attenuation=60), "for a bank or an M-path"),
    ],
)
def test_the_refusal_names_the_cause(call, complaint):
    with pytest.raises(RequestError, match=complaint):
        call()
