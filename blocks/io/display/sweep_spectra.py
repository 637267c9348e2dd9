"""One spectrum for each sweep, joined from the spectra of its hops.

Each bin is a weighted mean of the hops that cover it. Where neighbours overlap they measure the
same frequencies, which gives the passband's roll-off and the change of gain between them. Both are
taken out first, so that the hops agree and no join shows.

The hops' overlap measures the passband's roll-off, up to 10 dB, and a change of gain between hops,
up to 3 dB. Both are corrected. I/Q images stay in the spectrum.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation, median_filter

from ...core.node import CHUNK
from ...core.stream import Chunk, Stream
from ..radio.hops import DC_GUARD, PASSBAND, HopCounter, Hops
from .history import Powers
from .spectra import Framer, Periodogram

_MAX_FFT = 1 << 20
_CELLS = 16
"""Points at which the passband's roll-off is measured."""
_MIN_RESPONSE = 0.1
_MAX_GAIN_STEP = math.log(2)
"""A greater difference between neighbours is more likely a wide signal that came or went."""
_SPUR, _SPUR_BINS, _SPUR_WEIGHT = 1.5, 41, 1e-9
"""A spur stands so many times above the bins around it. It is used only where no other hop is."""
_BURST = 2.0
"""A hop's peak that is so many times the blend of all hops is a burst which the others missed."""


class SweepSpectrum(NamedTuple):
    """Powers relative to a tone of amplitude 1, at `SweepSpectra.frequencies`. NaN if not seen."""

    mean: Powers
    peak: Powers
    stream: Stream
    """That of the first hop."""
    start: float
    """Seconds from the source's sample 0 to the first sample, and `end` to the last."""
    end: float


class _HopSpectrum(NamedTuple):
    center: float
    mean: Powers
    peak: Powers


class SweepSpectra:
    """Measures a sweep's chunks with bins at most `spacing` Hz apart, if the dwell allows that.

    Attributes:
        size: The FFT size.
        frequencies: Hz at each bin of a sweep's spectrum. They reach just beyond the span.
        sweeps: How many are complete.
    """

    def __init__(self, hops: Hops, spacing: float) -> None:
        wanted = min(2 ** math.ceil(math.log2(hops.rate / spacing)), _MAX_FFT)
        self.size = max(min(wanted, 2 ** int(math.log2(hops.length / 2))), hops.min_fft)
        self.spacing, self.sweeps = hops.rate / self.size, 0
        first, last = ((edge - hops.centers[0]) / self.spacing for edge in (hops.low, hops.high))
        bins = np.arange(math.floor(first) - 1, math.ceil(last) + 2)
        self.frequencies = hops.centers[0] + self.spacing * bins
        self._offsets = self.spacing * (np.arange(self.size) - self.size // 2)
        self._hops, self._counter, self._periodogram = (
            hops,
            HopCounter(hops),
            Periodogram(self.size),
        )
        self._weights = hops.weights(self._offsets)
        self._spectra: list[_HopSpectrum] = []

    def add(self, chunk: Chunk) -> SweepSpectrum | None:
        """The spectrum of the sweep that this chunk completes, if any."""
        counter, stream = self._counter, chunk.stream
        counter.count(chunk)
        if counter.begins:
            self._framer, self._frames = Framer(self.size, self.size // 2), 0
            self._sum, self._peak = np.zeros(self.size), np.zeros(self.size, np.float32)
            if not counter.hop:
                self._spectra, self._stream, self._start = [], stream, stream.seconds(chunk.index)
        frames, _ = self._framer.cut(chunk)
        if frames is not None:
            for batch in np.array_split(frames, min(-(-frames.size // CHUNK), len(frames))):
                powers = self._periodogram(batch)
                self._sum += powers.sum(axis=0)
                self._peak = np.maximum(self._peak, powers.max(axis=0))
            self._frames += len(frames)
        if not counter.ends:
            return None
        self._end = stream.seconds(chunk.end)
        if self._frames and np.isfinite(self._sum).all():
            mean = (self._sum / self._frames).astype(np.float32)
            self._spectra.append(_HopSpectrum(stream.center or 0.0, mean, self._peak))
        if counter.hop + 1 < len(self._hops.centers):
            return None
        self.sweeps += 1
        return self.so_far()

    def so_far(self) -> SweepSpectrum | None:
        """The spectrum of the latest sweep, from those of its hops that are complete."""
        if not self._spectra:
            return None
        count, clean = len(self.frequencies), ~self._spurs()
        trust = self._weights * np.where(clean, 1, _SPUR_WEIGHT)
        usable = clean & (self._weights > 0)
        weight, mean, peak, highest = np.zeros((4, count))
        for hop, gain in zip(self._spectra, self._corrections(), strict=True):
            first = round((hop.center - self.frequencies[0]) / self.spacing) - self.size // 2
            start, end = np.clip([first, first + self.size], 0, count)
            ours, its = slice(start, end), slice(start - first, end - first)
            weights, peaks = trust[its], (gain * hop.peak)[its]
            weight[ours] += weights
            mean[ours] += weights * (gain * hop.mean)[its]
            peak[ours] += weights * peaks
            highest[ours] = np.maximum(highest[ours], peaks * usable[its])
        with np.errstate(invalid="ignore"):
            mean, peak = mean / weight, peak / weight
        peak = np.where(highest > _BURST * peak, highest, peak)
        return SweepSpectrum(
            mean.astype(np.float32), peak.astype(np.float32), self._stream, self._start, self._end
        )

    def _spurs(self) -> NDArray[np.bool_]:
        """The bins that hold a line in most hops, which is therefore the receiver's own."""
        if len(self._spectra) < 3:
            return np.zeros(self.size, np.bool_)
        usual = np.percentile([hop.mean for hop in self._spectra], 25, axis=0, method="lower")
        # In a short dwell the mean of noise varies too.
        limit = _SPUR + 4 / math.sqrt(self._hops.length / self.size)
        lines = usual > limit * median_filter(usual, _SPUR_BINS)
        return np.asarray(binary_dilation(lines, iterations=2))

    def _corrections(self) -> Iterator[NDArray[np.float64]]:
        """For each hop, the factors that make it agree with its neighbours: 1 at its own centre.

        A frequency at offset x in hop k is at x - step in the next, so with an even response H and
        gains g the ratio of the two powers is H(x) g[k] / (H(step - x) g[k + 1]). The product with
        the ratio at -x in hop k + 1 leaves H, and their quotient g. Medians ignore bursts.
        """
        hops, middle = self._hops, self.size // 2
        if len(self._spectra) < 2:
            yield np.ones(self.size)
            return
        step = round(hops.step / self.spacing)
        guard, edge = (round(f * hops.bandwidth / self.spacing) for f in (2 * DC_GUARD, PASSBAND))
        outer = np.arange(step // 2 + 1, edge)
        outer = outer[abs(outer - step) > guard]
        levels = np.log(np.maximum([hop.mean for hop in self._spectra], 1e-30))
        above = levels[:-1, middle + outer] - levels[1:, middle + outer - step]
        below = levels[1:, middle - outer] - levels[:-1, middle - outer + step]
        response = self._response((above + below) / 2, outer, step)
        rises = np.clip(np.median(below - above, axis=1) / 2, -_MAX_GAIN_STEP, _MAX_GAIN_STEP)
        centers, gains = [hop.center for hop in self._spectra], np.append(0, np.cumsum(rises))
        for k, center in enumerate(centers):
            near = slice(max(k - 3, 0), k + 4)
            common = np.interp(center + self._offsets, centers[near], gains[near])
            yield np.exp(common - gains[k]) / response

    def _response(self, ratios: Powers, outer: NDArray[np.intp], step: int) -> NDArray[np.float64]:
        """H in each bin, from log(H(x) / H(step - x)) at the bins x. Within step / 2 it is 1."""
        medians = [np.median(cell) for cell in np.array_split(ratios, _CELLS, axis=1)]
        smoothed = median_filter(medians, 5, mode="nearest")
        places, response = [step / 2], [0.0]
        for cell, ratio in zip(np.array_split(outer, _CELLS), smoothed, strict=True):
            response.append(ratio + np.interp(abs(step - cell.mean()), places, response))
            places.append(cell.mean())
        fitted = np.interp(abs(np.arange(self.size) - self.size // 2), places, response)
        return np.asarray(np.clip(np.exp(fitted), _MIN_RESPONSE, 1))
