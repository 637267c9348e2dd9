"""Finds the centre frequencies of the signals near a list of channels, in snapshots of the band.

A snapshot lasts 10 to 30 ms. A signal's frequency is the centroid of its power across a channel's
width. That is its mean instantaneous frequency, and so the carrier of AM, FM and FSK.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....design.errors import RequestError
from ....kernels.simd.integer_samples import AnySamples
from ...core.integer_chunk import unwidened
from ...core.segments import SeekableSource
from ...core.stream import Samples, Stream
from ...extract.spec import ChannelSpec

Hertz = NDArray[np.float64]
Listed = Iterable[ChannelSpec | tuple[float, float]]

MAX_PPM = 120
"""The greatest error that is searched for. Dongles without a TCXO stay within it."""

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
_RISE = 1.1
"""How fast a bin's usual power may rise, a snapshot. A peak far above that is a new signal."""


class Carriers(NamedTuple):
    """Signals, with a place for each in every array."""

    frequency: Hertz
    steady: NDArray[np.bool_]
    """It is an unmodulated line that has been there all along, as a spur is."""


class ChannelList:
    """The channels' frequencies in ascending order, each once, and their widths."""

    def __init__(self, channels: Listed) -> None:
        specs = (each if isinstance(each, ChannelSpec) else ChannelSpec(*each) for each in channels)
        widths = {spec.frequency: spec.width for spec in specs}
        if not widths:
            raise RequestError("a frequency error is measured from channels; list at least one")
        self.frequency: Hertz = np.array(sorted(widths), np.float64)
        self.width: Hertz = np.array([widths[each] for each in sorted(widths)], np.float64)
        self._borders = (self.frequency[1:] + self.frequency[:-1]) / 2

    def __len__(self) -> int:
        return len(self.frequency)

    def nearest(self, hertz: Hertz) -> NDArray[np.intp]:
        return np.searchsorted(self._borders, hertz)

    def errors_near(self, hertz: Hertz, middle: float, reach: float) -> Hertz:
        """Every shift within `reach` Hz of `middle` that puts one of these on a channel."""
        bounds = (np.searchsorted(self.frequency, hertz + middle + s * reach) for s in (-1, 1))
        parts = [self.frequency[a:b] - each for each, a, b in zip(hertz, *bounds, strict=True)]
        return np.concatenate([np.zeros(0), *parts])

    def is_step(self, shift: float, *others: float) -> bool:
        """Whether this shift leads from a channel to where an unlisted neighbour would lie.

        That is a multiple of the list's own spacing, of a usual one, or of one of the `others`.
        """
        width, middle = float(np.median(self.width)), float(np.median(self.frequency))
        steps = {12.5e3, width, float(np.diff(self.frequency).min(initial=width)), *others}
        if 118e6 <= middle <= 137e6:
            steps.add(25e3 / 3)
        tolerance = 250 + 1e-6 * abs(middle)
        near = (abs(math.remainder(shift, step)) < tolerance for step in steps if step >= 5e3)
        return abs(shift) > tolerance and any(near)

    def merged(self, seen: Sequence[Carriers]) -> tuple[Carriers, NDArray[np.intp]]:
        """One entry for each transmitter in several snapshots, and in how many it was seen."""
        frequency, steady = (np.concatenate(each) for each in zip(*seen, strict=True))
        order = np.lexsort((frequency, steady))
        frequency, steady = frequency[order], steady[order]
        apart = np.diff(frequency, prepend=-np.inf) > self.width[self.nearest(frequency)] / 6
        apart[1:] |= steady[1:] != steady[:-1]
        first = np.flatnonzero(apart)
        count = np.diff(first, append=len(frequency))
        median = (frequency[first + count // 2] + frequency[first + (count - 1) // 2]) / 2
        return Carriers(median, steady[first]), count


def check_band(stream: Stream) -> None:
    if not is_tuned_band(stream):
        raise RequestError(
            "ppm= needs one band of IQ samples whose centre is known, as from center="
        )


def is_tuned_band(stream: Stream) -> bool:
    """Several rows must be antennas, which share an oscillator."""
    return not stream.real and (stream.center or 0) > 0 and len(set(stream.frequencies)) == 1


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
        self._presence, self._usual = np.zeros(size, np.int32), np.zeros(size, np.float32)

    def __call__(self, snapshot: Samples) -> Carriers:
        power = self._spectrum(snapshot)
        size, channels = len(power), self._channels
        some = power[:: max(size // 512, 1) | 1]
        place = int(_FLOOR_QUANTILE * len(some))
        # Without noise, as in a simulation, rounding errors must not count as signals.
        floor = max(np.partition(some, place)[place] / _FLOOR_OF_MEAN, 1e-9 * power.max())
        self._presence += power > _PRESENT * floor
        risen = _RISE * np.maximum(self._usual, floor)
        self._usual = np.minimum(power, risen) if self.count else power
        self.count += 1

        peaks = np.flatnonzero(power[_LINE:-_LINE] > _SIGNAL * floor) + _LINE
        peaks = peaks[(power[peaks] >= power[peaks - 1]) & (power[peaks] > power[peaks + 1])]
        channel = channels.nearest(hertz := self._hertz(peaks))
        near = abs(hertz - channels.frequency[channel]) < self._reach + channels.width[channel]
        if not near.any():
            return Carriers(np.zeros(0), np.zeros(0, np.bool_))
        peaks, widths = peaks[near], channels.width[channel[near]] / self._spacing
        excess = np.where(power > _SIGNAL * floor, power - floor, 0).astype(np.float64)
        lines, strengths = self._take_out_lines(excess, peaks)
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
        return Carriers(self._hertz(places[kept]), steady[kept])

    def _take_out_lines(self, excess: Hertz, peaks: NDArray[np.intp]) -> tuple[Hertz, Hertz]:
        """Level the narrow peaks that have been there all along, which would bias a centroid.

        Returns their places and powers.
        """
        least, sides = _STEADY_SHARE * self.count, peaks + np.array([[-_LINE], [_LINE]])
        falls = (self._presence[sides] < least) | (excess[sides] < _SIDEBANDS * excess[peaks])
        is_line = (self._presence[peaks] >= least) & falls.all(axis=0)
        is_line &= excess[peaks] < _SIGNAL * self._usual[peaks]
        bins = peaks[is_line, None] + np.arange(1 - _LINE, _LINE)
        own = np.maximum(excess[bins] - excess[sides[:, is_line]].mean(axis=0)[:, None], 0)
        excess[bins] -= own
        strong = (strengths := own.sum(axis=1)) > 0
        return (own * bins).sum(axis=1)[strong] / strengths[strong], strengths[strong]

    def _spectrum(self, snapshot: Samples) -> NDArray[np.float32]:
        frames = snapshot.reshape(-1, len(self._window))
        with np.errstate(all="ignore"):
            # Scaling keeps numpy's FFT in single precision.
            spectra = np.fft.fft((frames - frames.mean()) * self._window, norm="forward")
            parts = spectra.view(np.float32)
            sums = np.einsum("fk,fk->k", parts, parts)
            power: NDArray[np.float32] = np.fft.fftshift(sums[::2] + sums[1::2])
        return power if np.isfinite(power.max()) else np.zeros_like(power)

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


class Snapshots:
    """Collects `length` consecutive samples from a stream, beginning at `due` or after it."""

    def __init__(self, length: int) -> None:
        self._samples, self._filled, self.due = np.zeros(length, np.complex64), 0, 0

    def fill(self, samples: AnySamples, index: int) -> Samples | None:
        """The snapshot, if these samples complete it. Set `due` then, before filling more."""
        if index > self.due + self._filled:
            self.due, self._filled = index, 0
        first = self.due + self._filled - index
        if first >= samples.shape[-1]:
            return None
        part = np.atleast_2d(samples[..., first : first + len(self._samples) - self._filled])[0]
        self._samples[self._filled : self._filled + len(part)] = part
        self._filled = (self._filled + len(part)) % len(self._samples)
        return None if self._filled else self._samples


def survey(
    source: SeekableSource, channels: ChannelList, reach: float, budget: float, most: int
) -> Iterator[tuple[float, float, Carriers]]:
    """The time, centre and carriers of snapshots that are spread evenly over a recording.

    They hold about `budget` samples in all, and are no more than `most`.
    """
    runs = [r for r in source.runs() if is_tuned_band(r.stream)] * (len(source.streams()) == 1)
    length, due = sum(run.length for run in runs), 0.0
    finders: dict[tuple[float, float], CarrierFinder] = {}
    for run in runs:
        if due >= run.length:
            due -= run.length
            continue
        stream, center = run.stream, float(run.stream.frequencies[0])
        if (key := (stream.rate, center)) not in finders:
            finders = {key: CarrierFinder(stream, channels, 1e-6 * reach * center)}
        finder = finders[key]
        step = max(finder.length * max(length / budget, 1), length / most)
        while (first := run.first + int(max(due, 0))) + finder.length <= run.end:
            chunks = source.between(first, first + finder.length)
            snapshot = np.hstack([np.atleast_2d(unwidened(chunk))[0] for chunk in chunks])
            yield stream.seconds(first + finder.length // 2), center, finder(snapshot)
            due = max(due, 0) + step
        due -= run.length
