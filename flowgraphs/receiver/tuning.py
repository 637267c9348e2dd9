"""Chooses the centre of a radio that was given none: beside its channels, clear of the DC spike."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ... import blocks
from ...blocks.core.units import format_hertz
from ...design.errors import RequestError
from ...design.events import warn
from .channels import listed_specs
from .options.addresses import is_radio
from .options.group import Group
from .options.source import SourceOptions

_USUAL_RATE = 2.048e6
"""Assumed where the driver chooses the sample rate."""
_FLAT = 0.4
"""How far from the centre a radio's filters are flat, as a fraction of the sample rate."""
_CLEARANCE = 25e3
"""Hz from DC to a channel's edge: enough for flicker noise and a dongle's frequency error."""
_TRIALS = 2000


def tuned(name: str, input: SourceOptions, groups: Sequence[Group]) -> SourceOptions:
    """The options with a `center`, if this is a radio whose channels decide one."""
    if input.center is not None or not is_radio(name):
        return input
    channels = _listed(groups)
    step, anchor = 1e3, 0.0
    for grid in (group.grid for group in groups if group.kind == "grid"):
        if not (grid.spacing and (choices := grid.choices())):
            return input  # This grid lies wherever the centre does.
        channels += [(each, grid.spacing) for each in choices]
        step, anchor = grid.spacing, choices[0] - grid.offset
    # Small numbers are offsets from whatever the centre is, or the numbers of a grid's channels.
    if not channels or min(channels)[0] <= (input.rate or _USUAL_RATE) / 2:
        return input
    try:
        return replace(input, center=_best_center(channels, input.rate, step, anchor))
    except RequestError:
        if any(group.extract.skip_outside for group in groups):
            warn("the channels do not fit one band, so the radio is not tuned; give center=")
            return input
        raise


def _listed(groups: Sequence[Group]) -> list[tuple[float, float]]:
    """The lists are read again once the band is known, and their faults are told then."""
    with warnings.catch_warnings(action="ignore"), suppress(RequestError):
        specs = [spec for group in groups for spec in listed_specs(group, blocks.Source())]
        return [(spec.frequency, spec.width) for spec in specs]
    return []


def _best_center(
    channels: list[tuple[float, float]], rate: float | None, step: float, anchor: float
) -> float:
    """Of the frequencies `anchor + k * step`."""
    import numpy as np  # The command's help loads this module, and must not wait for numpy.

    frequency, width = np.array(sorted(channels)).T
    low, high = (frequency - width / 2).min(), (frequency + width / 2).max()
    if rate and high - low > rate:
        raise RequestError(
            f"the channels span {format_hertz(high - low)}, from {format_hertz(low)} to "
            f"{format_hertz(high)}, which {format_hertz(rate, 'S/s')} cannot hold; raise rate=, or "
            "give center= with skip_outside=True"
        )
    middle, rate = (low + high) / 2, rate or max(_USUAL_RATE, high - low)
    step *= max(round(rate / _TRIALS / step), 1)
    reach = int(rate / 2 / step) + 1
    trials = anchor + step * (round((middle - anchor) / step) + np.arange(-reach, reach + 1))
    extent = np.maximum(high - trials, trials - low) / rate
    clearance = np.array([(abs(frequency - trial) - width / 2).min() for trial in trials])
    # A channel at another's mirror frequency would also hear that one's image.
    mirrored = np.array([_mirrored(frequency, width, trial) for trial in trials])
    wanted = min(_CLEARANCE, rate / 20)
    faults = extent > 0.5, clearance < wanted / 10, extent > _FLAT, -np.minimum(clearance, wanted)
    return float(trials[np.lexsort((extent, mirrored, *faults[::-1]))[0]])


def _mirrored(frequency: Any, width: Any, center: float) -> int:
    """How many channels have another at their mirror frequency. `frequency` ascends."""
    mirror = 2 * center - frequency
    first, end = (frequency.searchsorted(mirror + side * width) for side in (-1, 1))
    return int((end > first).sum())
