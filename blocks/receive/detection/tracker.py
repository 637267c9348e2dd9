"""Follows emissions from dwell to dwell, so that each transmitter is one signal."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass

import numpy as np

from .emissions import Emission

MAX_SIGNALS, MAX_BURSTS = 4096, 1024
MIN_PAUSE = 0.02
"""Seconds. A shorter pause is keying within a burst."""
_ESTABLISHED = 0.5
"""Seconds on the air."""
_SIDEBAND = 10 ** (-20 / 10)


@dataclass(frozen=True)
class Signal:
    """One signal that a `Scanner` detected.

    Attributes:
        frequency: Its centre frequency in Hz: an offset, where the band's centre is unknown.
        width: Its bandwidth in Hz, where it is within 26 dB of its peak and above the noise.
        level: Its power during its bursts, in dBFS: a tone of amplitude 1 has 0.
        snr: Its SNR within its bandwidth, in dB.
        bursts: The start and end of each, in seconds from the source's sample 0.

    Examples:
        >>> signal = Signal(433.92e6, 20e3, level=-30, snr=25, bursts=((0.25, 0.5), (1, 1.5)))
        >>> sum(end - start for start, end in signal.bursts)
        0.75
    """

    frequency: float
    width: float
    level: float
    snr: float
    bursts: tuple[tuple[float, float], ...]


class _Track:
    """The emissions of one transmitter. Frequency and width are means, weighted by energy."""

    def __init__(self, emission: Emission) -> None:
        self.frequency, self.width = emission.frequency, emission.width
        self.power, self.noise = emission.power, emission.noise
        self.seconds = sum(end - start for start, end in emission.bursts)
        self.bursts: list[tuple[float, float]] = []
        self.pause = MIN_PAUSE
        self.recent_power, self.variance = self.power, 0.0
        self.widest = self.width if self.seconds > MIN_PAUSE else 0.0
        self.skirts, self.noise_like = emission.skirts, emission.noise_like
        self.add_bursts(emission.bursts)

    @property
    def extent(self) -> float:
        """The width, with the range over which the centre has drifted."""
        return math.sqrt(self.width**2 + 12 * self.variance)

    def absorb(self, other: "_Track") -> None:
        ours, theirs = self.power * self.seconds, other.power * other.seconds
        # A dwell that shows just one tone of FSK, or a pause in speech, says little of the shape.
        share = theirs * other.width / (ours * self.width + theirs * other.width)
        shift = other.frequency - self.frequency
        self.variance += share * (other.variance - self.variance + (1 - share) * shift**2)
        self.frequency += share * shift
        self.widest, self.skirts = max(self.widest, other.widest), max(self.skirts, other.skirts)
        self.noise_like &= other.noise_like
        self.width += share * (other.width - self.width)
        self.noise += (other.noise - self.noise) * other.seconds / (self.seconds + other.seconds)
        self.seconds += other.seconds
        self.power = (ours + theirs) / self.seconds
        if other.bursts[-1][1] > self.bursts[-1][1]:
            self.recent_power = other.recent_power
        self.add_bursts(other.bursts)

    def resembles(self, other: "_Track") -> bool:
        narrow, wide = sorted((self, other), key=lambda track: track.width)
        stands_on_it = narrow.power > 4 * wide.power
        near = abs(self.frequency - other.frequency) < (narrow.width + wide.width) / 5
        return near and wide.width < (2 if stands_on_it else 5) * narrow.width

    def is_continued_by(self, new: "_Track") -> bool:
        """Whether a burst goes on in another shape, as speech or a pause in FSK makes it do."""
        start, end = self.bursts[-1]
        if new.bursts[0][0] > end + MIN_PAUSE:
            return False
        narrow, wide = sorted((self.extent, new.width))
        if abs(self.frequency - new.frequency) > wide / 2 + narrow / 4:
            return False
        if new.width > self.width:
            whole, part, part_seconds = new.power, self.recent_power, end - start
        else:
            whole, part, part_seconds = self.recent_power, new.power, new.seconds
        is_edge = min(end - start, new.seconds) < MIN_PAUSE / 4
        return is_edge or whole / 30 < part < 4 * whole or (part < whole and part_seconds < 0.05)

    def is_on_only_with(self, other: "_Track") -> bool:
        for start, end in self.bursts:
            place = bisect_right(other.bursts, start + MIN_PAUSE, key=lambda burst: burst[0])
            if not place or other.bursts[place - 1][1] + MIN_PAUSE < end:
                return False
        return True

    def signal(self, since: float = -math.inf) -> Signal:
        recent = self.bursts[bisect_right(self.bursts, since, key=lambda burst: burst[1]) :]
        return Signal(
            frequency=float(round(self.frequency)),
            width=float(f"{self.extent:.3g}"),
            level=round(10 * math.log10(self.power), 1),
            snr=round(10 * math.log10(self.power / self.noise), 1),
            bursts=tuple((round(start, 4), round(end, 4)) for start, end in recent),
        )

    def add_bursts(self, bursts: list[tuple[float, float]]) -> None:
        kept = len(self.bursts)
        while kept and self.bursts[kept - 1][1] + self.pause > bursts[0][0]:
            kept -= 1
        self.bursts[kept:] = _joined(sorted(self.bursts[kept:] + bursts), self.pause)
        while len(self.bursts) > MAX_BURSTS:
            self.pause *= 2
            self.bursts = _joined(self.bursts, self.pause)


class Tracker:
    """Keeps at most MAX_SIGNALS, and counts in `forgotten` those that had to make room."""

    def __init__(self) -> None:
        self._tracks: list[_Track] = []
        self.forgotten = 0

    def add(self, emissions: list[Emission]) -> None:
        """Enter the emissions of one dwell."""
        old, merged = list(self._tracks), set()
        centers, widths = np.array([(t.frequency, t.extent) for t in old]).reshape(-1, 2).T
        for new in map(_Track, emissions):
            distance = abs(centers - new.frequency)
            near = (2 * distance < widths + new.width).nonzero()[0].tolist()
            near.sort(key=distance.item)
            tracks = [old[k] for k in near if old[k] not in merged]
            same = [t for t in tracks if t.is_continued_by(new)]
            same += [t for t in tracks if t not in same and t.resembles(new)][:1]
            if not same:
                self._tracks.append(new)
                continue
            if sum(track.seconds > _ESTABLISHED for track in same) > 1:
                for track in same:  # One dwell that blurs two signals does not make them one.
                    track.add_bursts(new.bursts)
                continue
            for other in [*same[1:], new]:
                same[0].absorb(other)
            merged.update(same[1:])
        self._tracks = [track for track in self._tracks if track not in merged]
        if (surplus := len(self._tracks) - MAX_SIGNALS) > 0:
            self._tracks = sorted(self._tracks, key=lambda track: track.bursts[-1][1])[surplus:]
            self.forgotten += surplus

    def signals(self, since: float = -math.inf) -> list[Signal]:
        """By frequency, with the bursts that end after so many seconds."""
        recent = (track for track in self._tracks if track.bursts[-1][1] > since)
        tracks = sorted(recent, key=lambda track: track.frequency)
        sidebands = _sidebands(tracks)
        return [track.signal(since) for track in tracks if track not in sidebands]


def _sidebands(tracks: list[_Track]) -> set[_Track]:
    """Weak tracks in the band or the skirts of a strong one, which some dwells fail to explain."""
    centers, found = [track.frequency for track in tracks], set()
    for strong in tracks:
        band = 0.6 * max(strong.widest, strong.width)
        reach = max(band, strong.skirts)
        first, end = (bisect_left(centers, strong.frequency + side) for side in (-reach, reach))
        for weak in tracks[first:end]:
            fits = weak.noise_like or abs(weak.frequency - strong.frequency) < band
            if fits and weak.power < _SIDEBAND * strong.power and weak.is_on_only_with(strong):
                found.add(weak)
    return found


def _joined(bursts: list[tuple[float, float]], pause: float) -> list[tuple[float, float]]:
    joined = bursts[:1]
    for start, end in bursts[1:]:
        if start < joined[-1][1] + pause:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    return joined
