"""Marks the signals that a scanner has found: bands on the spectrum, boxes on the waterfall."""

import math

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.text import Text

from ....design.plot.figures import INK
from .readings import Reading

_BOX, _BAND = "#3ee0c8", "#12a08c"
_PADDING = 0.004
"""The share of the picture by which a box stands off, so that it hides no narrow signal."""


class SignalMarks:
    def __init__(self, spectrum: Axes, waterfall: Axes, unit: float) -> None:
        self._spectrum, self._unit = spectrum, unit
        self._across = spectrum.get_xaxis_transform()
        self._bands = PolyCollection([], color=_BAND, alpha=0.2, lw=0.6, transform=self._across)
        self._boxes = PolyCollection([], facecolor="none", edgecolor=_BOX, linewidth=0.8, zorder=3)
        spectrum.add_collection(self._bands, autolim=False)
        waterfall.add_collection(self._boxes, autolim=False)
        self._labels: list[Text] = []

    def draw(self, reading: Reading) -> None:
        (low, high), (first, last) = reading.band or (0, 1), reading.times
        beside, around = _PADDING * (high - low) / self._unit, _PADDING * (last - first)
        bands, boxes = [], []
        for frequency, width, bursts in reading.signals:
            left, right = (frequency - width / 2) / self._unit, (frequency + width / 2) / self._unit
            bands.append(_corners(left, right, 0, 1))
            boxes += [
                _corners(left - beside, right + beside, start - around, end + around)
                for start, end in bursts
            ]
        self._bands.set_verts(bands)
        self._boxes.set_verts(boxes)
        self._label(reading, low, high)

    def _label(self, reading: Reading, low: float, high: float) -> None:
        """Write the frequencies, in the order given, for as many as there is room."""
        while self._labels:
            self._labels.pop().remove()
        digits = max(0, math.ceil(math.log10(1000 * self._unit / (high - low))))
        height = 0.88 if reading.marks else 0.98  # Below the names of a plan.
        places: list[float] = []
        for frequency, _, _ in reading.signals:
            text = f"{frequency / self._unit:.{digits}f}"
            room = len(text) * (high - low) / 90
            place = min(max(frequency, low + room / 2), high - room / 2)
            if low < frequency < high and all(abs(place - other) > room for other in places):
                places.append(place)
                label = self._spectrum.text(place / self._unit, height, text, fontsize=8)
                label.set(transform=self._across, color=INK, ha="center", va="top", in_layout=False)
                self._labels.append(label)


def _corners(left: float, right: float, top: float, bottom: float) -> list[tuple[float, float]]:
    return [(left, top), (right, top), (right, bottom), (left, bottom)]
