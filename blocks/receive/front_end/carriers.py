"""Finds the centre frequencies of the signals near a list of channels, in snapshots of the band.

A snapshot lasts 10 to 30 ms. A signal's frequency is the centroid of its power across a channel's
width. That is its mean instantaneous frequency, and so the carrier of AM, FM and FSK.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...core.stream import Samples, Stream
from .channel_list import Carriers, ChannelList, Hertz

_BINS_A_CHANNEL, _SIZES = 16, (6, 16)
_FRAMES, _SECONDS, _AFFORDABLE = 8, 0.03, 1 << 15
"""A snapshot has at least so many frames. It lasts so long, if that takes no more samples."""
_FLOOR_QUANTILE, _FLOOR_OF_MEAN = 0.3, 0.79
_PRESENT, _SIGNAL, _LEAST_TOTAL = 2, 4, 16
"""Times the noise floor. Noise passes _SIGNAL in one bin of 10 million."""
_MAX_SPILL = 0.04
"""The power just outside a channel's width, over that inside. For a flat spectrum it is 0.2."""
_IMAGE, _SIDEBANDS = 0.01, 0.02
"""Power ratios: at most of an image to its signal, and at least of sidebands to their carrier."""
_LINE, _STEADY_SHARE = 3, 0.7
"""A line falls away within so many bins, and is steady if it is in this share of the snapshots."""
_MEMORY = 4096
"""Snapshots after which the counts are halved, so that a new spur becomes steady too."""
_VARIATION = 3
"""Times the variance that noise gives a constant tone's power."""
_RISE = 1.1
"""How fast a bin's usual power may rise, a snapshot. A peak far above that is a new signal."""


class CarrierFinder:
    """For one tuning. `length` is the number of samples in a snapshot."""

    def __init__(self, stream: Stream, channels: ChannelList, reach: float) -> None:
        """It finds the signals within `reach` Hz of a channel."""
        bins = _BINS_A_CHANNEL * stream.rate / float(np.quantile(channels.width, 0.1))
        ample = int(min(_SECONDS * stream.rate, _AFFORDABLE))
        bins = max(bins, min(4 * bins, ample / _FRAMES / 2))  # Finer bins set spurs apart better.
        size = 1 << int(np.clip(math.ceil(math.log2(bins)), *_SIZES))
        frames = max(_FRAMES, ample // size)
        self.length, self.count = frames * size, 0
        self._center, self._spacing = float(stream.frequencies[0]), stream.rate / size
        self._window = np.hanning(size + 1)[:-1].astype(np.float32)
        self._channels, self._reach = channels, reach
        self._presence, self._variations = np.zeros((2, size), np.int32)
        self._usual, self._counted = np.zeros(size, np.float32), 0

    def __call__(self, snapshot: Samples) -> Carriers:
        spectra, power = self._spectra(snapshot)
        size, channels = len(power), self._channels
        some = power[:: max(size // 512, 1) | 1]
        place = int(_FLOOR_QUANTILE * len(some))
        # Without noise, as in a simulation, rounding errors must not count as signals.
        floor = max(np.partition(some, place)[place] / _FLOOR_OF_MEAN, 1e-9 * power.max())
        self._presence += power > _PRESENT * floor
        risen = _RISE * np.maximum(self._usual, floor)
        self._usual = np.minimum(power, risen) if self.count else power
        self.count += 1
        self._counted += 1
        if self._counted >= _MEMORY:
            self._presence //= 2
            self._variations //= 2
            self._counted //= 2

        peaks = np.flatnonzero(power[_LINE:-_LINE] > _SIGNAL * floor) + _LINE
        peaks = peaks[(power[peaks] >= power[peaks - 1]) & (power[peaks] > power[peaks + 1])]
        channel = channels.nearest(hertz := self._hertz(peaks))
        near = abs(hertz - channels.frequency[channel]) < self._reach + channels.width[channel]
        if not near.any():
            return Carriers(np.zeros(0), np.zeros(0, np.bool_))
        peaks, widths = peaks[near], channels.width[channel[near]] / self._spacing
        excess = np.where(power > _SIGNAL * floor, power - floor, 0).astype(np.float64)
        lines, strengths = self._take_out_lines(excess, self._constant(spectra, peaks, floor))
        places, totals = _centroids(excess, peaks, widths, _LEAST_TOTAL * floor)

        # What is centred on a line is its own leakage, or else its sidebands, as in AM.
        ratios = totals[:, None] / strengths
        on_line = (abs(places[:, None] - lines) < _LINE - 1) & (ratios < 1)
        is_modulated = (on_line & (ratios > _SIDEBANDS)).sum(axis=0) > 0
        is_dc = ~is_modulated & (abs(lines - size // 2) < 1)
        places = np.concatenate([places[~on_line.any(axis=1)], lines[~is_dc]])
        steady = np.zeros(len(places), np.bool_)
        steady[len(places) - (~is_dc).sum() :] = ~is_modulated[~is_dc]
        peak = _strongest_near(power, np.round(places).astype(np.intp))
        kept = power[peak] > _IMAGE * power[-peak % size]
        # A DC offset that wanders has skirts, which would pass for modulation.
        if self._presence[size // 2 + 1] >= _STEADY_SHARE * self._counted:
            kept &= abs(places - size // 2) >= _LINE - 1
        return Carriers(self._hertz(places[kept]), steady[kept])

    def _constant(
        self, spectra: Samples, peaks: NDArray[np.intp], floor: float
    ) -> NDArray[np.intp]:
        """The peaks whose level varies only as noise explains, unlike that of a tone of FSK."""
        frames = abs(spectra[:, peaks - spectra.shape[1] // 2]).astype(np.float64) ** 2
        mean, noise = frames.mean(axis=0), floor / len(frames)
        varies = frames.var(axis=0) > _VARIATION * 2 * mean * noise + (0.1 * mean) ** 2
        self._variations[peaks[varies, None] + np.arange(-1, 2)] += 1
        return np.asarray(peaks[~varies | (self._variations[peaks] < 0.2 * self._counted)])

    def _take_out_lines(self, excess: Hertz, peaks: NDArray[np.intp]) -> tuple[Hertz, Hertz]:
        """Level the narrow peaks that have been there all along, which would bias a centroid.

        Returns their places and powers.
        """
        least, sides = _STEADY_SHARE * self._counted, peaks + np.array([[-_LINE], [_LINE]])
        falls = (self._presence[sides] < least) | (excess[sides] < _SIDEBANDS * excess[peaks])
        is_line = (self._presence[peaks] >= least) & falls.all(axis=0)
        is_line &= excess[peaks] < _SIGNAL * self._usual[peaks]
        bins = peaks[is_line, None] + np.arange(1 - _LINE, _LINE)
        own = np.maximum(excess[bins] - excess[sides[:, is_line]].mean(axis=0)[:, None], 0)
        excess[bins] -= own
        strong = (strengths := own.sum(axis=1)) > 0
        return (own * bins).sum(axis=1)[strong] / strengths[strong], strengths[strong]

    def _spectra(self, snapshot: Samples) -> tuple[Samples, NDArray[np.float32]]:
        """Each frame's FFT, and their total power from the lowest frequency up."""
        frames = snapshot.reshape(-1, len(self._window))
        with np.errstate(all="ignore"):
            # Scaling keeps numpy's FFT in single precision.
            spectra = np.fft.fft((frames - frames.mean()) * self._window, norm="forward")
            parts = spectra.view(np.float32)
            sums = np.einsum("fk,fk->k", parts, parts)
            power: NDArray[np.float32] = np.fft.fftshift(sums[::2] + sums[1::2])
        return spectra, power if np.isfinite(power.max()) else np.zeros_like(power)

    def _hertz(self, bins: NDArray[np.intp] | Hertz) -> Hertz:
        return np.asarray(self._center + (bins - len(self._window) // 2) * self._spacing)


def _centroids(
    power: Hertz, peaks: NDArray[np.intp], widths: Hertz, least: float
) -> tuple[Hertz, Hertz]:
    """By mean shift from the peaks: the signals that fit their widths, and their powers."""
    mass = np.concatenate([[0], np.cumsum(power)])
    moment = np.concatenate([[0], np.cumsum(power * np.arange(len(power)))])

    def within(sums: Hertz, half: Hertz) -> Hertz:
        low, high = (np.round(places + s * half).astype(np.intp) for s in (-1, 1))
        return np.asarray(sums.take(high + 1, mode="clip") - sums.take(low, mode="clip"))

    places = peaks.astype(np.float64)
    # The first span is wider, so that it reaches from one tone of FSK to the other.
    for span in (0.75, 0.5, 0.5, 0.5):
        total = within(mass, span * widths)
        shifted = within(moment, span * widths) / np.maximum(total, 1e-300)
        places = np.where(total > 0, shifted, places)
        if span > 0.5:  # Both starts are tried, since the wider span may reach a neighbour.
            places, widths = np.concatenate([places, peaks]), np.tile(widths, 2)
    total = within(mass, widths / 2)
    fits = (within(mass, 0.6 * widths) - total < _MAX_SPILL * total) & (total > least)
    # Of the results within half a width of each other, the one with most power is the signal.
    order = np.flatnonzero(fits)[np.argsort(places[fits])]
    places, total, widths = places[order], total[order], widths[order]
    group = np.cumsum(np.diff(places, prepend=-np.inf) > widths / 2)
    best = np.lexsort((total, group))[np.flatnonzero(np.diff(group, append=-1))]
    return places[best], total[best]


def _strongest_near(power: NDArray[np.float32], bins: NDArray[np.intp]) -> NDArray[np.intp]:
    around = (bins[:, None] + np.arange(-4, 5)).clip(0, len(power) - 1)
    return np.asarray(around[np.arange(len(bins)), power[around].argmax(axis=1)])
