"""Joins what each hop of a sweep detected into one list, with each signal once."""

import math
from bisect import bisect
from collections import Counter, deque
from dataclasses import dataclass, replace

import numpy as np

from ...receive.detection.tracker import Signal
from ..radio.hops import DC_GUARD, PASSBAND, Hops
from .plateaus import FLAT_DB

MAX_SIGNALS, MAX_BURSTS = 16_384, 1024
_WIDTH_RATIO, _LEVEL_DB = 6, 10
"""A transmitter keeps its width or its power within these: FM changes one, and fading the other."""
_IMAGE_DB = 20
"""The least image rejection of a working receiver."""
_MOSTLY = 0.8
_RECENT = (1 << 256) - 1
"""A mask of the latest sweeps, a bit for each."""
_LEAST_WEIGHT = 1e-3
"""That of a wide signal whose centre lies at DC."""


@dataclass(frozen=True, kw_only=True)
class SweptSignal(Signal):
    """A `Signal` that a sweep found.

    Attributes:
        frequency: Its centre frequency in Hz.
        width: Its bandwidth in Hz.
        level: Its power during its bursts, in dBFS.
        snr: Its SNR within its bandwidth, in dB.
        bursts: The start and end of those parts that a hop saw, in seconds from sample 0.
        kind: "spur" for an unmodulated carrier that is always on; "image" for an I/Q image at
            the span's end, where no second hop can disprove it; and otherwise "signal".
        seen: In how many sweeps it was detected.
        sweeps: How many sweeps passed over its frequency.

    Examples:
        >>> signal = SweptSignal(145.5e6, 12e3, -30, 25, ((0.25, 0.35),), seen=1, sweeps=4)
        >>> signal.seen / signal.sweeps
        0.25
    """

    seen: int
    sweeps: int


class _Entry:
    """The sightings of one signal. Its figures are their means, weighted as the hops are trusted.

    A sighting that crosses the passband's edge may show only a part of the signal. While there is
    no other kind, the entry spans all of them.
    """

    def __init__(self) -> None:
        self.frequency = self.width = self.level = self.snr = self.widest = 0.0
        self.bursts: deque[tuple[float, float]] = deque(maxlen=MAX_BURSTS)
        self.kinds, self.hops = Counter[str](), set[int]()
        self.seen, self.is_partial = 0, True
        self._weight, self._sweep, self._recent = 0.0, -1, 0

    @property
    def density(self) -> float:
        """dBFS in 1 Hz."""
        return self.level - 10 * math.log10(self.width)

    def add(self, signal: Signal, weight: float, is_partial: bool, sweep: int, hop: int) -> None:
        if is_partial == self.is_partial or not is_partial:
            self._measure(signal, weight, is_partial)
        self.seen += sweep != self._sweep
        self._sweep, self._recent = sweep, self._seen_before(sweep) | 1
        self.widest = max(self.widest, 0.0 if is_partial else signal.width)
        self.hops.add(hop)
        self.kinds[signal.kind] += 1
        for start, end in signal.bursts:
            if self.bursts and start <= self.bursts[-1][1] + 0.002:  # One hop ran into the next.
                start = self.bursts.pop()[0]
            self.bursts.append((start, end))

    def distance(self, signal: Signal, is_partial: bool) -> float:
        """In Hz between their centres, or infinite if they are different signals."""
        offset = abs(signal.frequency - self.frequency)
        narrow, wide = sorted((signal.width, self.width))
        reach = (wide + narrow) / 2 if is_partial or self.is_partial else wide / 2
        alike = wide < _WIDTH_RATIO * narrow or abs(signal.level - self.level) < _LEVEL_DB
        return offset if offset < reach and alike else math.inf

    def is_line_of(self, whole: "_Entry") -> bool:
        """Whether it is a faint line in that signal's band, and was seen only together with it.

        In a pause, broadcast FM falls apart into its carrier and the sidebands of its subcarriers.
        """
        sweep = max(self._sweep, whole._sweep)
        return (
            self.level < whole.level - _LEVEL_DB
            and _WIDTH_RATIO * self.width < whole.widest
            and not self._seen_before(sweep) & ~whole._seen_before(sweep) & ~1
        )

    def _seen_before(self, sweep: int) -> int:
        """Bit n says whether it was seen n sweeps before this one."""
        return (self._recent << min(sweep - self._sweep, 256)) & _RECENT

    def _measure(self, signal: Signal, weight: float, is_partial: bool) -> None:
        edges = [s.frequency + side * s.width / 2 for s in (self, signal) for side in (-1, 1)]
        before = self._weight if is_partial == self.is_partial else 0.0
        # A pause in speech, or one tone of FSK, says little of the shape.
        weight *= signal.width * sum(end - start + 1e-4 for start, end in signal.bursts)
        self._weight, self.is_partial = before + weight, is_partial
        for name in ("frequency", "width", "level", "snr"):
            mean = getattr(self, name)
            setattr(self, name, mean + (getattr(signal, name) - mean) * weight / self._weight)
        if is_partial and before:
            self.frequency, self.width = (min(edges) + max(edges)) / 2, max(edges) - min(edges)


class SignalList:
    """Keeps at most MAX_SIGNALS, and counts in `forgotten` those that had to make room."""

    def __init__(self, hops: Hops) -> None:
        self._hops, self._entries, self._wide = hops, list[_Entry](), list[_Entry]()
        self._sweep, self._hop = 0, -1
        self.forgotten = 0

    def add(self, signals: list[Signal], center: float, sweep: int, hop: int) -> None:
        """Enter what one hop detected. Signals that it told apart stay apart."""
        hops, self._sweep, self._hop = self._hops, sweep, hop
        edge = PASSBAND * hops.bandwidth
        marked = [_with_images_marked(signal, signals, center) for signal in signals]
        trusted = [(s, weight) for s in marked if (weight := self._weight(s, center))]
        partial = [abs(s.frequency - center) + s.width / 2 > edge for s, _ in trusted]
        near = [e for e in self._entries if abs(e.frequency - center) - e.width / 2 < edge]
        entries = _matched([signal for signal, _ in trusted], partial, near)
        self._entries += [entry for entry in entries if not entry.seen]
        for entry, (signal, weight), is_partial in zip(entries, trusted, partial, strict=True):
            entry.add(signal, weight, is_partial, sweep, hop)
        if (surplus := len(self._entries) - MAX_SIGNALS) > 0:
            self._entries = sorted(self._entries, key=lambda entry: entry.bursts[-1])[surplus:]
            self.forgotten += surplus

    def add_plateaus(self, signals: list[Signal]) -> None:
        """Enter the wide signals of the latest sweep."""
        entries = _matched(signals, [False] * len(signals), self._wide)
        self._wide = [*self._wide, *(entry for entry in entries if not entry.seen)][-MAX_SIGNALS:]
        for entry, signal in zip(entries, signals, strict=True):
            entry.add(signal, 1, False, self._sweep, self._hop)

    def signals(self, since: float) -> list[SweptSignal]:
        """By frequency, with the bursts that end after so many seconds."""
        hops, artefacts = self._hops, self._artefacts() | self._parts_of_plateaus() | self._lines()
        return [
            self._signal(entry, since)
            for entry in sorted(self._entries + self._wide, key=lambda entry: entry.frequency)
            if hops.low <= entry.frequency <= hops.high
            and entry.bursts[-1][1] > since
            and entry not in artefacts
        ]

    def _weight(self, signal: Signal, center: float) -> float:
        offset, bandwidth = abs(signal.frequency - center), self._hops.bandwidth
        # A narrower signal at DC lies wholly in a neighbour's passband.
        is_wide = signal.width / 2 > PASSBAND * bandwidth - self._hops.step > DC_GUARD * bandwidth
        least = _LEAST_WEIGHT if is_wide and offset < PASSBAND * bandwidth else 0.0
        return max(float(self._hops.weights(offset)), least)

    def _artefacts(self) -> set[_Entry]:
        """What only one tuning showed, and is an I/Q image or moves with the tuning.

        A spur of the latter kind has the same offset from the centre in most hops.
        """
        centers = self._hops.centers
        lone = [entry for entry in self._entries if len(entry.hops) == 1]
        found = {e for e in lone if self._is_mostly(e, "image") and self._has_second_view(e)}
        steady = [entry for entry in lone if entry.seen > _MOSTLY * self._sweep]
        offsets = np.array([entry.frequency - centers[min(entry.hops)] for entry in steady])
        reach, ordered = np.array([entry.width / 2 for entry in steady]), np.sort(offsets)
        alike = ordered.searchsorted(offsets + reach) - ordered.searchsorted(offsets - reach)
        visited = len(centers) if self._sweep else self._hop + 1
        return found | {e for e, n in zip(steady, alike, strict=True) if n > max(visited / 2, 2)}

    def _has_second_view(self, entry: _Entry) -> bool:
        offsets = entry.frequency - np.array(self._hops.centers)
        return bool(np.count_nonzero(self._hops.weights(offsets)) > 1)

    def _lines(self) -> set[_Entry]:
        entries = sorted(self._entries, key=lambda entry: entry.frequency)
        centers, found = [entry.frequency for entry in entries], set()
        for whole in entries:
            reach = 0.6 * whole.widest  # The outer lines lie just beyond a width at -26 dB.
            first, end = (bisect(centers, whole.frequency + side) for side in (-reach, reach))
            found |= {entry for entry in entries[first:end] if entry.is_line_of(whole)}
        return found

    def _parts_of_plateaus(self) -> set[_Entry]:
        """What single hops made of a wide signal. A carrier that stands above it is no part.

        A sweep's plateaus are known only at its end, so a part may have been seen once more.
        """
        return {
            entry
            for wide in self._wide
            for entry in self._entries
            if abs(entry.frequency - wide.frequency) < wide.width / 2
            and entry.density < wide.density + FLAT_DB
            and entry.seen <= (wide.seen + 1) / _MOSTLY
        }

    def _signal(self, entry: _Entry, since: float) -> SweptSignal:
        hops = self._hops
        passed = entry.frequency < hops.centers[self._hop] + hops.step / 2
        sweeps = max(self._sweep + (passed or len(hops.centers) == self._hop + 1), entry.seen)
        is_image = len(entry.hops) == 1 and self._is_mostly(entry, "image")
        is_spur = self._is_mostly(entry, "spur") and entry.seen > _MOSTLY * sweeps
        return SweptSignal(
            frequency=float(round(entry.frequency)),
            width=float(f"{entry.width:.3g}"),
            level=round(entry.level, 1),
            snr=round(entry.snr, 1),
            bursts=tuple(burst for burst in entry.bursts if burst[1] > since),
            kind="image" if is_image else "spur" if is_spur else "signal",
            seen=entry.seen,
            sweeps=sweeps,
        )

    @staticmethod
    def _is_mostly(entry: _Entry, kind: str) -> bool:
        return entry.kinds[kind] > _MOSTLY * entry.kinds.total()


def _with_images_marked(signal: Signal, others: list[Signal], center: float) -> Signal:
    """A hop is short, so a mirror image counts as one unless another hop sees it too."""
    mirror, level = 2 * center - signal.frequency, signal.level + _IMAGE_DB
    is_image = any(o.level > level and abs(o.frequency - mirror) < o.width / 2 for o in others)
    return replace(signal, kind="image") if is_image else signal


def _matched(signals: list[Signal], partial: list[bool], known: list[_Entry]) -> list[_Entry]:
    """For each signal the nearest known entry that fits it, or a new one. None is used twice."""
    pairs = sorted(
        (distance, row, column)
        for row, signal in enumerate(signals)
        for column, entry in enumerate(known)
        if 2 * abs(signal.frequency - entry.frequency) < signal.width + entry.width
        and (distance := entry.distance(signal, partial[row])) < math.inf
    )
    matches: dict[int, _Entry] = {}
    for _, row, column in pairs:
        if row not in matches and known[column] not in matches.values():
            matches[row] = known[column]
    return [matches.get(row) or _Entry() for row in range(len(signals))]
