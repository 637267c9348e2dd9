"""Joins what was seen in one stretch of time to what was seen before: dwells, or whole segments.

1. Return: what has the centre of an earlier signal, and a like width, is that signal.
2. Continuity: a burst that runs over the border may change its spectrum, but keeps its power.
3. Signals that have long been on side by side are distinct, whatever one dwell makes of them.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from .emissions import Emission
from .grouping import MUCH_WEAKER

MAX_BURSTS, MAX_SIGHTINGS = 1024, 32
MIN_PAUSE = 0.02
"""Seconds. A shorter pause is keying within a burst."""
_BRIEF_WEIGHT = 1e-3
"""A few frames may show only a key click, or blur neighbours. So they count for little."""
_WIDTH_RATIO = 6
"""Narrowband FM is this much wider with speech than without."""
_DISTINCT = 0.5
"""Seconds side by side. The lines of a preamble may pass for several signals for that long."""

Bursts = list[tuple[float, float]]
Pairs = list[tuple["Track", "Track"]]


class Sighting(NamedTuple):
    """A signal as one dwell showed it."""

    start: float
    end: float
    frequency: float
    width: float
    power: float
    is_brief: bool


class Track:
    """The emissions of one transmitter. Frequency and width are means, weighted by energy.

    Attributes:
        seconds: How long it has been on. `as_line`, `as_image`, `as_whole` and `with_skirts` are
            the parts of that in which it looked so.
        pause: The shortest that parts two `bursts`. It grows to keep them within MAX_BURSTS.
    """

    def __init__(self, emission: Emission) -> None:
        self.frequency, self.width, self.variance = emission.frequency, emission.width, 0.0
        self.power, self.noise, self.skirts = emission.power, emission.noise, emission.skirts
        self.seconds = seconds = sum(end - start for start, end in emission.bursts)
        self.as_line, self.as_image = seconds * emission.is_line, seconds * emission.is_image
        self.as_whole, self.with_skirts = seconds * emission.is_whole, seconds * any(self.skirts)
        # A dwell that shows just one tone of FSK, or a pause in speech, says little of the shape.
        self.weight = (
            self.power * seconds * self.width * (_BRIEF_WEIGHT if emission.is_brief else 1)
        )
        self.pause = MIN_PAUSE
        self.bursts = _joined(emission.bursts, self.pause)
        start, end = self.bursts[0][0], self.bursts[-1][1]
        self.first = Sighting(start, end, self.frequency, self.width, self.power, emission.is_brief)
        self.recent = [self.first]
        self._absorbed_by: Track | None = None

    def saved(self) -> dict[str, Any]:
        """All that joining it to other tracks needs, in the types of JSON. Jobs store it."""
        return vars(self) | {"recent": self.recent[-1:], "_absorbed_by": None}

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> "Track":
        track = cls.__new__(cls)
        vars(track).update(saved, _absorbed_by=None)
        track.bursts = [(start, end) for start, end in saved["bursts"]]
        track.first = Sighting(*saved["first"])
        track.recent = [Sighting(*each) for each in saved["recent"]]
        return track

    @property
    def current(self) -> "Track":
        """Itself, or the track that it has become a part of."""
        track = self
        while track._absorbed_by:
            track = track._absorbed_by
        return track

    @property
    def extent(self) -> float:
        """The width, with the range over which the centre has drifted."""
        return math.sqrt(self.width**2 + 12 * self.variance)

    def absorb(self, other: "Track") -> None:
        other._absorbed_by = self
        ours, theirs = self.power * self.seconds, other.power * other.seconds
        self.weight += other.weight
        share = other.weight / self.weight
        shift = other.frequency - self.frequency
        self.variance += share * (other.variance - self.variance + (1 - share) * shift**2)
        self.frequency += share * shift
        self.width += share * (other.width - self.width)
        self.skirts = max(self.skirts[0], other.skirts[0]), max(self.skirts[1], other.skirts[1])
        self.noise += (other.noise - self.noise) * other.seconds / (self.seconds + other.seconds)
        self.seconds += other.seconds
        self.as_line, self.as_image = self.as_line + other.as_line, self.as_image + other.as_image
        self.as_whole += other.as_whole
        self.with_skirts += other.with_skirts
        self.power = (ours + theirs) / self.seconds
        self.first = min(self.first, other.first)
        self.recent = sorted(self.recent + other.recent)[-MAX_SIGHTINGS:]
        self.add_bursts(other.bursts)

    def add_bursts(self, bursts: Bursts) -> None:
        kept = len(self.bursts)
        while kept and self.bursts[kept - 1][1] + self.pause > bursts[0][0]:
            kept -= 1
        self.bursts[kept:] = _joined(sorted(self.bursts[kept:] + bursts), self.pause)
        while len(self.bursts) > MAX_BURSTS:
            self.pause *= 2
            self.bursts = _joined(self.bursts, self.pause)

    def bursts_since(self, seconds: float) -> Bursts:
        return self.bursts[bisect_right(self.bursts, seconds, key=lambda burst: burst[1]) :]

    def band_since(self, seconds: float) -> tuple[float, float]:
        """The centre and width that hold it from this time on, as far as it has been seen."""
        seen = [each for each in self.recent if each.end > seconds and not each.is_brief]
        if not seen:
            last = next((each for each in self.recent[::-1] if not each.is_brief), self)
            return last.frequency, last.width
        low = min(each.frequency - each.width / 2 for each in seen)
        high = max(each.frequency + each.width / 2 for each in seen)
        return (low + high) / 2, high - low

    def time_with(self, other: "Track") -> float:
        """The seconds for which both are on."""
        total = 0.0
        for start, end in self.bursts_since(other.bursts[0][0]):
            place = bisect_right(other.bursts, start, key=lambda burst: burst[1])
            while place < len(other.bursts) and other.bursts[place][0] < end:
                total += min(end, other.bursts[place][1]) - max(start, other.bursts[place][0])
                place += 1
        return total

    def is_on_only_with(self, other: "Track") -> bool:
        for start, end in self.bursts:
            place = bisect_right(other.bursts, start + MIN_PAUSE, key=lambda burst: burst[0])
            if not place or other.bursts[place - 1][1] + MIN_PAUSE < end:
                return False
        return True


def merged(earlier: list[Track], later: list[Track]) -> list[Track]:
    """The tracks of two stretches of time as one list. It changes and reuses the given tracks."""
    pairs = _overlapping(earlier, later)
    same, alike = _returns(pairs)
    links: dict[Track, list[Track]] = defaultdict(list, {new: [old] for new, old in same.items()})
    for old, new in (*alike, *_continuations(pairs, same)):
        links[new].append(old)
    result = dict.fromkeys(earlier)
    for new in later:
        linked = list(dict.fromkeys(old.current for old in links[new]))
        apart = [(a, b) for a, b in combinations(linked, 2) if b.time_with(a) > _DISTINCT]
        distinct = {old for pair in apart for old in pair}
        olds = linked[:1] + [old for old in linked[1:] if old not in distinct]
        if distinct and new not in same:  # It blurs distinct signals, or is another.
            for old in linked:
                old.add_bursts(new.bursts)
            olds = []
        first, *others = *sorted(olds, key=lambda old: old.first), new
        result[first] = None
        for other in others:
            first.absorb(other)
    return [track for track in result if track.current is track]


def _overlapping(earlier: list[Track], later: list[Track]) -> Pairs:
    if not (earlier and later):
        return []
    old = np.array([_band(track, track.recent[-1]) for track in earlier])
    new = np.array([_band(track, track.first) for track in later])
    olds, news = ((old[:, :1] < new[:, 1]) & (old[:, 1:] > new[:, 0])).nonzero()
    return [(earlier[i], later[j]) for i, j in zip(olds.tolist(), news.tolist(), strict=True)]


def _band(track: Track, edge: Sighting) -> tuple[float, float]:
    """From the lowest to the highest frequency, on average or at the border."""
    mean, half = track.frequency, track.width / 2
    low, high = edge.frequency - edge.width / 2, edge.frequency + edge.width / 2
    return min(mean - half, low), max(mean + half, high)


def _returns(pairs: Pairs) -> tuple[dict[Track, Track], Pairs]:
    """For each later track the earlier one that it is most like, and the earlier ones left over."""
    scored = [
        (_is_paused(old, new), distance, old, new)
        for old, new in pairs
        if (distance := min(_distance(old, new), _distance(old.recent[-1], new.first))) < 1
    ]
    same: dict[Track, Track] = {}
    taken = set()
    for *_, old, new in sorted(scored, key=lambda each: each[:2]):
        if new not in same and old not in taken:
            same[new] = old
            taken.add(old)
    return same, [(old, new) for *_, old, new in scored if old not in taken]


def _distance(a: Track | Sighting, b: Track | Sighting) -> float:
    """Below 1 if their centres are within a third of their mean width, and their widths alike.

    With more, a dwell that blurs two adjacent channels would pass for either.
    """
    offset = 3 * abs(a.frequency - b.frequency) / math.sqrt(a.width * b.width)
    return max(offset, abs(math.log(a.width / b.width, _WIDTH_RATIO)))


def _continuations(pairs: Pairs, same: dict[Track, Track]) -> Pairs:
    """For each burst that ends or begins at the border unexplained, the nearest that it fits."""
    explained = {t for new, old in same.items() if not _is_paused(old, new) for t in (old, new)}
    best: dict[Track, tuple[float, Track, Track]] = {}
    for old, new in pairs:
        # A burst that goes on as before may shed a part of its spectrum, but not a whole signal.
        if (old in explained and (new in explained or new.as_whole)) or _is_paused(old, new):
            continue
        a, b = old.recent[-1], new.first
        offset = abs(a.frequency - b.frequency)
        weaker, stronger = (a, b) if a.power < b.power else (b, a)
        keeps_power = weaker.is_brief or weaker.power > MUCH_WEAKER * stronger.power
        if keeps_power and offset < (a.width + b.width) / 2:
            # What is brief joins one burst, and is no reason to join several.
            for track, ours, theirs in (old, a, b), (new, b, a):
                may_join = track not in explained and (ours.is_brief or not theirs.is_brief)
                if may_join and (track not in best or offset < best[track][0]):
                    best[track] = offset, old, new
    return [(old, new) for _, old, new in best.values()]


def _is_paused(old: Track, new: Track) -> bool:
    return new.bursts[0][0] > old.bursts[-1][1] + MIN_PAUSE


def _joined(bursts: Bursts, pause: float) -> Bursts:
    joined = bursts[:1]
    for start, end in bursts[1:]:
        if start < joined[-1][1] + pause:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    return joined
