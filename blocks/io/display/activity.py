"""The meter for channels."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ....design.events import warn
from ...core.stream import Channel, Chunk, Samples, Stream
from .history import Columns, Powers
from .meters import Meter
from .readings import Reading

MAX_CHANNELS = 16384
_AVERAGED = 16


class ActivityMeter(Meter):
    """The power of each channel, averaged over a few samples. A retuned channel is a new one.

    The `planned` frequencies and names, and the channels of an empty chunk, get a row even if a
    squelch lets nothing through. Channels outside the `limits` get none.
    """

    def __init__(
        self,
        stream: Stream,
        span: float | None = None,
        planned: Iterable[tuple[float, str]] = (),
        limits: tuple[float, float] = (-math.inf, math.inf),
    ) -> None:
        super().__init__(stream, _AVERAGED, _AVERAGED, span)
        self._limits = limits
        self._expected = {round(f): (f, name, -1) for f, name in planned if self._within(f)}
        self._columns: dict[tuple[float, str, int], int] = {}
        self._known: dict[int, tuple[Stream, NDArray[np.intp]]] = {}

    def measure(self, chunk: Chunk, *, sparse: bool = False) -> None:
        for channel in () if chunk.samples.size else chunk.stream.channels or ():
            hertz = (chunk.stream.center or 0.0) + channel.offset
            if self._within(hertz) and len(self._expected) < MAX_CHANNELS:
                self._expected.setdefault(round(hertz), (hertz, channel.name, -1))
        super().measure(chunk, sparse=sparse)

    def end_lane(self, lane: int) -> None:
        super().end_lane(lane)
        self._known.pop(lane, None)

    def read(self) -> Reading:
        reading = super().read()
        seen = {round(frequency) for frequency, _, _ in self._columns}
        quiet = [key for hertz, key in self._expected.items() if hertz not in seen]
        channels = sorted([*self._columns, *quiet[: MAX_CHANNELS - len(self._columns)]])
        order = [self._columns.get(channel, -1) for channel in channels]
        reading.table = np.pad(reading.table, ((0, 0), (0, 1)), constant_values=np.nan)[:, order]
        reading.mean = np.append(reading.mean, np.float32(np.nan))[order]
        reading.channels = [(frequency, name) for frequency, name, _ in channels]
        reading.notes = [f"{len(order)} channel{'s' * (len(order) != 1)}"]
        return reading

    def _powers(self, stream: Stream, frames: Samples) -> tuple[Powers, Columns]:
        frames = frames.reshape(-1, *frames.shape[-2:])
        powers = np.square(np.abs(frames)) @ np.full(self.size, (1 + stream.real) / self.size, "f4")
        columns = self._columns_of(stream)
        return np.ascontiguousarray(powers[columns >= 0].T), columns[columns >= 0]

    def _within(self, frequency: float) -> bool:
        return self._limits[0] <= frequency <= self._limits[1]

    def _columns_of(self, stream: Stream) -> NDArray[np.intp]:
        known = self._known.get(stream.lane)
        if known and known[0] is stream:
            return known[1]
        before = len(self._columns)
        channels = stream.channels or (Channel(stream.lane, 0.0),)
        keys = [((stream.center or 0.0) + each.offset, each.name, each.key) for each in channels]
        wanted = [key for key in keys if self._within(key[0])]
        for key in wanted:
            if len(self._columns) < MAX_CHANNELS:
                self._columns.setdefault(key, len(self._columns))
        if len(self._columns) > before:
            self._move_columns(np.arange(before), len(self._columns))
        columns = np.array([self._columns.get(key, -1) for key in keys], np.intp)
        if (columns >= 0).sum() < len(wanted):
            warn(f"the picture shows the first {MAX_CHANNELS} channels")
        self._known[stream.lane] = stream, columns
        return columns
