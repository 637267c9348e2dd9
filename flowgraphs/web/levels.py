"""The sink that keeps each channel's level."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ...blocks.core.node import Sink
from ...blocks.core.stream import Chunk, Stream, Streams
from ...blocks.io.zmq.topics import LISTING_LANE
from ...blocks.receive.squelch.noise_floor import flat_share
from ...blocks.receive.squelch.squelch import Squelch
from .activity import ActivityTap
from .listener import Listener, one_row
from .spectrum import SpectrumTap

ACTIVE_DB = 8
"""How far above its noise floor a channel counts as active, where the graph has no squelch."""
_WINDOW, _MIN_SAMPLES = 0.04, 32
"""The least seconds, and the least samples, over which power is averaged."""
_HOLD = 0.5
"""Seconds for which a peak stands."""
_FLOOR_DB_PER_SECOND = 0.1


class _LaneLevels:
    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.rows = {channel.key: row for row, channel in enumerate(stream.channels or ())}
        self.width = flat_share(stream) * stream.rate
        self.peaks = np.zeros((2, len(self.rows)))  # In this hold period and the last.
        self.floor = np.full(len(self.rows), math.nan)
        self.measured = self._period_start = 0.0
        self._energy, self._count = np.zeros(len(self.rows)), 0
        self.end: int | None = None

    def measure(self, chunk: Chunk, noise: float) -> None:
        """`noise` is the power in 1 Hz. If that is NaN, the lowest level is the floor."""
        stream, values = self.stream, np.ascontiguousarray(chunk.samples).view(np.float32)
        with np.errstate(invalid="ignore", over="ignore"):
            self._energy += np.vecdot(values, values)
        self._count += chunk.end - chunk.index
        if self._count < max(_WINDOW * stream.rate, _MIN_SAMPLES):
            return
        power = np.nan_to_num(self._energy * (1 + stream.real) / self._count, posinf=0)
        if math.isnan(noise):
            rise = 10 ** (_FLOOR_DB_PER_SECOND * self._count / stream.rate / 10)
            self.floor = np.fmin(self.floor * rise, np.where(power, power, math.nan))
        else:
            self.floor = np.full(len(power), noise * self.width)
        now = time.time()
        if abs(now - self._period_start) > _HOLD / 2:
            before = self.peaks[0] if now - self.measured < _HOLD else power
            self.peaks, self._period_start = np.array([power, before]), now
        self.peaks[0] = np.maximum(self.peaks[0], power)
        self.measured, self._energy[:], self._count = now, 0, 0


class LevelTap(Sink):
    """Measures one group's channels, and hands each to those who listen to it. It ignores a band.

    Unless the graph `has_squelch` to feed `activity`, this runs one of its own.
    """

    def __init__(
        self, band: SpectrumTap, on_burst: Callable[[Chunk], None], *, has_squelch: bool = False
    ) -> None:
        self.listeners: list[Listener] = []
        self.activity = ActivityTap(on_burst)
        self._squelch = None if has_squelch else Squelch(ACTIVE_DB, mark_ends=True)
        self._band, self._gets_bursts = band, False
        self._lanes: dict[int, _LaneLevels] = {}

    def open(self, streams: Streams) -> None:
        self._lanes = {}
        for stream in streams:
            self._lane(stream)
        if self._squelch:
            self._squelch.open(tuple(stream for stream in streams if stream.channels))

    def write(self, chunk: Chunk) -> None:
        stream, lane = chunk.stream, self._lane(chunk.stream)
        self._gets_bursts |= lane.end not in (None, chunk.index - chunk.lost)
        lane.end, waterfall = chunk.end, self._band.waterfall
        if lane.rows and not waterfall:
            lane.measure(chunk, 0.0 if self._gets_bursts else math.nan)
        elif lane.rows and waterfall and not math.isnan(waterfall.noise):
            lane.measure(chunk, waterfall.noise)
        if self._squelch and lane.rows and stream.lane != LISTING_LANE:
            # Bursts have passed a squelch at the other end of a pipe.
            for burst in [chunk] if self._gets_bursts else self._squelch.work(chunk):
                self.activity.write(burst)
        for listener in self.listeners:
            if (row := lane.rows.get(listener.tuning.key)) is not None:  # type: ignore[arg-type]
                listener.offer(one_row(chunk, row))
        if chunk.last and stream.lane != LISTING_LANE:
            self._unlist(self._lanes.pop(stream.lane))

    def noise(self, key: int) -> float:
        """A channel's noise floor in dBFS, or minus infinity if that is unknown."""
        floors = (
            lane.floor[row]
            for lane in self._lanes.copy().values()
            if (row := lane.rows.get(key)) is not None
        )
        return next((10 * math.log10(each) for each in floors if each > 0), -math.inf)

    def read(self) -> dict[int, dict[str, Any]]:
        """What is known of each channel, by its key."""
        now, channels = time.time(), {}
        for _, lane in sorted(self._lanes.copy().items()):  # A pipe's listing first.
            stream = lane.stream
            fresh = now - lane.measured < 2 + 2 * _MIN_SAMPLES / stream.rate
            with np.errstate(divide="ignore", invalid="ignore"):
                levels = 10 * np.log10(lane.peaks.max(axis=0) * fresh)
                ratios = levels - 10 * np.log10(lane.floor)
            columns = (each.tolist() for each in (levels, ratios))
            for channel, level, ratio in zip(stream.channels or (), *columns, strict=True):
                if channel.key not in lane.rows:
                    continue
                channels[channel.key] = {
                    "name": channel.name,
                    "frequency": (stream.center or 0.0) + channel.offset,
                    "width": lane.width,
                    "level": _rounded(level),
                    "above_noise": _rounded(ratio),
                }
        return channels

    def _lane(self, stream: Stream) -> _LaneLevels:
        lane = self._lanes.get(stream.lane)
        if lane is None or (lane.stream is not stream and lane.stream != stream):
            if lane:
                self._unlist(lane)
            lane = self._lanes[stream.lane] = _LaneLevels(stream)
        return lane

    def _unlist(self, lane: _LaneLevels) -> None:
        """The lane has changed or ended, so a pipe's listing of its channels is out of date."""
        if (listing := self._lanes.get(LISTING_LANE)) and listing is not lane:
            for key in lane.rows:
                listing.rows.pop(key, None)


def _rounded(value: float) -> float | None:
    return round(float(value), 1) if math.isfinite(value) else None
