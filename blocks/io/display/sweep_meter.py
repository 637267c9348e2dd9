"""The meter of a sweep, whose waterfall has a row for each pass over the span."""

import numpy as np

from ...core.stream import Chunk, Stream
from ...core.units import format_hertz
from ..radio.hops import Hops
from .history import Powers
from .meters import Meter
from .readings import Reading
from .spectra import NOISE_BINS
from .sweep_spectra import SweepSpectra, SweepSpectrum


class SweepMeter(Meter):
    """Shows whole sweeps. Until there is one, it shows the hops so far."""

    def __init__(self, stream: Stream, bins: int, hops: Hops, span: float | None) -> None:
        # Two FFT bins a column at least, since columns of one and of two would differ in level.
        self._spectra = spectra = SweepSpectra(hops, (hops.high - hops.low) / bins / 2)
        super().__init__(stream, hops.length, hops.length, span)
        edges = np.linspace(hops.low, hops.high, bins + 1)
        self._edges = np.round((edges - spectra.frequencies[0]) / spectra.spacing).astype(np.intp)
        self._hops, self._samples = hops, 0
        self._partial: tuple[int, SweepSpectrum | None] = 0, None
        self._clear(stream, bins)

    def measure(self, chunk: Chunk, *, sparse: bool = False) -> None:
        """Every sample is measured: a sweep waits for a slow reader, and so loses nothing."""
        self._samples += chunk.end - chunk.index
        self.frames = self._samples // self._hops.length
        if (sweep := self._spectra.add(chunk)) is None:
            return
        if self._spectra.sweeps == 1 or not self._counts.any():
            self._first, self._end = sweep.stream, sweep.start
        # A row begins where the last one ended, so that a retune leaves no grey line.
        seconds, mean = sweep.end - self._end, self._pooled(sweep.mean)
        self._history.add(self._end, seconds, self._pooled(sweep.peak)[None], slice(None))
        self._end = sweep.end
        self._average(np.nan_to_num(mean), np.isfinite(mean), slice(None), seconds)

    def read(self) -> Reading:
        reading, hops, sweeps = super().read(), self._hops, self._spectra.sweeps
        if not sweeps and (part := self._part()):
            reading.table, reading.mean = self._pooled(part.peak)[None], self._pooled(part.mean)
            reading.times, reading.start_ns = (part.start, part.end), part.stream.start_ns
        elif len(reading.table) > 1 and np.isnan(reading.table[-1]).all():
            # The last row has only just begun, and would be drawn empty.
            reading.table, reading.times = reading.table[:-1], (reading.times[0], self._end)
        resolution = float(f"{NOISE_BINS * self._spectra.spacing:.3g}")
        reading.band, reading.absolute = (hops.low, hops.high), True
        count = f"{sweeps} sweep{'s' * (sweeps != 1)}" if sweeps else "part of a sweep"
        reading.notes = [count, f"RBW {format_hertz(resolution)}"]
        return reading

    def _part(self) -> SweepSpectrum | None:
        """The first sweep so far. Joining thousands of hops is slow, so it waits for 1% more."""
        if self.frames > 1.01 * self._partial[0]:
            self._partial = self.frames, self._spectra.so_far()
        return self._partial[1]

    def _pooled(self, powers: Powers) -> Powers:
        """The highest in each column, so that a tone keeps its level."""
        return np.fmax.reduceat(powers[: self._edges[-1] + 1], self._edges[:-1])
