"""Cuts a stream into dwells: spectrograms of a fixed length, each analysed as a whole.

Frame n begins at sample n * hop of the source, and dwell n at frame n * FRAMES, wherever a run of
samples starts. Where a run starts or ends between those, one more dwell overlaps its neighbour.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....kernels.memory import Floats, aligned_zeros
from ....kernels.receive.spectrogram import prepare_stft, stft_power
from ....kernels.simd.band import as_band
from ....kernels.simd.integer_samples import AnySamples
from ...core.stream import Stream

FRAMES = 256
"""Frames in a dwell. Their mean has a standard deviation of 0.27 dB in noise."""
_SIZES = [256, 384, *(size << shift for shift in range(7) for size in (512, 640, 768))][:-2]
_QUARTER = FRAMES // 4


class Dwell(NamedTuple):
    """The power in each frame and bin, relative to a tone of amplitude 1."""

    power: Floats
    quarters: Floats
    """The mean spectrum of each quarter of the frames."""
    spectrum: Floats
    times: NDArray[np.float64]
    """Seconds at the boundaries of the frames."""
    lowest: float
    """The frequency of bin 0."""
    spacing: float
    dc: int
    """The bin of the band's 0 Hz."""
    new_seconds: float
    """Its length, less any overlap with the dwell before."""


def fft_size(stream: Stream, resolution: float) -> int:
    return _nearest_size(stream.rate / resolution)


@functools.lru_cache(maxsize=16)
def _nearest_size(wanted: float) -> int:
    return min(_SIZES, key=lambda size: abs(np.log(size / wanted)))


class Spectrogram:
    """Takes one unbroken run of samples at a time."""

    def __init__(self, stream: Stream, resolution: float) -> None:
        size = fft_size(stream, resolution)
        bins = np.arange(size // 2) if stream.real else np.arange(size) - size // 2
        self._stream, self._hop, self._dc = stream, size // 2, -int(bins[0])
        self._fft, self._stft = prepare_stft(size, bins, 2 if stream.real else 1)
        self._power, self._quarters = aligned_zeros(FRAMES, len(bins)), aligned_zeros(4, len(bins))
        self._partial_hop = np.zeros(self._hop, np.complex64)
        self.seek(0)

    @property
    def is_too_short(self) -> bool:
        """Whether the run has samples, but too few for one frame."""
        return self._is_fed and self._frames <= self._first

    def seek(self, index: int) -> None:
        """Begin a new run at this sample."""
        self._start, self._skip, self._filled, self._is_fed = index, -index % self._hop, 0, False
        self._first = self._analysed = (index + self._skip) // self._hop
        self._frames = self._first - 1  # The next frame's number. The first hop completes none.

    def feed(self, samples: AnySamples) -> Iterator[Dwell]:
        """The dwells that these samples complete. Each is valid until the next is asked for."""
        hop, full = self._hop, self._first + FRAMES
        self._is_fed |= len(samples) > 0
        if self._skip:
            samples, self._skip = samples[self._skip :], max(self._skip - len(samples), 0)
        while len(samples):
            if self._filled or len(samples) < hop or self._frames < self._first:
                count = min(len(samples), hop - self._filled)
                self._partial_hop[self._filled : self._filled + count] = samples[:count]
                self._filled = (self._filled + count) % hop
                hops: AnySamples | None = None if self._filled else self._partial_hop
            else:
                most = _QUARTER - self._frames % _QUARTER
                most = min(most, full - self._frames) if self._frames < full else most
                count = hop * min(len(samples) // hop, most)
                hops = samples[:count]
            samples = samples[count:]
            if hops is None:
                continue
            self._transform(hops)
            if self._frames >= full and self._frames % FRAMES == 0:
                yield self._dwell(self._power, self._quarters / np.float32(_QUARTER))
            elif self._frames == full:
                yield from self.drain()

    def drain(self) -> Iterator[Dwell]:
        """A dwell of the latest frames, if any of them is new."""
        if self._frames > self._analysed:
            rows = np.arange(max(self._frames - FRAMES, self._first), self._frames) % FRAMES
            power = self._power[rows]
            parts = np.array_split(power, 4 if len(power) >= 16 else 1)
            yield self._dwell(power, np.array([part.mean(axis=0) for part in parts]))

    def _transform(self, hops: AnySamples) -> None:
        """Take whole hops, within one quarter of a dwell."""
        if self._frames < self._first:
            self._stft.last_hop.view(np.complex64)[:], self._frames = hops, self._first
            return
        if self._stream.real:
            hops = np.asarray(hops).astype(np.complex64)
        row, count = self._frames % FRAMES, len(hops) // self._hop
        total = self._quarters[row // _QUARTER]
        if row % _QUARTER == 0:
            total.fill(0)
        stft_power(self._fft, self._stft, as_band(hops), self._power[row : row + count], total)
        self._frames += count

    def _dwell(self, power: Floats, quarters: Floats) -> Dwell:
        stream, spacing, dc = self._stream, self._stream.rate / (2 * self._hop), self._dc
        # The notch that DC removal leaves would cut a signal in two.
        for rows in (power, quarters):
            rows[:, max(dc - 1, 0) : dc + 2] = (rows[:, abs(dc - 2)] + rows[:, dc + 2])[:, None] / 2
        borders = (np.arange(self._frames - len(power), self._frames + 1) + 0.5) * self._hop
        if self._frames - len(power) == self._first:
            borders[0] = self._start
        times = stream.seconds(self._start) + (borders - self._start) / stream.rate
        lowest = float(stream.frequencies[0]) - dc * spacing
        new = (self._frames - self._analysed) * self._hop / stream.rate
        self._analysed = self._frames
        return Dwell(power, quarters, quarters.mean(axis=0), times, lowest, spacing, dc, new)
