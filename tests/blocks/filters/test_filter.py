import numpy as np
import pytest
from scipy import signal

from phasebank.blocks import Stream
from phasebank.blocks.filters.filter import AllpassFilter
from phasebank.design.storage import save_design
from phasebank.design.toolbox.classical import design_pair
from phasebank.design.toolbox.multiband import design_multiband
from phasebank.design.toolbox.notch import design_notch
from phasebank.design.toolbox.weighted import Comb, WeightedPair
from support.signals import error_db, noise, through

ODD, EVEN = design_pair(0.1, 0.15), design_pair(0.1, 0.15, order=6)


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("order", [5, 6])
def test_the_sum_is_scipys_filter_and_the_difference_has_the_rest(order, real):
    samples = noise((3, 4000), real=real)
    samples[:, 3000:] = 0
    pair = design_pair(0.1, 0.2, kind="chebyshev1", ripple=0.5, order=order)
    both = AllpassFilter(pair, output="both")(samples)
    wanted = signal.sosfilt(
        signal.cheby1(order, 0.5, 0.1, fs=1, output="sos"), samples.astype(complex)
    )
    assert both.dtype == samples.dtype
    assert error_db(both[::2], wanted) < -110
    assert np.sum(abs(both) ** 2) == pytest.approx(np.sum(abs(samples) ** 2), rel=1e-5)
    assert error_db(AllpassFilter(pair, output="difference")(samples), both[1::2]) < -110


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize(
    "design",
    [
        EVEN.first,
        WeightedPair(ODD, 0.5, 2),
        WeightedPair(EVEN, 0.5, 2),
        Comb(ODD, 3),
        Comb(EVEN, 2),
        design_notch(0.01, 0.004, spacing=1 / 7, real=False),
        design_multiband([(0.3, 0.5)], [(0, 0.2)], phase="linear", attenuation=40),
    ],
    ids=lambda design: type(design).__name__,
)
def test_every_design_runs_with_its_response(design, real):
    impulse = np.zeros(4096, np.float32 if real else np.complex64)
    impulse[0] = 1
    block = AllpassFilter(design)
    output = np.concatenate([block(part) for part in np.split(impulse, [1, 3, 20])])
    assert error_db(np.fft.fft(output), design.response(np.fft.fftfreq(4096))) < -100
    assert output.dtype == block.output.dtype


def test_a_saved_design(tmp_path):
    save_design(ODD.first, tmp_path / "allpass.json")
    samples = noise(1000)
    assert (
        error_db(AllpassFilter(tmp_path / "allpass.json")(samples), through(ODD.first, samples))
        < -110
    )


def test_both_outputs_are_named():
    channels = AllpassFilter(ODD, output="both").describe(Stream()).channels
    assert [(c.key, c.name) for c in channels] == [(0, "sum"), (1, "difference")]


def test_bad_requests():
    with pytest.raises(ValueError, match="no difference"):
        AllpassFilter(ODD.first, output="both")
    with pytest.raises(ValueError, match="not list"):
        AllpassFilter([1, 2])


def test_an_unknown_output_is_refused():
    with pytest.raises(ValueError, match='"sum", "difference" or "both"'):
        AllpassFilter(ODD, output="highpass")
