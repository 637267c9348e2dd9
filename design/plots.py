"""A design's responses in one picture."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .allpass import Allpass, Complexes, Reals, decay_samples, decibels
from .bank import Bank
from .convert import MOST_ORDER, stretched, weighted_sum, zeros_and_poles
from .figures import (
    BLUE,
    FAINT,
    INK,
    ORANGE,
    dress,
    hertz_unit,
    legend_above,
    new_figure,
    picture_path,
    save,
)
from .mpath import MPath
from .pair import AllpassPair
from .toolbox.delay import group_delay
from .toolbox.weighted import Mix

_MOSAIC: Any = [
    ["magnitude"] * 3,
    ["passband", "delay", "impulse"],
    ["phase", "detrended", "roots"],
]
_MOST_ZONES, _MOST_PATHS = 8, 8
_FLAT_DB = 1.0


def plot_design(
    design: Any, path: str | os.PathLike[str] | None = None, *, rate: float | None = None
) -> Figure:
    """Draw magnitude, passband, group delay, impulse response, phases, and poles and zeros.

    Args:
        design: A bank, an M-path filter, an all-pass, or any kind of pair.
        path: The PNG, SVG or PDF file to write, or None to show a window until it is closed.
        rate: The input's samples a second, for axes in Hz and seconds.
    """
    if rate is not None and not 0 < rate < np.inf:
        raise ValueError(f"the rate must be a positive number of Hz, not {rate:g}")
    bank = Bank(design) if isinstance(design, MPath) else design
    mix = None if isinstance(bank, Bank) else Mix.of(design)
    file = None if path is None else picture_path(path)
    sheet = _Sheet(new_figure(10.5, 8.2, window=file is None), rate)
    if mix:
        _draw_filter(sheet, mix)
    else:
        _draw_bank(sheet, bank)
    if file:
        save(sheet.figure, file)
    else:
        from matplotlib import pyplot

        pyplot.show()
    return sheet.figure


class _Sheet:
    """The panels, which take frequencies in cycles a sample and times in samples."""

    def __init__(self, figure: Figure, rate: float | None) -> None:
        self.figure, self._rate = figure, rate
        self._panels = figure.subplot_mosaic(_MOSAIC, height_ratios=[1.25, 1, 1.1])

    def heading(self, *parts: str) -> None:
        self.figure.suptitle("  ·  ".join(parts), fontsize=12, fontweight="bold", color=INK)

    def panel(self, name: str, title: str, frequency: Reals) -> tuple[Axes, float]:
        """Axes over these frequencies, and the factor that takes a frequency to their unit."""
        axes, scale, unit = self._panels[name], 1.0, "cycles a sample"
        if self._rate:
            size, unit = hertz_unit(self._rate * np.nanmax(abs(frequency)))
            scale = self._rate / size
        dress(axes, title)
        axes.set(xlabel=f"Frequency ({unit})", xlim=(scale * frequency[0], scale * frequency[-1]))
        axes.locator_params(axis="x", nbins=10 if name == "magnitude" else 4)
        axes.ticklabel_format(useOffset=False)
        return axes, scale

    def passband(self, frequency: Reals, response: Callable[[Reals], Complexes]) -> None:
        """Gain and group delay, where the gain is near its greatest."""
        with np.errstate(invalid="ignore"):
            gain, delay = decibels(response(frequency)), group_delay(response, frequency)
        axes, scale = self.panel("passband", "Passband (dB)", frequency)
        axes.plot(scale * frequency, np.round(gain, 12), color=BLUE)
        per_sample, unit = self._time_unit(np.nanmax(delay))
        axes, scale = self.panel("delay", f"Group delay ({unit})", frequency)
        axes.plot(scale * frequency, per_sample * np.round(delay, 5), color=BLUE)

    def impulse(self, spectrum: Complexes) -> None:
        """From the gains at equal steps round the unit circle."""
        response = np.fft.ifft(spectrum)
        energy = np.cumsum(abs(response[: len(response) // 2]) ** 2)
        length = max(16, int(1.2 * np.searchsorted(energy, 0.999 * energy[-1])))
        index = np.arange(0, length, 1 + length // 20_000)
        per_sample, unit = self._time_unit(length)
        axes, shown = self._panels["impulse"], response[index]
        style: dict[str, Any] = {"linewidth": 1, "marker": "." if length < 80 else ""}
        axes.plot(per_sample * index, shown.real, color=BLUE, label="real", **style)
        if abs(shown.imag).max() > 1e-6 * abs(shown).max():
            axes.plot(per_sample * index, shown.imag, color=ORANGE, label="imaginary", **style)
            axes.legend(frameon=False)
        dress(axes, "Impulse response")
        axes.set_xlabel(f"Time ({unit})")
        axes.locator_params(axis="x", nbins=4)

    def phases(self, frequency: Reals, turns: Reals, trend: Reals, titles: tuple[str, str]) -> None:
        """Each row of `turns` plain, and less the trend."""
        colors = colormaps["viridis"](np.linspace(0, 0.85, len(turns)))
        for name, title, curves in zip(
            ("phase", "detrended"), titles, (turns, turns - trend), strict=True
        ):
            axes, scale = self.panel(name, title, frequency)
            axes.set_prop_cycle(color=colors)
            axes.plot(scale * frequency, np.round(curves.T, 12), linewidth=1)

    def roots(self, zeros: Complexes, poles: Complexes, title: str = "Poles and zeros") -> None:
        axes = self._panels["roots"]
        circle = np.exp(2j * np.pi * np.linspace(0, 1, 361))
        reach = float(np.clip(1.08 * abs(zeros).max(initial=0), 1.15, 1.6))
        size = 5 if len(poles) < 60 else 3
        axes.plot(circle.real, circle.imag, color=FAINT, linewidth=0.8)
        style: dict[str, Any] = {"markersize": size, "markeredgewidth": 0.7, "fillstyle": "none"}
        axes.plot(zeros.real, zeros.imag, "o", color=BLUE, label="zeros", **style)
        axes.plot(poles.real, poles.imag, "x", color=ORANGE, label="poles", **style)
        dress(axes, title, grid=False)
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        if beyond := int((np.maximum(abs(zeros.real), abs(zeros.imag)) > reach).sum()):
            axes.set_xlabel(f"Zeros further out: {beyond}")

    def _time_unit(self, samples: float) -> tuple[float, str]:
        if not self._rate:
            return 1.0, "samples"
        units = ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"))
        size, name = next((u for u in units if samples / self._rate >= u[0]), (1e-9, "ns"))
        return 1 / self._rate / size, name


def _draw_bank(sheet: _Sheet, bank: Bank) -> None:
    count, edge = bank.channels, bank.passband / 2
    sheet.heading(
        f"{count} paths, {'clean' if bank.lowpass else 'raw'} edges",
        f"passband {bank.passband:g}",
        f"{bank.attenuation:.1f} dB",
        f"{bank.multipliers / count:.3g} multipliers a sample",
    )
    _draw_mask(sheet, bank)
    sheet.passband(np.linspace(0, edge, 300) / count, bank.response)
    steps = max(256, min(4096, 2**20 // count))
    sheet.impulse(bank.zones(np.arange(steps) / steps).ravel())

    paths = bank.prototype.paths
    chosen = np.unique(np.linspace(0, count - 1, _MOST_PATHS).round().astype(int))
    frequency = np.linspace(0, min(count / 2, 4), 2001) / count
    turns = np.array([_turns(paths[n], count * frequency) - n * frequency for n in chosen])
    which = "each path" if len(chosen) == count else f"{len(chosen)} of the paths"
    sheet.phases(frequency, turns, turns[0], (f"Phase of {which} (cycles)", "De-trended by path 0"))

    try:
        sheet.roots(*zeros_and_poles(bank))
    except ValueError:  # Too many to compute, or to tell apart.
        together = Allpass([section for path in paths for section in path.sections])
        sheet.roots(*zeros_and_poles(together), f"Paths' roots, in z^{count}")


def _draw_mask(sheet: _Sheet, bank: Bank) -> None:
    """The magnitude on a grid that holds every boundary, where the narrow peaks stand."""
    count, edge, level = bank.channels, bank.passband / 2, -bank.attenuation
    last = min(count / 2, _MOST_ZONES)
    offsets = -np.cos(np.linspace(0, np.pi, 500, endpoint=False)) / 2
    zones = np.arange(int(last) + 1)
    frequency = np.add.outer(zones, offsets).ravel() / count
    title = "Magnitude (dB)" + (f", over the first {last} spacings" if last < count / 2 else "")
    axes, scale = sheet.panel("magnitude", title, np.array([0, last / count]))
    raw = bank.prototype.zones(offsets)[zones]
    if bank.lowpass:
        stops = [(1 - edge, last)]
        axes.plot(scale * frequency, decibels(raw).ravel(), color=FAINT, lw=0.8, label="raw edges")
        raw = raw * bank.lowpass.response(offsets)
    else:
        stops = [(zone - edge, zone + edge) for zone in zones[1:]]
    name = "clean edges" if bank.lowpass else "raw edges"
    axes.plot(scale * frequency, decibels(raw).ravel(), color=BLUE, linewidth=1.1, label=name)
    floor = 10 * np.floor(level / 10) - 30
    masks = [((0, edge), floor, -bank.ripple), *((stop, level, 8) for stop in stops)]
    for place, (span, low, high) in enumerate(masks):
        style: dict[str, Any] = {"color": ORANGE, "alpha": 0.13, "label": "" if place else "mask"}
        axes.fill_between(np.multiply(span, scale / count), low, high, linewidth=0, **style)
    axes.set_ylim(floor, 8)
    legend_above(axes)


def _draw_filter(sheet: _Sheet, mix: Mix) -> None:
    stretch, branches = mix.stretch, mix.branches
    if len(branches) > 1:
        zeros, poles = weighted_sum(AllpassPair(*branches), *mix.weights[0])
    else:
        zeros, poles = zeros_and_poles(branches[0])
    sheet.heading(
        "All-pass" if len(branches) == 1 else "Comb" if stretch > 1 else "Pair of all-passes",
        f"order {len(poles) * stretch}",
        f"{sum(branch.multipliers for branch in branches[: 2 - mix.conjugates])} multipliers",
    )
    last = min(0.5, _MOST_ZONES / stretch)
    frequency = _grid(np.append(poles, zeros), stretch, 0 if mix.is_real else -last, last)

    gains = decibels(mix.responses(frequency))
    axes, scale = sheet.panel("magnitude", "Magnitude (dB)", frequency)
    for gain, color, name in zip(gains.T, (BLUE, ORANGE), ("output", "complement"), strict=False):
        axes.plot(scale * frequency, np.round(gain, 9), color=color, linewidth=1.1, label=name)
    low = max(gains.min(), min(np.percentile(gains[:, 0], 15) - 25, -60), -160)
    axes.set_ylim(low - 3, gains.max() + max(3, -low / 20))
    legend_above(axes)

    sheet.passband(_passbands(frequency, gains[:, 0]), lambda f: mix.responses(f)[..., 0])
    settling = stretch * (len(poles) + decay_samples(poles, 60))
    steps = int(np.clip(4 * settling, 256, 2**20))
    sheet.impulse(mix.responses(np.arange(steps) / steps)[:, 0])
    turns = np.array([_turns(branch, stretch * frequency) for branch in branches])
    if len(branches) > 1:
        titles = "Phase of each branch (cycles)", "De-trended by the first"
        sheet.phases(frequency, turns, turns[0], titles)
    else:
        line = np.interp(frequency, frequency[[0, -1]], turns[0, [0, -1]])
        sheet.phases(frequency, turns, line, ("Phase (cycles)", "De-trended by a delay"))
    if stretch * len(poles) > MOST_ORDER:
        sheet.roots(zeros, poles, f"Roots, in z^{stretch}")
    else:
        sheet.roots(stretched(zeros, stretch), stretched(poles, stretch))


def _grid(roots: Complexes, stretch: int, low: float, high: float) -> Reals:
    """Frequencies that crowd round each root, so that no narrow notch or peak is missed."""
    near = np.maximum(abs(1 - abs(roots)), 1e-7)[:, None] * np.sinh(np.linspace(-4, 4, 33))
    cycles = (np.angle(roots)[:, None] + near).ravel() / (2 * np.pi)
    every = np.add.outer(np.arange(-_MOST_ZONES, _MOST_ZONES + 1), cycles).ravel() / stretch
    return np.union1d(np.linspace(low, high, 2001), every[(low < every) & (every < high)])


def _passbands(frequency: Reals, gain: Reals) -> Reals:
    """From the first frequency that passes to the last, with NaN for those between that do not."""
    passing = gain >= gain.max() - _FLAT_DB
    first, last = np.flatnonzero(passing)[[0, -1]]
    return np.where(passing, frequency, np.nan)[first : last + 1]


def _turns(allpass: Allpass, frequency: Reals) -> Reals:
    """The phase in cycles, which needs no unwrapping when it is summed pole by pole."""
    leads = np.angle(1 - allpass.poles * np.exp(-2j * np.pi * frequency)[:, None]).sum(axis=1)
    turns = (np.angle(allpass.gain) - 2 * leads) / (2 * np.pi)
    return np.asarray(turns - allpass.order * frequency)
