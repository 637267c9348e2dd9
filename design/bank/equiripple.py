"""Equiripple prototypes for any number of paths.

The Remez exchange fails on long filters, so it runs at a few paths, and its result is interpolated
to the rest. A short prototype is designed at up to 32 paths, and interpolated by a cubic B-spline.
A long one is designed at 4 or 2, and needs a windowed sinc, which adds a few taps to each path.
"""

import functools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..allpass import Reals
from ..fir import MAX_TAPS, FirBank
from .kaiser import kaiser_beta, kaiser_length

_SPLINE_PATHS = 32
_MAX_REMEZ_TAPS = 1400
_IMAGE_MARGIN = 12
"""The dB by which a long prototype's images lie below its stopband, so that they add little."""


@dataclass(frozen=True)
class FirMask:
    """What a prototype must meet: `goal` is the attenuation, and `ripple` is in dB too."""

    paths: int
    passband: float
    goal: float
    ripple: float
    centered: bool

    @property
    def flat(self) -> float:
        """The greatest error of the gain in the passband."""
        return float(1 - 10 ** (-self.ripple / 20))

    @property
    def stop(self) -> float:
        """The greatest gain in the stopband."""
        return float(10 ** (-self.goal / 20))

    @property
    def estimate(self) -> float:
        """Kaiser's estimate of the taps in a path."""
        return (-10 * math.log10(self.flat * self.stop) - 13) / (14.6 * (1 - self.passband))

    @property
    def counts(self) -> range:
        """The numbers of taps in a path that are worth trying."""
        first, end = max(int(0.9 * self.estimate), 2), int(1.3 * self.estimate) + 3
        return range(first + first % 2 * self.centered, end + self.centered, 1 + self.centered)

    def length(self, count: int, paths: int | None = None) -> int:
        """The taps of a prototype with `count` in a path."""
        return count * (paths or self.paths) - self.centered


def short_prototypes(mask: FirMask, only: int | None = None) -> Iterator[Reals]:
    """Those that the exchange can design at up to 32 paths, the shortest first."""
    base = min(mask.paths, _SPLINE_PATHS)
    interpolated = mask.paths > base
    # The spline droops across the passband. Half of that counts, once the gain is centred.
    droop = (1 - np.sinc(mask.passband / 2 / base) ** 4) / 2 * interpolated
    # The stopband falls by 12 dB an octave, or the aliases of M channels would add up.
    steps = [edge for edge in (1.5, 2.5, 4.5, 8.5) if edge < base / 2]
    for count in [only] if only else mask.counts:
        if count * base > _MAX_REMEZ_TAPS or mask.flat < 2 * droop:
            break
        length = count * base - 4 if interpolated else mask.length(count)
        taps = _remez(length, base, mask.passband, (mask.flat - droop) / mask.stop, steps)
        if taps is not None and FirBank(taps, base, mask.passband).attenuation >= mask.goal - 1:
            yield (1 + droop) * _splined(taps, count, mask) if interpolated else taps


def long_prototypes(mask: FirMask, only: int | None = None) -> Iterator[Reals]:
    """Those from 4 paths and then those from 2, each from the shortest that meets the mask."""
    for base in (4, 2)[mask.paths <= 4 :]:
        db = max(mask.goal, 60) + _IMAGE_MARGIN
        # The sinc's transition runs from the prototype's stop edge to that edge's first image.
        span = math.ceil(base * kaiser_length(db, base - 2 + mask.passband))
        model = functools.cache(functools.partial(_model, mask, base, span))
        for count in [only] if only else _likely_counts(mask, base, span, model):
            if mask.length(count) <= MAX_TAPS and (taps := model(count)) is not None:
                yield _sinc_interpolated(taps, base, span, db, mask)


def _model(mask: FirMask, base: int, span: int, count: int) -> Reals | None:
    """The filter at `base` paths that has `count` taps in a path once it is interpolated."""
    length = count * base - span + 1
    if not 4 * span < length <= 2 * _MAX_REMEZ_TAPS:
        return None
    return _remez(length, base, mask.passband, 0.98 * mask.flat / mask.stop, [1.5][: base // 4])


def _likely_counts(
    mask: FirMask, base: int, span: int, model: Callable[[int], Reals | None]
) -> list[int]:
    """The error falls by a known number of dB a tap, so two corrections find the least count."""
    count = mask.counts[len(mask.counts) // 4] + span // base
    for _ in range(2):
        if (taps := model(count)) is None:
            break
        missing = mask.goal - FirBank(taps, base, mask.passband).attenuation
        count += math.ceil(np.clip(missing, -20, 20) / (16 * (1 - mask.passband)))
    longer = (count + math.ceil(share * count) for share in (0, 0.003, 0.01, 0.03, 0.06))
    return sorted({each + each % 2 * mask.centered for each in longer})


def _remez(
    length: int, paths: int, passband: float, weight: float, steps: Sequence[float]
) -> Reals | None:
    """None if it does not converge. The stopband's `weight` grows fourfold at each of `steps`."""
    from scipy.signal import remez

    edges = [1 - passband / 2, *steps, paths / 2]
    stops = np.ravel([(low, high - 1e-3) for low, high in pairwise(edges)])
    bands = [0, passband / 2, *stops[:-1], paths / 2]
    weights = [1, *(weight * 4.0 ** np.arange(len(edges) - 1))]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            desired = np.eye(len(weights))[0]
            taps: Reals = remez(length, bands, desired, weight=weights, fs=paths, grid_density=32)
    except ValueError:
        return None
    return taps if np.isfinite(taps).all() else None


def _splined(taps: Reals, count: int, mask: FirMask) -> Reals:
    """`count` taps in each path, from a cubic B-spline with these coefficients."""
    positions = np.arange(mask.length(count)) + (1 if mask.centered else 0.5)
    whole, t = np.divmod(positions * _SPLINE_PATHS / mask.paths + 1.5, 1)
    basis = (1 - t) ** 3, 3 * t**3 - 6 * t**2 + 4, -3 * t**3 + 3 * t**2 + 3 * t + 1, t**3
    padded = np.pad(taps, 5)
    result = sum(b * padded[whole.astype(int) + k] for k, b in enumerate(basis))
    return np.asarray(result * _SPLINE_PATHS / (6 * mask.paths))


def _sinc_interpolated(taps: Reals, base: int, span: int, db: float, mask: FirMask) -> Reals:
    """The prototype for all paths, through a windowed sinc that is `span` of these taps long."""
    positions = (np.arange(mask.paths) + (1 if mask.centered else 0.5)) * base / mask.paths
    # Every frame has the same weights on the taps about it.
    lags = positions - np.arange(span + base)[:, None] + span / 2
    beta, inside = kaiser_beta(db), np.maximum(1 - (2 * lags / span) ** 2, 0)
    weights = np.sinc(lags) * np.i0(beta * np.sqrt(inside)) / np.i0(beta) * (inside > 0)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(taps, span), span + base)[::base]
    result = (windows @ weights).ravel() * base / mask.paths
    return np.asarray(result[: mask.length(len(windows))])
