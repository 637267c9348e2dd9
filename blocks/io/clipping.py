"""Finds the samples that a radio's converter has clipped, and warns of them.

Clipping piles values up on the two rails. A signal that only reaches full scale does not, so the
rails are taken from the samples: the least and the greatest value, if both lie at a full scale.

From 8 MS/s on not every sample is searched, so rare bursts under 0.25 s can be missed.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...design.events import warn
from ...kernels.simd.integer_samples import AnySamples, IntegerSamples

WARNED_SHARE = 1e-3

_PROBES, _MAX_STRIDE = 1024, 509
"""A chunk is counted only if clipping shows in a subsample, which spares the others a pass."""
_FULL_SCALE = 0.985, 1.01
_SHORT_RAILS = frozenset(value / 32768 for value in (-8192, -2048, 2047, 8191))
"""Of 12-bit and 14-bit converters, in 16-bit samples."""
_ZONE, _PILE = 0.01, 4
"""The 1% at a rail holds so many times more values than the next 1%. For a sine that is 2.4."""
_LEAST_COUNT, _LEAST_LEVELS = 8, 48
_FAST_RATE, _ALERT, _REST = 8e6, 0.1, 0.25
"""From this sample rate on even the subsample costs too much. So after _ALERT seconds with no
clipping, one chunk is examined in _REST seconds."""
_WINDOW, _REPEAT = 1.0, 600.0
"""Seconds over which a share is taken, and before a radio's warning is repeated."""


def count_clipped(samples: AnySamples) -> int:
    """The samples with I or Q on a rail. Fewer than about 1 in 1000 may be missed."""
    if isinstance(samples, IntegerSamples):
        values, zero, scale = samples.numbers, samples.zero, samples.scale
    else:
        values, zero, scale = samples.reshape(-1).view(np.float32), 0.0, 1.0
    if not values.size:
        return 0

    def is_rail(value: float) -> bool:
        level = (value - zero) * scale
        return _FULL_SCALE[0] < abs(level) < _FULL_SCALE[1] or level in _SHORT_RAILS

    # An odd stride takes I and Q in turn.
    probe = values[:: min(values.size // _PROBES, _MAX_STRIDE) | 1].copy()
    ends = probe.min().item(), probe.max().item()
    if not any(is_rail(end) and _piles_up(probe, end, zero) for end in ends):
        return 0
    low, high = values.min().item(), values.max().item()
    if not (low < zero < high and is_rail(low) and is_rail(high)):
        return 0
    if not (_piles_up(values, low, zero) and _piles_up(values, high, zero)):
        return 0
    on_rail = _beyond(values, low, zero, 1)
    on_rail |= _beyond(values, high, zero, 1)
    first, is_complex = max(int(on_rail.argmax()) - _PROBES, 0) & ~1, samples.dtype.kind == "c"
    if _is_generated((values[first : first + 8 * _PROBES] - zero) / (high - zero), is_complex):
        return 0
    count = int(np.count_nonzero(on_rail.view(np.uint16) if is_complex else on_rail))
    return count if count >= _LEAST_COUNT else 0


def _beyond(values: NDArray[Any], rail: float, zero: float, zones: int) -> NDArray[np.bool_]:
    """Which values lie in so many zones next to the rail. Filters in a radio smear the pile."""
    depth = _ZONE * abs(rail - zero)
    depth = zones * (depth if values.dtype.kind == "f" else max(int(depth), 1))
    return values > rail - depth if rail > zero else values < rail + depth


def _piles_up(values: NDArray[Any], rail: float, zero: float) -> bool:
    on_rail, both = (np.count_nonzero(_beyond(values, rail, zero, zones)) for zones in (1, 2))
    return bool(on_rail > _PILE * (both - on_rail))


def _is_generated(levels: NDArray[Any], is_complex: bool) -> bool:
    """Whether these are a few levels, as of QPSK, or a tone that stays on the unit circle."""
    if is_complex and np.hypot(levels[::2], levels[1::2]).max() < 1 + 3 * _ZONE:
        return True
    return len(np.unique(np.round(128 * levels))) < _LEAST_LEVELS


def warn_of_clipping(share: float, where: str, *, live: bool) -> None:
    remedy = "lower the radio's gain" if live else "record again with less gain"
    warn(
        f"{100 * share:.{1 if share < 0.1 else 0}f}% of the input's samples are clipped{where}, "
        f"which distorts signals and makes false ones; {remedy}",
        RuntimeWarning,
    )


class ClipMeter:
    """Counts a source's clipped samples. It warns once of a recording, and anew of a radio."""

    def __init__(self, *, live: bool, silent: bool = False) -> None:
        self.clipped = 0
        self._live, self._quiet_until = live, math.inf if silent else -math.inf
        self._start = self._end = 0.0
        self._clipped_since = self._size_since = 0
        self._clean_since: float | None = None
        self._due = 0

    def add(self, samples: AnySamples, index: int, rate: float) -> None:
        if index < self._due:
            return
        count = count_clipped(samples)
        self.clipped += count
        if count or self._size_since or self._clean_since is None:
            self._clean_since = index / rate
        elif rate >= _FAST_RATE and index / rate - self._clean_since > _ALERT:
            self._due = index + round(_REST * rate)
        if not self._size_since:
            self._start = index / rate
        if (count or self._size_since) and self._start >= self._quiet_until:
            self._clipped_since += count
            self._size_since += samples.size
            self._end = (index + samples.shape[-1]) / rate
            if self._end - self._start >= _WINDOW:
                self.finish()

    def finish(self) -> None:
        """Judge the samples since clipping began."""
        share = self._clipped_since / max(self._size_since, 1)
        self._clipped_since = self._size_since = 0
        if share >= WARNED_SHARE:
            self._quiet_until = self._end + _REPEAT if self._live else math.inf
            where = f" from {round(self._start, 2):g} to {round(self._end, 3):g} s"
            warn_of_clipping(share, "" if self._live else where, live=self._live)
