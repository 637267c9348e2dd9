"""Which samples of one row belong to a call with the wanted tone."""

import math
from collections.abc import Iterator

import numpy as np

from ....kernels.receive.demodulate import SILENCE
from ....kernels.receive.subaudible import RATE, WINDOW
from ...core.stream import Samples

REACH_SECONDS = 1.0
"""How far a call extends from where its tone was found, unless silence or another tone ends it."""
_LEAD_SECONDS = 0.02


class ToneGate:
    """Times are input indices. A finding is at the middle of its window.

    The silence that a squelch leaves between two calls separates them. A call keeps the silence
    after it, which is the squelch's hang time, and a little before it.
    """

    def __init__(self, rate: float, index: int) -> None:
        self.reach, self._lead = math.ceil(REACH_SECONDS * rate), math.ceil(_LEAD_SECONDS * rate)
        self._half = math.ceil(WINDOW / RATE / 2 * rate)
        self._released = self._end = index
        self._parts: list[Samples] = []
        self._matches: list[int] = []
        self._others: list[int] = []
        self._silences: list[list[int]] = []
        self._sent_until, self._energy, self._sounding = -1, 0.0, 0

    @property
    def level(self) -> float:
        """The mean power of the latest call so far, in dBFS. The squelch's may mix in others."""
        return 10 * math.log10(max(self._energy / max(self._sounding, 1), 1e-20))

    def held_from(self) -> int | None:
        return self._released if self._released < self._end else None

    def add(self, samples: Samples) -> None:
        self._parts.append(samples)
        edges = np.flatnonzero(np.diff(samples == 0, prepend=False, append=False)) + self._end
        for start, stop in edges.reshape(-1, 2).tolist():
            if self._silences and self._silences[-1][1] == start:
                self._silences[-1][1] = stop
            else:
                self._silences.append([start, stop])
        self._end += len(samples)
        self._silences = [s for s in self._silences if s[1] - s[0] >= SILENCE or s[1] == self._end]

    def found(self, index: int, *, wanted: bool) -> None:
        (self._matches if wanted else self._others).append(index)

    def release(self, searched: int | None) -> Iterator[tuple[int, Samples | None]]:
        """The open samples, and None where they end. All findings before `searched` are known."""
        first, limit = self._released, self._end
        if not self._parts:
            return
        if searched is not None:
            limit = min(max([first, searched - self.reach, *self._matches[-1:]]), limit)
        samples = self._parts[0] if len(self._parts) == 1 else np.concatenate(self._parts)
        spans = [self._span(match) for match in self._matches]
        for start, stop in _joined(spans):
            begin, end = max(start, first), min(stop, limit)
            if begin < end:
                part = samples[begin - first : end - first]
                if begin != self._sent_until:
                    self._energy, self._sounding = 0.0, 0
                self._energy += float(np.vdot(part, part).real)
                self._sent_until, self._sounding = end, self._sounding + int(np.count_nonzero(part))
                yield begin, part
            if first <= stop < limit:
                yield stop, None
        self._parts, self._released = [samples[limit - first :]], limit
        self._matches = [m for m, s in zip(self._matches, spans, strict=True) if s[1] >= limit]
        self._others = [other for other in self._others if other + self.reach >= limit]
        self._silences = [silence for silence in self._silences if silence[1] >= limit]

    def _span(self, match: int) -> tuple[int, int]:
        start, stop = match - self.reach, match + self.reach
        for begin, end in self._silences:
            if end - begin >= SILENCE and end <= match:
                start = max(start, begin, end - self._lead)
            elif end - begin >= SILENCE and begin < stop:
                stop = end
                break
        for other in self._others:
            if other < match:
                start = max(start, min(other + self._half, match))
            else:
                stop = min(stop, max(other - self._half, match))
        return start, stop


def _joined(spans: list[tuple[int, int]]) -> list[list[int]]:
    joined: list[list[int]] = []
    for start, stop in spans:
        if joined and start <= joined[-1][1]:
            joined[-1][1] = max(joined[-1][1], stop)
        else:
            joined.append([start, stop])
    return joined
