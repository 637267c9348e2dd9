"""Blocks that remove, cut or boost one frequency."""

from ...design.toolbox.notch import design_equalizer, design_notch
from ...design.toolbox.weighted import Filter
from ..core.stream import Stream
from .tuned import Tuned, check_positive

_SPIKE_WIDTH = 1e-4


class Notch(Tuned):
    """Removes one frequency: a spur, or by default the DC spike. IQ keeps its mirror image.

    Args:
        frequency: In Hz, absolute where the stream has a centre. None is the centre itself,
            wherever that moves.
        width: Hz between the points that are 3 dB down; by default a ten-thousandth of the
            rate. A spur dies away by 27 dB in each 1 / width seconds.
        spacing: Makes it a comb, with a notch every so many Hz. It must divide the rate.
        rate: The sample rate, for bare arrays.
    """

    def __init__(
        self,
        frequency: float | None = None,
        width: float | None = None,
        *,
        spacing: float | None = None,
        rate: float | None = None,
    ) -> None:
        check_positive(width=width, spacing=spacing, rate=rate)
        self.frequency, self.width, self.spacing, self._rate = frequency, width, spacing, rate

    def retune(self, *, frequency: float | None = None, width: float | None = None) -> None:
        """Change either or both, from any thread, without a break in the stream."""
        check_positive(width=width)
        self._retune(frequency, width=width)

    def _design_for(self, offset: float, stream: Stream) -> Filter:
        width = self.width or _SPIKE_WIDTH * stream.rate
        return design_notch(offset, width, spacing=self.spacing, real=stream.real, rate=stream.rate)


class Equalizer(Tuned):
    """Boosts or cuts around one frequency, and leaves the rest as it is.

    Args:
        frequency: In Hz, absolute where the stream has a centre.
        width: In Hz: that of the notch which an endless cut would be.
        gain: At `frequency`, in dB.
        rate: The sample rate, for bare arrays.
    """

    def __init__(
        self, frequency: float, width: float, gain: float, *, rate: float | None = None
    ) -> None:
        check_positive(width=width, rate=rate)
        self.frequency, self.width, self.gain, self._rate = frequency, width, gain, rate

    def retune(
        self,
        *,
        frequency: float | None = None,
        width: float | None = None,
        gain: float | None = None,
    ) -> None:
        """Change any of the three, from any thread, without a break in the stream."""
        check_positive(width=width)
        self._retune(frequency, width=width, gain=gain)

    def _design_for(self, offset: float, stream: Stream) -> Filter:
        return design_equalizer(offset, self.width, self.gain, real=stream.real, rate=stream.rate)
