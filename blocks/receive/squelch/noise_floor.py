"""The noise floor of channels on which signals come and go, or stay."""

import math

import numpy as np
from numpy.typing import NDArray

from ....kernels.memory import readable
from ....kernels.receive.power import GRAIN, frame_moments
from ...core.origin import BankOrigin, ExtractOrigin
from ...core.stream import Samples, Stream

Levels = NDArray[np.float64]

EPOCH = 16
"""Frames over which one estimate is made."""
_INDEPENDENT = 50
"""Independent samples in a frame, which steady its power to about 0.6 dB."""
_MEMORY_SECONDS = 30
_QUIETEST_OF_MEAN = 0.8
"""What the lowest of many estimates comes to, for noise of unit power."""
_STEADY_KURTOSIS = 1.5
_NEARLY_STEADY_KURTOSIS = 1.75
_QUIET_BINS, _QUIET_BIN_OF_MEAN = 0.05, 0.65
"""A quantile of the bins of an epoch's spectrum, and what it comes to for noise of unit density."""
_SILENCE = 1e-18
_RISE_SECONDS, _RISE_EPOCHS = 1.0, (4, 32)
"""Noise that lasts so long becomes the floor, if it is known to be noise."""
_NOISE_SCORE, _FEW_OF_MANY = 0.16, 0.9
"""The mean score below which an epoch is noise, and the lowest of many estimates over a few's."""


def frame_length(stream: Stream) -> int:
    """The samples over which power is averaged: more, where a channel is oversampled."""
    samples = _INDEPENDENT / flat_share(stream) * (1 + stream.real)
    return GRAIN * math.ceil(samples / GRAIN)


def flat_share(stream: Stream) -> float:
    """The fraction of the rate across which every row's noise is white."""
    origin, share = stream.origin, 0.8
    if isinstance(origin, ExtractOrigin):
        share = origin.narrowest / stream.rate
    elif isinstance(origin, BankOrigin):
        share = origin.passband
    return min(max(share, 0.001), 0.8)


def measure(rows: Samples, frame: int) -> tuple[Levels, Levels]:
    """The mean power, and the mean of its square, with a column a frame."""
    frames = np.ascontiguousarray(rows).reshape(-1, frame)
    sums = np.empty((len(frames), 2), np.float32)
    frame_moments(readable(frames), rows.dtype.kind == "c", sums)
    power, squared = sums.T.astype(np.float64).reshape(2, len(rows), -1) / frame
    return power, squared


class NoiseFloor:
    """Each row's quietest stretch in the last 30 to 60 seconds, or the noise under a signal.

    Args:
        known: Each row's floor so far, or infinity.
        stream: The description of the rows.
        enough: By row. A signal with this many times the floor's power needs no closer look.
        first_frame: The absolute number of the first frame, which begins an epoch.

    Attributes:
        memory: The frames after which a measurement is forgotten.
    """

    def __init__(self, known: Levels, stream: Stream, enough: Levels, first_frame: int) -> None:
        self._real, self._frame, self._flat = stream.real, frame_length(stream), flat_share(stream)
        self._enough, frame_rate = enough, stream.rate / self._frame
        self._older, self._newer = known, np.full_like(known, np.inf)
        self._span = max(round(_MEMORY_SECONDS * frame_rate / EPOCH), 16)
        self._left = self._span - first_frame // EPOCH % self._span
        rise = int(np.clip(_RISE_SECONDS * frame_rate / EPOCH, *_RISE_EPOCHS))
        self._recent_noise = np.zeros((len(known), rise - 1))
        self._noise, self._noise_epoch = np.zeros((len(known), 1)), np.zeros((len(known), 1), int)
        self.memory = EPOCH * (2 * self._span + rise)

    @property
    def lowest(self) -> Levels:
        return np.minimum(self._older, self._newer)

    def follow(
        self, rows: Samples, power: Levels, squared: Levels, scores: Levels | None, training: int
    ) -> Levels:
        """The floor at each measured frame. The first `training` epochs count from the start.

        With `scores`, which tell noise from signals, the floor also follows a rise of the noise.
        """
        frames = power.shape[1]
        whole = frames // EPOCH
        # A last, short epoch is too short for an estimate, so earlier frames fill it up.
        picks = np.arange(frames + -frames % EPOCH)
        picks[frames:] = (picks[frames:] - EPOCH) % frames
        power, squared = (m[:, picks].reshape(len(m), -1, EPOCH) for m in (power, squared))
        quiet = np.partition(power, EPOCH // 4, axis=2)[..., EPOCH // 4] / _QUIETEST_OF_MEAN
        if whole:
            self._newer = np.minimum(
                self._newer, quiet[:, : min(training, whole)].min(1, initial=np.inf)
            )
            floor = self._track(quiet)
        else:
            floor = np.minimum(self.lowest[:, None], quiet)
        if scores is not None:
            is_noise = scores[:, picks].reshape(len(scores), -1, EPOCH).mean(axis=2) < _NOISE_SCORE
            floor = np.maximum(floor, np.minimum(self._latest_noise(quiet * is_noise), quiet))
        if not self._real and frames >= EPOCH // 4:
            power, squared = power.mean(axis=2), squared.mean(axis=2)
            floor = np.minimum(floor, _noise_on_carrier(power, squared))
            # Filtered noise also leaves part of a channel empty, but its envelope tells.
            signal = squared < _NEARLY_STEADY_KURTOSIS * power**2
            row, epoch = np.nonzero(signal & (power < self._enough * floor))
            if row.size:
                cut = rows.reshape(len(rows), frames, self._frame)
                share = _noise_share(cut[row[:, None], picks.reshape(-1, EPOCH)[epoch]], self._flat)
                floor[row, epoch] = np.minimum(floor[row, epoch], share * power[row, epoch])
        return np.repeat(np.maximum(floor, _SILENCE), EPOCH, axis=1)[:, :frames]

    def _latest_noise(self, noise: Levels) -> Levels:
        """At each epoch, the level of the latest stretch of noise alone. Other epochs are 0."""
        joined, epochs = np.hstack([self._recent_noise, noise]), noise.shape[1]
        self._recent_noise = joined[:, epochs:]
        windows = np.arange(joined.shape[1] - epochs + 1)[:, None] + np.arange(epochs)
        lowest = joined.T[windows].min(axis=0).T
        levels, now = np.hstack([self._noise, _FEW_OF_MANY * lowest]), np.arange(1, epochs + 1)
        latest = np.maximum.accumulate(np.where(lowest > 0, now, self._noise_epoch), axis=1)
        found = np.take_along_axis(levels, latest.clip(0), axis=1)
        self._noise, self._noise_epoch = found[:, -1:], latest[:, -1:] - epochs
        return np.asarray(found * (now - latest < 2 * self._span))

    def _track(self, quiet: Levels) -> Levels:
        floors = []
        while quiet.shape[1]:
            part, quiet = quiet[:, : self._left], quiet[:, self._left :]
            newer = np.minimum(np.minimum.accumulate(part, axis=1), self._newer[:, None])
            floors.append(np.minimum(newer, self._older[:, None]))
            self._newer, self._left = newer[:, -1], self._left - part.shape[1]
            if not self._left:
                self._older, self._newer = self._newer, np.full_like(self._newer, np.inf)
                self._left = self._span
        return np.hstack(floors)


def _noise_on_carrier(power: Levels, squared: Levels) -> Levels:
    """The noise beside a signal of constant envelope, from two moments; infinite if there is none.

    The mean squared power is twice the mean power squared for noise, and once for a carrier.
    """
    carrier = np.sqrt(np.maximum(2 * power**2 - squared, 0))
    return np.where(squared < _STEADY_KURTOSIS * power**2, power - carrier, np.inf)


def _noise_share(epochs: Samples, flat: float) -> Levels:
    """How much of each epoch's power lies below the quietest part of its passband's spectrum."""
    frame = epochs.shape[2]
    spectra = np.fft.fft(epochs * np.hanning(frame).astype(np.float32))
    density = (abs(spectra) ** 2).mean(axis=1)
    passband = density[:, abs(np.fft.fftfreq(frame)) <= flat / 2]
    quiet = np.quantile(passband, _QUIET_BINS, axis=1, keepdims=True) / _QUIET_BIN_OF_MEAN
    return np.asarray(np.minimum(density, quiet).sum(axis=1) / (density.sum(axis=1) + _SILENCE))
