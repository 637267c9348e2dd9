"""Meters turn chunks into a reading: the spectra of a band, or the power of each channel."""

import warnings

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from ...core.node import CHUNK
from ...core.stream import Channel, Chunk, Samples, Stream
from ...core.units import format_hertz
from .history import Columns, History, Powers
from .readings import Reading

MAX_CHANNELS = 16384
_AVERAGED = 16


class Meter:
    """Cuts each lane into frames of `size` samples, `hop` apart, and keeps their history."""

    def __init__(self, stream: Stream, size: int, hop: int, span: float | None) -> None:
        self.size, self._hop, self._span = size, hop, span
        self.frames = 0
        self._remainders: dict[int, Chunk] = {}
        self._clear(stream, 0)

    def measure(self, chunk: Chunk, *, sparse: bool = False) -> None:
        """Measure a chunk. With `sparse`, only its first frame is measured, to save time."""
        stream, samples, index = chunk.stream, chunk.samples, chunk.index
        remainder = self._remainders.get(stream.lane)
        if remainder and remainder.end == index and remainder.stream == stream:
            samples, index = np.concatenate([remainder.samples, samples], axis=-1), remainder.index
        count = max(0, (samples.shape[-1] - self.size) // self._hop + 1)
        used = count * self._hop
        self._remainders[stream.lane] = Chunk(samples[..., used:].copy(), index + used, stream)
        if not (count and samples.size):
            return
        frames = sliding_window_view(samples, self.size, axis=-1)[..., :: self._hop, :]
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
        self._remainders.pop(lane, None)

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
        self._history.add(start, period, powers, columns)
        if self._span:
            fading = np.exp(-period * len(powers) / (self._span / 20))
            self._sums[columns] *= fading
            self._counts[columns] *= fading
        self._sums[columns] += sums
        self._counts[columns] += counts
        self.frames += len(powers)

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
        self._bins = bins
        turns = 2 * np.pi * np.arange(size)[:, None] / size * np.arange(4)
        window = np.cos(turns) @ [0.35875, -0.48829, 0.14128, -0.01168]
        self._window = (window / window.sum()).astype(np.float32)
        self._band = self._band_of(stream)
        self._clear(stream, bins)

    def read(self) -> Reading:
        reading = super().read()
        reading.band = self._band
        resolution = float(f"{2 * self._first.rate / self.size:.3g}")
        reading.notes = [format_hertz(self._first.rate, "S/s"), f"RBW {format_hertz(resolution)}"]
        return reading

    def _powers(self, stream: Stream, frames: Samples) -> tuple[Powers, Columns]:
        frames = frames.reshape(frames.shape[-2:]) * self._window
        if stream.real:
            powers = np.square(2 * np.abs(fft.rfft(frames)[:, :-1]))
            powers[:, 0] /= 4
        else:
            powers = np.square(np.abs(fft.fft(frames, overwrite_x=True)))
            powers = np.fft.fftshift(powers, axes=1)
        band = self._band_of(stream)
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

    def _band_of(self, stream: Stream) -> tuple[float, float]:
        center = float(stream.frequencies[0]) - stream.rate / self.size / 2
        return center - (0 if stream.real else stream.rate / 2), center + stream.rate / 2


class ActivityMeter(Meter):
    """The power of each channel, averaged over a few samples. A retuned channel is a new one."""

    def __init__(self, stream: Stream, span: float | None = None) -> None:
        super().__init__(stream, _AVERAGED, _AVERAGED, span)
        self._columns: dict[tuple[float, str, int], int] = {}
        self._known: dict[int, tuple[Stream, NDArray[np.intp]]] = {}

    def end_lane(self, lane: int) -> None:
        super().end_lane(lane)
        self._known.pop(lane, None)

    def read(self) -> Reading:
        reading = super().read()
        channels = sorted(self._columns)
        order = [self._columns[channel] for channel in channels]
        reading.table, reading.mean = reading.table[:, order], reading.mean[order]
        reading.channels = [(frequency, name) for frequency, name, _ in channels]
        reading.notes = [f"{len(order)} channel{'s' * (len(order) != 1)}"]
        return reading

    def _powers(self, stream: Stream, frames: Samples) -> tuple[Powers, Columns]:
        frames = frames.reshape(-1, *frames.shape[-2:])
        powers = np.square(np.abs(frames)) @ np.full(self.size, (1 + stream.real) / self.size, "f4")
        columns = self._columns_of(stream)
        return np.ascontiguousarray(powers[columns >= 0].T), columns[columns >= 0]

    def _columns_of(self, stream: Stream) -> NDArray[np.intp]:
        known = self._known.get(stream.lane)
        if known and known[0] is stream:
            return known[1]
        before = len(self._columns)
        channels = stream.channels or (Channel(stream.lane, 0.0),)
        keys = [((stream.center or 0.0) + each.offset, each.name, each.key) for each in channels]
        for key in keys:
            if len(self._columns) < MAX_CHANNELS:
                self._columns.setdefault(key, len(self._columns))
        if len(self._columns) > before:
            self._move_columns(np.arange(before), len(self._columns))
        columns = np.array([self._columns.get(key, -1) for key in keys], np.intp)
        if (columns < 0).any():
            warnings.warn(f"the picture shows the first {MAX_CHANNELS} channels", stacklevel=2)
        self._known[stream.lane] = stream, columns
        return columns
