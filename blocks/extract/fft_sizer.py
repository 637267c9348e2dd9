"""Chooses the block of an overlap-save filter bank, and each channel's inverse FFT.

A channel's inverse FFT gives its output rate directly if that is a simple fraction of the input's.
Otherwise it gives about twice the channel's width, and a Farrow resampler follows.
"""

import bisect
import functools
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...design.allpass import Reals
from ...design.multirate.overlap_save import gains, overlap
from ...kernels.fft.large_fft import MULTIPLE
from ...kernels.filters.fast_convolution import LEAST_OUTPUTS
from ..core.stream import Stream
from . import costs
from .spec import ChannelSpec, Mask

RESAMPLED_BAND = 0.3
"""Before a Farrow resampler, the stop edge lies within this many cycles per sample."""
RESAMPLER_DELAY = 12
"""At most so many of its input samples."""
_MARGIN = 1.0
"""dB beyond the attenuation, for the rounding of float32."""
_MAX_LENGTH, _MAX_INVERSE = 1 << 22, 1 << 16
_SMOOTH = sorted(
    n
    for n in (2**a * 3**b * 5**c for a in range(23) for b in range(5) for c in range(5))
    if n <= _MAX_LENGTH
)
_IS_SMOOTH = frozenset(_SMOOTH)


class FftFraming(NamedTuple):
    """Block b transforms `length` samples from b · hop - lead on, and gives the next `hop`."""

    length: int
    hop: int
    lead: int
    parts: int
    """Into how many equal parts both divide the block. Every inverse FFT is a multiple."""


class FftGroup(NamedTuple):
    """Channels with this size of inverse FFT and this output rate leave in one lane."""

    size: int
    out_rate: float


class FftSizer:
    def __init__(self, stream: Stream, mask: Mask) -> None:
        self._rate, self._real, self._mask = stream.rate, stream.real, mask
        self.db = max(mask.attenuation + _MARGIN, -20 * math.log10(mask.ripple / 25), 30)

    def cheapest(self, channels: Iterable[ChannelSpec]) -> tuple[float, FftFraming] | None:
        """The cheapest framing that holds all these channels within the latency, and its cost."""
        kinds = Counter((c.width, self._mask.out_rate(c)) for c in channels)
        if len(kinds) > 16:  # The commonest kinds and the extremes stand for their neighbours.
            ordered = sorted(kinds)
            samples = {*ordered[:: len(ordered) // 8], *dict(kinds.most_common(4)), ordered[-1]}
            chosen, merged = sorted(samples), Counter[tuple[float, float]]()
            for kind, count in kinds.items():
                merged[chosen[bisect.bisect_left(chosen, kind)]] += count
            kinds = merged
        specs = {ChannelSpec(0, *kind): count for kind, count in kinds.items()}
        trials = ((self._cost(framing, specs), framing) for framing in self._blocks(specs))
        best = min(trials, default=None)
        return best if best and best[0] < math.inf else None

    def group(self, framing: FftFraming, channel: ChannelSpec) -> FftGroup | None:
        """The channel's inverse FFT, or None if its filter or latency does not fit the blocks."""
        out_rate, bin_width = self._mask.out_rate(channel), self._rate / framing.length
        least = self._mask.stop * channel.width / RESAMPLED_BAND / bin_width
        # Channels within an octave of width share a size, so that they fill the SIMD lanes.
        resampled = framing.parts << max(math.ceil(math.log2(least / framing.parts)), 0)
        direct = framing.length * Fraction(out_rate) / Fraction(self._rate)
        sizes = [resampled]
        if direct.denominator == 1 and direct in _IS_SMOOTH and direct % framing.parts == 0:
            sizes.insert(direct > 4 * resampled, int(direct))
        for size in sizes:
            group = FftGroup(size, out_rate)
            reach = self._span(channel.width, size * bin_width, bin_width) / 2
            fits = reach <= min(framing.lead, framing.length - framing.hop - framing.lead)
            fits &= LEAST_OUTPUTS * framing.length / framing.hop <= size <= _MAX_INVERSE
            if fits and self.latency(framing, group) <= self._mask.bound:
                return group
        return None

    def is_direct(self, framing: FftFraming, group: FftGroup) -> bool:
        """Whether the inverse FFT gives the output rate."""
        return Fraction(group.size, framing.length) == Fraction(group.out_rate) / Fraction(
            self._rate
        )

    def latency(self, framing: FftFraming, group: FftGroup) -> float:
        """The most seconds from an instant in the input to the output that shows it."""
        resampler = 0 if self.is_direct(framing, group) else RESAMPLER_DELAY / group.size
        return (framing.length * (1 + resampler) - framing.lead) / self._rate

    def mask(self, framing: FftFraming, width: float, size: int) -> Reals:
        """The gain at each bin of a channel's slice, whose middle bin is nearest to its centre."""
        bin_width = self._rate / framing.length
        edge, stop = self._edges(width, size * bin_width, bin_width)
        return _mask(edge / bin_width, stop / bin_width, size, self.db)

    def _edges(self, width: float, rate: float, bin_width: float) -> tuple[float, float]:
        """In Hz, with room for a centre that lies half a bin off."""
        return (width + bin_width) / 2, min(self._mask.stop * width, rate / 2) - bin_width / 2

    def _span(self, width: float, rate: float, bin_width: float) -> float:
        """The length of a channel's impulse response, in input samples."""
        edge, stop = self._edges(width, rate, bin_width)
        return overlap(self.db, (stop - edge) / self._rate) if stop > edge else math.inf

    def _blocks(self, channels: Iterable[ChannelSpec]) -> Iterator[FftFraming]:
        kinds = [(c.width, self._mask.out_rate(c)) for c in channels]
        shortest = max(self._span(width, rate, 0) for width, rate in kinds)
        longest = min(self._mask.bound * self._rate + shortest, max(16 * shortest, 1 << 17))
        for length in _SMOOTH[bisect.bisect(_SMOOTH, shortest) : bisect.bisect(_SMOOTH, longest)]:
            span = max(self._span(width, rate, self._rate / length) for width, rate in kinds)
            if span < length and length % (MULTIPLE << self._real) == 0:
                for parts in (p for p in _SMOOTH[7:27] if length % (2 * p) == 0):
                    lead = math.ceil(span / 2 * parts / length)
                    if (hop := parts - 2 * lead) >= 4:
                        yield FftFraming(
                            length, hop * length // parts, lead * length // parts, parts
                        )

    def _cost(self, framing: FftFraming, channels: dict[ChannelSpec, int]) -> float:
        groups: Counter[FftGroup] = Counter()
        for channel, count in channels.items():
            if (group := self.group(framing, channel)) is None:
                return math.inf
            groups[group] += count
        return self.cost(framing, groups)

    def cost(self, framing: FftFraming, groups: Iterable[FftGroup]) -> float:
        """About how many nanoseconds of one core each input sample takes."""
        sizes: Counter[int] = Counter()
        total = 0.0
        for group, count in Counter(groups).items():
            sizes[group.size] += count
            if not self.is_direct(framing, group):
                total += costs.resampler(count * group.out_rate / self._rate)
        bins = sum(size * count for size, count in sizes.items())
        block = costs.fft(framing.length >> self._real, bins << self._real)
        for size, count in sizes.items():
            block += costs.inverse_ffts(size, count, self._real)
        return total + block / framing.hop


@functools.lru_cache(maxsize=4096)
def _mask(edge: float, stop: float, size: int, db: float) -> Reals:
    """For edges in bins. Channels of one width get the same array, and so share a table."""
    half = min(math.floor(stop), size // 2)
    return gains(np.arange(-half, min(half + 1, size - half), dtype=float), edge, stop, db)
