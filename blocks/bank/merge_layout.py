"""Where a synthesis bank puts each channel, and with which filter."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...design.bank.coerce import AnyBank, phase_of
from ...design.bank.fir import merge_delay, synthesis_prototype
from ...design.errors import RequestError
from ...design.fir import FirBank
from ...kernels.memory import Indices
from ..core.origin import BankOrigin
from ..core.rows import KEY_STRIDE
from ..core.stream import Stream
from .grid import Grid, checked_bins

_MIN_OVERLAP = 0.55
"""The least passband at which oversampled neighbours overlap enough to be joined."""


class MergeLayout(NamedTuple):
    prototype: AnyBank
    """Its number of paths is the interpolation."""
    bins: list[int]
    gains: list[float]
    lag: float
    """The group delay, in output samples."""
    real: bool = False
    shift: float = 0.0
    """Hz by which the bank's output is then moved up."""
    center: float = 0.0
    """Hz from the centre of the band that was split to that of the output."""
    shift_delay: int = 0
    """Output samples by which the shift's phase is delayed, as the signal is."""


def critical_layout(stream: Stream, design: AnyBank, *, zero_phase: bool) -> MergeLayout:
    """For channels at the rate of their spacing, which pass the analysis filter again."""
    split, bins = BankOrigin.of(stream.origin), _bins(stream, design.channels, stream.rate)
    real, shift = (split.real, split.offset) if split else (False, 0.0)
    shift_delay = round(design.delay) if zero_phase else 0
    return MergeLayout(design, bins, [1.0] * len(bins), design.delay, real, shift, 0.0, shift_delay)


def oversampled_layout(
    stream: Stream, design: AnyBank, *, crop: int, zero_phase: bool
) -> MergeLayout:
    """For channels at twice that rate. `crop` is as for a `Synthesizer`."""
    if design.passband < _MIN_OVERLAP:
        raise RequestError(
            f"at a passband of {design.passband:g} these channels hardly overlap, so they cannot "
            "be merged faithfully; split again with passband=0.8"
        )
    split, size, spacing = BankOrigin.of(stream.origin), 2 * design.channels, stream.rate / 2
    bins = _bins(stream, size, spacing)
    real, shift = (split.real, split.offset) if split else (False, 0.0)
    grid, gains, center = Grid(size, size * spacing, shift, real), np.ones(len(bins)), 0.0
    places = np.round((grid.centers[bins] - shift) / spacing).astype(int)
    low, high = int(places.min()), int(places.max())
    needed = least_size(high - low + 1)
    chosen = crop > 1 and not crop == size <= needed
    if chosen and crop < needed:
        raise RequestError(f"these channels need crop={needed} or more, not {crop}")
    needed = crop if chosen else needed
    if chosen or (crop and needed < size):
        # A real band's channels at 0 Hz and at half the rate hold half of each positive tone.
        gains = 2 / grid.gains[bins] if real else gains
        size, bins = needed, ((places - (low + high) // 2) % needed).tolist()
        real, center, shift = (
            False,
            shift + (low + high) / 2 * spacing,
            -((low + high) % 2) * spacing / 2,
        )
    if zero_phase and isinstance(design, FirBank):
        # The carriers stay in phase only if the delay that was dropped is whole periods too.
        odd = round((design.delay + 1) / design.channels - 1) % 2
        padded = np.pad(design.taps, (odd * design.channels, 0))
        design = FirBank(padded, design.channels, design.passband)
    prototype = _synthesis_prototype(design, size)
    delay = merge_delay(design, prototype) * size
    lag = delay - (design.delay - (design.channels - 1)) / (2 * design.channels) * size
    delay = round(lag) if zero_phase else delay
    return MergeLayout(prototype, bins, gains.tolist(), lag, real, shift, center, delay)


def least_size(channels: int) -> int:
    """The smallest bank that holds so many adjacent oversampled channels, and their skirts."""
    return 2 * math.ceil((channels + 1) / 2)


def frame_instants(design: AnyBank, split_lag: float | None = None) -> Indices:
    """The instant of the inverse DFT that each sample of a frame takes.

    A linear-phase split and merge delay each envelope by a few samples more than whole frames. The
    carriers are delayed by as much, so that the band comes back as a plain delay of itself.
    `split_lag` is the split's share in input samples, where its filter may be another.
    """
    if isinstance(design, FirBank):
        lag = design.delay - (design.channels - 1) if split_lag is None else split_lag
        return np.arange(design.channels) - round(lag + design.delay) % design.channels
    return np.arange(design.channels) - int(phase_of(design) == "linear")


_synthesis_prototype = functools.lru_cache(maxsize=8)(synthesis_prototype)


def _bins(stream: Stream, size: int, spacing: float) -> list[int]:
    """The DFT bin of each row. Raises unless that puts every row at its own frequency."""
    channels, split = stream.channels or (), BankOrigin.of(stream.origin)
    offsets = np.array([channel.offset for channel in channels])
    if split:
        if len({channel.key // KEY_STRIDE for channel in channels}) > 1:
            raise RequestError(
                "these channels come from several antennas or from a second bank, and only those "
                "of one band can be merged; give one antenna's channels at a time"
            )
        bins = checked_bins([channel.key % KEY_STRIDE for channel in channels], size)
        misplaced = offsets - Grid(size, size * spacing, split.offset, split.real).centers[bins]
    elif len(channels) != size:
        raise RequestError(
            f"a merge needs {size} rows, but got {len(channels)}; give zeros for those that are "
            "missing, or start it on the channelizer's output"
        )
    elif not offsets.any():  # Bare rows, in the channelizer's order.
        return list(range(size))
    else:
        places = (offsets / spacing).round().clip(-(size // 2), size // 2)
        bins, misplaced = [int(place) % size for place in places], offsets - places * spacing
    if abs(misplaced).max() > 1e-6 * spacing or len(set(bins)) < len(bins):
        raise RequestError(
            "only channels that are spaced by their sample rate, or by half of it with "
            "oversample=2, can be merged; merge them as they were split, and resample afterwards"
        )
    return bins
