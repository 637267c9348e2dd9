"""Removes a DC offset from the first sample on."""

import numpy as np

from ...core.stream import Samples, Stream
from ...filters.notch import Notch

_TRAINING = 8192


class DcBlocker(Notch):
    """`Notch()` without its start-up transient, which a squelch would take for a burst.

    At the start, and after a gap or a retune, it holds 8192 samples back and settles on their
    mean.

    Examples:
        >>> blocker = DcBlocker()
        >>> rest = np.concatenate([blocker(np.full(10_000, 0.1j)), blocker.flush()])
        >>> bool(abs(rest).max() < 1e-4)
        True
    """

    holds_back = True

    def __init__(self) -> None:
        super().__init__()

    def setup(self) -> None:
        super().setup()
        self.clear_state()

    def clear_state(self) -> None:
        super().clear_state()
        self._held: Samples | None = self.stream.zeros(0)

    def process(self, samples: Samples) -> Samples:
        if self._held is None:
            return super().process(samples)
        self._held = np.concatenate([self._held, samples], axis=-1)
        return self.drain() if self._held.shape[-1] >= _TRAINING else self.stream.zeros(0)

    def drain(self) -> Samples:
        held, self._held = self._held, None
        if held is None or not held.size:
            return self.stream.zeros(0)
        first = held[..., :_TRAINING]
        window = np.hanning(first.shape[-1] + 2)[1:-1]  # Keeps strong signals out of the mean.
        offset = np.average(first, axis=-1, weights=window, keepdims=True).astype(held.dtype)
        super().process(np.repeat(offset, super().settling(120), axis=-1))
        return super().process(held)

    def settling(self, db: float) -> int:
        return super().settling(db) + _TRAINING

    def state_key(self, stream: Stream) -> object:
        return super().state_key(stream), stream.center  # The offset changes with the tuning.
