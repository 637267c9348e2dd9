"""Groups a dwell's lobes by transmitter.

To lose a signal is worse than to list one twice. So each lobe is a signal of its own, unless one
of these ties it to another. Timing alone does not, since stations share time slots.

1. Exchange: the power that one lobe loses, the other gains. They are the tones of FSK.
2. Contact: they touch and vary together, or have only a notch between. They are one spectrum.
3. Copy: a much weaker lobe follows another's keying. It is splatter or distortion, and is left out.
4. Symmetry: lobes on both sides of a signal are equal in every frame. They are its sidebands.

A burst too brief to show its modulation has only its timing, which then stands in for 1 to 3.
"""

from typing import NamedTuple

import numpy as np

from ....kernels.memory import Floats, Indices
from .evidence import (
    BRIEF,
    LINE_BINS,
    MIN_DEPTH,
    Lobes,
    Mask,
    alternating,
    coincident,
    share_an_end,
)
from .lobes import Whitened
from .symmetry import is_image, sidebands

MUCH_WEAKER = 10 ** (-12 / 10)
"""The first sidelobe of unfiltered keying, the strongest by-product there is, is 13 dB down."""
_COMPARABLE = 10 ** (-6 / 10)
"""Multipath and the receiver's passband make the tones of FSK unequal by up to this."""
_SIGNIFICANT, _SIGNIFICANT_IN_CONTACT = 6.5, 4.5
"""Scores that chance gives 1 pair in 10^7, and 1 in 10^4. Few pairs touch, so they need less."""
_MAX_SHIFT = 500e3
"""Hz between the tones of FSK. Bluetooth's is the widest in common use."""
_BRIEF_REACH = 4
"""Widths by which the lobes of a brief burst may lie apart. More would join unrelated bursts."""


class LobeGroup(NamedTuple):
    members: Indices
    skirts: list[int]
    """Its sidelobes, which do not count towards its width."""
    is_whole: bool
    """Whether its envelope is constant, which no sidelobe's is."""
    is_image: bool


def group(lobes: Lobes, whitened: Whitened, dc: int) -> list[LobeGroup]:
    """The lobes of each transmitter, the strongest first. `dc` is the bin of the band's centre."""
    count = len(lobes.edges)
    if count < 2:
        return [LobeGroup(np.arange(1), [], bool(lobes.is_steady.all()), False)] * count
    narrower, varies = np.minimum.outer(lobes.width, lobes.width), lobes.varies
    touching = lobes.gap < np.maximum(narrower, LINE_BINS) / 2
    related = touching & (abs(lobes.correlation.score) > _SIGNIFICANT_IN_CONTACT) & varies[:, None]
    weaker, simultaneous = _much_weaker(lobes), coincident(lobes)

    images = _images(lobes, whitened, dc)
    copies = weaker & (related | simultaneous | _follows(lobes, weaker))
    copies |= _excursions(lobes, related)
    kept = images | ~copies.any(axis=1)
    usable = kept & kept[:, None] & (images == images[:, None])

    exchange = _exchange(lobes, usable, touching)
    contact = (related & varies) | _notched(lobes, (varies & kept).nonzero()[0])
    one_burst = simultaneous & simultaneous.T & (lobes.gap < _BRIEF_REACH * narrower)
    labels = _components(usable & (exchange | contact | one_burst))
    mirrored = _take_sidebands(lobes, whitened, labels, kept)

    # Keying makes skirts that are too weak to correlate. They lie beside it, and start or end so.
    is_tone = np.asarray(exchange.any(axis=1))
    splatter = weaker & varies & share_an_end(lobes) & ~is_tone[:, None]
    has_skirts = splatter.any() or not kept.all()
    by_label: dict[int, list[int]] = {}
    for lobe in kept.nonzero()[0].tolist():
        by_label.setdefault(labels.item(lobe), []).append(lobe)
    groups, left, is_whole = [], kept.copy(), is_tone | lobes.is_steady
    for leader in np.argsort(-lobes.level * lobes.frames).tolist():
        if left[leader]:
            members = np.array([k for k in by_label[labels.item(leader)] if left[k]])
            left[members], skirts = False, mirrored.get(labels.item(leader), [])
            if has_skirts:
                skirts += _skirts(lobes, members, ~kept | (left & splatter[:, members].any(axis=1)))
                left[skirts] = False
            groups.append(LobeGroup(members, skirts, is_whole.item(leader), images.item(leader)))
    return groups


def _exchange(lobes: Lobes, usable: Mask, touching: Mask) -> Mask:
    swing = lobes.depth * lobes.mean * (lobes.depth > MIN_DEPTH)
    usable = usable & (lobes.gap * lobes.spacing < _MAX_SHIFT)
    row = np.cumsum(np.append(False, ~np.diagonal(touching, 1)))  # Of lobes that touch in turn.
    limit = np.where(row[:, None] == row, -_SIGNIFICANT_IN_CONTACT, -_SIGNIFICANT)
    opposed = usable & (lobes.correlation.score < limit)
    if opposed.any():
        # In a preamble, a tone is opposed to those of other transmitters too. Its own is nearest.
        opposed &= _comparable(swing)
        gap = np.where(opposed, lobes.gap, np.inf)
        nearest = opposed & (gap == gap.min(axis=1, keepdims=True))
        nearest &= nearest.T
        # Two tones that account for each other need no more, even beside a simulcast. Of four
        # tones, each accounts for only a third of another's swing.
        slope = lobes.correlation.slope
        is_paired = (nearest & (slope * slope.T > 0.5**2)).any(axis=1)
        further = (lobes.aperiodic_score < limit) & ~(is_paired & is_paired[:, None])
        opposed &= nearest | further
    return np.asarray(opposed | (usable & alternating(lobes) & _comparable(lobes.level)))


def _notched(lobes: Lobes, parts: Indices) -> Mask:
    """Which of these lobes are parted only by notches, as between the peaks of echoes or pilots.

    The guard band between two channels is much deeper, or reaches the noise.
    """
    notched, edges = np.zeros(lobes.gap.shape, np.bool_), lobes.edges[parts]
    in_noise = np.flatnonzero(lobes.excess < 1).searchsorted(edges)
    for k in (in_noise[:-1, 1] >= in_noise[1:, 0]).nonzero()[0].tolist():
        (first, end), (start, last) = edges[k : k + 2].tolist()
        margin = 1 + min(end - first, last - start) // 16  # Single bins are noisy.
        between = lobes.excess[max(min(end, start) - margin, 0) : start + margin]
        valley = np.convolve(between, np.ones(2 * margin), "valid").min() / (2 * margin)
        higher = max(lobes.excess[first:end].mean(), lobes.excess[start:last].mean())
        notched[parts[k], parts[k + 1]] = valley > max(MUCH_WEAKER * higher, 1)
    return notched


def _much_weaker(lobes: Lobes) -> Mask:
    """In power, and not higher in the spectrum: a narrow signal may stand on a wide one."""
    level, density = lobes.level, lobes.level / lobes.width
    return np.asarray((level[:, None] < MUCH_WEAKER * level) & (density[:, None] < density))


def _follows(lobes: Lobes, candidates: Mask) -> Mask:
    """Whether most of a's power rises and falls with b's."""
    score, slope = lobes.correlation
    follows = candidates & (score > _SIGNIFICANT) & (slope > 0.5) & (lobes.depth > MIN_DEPTH)
    return follows & (lobes.aperiodic_score > _SIGNIFICANT) if follows.any() else follows


def _excursions(lobes: Lobes, related: Mask) -> Mask:
    """Whether a could be the peaks of b's deviation, which are too few to show a correlation."""
    energy, is_rare = lobes.level * lobes.frames, lobes.frames[:, None] <= BRIEF
    slight = (energy[:, None] < MUCH_WEAKER * energy) & (lobes.width[:, None] < lobes.width)
    near = lobes.gap < lobes.width / 4  # The peaks of speech reach half as far again as the rest.
    return np.asarray(slight & near & lobes.is_steady & (is_rare | related))


def _skirts(lobes: Lobes, members: Indices, tied: Mask) -> list[int]:
    """The `tied` lobes among these members, and those in an unbroken row on either side."""
    low, high = int(members[0]), int(members[-1])
    found = [k for k in range(low, high) if tied[k]]
    width = lobes.edges[high, 1] - lobes.edges[low, 0]
    for inner, step in ((low, -1), (high, 1)):
        while 0 <= (k := inner + step) < len(tied) and tied[k] and lobes.gap[inner, k] < width:
            found.append(inner := k)
    return found


def _take_sidebands(
    lobes: Lobes, whitened: Whitened, labels: Indices, kept: Mask
) -> dict[int, list[int]]:
    """Give a carrier's sidebands its label. Other sidelobes are not `kept`, and are returned."""
    candidates = []
    for low, high, found in sidebands(lobes, whitened, _centers(lobes, labels, kept)):
        # A modulated spectrum falls away at its ends, which a row of like stations does not.
        row = sorted([*range(low, high + 1), *found])
        outermost = [k for k in (row[0], row[-1]) if k in found]
        if lobes.peak[outermost].min(initial=np.inf) < _COMPARABLE * lobes.peak[row].max():
            candidates.append((lobes.level[row].sum(), low, high, found))
    skirts, taken = {}, np.zeros_like(kept)
    for _, low, high, found in sorted(candidates, reverse=True):
        if not taken[[low, high, *found]].any():
            taken[[low, high, *found]] = True
            if lobes.is_line[low]:
                labels[np.isin(labels, labels[[high, *found]])] = labels[low]
            else:
                kept[found], skirts[labels.item(low)] = False, found
    return skirts


def _centers(lobes: Lobes, labels: Indices, kept: Mask) -> Indices:
    """The outermost lobes of each group, and each pair of lines about a nulled carrier."""
    index, highest = np.arange(len(labels)), np.zeros_like(labels)
    highest[labels] = index
    lowest, lines = (kept & (labels == index)).nonzero()[0], kept & lobes.is_line
    pairs = (lines[:-1] & lines[1:] & np.diagonal(_comparable(lobes.level), 1)).nonzero()[0]
    return np.column_stack([np.append(lowest, pairs), np.append(highest[lowest], pairs + 1)])


def _images(lobes: Lobes, whitened: Whitened, dc: int) -> Mask:
    """The lobes that mirror much stronger ones about the band's centre."""
    images = np.zeros(len(lobes.edges), np.bool_)
    opposite = lobes.excess.take(2 * dc - (lobes.edges.sum(axis=1) - 1) // 2, mode="clip")
    for lobe in (MUCH_WEAKER * opposite > lobes.peak).nonzero()[0].tolist() if dc else ():
        images[lobe] = is_image(whitened, dc, *lobes.edges[lobe].tolist())
    return images


def _comparable(values: Floats) -> Mask:
    least = _COMPARABLE * values
    return np.asarray((values[:, None] > least) & (values > least[:, None]))


def _components(linked: Mask) -> Indices:
    """For each node of a graph, the lowest one to which it is connected."""
    labels, (ours, theirs) = np.arange(len(linked)), np.nonzero(linked | linked.T)
    while (labels[ours] != labels[theirs]).any():
        np.minimum.at(labels, ours, labels[theirs])
        labels = labels[labels]
    return labels
