"""The panels of a design's picture."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..allpass import Complexes, Reals, decibels
from ..mpath import MPath
from ..toolbox.delay import group_delay
from .figures import BLUE, FAINT, INK, ORANGE, dress, hertz_unit

_MAX_ROWS = 17
_MOSAIC: Any = [
    ["magnitude"] * 3,
    ["passband", "delay", "impulse"],
    ["phase", "detrended", "roots"],
]


class Panels:
    """One figure's axes. Frequencies are given in cycles per sample, and times in samples."""

    def __init__(self, figure: Figure, rate: float | None) -> None:
        self.figure, self._rate = figure, rate
        self._axes = figure.subplot_mosaic(_MOSAIC, height_ratios=[1.25, 1, 1.1])

    def heading(self, *parts: str) -> None:
        self.figure.suptitle("  ·  ".join(parts), fontsize=12, fontweight="bold", color=INK)

    def panel(self, name: str, title: str, frequency: Reals) -> tuple[Axes, float]:
        """Axes over these frequencies, and the factor that takes a frequency to their unit."""
        axes, scale, unit = self._axes[name], 1.0, "cycles per sample"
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

    def impulse(self, spectrum: Complexes, stride: int = 1) -> None:
        """From the gains at equal steps round the unit circle of a `stride` times lower rate."""
        response = np.fft.ifft(spectrum)
        energy = np.cumsum(abs(response[: len(response) // 2]) ** 2)
        length = max(16, int(1.2 * np.searchsorted(energy, 0.999 * energy[-1])))
        index = np.arange(0, length, 1 + length // 20_000)
        per_sample, unit = self._time_unit(stride * length)
        per_sample *= stride
        axes, shown = self._axes["impulse"], response[index]
        style: dict[str, Any] = {"linewidth": 1, "marker": "." if length < 80 else ""}
        axes.plot(per_sample * index, shown.real, color=BLUE, label="real", **style)
        if abs(shown.imag).max() > 1e-6 * abs(shown).max():
            axes.plot(per_sample * index, shown.imag, color=ORANGE, label="imaginary", **style)
            axes.legend(frameon=False)
        dress(axes, "Impulse response")
        axes.set_xlabel(f"Time ({unit})")
        axes.locator_params(axis="x", nbins=4)

    def phases(
        self, frequency: Reals, cycles: Reals, trend: Reals, titles: tuple[str, str]
    ) -> None:
        """Plot each row of `cycles` as it is, and de-trended."""
        colors = colormaps["viridis"](np.linspace(0, 0.85, len(cycles)))
        for name, title, curves in zip(
            ("phase", "detrended"), titles, (cycles, cycles - trend), strict=True
        ):
            axes, scale = self.panel(name, title, frequency)
            axes.set_prop_cycle(color=colors)
            axes.plot(scale * frequency, np.round(curves.T, 12), linewidth=1)

    def roots(self, zeros: Complexes, poles: Complexes, title: str = "Poles and zeros") -> None:
        axes = self._axes["roots"]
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

    def path_poles(self, prototype: MPath) -> None:
        """Each path's poles in z^M, whose zeros are their reciprocals.

        They move little from one path to the next, so in the plane they would run together.
        """
        axes, poles, count = self._axes["roots"], prototype.poles, len(prototype.paths)
        chosen = np.unique(np.linspace(0, count - 1, _MAX_ROWS).round().astype(int))
        style: dict[str, Any] = {"markersize": 4, "markeredgewidth": 0.9, "linestyle": ""}
        if not poles.imag.any():
            for n in chosen:
                places = prototype.paths[n].poles.real
                axes.plot(places, np.full(len(places), n), "x", color=ORANGE, **style)
            dress(axes, f"Paths' poles, in z^{count}")
            axes.set(
                xlabel="Pole, on the real axis",
                ylabel="Path",
                xlim=(-1, max(poles.real.max(), 0) + 0.05),
            )
            return
        self.roots(poles[0, :0], poles[0, :0], f"Paths' poles, in z^{count}")
        chosen = np.unique(np.linspace(1, count - 1, 5)[1:-1].round().astype(int))
        for n, color, marker in zip(chosen, (BLUE, ORANGE, INK), "x+.", strict=False):
            row = prototype.paths[n].poles
            axes.plot(row.real, row.imag, marker, color=color, label=f"path {n}", **style)
        handles = axes.lines[-len(chosen) :]
        axes.legend(
            handles=handles,
            frameon=False,
            loc="center left",
            bbox_to_anchor=(0.95, 0.5),
            fontsize=8,
            handletextpad=0,
        )

    def _time_unit(self, samples: float) -> tuple[float, str]:
        if not self._rate:
            return 1.0, "samples"
        units = ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"))
        size, name = next((u for u in units if samples / self._rate >= u[0]), (1e-9, "ns"))
        return 1 / self._rate / size, name
