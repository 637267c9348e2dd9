"""Cuts a stream into dwells: spectrograms of a fixed length, each analysed as a whole."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....kernels.memory import Floats, aligned_zeros, readable
from ....kernels.receive.spectrogram import plan_stft, stft_power
from ...core.stream import Samples, Stream

FRAMES = 256
"""Frames in a dwell. Their mean has a standard deviation of 0.27 dB in noise."""
_SIZES = [256, 384, *(size << shift for shift in range(7) for size in (512, 640, 768))][:-2]
_BLOCK, _QUARTER = 1 << 15, FRAMES // 4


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


def fft_size(stream: Stream, resolution: float) -> int:
    return min(_SIZES, key=lambda size: abs(np.log(size * resolution / stream.rate)))


class Spectrogram:
    """Takes one unbroken run of samples at a time."""

    def __init__(self, stream: Stream, resolution: float) -> None:
        size = fft_size(stream, resolution)
        bins = np.arange(size // 2) if stream.real else np.arange(size) - size // 2
        self._stream, self._hop, self._dc = stream, size // 2, -int(bins[0])
        self._fft, self._stft = plan_stft(size, bins, 2 if stream.real else 1)
        self._power = aligned_zeros(FRAMES, len(bins))
        # Samples are transformed in blocks that stay in the cache.
        self._block_frames = min(max(8, 1 << (_BLOCK // size).bit_length()), _QUARTER)
        self._quarters = aligned_zeros(4, len(bins))
        self._shares = np.full(self._block_frames, 1 / _QUARTER, np.float32)
        self._block = np.zeros((self._block_frames + 1) * self._hop, np.complex64)
        self.seek(0)

    @property
    def is_too_short(self) -> bool:
        """Whether the run has samples, but too few for one frame."""
        return not self._frames and 0 < self._filled < 2 * self._hop

    def seek(self, index: int) -> None:
        """Begin a new run at this sample."""
        self._start, self._frames, self._filled = index, 0, 0

    def feed(self, samples: Samples) -> Iterator[Dwell]:
        """The dwells that these samples complete. Each is valid until the next is asked for."""
        block, hop = self._block, self._hop
        while count := min(len(samples), len(block) - self._filled):
            block[self._filled : self._filled + count] = samples[:count]
            samples, self._filled = samples[count:], self._filled + count
            if self._filled == len(block):
                row = self._frames % FRAMES
                power = self._power[row : row + self._block_frames]
                self._transform(power)
                quarter, done = divmod(row, _QUARTER)
                if not done:
                    self._quarters[quarter] = 0
                self._quarters[quarter] += self._shares @ power  # While it is in the cache.
                block[:hop], self._filled = block[-hop:], hop
                self._frames += self._block_frames
                if self._frames % FRAMES == 0:
                    yield self._dwell(self._power, self._quarters)

    def drain(self) -> Iterator[Dwell]:
        """The last dwell of the run, which overlaps the one before so as to be full."""
        row, frames = self._frames % FRAMES, max(self._filled // self._hop - 1, 0)
        if row + frames:
            self._transform(self._power[row : row + frames])
            self._frames += frames
            rows = np.arange(max(self._frames - FRAMES, 0), self._frames) % FRAMES
            power = self._power[rows]
            parts = np.array_split(power, 4 if len(power) >= 16 else 1)
            yield self._dwell(power, np.array([part.mean(axis=0) for part in parts]))

    def _transform(self, power: Floats) -> None:
        stft_power(self._fft, self._stft, readable(self._block), power)

    def _dwell(self, power: Floats, quarters: Floats) -> Dwell:
        stream, spacing, dc = self._stream, self._stream.rate / (2 * self._hop), self._dc
        # The notch that DC removal leaves would cut a signal in two.
        for rows in (power, quarters):
            rows[:, max(dc - 1, 0) : dc + 2] = (rows[:, [abs(dc - 2)]] + rows[:, [dc + 2]]) / 2
        edges = np.arange(self._frames - len(power), self._frames + 1) + 0.5
        edges[edges == 0.5] = 0
        times = stream.seconds(self._start) + edges * self._hop / stream.rate
        lowest = float(stream.frequencies[0]) - dc * spacing
        return Dwell(power, quarters, quarters.mean(axis=0), times, lowest, spacing, dc)
