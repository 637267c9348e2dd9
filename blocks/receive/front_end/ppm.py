"""Corrects a radio's frequency error: one that is given, measured first, or learnt as it runs."""

import math
from collections.abc import Sequence

import numpy as np

from ....design.errors import RequestError
from ....design.events import announce, warn
from ....kernels.filters.nco import Nco, continued, prepare_nco
from ...core.block import Block
from ...core.segments import SeekableSource
from ...core.stream import Samples, Stream
from ...filters.rotator import rotated
from .carriers import CarrierFinder
from .channel_list import ChannelList, Listed
from .ppm_tracker import PpmTracker
from .snapshots import Snapshots, check_band, survey

_LARGEST = 1000
_SEGMENT, _SEGMENTS = 0.05, 100_000
"""Seconds for which a changing correction stays the same, and the most such segments."""
_SMOOTHING = 1.5
"""Seconds on either side over which a recording's measurements are smoothed."""
_BUDGET, _SHARE, _MOST = 20e6, 0.1, 4000
"""A recording's snapshots: samples, their share of a longer recording, and their greatest count."""
_INTERVAL, _PATIENCE = 0.08, 10.0
"""Seconds between the snapshots of a stream, and for which a doubt must last to be told."""
_NOTED_DRIFT = 3.0


class PpmCorrector(Block):
    """Shifts a band by a fraction of its centre, so that signals lie at their true frequencies.

    Args:
        ppm: How fast the radio's oscillator runs, in parts per million. Or (seconds, ppm) pairs
            in order of time, as from `measure_ppm`, between which it is interpolated.

    Raises:
        ValueError: The error is over 1000 ppm, or the stream is not IQ with a known centre.

    Examples:
        >>> corrector = PpmCorrector(2.5)  # 250 Hz at 100 MHz.
        >>> _ = corrector.start(Stream(rate=1e3, center=100e6))
        >>> np.angle(corrector(np.ones(2, complex)), deg=True).round().tolist()
        [0.0, 90.0]
    """

    def __init__(self, ppm: float | Sequence[tuple[float, float]]) -> None:
        knots = np.array([(0.0, ppm)] if np.ndim(ppm) == 0 else ppm, np.float64)
        if knots.shape[1:] != (2,) or not (np.diff(knots[:, 0], prepend=-1e9) > 0).all():
            raise RequestError("ppm= is a number, or (seconds, ppm) pairs in order of time")
        _check_size(float(abs(knots[:, 1]).max()))
        knots.flags.writeable = False
        self._knots = knots

    def describe(self, stream: Stream) -> Stream:
        if stream.real or stream.center is None:
            raise RequestError("ppm= needs complex samples whose centre is known, as from center=")
        return stream

    def state_key(self, stream: Stream) -> object:
        return stream.rate, stream.center, stream.channels

    def setup(self) -> None:
        """The phase is a function of the sample's index alone, so any part can run on its own."""
        (seconds, ppm), stream = self._knots.T, self.stream
        self._length = length = math.ceil(max(_SEGMENT, np.ptp(seconds) / _SEGMENTS) * stream.rate)
        first, last = (
            max(int((t + stream.delay) * stream.rate) // length, 0) for t in seconds[[0, -1]]
        )
        middles = (np.arange(first, last + 2) + 0.5) * length / stream.rate - stream.delay
        self._first = first
        self._shifts = 1e-6 * np.outer(np.interp(middles, seconds, ppm), stream.frequencies)
        # At each change of frequency, the phase at sample 0 that keeps the phase continuous.
        starts = np.arange(first, last + 2) * (length / stream.rate)
        changes = np.diff(self._shifts, axis=0, prepend=self._shifts[:1])
        self._origins = np.cumsum(-changes * starts[:, None] % 1, axis=0) % 1

    def clear_state(self) -> None:
        """There is none."""

    def settling(self, db: float) -> int:
        return 0

    def process(self, samples: Samples) -> Samples:
        parts: list[Samples] = []
        start, end = self.position, self.position + samples.shape[-1]
        last = len(self._shifts) - 1
        while start < end or not parts:
            segment = min(max(start // self._length - self._first, 0), last)
            stop = end if segment == last else min((self._first + segment + 1) * self._length, end)
            nco = prepare_nco(self._shifts[segment].tolist(), self.stream.rate)
            nco.origins[:] = np.ldexp(self._origins[segment], 64)
            part = np.ascontiguousarray(samples[..., start - self.position : stop - self.position])
            parts.append(rotated(part, nco, start))
            start = stop
        return np.concatenate(parts, axis=-1) if parts[1:] else parts[0]


def measure_ppm(
    source: SeekableSource, channels: Listed, *, near: float | None = None
) -> list[tuple[float, float]]:
    """Measure a recording's frequency error from the signals on its channels.

    Args:
        source: A `FileSource`, of which a part is read.
        channels: Where signals belong: each a `ChannelSpec` or (frequency, width) in Hz. They must
            be centred on their carriers, as AM, FM and FSK are.
        near: The rough error in ppm. The search goes 25 ppm from it, in place of 120 from 0.

    Returns:
        (seconds, ppm) pairs for a `PpmCorrector`. With no signal to go by, the error is `near` or
            0. That gives a warning, as does another error that fits as well.

    Raises:
        ValueError: The recording is not IQ with a known centre.

    Examples:
        >>> np.exp(2j * np.pi * np.arange(100_000) * 0.17).astype(np.complex64).tofile("a.cf32")
        >>> source = FileSource("a.cf32", rate=100e3, center=100e6)
        >>> round(measure_ppm(source, [(100.02e6, 12.5e3)])[0][1])
        30
    """
    _check_size(near or 0)
    for stream in source.streams():
        check_band(stream)
    listed = ChannelList(channels)
    tracker = PpmTracker(listed, near, whole=True)
    budget = max(_BUDGET, _SHARE * (source.length or 0))
    for snapshot in survey(source, listed, tracker.reach, budget, _MOST):
        tracker.add(*snapshot)
    tracker.flush()
    if not tracker.best:
        _warn_of_no_signal(tracker, near)
        return [(0.0, near or 0.0)]
    knots = _smoothed(tracker.best.history)
    first, last = knots[0][1], knots[-1][1]
    drift = f" at first and {last:.1f} at the end" if abs(last - first) >= 1 else ""
    announce(f"the radio's frequency error is {first:z.1f} ppm{drift}, {_evidence(tracker)}")
    _warn_of_rivals(tracker)
    return knots


def _smoothed(history: list[tuple[float, float, int]]) -> list[tuple[float, float]]:
    """The weighted mean time and error around each measurement, which keeps a steady drift."""
    table = np.array(sorted(history))
    seconds = table[:, 0]
    ends = (np.searchsorted(seconds, seconds + side * _SMOOTHING) for side in (-1, 1))
    parts = (table[first:end] for first, end in zip(*ends, strict=True))
    means = (np.average(part[:, :2], axis=0, weights=part[:, 2]).tolist() for part in parts)
    return sorted({round(when, 3): ppm for when, ppm in means}.items())


class AutoPpm(Block):
    """Learns a radio's frequency error from the signals on its channels, and corrects the band.

    It follows the error as the radio warms. The first 0.4 s or so of the first call pass
    uncorrected; for a recording, `measure_ppm` avoids that.

    Args:
        channels: Where signals belong: each a `ChannelSpec` or (frequency, width) in Hz. They must
            be centred on their carriers, as AM, FM and FSK are.
        near: The rough error in ppm. The search goes 25 ppm from it, in place of 120 from 0.

    Attributes:
        ppm: The error that it is correcting now. It is kept across gaps and retunes.

    Raises:
        ValueError: There is no channel, or the stream is not IQ with a known centre.

    Examples:
        >>> block = AutoPpm([(100.02e6, 12.5e3)])
        >>> _ = block.start(Stream(rate=100e3, center=100e6))
        >>> _ = block(np.exp(2j * np.pi * np.arange(100_000) * 0.17))  # 3 kHz too low.
        >>> round(block.ppm)
        30
    """

    ppm: float
    _has_warned: bool

    def __init__(self, channels: Listed, *, near: float | None = None) -> None:
        _check_size(near or 0)
        self._channels, self._near = ChannelList(channels), near
        self._forget()

    def describe(self, stream: Stream) -> Stream:
        check_band(stream)
        return stream

    def state_key(self, stream: Stream) -> object:
        return stream.rate, stream.center

    def reset(self) -> None:
        self._forget()
        super().reset()

    def setup(self) -> None:
        reach = 1e-6 * self._tracker.reach * self.stream.frequencies[0]
        self._finder = CarrierFinder(self.stream, self._channels, reach)
        self._nco = self._new_nco()
        self.clear_state()

    def clear_state(self) -> None:
        self._snapshots = Snapshots(self._finder.length)

    def process(self, samples: Samples) -> Samples:
        parts, done, stream = [], 0, self.stream
        while (snapshot := self._snapshots.fill(samples, self.position)) is not None:
            end = self._snapshots.due + len(snapshot)
            self._snapshots.due += max(round(_INTERVAL * stream.rate), len(snapshot))
            self._tracker.add(stream.seconds(end), stream.frequencies[0], self._finder(snapshot))
            if (best := self._tracker.best) and best.ppm != self.ppm:
                part = np.ascontiguousarray(samples[..., done : end - self.position])
                parts.append(rotated(part, self._nco, self.position + done))
                self.ppm, done = best.ppm, end - self.position
                self._nco = continued(self._nco, self._new_nco(), end)
            self._tell(stream.seconds(end))
        rest = rotated(np.ascontiguousarray(samples[..., done:]), self._nco, self.position + done)
        return np.concatenate([*parts, rest], axis=-1) if parts else rest

    def close(self) -> None:
        if self.position and not self._has_warned:
            self._has_warned = True
            if self._told is None:
                _warn_of_no_signal(self._tracker, self._near)
            _warn_of_rivals(self._tracker)

    def _forget(self) -> None:
        self._tracker = PpmTracker(self._channels, self._near, whole=False)
        self.ppm = self._near or 0.0
        self._told: float | None = None
        self._doubted_since, self._has_warned = math.inf, False

    def _new_nco(self) -> Nco:
        return prepare_nco([1e-6 * self.ppm * self.stream.frequencies[0]], self.stream.rate)

    def _tell(self, seconds: float) -> None:
        if not self._tracker.best:
            return
        if self._told is None or abs(self.ppm - self._told) >= _NOTED_DRIFT:
            self._told = self.ppm
            announce(
                f"the radio's frequency error is {self.ppm:z.1f} ppm, {_evidence(self._tracker)}"
            )
        if not self._has_warned:
            is_doubted = self._tracker.rivals()
            self._doubted_since = min(self._doubted_since, seconds) if is_doubted else math.inf
            if seconds - self._doubted_since >= _PATIENCE:
                self._has_warned = True
                _warn_of_rivals(self._tracker)


def _check_size(ppm: float) -> None:
    if not abs(ppm) <= _LARGEST:
        raise RequestError(f"ppm= must be from -{_LARGEST} to {_LARGEST}, not {ppm:g}")


def _evidence(tracker: PpmTracker) -> str:
    if (count := tracker.best.channels if tracker.best else 0) > 1:
        return f"by {count} channels"
    return (
        "by one steady carrier, which may be a spur" if tracker.has_only_lines else "by one channel"
    )


def _warn_of_no_signal(tracker: PpmTracker, near: float | None) -> None:
    message = f"ppm='auto' found no signal that fits the channels, so it takes {near or 0:g} ppm"
    if (ppm := tracker.doubtful()) is not None:
        message += (
            "; one lies where an unlisted neighbour would, and if that is yours, give "
            f"ppm='auto:{ppm:z.0f}'"
        )
    warn(message)


def _warn_of_rivals(tracker: PpmTracker) -> None:
    if tracker.best and (rivals := tracker.rivals()):
        others = " or ".join(f"{ppm:z.1f}" for ppm in rivals[:2])
        warn(
            f"the signals fit the channels at {tracker.best.ppm:z.1f} ppm, which is used, but also "
            f"at {others}, so calls may be filed under a neighbour; if you know which is nearer, "
            f"give ppm='auto:{tracker.best.ppm:z.0f}' or ppm='auto:{rivals[0]:z.0f}'"
        )
