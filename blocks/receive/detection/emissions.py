"""Groups the lobes of a dwell by transmitter, and measures each group."""

from dataclasses import dataclass

import numpy as np

from ....kernels.memory import Floats, Indices
from ....kernels.receive.lobes import measure_group
from ....kernels.receive.spectrogram import NOISE_BANDWIDTH
from .evidence import BRIEF, LINE_BINS, SLACK, Lobes
from .floor import held_under_wide_signal, noise_floor, runs
from .grouping import LobeGroup, group
from .lobes import Keying, Whitened, brief_lobes, keying, sustained_lobes, widened
from .spectrogram import Dwell

_MAX_LOBES = 2048
_WHOLE_BAND = 0.95
"""What fills this share of the band is impulse noise, or a step in the gain."""
_MAX_FLICKER = 10 ** (15 / 10)
"""Beside DC, against the floor. Anything stronger is taken for a keyed carrier."""


@dataclass
class Emission:
    """What one transmitter sent during one dwell. Powers are means over its bursts."""

    frequency: float
    width: float
    power: float
    noise: float
    """The power of the noise in its width."""
    bursts: list[tuple[float, float]]
    skirts: tuple[float, float]
    """The Hz to which its sidelobes reach below and above its centre."""
    is_line: bool
    """Whether it is an unmodulated carrier."""
    is_whole: bool
    """Whether its envelope is constant, which a sidelobe's is not."""
    is_image: bool
    is_brief: bool
    """Whether it has too few frames for its spectrum to be trusted."""


class EmissionFinder:
    """Analyses the dwells of one tuning. Only the last floor is carried from dwell to dwell."""

    def __init__(self) -> None:
        self._floor: Floats | None = None

    def __call__(self, dwell: Dwell) -> list[Emission]:
        frames, spectrum = len(dwell.power), dwell.spectrum
        if not 0 < spectrum.max() < np.inf:
            return []
        floor = noise_floor(spectrum, frames)
        if self._floor is not None:
            floor = held_under_wide_signal(floor, self._floor)
        self._floor = floor
        whitened, excess = Whitened(dwell.power, np.reciprocal(floor)), spectrum / floor - 1
        sustained = sustained_lobes(excess, frames)
        active = keying(whitened, sustained) if len(sustained) else None
        edges = _rejoined(whitened, excess, sustained, active) if active else sustained
        if active:
            buried = _buried_lobes(sustained, dwell.quarters.min(axis=0) / floor - 1, frames)
            edges = np.vstack([edges, buried])
        edges = _with_brief_lobes(whitened, excess, edges)
        if not len(edges):
            return []
        if not (active and np.array_equal(edges, sustained)):
            active = keying(whitened, edges)
        power, on, clean = active
        strongest = np.argsort(-power.sum(axis=1))[:_MAX_LOBES]
        present = np.asarray(on.any(axis=1))
        # A click that was widened over whole signals has their power, and is no longer brief.
        encloses = np.append(edges[1:, 1] <= edges[:-1, 1], False)
        present &= ~encloses | (on.sum(axis=1) <= BRIEF)
        # What lies only where DC was removed is a remnant of its neighbours.
        present &= (edges[:, 0] < dwell.dc - 1) | (edges[:, 1] > dwell.dc + 2)
        if dwell.dc:  # The tail of a signal at one edge of a complex band reappears at the other.
            present[0] &= edges[0, 0] > 0 or excess[: edges[0, 1]].max() > excess[-1]
            present[-1] &= edges[-1, 1] < len(excess) or excess[edges[-1, 0] :].max() > excess[0]
        if _has_flicker_noise(excess, dwell.dc):
            at_dc = (edges[:, 0] <= dwell.dc + 2) & (edges[:, 1] > dwell.dc - 2)
            present &= ~(at_dc & (on.mean(axis=1) > 0.9))
        kept = np.sort(strongest[present[strongest]])
        lobes = Lobes(edges[kept], power[kept], on[kept], clean[kept], excess, dwell.spacing)
        groups = group(lobes, whitened, dwell.dc)
        found = [_measure(dwell, whitened, floor, lobes, each) for each in groups]
        return [each for each in found if each.width < _WHOLE_BAND * len(floor) * dwell.spacing]


def _has_flicker_noise(excess: Floats, dc: int) -> bool:
    """Whether the spectrum falls from DC by a power law, as a zero-IF receiver's 1/f noise does."""
    above, below = excess[dc : dc + 16].tolist(), excess[abs(dc - np.arange(16))].tolist()
    near, middle, far = (sum(above[n : 2 * n] + below[n : 2 * n]) / (2 * n) for n in (2, 4, 8))
    return bool(1.4 * middle < near < min(6 * middle, _MAX_FLICKER) and middle**2 < 4 * near * far)


def _buried_lobes(lobes: Indices, least_excess: Floats, frames: int) -> Indices:
    """One impulse of a strong signal can bury a weak one in the mean, but not in every quarter."""
    steady = sustained_lobes(least_excess, -(-frames // 2))
    before = lobes[:, 1].searchsorted(steady[:, 0], "right")
    return np.asarray(steady[lobes[:, 0].searchsorted(steady[:, 1]) == before])


def _with_brief_lobes(whitened: Whitened, excess: Floats, lobes: Indices) -> Indices:
    """These lobes and the bursts between them, by frequency."""
    taken = np.zeros(len(excess), np.bool_)
    for first, end in lobes.tolist():
        guard = 3 + (end - first) // 4
        taken[max(first - guard, 0) : end + guard] = True
    lobes = np.vstack([lobes, brief_lobes(whitened, excess + 1, taken)])
    return lobes[np.argsort(lobes[:, 0])]


def _rejoined(whitened: Whitened, excess: Floats, lobes: Indices, active: Keying) -> Indices:
    """A brief wide burst has a ragged mean spectrum, so its extent is taken from its own frames."""
    lobes, (power, on, _) = lobes.copy(), active
    counts = on.sum(axis=1)
    brief = (counts > 0) & (counts <= min(BRIEF, whitened.frames // 2))
    if not brief.any():
        return lobes
    kept = np.ones(len(lobes), np.bool_)
    for row in np.argsort(-power.sum(axis=1)):
        if brief[row] and kept[row]:
            during = whitened.spectrum(on[row])
            otherwise = (whitened.frames * (excess + 1) - counts[row] * during) / (
                whitened.frames - counts[row]
            )
            first, end = widened(during / np.maximum(otherwise, 1), *lobes[row])
            # It takes over the lobes of the same burst, and but for an impulse ends at any other.
            same = (counts <= counts[row] + 2 * SLACK) & (on[:, on[row]].sum(axis=1) > counts / 2)
            if end - first < _WHOLE_BAND * len(excess):
                others, (own_first, own_end) = lobes[kept & ~same], lobes[row]
                first = others[others[:, 1] <= own_first, 1].max(initial=first)
                end = others[others[:, 0] >= own_end, 0].min(initial=end)
            inside = kept & same & (lobes[:, 0] < end) & (lobes[:, 1] > first)
            first, end = lobes[inside, 0].min(initial=first), lobes[inside, 1].max(initial=end)
            kept &= ~inside
            lobes[row], kept[row] = (first, end), True
    return lobes[kept]


def _measure(
    dwell: Dwell,
    whitened: Whitened,
    floor: Floats,
    lobes: Lobes,
    found: LobeGroup,
) -> Emission:
    members, skirts, is_whole, is_image = found
    if len(members) > 1:
        members = members[np.argsort(-lobes.frames[members], kind="stable")]
    on, scratch = np.zeros(whitened.frames, np.bool_), np.empty((2, len(floor)), np.float32)
    described = lobes.edges, lobes.level, lobes.frames, lobes.on, lobes.measured
    center, width, power, noise = measure_group((*whitened, floor), described, members, on, scratch)
    width, below, above = max(width, NOISE_BANDWIDTH), 0.0, 0.0
    if skirts:
        outer = lobes.edges[skirts]
        below, above = center - int(outer.min()), int(outer.max()) - center
    frames = int(np.count_nonzero(on))
    bursts = [(0, frames)] if frames == len(on) else runs(on).tolist()
    return Emission(
        frequency=dwell.lowest + center * dwell.spacing,
        width=width * dwell.spacing,
        power=power / NOISE_BANDWIDTH,
        noise=noise * width / NOISE_BANDWIDTH,
        bursts=[(dwell.times.item(first), dwell.times.item(end)) for first, end in bursts],
        skirts=(below * dwell.spacing, above * dwell.spacing),
        is_line=width <= LINE_BINS and not lobes.is_modulated[members[0]],
        is_whole=is_whole,
        is_image=is_image,
        is_brief=frames <= BRIEF,
    )
