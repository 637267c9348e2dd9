"""Keeps the list of signals: each transmitter once, with spurs and images marked."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from .grouping import MUCH_WEAKER
from .tracks import Bursts, Track, merged

MAX_SIGNALS = 4096
_MOSTLY = 0.9
"""The share of its time for which a signal must look like a spur, or an image, to be marked so."""

Band = tuple[float, float]


@dataclass(frozen=True)
class Signal:
    """One signal that a `Scanner` detected.

    The centre of FSK lies between its tones. The width includes any drift, and a carrier reads up
    to 5 bins. An SNR above 40 dB may read 3 dB low. A pause under 20 ms is part of a burst. A spur
    is on for 90% of the time, which a beacon can be too. One that wavers, or that a strong signal
    suppresses, is not marked.

    Attributes:
        frequency: Its centre frequency in Hz: an offset, where the band's centre is unknown.
        width: Its bandwidth in Hz, where it is within 26 dB of its peak and above the noise.
        level: Its power during its bursts, in dBFS: a tone of amplitude 1 has 0.
        snr: Its SNR within its bandwidth, in dB.
        bursts: The start and end of each, in seconds from the source's sample 0.
        kind: "spur" for an unmodulated carrier that is always on, as a receiver's own are;
            "image" for the I/Q image of a stronger signal; and otherwise "signal".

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
    kind: Literal["signal", "spur", "image"] = "signal"


class Tracker:
    """The tracks of one stretch of time.

    Attributes:
        watched: The seconds for which each band was analysed.
        forgotten: How many tracks had to make room, beyond MAX_SIGNALS.
    """

    def __init__(
        self, tracks: Iterable[Track] = (), watched: dict[Band, float] | None = None
    ) -> None:
        self.tracks, self.watched, self.forgotten = list(tracks), Counter(watched), 0

    def extend(self, later: "Tracker") -> None:
        """Take over the tracks of the stretch that follows: a dwell, or a whole segment."""
        self.tracks = merged(self.tracks, later.tracks)
        self.watched.update(later.watched)
        self.forgotten += later.forgotten
        if (surplus := len(self.tracks) - MAX_SIGNALS) > 0:
            self.tracks = sorted(self.tracks, key=lambda track: track.bursts[-1][1])[surplus:]
            self.forgotten += surplus
        for band in list(self.watched)[:-MAX_SIGNALS] if len(self.watched) > MAX_SIGNALS else ():
            del self.watched[band]

    def listed(self, since: float = -math.inf) -> list[Track]:
        """Those that are on after so many seconds and are no part of another, by frequency."""
        recent = (track for track in self.tracks if track.bursts[-1][1] > since)
        tracks = sorted(recent, key=lambda track: track.frequency)
        parts = _parts(tracks)
        return [track for track in tracks if track not in parts]

    def signal(self, track: Track, bursts: Bursts) -> Signal:
        return Signal(
            frequency=float(round(track.frequency)),
            width=float(f"{track.extent:.3g}"),
            level=round(10 * math.log10(track.power), 1),
            snr=round(10 * math.log10(track.power / track.noise), 1),
            bursts=tuple((round(start, 4), round(end, 4)) for start, end in bursts),
            kind="image" if is_image(track) else "spur" if self._is_spur(track) else "signal",
        )

    def _is_spur(self, track: Track) -> bool:
        if track.as_line < _MOSTLY * track.seconds:
            return False
        watched = sum(
            t for (low, high), t in self.watched.items() if low <= track.frequency <= high
        )
        return sum(end - start for start, end in track.bursts) > _MOSTLY * watched


def is_image(track: Track) -> bool:
    return track.as_image > _MOSTLY * track.seconds


def _parts(tracks: list[Track]) -> set[Track]:
    """Faint tracks in the band or the sidelobes of a strong one, which are on only with it.

    They are lobes that some dwell had too little evidence to join to their signal.
    """
    centers, found = [track.frequency for track in tracks], set()
    for strong in tracks:
        below, above = (max(strong.width / 2, side) for side in strong.skirts)
        first, end = (bisect_left(centers, strong.frequency + side) for side in (-below, above))
        for weak in tracks[first:end]:
            if weak.power >= min(MUCH_WEAKER, weak.noise / strong.noise) * strong.power:
                continue
            is_inside = abs(weak.frequency - strong.frequency) < strong.width / 2
            # One dwell that takes a neighbour for a sidelobe must not hide it for good.
            is_sidelobe = weak.as_whole < weak.seconds / 2 < strong.with_skirts
            if (is_inside or is_sidelobe) and weak.is_on_only_with(strong):
                found.add(weak)
    return found
