"""Evenly spaced channels, at a spacing that need not divide the rate."""

import math
from collections.abc import Iterable
from typing import Literal

from ...design.errors import RequestError
from ..core.stream import Stream
from ..core.units import format_hertz
from .extractor import MAX_CHANNELS, Extractor


class _GridExtractor(Extractor):
    """As in a bank, the output rate is fixed by the spacing, however wide the passband."""

    name = "Extractor"
    _headroom = 1


def grid_extractor(
    stream: Stream,
    spacing: float,
    *,
    only: Iterable[float] | None = None,
    offset: float = 0.0,
    passband: float = 0.8,
    attenuation: float = 80,
    phase: Literal["nonlinear", "linear", "exact", "zero"] = "nonlinear",
    oversample: int = 1,
) -> Extractor:
    """A clean bank's mask on every channel of the grid whose passband lies in the band.

    The grid has a channel `offset` Hz from the stream's centre. `only` picks channels by their
    frequencies.
    """
    if not 0.2 <= passband <= 0.99:
        raise RequestError(f"at this spacing the passband is from 0.2 to 0.99, not {passband:g}")
    least, most = stream.rate / MAX_CHANNELS, stream.rate / (2 - passband) / oversample
    if not least <= spacing <= most:
        raise RequestError(
            f"at {format_hertz(stream.rate, 'S/s')} the spacing is from {format_hertz(least)} to "
            f"{format_hertz(most)}, not {format_hertz(spacing)}"
        )
    width, middle = passband * spacing * oversample, (stream.center or 0.0) + offset
    if only is None:
        low, high = (0 if stream.real else -stream.rate / 2) - offset, stream.rate / 2 - offset
        first, last = (low + width / 2) / spacing, (high - width / 2) / spacing
        steps = list(range(math.ceil(first), math.floor(last) + 1))
    else:
        steps = list(dict.fromkeys(_step(frequency, middle, spacing) for frequency in only))
    return _GridExtractor(
        [(middle + step * spacing, width) for step in steps],
        out_rate=spacing * oversample,
        attenuation=attenuation,
        stop=1 / passband - 0.5,
        phase=phase,
    )


def _step(frequency: float, middle: float, spacing: float) -> int:
    step = round((frequency - middle) / spacing)
    nearest = middle + step * spacing
    if abs(frequency - nearest) > spacing / 100:
        raise RequestError(
            f"no channel is centred at {format_hertz(frequency)}; the nearest is at "
            f"{format_hertz(nearest)}, and offset= moves the grid"
        )
    return step
