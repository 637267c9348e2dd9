"""Frames from chunks, and power spectra from frames."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ...core.stream import Chunk, Samples, Stream
from .history import Powers

NOISE_BINS = 2.0
"""The window's equivalent noise bandwidth."""


class Framer:
    """Cuts each lane into frames of `size` samples, `hop` apart, across the ends of chunks."""

    def __init__(self, size: int, hop: int) -> None:
        self._size, self._hop = size, hop
        self._remainders: dict[int, tuple[Chunk, int]] = {}  # With the next frame's index.

    def cut(self, chunk: Chunk) -> tuple[Samples | None, int]:
        """The frames that this chunk completes, if any, and the index at which they begin."""
        stream, samples, index = chunk.stream, chunk.samples, chunk.index
        remainder, first = self._remainders.get(stream.lane, (None, index))
        if not (remainder and remainder.end == index and remainder.stream == stream):
            first = index
        elif first < index:
            samples, index = np.concatenate([remainder.samples, samples], axis=-1), first
        samples = samples[..., first - index :]
        count = max(0, (samples.shape[-1] - self._size) // self._hop + 1)
        rest = samples[..., count * self._hop :].copy()
        remainder = Chunk(rest, chunk.end - rest.shape[-1], stream)
        self._remainders[stream.lane] = remainder, first + count * self._hop
        if not (count and samples.size):
            return None, first
        return sliding_window_view(samples, self._size, axis=-1)[..., :: self._hop, :], first

    def end_lane(self, lane: int) -> None:
        self._remainders.pop(lane, None)


class Periodogram:
    """Power spectra through a Blackman-Harris window, in which a tone of amplitude 1 reads 1."""

    def __init__(self, size: int) -> None:
        self.size = size
        turns = 2 * np.pi * np.arange(size)[:, None] / size * np.arange(4)
        window = np.cos(turns) @ [0.35875, -0.48829, 0.14128, -0.01168]
        self._window = (window / window.sum()).astype(np.float32)

    def __call__(self, frames: Samples) -> Powers:
        """A row a frame, from the lowest frequency to the highest."""
        frames = frames.reshape(frames.shape[-2:]) * self._window
        if frames.dtype.kind == "c":
            return np.fft.fftshift(np.square(np.abs(fft.fft(frames, overwrite_x=True))), axes=1)
        powers: Powers = np.square(2 * np.abs(fft.rfft(frames)[:, :-1]))
        powers[:, 0] /= 4
        return powers

    def band(self, stream: Stream) -> tuple[float, float]:
        """Hz at the outer edges of the bins."""
        center = float(stream.frequencies[0]) - stream.rate / self.size / 2
        return center - (0 if stream.real else stream.rate / 2), center + stream.rate / 2
