"""Runs the filters of `column_plan` on signals stored as rows: y_r = g_r H_r{x_r}.

Layout: source and target hold one row of interleaved complex samples per signal. Sixteen rows at a
time are transposed through an FFT buffer into a path tile, filtered, and transposed back.
"""

import numpy as np

from .bank import Tiles, plan_tiles
from .column_plan import Columns
from .columns import filter_tile
from .compile import monomorphic_kernel
from .fft_buffer import buffer_to_rows, buffer_to_tile, rows_to_buffer, tile_to_buffer
from .memory import Floats
from .path_tile import TILE_WIDTH
from .subnormals import flush_subnormals, restore
from .vector import fence

_ROWS = TILE_WIDTH // 2


def plan_rows() -> Tiles:
    """Scratch memory for `filter_rows`."""
    return plan_tiles(np.arange(_ROWS), np.arange(_ROWS), 1.0, _ROWS, real=False)


@monomorphic_kernel
def filter_rows(
    filters: Columns, gains: Floats, tiles: Tiles, source: Floats, target: Floats
) -> None:
    """Pass row r of `source` through filter r, times `gains[r]`. `target` may be the same array."""
    mode = flush_subnormals()
    _, column_offsets, row_offsets, ones, _, tile, buffer = tiles
    total, tile_frames = source.shape[1] // 2, tile.shape[1] // TILE_WIDTH
    for first in range(0, len(source), _ROWS):
        end = min(first + _ROWS, len(source))
        offsets = column_offsets[0][: (end - first + 3) // 4 * 8]
        for done in range(0, total, tile_frames):
            frames = min(tile_frames, total - done)
            rows_to_buffer(buffer, row_offsets, ones, source[first:end], done, frames)
            buffer_to_tile(tile[0], frames, buffer, offsets)
            filter_tile(filters, 0, 2 * first, tile, frames, source, first * source.shape[1])
            tile_to_buffer(tile[0], frames, buffer, offsets)
            buffer_to_rows(buffer, row_offsets, gains[first:end], target[first:end], done, frames)
    fence()
    restore(mode)
