"""Stages that prepare a channel for its detector.

Each works on blocks that are aligned to absolute sample indices, and keeps no state: its output
depends only on the input within `reach` samples.
"""

import math
from typing import Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....design.allpass import Reals
from ....kernels.memory import readable
from ....kernels.receive.tracking import GRAIN, track
from ...core.stream import Samples

MAX_TRACKING_RATE = 200e3
"""The tracking filter's cost grows with the square of the sample rate."""
_BLOCK_SECONDS, _BLOCK_MULTIPLE = 0.004, 128
_SMOOTHING_SECONDS, _LOWPASS_SECONDS, _CUTOFF, _CUTOFF_IN_WIDTHS = 0.4e-3, 0.8e-3, 4500, 0.26
"""Longer or narrower filters gain 3 dB more on a 1 kHz tone, but distort pre-emphasized speech."""
_CARRIER_SECONDS, _MAX_OFFSET, _CARRIER_EDGES = 0.128, 2000, (25, 50)


class Predetector(Protocol):
    reach: int

    def __call__(self, source: Samples, index: int, count: int) -> Samples:
        """The middle `count` samples of each row, of which the first has this index."""


class TrackingFilter:
    """A narrow filter that follows the instantaneous frequency of weak FM."""

    def __init__(self, rate: float, width: float) -> None:
        self._block = _BLOCK_MULTIPLE * math.ceil(_BLOCK_SECONDS * rate / _BLOCK_MULTIPLE)
        cutoff = min(_CUTOFF, _CUTOFF_IN_WIDTHS * width) / rate
        self._smoothing = _windowed_sinc(0, _SMOOTHING_SECONDS * rate).astype(np.float32)
        self._lowpass = _windowed_sinc(cutoff, _LOWPASS_SECONDS * rate).astype(np.float32)
        self.reach = self._block + len(self._smoothing) // 2 + len(self._lowpass) // 2 + 1
        self._work = np.zeros((3, 4 * self.reach + GRAIN), np.float32)

    def __call__(self, source: Samples, index: int, count: int) -> Samples:
        result = source[:, (source.shape[1] - count) // 2 :][:, :count].copy()
        filters = self._smoothing, self._lowpass, self._block, index % self._block, self._work
        track(*filters, readable(source), result.view(np.float32))
        return result


class CarrierRecovery:
    """Rotates AM so that its carrier is real and positive, for synchronous detection.

    Squaring folds both sidebands onto twice the carrier's frequency, so that line is the strongest
    even where the carrier has faded. Each frame's carrier is filtered out around it, with zero
    phase, and the frames overlap by half. Unlike a PLL, this has no lock to acquire or lose.
    """

    def __init__(self, rate: float) -> None:
        self.reach = size = 1 << round(math.log2(_CARRIER_SECONDS * rate))
        self._window = (np.sin(np.pi * np.arange(size) / size) ** 2).astype(np.float32)
        self._hertz = np.fft.fftfreq(size, 1 / rate).astype(np.float32)
        self._doubles = np.flatnonzero(abs(self._hertz) <= 2 * _MAX_OFFSET)

    def __call__(self, source: Samples, index: int, count: int) -> Samples:
        size, hop, margin = self.reach, self.reach // 2, (source.shape[1] - count) // 2
        skipped = index % hop
        hops = -(-(skipped + count) // hop)
        covered = source[:, margin - skipped - hop :][:, : (hops + 2) * hop]
        frames = sliding_window_view(covered, size, axis=1)[:, ::hop]
        weighted = frames * self._window
        lines = abs(np.fft.fft(weighted * frames)[..., self._doubles])
        offsets = self._hertz[self._doubles[lines.argmax(axis=2)]] / 2
        flat, stop = _CARRIER_EDGES
        passed = np.clip((stop - abs(self._hertz - offsets[..., None])) / (stop - flat), 0, 1)
        parts = np.fft.ifft(np.fft.fft(weighted) * passed)
        carrier = (parts[:, :-1, hop:] + parts[:, 1:, :hop]).reshape(len(source), -1)
        carrier = carrier[:, skipped : skipped + count]
        unit = carrier.conj() / np.maximum(abs(carrier), np.float32(1e-30))
        return np.asarray(source[:, margin : margin + count] * unit, np.complex64)


def _windowed_sinc(cutoff: float, length: float) -> Reals:
    """A zero-phase low-pass under a Hann window that is `length` samples long."""
    n = np.arange(-int(length / 2), int(length / 2) + 1)
    taps = np.cos(np.pi * n / length) ** 2 * np.sinc(2 * cutoff * n)
    return np.asarray(taps / taps.sum())
