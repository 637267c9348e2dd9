"""Decides, frame by frame, which rows of a squelch hold a signal."""

import math
from collections.abc import Mapping
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from ....kernels.memory import readable
from ....kernels.receive.carrier import LAGS, SUMS, frame_correlations
from ....kernels.receive.decision import CONTEXT, SETTINGS, STATE, decide
from ....kernels.receive.power import GRAIN
from ...core.rows import row_values
from ...core.stream import Samples, Stream
from .noise_floor import Levels, NoiseFloor, flat_share, frame_length, measure

Threshold = float | Literal["auto"] | None

AUTO_DB = 3
"""`auto` opens so far above the floor for a signal that is not like noise."""
_AUTO_ANY_DB = 10
"""Without a mode, `auto` opens so far above it for anything."""
_AUDIBLE = 2.5
"""Times the noise floor's power, below which `mute` silences a frame. Noise stays below it."""
_FADE_SECONDS, _HOLD_SECONDS = 0.2, 2.0
_INDEPENDENT_SHARE = 0.68
"""Noise that fills this share of the sample rate has nearly independent samples."""
_STEADY_KURTOSIS, _STEADY_SCORE = 1.3, 0.5
"""FM that is wider than the spacing of the samples allows for still has a steady envelope."""
_QUIETING, _COHERENCE = 1, 2
MEASURES = {
    **dict.fromkeys(("am", "sam", "usb", "lsb", "cw"), _COHERENCE),
    **dict.fromkeys(("nfm", "wfm"), _QUIETING),
    "fm": _QUIETING | _COHERENCE,
}
"""What tells each mode from noise."""


class SquelchSettings(Protocol):
    """The input and the arguments of a `Squelch`."""

    stream: Stream
    threshold: Threshold
    levels: dict[int, float]
    mode: str | dict[int, str] | None
    lead: float
    tail: float
    attack: float
    floor: float | None
    mute: bool
    mark_ends: bool
    chunk_rate: float


class FrameDetector:
    """Measures frames, and decides each once CONTEXT more have followed it.

    Attributes:
        gated: For each row, whether it has a threshold. The others are always open.
        attack: The frames for which a signal must last.
        fade: The frames for which a decision can still change to audible.
        hold: The frames for which a decision can depend on a louder one.
    """

    def __init__(self, squelch: SquelchSettings, known: Levels, first_frame: int) -> None:
        stream, mode = squelch.stream, squelch.mode
        self._frame, self._given_floor = frame_length(stream), squelch.floor
        frame_rate = stream.rate / self._frame
        thresholds = row_values(stream, squelch.levels, squelch.threshold)
        given, default = (mode, "nfm") if isinstance(mode, Mapping) else ({}, mode)
        modes: list[str | None] = row_values(stream, given, default)
        self.gated = [bool(threshold) for threshold in thresholds]
        self.attack = max(math.ceil(squelch.attack * frame_rate), 1)
        self.fade = self.hold = 0
        if mode is not None or squelch.threshold == "auto":
            self.fade = int(min(_FADE_SECONDS, squelch.tail) * frame_rate)
            self.hold = int(_HOLD_SECONDS * frame_rate)
        records = [self._record(t, m, stream.real) for t, m in zip(thresholds, modes, strict=True)]
        self._settings, self._states = np.array(records, SETTINGS), np.zeros(len(modes), STATE)
        self._is_scored = bool(self._settings["sure"].any())
        self._measures = np.array([MEASURES[each or "fm"] for each in modes], int)[:, None]
        self._spacing = math.ceil(_INDEPENDENT_SHARE / flat_share(stream))
        self.floor = NoiseFloor(known, stream, 2 * self._settings["ratio"][:, None], first_frame)
        self._relearns = self._is_scored and mode is not None
        self._context = np.zeros((3, len(modes), CONTEXT))

    def _record(
        self, threshold: Threshold, mode: str | None, real: bool
    ) -> tuple[float, float, float, bool, int, int]:
        if not threshold:
            return 0.0, 0.0, 0.0, False, 0, 0
        decibels, sure = threshold, math.inf if mode else 0.0
        if isinstance(decibels, str):
            decibels, sure = _AUTO_ANY_DB if real else AUTO_DB, sure or 10 ** (_AUTO_ANY_DB / 10)
        ratio, auto = 10 ** (decibels / 10), threshold == "auto"
        return ratio, min(ratio, _AUDIBLE), 0.0 if real else sure, auto, self.fade, self.hold

    def measure(self, samples: Samples, training: int) -> Levels:
        """The power, its ratio to the floor and the score, each by row and frame."""
        power, squared = measure(samples, self._frame)
        scores = self._scores(samples, power, squared) if self._is_scored else np.zeros_like(power)
        if self._given_floor is None:
            known = scores if self._relearns else None
            floor = self.floor.follow(samples, power, squared, known, training)
        else:
            floor = np.array(10 ** (self._given_floor / 10))
        return np.array([power, power / floor, scores])

    def decide(
        self, measured: Levels, flags: NDArray[np.uint8]
    ) -> tuple[NDArray[np.uint8], Levels]:
        """`flags` with the frames that can now be decided, and the power of those."""
        joined = np.concatenate([self._context, measured], axis=2)
        count = max(joined.shape[2] - 2 * CONTEXT, 0)
        self._context = joined[..., count:]
        flags = np.hstack([flags, np.empty((len(flags), count), np.uint8)])
        ratios, scores = np.ascontiguousarray(joined[1:])
        decide(self._settings, self._states, self.attack, ratios, scores, flags)
        return flags, joined[0, :, CONTEXT : CONTEXT + count]

    def _scores(self, samples: Samples, power: Levels, squared: Levels) -> Levels:
        """Near 0 for noise, and up to 1 for a signal of the row's mode."""
        frames = np.ascontiguousarray(samples).reshape(-1, self._frame)
        floats = 2 * (self._frame - LAGS * self._spacing) // GRAIN * GRAIN
        sums = np.empty((len(frames), SUMS), np.float32)
        frame_correlations(readable(frames), self._spacing, floats, sums)
        means = sums.T.astype(np.float64, order="C").reshape(SUMS, *power.shape) / (floats / 2)
        tiny = np.finfo(np.float64).tiny
        quieting = (means[0] + means[1]) / np.maximum(squared, 1e-38)
        steady = squared < _STEADY_KURTOSIS * power**2
        quieting = np.maximum(quieting, np.where(steady, _STEADY_SCORE, -1))
        coherence = (means[2:] ** 2).sum(axis=0) / (2 * power**2 + tiny)
        fm = np.where(self._measures & _QUIETING, quieting, -1)
        am = np.where(self._measures & _COHERENCE, coherence, -1)
        return np.asarray(np.maximum(fm, am).clip(max=1))
