"""Keeps a live audio stream in step with the clock while its input stalls."""

import time
from collections.abc import Iterator

import numpy as np

from ...core.stream import Samples
from .mix_bus import FADE_SECONDS

_STALL_SECONDS = 0.5
"""An input has stalled if it is this much later than two of its chunks would take."""


class Pace:
    """Fills a stall with silence, and later leaves out as much silence while ahead of the clock.

    So a loss is not played twice, and input that was only late is neither cut nor delayed for good.

    Attributes:
        sent: The samples that have passed.
    """

    def __init__(self, rate: float) -> None:
        self._rate, self._fade = rate, max(round(FADE_SECONDS * rate), 1)
        self.sent = self._surplus = 0
        self._last_value, self._faded = 0.0, self._fade
        self._patience = _STALL_SECONDS
        # A time with the samples sent by then: at the latest input, and before the latest stall.
        self._input: tuple[float, int] | None = None
        self._anchor = 0.0, 0

    @property
    def step(self) -> int | None:
        """The most samples to mix at once while there is silence to find and leave out."""
        return 10 * self._fade if self._surplus else None

    def input_came(self, seconds: float) -> None:
        self._input = time.monotonic(), self.sent
        self._patience = _STALL_SECONDS + 2 * seconds

    def silent_seconds(self) -> float:
        self._input = self._input or (time.monotonic(), 0)
        return time.monotonic() - self._input[0]

    def is_stalled(self) -> bool:
        return self.silent_seconds() > self._patience

    def clear_surplus(self) -> None:
        """Leave out no later silence for what has been filled so far."""
        self._surplus = 0

    def fill(self, size: int) -> Iterator[Samples]:
        """Silence up to the present, which begins with a ramp from the last sample."""
        assert self._input
        self._anchor = self._input
        while (count := min(self._due() - self.sent, size)) >= self._fade:
            block = np.zeros(count, np.float32)
            block[: self._fade] = np.linspace(self._last_value, 0, self._fade)
            self._last_value, self._faded = 0.0, 0
            self.sent, self._surplus = self.sent + count, self._surplus + count
            yield block

    def sound(self, block: Samples) -> Samples:
        if count := min(self._fade - self._faded, len(block)):
            block[:count] *= (self._faded + np.arange(count)) / self._fade
            self._faded += count
        self.sent, self._last_value = self.sent + len(block), float(block[-1])
        return block

    def silence(self, count: int) -> Samples:
        if self._surplus:
            skipped = min(self._surplus, count, max(self.sent + count - self._due(), 0))
            self._surplus, count = self._surplus - skipped, count - skipped
        self.sent, self._last_value = self.sent + count, 0.0
        return np.zeros(count, np.float32)

    def _due(self) -> int:
        since, sent = self._anchor
        return sent + round((time.monotonic() - since) * self._rate)
