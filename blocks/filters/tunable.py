"""A low-pass and a band-pass that keep their shape as they are tuned."""

from dataclasses import replace

import numpy as np

from ...design.allpass import Reals
from ...design.pair import AllpassPair
from ...design.toolbox.lowpass import Kind
from ...design.toolbox.transform import tune_center
from ...design.toolbox.tunable import Tunable
from ...design.toolbox.weighted import Mix
from ..core.block import Block
from ..core.stream import Samples, Stream
from .branches import Branches
from .tuned import Tuned, check_positive

_CHUNK = 1 << 14
_MAX_SETTLING = 1 << 24


class TunableLowpass(Block):
    """A low-pass whose cutoff can be retuned while it runs, on a signal or on each channel.

    Asked for more dB than float32 surely holds, it measures its filter on tones near the band
    edges, and refuses only if that fails. That can take seconds, for which a retune waits. A retune
    that needs another order keeps the state of the sections that stay, and makes a larger
    transient.

    Linearised, it starts with 10 dB to spare. From a hundredth of the rate it then reaches about
    ±5% at 80 dB and ±15% at 60 dB; from a quarter of the rate, ±2% at 80 dB.

    Args:
        cutoff: The passband edge, in Hz either side of the centre.
        transition: The transition width in Hz, by default a quarter of the cutoff, with which it
            scales on a retune.
        ripple: The passband ripple, in dB.
        attenuation: The stopband attenuation, in dB.
        kind: As for `design_pair`.
        linearized: Tune by the first-order approximation, as simple hardware would. A cutoff at
            which the ripple or the attenuation would no longer hold is then refused.
        rate: The input's sample rate in Hz, when called on arrays.

    Raises:
        ValueError: The filter does not fit in the band, or the specification cannot be met.

    Examples:
        >>> lowpass, tone = TunableLowpass(3e3, rate=48e3), 1j ** np.arange(4800)  # 12 kHz
        >>> round(float(abs(lowpass(tone)[-1])))
        0
        >>> lowpass.retune(cutoff=15e3)
        >>> round(float(abs(lowpass(tone)[-1])))
        1
    """

    def __init__(
        self,
        cutoff: float,
        *,
        transition: float | None = None,
        ripple: float = 0.1,
        attenuation: float = 80,
        kind: Kind = "elliptic",
        linearized: bool = False,
        rate: float | None = None,
    ) -> None:
        check_positive(cutoff=cutoff, transition=transition, rate=rate)
        self.cutoff, self._linearized, self.array_rate = cutoff, linearized, rate
        self._tunable = Tunable(cutoff, transition, ripple, attenuation, kind, tone_gains)

    def retune(self, *, cutoff: float) -> None:
        """Move the cutoff, from any thread, without a break in the stream."""
        check_positive(cutoff=cutoff)
        self.reconfigure(cutoff=cutoff)

    def describe(self, stream: Stream) -> Stream:
        return replace(stream, delay=stream.delay + self._design(stream).delay / stream.rate)

    def setup(self) -> None:
        stream = self.stream
        mix = Mix.of(self._design(stream))
        self._filter = Branches(mix, real=stream.real, signals=len(stream.frequencies))

    def clear_state(self) -> None:
        self._filter.clear()

    def retuned(self) -> None:
        self._filter.change(Mix.of(self._design(self.stream)))

    def process(self, samples: Samples) -> Samples:
        return self._filter(samples).reshape(samples.shape)

    def settling(self, db: float) -> int:
        """The input samples until the state has decayed by `db` dB, once started."""
        return self._design(self.stream).settling(db)

    def _design(self, stream: Stream) -> AllpassPair:
        design = self._tunable.linearized if self._linearized else self._tunable.lowpass
        return design(self.cutoff, stream.rate)


class TunableBandpass(Tuned):
    """A band-pass that can be retuned while it runs. On IQ it rejects the band's mirror image too.

    Rows that do not hold `frequency` are silent. On real samples it is sized for its worse side,
    and where it reaches 0 Hz or half the rate it is a low-pass or a high-pass.

    Args:
        frequency: The centre in Hz, absolute where the stream has a centre frequency.
        width: The passband width, in Hz.
        transition: The transition width in Hz, by default an eighth of `width`, with which it
            scales on a retune.
        ripple: The passband ripple, in dB.
        attenuation: The stopband attenuation, in dB.
        kind: As for `design_pair`.
        rate: The input's sample rate in Hz, when called on arrays.

    Raises:
        ValueError: The filter does not fit in the band, or the specification cannot be met.

    Examples:
        >>> bandpass, dc = TunableBandpass(10e3, 2e3, rate=48e3), np.ones(4800, complex)
        >>> round(float(abs(bandpass(dc)[-1])), 2)
        0.0
    """

    _passes_others = False

    def __init__(
        self,
        frequency: float,
        width: float,
        *,
        transition: float | None = None,
        ripple: float = 0.1,
        attenuation: float = 80,
        kind: Kind = "elliptic",
        rate: float | None = None,
    ) -> None:
        check_positive(width=width, transition=transition, rate=rate)
        self.frequency, self.width, self.array_rate = frequency, width, rate
        self._tunable = Tunable(width / 2, transition, ripple, attenuation, kind, tone_gains)

    def retune(self, *, frequency: float | None = None, width: float | None = None) -> None:
        """Change either or both, from any thread, without a break in the stream."""
        check_positive(width=width)
        self._retune(frequency, width=width)

    def describe(self, stream: Stream) -> Stream:
        offsets = self._offsets(self.frequency, super().describe(stream)).values()
        delays = (self._design_for(f, stream).group_delay(f, stream.rate) for f in offsets)
        return replace(stream, delay=stream.delay + float(next(delays, 0)) / stream.rate)

    def _design_for(self, offset: float, stream: Stream) -> AllpassPair:
        if stream.real:
            return self._tunable.bandpass(offset, self.width, stream.rate)
        lowpass = self._tunable.lowpass(self.width / 2, stream.rate, offset)
        return tune_center(lowpass, offset, real=False, rate=stream.rate)


def tone_gains(design: AllpassPair, frequencies: Reals, db: float) -> Reals:
    """The RMS gain for each tone, in cycles per sample, once the transient is `db` dB down.

    It runs the float32 kernel, for cases where a bound on its error is too loose. NaN if
    settling would take too long.
    """
    if (settling := design.settling(db)) > _MAX_SETTLING:
        return np.full(len(frequencies), np.nan)
    branches = Branches(Mix.of(design), real=False, signals=len(frequencies))
    tones = np.exp(2j * np.pi * np.outer(frequencies, np.arange(_CHUNK)))
    step = np.exp(2j * np.pi * _CHUNK * frequencies)[:, None]
    powers = []
    for start in range(0, settling * 9 // 8 + 2 * _CHUNK, _CHUNK):
        output = branches(tones.astype(np.complex64))
        if start >= settling:
            powers.append(np.square(abs(output[:, 0])).mean(axis=1, dtype=float))
        tones *= step
    return np.asarray(np.sqrt(np.mean(powers, axis=0)))
