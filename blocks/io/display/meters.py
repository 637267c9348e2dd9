"""Meters turn chunks into a reading: their base, and those for the spectra of a band."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ...core.node import CHUNK
from ...core.stream import Chunk, Samples, Stream
from ...core.units import format_hertz
from .history import Columns, History, Powers
from .readings import Reading
from .spectra import Framer, Periodogram

_MAX_FFT = 1 << 20
_NEARLY_ALL, _WIDE = 0.99, 8192


class Meter:
    """Cuts each lane into frames of `size` samples, `hop` apart, and keeps their history."""

    def __init__(self, stream: Stream, size: int, hop: int, span: float | None) -> None:
        self.size, self._hop, self._span = size, hop, span
        self.frames = 0
        self._framer = Framer(size, hop)
        self._clear(stream, 0)

    def measure(self, chunk: Chunk, *, sparse: bool = False) -> None:
        """Measure a chunk. With `sparse`, only its first frame is measured, to save time."""
        stream, (frames, index) = chunk.stream, self._framer.cut(chunk)
        if frames is None:
            return
        count = frames.shape[-2]
        start = self._seconds(stream, index + (self.size - self._hop) // 2)
        period = self._hop / stream.rate
        if sparse:
            self._enter(stream, start, period * count, frames[..., :1, :])
            return
        batch = max(1, CHUNK // frames[..., 0, :].size)
        for first in range(0, count, batch):
            some = frames[..., first : first + batch, :]
            self._enter(stream, start + first * period, period, some)

    def end_lane(self, lane: int) -> None:
        """Drop what is kept for a lane's next chunk. Its measurements stay."""
        self._framer.end_lane(lane)

    def read(self) -> Reading:
        """What has been measured so far."""
        table, times = self._history.read()
        with np.errstate(invalid="ignore"):
            mean = (self._sums / self._counts).astype(np.float32)
        start_ns, absolute = self._first.start_ns, self._first.center is not None
        return Reading(table=table, times=times, start_ns=start_ns, absolute=absolute, mean=mean)

    def _powers(self, stream: Stream, frames: Samples) -> tuple[Powers, Columns]:
        """One row of powers per frame, and the columns in which they belong."""
        raise NotImplementedError

    def _enter(self, stream: Stream, start: float, period: float, frames: Samples) -> None:
        with np.errstate(invalid="ignore", over="ignore"):
            powers, columns = self._powers(stream, frames)
            sums, counts = powers.sum(axis=0), np.array(len(powers))
            if not np.isfinite(sums).all():
                powers[~np.isfinite(powers)] = np.nan
                sums, counts = np.nansum(powers, axis=0, dtype=float), (powers >= 0).sum(axis=0)
        if not powers.size:
            return
        self._history.add(start, period, powers, columns)
        self._average(sums, counts, columns, period * len(powers))
        self.frames += len(powers)

    def _average(self, sums: Samples, counts: Samples, columns: Columns, seconds: float) -> None:
        if self._span:
            fading = np.exp(-seconds / (self._span / 20))
            self._sums[columns] *= fading
            self._counts[columns] *= fading
        self._sums[columns] += sums
        self._counts[columns] += counts

    def _clear(self, stream: Stream, columns: int) -> None:
        self._first = stream
        self._history = History(columns, self._hop / stream.rate, self._span)
        self._sums, self._counts = np.zeros((2, columns))

    def _move_columns(self, places: NDArray[np.intp], count: int) -> None:
        self._history.move_columns(places, count)
        self._sums = np.bincount(places, self._sums, count).astype(float)
        self._counts = np.bincount(places, self._counts, count).astype(float)

    def _seconds(self, stream: Stream, index: int) -> float:
        if stream.start_ns is None or self._first.start_ns is None:
            return stream.seconds(index)
        return stream.seconds(index) + (stream.start_ns - self._first.start_ns) / 1e9


class SpectrumMeter(Meter):
    """Spectra through a Blackman-Harris window, overlapping by half.

    A retune widens the band to hold both tunings; with a `span` it begins a new picture.
    """

    def __init__(self, stream: Stream, bins: int, span: float | None = None) -> None:
        size = 2 * bins if stream.real else bins
        super().__init__(stream, size, size // 2, span)
        self._bins, self._periodogram = bins, Periodogram(size)
        self._band = self._periodogram.band(stream)
        self._clear(stream, bins)

    def read(self) -> Reading:
        reading = super().read()
        reading.band = self._band
        resolution = float(f"{2 * self._first.rate / self.size:.3g}")
        reading.notes = [format_hertz(self._first.rate, "S/s"), f"RBW {format_hertz(resolution)}"]
        return reading

    def _powers(self, stream: Stream, frames: Samples) -> tuple[Powers, Columns]:
        powers, band = self._periodogram(frames), self._periodogram.band(stream)
        if band != self._band and self._span:
            self._band = band
            self._clear(stream, self._bins)
        if band == self._band and powers.shape[1] == self._bins:
            return powers, slice(None)
        return self._fitted(powers, band)

    def _fitted(self, powers: Powers, band: tuple[float, float]) -> tuple[Powers, Columns]:
        """Rebin spectra from another tuning onto a band that spans every tuning so far."""
        old = self._band
        self._band = min(old[0], band[0]), max(old[1], band[1])
        if self._band != old:
            self._move_columns(self._places(old, self._bins), self._bins)
        columns, starts = np.unique(self._places(band, powers.shape[1]), return_index=True)
        return np.fmax.reduceat(powers, starts, axis=1), columns

    def _places(self, band: tuple[float, float], count: int) -> NDArray[np.intp]:
        middles = band[0] + (band[1] - band[0]) * (np.arange(count) + 0.5) / count
        low, high = self._band
        return ((middles - low) / (high - low) * self._bins).astype(np.intp)


class SpanMeter(SpectrumMeter):
    """Spectra between two frequencies, from an FFT long enough for `bins` points there."""

    def __init__(
        self, stream: Stream, bins: int, limits: tuple[float, float], span: float | None = None
    ) -> None:
        # `read` may crop a span wider than the band, and what is left should have enough bins.
        bins = round(np.clip(bins * (limits[1] - limits[0]) / stream.rate, bins, max(bins, _WIDE)))
        size = min(max(bins * stream.rate / (limits[1] - limits[0]), 16), _MAX_FFT)
        size = 4 * fft.prev_fast_len(int(size) // 4)
        Meter.__init__(self, stream, size, size // 2, span)
        self._band, self._periodogram = limits, Periodogram(size)
        self._middles = np.linspace(*limits, 2 * bins + 1)[1::2]
        self._clear(stream, bins)

    def read(self) -> Reading:
        """Without the ends of the span that no tuning has reached."""
        reading = super().read()
        seen, count = np.flatnonzero(self._counts), len(self._counts)
        if len(seen) and seen[-1] + 1 - seen[0] < _NEARLY_ALL * count:
            first, end = seen[0], seen[-1] + 1
            reading.table, reading.mean = reading.table[:, first:end], reading.mean[first:end]
            low, high = np.linspace(*self._band, count + 1)[[first, end]].tolist()
            reading.band = low, high
        return reading

    def _powers(self, stream: Stream, frames: Samples) -> tuple[Powers, Columns]:
        powers, (low, high) = self._periodogram(frames), self._periodogram.band(stream)
        places = (self._middles - low) / (high - low) * powers.shape[1]
        columns = np.flatnonzero((places >= 0) & (places < powers.shape[1]))
        starts = places[columns].astype(np.intp)
        return np.fmax.reduceat(powers[:, : starts.max(initial=0) + 1], starts, axis=1), columns
