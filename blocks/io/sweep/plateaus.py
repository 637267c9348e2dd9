"""Finds the signals that are too wide for one hop, such as LTE, in a sweep's spectrum.

Within a hop such a signal passes for the noise floor. Across the sweep it is a plateau with two
steep edges, which neither an antenna's response nor a tuner's change of band has.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.ndimage import grey_opening, median_filter

from ...receive.detection.floor import runs
from ...receive.detection.tracker import Signal
from ..display.spectra import NOISE_BINS
from ..display.sweep_spectra import SweepSpectrum
from ..radio.hops import Hops

_WIDEST = 25e6
"""Hz. LTE and Wi-Fi take 20 MHz."""
_EDGE_DB = 5.0
FLAT_DB = 9.0
"""The spread of a plateau's bins, from the first decile to the last. A row of stations has more."""


def plateaus(sweep: SweepSpectrum, lowest: float, spacing: float, hops: Hops) -> Iterator[Signal]:
    """Those wider than half a hop's bandwidth. Bin k is at `lowest + k * spacing`."""
    power = sweep.mean[: np.argmin(np.append(np.isfinite(sweep.mean), False))].astype(float)
    narrowest, cell = (round(hops.bandwidth / spacing / parts) for parts in (2, 32))
    if len(power) < narrowest:
        return
    levels = 10 * np.log10(np.maximum(power, 1e-30))
    smooth = median_filter(levels, cell | 1)
    floor = grey_opening(smooth, round(max(_WIDEST, 2 * hops.rate) / spacing))
    for first, end in runs(smooth > floor + _EDGE_DB).tolist():
        if end - first < narrowest or first < cell or end > len(power) - cell:
            continue
        low, high = np.percentile(levels[first:end], [10, 90])
        # The guard band between two such signals may be only a few cells wide.
        sides = smooth[max(first - 2 * cell, 0) : first].min(), smooth[end : end + 2 * cell].min()
        if high - low < FLAT_DB and low > max(sides) + _EDGE_DB:
            noise = 10 ** (np.mean(sides) / 10) * (end - first)
            excess = power[first:end].sum() - noise
            yield Signal(
                frequency=lowest + spacing * (first + end - 1) / 2,
                width=spacing * (end - first),
                level=10 * math.log10(excess / NOISE_BINS),
                snr=10 * math.log10(excess / noise),
                bursts=(_while_passing(sweep, first / len(power), end / len(power)),),
            )


def _while_passing(sweep: SweepSpectrum, first: float, end: float) -> tuple[float, float]:
    seconds = sweep.end - sweep.start
    return round(sweep.start + first * seconds, 4), round(sweep.start + end * seconds, 4)
