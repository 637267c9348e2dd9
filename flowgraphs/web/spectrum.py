"""The sink that keeps the band's recent spectra."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...blocks.core.node import Sink
from ...blocks.core.rows import antennas_of
from ...blocks.core.stream import Chunk, Stream, Streams
from ...blocks.io.display.history import Powers
from ...blocks.io.display.spectra import NOISE_BINS, Framer, Periodogram
from .listener import Listener

ROWS_PER_SECOND, DEPTH = 25, 768
_MIN_BINS, _MAX_BINS, _BIN_WIDTH = 1024, 16384, 300
_MAX_SAMPLES = 1 << 17
"""Transformed for one row. A faster stream is sampled, so the cost stops growing with the rate."""
_SLACK = 32
"""Rows that may be written while a reader copies the others, with no lock between the two."""


class Waterfall:
    """The last spectra of one tuning, in tenths of a dBFS.

    Attributes:
        count: How many rows there have been.
        noise: The noise power in 1 Hz, once it is known.
    """

    def __init__(self, stream: Stream, bins: int | None) -> None:
        octaves = round(math.log2(stream.rate / _BIN_WIDTH))
        self._bins = bins or int(np.clip(2.0**octaves, _MIN_BINS, _MAX_BINS))
        size, period = self._bins * (1 + stream.real), stream.rate / ROWS_PER_SECOND
        self._frames = min(math.ceil(2 * period / size), _MAX_SAMPLES // size)
        self._framer = Framer(size, max(round(period / self._frames), 1))
        self._periodogram = Periodogram(size)
        self.stream, self.band = stream, self._periodogram.band(stream)
        self.count, self.noise = 0, math.nan
        self._table = np.zeros((DEPTH + _SLACK, self._bins), np.int16)
        self._sum, self._mean = np.zeros((2, self._bins), np.float32)
        self._summed = 0

    def measure(self, chunk: Chunk) -> None:
        frames, _ = self._framer.cut(chunk)
        while frames is not None and frames.size:
            some, frames = np.split(frames, [self._frames - self._summed], axis=-2)
            with np.errstate(invalid="ignore", over="ignore"):
                self._sum += self._periodogram(some).sum(axis=0)
            self._summed += some.shape[-2]
            if self._summed == self._frames:
                self._add_row(np.fmin(np.fmax(self._sum / self._frames, 1e-20), 1e30))
                self._sum[:], self._summed = 0, 0

    def read(
        self, first: int, end: int, low: float, high: float, columns: int
    ) -> tuple[NDArray[np.int16], float, float]:
        """Rows between two frequencies, max-pooled to fit the columns, and their exact edges."""
        step = (self.band[1] - self.band[0]) / self._bins
        left, right = np.clip([(f - self.band[0]) / step for f in (low, high)], 0, self._bins)
        start = min(math.floor(left), self._bins - 1)
        stop = max(math.ceil(right), start + 1)
        group = math.ceil((stop - start) / columns)
        rows = self._table[np.arange(max(first, end - DEPTH), end) % len(self._table), start:stop]
        rows = np.maximum.reduceat(rows, np.arange(0, stop - start, group), axis=1)
        low = self.band[0] + start * step
        return rows, low, low + rows.shape[1] * group * step

    def _add_row(self, powers: Powers) -> None:
        self._table[self.count % len(self._table)] = np.rint(100 * np.log10(powers))
        self.count += 1
        self._mean += powers
        if self.count % 8 == 0:
            quiet = float(np.percentile(self._mean[:: max(self._bins // 1024, 1)], 20)) / 8
            self.noise = quiet / (NOISE_BINS * self.stream.rate / self._periodogram.size)
            self._mean[:] = 0


class SpectrumTap(Sink):
    """Measures a band, and hands it to those who listen to a frequency. It ignores channels.

    Of several antennas it takes the first.
    """

    def __init__(self, bins: int | None) -> None:
        self.waterfall: Waterfall | None = None
        self.listeners: list[Listener] = []
        self._bins = bins

    def open(self, streams: Streams) -> None:
        self.waterfall = None
        for stream in streams[:1]:
            self._follow(stream)

    def write(self, chunk: Chunk) -> None:
        if waterfall := self._follow(chunk.stream):
            if chunk.stream.channels:
                chunk = replace(chunk, samples=chunk.samples[0], stream=_band_of(chunk.stream))
            waterfall.measure(chunk)
            for listener in self.listeners:
                listener.offer(chunk)

    def _follow(self, stream: Stream) -> Waterfall | None:
        stream, known = _band_of(stream), self.waterfall.stream if self.waterfall else None
        if stream.channels is not None or (known and known.lane != stream.lane):
            return None
        tuning = stream.rate, stream.center, stream.real
        if not known or tuning != (known.rate, known.center, known.real):
            self.waterfall = Waterfall(stream, self._bins)
        return self.waterfall


def _band_of(stream: Stream) -> Stream:
    """One antenna's description, if each row is an antenna's whole band."""
    rows = stream.channels
    whole = rows and stream.origin is None and not any(row.offset for row in rows)
    return replace(stream, channels=None) if whole and antennas_of(stream) else stream
