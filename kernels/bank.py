"""The analysis and synthesis banks: commutator, all-pass paths and phase rotators.

A frame is M consecutive samples of the band, so the commutator is only a way to look at the
array: a frame a row, a path a column. Frames are taken a tile at a time, few enough that nothing
leaves the cache between the paths, the DFT and the channels' rows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .columns import STRIP, Columns, filter_strip
from .compile import inline, kernel
from .dft import transform
from .dft_plan import Dft, plan_dft, plan_spread
from .memory import Floats, Indices, aligned_zeros
from .slabs import DEPTH, POINT, rows_to_slabs, slabs_to_rows, slabs_to_strip, strip_to_slabs
from .subnormals import flush_subnormals, restore
from .vector import splat, store


class Tiles(NamedTuple):
    """How frames and rows meet in the slabs, and the room to do it in."""

    width: int
    """Floats in a frame."""
    column_places: Indices
    """Where each float of a frame lies in a slab."""
    row_places: Indices
    gains: Floats
    blank: int
    """How many floats of each slab to clear first, where the input does not fill them all."""
    strip: Floats
    slabs: Floats


def plan_analysis(
    size: int, bins: Sequence[int], gains: ArrayLike, *, real: bool, sums: bool
) -> tuple[Dft, Tiles]:
    """For frames of `size` samples in, and these bins out as rows."""
    dft, outputs, points = plan_dft(size, bins, sums=sums)
    blank = size * POINT if real else 0
    return dft, plan_tiles(np.arange(size), outputs, gains, points, real=real, blank=blank)


def plan_synthesis(
    size: int, bins: Sequence[int], gains: ArrayLike, instants: Indices, *, real: bool
) -> tuple[Dft, Tiles]:
    """For these bins in as rows, and their inverse DFT at `instants` out as a frame."""
    if len(bins) == 1:
        (dft, outputs, points), blank = plan_spread(size, bins[0], -instants), 0
    else:
        dft, outputs, points = plan_dft(size, -instants)
        blank = size * POINT if len(bins) < size else 0
    return dft, plan_tiles(outputs, np.array(bins), gains, points, real=real, blank=blank)


def plan_tiles(
    columns: Indices, rows: Indices, gains: ArrayLike, points: int, *, real: bool, blank: int = 0
) -> Tiles:
    """`columns` and `rows` name a point for each sample of a frame and for each row."""
    points = max(points, len(columns))
    places = (columns[:, None] * POINT + ([0] if real else [0, DEPTH])).ravel()
    # Lanes beyond the frame go to a spare point. An odd count spreads slabs over the cache's sets.
    padded = np.pad(places, (0, -len(places) % STRIP), constant_values=points * POINT)
    count = _slab_count(points)
    row_gains = np.broadcast_to(gains, len(rows)).astype(np.float32)
    strip, slabs = (
        aligned_zeros(count * DEPTH * STRIP),
        aligned_zeros(count, (points + 1 | 1) * POINT),
    )
    return Tiles(len(places), padded, rows * POINT, row_gains, blank, strip, slabs)


def _slab_count(points: int) -> int:
    return 8 if points <= 128 else 2


@inline
def _clear(slabs: Floats, count: int, floats: int) -> None:
    for slab in range(count):
        for at in range(0, floats, POINT):
            store(slabs, slab * slabs.shape[1] + at, splat(0.0, POINT))


@kernel
def analyse(paths: Columns, dft: Dft, tiles: Tiles, band: Floats, rows: Floats, start: int) -> bool:
    """Split whole frames into `rows` from sample `start` on. Returns whether any was wild."""
    mode = flush_subnormals()
    width, column_places, row_places, gains, blank, strip, slabs = tiles
    total, tile, wild = band.size // width, len(slabs) * DEPTH, False
    for done in range(0, total, tile):
        frames = min(tile, total - done)
        count = (frames + DEPTH - 1) // DEPTH
        _clear(slabs, count, blank)
        for first in range(0, width, STRIP):
            read = done * width + first
            wild |= filter_strip(paths, first // STRIP, frames, band, read, width, strip, 0, STRIP)
            strip_to_slabs(strip, slabs, count, column_places, first, min(STRIP, width - first))
        for slab in range(count):
            transform(dft, slabs[slab])
        slabs_to_rows(slabs, row_places, gains, rows, start + done, frames)
    restore(mode)
    return wild


@kernel
def synthesise(paths: Columns, dft: Dft, tiles: Tiles, rows: Floats, band: Floats) -> None:
    """Make a frame of `band` from each sample of the rows."""
    mode = flush_subnormals()
    width, column_places, row_places, gains, blank, strip, slabs = tiles
    total, tile = rows.shape[1] // 2, len(slabs) * DEPTH
    for done in range(0, total, tile):
        frames = min(tile, total - done)
        count = (frames + DEPTH - 1) // DEPTH
        _clear(slabs, count, blank)
        rows_to_slabs(slabs, row_places, gains, rows, done, frames)
        for slab in range(count):
            transform(dft, slabs[slab])
        # The last strip spills into the next frame, so it goes first and is written over.
        for first in range((width - 1) // STRIP * STRIP, -1, -STRIP):
            slabs_to_strip(strip, slabs, count, column_places, first, min(STRIP, width - first))
            write = done * width + first
            filter_strip(paths, first // STRIP, frames, strip, 0, STRIP, band, write, width)
    restore(mode)
