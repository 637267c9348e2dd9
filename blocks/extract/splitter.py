"""Chooses the block for an even grid: a bank, or an extractor where no bank has that spacing."""

import math
from collections.abc import Iterable
from functools import partial
from numbers import Integral, Real
from typing import Any

from ...design.errors import RequestError
from ...design.events import warn
from ..bank.channelizer import Channelizer
from ..bank.grid import channel_count, check_one_of, uneven_spacing
from ..core.block import Block
from ..core.deferred import Deferred
from ..core.node import Processor
from ..core.rows import first_signal
from ..core.stream import Stream, checked_hertz
from ..core.units import format_hertz

_OF_A_BANK = ("design", "taps", "ring_out")


def grid(
    spacing: float, *, rate: float | None = None, center: float | None = None, **options: Any
) -> Processor:
    """The block for channels `spacing` Hz apart at any sample rate, as in `split`.

    It is a `Channelizer` if the spacing divides the rate. Otherwise it is an `Extractor` with the
    same mask, which is slower and whose channels cannot be merged, and a warning says so.

    Args:
        spacing: The channel spacing in Hz.
        rate: The input's sample rate in Hz, when called on arrays. A flowgraph tells it.
        center: The input's centre frequency in Hz, likewise.
        **options: Those of a `Channelizer`, such as `offset`, `oversample` and `attenuation`.
            `only` takes frequencies as well as numbers.

    Returns:
        A block with a row for each channel.

    Examples:
        >>> source, sink = ArraySource(np.zeros(8192, complex), rate=2.048e6), ArraySink()
        >>> Flowgraph().connect(source, grid(32e3), sink).run()
        >>> sink.samples.shape
        (64, 128)
    """
    if not checked_hertz("spacing", spacing) > 0:
        raise RequestError(f"the spacing must be above 0 Hz, not {format_hertz(spacing)}")
    if rate is None:
        return Deferred(partial(splitter, channels=None, spacing=spacing, **options))
    block = splitter(stream := Stream(rate, center), None, spacing, **options)
    block.start(stream)
    return block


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
    warn(f"{fact}, so the split is slower and cannot be merged; {remedy}")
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
