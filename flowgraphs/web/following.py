"""Scanner listening: one browser hears whichever channel a squelch passes."""

import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...blocks.core.stream import Chunk
from ...blocks.receive.squelch.noise_floor import frame_length
from .listener import WIDTHS, Listener, Tuning

RESUME_DELAY = 2.0
"""Seconds for which a scan waits on a channel for a reply."""
_AUDIBLE_DB = 4
"""Above the noise floor. Frames of noise alone stay below it."""


class Scan(NamedTuple):
    """Channels are locked out and held by frequency, which outlasts the key that `auto` gives."""

    mode: str
    """For a channel that has no mode of its own."""
    modes: Mapping[str, str]
    """The user's choices, by the key as text."""
    threshold: float = 0.0
    """The dB above the noise that a call needs to be followed, besides opening the squelch."""
    lockout: frozenset[int] = frozenset()
    hold: float | None = None
    only: int | None = None
    """The key of the one channel to hear."""

    def admits(self, key: int, frequency: int) -> bool:
        if self.only is not None:
            return key == self.only
        return frequency not in self.lockout if self.hold is None else frequency == self.hold


def muted(burst: Chunk, noise: float) -> Chunk:
    """One row's burst, with zeros where it is only `noise` dBFS, as in a squelch's tail."""
    # With no band to compare with, a steady carrier is its channel's floor.
    is_at_floor = burst.burst and burst.burst.level < noise + _AUDIBLE_DB
    if is_at_floor or not (count := len(burst.samples)):
        return burst
    starts = np.arange(0, count, frame_length(burst.stream))
    lengths = np.diff(starts, append=count)
    power = np.add.reduceat(abs(burst.samples) ** 2, starts) / lengths
    audible = power > 10 ** ((noise + _AUDIBLE_DB) / 10)
    return replace(burst, samples=burst.samples * audible.repeat(lengths))


class Follower(Listener):
    """Plays the bursts that a squelch has passed, so a call is heard from its first sample.

    `mode_of` and `noise_of` give a key's own mode and its noise floor in dBFS.

    Attributes:
        scan: May be replaced at any time.
        following: The key of the channel that is heard, or was last.
    """

    def __init__(
        self, scan: Scan, mode_of: Callable[[int], str], noise_of: Callable[[int], float]
    ) -> None:
        super().__init__(Tuning(scan.mode, squelch=False))
        self.scan, self._mode_of, self._noise_of = scan, mode_of, noise_of
        self.following: int | None = None
        self._frequency, self._own_mode, self._busy_until = 0, "", -math.inf
        self._lock = threading.Lock()  # Each group's bursts come in a thread of their own.

    def consider(self, key: int, frequency: int, chunk: Chunk, *, mute: bool = False) -> None:
        """Play this part of a burst, if its channel is the one to hear. `mute` its noise."""
        scan, rate = self.scan, chunk.stream.rate
        if not scan.admits(key, frequency):
            return
        with self._lock:
            if key != self.following or chunk.index / rate > self._busy_until:
                is_busy = self.following is not None and chunk.end / rate <= self._busy_until
                if is_busy and scan.admits(self.following or 0, self._frequency):
                    return
                # A call's muted hang time must not take the scan, which would then wait there.
                if not chunk.samples.any() or self._is_weak(key, chunk):
                    return
                self.following, self._own_mode = key, self._mode_of(key)
            if chunk.samples.size and not self._is_weak(key, chunk):
                self._frequency, self._busy_until = frequency, chunk.end / rate + RESUME_DELAY
            own = self._own_mode if self._own_mode in WIDTHS else scan.mode
            mode = scan.modes.get(str(key), own)
            self.tuning = Tuning(mode, squelch=False, key=key, squelched=True)
            self.offer(muted(chunk, self._noise_of(key)) if mute else chunk)

    def _is_weak(self, key: int, chunk: Chunk) -> bool:
        least = self.scan.threshold
        return bool(least and chunk.burst and chunk.burst.level < self._noise_of(key) + least)
