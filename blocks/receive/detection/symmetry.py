"""Mirror symmetry in a dwell: sidebands about a signal, and I/Q images about the band's centre."""

from collections.abc import Iterator

import numpy as np

from ....kernels.memory import Indices
from ....kernels.receive.lobes import band_means
from .evidence import MIN_DEPTH, Lobes, noise_variance
from .lobes import Whitened

_TOLERANCE = 0.2
"""Mirrored powers may differ by this share, about 1 dB, beyond what the noise explains."""
_MAX_TONE = 20e3
"""Hz between the lines of a carrier that a tone modulates. The pilot of FM stereo is 19 kHz."""


def sidebands(
    lobes: Lobes, whitened: Whitened, ends: Indices
) -> Iterator[tuple[int, int, list[int]]]:
    """For each row of `ends`, a signal's outermost lobes, the lobes that are mirrored about it.

    They are parts in an unbroken row on each side, and equal to the bins opposite in every frame.
    """
    is_part = ~lobes.is_steady | lobes.is_line
    first, end = lobes.edges[ends[:, 0], 0], lobes.edges[ends[:, 1], 1]
    reach = np.maximum(end - first, lobes.is_line[ends[:, 0]] * _MAX_TONE / lobes.spacing)
    beside = ends + np.array([-1, 1])
    usable = np.append(is_part, False)[beside]  # At -1 and at the end.
    near = usable & (lobes.gap[ends, beside % len(is_part)] < reach[:, None])
    for row in near.any(axis=1).nonzero()[0].tolist():
        (low, high), found = ends[row].tolist(), []
        excess = lobes.excess[first[row] : end[row]]
        twice_center = (
            round(float(np.arange(first[row], end[row]) @ excess / max(excess.sum(), 1e-9)) * 2) + 1
        )
        for inner, step in ((low, -1), (high, 1)):
            while 0 <= (lobe := inner + step) < len(is_part) and is_part[lobe]:
                opposite = twice_center - lobes.edges[lobe, ::-1]
                if lobes.gap[inner, lobe] >= reach[row] or not _matches(
                    lobes, whitened, lobe, opposite
                ):
                    break
                found.append(inner := lobe)
        if found:
            yield low, high, found


def _matches(lobes: Lobes, whitened: Whitened, lobe: int, bins: Indices) -> bool:
    (first, end), (own_first, own_end) = bins.tolist(), lobes.edges[lobe].tolist()
    if first < 0 or end > len(lobes.excess):
        return False
    # Fast path: most neighbours are far from equal in the mean.
    if (
        not 0.5
        < lobes.excess[first:end].sum() / max(lobes.excess[own_first:own_end].sum(), 1e-9)
        < 2
    ):
        return False
    means = np.empty((1, whitened.frames), np.float32)
    band_means(*whitened, np.array([[first, end]]), means)
    ours, theirs = lobes.power[lobe], (means[0] - 1) * (end - first)
    mean = np.maximum(ours.mean(), 0)
    noise = 2 * noise_variance(mean, end - first)
    # The mean gets three standard errors, and the variance twice what noise alone gives.
    if abs(theirs.mean() - mean) > _TOLERANCE * mean + 3 * np.sqrt(noise / len(ours)):
        return False
    # Two carriers of one level differ only by their fading and modulation, so lines get less.
    allowed = MIN_DEPTH if lobes.is_line[lobe] else _TOLERANCE
    difference = ours - theirs * (mean / theirs.mean())
    return bool(difference.var() < 2 * noise + allowed**2 * np.mean(ours**2))


def is_image(whitened: Whitened, dc: int, first: int, end: int) -> bool:
    """Whether these bins hold a scaled copy of those opposite, in every frame, and else noise."""
    bins = np.arange(first, end)
    opposite = (2 * dc - bins) % len(whitened.weights)
    ours, theirs = (whitened.power[:, k] * whitened.weights[k] - 1 for k in (bins, opposite))
    copy = np.maximum(theirs, 0) * max(ours.sum() / theirs.sum(), 0)
    # Each term has a mean of 1 or less for an image. Another signal at 0 dB SNR gives about 1.7.
    return bool(np.mean((ours - copy) ** 2 / (1 + 2 * copy + (_TOLERANCE * copy) ** 2)) < 1.4)
