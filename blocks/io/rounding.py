"""Noticing channels that are too weak for the integers in which they are stored."""

import math
from dataclasses import dataclass

import numpy as np

from ...design.events import warn
from ..core.stream import Chunk
from ..core.units import format_hertz
from .encoding import Encoding

_STEPS = 2
"""A value of fewer quantization steps is mostly rounding error."""
_ENOUGH, _ENOUGH_SHARE = 256, 0.1
"""How many larger values, or what share of all, show that a channel survives."""
_LIVE_SECONDS = 10


@dataclass
class _Tally:
    frequency: float
    values: int = 0
    large: int = 0
    peak: float = 0.0


class RoundingCheck:
    """Warns once: on `report`, or for a `live` source when a channel has been weak for 10 s."""

    def __init__(self, *, live: bool) -> None:
        self._live, self._warned, self._type = live, False, ""
        self._weak: dict[int, _Tally] = {}
        self._strong: set[int] = set()

    def add(self, chunk: Chunk, encoding: Encoding) -> None:
        stream = chunk.stream
        if encoding.kind == "f" or self._warned or not chunk.samples.size:
            return
        keys = [stream.lane] if stream.channels is None else [c.key for c in stream.channels]
        if self._strong.issuperset(keys):
            return
        rows = [row for row, key in enumerate(keys) if key not in self._strong]
        samples = np.ascontiguousarray(np.atleast_2d(chunk.samples)[rows], stream.dtype)
        values, frequencies = abs(samples.view(np.float32)), stream.frequencies
        counts = (values >= _STEPS / encoding.full_scale).sum(axis=1).tolist()
        self._type, overdue = encoding.name, False
        peaks = values.max(axis=1).tolist()
        for place, (row, large, peak) in enumerate(zip(rows, counts, peaks, strict=True)):
            tally = self._weak.setdefault(keys[row], _Tally(frequencies[row]))
            tally.values += int(np.count_nonzero(values[place]))  # A squelch mutes with zeros.
            tally.large += large
            tally.peak = max(tally.peak, peak)
            if tally.large >= _ENOUGH:
                self._strong.add(keys[row])
                del self._weak[keys[row]]
            else:
                overdue |= tally.values > _LIVE_SECONDS * stream.rate * (2 - stream.real)
        if overdue and self._live:
            self.report()

    def report(self) -> None:
        buried = [t for t in self._weak.values() if t.peak and t.large < _ENOUGH_SHARE * t.values]
        if not buried or self._warned:
            return
        self._warned, loudest = True, max(buried, key=lambda tally: tally.peak)
        others = f", and {len(buried) - 1} weaker" if buried[1:] else ""
        warn(
            f"rounding to {self._type} buries the channel at {format_hertz(loudest.frequency)}, "
            f"whose peak is {20 * math.log10(loudest.peak):.0f} dBFS{others}; "
            "raise the level with Gain(db=), or write floats"
        )
