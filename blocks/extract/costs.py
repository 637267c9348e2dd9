"""What the stages cost, in nanoseconds an input sample on one AVX2 core. Only ratios matter."""

import math

from .spec import Mask


def tap(size: int, shifted: bool, whole: bool) -> float:
    """One zone of a raw bank, or the `whole` of it."""
    if size == 1:
        return 0.0
    idle_lanes = math.ceil(size / 16) * 16 / size
    return 1.0 * idle_lanes + 0.4 * shifted + 0.1 * math.log2(size) * whole


def lane(rows: int, size: int, thinning: int, out_ratio: float, mask: Mask) -> float:
    """The work on channels that lie side by side behind a bank of this size."""
    ahead = rows * (1 + 3 * (thinning > 1)) / size
    if mask.phase == "linear":
        return 0.2 + ahead + rows * 10 / (size * thinning)
    return 0.2 + ahead + 25 * math.ceil(rows / 16) / (size * thinning) + 4 * rows * out_ratio
