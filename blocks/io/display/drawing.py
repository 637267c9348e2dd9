"""Draws a meter's reading, and updates the picture with later ones."""

import math
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ....design.plot.figures import (
    AS_TEXT,
    BLUE,
    INK,
    ORANGE,
    dress,
    hertz_unit,
    label,
    legend_above,
    whole_numbers,
)
from .history import Powers
from .marks import SignalMarks
from .readings import Reading

SIZE = (9.0, 5.8)
COLORS = colormaps["inferno"].with_extremes(bad="#c9ced4")

# Fewer cells than the picture has pixels, so that resampling cannot drop a narrow signal.
_MAX_ACROSS, _MAX_DOWN = 800, 400
_MAX_GRID_LINES, _MAX_NAMES = 100, 28


class Picture:
    """Spectrum and waterfall, or channels against time, whichever the reading holds."""

    def __init__(self, figure: Figure) -> None:
        self.figure = figure
        self._layout: object = None

    def draw(self, reading: Reading) -> None:
        """Show this reading. A zoom in frequency stays as long as the band does."""
        layout = reading.band, reading.channels
        if layout != self._layout:
            self._layout = layout
            self._build(reading)
        floor, top = level_range(reading.table, has_noise=reading.band is not None)
        self._image.set_clim(floor, top)
        self._levels = decibels(reading.table)
        self._notes.set_text("  ·  ".join([*reading.notes, *_date(reading)]))
        start, stop = reading.times
        if reading.band:
            low, high = (edge / self._unit for edge in reading.band)
            self._extent = low, high, stop, start
            self._axes.set_ylim(stop, start)
            self._peak.set_ydata(np.fmax.reduce(self._levels))
            self._mean.set_ydata(decibels(reading.mean))
            self._spectrum.set_ylim(floor - 15, top + 5 + 0.22 * (top - floor + 20))
            self._marks.draw(reading)
        else:
            self._levels = self._levels.T[::-1]
            self._extent = start, stop, -0.5, len(reading.channels) - 0.5
            self._axes.set_xlim(start, stop)
        self._paint()

    def _paint(self, _: object = None) -> None:
        """Max-pool the levels to the screen's resolution at the present zoom."""
        left, right, bottom, top = self._extent
        across = abs((right - left) / np.diff(self._axes.get_xlim())[0])
        down = abs((top - bottom) / np.diff(self._axes.get_ylim())[0])
        levels = _pooled(self._levels, max(1, int(_MAX_ACROSS * across)))
        self._image.set_data(_pooled(levels.T, max(1, int(_MAX_DOWN * down))).T)
        self._image.set_extent(self._extent)

    def _build(self, reading: Reading) -> None:
        self.figure.clear()
        greatest = max(map(abs, reading.band or [frequency for frequency, _ in reading.channels]))
        self._unit, unit = hertz_unit(greatest)
        frequency = f"{'Frequency' if reading.absolute else 'Offset'} ({unit})"
        if reading.band:
            above, axes = self.figure.subplots(2, sharex=True, height_ratios=[1, 2.2])
            self._build_spectrum(above, reading, reading.band)
            _overlay(above, axes, reading, reading.band, self._unit)
            self._marks = SignalMarks(above, axes, self._unit)
            axes.set(xlabel=frequency, ylabel="Time (s)", xlim=np.divide(reading.band, self._unit))
            whole_numbers(axes.yaxis, 6)
        else:
            above = axes = self.figure.subplots()
            axes.set(xlabel="Time (s)", ylabel=frequency, ylim=(-0.5, len(reading.channels) - 0.5))
            _name_rows(axes, reading.channels, self._unit)
        whole_numbers(axes.xaxis)
        dress(axes, grid=False)
        axes.set_autoscale_on(False)
        self._axes, self._image = axes, AxesImage(axes, cmap=COLORS, interpolation="nearest")
        self._image.set_data([[np.nan]])
        axes.add_image(self._image)
        self.figure.colorbar(self._image, ax=axes, label="Peak level (dBFS)", pad=0.015)
        self._notes = above.set_title("", loc="left", fontsize=10, color=INK, **AS_TEXT)
        if reading.title:
            title = label(reading.title, 80)
            self.figure.suptitle(title, fontsize=12, fontweight="bold", color=INK, **AS_TEXT)
        self._levels, self._extent = reading.table, (0.0, 1.0, 0.0, 1.0)
        axes.callbacks.connect("xlim_changed" if reading.band else "ylim_changed", self._paint)

    def _build_spectrum(self, axes: Axes, reading: Reading, band: tuple[float, float]) -> None:
        edges = np.linspace(*band, len(reading.mean) + 1) / self._unit
        middles = (edges[1:] + edges[:-1]) / 2
        (self._peak,) = axes.plot(middles, 0 * middles, color=ORANGE, linewidth=0.7, label="peak")
        (self._mean,) = axes.plot(middles, 0 * middles, color=BLUE, linewidth=0.9, label="mean")
        legend_above(axes)
        axes.set_ylabel("Level (dBFS)")
        dress(axes, grid=False)
        axes.grid(axis="y", alpha=0.3, linewidth=0.6)
        self._spectrum = axes


def decibels(powers: Powers) -> Powers:
    return np.asarray(10 * np.log10(np.maximum(powers, np.float32(1e-20))))


def level_range(powers: Powers, *, has_noise: bool) -> tuple[float, float]:
    """Levels in dB from just under the noise to the strongest signal, and 30 apart at least.

    A band's lowest levels are noise. Those of channels may be signals, which must not be black.
    """
    measured = powers[powers > 0]
    if not measured.size:
        return -120.0, 0.0
    sample = measured[:: 1 + 2 * (measured.size // 50_000)]
    noise, top = decibels(np.array([np.percentile(sample, 20), measured.max()], np.float32))
    if not has_noise:
        noise = min(noise, top - 15)
        if measured.size < 0.95 * powers.size:  # Squelched, so even the weakest may be a signal.
            noise = min(decibels(np.percentile(sample, [1]))[0] - 8, top - 28)
    floor = 5 * math.floor(max(noise - 2, top - 140) / 5)
    return floor, max(5 * math.ceil(top / 5), floor + 30)


def _pooled(levels: Powers, most: int) -> Powers:
    count = levels.shape[1]
    if count <= most:
        return levels
    # Groups of one size, since the peak of more noise is higher and would show as stripes.
    groups = math.ceil(count / math.ceil(count / most))
    return np.fmax.reduceat(levels, np.arange(groups) * count // groups, axis=1)


def _date(reading: Reading) -> list[str]:
    if reading.start_ns is None:
        return []
    try:
        start = datetime.fromtimestamp(0, UTC) + timedelta(microseconds=reading.start_ns // 1000)
    except OverflowError:
        return []
    return [f"0 s is {start:%Y-%m-%d %H:%M:%S}.{start.microsecond // 1000:03d} UTC"]


def _overlay(
    spectrum: Axes, waterfall: Axes, reading: Reading, band: tuple[float, float], unit: float
) -> None:
    """Lay the boundaries of a grid, and the channels of a plan, over both plots."""
    low, high = band
    edges: list[float] = []
    if reading.grid:
        center, spacing = reading.grid
        every = math.ceil((high - low) / spacing / _MAX_GRID_LINES)
        first = low + (center + spacing / 2 - low) % spacing
        edges += np.arange(first, high, spacing * every).tolist()
        if every > 1:
            remark = f"a line every {every} channels"
            spectrum.text(0.005, 0.02, remark, transform=spectrum.transAxes, fontsize=8)
    named = -math.inf
    for frequency, width, name in sorted(reading.marks):
        left, right = frequency - width / 2, frequency + width / 2
        if right < low or left > high:
            continue
        edges += [left, right]
        spectrum.axvspan(left / unit, right / unit, color=BLUE, alpha=0.12, linewidth=0)
        name = label(name, 16)
        room = len(name) * (high - low) / 200
        if name and frequency - room > named and low < frequency < high:
            named = frequency + room
            where = spectrum.get_xaxis_transform()
            style: dict[str, Any] = AS_TEXT | {
                "ha": "center",
                "va": "top",
                "fontsize": 9,
                "in_layout": False,
            }
            spectrum.text(frequency / unit, 0.98, name, transform=where, color=INK, **style)
    for axes, color, alpha in ((spectrum, INK, 0.25), (waterfall, "white", 0.45)):
        where = axes.get_xaxis_transform()
        axes.vlines(np.divide(edges, unit), 0, 1, color, transform=where, alpha=alpha, lw=0.6)


def _name_rows(axes: Axes, channels: list[tuple[float, str]], unit: float) -> None:
    numbers = [frequency / unit for frequency, _ in channels]
    digits = next((d for d in range(6) if np.allclose(np.round(numbers, d), numbers, 0, 1e-7)), 6)

    def name(row: float, _: object = None) -> str:
        if row != round(row) or not 0 <= row < len(channels):
            return ""
        # Tick labels are made on demand, so a dollar sign is escaped rather than switched off.
        text = label(channels[round(row)][1]).replace("$", r"\$")
        return f"{text}  {numbers[round(row)]:.{digits}f}".lstrip()

    axes.yaxis.set_major_locator(MaxNLocator(_MAX_NAMES, integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(FuncFormatter(name))
    axes.tick_params(axis="y", labelsize=9)
