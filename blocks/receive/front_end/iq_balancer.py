"""Cancels the image that unequal I and Q paths leave at each signal's mirror frequency."""

import math

import numpy as np
from numpy.typing import NDArray

from ....design.errors import RequestError
from ....kernels.memory import empty_rows, readable
from ....kernels.receive.iq_balance import subtract_image
from ...core.block import Block
from ...core.stream import Samples, Stream

_FRAMES, _SIZE = 16, 256
_SNAPSHOT = _FRAMES * _SIZE
_PERIOD, _KEPT = 0.05, 64
"""Seconds between snapshots, and how many make the estimate."""
_GUARD = 2
"""Bins beside DC and the band's edge, whose mirrors hold the same signal."""
_OCCUPIED, _IMAGE = 3, 0.03
"""Power ratios: of a signal to the median bin, and at most of an image to its signal."""
_WINDOW = np.kaiser(_SIZE, 9).astype(np.float32)


class IqBalancer(Block):
    """Blind I/Q balance: y = x - k conj(x), where k is the image's complex gain.

    k comes from the correlation of each frequency with its mirror over the last 3 s. Noise is
    enough to learn from, and a strong signal gives k at once. One k serves the whole band. At the
    start, and after a gap or a retune, 4096 samples are held back for the first estimate.

    Attributes:
        image: k for each row, once the block has started.

    Raises:
        ValueError: The input is real.

    Examples:
        >>> tone = np.exp(2j * np.pi * 0.1 * np.arange(10_000))
        >>> balancer = IqBalancer()
        >>> _ = balancer(tone + 0.02 * tone.conj())
        >>> round(float(abs(balancer.image[0])), 3)
        0.02
    """

    holds_back = True

    def describe(self, stream: Stream) -> Stream:
        if stream.real:
            raise RequestError("balance_iq=True needs IQ, and this signal is real")
        return stream

    def state_key(self, stream: Stream) -> object:
        return super().state_key(stream), stream.center  # The imbalance changes with the tuning.

    def setup(self) -> None:
        rows = len(self.stream.frequencies)
        self._period = max(math.ceil(_PERIOD * self.stream.rate), _SNAPSHOT)
        self._sums = np.zeros((_KEPT, 2, rows), np.complex128)
        self._snapshot, self._due = np.zeros((rows, 0), np.complex64), self.position
        self._is_holding = True
        self.image = np.zeros(rows, np.complex64)

    def settling(self, db: float) -> int:
        return (_KEPT + 2) * self._period

    def process(self, samples: Samples) -> Samples:
        rows, parts, done = np.atleast_2d(samples), [], 0
        while (first := self._due + self._snapshot.shape[1] - self.position) < rows.shape[1]:
            end = self._due + _SNAPSHOT - self.position
            self._snapshot = np.concatenate([self._snapshot, rows[:, first:end]], axis=1)
            if end > rows.shape[1]:
                break
            before, snapshot = self.image, self._snapshot
            self._learn()
            if self._is_holding:
                parts.append(_balanced(snapshot, self.image))
            else:
                parts.append(_balanced(rows[:, done:end], before))
            done, self._is_holding = end, False
        parts.append(_balanced(rows[:, :0] if self._is_holding else rows[:, done:], self.image))
        result = np.concatenate(parts, axis=1) if parts[1:] else parts[0]
        return result if samples.ndim == 2 else result[0]

    def drain(self) -> Samples:
        if not self._is_holding:
            return self.output.zeros(0)
        return self._snapshot.reshape(*self.output.zeros(0).shape[:-1], -1)

    def _learn(self) -> None:
        """Take in the snapshot. Later ones lie at multiples of the period, however a run began."""
        self._sums[self._due // self._period % _KEPT] = _weighted_sums(self._snapshot)
        self._due += _SNAPSHOT + -(self._due + _SNAPSHOT) % self._period
        self._snapshot = self._snapshot[:, :0]
        total, weight = self._sums.sum(axis=0)
        weight = np.maximum(weight.real, 1e-9)
        ratio = total / weight  # k / (1 + |k|²), with a variance of about 2 / weight.
        # An estimate that is no larger than its error would only add an image to a good radio.
        ratio *= np.maximum(1 - 4 / (weight * abs(ratio) ** 2 + 1e-30), 0)
        root = np.sqrt(np.maximum(1 - 4 * abs(ratio) ** 2, 0))
        self.image = (2 * ratio / (1 + root)).astype(np.complex64)


def _weighted_sums(snapshot: Samples) -> NDArray[np.complex128]:
    """For each row, Σ weight · estimate and Σ weight, over the pairs of mirror bins.

    The weight is the inverse of the estimate's variance. Two signals at mirror frequencies, whose
    carriers may be coherent, are left out.
    """
    frames = snapshot.reshape(len(snapshot), _FRAMES, _SIZE)
    spectra = np.fft.fft(frames * _WINDOW, norm="forward").astype(np.complex128)
    bins = np.arange(_GUARD + 1, _SIZE // 2 - _GUARD)
    power = (spectra.real**2 + spectra.imag**2).sum(axis=1)
    above, below = power[:, bins], power[:, -bins]
    weak, strong = np.minimum(above, below), np.maximum(above, below)
    floor = np.median(weak, axis=1, keepdims=True)
    usable = (weak > 0) & ((weak < _OCCUPIED * floor) | (weak < _IMAGE * strong))
    total = np.where(usable, weak + strong, 1)
    weight = (
        usable * _FRAMES * total**2 / np.where(usable, np.maximum(weak, 1e-8 * strong) * strong, 1)
    )
    estimate = (spectra[..., bins] * spectra[..., -bins]).sum(axis=1) / total
    return np.array([(weight * estimate).sum(axis=1), weight.sum(axis=1)])


def _balanced(rows: Samples, image: Samples) -> Samples:
    result = empty_rows(*rows.shape)
    subtract_image(image, readable(np.ascontiguousarray(rows)), result)
    return result.view(np.complex64)
