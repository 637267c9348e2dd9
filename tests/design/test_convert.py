import numpy as np
import pytest
from scipy import signal

from phasebank.design.allpass import Allpass
from phasebank.design.approximation.elliptic import elliptic_lowpass
from phasebank.design.bank.prototypes import design_mpath
from phasebank.design.bank.search import design_bank
from phasebank.design.convert import to_sos, to_zpk
from phasebank.design.multirate.halfband import design_halfband
from phasebank.design.pair import AllpassPair

FREQUENCY = np.arange(2**14) / 2**14
TURNING = Allpass([(1, -0.47 - 0.22j), (1, -0.48 + 0.58j)], np.exp(0.5j))
CONJUGATE = Allpass([(1, -0.47 + 0.22j), (1, -0.48 - 0.58j)], np.exp(-0.5j))


@pytest.mark.parametrize(
    "make",
    [
        lambda: Allpass([(1, 0), (1, 0.3), (1, 0.2, 0.5)], -1),
        lambda: AllpassPair(TURNING, CONJUGATE),
        lambda: elliptic_lowpass(0.05, 0.06),
        lambda: design_halfband(kind="butterworth"),
        lambda: design_halfband(phase="linear"),
        lambda: design_mpath(8, passband=0.9, attenuation=77),
        lambda: design_bank(3),
    ],
)
def test_scipy_filters_as_the_design_does(make):
    design = make()
    impulse = signal.sosfilt(to_sos(design), signal.unit_impulse(len(FREQUENCY)))
    assert abs(np.fft.fft(impulse) - design.response(FREQUENCY)).max() < 1e-7
    response = signal.freqz_zpk(*to_zpk(design), FREQUENCY[::7], fs=1)[1]
    assert abs(response - design.response(FREQUENCY[::7])).max() < 1e-7


def test_a_complex_filter_has_zeros_and_poles_but_no_sections():
    pair = AllpassPair(TURNING, Allpass([(1, 0.2)]))
    zeros, poles, gain = to_zpk(pair)
    response = gain * signal.freqz_zpk(zeros, poles, 1, FREQUENCY, fs=1)[1]
    assert np.allclose(response, pair.response(FREQUENCY))
    with pytest.raises(ValueError, match="to_zpk"):
        to_sos(pair)


def test_too_high_an_order_is_refused():
    with pytest.raises(ValueError, match="800 is the limit"):
        to_sos(design_bank(64))
