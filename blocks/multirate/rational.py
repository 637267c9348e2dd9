"""A rational resampler on soxr, which can restart at any sample index and can be copied."""

import math
from collections import deque
from fractions import Fraction
from typing import Any

import numpy as np

from ..core.engine import BufferingEngine
from ..core.stream import Samples, Stream

FILTER_SPAN = 256
"""Samples at the lower rate that cover the whole of soxr's impulse response."""
_MAX_PHASES = 1024
_MAX_PERIOD = 1 << 17


def nearest_exact(ratio: Fraction) -> Fraction:
    """The ratio, or one within 0.013% of it, at which soxr's output instants do not drift.

    After halving the rate as often as it can, soxr is exact if it then needs few polyphase
    branches, or if its step fits 32 binary places.
    """
    halvings = max(math.floor(-math.log2(ratio)), 0)
    if (ratio * 2**halvings).numerator <= _MAX_PHASES and ratio.denominator <= _MAX_PERIOD:
        return ratio
    scale = 2 ** max(math.ceil(math.log2(4096 * ratio)), 0)
    return Fraction(scale, round(scale / ratio))


class RationalResampler(BufferingEngine[Samples]):
    """Output n shows the instant of input n / ratio, for a ratio from `nearest_exact`."""

    def __init__(self, ratio: Fraction, stream: Stream) -> None:
        self._ratio, self._empty = ratio, stream.zeros(0)
        self._columns = len(stream.frequencies) * (1 if stream.real else 2)
        self._span = math.ceil(FILTER_SPAN / min(float(ratio), 1))
        self.seek(0)

    def seek(self, index: int) -> int:
        """Go on at this input sample, after silence. Returns the index of the next output."""
        self._recent: deque[Samples] = deque()
        self._first, self._next_out = index, math.ceil(index * self._ratio)
        self.release()
        return self._next_out

    def release(self) -> None:
        """Free soxr's state. It is rebuilt from the recent input if more samples come."""
        self._soxr: Any = None

    def __call__(self, samples: Samples) -> Samples:
        self._recent.append(samples)
        result = self._resample(samples) if self._soxr else self._resample(self._restart())
        needed = math.floor(self._next_out / self._ratio) - self._span
        while self._recent and self._first + self._recent[0].shape[-1] <= needed:
            self._first += self._recent.popleft().shape[-1]
        if self._recent:  # The caller may change its array.
            skipped = max(needed - self._first, 0) if len(self._recent) == 1 else 0
            self._recent[-1] = samples[..., skipped:].copy()
            self._first += skipped
        return result

    def drain(self) -> Samples:
        """The outputs still held back, and the filter's decay after them."""
        head = self(np.zeros((*self._empty.shape[:-1], self._span), self._empty.dtype))
        return np.concatenate([head, self._resample(self._empty, last=True)], axis=-1)

    def __getstate__(self) -> dict[str, Any]:
        # soxr cannot be copied. Rebuilding the original too keeps the two alike, bit for bit.
        self.release()
        return vars(self)

    def _restart(self) -> Samples:
        """A new soxr, and its input: silence from where the two sample grids last met."""
        import soxr

        up, down = self._ratio.as_integer_ratio()
        self._soxr = soxr.ResampleStream(down, up, self._columns, quality="HQ")
        periods, past = divmod(self._first, down)
        self._unwanted = self._next_out - periods * up
        silence = np.zeros((*self._empty.shape[:-1], past), self._empty.dtype)
        return np.concatenate([silence, *self._recent], axis=-1)

    def _resample(self, samples: Samples, *, last: bool = False) -> Samples:
        frames = np.ascontiguousarray(samples.T).view(np.float32).reshape(-1, self._columns)
        made = np.ascontiguousarray(self._soxr.resample_chunk(frames, last=last))
        wanted = made[self._unwanted :].view(samples.dtype)
        self._unwanted -= len(made) - len(wanted)
        self._next_out += len(wanted)
        return np.ascontiguousarray(wanted.T if samples.ndim == 2 else wanted[:, 0])
