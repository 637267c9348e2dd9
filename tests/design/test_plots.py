from unittest.mock import Mock

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from phasebank.design import Allpass, FirBank, design_multistage
from phasebank.design.approximation.elliptic import elliptic_lowpass
from phasebank.design.bank.search import design_bank
from phasebank.design.plot import designs as plots_module
from phasebank.design.plot.designs import plot_design
from phasebank.design.toolbox.weighted import Comb, WeightedPair
from support.signals import through

PAIR = elliptic_lowpass(0.1, 0.15)


@pytest.fixture
def panels(tmp_path, monkeypatch):
    """Draws without rendering, which is the slow part."""
    monkeypatch.setattr(plots_module, "save", lambda *_: None)

    def draw(design, **options):
        figure = plot_design(design, tmp_path / "a.png", **options)
        return {axes.get_label(): axes for axes in figure.axes}

    return draw


def curve(axes, number=0):
    return axes.lines[number].get_data()


def test_a_raw_bank_shows_its_peaks_between_the_parts_of_the_mask(panels):
    design = design_bank(8, edges="raw")
    drawn = panels(design, rate=800e3)
    kilohertz, gain = curve(drawn["magnitude"])
    assert "kHz" in drawn["magnitude"].get_xlabel()
    assert np.interp([150, 250, 350], kilohertz, gain).min() > -20
    for part in drawn["magnitude"].collections[1:]:
        box = part.get_paths()[0].get_extents()
        inside = gain[(box.x0 <= kilohertz) & (kilohertz <= box.x1)]
        assert inside.max() <= box.y0 + 0.1 < -79.9

    assert curve(drawn["delay"])[1][0] == pytest.approx(design.delay / 0.8, rel=1e-4)
    kilohertz, _ = curve(drawn["detrended"])
    for n in range(8):
        turns = np.interp([0, 100], kilohertz, curve(drawn["detrended"], n)[1])
        assert np.exp(2j * np.pi * turns) == pytest.approx(
            [1, np.exp(-2j * np.pi * n / 8)], abs=1e-3
        )
    assert len(curve(drawn["roots"], 2)[0]) == 8 * design.multipliers + 7


def test_the_impulse_response_is_that_of_the_paths(panels):
    design = design_bank(5, edges="raw", phase="linear").prototype
    pulse = np.eye(400)[0]
    wanted = np.array([through(path, pulse) for path in design.paths]).T.ravel() / 5
    _, drawn = curve(panels(design)["impulse"])
    np.testing.assert_allclose(drawn, wanted[: len(drawn)], atol=1e-4)
    assert len(drawn) > design.delay


@pytest.mark.parametrize(
    "design",
    [
        PAIR,
        WeightedPair(PAIR, 2.0, 0.5),
        Comb(PAIR, 3),
        Comb(PAIR, 1000),
        Allpass([(1, 0.5j), (1, 0)]),
        Allpass(),
    ],
)
@pytest.mark.filterwarnings("error")
def test_every_other_kind_shows_its_own_response(panels, design):
    frequency, gain = curve(panels(design)["magnitude"])
    np.testing.assert_allclose(10 ** (gain / 20), abs(design.response(frequency)), atol=1e-6)


@pytest.mark.parametrize("phase", ["nonlinear", "linear"])
def test_many_paths_show_the_poles_of_a_few(panels, phase):
    design = design_bank(96, phase=phase)
    drawn = np.concatenate(
        [x for x, _ in (line.get_data() for line in panels(design)["roots"].lines)]
    )
    poles = drawn[np.isin(drawn, design.prototype.poles.real)]
    assert 40 < len(poles) < 80


@pytest.mark.parametrize("factor", [6, 1024])
def test_a_multistage_filter_shows_the_whole_cascade(panels, factor):
    design = design_multistage(factor)
    drawn = panels(design)
    frequency, gain = curve(drawn["magnitude"])
    np.testing.assert_allclose(10 ** (gain / 20), abs(design.response(frequency)), atol=1e-9)
    assert np.trapezoid(*curve(drawn["impulse"])[::-1]) == pytest.approx(1, abs=0.03)


def test_a_large_bank_is_saved_and_mistakes_are_refused(tmp_path):
    plot_design(design_bank(256), tmp_path / "a.svg", rate=1e7)
    assert "clean edges" in (tmp_path / "a.svg").read_text()
    for design, name, rate in ((PAIR, "b.txt", 1), (PAIR, "b.png", 0), ("text", "b.png", 1)):
        with pytest.raises(ValueError):
            plot_design(design, tmp_path / name, rate=rate)


@pytest.mark.parametrize(("paths", "shown"), [(70, 9), (1, 0)])
def test_long_taps_show_the_zeros_of_a_whole_path_or_none(panels, paths, shown):
    taps = np.hamming(700)
    x, y = curve(panels(FirBank(taps, paths, 0.1))["roots"], 1)
    assert len(x) == shown
    assert np.allclose(np.polyval(taps[::paths], x + 1j * y), 0, atol=1e-4)


def test_a_folder_is_no_picture(tmp_path):
    (tmp_path / "a.png").mkdir()
    with pytest.raises(ValueError, match="is a folder"):
        plot_design(PAIR, tmp_path / "a.png")


def test_without_a_path_it_shows_a_window_if_the_toolkit_loads(monkeypatch):
    shown = []
    monkeypatch.setattr(pyplot, "get_backend", lambda: "tkagg")
    monkeypatch.setattr(pyplot, "show", lambda: shown.append(True))
    monkeypatch.setattr(pyplot, "figure", Figure)
    assert plot_design(PAIR).axes and shown
    monkeypatch.setattr(pyplot, "figure", Mock(side_effect=ImportError))
    with pytest.raises(ValueError, match="name a picture file instead"):
        plot_design(PAIR)
