"""The first two moments of the instantaneous power, frame by frame.

    sums[f] = (Σ_n |x[f, n]|², Σ_n |x[f, n]|⁴)

Layout: one row per frame, of real samples or, if `paired`, interleaved complex ones.
"""

from ..compile import kernel
from ..filters.farrow import sum_lanes
from ..memory import Floats
from ..simd.subnormals import flush_subnormals, restore
from ..simd.vector import load, shuffle, splat, store

GRAIN = 16
"""A frame is a multiple of this many floats."""

_swap_parts = shuffle(i ^ 1 for i in range(GRAIN))
_alternate = shuffle(i + i % 2 * GRAIN for i in range(GRAIN))


@kernel
def frame_moments(samples: Floats, paired: bool, sums: Floats) -> None:
    """Fill `sums`, of shape (frames, 2)."""
    mode = flush_subnormals()
    floats = samples.shape[1]
    for frame in range(len(samples)):
        total = splat(0.0, GRAIN)
        for at in range(frame * floats, (frame + 1) * floats, GRAIN):
            values = load(samples, at, GRAIN)
            power = values * values
            other = _swap_parts(power, power)
            squared = (power + other) * (power + other) if paired else power * power + other * other
            total = total + _alternate(power + other, squared)
        store(sums, 2 * frame, sum_lanes(2, total))
    restore(mode)
