"""Column filters for complex signals that lie a row each."""

import numpy as np

from .bank import Tiles, plan_tiles
from .columns import STRIP, Columns, filter_strip
from .compile import kernel
from .memory import Floats
from .slabs import DEPTH, rows_to_slabs, slabs_to_rows, slabs_to_strip, strip_to_slabs
from .subnormals import flush_subnormals, restore

_ROWS = STRIP // 2


def plan_rows() -> Tiles:
    """Room for `filter_rows`, which takes one strip of rows at a time."""
    return plan_tiles(np.arange(_ROWS), np.arange(_ROWS), 1.0, _ROWS, real=False)


@kernel
def filter_rows(
    filters: Columns, gains: Floats, tiles: Tiles, source: Floats, target: Floats
) -> None:
    """Pass row r of `source` through filter r, times `gains[r]`. `target` may be the same array."""
    mode = flush_subnormals()
    _, column_places, row_places, ones, _, strip, slabs = tiles
    total, tile = source.shape[1] // 2, len(slabs) * DEPTH
    for first in range(0, len(source), _ROWS):
        end = min(first + _ROWS, len(source))
        for done in range(0, total, tile):
            frames = min(tile, total - done)
            count = (frames + DEPTH - 1) // DEPTH
            rows_to_slabs(slabs, row_places, ones, source[first:end], done, frames)
            slabs_to_strip(strip, slabs, count, column_places, 0, 2 * (end - first))
            filter_strip(filters, first // _ROWS, frames, strip, 0, STRIP, strip, 0, STRIP)
            strip_to_slabs(strip, slabs, count, column_places, 0, 2 * (end - first))
            slabs_to_rows(slabs, row_places, gains[first:end], target[first:end], done, frames)
    restore(mode)
