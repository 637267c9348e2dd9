"""The analysis and synthesis banks: commutator, all-pass paths and phase rotators.

A frame is M consecutive samples of the band, so the commutator is only a way to look at the
array: a frame a row, a path a column. Frames are taken a tile at a time, few enough that nothing
leaves the cache between the paths, the DFT and the channels' rows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .column_plan import Columns
from .columns import filter_strip
from .compile import inline, kernel
from .dft import transform
from .dft_plan import Dft, plan_dft, plan_spread
from .fft_buffer import DEPTH, POINT, rows_to_slab, slab_to_rows, slab_to_strip, strip_to_slab
from .memory import Floats, Indices, aligned_zeros
from .path_tile import TILE_WIDTH, band_to_strip, new_strip, strip_to_band
from .subnormals import flush_subnormals, restore
from .vector import fence, splat, store


class Tiles(NamedTuple):
    """How frames and rows meet in the slab, and the room to do it in."""

    width: int
    """Floats in a frame."""
    column_places: Indices
    """Where each float of a frame lies in the slab."""
    row_places: Indices
    gains: Floats
    blank: int
    """How many rows of the slab to clear first, where the input does not fill them."""
    strip: Floats
    slab: Floats


def plan_analysis(
    size: int, bins: Sequence[int], gains: ArrayLike, *, real: bool, sums: bool
) -> tuple[Dft, Tiles]:
    """For frames of `size` samples in, and these bins out as rows."""
    dft, outputs, height = plan_dft(size, bins, sums=sums)
    blank = size if real else 0
    return dft, plan_tiles(np.arange(size), outputs, gains, height, real=real, blank=blank)


def plan_synthesis(
    size: int, bins: Sequence[int], gains: ArrayLike, instants: Indices, *, real: bool
) -> tuple[Dft, Tiles]:
    """For these bins in as rows, and their inverse DFT at `instants` out as a frame."""
    if len(bins) == 1:
        (dft, outputs, height), blank = plan_spread(size, bins[0], -instants), 0
    else:
        dft, outputs, height = plan_dft(size, -instants)
        blank = size if len(bins) < size else 0
    return dft, plan_tiles(outputs, np.array(bins), gains, height, real=real, blank=blank)


def plan_tiles(
    columns: Indices, rows: Indices, gains: ArrayLike, height: int, *, real: bool, blank: int = 0
) -> Tiles:
    """`columns` and `rows` name a row of the slab for each sample of a frame and each channel."""
    height = max(height, len(columns))
    points = _points(height)
    pitch = (points | 1) * POINT  # Rows of an odd length spread over all the cache's sets.
    places = np.add.outer(columns * pitch, [0] if real else [0, DEPTH]).ravel()
    # Columns are transposed eight at a time; those beyond the frame get a spare row.
    padded = np.pad(places, (0, -len(places) % 8), constant_values=height * pitch)
    row_gains = np.broadcast_to(gains, len(rows)).astype(np.float32)
    strip, slab = new_strip(points * DEPTH), aligned_zeros(height + 1, pitch)
    return Tiles(len(places), padded, rows * pitch, row_gains, blank, strip, slab)


def _points(height: int) -> int:
    """Long tiles spread the cost of each loop's start; short ones keep the slab in the cache."""
    return 8 if height <= 32 else 4 if height <= 2048 else 3


@inline
def _clear(slab: Floats, rows: int) -> None:
    for at in range(0, rows * slab.shape[1], POINT):
        store(slab, at, splat(0.0, POINT))


@kernel
def analyse(paths: Columns, dft: Dft, tiles: Tiles, band: Floats, rows: Floats, start: int) -> bool:
    """Split whole frames into `rows` from sample `start` on. Returns whether any was wild."""
    mode = flush_subnormals()
    width, column_places, row_places, gains, blank, strip, slab = tiles
    total, tile, wild = band.size // width, strip.shape[1] // TILE_WIDTH, False
    for done in range(0, total, tile):
        frames, next_tile = min(tile, total - done), (done + tile) * width
        _clear(slab, blank)
        for first in range(0, width, TILE_WIDTH):
            wild |= band_to_strip(strip, frames, band, done * width + first, width)
            filter_strip(paths, first, strip, frames, band, next_tile + first * tile)
            strip_to_slab(strip, frames, slab, column_places[first : first + TILE_WIDTH])
        transform(dft, slab, frames)
        slab_to_rows(slab, row_places, gains, rows, start + done, frames)
    fence()
    restore(mode)
    return wild


@kernel
def synthesise(paths: Columns, dft: Dft, tiles: Tiles, rows: Floats, band: Floats) -> None:
    """Make a frame of `band` from each sample of the rows."""
    mode = flush_subnormals()
    width, column_places, row_places, gains, blank, strip, slab = tiles
    total, tile = rows.shape[1] // 2, strip.shape[1] // TILE_WIDTH
    for done in range(0, total, tile):
        frames, next_tile = min(tile, total - done), (done + tile) * width
        _clear(slab, blank)
        rows_to_slab(slab, row_places, gains, rows, done, frames)
        transform(dft, slab, frames)
        # The last strip spills into the next frame, so it goes first and is written over.
        for first in range((width - 1) // TILE_WIDTH * TILE_WIDTH, -1, -TILE_WIDTH):
            slab_to_strip(strip, frames, slab, column_places[first : first + TILE_WIDTH])
            filter_strip(paths, first, strip, frames, band, next_tile + first * tile)
            strip_to_band(strip, frames, band, done * width + first, width)
    restore(mode)
