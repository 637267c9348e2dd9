"""Chooses the block for an even grid: a bank, or an extractor where no bank has that spacing."""

import math
import warnings
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

from ...design.errors import RequestError
from ..bank.channelizer import Channelizer
from ..bank.grid import channel_count, check_one_of, uneven_spacing
from ..core.block import Block
from ..core.rows import first_signal
from ..core.stream import Stream
from ..core.units import format_hertz

_OF_A_BANK = ("design", "taps", "ring_out")


def splitter(
    stream: Stream,
    channels: int | None,
    spacing: float | None,
    *,
    only: Iterable[float] | None = None,
    offset: float = 0.0,
    oversample: int = 1,
    **filters: Any,
) -> Block:
    """The arguments are those of a `Channelizer`, but `only` takes frequencies too."""
    check_one_of(channels, spacing)
    count = channels or 0 if spacing is None else channel_count(spacing, stream.rate, oversample)
    if only is not None and not isinstance(only, Iterable):
        raise RequestError(f"only= is a list, such as [{only!r}]")
    numbers = None
    if only is not None and count > 0:
        numbers = [_number(each, stream, count, offset) for each in only]
    if spacing is None or count == round(count):
        count = count if spacing is None else round(count)
        return Channelizer(count, only=numbers, offset=offset, oversample=oversample, **filters)  # type: ignore[arg-type]

    fact, remedy = uneven_spacing(spacing, stream.rate, oversample)
    given = [filters.pop(name, None) for name in _OF_A_BANK]
    if filters.pop("edges", None) == "raw" or any(g is not None and g is not False for g in given):
        raise RequestError(f"{fact}, as raw edges, design=, taps= and ring_out= need; {remedy}")
    if len(set(stream.frequencies)) > 1:
        raise RequestError(f"{fact}, as a bank after a bank needs; {remedy}")
    warnings.warn(f"{fact}, so the split is slower and cannot be merged; {remedy}", stacklevel=3)
    from .grid import grid_extractor  # A plain split should not wait for this import.

    band = first_signal(stream)
    first = (band.center or 0.0) + offset
    frequencies = None if numbers is None else [first + k * spacing for k in numbers]
    return grid_extractor(
        band, spacing, only=frequencies, offset=offset, oversample=oversample, **filters
    )


def _number(choice: float, stream: Stream, count: float, offset: float) -> int:
    """An integer below the count is a channel's number; all else is a frequency."""
    if isinstance(choice, Integral) and abs(choice) < count:
        return int(choice)
    if not (isinstance(choice, Real) and math.isfinite(choice)):
        raise RequestError(f"only= takes channels' numbers or frequencies in Hz, not {choice!r}")
    if len(set(stream.frequencies)) > 1:
        raise RequestError("these rows differ in frequency, so only= takes channels' numbers")
    hertz, center, spacing = float(choice), float(stream.frequencies[0]), stream.rate / count
    if abs(hertz - center) > stream.rate / 2:
        low, high = (format_hertz(center + side * stream.rate / 2) for side in (-1, 1))
        raise RequestError(
            f"in only=, {hertz:.12g} is no channel's number, nor within {low} to {high}"
        )
    number = round((hertz - center - offset) / spacing)
    nearest = center + offset + number * spacing
    if abs(hertz - nearest) > spacing / 4:
        raise RequestError(
            f"no channel is centred near {format_hertz(hertz)}: the nearest is at "
            f"{format_hertz(nearest)}; move the grid with offset=, or use extract"
        )
    return number % round(count) if abs(number) >= count else number
