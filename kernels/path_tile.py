"""The layout in which the all-pass filters run, and the moves into and out of it.

A strip is a few neighbouring columns of some frames, a vector a frame. Time runs down it.
"""

from .compile import routine
from .memory import Floats, aligned_zeros
from .sanitize import any_nonfinite, zero_nonfinite
from .vector import load, load_first, splat, store, store_first

TILE_WIDTH = 32
"""Columns in a strip: several registers' worth, so that a recursion's latency is hidden."""


def new_strip(frames: int) -> Floats:
    """Row 0 is the strip. Row 1 is room for the other branch of a low-pass."""
    return aligned_zeros(2, frames * TILE_WIDTH)


@routine
def band_to_strip(strip: Floats, frames: int, band: Floats, at: int, width: int) -> bool:
    """Copy from frames of `width` floats. Returns whether a wild value was taken as zero."""
    energy = splat(0.0, TILE_WIDTH)
    for to in range(0, frames * TILE_WIDTH, TILE_WIDTH):
        if at + TILE_WIDTH <= band.size:
            x = load(band, at, TILE_WIDTH)
        else:
            x = load_first(band, at, TILE_WIDTH, band.size - at)
        energy = energy + x * x
        store(strip, to, x)
        at += width
    wild = False
    if any_nonfinite(
        energy
    ):  # One wild value makes it so, and a sum is cheaper than a test of each.
        for to in range(0, frames * TILE_WIDTH, TILE_WIDTH):
            x = load(strip, to, TILE_WIDTH)
            wild |= any_nonfinite(x)
            store(strip, to, zero_nonfinite(x))
    return wild


@routine
def strip_to_band(strip: Floats, frames: int, band: Floats, at: int, width: int) -> None:
    """The way back. A strip that reaches beyond its frame spills into the next."""
    for read in range(0, frames * TILE_WIDTH, TILE_WIDTH):
        if at + TILE_WIDTH <= band.size:
            store(band, at, load(strip, read, TILE_WIDTH))
        else:
            store_first(band, at, load(strip, read, TILE_WIDTH), band.size - at)
        at += width
