"""Blocks that remove, cut or boost one frequency."""

from ...design.toolbox.notch import design_equalizer, design_notch
from ...design.toolbox.weighted import Filter
from ..core.stream import Stream
from .tuned import Tuned, check_positive

_SPIKE_WIDTH = 1e-4


class Notch(Tuned):
    """A notch filter for a spur, or by default the DC spike. On IQ the mirror frequency passes.

    It passes everything while its frequency is out of the band. On real samples, a `spacing` of 4 ×
    `frequency` removes only the odd harmonics.

    Args:
        frequency: In Hz, absolute where the stream has a centre frequency. None is the centre
            itself, through any retune.
        width: The 3 dB bandwidth in Hz; by default 1/10,000 of the sample rate. A spur decays by
            27 dB in each 1 / width seconds.
        spacing: Makes a comb, with notches at this interval in Hz. It must divide the sample rate.
        rate: The input's sample rate in Hz, when called on arrays.

    Raises:
        ValueError: The frequency is outside the band, or the width or spacing does not fit.

    Examples:
        >>> spur = np.exp(2j * np.pi * np.arange(4800) / 48)
        >>> bool(abs(Notch(1e3, 100, rate=48e3)(spur)[-1]) < 1e-3)
        True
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
        self.frequency, self.width, self.spacing, self.array_rate = frequency, width, spacing, rate

    def retune(self, *, frequency: float | None = None, width: float | None = None) -> None:
        """Change either or both, from any thread, without a break in the stream."""
        check_positive(width=width)
        self._retune(frequency, width=width)

    def _design_for(self, offset: float, stream: Stream) -> Filter:
        width = self.width or _SPIKE_WIDTH * stream.rate
        return design_notch(offset, width, spacing=self.spacing, real=stream.real, rate=stream.rate)


class Equalizer(Tuned):
    """A peaking equalizer: boosts or cuts around one frequency, and can be retuned while it runs.

    Args:
        frequency: The centre in Hz, absolute where the stream has a centre frequency.
        width: The 3 dB bandwidth in Hz of the notch that an infinite cut would give.
        gain: The gain at `frequency`, in dB.
        rate: The input's sample rate in Hz, when called on arrays.

    Raises:
        ValueError: The frequency is outside the band, or the width or gain is out of range.

    Examples:
        >>> tone = np.exp(2j * np.pi * np.arange(4800) / 48)
        >>> round(float(abs(Equalizer(1e3, 200, 6, rate=48e3)(tone)[-1])), 1)
        2.0
    """

    def __init__(
        self, frequency: float, width: float, gain: float, *, rate: float | None = None
    ) -> None:
        check_positive(width=width, rate=rate)
        self.frequency, self.width, self.gain, self.array_rate = frequency, width, gain, rate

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
