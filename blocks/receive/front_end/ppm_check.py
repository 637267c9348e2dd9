"""Warns when the signals of a band sit off their channels by a common amount.

It looks at a small part of the samples, and keeps quiet unless the radio is the likely cause.

The offset must be over 8% of the width, or 15% for a single channel. SSB and channels over 50 kHz
wide are left out.
"""

import math
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ....design.errors import RequestError
from ....design.events import warn
from ...core.integer_chunk import unwidened
from ...core.node import Sink
from ...core.segments import SeekableSource
from ...core.stream import Chunk, Stream
from ...core.units import format_hertz
from .carriers import CarrierFinder
from .channel_list import MAX_PPM, Carriers, ChannelList, Hertz
from .snapshots import Snapshots, is_tuned_band, survey

_BUDGET, _SHARE, _MOST = 600_000, 1 / 250, 48
"""The samples examined at once, the share of any further ones, and a recording's snapshots."""
_INTERVAL, _KEPT = 0.2, 400
"""The least seconds between snapshots, and how many of a stream's are kept."""
_HARMFUL, _LONE_HARMFUL, _INSIDE, _AGREEMENT = 0.08, 0.15, 0.45, 0.035
"""Fractions of a channel's width."""
_MAJORITY = 0.7
_WIDEST = 50e3
"""Wider channels hold devices that are themselves far off, and lose little to a radio's error."""


class _Fit(NamedTuple):
    """Hz by which so many signals must move up to their channels, and another shift that would."""

    shift: float
    signals: int
    rival: float | None = None


def _is_worth_checking(stream: Stream, channels: ChannelList) -> bool:
    """Whether any radio could be far enough off to harm these channels."""
    narrowest = channels.width.min()
    reach = 1e-6 * MAX_PPM * stream.frequencies[0]
    return bool(narrowest <= _WIDEST and _HARMFUL * narrowest < reach)


class PpmCheck(Sink):
    """As a sink it watches a stream; `examine` reads a recording ahead of its run."""

    def __init__(
        self,
        listing: Callable[[Stream], ChannelList],
        *,
        ppm: float,
        pending: float,
        is_grid: bool,
        afc: bool,
    ) -> None:
        """`ppm` is the correction that the user gave, of which a later block makes `pending`."""
        self._listing, self._ppm, self._is_grid, self._afc = listing, ppm, is_grid, afc
        self._pending = pending
        self._seen: deque[Carriers] = deque(maxlen=_KEPT)
        self._stream: Stream | None = None
        self._finder: CarrierFinder | None = None
        self._has_warned = False

    def examine(self, source: SeekableSource) -> None:
        self._tune(stream := source.streams()[0])
        if self._finder and source.length:
            budget = _BUDGET + _SHARE * source.length
            seconds = source.length / stream.rate
            most = min(_MOST, math.ceil(seconds / _INTERVAL))
            found = survey(source, self._channels, MAX_PPM, budget, most)
            with suppress(OSError, RequestError):  # The run reports damage, after what precedes it.
                self._seen.extend(
                    carriers for _, center, carriers in found if center == self._center
                )
            self.finish()

    def write(self, chunk: Chunk) -> None:
        stream, known = chunk.stream, self._stream
        if self._has_warned or (known and stream.lane != known.lane):
            return
        if not known or (stream.rate, stream.center) != (known.rate, known.center):
            self._tune(stream)
        if not (finder := self._finder):
            return
        while (snapshot := self._snapshots.fill(unwidened(chunk), chunk.index)) is not None:
            is_early = finder.count * finder.length < 4 * _BUDGET
            step = finder.length if is_early else finder.length / _SHARE
            self._snapshots.due += int(max(step, _INTERVAL * stream.rate))
            if len((carriers := finder(snapshot)).frequency):
                self._seen.append(carriers)
            # A judgement costs more than a snapshot, and one signal alone needs time to be sure.
            if finder.count % 8 == 0:
                self._judge(is_final=len(self._seen) >= 40)

    def finish(self) -> None:
        self._judge(is_final=True)

    def _tune(self, stream: Stream) -> None:
        self._stream, self._finder = stream, None
        self._seen.clear()
        if is_tuned_band(stream) and _is_worth_checking(stream, channels := self._listing(stream)):
            self._channels, self._center = channels, float(stream.frequencies[0])
            self._finder = CarrierFinder(stream, channels, 1e-6 * MAX_PPM * self._center)
            self._snapshots = Snapshots(self._finder.length)

    def _judge(self, *, is_final: bool) -> None:
        if self._has_warned or not self._seen:
            return
        (frequency, steady), count = self._channels.merged(self._seen)
        frequency = frequency + 1e-6 * self._pending * self._center
        # Among many sightings, single ones are clicks or the scatter of a signal's data.
        is_signal = ~steady & (count > min(count[~steady].max(initial=0) // 8, 2))
        reach = 1e-6 * MAX_PPM * self._center
        if len(self._channels) > 1:
            fit = _common_shift(frequency[is_signal], self._channels, reach, self._is_grid)
        elif is_final and not self._afc:
            fit = _lone_shift(frequency[is_signal & (count > 1)], self._channels, reach)
        else:
            return
        if fit:
            self._has_warned = True
            warn(self._message(fit))

    def _message(self, fit: _Fit) -> str:
        def ppm(shift: float) -> str:
            return f"{self._ppm + 1e6 * shift / self._center:z.0f}"

        size, side = float(f"{abs(fit.shift):.2g}"), "below" if fit.shift > 0 else "above"
        place = f"{format_hertz(size)} {side}"
        fact = f"{fit.signals} signals lie {place} their channels"
        if fit.signals == 1:
            fact = f"the signal lies {place} its channel"
        value = ppm(fit.shift) + ("" if fit.rival is None else f" (or perhaps {ppm(fit.rival)})")
        return (
            f"{fact}; if the radio is off frequency, give ppm={value}, or ppm='auto'"
            + ", or else move the grid with offset=" * self._is_grid
        )


def _lone_shift(frequency: Hertz, channels: ChannelList, reach: float) -> _Fit | None:
    """With one channel, only a signal that is alone in it and plainly off counts."""
    shifts, width = channels.frequency[0] - frequency, channels.width[0]
    shifts = shifts[abs(shifts) < _INSIDE * width]
    if not len(shifts) or np.ptp(shifts) > _LONE_HARMFUL * width:
        return None
    shift = float(np.median(shifts))
    return _Fit(shift, 1) if _LONE_HARMFUL * width < abs(shift) < reach else None


def _common_shift(
    frequency: Hertz, channels: ChannelList, reach: float, is_grid: bool
) -> _Fit | None:
    """The shift that puts most signals on channels, if that is harmful and convincing."""
    width = float(np.quantile(channels.width, 0.1))
    tolerance = _AGREEMENT * width + 0.5 * reach / MAX_PPM  # Transmitters are off by 0.5 ppm too.

    def misses(shifts: Hertz) -> Hertz:
        moved = frequency + shifts[:, None]
        return np.asarray(channels.frequency[channels.nearest(moved)] - moved)

    trials = np.unique(np.round(2 * channels.errors_near(frequency, 0, reach) / tolerance))
    if not len(trials):
        return None
    trials = trials[np.argsort(abs(trials))] * tolerance / 2
    counts = (abs(misses(trials)) < tolerance).sum(axis=1)
    best = trials[counts.argmax()]
    # Where some signals fit no channel, the best shift may owe one fit to an unlisted signal.
    is_close = (counts == counts.max() - 1) & (counts > 1) & (counts.max() < len(frequency))
    ties = trials[(counts == counts.max()) | is_close & (abs(trials) < abs(best))]
    at_best, at_zero = misses(np.array([best, 0]))
    signals = int((agree := abs(at_best) < tolerance).sum())
    shift = float(best + np.median(at_best[agree]))
    is_harmful = abs(shift) > max(_HARMFUL * width, 1.5 * tolerance)
    if signals < 2 or not is_harmful or signals <= 3 * (abs(at_zero) < tolerance).sum():
        return None

    if abs(shift) < _INSIDE * width and not is_grid:
        is_sure = signals >= _MAJORITY * (abs(at_zero) < _INSIDE * width).sum()
    else:  # Any signal is near some channel of a grid, and one outside a channel may be unlisted.
        is_sure = signals >= _MAJORITY * len(frequency) and not channels.is_step(shift)
        is_sure &= signals > 2 or not (is_grid or channels.is_step(shift, 5e3, 6.25e3))
    rival = next((tie for tie in ties if abs(tie - shift) > 4 * tolerance), None)
    if rival is not None:
        (left,) = misses(np.array([rival]))
        rival = float(rival + np.median(left[abs(left) < tolerance]))
    return _Fit(shift, signals, rival) if is_sure else None
