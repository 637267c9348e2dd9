"""An all-pass in z^M that runs backwards in time over a band, in overlapping blocks.

    target[m, c] = Σ_n e[n] band[m + n, c],   for m + n up to `overlap` frames past m's block

It commutes with a bank's paths and DFT, so it has the effect of E(1/z) on every channel.

Layout: as in `allpass`, a row is a frame and a column is a SIMD lane, so nothing is transposed.
The band is `held` followed by `fresh`, and the sections read it where it lies, with a negative
pitch.

With few channels, or where its round-off would count against the attenuation, the bank runs E on
the channels instead.
"""

from ..compile import monomorphic_kernel
from ..memory import LINE, Floats
from ..simd.path_tile import TILE_WIDTH, floats_to_tile
from ..simd.subnormals import flush_subnormals, restore
from ..simd.vector import address, load, prefetch, splat, store, store_first
from .columns import PREFETCHES, TILE_PITCH, filter_tile
from .sections import Columns


@monomorphic_kernel
def filter_backward(
    columns: Columns,
    tile: Floats,
    held: Floats,
    fresh: Floats,
    target: Floats,
    width: int,
    block: int,
    overlap: int,
) -> bool:
    """Fill `target` with whole blocks, from a band that has `overlap` more frames.

    With `columns.checks`, it returns False if the band held a non-finite value.
    """
    mode, finite = flush_subnormals(), True
    terms, tile_frames, seam = columns.terms, tile.shape[1] // TILE_WIDTH, held.size // width
    # The passes share in prefetching the frames that come next, which lie lower in memory.
    prefetches = PREFETCHES * len(columns.passes)
    stride = -(-4 * width // (prefetches * len(terms)))
    for start in range(0, target.size // width, block):
        for at in range(TILE_WIDTH, terms.size, 2 * TILE_WIDTH):
            store(terms, at, splat(0.0, TILE_WIDTH))
        end = start + block + overlap
        while end > start:
            settled, band, base = end <= start + block, held, 0
            if end > seam:
                band, base = fresh, seam
            frames = min(tile_frames, end - max(base, start if settled else start + block))
            last = (end - 1 - base) * width
            ahead = address(band, last - (frames - 1) * width)
            for first in range(0, width, TILE_WIDTH):
                source, left = (address(band, last + first), -4 * width), width - first
                if last + first + TILE_WIDTH > band.size:
                    finite &= not floats_to_tile(tile, frames, band, last + first, -width)
                    source = address(tile, 0), TILE_PITCH
                finite &= filter_tile(
                    columns, first // TILE_WIDTH, left, source, tile, frames, ahead, -stride
                )
                ahead -= prefetches * frames * stride
                write = (end - 1) * width + first
                for read in range(0, settled * frames * TILE_WIDTH, TILE_WIDTH):
                    for line in range(0, TILE_WIDTH, LINE):
                        prefetch(target, write + line - tile_frames * width)
                    if left >= TILE_WIDTH:
                        store(target, write, load(tile, read, TILE_WIDTH))
                    else:
                        store_first(target, write, load(tile, read, TILE_WIDTH), left)
                    write -= width
            end -= frames
    restore(mode)
    return finite
