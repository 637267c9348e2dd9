import numpy as np
import pytest
from scipy import signal

from phasebank.design.bank.search import design_bank
from phasebank.design.toolbox.classical import design_pair
from phasebank.design.toolbox.delay import design_delay_equalizer, group_delay
from phasebank.design.toolbox.notch import design_notch
from phasebank.design.toolbox.transform import tune_center


def ripple(response, frequency):
    return np.ptp(np.diff(np.unwrap(np.angle(response))) / np.diff(frequency))


def test_group_delay_is_scipys():
    frequency = np.linspace(0, 0.15, 50)
    _, wanted = signal.group_delay(signal.iirnotch(0.2, 4, fs=1), frequency, fs=1)
    np.testing.assert_allclose(
        group_delay(design_notch(0.2, 0.05).response, frequency), wanted, atol=1e-5
    )


@pytest.mark.parametrize("edges", ["clean", "raw"])
def test_a_channels_ripple_shrinks_twentyfold(edges):
    bank = design_bank(16, edges=edges)
    equalizer = design_delay_equalizer(bank)
    offsets = np.linspace(-0.4, 0.4, 4001)
    before = bank.response(offsets / 16)
    assert ripple(before, offsets) > 20 * ripple(before * equalizer.response(offsets), offsets)
    assert equalizer.order <= 14


@pytest.mark.parametrize(
    ("edges", "band"),
    [((100, 150), (0, 100)), ((300, 200), (300, 500)), (((150, 250), (100, 300)), (150, 250))],
)
def test_any_band_of_a_pair(edges, band):
    pair = design_pair(*edges, attenuation=50, rate=1000)
    equalizer = design_delay_equalizer(pair, band, reduction=50, rate=1000)
    hertz = np.linspace(*band, 4001)
    before = pair.response(hertz, 1000)
    assert ripple(before, hertz) > 50 * ripple(before * equalizer.response(hertz, 1000), hertz)


def test_bad_requests():
    pair = design_pair(0.1, 0.15)
    with pytest.raises(ValueError, match="give the band"):
        design_delay_equalizer(pair)
    with pytest.raises(ValueError, match="inside its passband"):
        design_delay_equalizer(pair, (0, 0.3))
    with pytest.raises(ValueError, match="not real"):
        design_delay_equalizer(tune_center(pair, 0.2, real=False), (0.15, 0.25))
