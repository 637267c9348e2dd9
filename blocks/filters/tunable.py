"""A low-pass and a band-pass that keep their shape as they are tuned."""

from dataclasses import replace

from ...design.pair import AllpassPair
from ...design.toolbox.lowpass import Kind
from ...design.toolbox.transform import tune_center
from ...design.toolbox.tunable import Tunable
from ...design.toolbox.weighted import Mix
from ..core.block import Block
from ..core.stream import Samples, Stream
from .branches import Branches
from .tuned import Tuned, check_positive


class TunableLowpass(Block):
    """A low-pass whose cutoff can move while it runs, on a signal or on each channel.

    Args:
        cutoff: Where the passband ends, in Hz either side of the centre.
        transition: Hz from there to the stopband, by default a quarter of the cutoff. It
            shrinks and grows with the cutoff.
        ripple: The greatest loss in the passband, in dB.
        attenuation: The least attenuation in the stopband, in dB.
        kind: As in `design_pair`.
        linearized: Move each coefficient along its tangent, as simple hardware would. A
            cutoff at which the ripple or the attenuation would no longer hold is then refused.
        rate: The sample rate, for bare arrays.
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
        self.cutoff, self._linearized, self._rate = cutoff, linearized, rate
        self._tunable = Tunable(cutoff, transition, ripple, attenuation, kind)

    def retune(self, *, cutoff: float) -> None:
        """Move the cutoff, from any thread, without a break in the stream."""
        check_positive(cutoff=cutoff)
        self._change(cutoff=cutoff)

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
    """A band-pass that can move while it runs. IQ loses the mirror image of the band too.

    Args:
        frequency: The middle in Hz, absolute where the stream has a centre.
        width: Of the passband, in Hz.
        transition: Hz from either edge to the stopband, by default an eighth of the width. It
            shrinks and grows with the width.
        ripple: The greatest loss in the passband, in dB.
        attenuation: The least attenuation in the stopbands, in dB.
        kind: As in `design_pair`.
        rate: The sample rate, for bare arrays.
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
        self.frequency, self.width, self._rate = frequency, width, rate
        self._tunable = Tunable(width / 2, transition, ripple, attenuation, kind)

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
        lowpass = self._tunable.lowpass(self.width / 2, stream.rate)
        return tune_center(lowpass, offset, real=False, rate=stream.rate)
