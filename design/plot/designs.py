"""A design's responses in one picture."""

import contextlib
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..allpass import Complexes, Reals, decay_samples, decibels, phase_cycles
from ..convert import MAX_ORDER, stretched, weighted_sum, zeros_and_poles
from ..errors import RequestError
from ..filterbank import Bank
from ..fir import FirBank
from ..mpath import MPath
from ..multistage import Multistage
from ..pair import AllpassPair
from ..toolbox.bands import check_rate
from ..toolbox.weighted import Mix
from .figures import BLUE, FAINT, ORANGE, legend_above, new_figure, picture_path, save
from .fir import draw_fir
from .panels import Panels

_MAX_ZONES, _MAX_PATHS = 8, 8
_MAX_POLES = 540
"""More cannot be told apart in the plane."""
_FLAT_DB = 1.0

Span = tuple[float, float]


def plot_design(
    design: Any,
    path: str | os.PathLike[str] | None = None,
    *,
    rate: float | None = None,
    attenuation: float | None = None,
) -> Figure:
    """Plot magnitude, passband, group delay, impulse response, phases, and poles and zeros.

    For clean edges the raw response is drawn in grey. The phase panel shows up to 8 paths. Poles
    and zeros are those of the whole filter up to order 540, and beyond that the poles of some paths
    in z^M.

    Args:
        design: A bank, an M-path or multistage filter, an all-pass, or any kind of pair.
        path: The PNG, SVG or PDF file to write, or None to show a window until it is closed.
        rate: The input's sample rate in Hz, for axes in Hz and seconds.
        attenuation: The level in dB at which to draw the mask of a bank or an M-path filter. By
            default, the attenuation that it achieves.

    Returns:
        The matplotlib figure.

    Raises:
        ValueError: The file's type or folder is wrong, or no window can be opened.

    Examples:
        >>> figure = plot_design(design_halfband(), "halfband.svg", rate=48e3)
    """
    if rate is not None:
        check_rate(rate)
    bank = Bank(design) if isinstance(design, MPath) else design
    mix = None if isinstance(bank, Bank | FirBank | Multistage) else Mix.of(design)
    if attenuation is not None and (mix or not 0 < attenuation < np.inf):
        raise RequestError(
            "the attenuation is a positive number of dB, for a bank or an M-path filter"
        )
    file = None if path is None else picture_path(path)
    panels = Panels(new_figure(10.5, 8.2, window=file is None), rate)
    if mix:
        _draw_filter(panels, mix)
    elif isinstance(bank, FirBank):
        draw_fir(panels, bank, attenuation or bank.attenuation)
    elif isinstance(bank, Multistage):
        _draw_multistage(panels, bank, attenuation or bank.attenuation)
    else:
        _draw_bank(panels, bank, attenuation or bank.attenuation)
    if file:
        save(panels.figure, file)
    else:
        from matplotlib import pyplot

        pyplot.show()
    return panels.figure


def _draw_bank(panels: Panels, bank: Bank, attenuation: float) -> None:
    count, edge = bank.channels, bank.passband / 2
    panels.heading(
        f"{count} paths, {_edges(bank)}",
        f"passband {bank.passband:g}",
        f"{bank.attenuation:.1f} dB",
        f"{bank.multipliers / count:.3g} multipliers per sample",
    )
    _draw_mask(panels, bank, attenuation)
    panels.passband(np.linspace(0, edge, 300) / count, bank.response)
    steps = max(256, min(4096, 2**20 // count))
    panels.impulse(bank.zones(np.arange(steps) / steps).ravel())

    _draw_phases(panels, bank.prototype)
    _draw_roots(panels, bank, [bank.prototype])


def _draw_multistage(panels: Panels, design: Multistage, attenuation: float) -> None:
    factor, edge = design.factor, design.passband / 2
    panels.heading(
        f"Stages of {' × '.join(map(str, design.factors))}",
        f"passband {design.passband:g}",
        f"{design.attenuation:.1f} dB",
        f"{design.multipliers / factor:.3g} multipliers per sample",
    )
    last = min(factor / 2, _MAX_ZONES)
    offsets = np.linspace(0, last, int(1000 * last) + 1)
    axes, scale = _magnitude_panel(panels, factor)
    gain = decibels(design.response(offsets, factor))
    edges = "clean edges" if design.lowpass else "raw edges"
    axes.plot(scale * offsets, gain, color=BLUE, linewidth=1.1, label=edges)
    stops = [(0.5, last)] if design.lowpass else _aliasing_bands(edge, last)
    _shade_mask(axes, scale, design, stops, attenuation)
    panels.passband(np.linspace(0, edge, 300) / factor, design.response)
    # A large factor's response is drawn at every few samples, which needs only the low band.
    stride = -(-factor // 256)
    panels.impulse(
        design.response(np.fft.fftfreq(1024 * factor // stride), stride) / stride, stride
    )
    _draw_phases(panels, design.stages[-1], factor // design.factors[-1], "the last stage")
    _draw_roots(panels, design, design.stages)


def _draw_phases(panels: Panels, prototype: MPath, step: int = 1, whose: str = "") -> None:
    """`step` is the decimation that comes before the paths."""
    paths, count = prototype.paths, len(prototype.paths)
    chosen = np.unique(np.linspace(0, count - 1, _MAX_PATHS).round().astype(int))
    frequency = np.linspace(0, min(count / 2, 4), 2001) / count
    cycles = np.array([phase_cycles(paths[n], count * frequency) - n * frequency for n in chosen])
    which = whose or ("each path" if len(chosen) == count else f"{len(chosen)} of the paths")
    titles = f"Phase of {which} (cycles)", "De-trended by path 0"
    panels.phases(frequency / step, cycles, cycles[0], titles)


def _draw_roots(panels: Panels, design: Bank | Multistage, stages: Sequence[MPath]) -> None:
    with contextlib.suppress(RequestError):  # There are too many to compute.
        zeros, poles = zeros_and_poles(design)
        if len(poles) <= _MAX_POLES:
            return panels.roots(zeros, poles)
    return panels.path_poles(max(stages, key=lambda stage: stage.poles.size))


def _draw_mask(panels: Panels, bank: Bank, attenuation: float) -> None:
    """The magnitude on a grid that holds every boundary, where the narrow peaks stand."""
    edge, last = bank.passband / 2, min(bank.channels / 2, _MAX_ZONES)
    offsets = -np.cos(np.linspace(0, np.pi, 500, endpoint=False)) / 2
    zones = np.arange(int(last) + 1)
    axes, scale = _magnitude_panel(panels, bank.channels)
    places = scale * np.add.outer(zones, offsets).ravel()
    raw = bank.prototype.zones(offsets)[zones]
    if bank.lowpass:
        axes.plot(places, decibels(raw).ravel(), color=FAINT, lw=0.8, label="raw edges")
        raw = raw * bank.lowpass.response(offsets)
    axes.plot(places, decibels(raw).ravel(), color=BLUE, linewidth=1.1, label=_edges(bank))
    stops = [(1 - edge, last)] if bank.lowpass else _aliasing_bands(edge, last)
    _shade_mask(axes, scale, bank, stops, attenuation)


def _magnitude_panel(panels: Panels, factor: int) -> tuple[Axes, float]:
    """Axes over the first Nyquist zones, and the factor that takes spacings to their unit."""
    last = min(factor / 2, _MAX_ZONES)
    title = "Magnitude (dB)" + (f", over the first {last} spacings" if last < factor / 2 else "")
    axes, scale = panels.panel("magnitude", title, np.array([0, last / factor]))
    return axes, scale / factor


def _aliasing_bands(edge: float, last: float) -> list[Span]:
    return [(zone - edge, zone + edge) for zone in range(1, int(last) + 1)]


def _shade_mask(
    axes: Axes, scale: float, design: Bank | Multistage, stops: Sequence[Span], attenuation: float
) -> None:
    floor = 10 * np.floor(-max(attenuation, design.attenuation) / 10) - 30
    masks = [((0, design.passband / 2), floor, -design.ripple)]
    for place, (span, low, high) in enumerate(masks + [(stop, -attenuation, 8) for stop in stops]):
        name = "" if place else f"mask at {round(attenuation, 1):g} dB"
        style: dict[str, Any] = {"color": ORANGE, "alpha": 0.13, "label": name}
        axes.fill_between(np.multiply(span, scale), low, high, linewidth=0, **style)
    axes.set_ylim(floor, 8)
    legend_above(axes)


def _edges(bank: Bank) -> str:
    return "clean edges" if bank.lowpass else "raw edges" if bank.channels > 2 else "half-band"


def _draw_filter(panels: Panels, mix: Mix) -> None:
    stretch, branches = mix.stretch, mix.branches
    if len(branches) > 1:
        zeros, poles = weighted_sum(AllpassPair(*branches), *mix.weights[0])
    else:
        zeros, poles = zeros_and_poles(branches[0])
    panels.heading(
        "All-pass" if len(branches) == 1 else "Comb" if stretch > 1 else "Pair of all-passes",
        f"order {len(poles) * stretch}",
        f"multipliers: {sum(branch.multipliers for branch in branches[: 2 - mix.conjugates])}",
    )
    last = min(0.5, _MAX_ZONES / stretch)
    frequency = _grid(np.append(poles, zeros), stretch, 0 if mix.is_real else -last, last)

    gains = decibels(mix.responses(frequency))
    axes, scale = panels.panel("magnitude", "Magnitude (dB)", frequency)
    for gain, color, name in zip(gains.T, (BLUE, ORANGE), ("output", "complement"), strict=False):
        axes.plot(scale * frequency, np.round(gain, 9), color=color, linewidth=1.1, label=name)
    low = max(gains.min(), min(np.percentile(gains[:, 0], 15) - 25, -60), -160)
    axes.set_ylim(low - 3, gains.max() + max(3, -low / 20))
    legend_above(axes)

    panels.passband(_passbands(frequency, gains[:, 0]), lambda f: mix.responses(f)[..., 0])
    settling = stretch * (len(poles) + decay_samples(poles, 60))
    steps = int(np.clip(4 * settling, 256, 2**20))
    panels.impulse(mix.responses(np.arange(steps) / steps)[:, 0])
    cycles = np.array([phase_cycles(branch, stretch * frequency) for branch in branches])
    if len(branches) > 1:
        titles = "Phase of each branch (cycles)", "De-trended by the first"
        panels.phases(frequency, cycles, cycles[0], titles)
    else:
        line = np.interp(frequency, frequency[[0, -1]], cycles[0, [0, -1]])
        panels.phases(frequency, cycles, line, ("Phase (cycles)", "De-trended by a delay"))
    if stretch * len(poles) > MAX_ORDER:
        panels.roots(zeros, poles, f"Roots, in z^{stretch}")
    else:
        panels.roots(stretched(zeros, stretch), stretched(poles, stretch))


def _grid(roots: Complexes, stretch: int, low: float, high: float) -> Reals:
    """A grid that is densest near each root, so that no narrow notch or peak is missed."""
    near = np.maximum(abs(1 - abs(roots)), 1e-7)[:, None] * np.sinh(np.linspace(-4, 4, 33))
    cycles = (np.angle(roots)[:, None] + near).ravel() / (2 * np.pi)
    every = np.add.outer(np.arange(-_MAX_ZONES, _MAX_ZONES + 1), cycles).ravel() / stretch
    return np.union1d(np.linspace(low, high, 2001), every[(low < every) & (every < high)])


def _passbands(frequency: Reals, gain: Reals) -> Reals:
    """From the first frequency that passes to the last, with NaN for those between that do not."""
    passing = gain >= gain.max() - _FLAT_DB
    first, last = np.flatnonzero(passing)[[0, -1]]
    return np.where(passing, frequency, np.nan)[first : last + 1]
