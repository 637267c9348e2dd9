"""Transposes of SIMD vectors, for use in codelets.

Shuffles within 128 bits are the cheapest, so a transpose begins with blocks of 4 x 4 floats, and
then exchanges whole blocks.
"""

from collections.abc import Sequence

from ..memory import Floats
from ..target import LANES
from .vector import Vector, load, shuffle

HALF = LANES // 2


def _in_fours(*picks: int) -> Vector:
    """A shuffle that treats each four floats alike. Picks from 4 on are the second vector's."""
    return shuffle(at + p % 4 + p // 4 * LANES for at in range(0, LANES, 4) for p in picks)


_join = shuffle(range(LANES))
_UNPACK = _in_fours(0, 4, 1, 5), _in_fours(2, 6, 3, 7)
_PAIRS = _in_fours(0, 1, 4, 5), _in_fours(2, 3, 6, 7)
_BLOCKS = {
    size: [
        shuffle((i & ~size | odd) + LANES * bool(i & size) for i in range(LANES))
        for odd in (0, size)
    ]
    for size in range(4, LANES, 4)
}
"""For each size: the even blocks of two vectors in turn, and the odd ones."""


def transposed_blocks(vectors: Sequence[Vector]) -> list[Vector]:
    """Transpose each square block of 4, 8 or 16 vectors. LANES vectors make a single block."""
    if len(vectors) == 4:
        a, b, c, d = vectors
        return [pair(unpack(a, b), unpack(c, d)) for unpack in _UNPACK for pair in _PAIRS]
    size = len(vectors) // 2
    upper, lower = transposed_blocks(vectors[:size]), transposed_blocks(vectors[size:])
    return [pick(a, b) for pick in _BLOCKS[size] for a, b in zip(upper, lower, strict=True)]


def load_columns(array: Floats, rows: Sequence[int], at: int) -> list[Vector]:
    """The HALF columns from `at` on of the LANES rows that begin at these offsets."""
    # Joining the halves as they are loaded saves the slowest stage of shuffles.
    halves = [load(array, row + at, HALF) for row in rows]
    return transposed_blocks([_join(halves[n], halves[n + HALF]) for n in range(HALF)])
