"""The path tile, on which the all-pass sections run, and copies between it and the band.

    tile[m, c] = band[m · width + first + c],   0 <= c < TILE_WIDTH

Layout: a tile is TILE_WIDTH adjacent floats from each of a few dozen frames of `width` floats. Each
row is one SIMD vector, each column one path's real or imaginary part, and time runs down.
"""

from ..compile import routine
from ..memory import LINE, Floats, aligned_zeros
from .band import FLOATS, INTEGER_KINDS, Band, as_floats, band_size, load_widened
from .codelet import codelet, loop, switch
from .sanitize import any_nonfinite, zero_nonfinite
from .vector import load, load_first, prefetch, splat, store, store_first

TILE_WIDTH = 32
"""Columns in a tile: several SIMD registers' worth, which hides the feedback's latency."""
NEAR = 2 * TILE_WIDTH
"""Reading a row prefetches this far along it, since a large bank's frames outgrow the L2 cache."""


def new_tile(frames: int) -> Floats:
    """Row 0 is the tile, flattened. Row 1 is scratch for `columns.filter_tile`."""
    return aligned_zeros(2, frames * TILE_WIDTH)


@routine
def band_to_tile(tile: Floats, frames: int, band: Band, at: int, width: int) -> bool:
    """Fill the tile from `band[at]` on. Returns whether a non-finite value was set to zero."""
    if band[1] == FLOATS:
        return floats_to_tile(tile, frames, as_floats(band[0]), at, width)
    size = band_size(band)
    whole = min(max((size - at - TILE_WIDTH) // width + 1, 0), frames)
    _widen(TILE_WIDTH, tile, band, (0, whole * TILE_WIDTH, at, width))
    for frame in range(whole, frames):  # These rows reach beyond the band's end.
        to, first = frame * TILE_WIDTH, at + frame * width
        store(tile, to, splat(0.0, TILE_WIDTH))
        _widen(1, tile, band, (to, to + size - first, first, 1))
    return False


@codelet
def _widen(count: int, tile: Floats, band: Band, job: tuple[int, ...]) -> None:
    """Fill a range of the tile, `count` floats at a time, from integers that lie `step` apart."""
    first, end, at, step = job
    for kind in switch(band[1], INTEGER_KINDS):
        read = [at]
        for to in loop(first, end, count, read):
            store(tile, to, load_widened(kind, band, read[0], count))
            read[0] += step


@routine
def floats_to_tile(tile: Floats, frames: int, band: Floats, at: int, width: int) -> bool:
    """As `band_to_tile`, from an array of floats."""
    energy = splat(0.0, TILE_WIDTH)
    for to in range(0, frames * TILE_WIDTH, TILE_WIDTH):
        if at + TILE_WIDTH <= band.size:
            x = load(band, at, TILE_WIDTH)
        else:
            x = load_first(band, at, TILE_WIDTH, band.size - at)
        energy = energy + x * x
        prefetch(band, at + NEAR)
        prefetch(band, at + NEAR + LINE)
        store(tile, to, x)
        at += width
    nonfinite = False
    # One non-finite value makes the energy non-finite, and summing is cheaper than testing each.
    if any_nonfinite(energy):
        for to in range(0, frames * TILE_WIDTH, TILE_WIDTH):
            x = load(tile, to, TILE_WIDTH)
            nonfinite |= any_nonfinite(x)
            store(tile, to, zero_nonfinite(x))
    return nonfinite


@routine
def tile_to_band(tile: Floats, frames: int, band: Floats, at: int, width: int) -> None:
    """Write the tile from `band[at]` on. Columns past a frame's end overwrite the next frame."""
    for read in range(0, frames * TILE_WIDTH, TILE_WIDTH):
        if at + TILE_WIDTH <= band.size:
            store(band, at, load(tile, read, TILE_WIDTH))
        else:
            store_first(band, at, load(tile, read, TILE_WIDTH), band.size - at)
        at += width
