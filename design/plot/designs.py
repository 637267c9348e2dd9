"""A design's responses in one picture."""

import os
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..allpass import Allpass, Complexes, Reals, decay_samples, decibels
from ..convert import MAX_ORDER, stretched, weighted_sum, zeros_and_poles
from ..errors import RequestError
from ..filterbank import Bank
from ..fir import FirBank
from ..mpath import MPath
from ..pair import AllpassPair
from ..toolbox.bands import check_rate
from ..toolbox.weighted import Mix
from .figures import BLUE, FAINT, ORANGE, legend_above, new_figure, picture_path, save
from .fir import draw_fir
from .panels import Panels

_MAX_ZONES, _MAX_PATHS = 8, 8
_FLAT_DB = 1.0


def plot_design(
    design: Any,
    path: str | os.PathLike[str] | None = None,
    *,
    rate: float | None = None,
    attenuation: float | None = None,
) -> Figure:
    """Draw magnitude, passband, group delay, impulse response, phases, and poles and zeros.

    Args:
        design: A bank, an M-path filter, an all-pass, or any kind of pair.
        path: The PNG, SVG or PDF file to write, or None to show a window until it is closed.
        rate: The input's sample rate, for axes in Hz and seconds.
        attenuation: The dB at which to draw the mask of a bank or an M-path filter. By default
            those that it reaches.
    """
    if rate is not None:
        check_rate(rate)
    bank = Bank(design) if isinstance(design, MPath) else design
    mix = None if isinstance(bank, Bank | FirBank) else Mix.of(design)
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

    paths = bank.prototype.paths
    chosen = np.unique(np.linspace(0, count - 1, _MAX_PATHS).round().astype(int))
    frequency = np.linspace(0, min(count / 2, 4), 2001) / count
    cycles = np.array([_phase_cycles(paths[n], count * frequency) - n * frequency for n in chosen])
    which = "each path" if len(chosen) == count else f"{len(chosen)} of the paths"
    panels.phases(
        frequency, cycles, cycles[0], (f"Phase of {which} (cycles)", "De-trended by path 0")
    )

    try:
        panels.roots(*zeros_and_poles(bank))
    except RequestError:  # Too many to compute, or to tell apart.
        together = Allpass([section for path in paths for section in path.sections])
        panels.roots(*zeros_and_poles(together), f"Paths' roots, in z^{count}")


def _draw_mask(panels: Panels, bank: Bank, attenuation: float) -> None:
    """The magnitude on a grid that holds every boundary, where the narrow peaks stand."""
    count, edge, level = bank.channels, bank.passband / 2, -attenuation
    last = min(count / 2, _MAX_ZONES)
    offsets = -np.cos(np.linspace(0, np.pi, 500, endpoint=False)) / 2
    zones = np.arange(int(last) + 1)
    frequency = np.add.outer(zones, offsets).ravel() / count
    title = "Magnitude (dB)" + (f", over the first {last} spacings" if last < count / 2 else "")
    axes, scale = panels.panel("magnitude", title, np.array([0, last / count]))
    raw = bank.prototype.zones(offsets)[zones]
    if bank.lowpass:
        stops = [(1 - edge, last)]
        axes.plot(scale * frequency, decibels(raw).ravel(), color=FAINT, lw=0.8, label="raw edges")
        raw = raw * bank.lowpass.response(offsets)
    else:
        stops = [(zone - edge, zone + edge) for zone in zones[1:]]
    axes.plot(
        scale * frequency, decibels(raw).ravel(), color=BLUE, linewidth=1.1, label=_edges(bank)
    )
    floor = 10 * np.floor(min(level, -bank.attenuation) / 10) - 30
    masks = [((0, edge), floor, -bank.ripple), *((stop, level, 8) for stop in stops)]
    for place, (span, low, high) in enumerate(masks):
        name = "" if place else f"mask at {round(attenuation, 1):g} dB"
        style: dict[str, Any] = {"color": ORANGE, "alpha": 0.13, "label": name}
        axes.fill_between(np.multiply(span, scale / count), low, high, linewidth=0, **style)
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
    cycles = np.array([_phase_cycles(branch, stretch * frequency) for branch in branches])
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


def _phase_cycles(allpass: Allpass, frequency: Reals) -> Reals:
    """The phase in cycles, which needs no unwrapping when it is summed pole by pole."""
    leads = np.angle(1 - allpass.poles * np.exp(-2j * np.pi * frequency)[:, None]).sum(axis=1)
    cycles = (np.angle(allpass.gain) - 2 * leads) / (2 * np.pi)
    return np.asarray(cycles - allpass.order * frequency)
