"""Runs the filters of `sections` on signals stored as rows: y_r = g_r H_r{x_r}.

Layout: source and target hold one row of interleaved complex samples per signal. Sixteen rows at a
time are transposed through an FFT buffer into a path tile, filtered, and transposed back.
"""

from typing import NamedTuple

import numpy as np

from ..compile import monomorphic_kernel
from ..fft.fft_buffer import buffer_to_tile, rows_to_buffer, tile_to_buffer
from ..fft.steps import prepare_dft
from ..memory import Floats, Indices
from ..simd.path_tile import TILE_WIDTH
from ..simd.subnormals import flush_subnormals, restore
from ..simd.vector import address
from .allpass import Tiles, prepare_tiles
from .columns import TILE_PITCH, filter_tile
from .output import AnalysisOutput, prepare_output, write_channels
from .sections import Columns

_ROWS = TILE_WIDTH // 2


class Rows(NamedTuple):
    """Scratch memory for `filter_rows`."""

    tiles: Tiles
    offsets: Indices
    output: AnalysisOutput


def prepare_rows() -> Rows:
    rows = np.arange(_ROWS)
    tiles = prepare_tiles(rows, _ROWS, real=False)
    return Rows(
        tiles, rows * tiles.buffer.shape[1], prepare_output(prepare_dft(1, [0]).dft, rows, 1.0)
    )


@monomorphic_kernel
def filter_rows(
    filters: Columns, gains: Floats, scratch: Rows, source: Floats, target: Floats
) -> None:
    """Pass row r of `source` through filter r, times `gains[r]`. `target` may be the same array."""
    mode = flush_subnormals()
    (_, column_offsets, _, tile, buffer), row_offsets, output = scratch
    total, tile_frames = source.shape[1] // 2, tile.shape[1] // TILE_WIDTH
    itself = address(tile, 0), TILE_PITCH
    for first in range(0, len(source), _ROWS):
        end = min(first + _ROWS, len(source))
        output.parts[0, 1] = count = end - first
        for done in range(0, total, tile_frames):
            frames = min(tile_frames, total - done)
            rows_to_buffer(buffer, row_offsets, gains[first:end], source[first:end], done, frames)
            buffer_to_tile(tile, frames, buffer, column_offsets[0], 0, 2 * count)
            filter_tile(filters, first // _ROWS, 2 * count, itself, tile, frames, itself[0], 0)
            tile_to_buffer(tile, frames, buffer, column_offsets[0], 0, 2 * count)
            write_channels(output, buffer, frames, target[first:end], done, itself[0], 0)
    restore(mode)
