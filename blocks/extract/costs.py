"""What the stages cost, in nanoseconds per input sample on one AVX2 core. Only ratios matter."""

import math

from .spec import Mask

INPUT = 0.2
_NCO, _DOWNCONVERTER, _PATHS, _FFT_STAGE = 0.5, 0.6, 1.05, 0.08
_ROW_LOWPASS, _TILE_LOWPASS, _ROW, _DECIMATOR, _OUTPUT, _SHARP_FIR = 3, 35, 3, 4, 5, 16
_CALL = 0.2


def is_along_time(rows: int, slowdown: int) -> bool:
    """Whether low-passes at this fraction of the input's rate are cheaper a row at a time."""
    return rows * (_ROW_LOWPASS + _CALL * slowdown / 2) < _TILE_LOWPASS


def coarse(size: int, shifted: bool, whole: bool, mask: Mask) -> float:
    """One zone of a raw bank, or the `whole` of it."""
    if size == 1:
        return 0.0
    if not whole and mask.phase == "nonlinear":
        # Paths run eight at a time, and a short frame waits for the one before.
        return (
            _DOWNCONVERTER
            * (1 + 0.4 * shifted)
            * (math.ceil(size / 8) * 8 + 4 + 4 * shifted)
            / size
        )
    # Paths run sixteen at a time, whether there are so many or not.
    paths = _PATHS * (0.45 + 0.55 * math.ceil(size / 16) * 16 / size)
    return (
        paths * (2 if mask.phase != "nonlinear" else 1)
        + _NCO * shifted
        + _FFT_STAGE * math.log2(size) * whole
    )


def fine(rows: int, size: int, decimation: int, out_ratio: float, mask: Mask) -> float:
    """A fine stage with so many channels behind a bank of this size."""
    slowdown = size * decimation
    if mask.phase != "nonlinear":
        filters: float = rows * _SHARP_FIR
    elif is_along_time(rows, slowdown):
        filters = rows * _ROW_LOWPASS
    else:
        filters = _TILE_LOWPASS * math.ceil(rows / 16)
    ahead = rows * (_ROW + _DECIMATOR * (decimation > 1)) / size
    return 2 * _CALL + ahead + filters / slowdown + _OUTPUT * rows * out_ratio
