"""The shortest coefficients that still meet a specification."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ..allpass import decibels
from ..errors import RequestError
from ..filterbank import Bank
from ..mpath import MPath, band_grid
from ..multistage import Multistage
from ..toolbox.bands import Band, Limit, Ranges, checked_bands, worst_figures
from .network import Norm
from .realization import (
    BITS,
    Design,
    Polyphase,
    Realization,
    parts_of,
    path_responses,
    quantized,
    realize,
    scaled,
)
from .structures import Structure


def fewest_bits(
    design: Design,
    structure: Structure | None = None,
    *,
    pass_bands: Ranges = (),
    stop_bands: Ranges = (),
    ripple: Limit = 0.1,
    attenuation: Limit = 80,
    scaling: Norm | None = None,
    rate: float = 1.0,
) -> Realization:
    """Find the shortest coefficient word length that meets a specification.

    Args:
        design: Any design that `realize` takes.
        structure: As for `realize`.
        pass_bands: The (low, high) of each passband, in Hz. A polyphase design needs none.
        stop_bands: The (low, high) of each stopband, likewise.
        ripple: The passband ripple in dB. With bands, it may be one per band or a function of
            frequency.
        attenuation: The stopband attenuation in dB, in the same forms.
        scaling: As for `realize`.
        rate: The sample rate in Hz. With the default of 1, Hz are cycles per sample.

    Returns:
        The quantised realization.

    Raises:
        ValueError: No word length meets the specification.

    Examples:
        >>> fewest_bits(design_halfband(attenuation=80), attenuation=60).bits
        9
    """
    bands: list[Band] = []
    if not isinstance(design, Polyphase):
        bands = checked_bands(pass_bands, stop_bands, ripple, attenuation, rate)
    elif len(pass_bands) or len(stop_bands) or not all(map(np.isscalar, (ripple, attenuation))):
        raise RequestError(
            "a polyphase design's bands are fixed: give only one ripple and one attenuation"
        )

    def meets(trial: Realization) -> bool:
        if bands:
            return all(_within(trial, band) for band in bands)
        loss, rejection = figures(trial)
        return loss <= cast(float, ripple) and rejection >= cast(float, attenuation)

    exact = realize(design, structure)
    # One bit more can be worse, depending on how values round, so every length is tried in turn.
    for bits in BITS if meets(exact) else ():
        if meets(trial := quantized(exact, bits)):
            return scaled(trial, scaling)
    loss, rejection = figures(exact, bands)
    raise RequestError(
        f"no coefficients of up to {BITS[-1]} bits meet that: exact ones give {loss:.3g} dB of "
        f"ripple and {rejection:.1f} dB of attenuation. Design with more margin"
    )


def figures(realization: Realization, bands: Sequence[Band] = ()) -> tuple[float, float]:
    """The ripple and the attenuation in dB, in these bands or in a polyphase design's own."""
    design = realization.ideal
    if isinstance(design, Multistage):
        return _cascade_figures(realization, design)
    if not isinstance(design, MPath | Bank):
        return worst_figures(realization.response, bands, _order(realization))
    edge, points = design.passband / 2, 48 * (_order(realization) + 1)
    inner = decibels(
        np.fft.fft(path_responses(realization, band_grid(edge, points)), axis=0, norm="forward")
    )
    worst = inner[1:].max()
    if isinstance(design, Bank) and design.lowpass:
        outer = path_responses(realization, np.linspace(edge, 0.5, points))
        boundary_aliases = np.fft.fft(outer, axis=0, norm="forward")[1:-1]
        worst = max(worst, decibels(boundary_aliases).max(initial=-400))
    return float(abs(inner[0]).max()), -float(worst)


def _cascade_figures(realization: Realization, design: Multistage) -> tuple[float, float]:
    """The attenuation is that of the weakest part, as `Multistage.attenuation` defines it."""
    protected = design.passband
    if design.lowpass:
        protected = max(protected, design.stages[-1].passband)
    each = []
    for part, step in parts_of(realization):
        if isinstance(part.ideal, MPath):
            share = step * len(part.ideal.paths) / design.factor
            each.append(figures(replace(part, ideal=MPath(part.ideal.paths, protected * share)))[1])
        else:
            stopband = 0.5 - band_grid(0.5 - protected / 2, 96 * (_order(part) + 1))
            each.append(-float(decibels(part.response(stopband)).max()))
    passed = realization.response(band_grid(design.passband / 2, 400), design.factor)
    return float(abs(decibels(passed)).max()), min(each)


def _within(realization: Realization, band: Band) -> bool:
    frequency = band.fine_grid(_order(realization))
    limit, loss = band.limit(frequency), -decibels(realization.response(frequency))
    return bool((abs(loss) <= limit if band.passes else loss >= limit).all())


def _order(realization: Realization) -> int:
    return max(sum(map(len, branch.stages)) for branch in realization.branches)
