"""Finds the lobes of a dwell: ranges of bins that stand above the floor, and when they do.

Sustained lobes are the prominent peaks of the dwell's mean spectrum. Bursts too brief to show there
are found by a CFAR test on boxes of frames and bins.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainccinv

from ....kernels.memory import Floats, Indices
from ....kernels.receive.detection import (
    FRAME_MASK,
    SPANS,
    box_peaks,
    box_widths,
    split_at_valleys,
    trim_lobes,
)
from ....kernels.receive.lobes import EDGE, band_means, viterbi_on_off
from ....kernels.receive.spectrogram import NOISE_BANDWIDTH
from .evidence import BRIEF

_FALSE_ALARM = 1e-12
"""The chance that noise passes one test. There is about one test a sample."""
_MIN_LEVEL = 1.5
"""Anything lower could be an error in the floor."""
_MAX_CONTRAST = np.float32(30)
"""A lobe that is this far above the bins beside it is on beyond doubt."""
_VALLEY = 0.2
"""Two peaks are two lobes if the power above the floor falls to this share between them."""


class Whitened(NamedTuple):
    """A dwell's power, read in units of its noise floor."""

    power: Floats
    weights: Floats
    """One over the floor."""

    @property
    def frames(self) -> int:
        return len(self.power)

    def spectrum(self, frames: slice | NDArray[np.bool_]) -> Floats:
        """The mean over these frames."""
        return np.asarray(self.power[frames].mean(axis=0) * self.weights)


class Keying(NamedTuple):
    """When lobes are on. Each array has a row a lobe and a column a frame."""

    power: Floats
    """The sum over the lobe's bins of the power above the floor, in units of the floor."""
    on: NDArray[np.bool_]
    clean: NDArray[np.bool_]
    """Whether the frame is free of an impulse from elsewhere."""


@functools.cache
def threshold(frames: int, bins: int) -> float:
    """The mean over a box that noise exceeds with the chance _FALSE_ALARM."""
    # Neighbouring bins are correlated, which gives the mean a longer tail than its variance tells.
    terms = frames * max(1.0, (bins + 1.4) / 2.9)
    return max(float(gammainccinv(terms, _FALSE_ALARM)) / terms, _MIN_LEVEL)


def sustained_lobes(excess: Floats, frames: int) -> Indices:
    """A row of (first bin, end bin) for each lobe of a mean spectrum less its floor."""
    margin = threshold(frames, 1) - 1
    found = np.empty((len(excess) // 2 + 1, 3), np.intp)
    lobes = found[: split_at_valleys(excess, _VALLEY, margin, found)]
    trim_lobes(excess, EDGE, margin / 2, lobes)
    return lobes[:, ::2].copy()


def brief_lobes(whitened: Whitened, mean: Floats, taken: NDArray[np.bool_]) -> Indices:
    """The same for bursts outside the bins that are `taken`, which it adds to them."""
    lobes, boxes = [], _cfar_detections(whitened, taken)
    tried = np.zeros((whitened.frames if boxes else 0, len(mean)), np.bool_)
    for first, end, frame, span in boxes:
        if taken[first:end].any() or tried[frame + span // 2, (first + end) // 2]:
            continue
        spectrum = whitened.spectrum(slice(frame, frame + span))
        level, needed = spectrum[first:end].mean(), threshold(span, end - first)
        rise = np.where(taken, spectrum / np.maximum(mean, 1), spectrum)
        first, end = widened(rise, first, end)
        tried[max(frame - 1, 0) : frame + span + 1, first:end] = True
        near = slice(max(first - 4, 0), end + 4)
        is_skirt = (taken[near] & (spectrum[near] > 2 * level) & (rise[near] > 1.2 * needed)).any()
        if not is_skirt and level > needed * _background(spectrum, first, end, span):
            taken[near] = True
            lobes.append((first, end))
    return np.array(lobes, np.intp).reshape(-1, 2)


def widened(spectrum: Floats, first: int, end: int) -> tuple[int, int]:
    """The likeliest extent of a burst that includes these bins, in a spectrum of few frames."""
    level = max(float(spectrum[first:end].mean()), 1.01)
    limit = max(level * math.log(level) / (level - 1), level / 30)
    # Clipped, so that a strong neighbour cannot draw the edge across a gap.
    evidence = np.minimum(spectrum, 2.5 * limit) - limit
    below, above = (np.cumsum(np.append(0, e)) for e in (evidence[:first][::-1], evidence[end:]))
    return first - int(below.argmax()), end + int(above.argmax())


def keying(whitened: Whitened, lobes: Indices) -> Keying:
    frames, bins = whitened.power.shape
    beside = np.minimum(np.maximum(lobes.T - [[3], [0]], 0), bins - 3).reshape(-1, 1)
    means = np.empty((3, len(lobes), frames), np.float32)
    edges = np.concatenate([lobes, beside + np.array([0, 3])])
    band_means(whitened.power, whitened.weights, edges, means.reshape(-1, frames))
    widths = (lobes[:, 1:] - lobes[:, :1]).astype(np.float32)
    # An impulse from elsewhere raises the bins on both sides too.
    around = np.minimum(means[1], means[2])
    usual = np.sort(around, axis=1)[:, max(frames - BRIEF, frames // 2), None]
    clean = (around < 8 * usual) | (means[0] > 8 * around)
    contrast = means[0] / np.maximum(around / 2, 1)
    # A lobe is on while it is near its own highest level, and also above its surroundings. The
    # contrast is capped, or a strong signal's own splatter would switch it off.
    levels = np.concatenate(
        [np.where(clean, means[0], contrast), np.minimum(contrast, _MAX_CONTRAST)]
    )
    passed = np.empty(levels.shape, np.bool_)
    # The floor is known only so well, however many bins there are.
    terms = np.minimum(np.maximum(widths[:, 0] / NOISE_BANDWIDTH, 1), 32)
    viterbi_on_off(levels, np.concatenate([terms, terms]), passed)
    on = passed[: len(lobes)] & passed[len(lobes) :]
    return Keying((means[0] - 1) * widths, on, clean)


def _cfar_detections(whitened: Whitened, taken: NDArray[np.bool_]) -> list[list[int]]:
    """The first bin, end bin, first frame and frames of each, from the least likely to be noise."""
    first, end, limits = _boxes(len(taken))
    peaks = box_peaks(whitened.power, whitened.weights)
    level, box = np.divmod(np.flatnonzero(peaks > limits), len(first))
    occupied = taken.nonzero()[0]
    free = occupied.searchsorted(first[box]) == occupied.searchsorted(end[box])
    if not free.any():
        return []
    level, box = level[free], box[free]
    spans = np.take(SPANS, level)
    cells = spans * (end - first)[box]
    mean = peaks[level, box] / cells
    frames = peaks[level, box].view(np.int32) & FRAME_MASK
    found = np.column_stack([first[box], end[box], frames, spans])
    return list(found[np.argsort(cells * (1 + np.log(mean) - mean))].tolist())


@functools.cache
def _boxes(bins: int) -> tuple[Indices, Indices, Floats]:
    """The first and end bin of each column of `box_peaks`, and the sums that noise stays below."""
    widths = box_widths(bins)
    counts = [bins // width for width in widths]
    first = np.concatenate([width * np.arange(bins // width) for width in widths])
    limits = [[span * width * threshold(span, width) for width in widths] for span in SPANS]
    return first, first + np.repeat(widths, counts), np.repeat(np.array(limits, "f4"), counts, 1)


def _background(spectrum: Floats, first: int, end: int, frames: int) -> float:
    """The level around a burst: high on a strong signal's skirt, and in an impulse."""
    guard, reach = 2 + (end - first) // 4, max(12, (end - first) // 2)
    below = spectrum[max(first - guard - reach, 0) : max(first - guard, 0)]
    sides = [side.mean() for side in (below, spectrum[end + guard :][:reach]) if len(side)]
    if end - first > 0.9 * len(spectrum) or not sides:
        return math.inf
    return max(1.0, float(max(sides)) / (1 + 0.5 / math.sqrt(frames)))
