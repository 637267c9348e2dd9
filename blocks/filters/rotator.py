"""A frequency shift whose phase never drifts."""

from dataclasses import replace

import numpy as np

from ...kernels.filters.nco import Nco, continued, prepare_nco, rotate
from ...kernels.memory import empty_rows, readable
from ..core.block import Block, check_rate_known
from ..core.stream import Samples, Stream, checked_hertz


class Rotator(Block):
    """Multiplies sample n by exp(2πj · shift · n / rate), so that signals move up by `shift`.

    The stream's centre moves down by as much, and every signal keeps its true frequency.

    The phase accumulator has 64 bits, and is accurate to 1e-6 rad at sample 2^40. A shift of more
    than one cycle per sample is refused.

    Args:
        shift: Hz, of either sign.
        rate: The sample rate in Hz, when called on arrays. Without it, Hz are cycles per sample.

    Raises:
        ValueError: The shift is not a finite number.

    Examples:
        >>> np.angle(Rotator(250, rate=1e3)(np.ones(2, complex)), deg=True).round().tolist()
        [0.0, 90.0]
    """

    _nco: Nco | None = None

    def __init__(self, shift: float, *, rate: float | None = None) -> None:
        self.shift = checked_hertz("shift", shift)
        self.array_rate = rate

    def retune(self, shift: float) -> None:
        """Change the shift, from any thread. The phase goes on from where it was."""
        self.reconfigure(shift=checked_hertz("shift", shift))

    def describe(self, stream: Stream) -> Stream:
        check_rate_known(self, "shift", self.shift, stream)
        return replace(stream, center=(stream.center or 0.0) - self.shift, real=False)

    def reset(self) -> None:
        self._nco = None
        super().reset()

    def setup(self) -> None:
        self.retuned()

    def clear_state(self) -> None:
        if self._nco is None:  # Otherwise the phase follows the index, across a gap too.
            self.retuned()

    def retuned(self) -> None:
        nco = prepare_nco([self.shift], self.stream.rate)
        self._nco = continued(self._nco, nco, self.position) if self._nco else nco

    def settling(self, db: float) -> int:
        return 0

    def process(self, samples: Samples) -> Samples:
        assert self._nco
        return rotated(samples, self._nco, self.position)


def rotated(samples: Samples, nco: Nco, position: int) -> Samples:
    """A new array: contiguous samples, which begin at `position`, times the NCO's output."""
    rows = np.atleast_2d(samples.astype(np.complex64, copy=False))
    result = empty_rows(*rows.shape)
    rotate(nco, position, readable(rows), result)
    return result.view(np.complex64).reshape(samples.shape)
