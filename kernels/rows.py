"""Column filters for complex signals that lie a row each."""

import numpy as np

from .bank import Tiles, plan_tiles
from .column_plan import Columns
from .columns import filter_strip
from .compile import kernel
from .fft_buffer import rows_to_slab, slab_to_rows, slab_to_strip, strip_to_slab
from .memory import Floats
from .path_tile import TILE_WIDTH
from .subnormals import flush_subnormals, restore
from .vector import fence

_ROWS = TILE_WIDTH // 2


def plan_rows() -> Tiles:
    """Room for `filter_rows`, which takes one strip of rows at a time."""
    return plan_tiles(np.arange(_ROWS), np.arange(_ROWS), 1.0, _ROWS, real=False)


@kernel
def filter_rows(
    filters: Columns, gains: Floats, tiles: Tiles, source: Floats, target: Floats
) -> None:
    """Pass row r of `source` through filter r, times `gains[r]`. `target` may be the same array."""
    mode = flush_subnormals()
    _, column_places, row_places, ones, _, strip, slab = tiles
    total, tile = source.shape[1] // 2, strip.shape[1] // TILE_WIDTH
    for first in range(0, len(source), _ROWS):
        end = min(first + _ROWS, len(source))
        places = column_places[: (end - first + 3) // 4 * 8]
        for done in range(0, total, tile):
            frames = min(tile, total - done)
            rows_to_slab(slab, row_places, ones, source[first:end], done, frames)
            slab_to_strip(strip, frames, slab, places)
            filter_strip(filters, 2 * first, strip, frames, source, first * source.shape[1])
            strip_to_slab(strip, frames, slab, places)
            slab_to_rows(slab, row_places, gains[first:end], target[first:end], done, frames)
    fence()
    restore(mode)
