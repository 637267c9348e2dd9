"""What the stages cost, in nanoseconds an input sample on one AVX2 core. Only ratios matter."""

import math

from .spec import Mask

INPUT = 0.2
_ROTATOR, _LONE_ZONE, _PATHS, _FFT_STAGE = 0.5, 0.6, 1.05, 0.08
_LONE_LOWPASS, _STRIP_LOWPASS, _ROW, _DECIMATOR, _OUTPUT, _SHARP_FIR = 3, 35, 3, 4, 5, 16
_CALL = 0.2


def is_one_by_one(rows: int, slowdown: int) -> bool:
    """Whether low-passes at this fraction of the input's rate are cheaper a row at a time."""
    return rows * (_LONE_LOWPASS + _CALL * slowdown / 2) < _STRIP_LOWPASS


def tap(size: int, shifted: bool, whole: bool, mask: Mask) -> float:
    """One zone of a raw bank, or the `whole` of it."""
    if size == 1:
        return 0.0
    if not whole and mask.phase == "nonlinear":
        # Paths run eight at a time, and a short frame waits for the one before.
        return _LONE_ZONE * (1 + 0.4 * shifted) * (math.ceil(size / 8) * 8 + 4 + 4 * shifted) / size
    # Paths run sixteen at a time, whether there are so many or not.
    paths = _PATHS * (0.45 + 0.55 * math.ceil(size / 16) * 16 / size)
    return (
        paths * (2 if mask.phase == "linear" else 1)
        + _ROTATOR * shifted
        + _FFT_STAGE * math.log2(size) * whole
    )


def lane(rows: int, size: int, decimation: int, out_ratio: float, mask: Mask) -> float:
    """The work on channels that lie side by side behind a bank of this size."""
    slowdown = size * decimation
    if mask.phase == "linear":
        filters: float = rows * _SHARP_FIR
    elif is_one_by_one(rows, slowdown):
        filters = rows * _LONE_LOWPASS
    else:
        filters = _STRIP_LOWPASS * math.ceil(rows / 16)
    ahead = rows * (_ROW + _DECIMATOR * (decimation > 1)) / size
    return 2 * _CALL + ahead + filters / slowdown + _OUTPUT * rows * out_ratio
