"""Groups a dwell's lobes by transmitter, and leaves out spurs and skirts."""

import numpy as np
from numpy.typing import NDArray

from ....kernels.memory import Indices
from .floor import runs
from .similarity import BRIEF, Lobes, alternating, coincident, connected, correlation

_MAX_SHIFT = 500e3
"""Hz between the tones of FSK."""
_MAX_TONE = 20e3
"""Hz between the spectral lines of a carrier that a steady tone modulates."""
_SPUR = 10 ** (-12 / 10)
"""A copy of a signal that is weaker than this is its splatter, or a product of the receiver."""
_SIGNIFICANT = 6.5

_Mask = NDArray[np.bool_]


def group(lobes: Lobes) -> list[tuple[Indices, list[int]]]:
    """The lobes of each transmitter and those of its skirts, the strongest transmitter first."""
    count = len(lobes.edges)
    if count < 2:
        return [(np.arange(1), [])] * count
    linked, spurs = _relations(lobes)
    for comb in _combs(lobes, ~spurs):
        linked[comb[0], comb] = True
    labels = _components((linked | linked.T) & ~spurs & ~spurs[:, None])
    groups, left, inside = [], ~spurs, lobes.during
    for leader in np.argsort(-lobes.level * lobes.frames).tolist():
        if left[leader]:
            members = (left & (labels == labels[leader])).nonzero()[0]
            left[members] = False
            candidates = (left | spurs) & lobes.noise_like & inside[:, members].any(axis=1)
            if skirts := _skirts(lobes, members, candidates):
                left[skirts] = False
                if len(members) == 1 and lobes.is_line[leader]:  # They are the sidebands of AM.
                    members = np.array(sorted({leader - 1, leader + 1} & {*skirts} | {leader}))
            groups.append((members, skirts))
    return groups


def _relations(lobes: Lobes) -> tuple[_Mask, _Mask]:
    """Which pairs of lobes are parts of one signal, and which lobes are spurs."""
    first, end = lobes.edges.T.astype(np.float32)
    width, ratio = end - first, lobes.level[:, None] / lobes.level
    gap = np.maximum(first[:, None] - end, first - end[:, None])
    narrower = np.minimum.outer(width, width)
    adjacent = gap < np.maximum.outer(width, width) / 2
    score, simultaneous, inside = correlation(lobes), coincident(lobes), lobes.during
    together, opposed = score > _SIGNIFICANT, score < -_SIGNIFICANT
    related, keyed, brief = together | opposed, lobes.depth > 0.5, lobes.frames <= BRIEF

    # What one tone of FSK loses the other gains. Of four tones, each gains only a third.
    swing = lobes.depth * lobes.level
    opposed |= (score < -_SIGNIFICANT / 2) & keyed & inside & (gap < 2 * narrower)
    tones = opposed & (lobes.depth > 0.05) & (swing[:, None] > swing / 4)
    tones |= alternating(lobes) & (ratio > 0.5)
    tones &= tones.T & (gap * lobes.spacing < _MAX_SHIFT)
    varying = lobes.depth > 0.1
    touching = related & (gap < np.maximum(narrower / 4, 3)) & varying & varying[:, None]
    one_burst = simultaneous & simultaneous.T & brief & (ratio <= 1) & (gap < 4 * narrower)
    one_burst |= (gap < -narrower / 2) & inside & inside.T
    copies = simultaneous | (together & keyed) | (related & adjacent & keyed[:, None])
    # The peaks of FM's deviation reach beyond its lobe, now and then.
    energy = lobes.level * lobes.frames
    peaks = keyed[:, None] & ~keyed & (gap < width / 4) & (width[:, None] < width / 2)
    peaks &= connected(lobes) & inside & (energy[:, None] < _SPUR * energy)
    spurs = ((copies & (ratio < _SPUR)) | peaks).any(axis=1)
    return tones | touching | one_burst, np.asarray(spurs)


def _combs(lobes: Lobes, usable: _Mask) -> list[Indices]:
    """Runs of spectral lines that are symmetric and of unequal power, as modulation makes them."""
    lines = np.flatnonzero(usable & lobes.is_line)
    centers, combs = lobes.edges[lines].mean(axis=1), []
    for first, last in runs(np.diff(centers) * lobes.spacing < _MAX_TONE):
        places, levels = centers[first : last + 1], lobes.level[lines[first : last + 1]]
        offsets = places - np.average(places, weights=levels)
        mirrored = abs(np.add.outer(offsets, offsets)) <= 2.5
        matched = (mirrored & (abs(np.log10(np.divide.outer(levels, levels))) < 0.15)).any(axis=1)
        if matched.sum() >= max(3, 0.7 * len(levels)) and levels.max() > 3 * levels[matched].min():
            combs.append(lines[first : last + 1][abs(offsets) <= abs(offsets[matched]).max()])
    return combs


def _skirts(lobes: Lobes, members: Indices, candidates: _Mask) -> list[int]:
    """The sidelobes of a signal: they begin in mirrored pairs, and then fall away in a row."""
    peak = lobes.density[members].max()
    candidates = candidates & (lobes.density < peak / 8)
    if not candidates.any():
        return []
    major = members[lobes.density[members] > peak / 4]
    twice_center = int(lobes.edges[major[0], 0] + lobes.edges[major[-1], 1])
    skirts = [k for k in range(major[0], major[-1]) if candidates[k]]
    for inner, step in ((major[0], -1), (major[-1], 1)):
        limit = 0.0
        for k in range(inner + step, len(candidates) if step > 0 else -1, step):
            (first, end), (inner_first, inner_end) = lobes.edges[[k, inner]].tolist()
            gap = max(first - inner_end, inner_first - end)
            wider = max(end - first, inner_end - inner_first)
            if gap > 3 + 2 * wider + abs(first + end - twice_center) / 8:
                break
            mirror = lobes.excess[max(twice_center - end, 0) : max(twice_center - first, 0)]
            is_mirrored = 0.5 < mirror.max(initial=0) / max(lobes.density[k], 1e-3) < 2
            if k in members:
                inner = k
            elif candidates[k] and (is_mirrored or lobes.density[k] < limit):
                skirts.append(k)
                inner, limit = k, 2 * lobes.density[k]
    return skirts


def _components(linked: _Mask) -> Indices:
    """A label for each node of an undirected graph, the same for those that are connected."""
    labels, (ours, theirs) = np.arange(len(linked)), np.nonzero(linked)
    while (labels[ours] != labels[theirs]).any():
        np.minimum.at(labels, ours, labels[theirs])
        labels = labels[labels]
    return labels
