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
    ],
)
def test_the_refusal_names_the_cause(call, complaint):
    with pytest.raises(RequestError, match=complaint):
        call()
