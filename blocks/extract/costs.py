"""What the stages cost, in nanoseconds per input sample on one AVX2 core. Only ratios matter.

Every processor uses these figures, so that a request gets the same delay and lanes everywhere.
"""

import functools
import math

from ...kernels.fft.steps import radices
from .spec import Mask

INPUT = 0.2
_NCO, _DOWNCONVERTER, _PATHS, _FFT_STAGE = 0.45, 0.6, 0.75, 0.06
_ROW_LOWPASS, _TILE_LOWPASS, _ROW, _DECIMATOR, _OUTPUT, _SHARP_FIR = 2.2, 25, 2.3, 1.9, 3.6, 12
_CALL = 0.17
_BLOCK_CALL, _FFT_FIRST, _FFT_LAST, _SLICE, _SLICE_MOVES = 8000, 0.7, 0.45, 80, 0.75
_PASSES = {2: 0.1, 3: 0.125, 4: 0.125, 5: 0.2, 8: 0.17, 12: 0.18}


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


def downconverters(channels: int, rates: int, share: float, mask: Mask) -> float:
    """A quick, low estimate for channels whose widths add up to this share of the input's rate."""
    per_width = 14 if mask.phase == "nonlinear" else 32
    return min(_DOWNCONVERTER * channels, 2 * _PATHS) + 2 * _CALL * rates + per_width * share


def resampler(out_ratio: float) -> float:
    """One lane's Farrow resampler, with so many outputs for each input sample of the band."""
    return _CALL + _OUTPUT * out_ratio


def fft(points: int, bins: int) -> float:
    """Nanoseconds for one block of an overlap-save bank, up to so many bins of its spectrum."""
    # The last pass skips a column unless one of its eight cvecs is wanted.
    last = _FFT_LAST * -math.expm1(-8 * bins / points)
    return _BLOCK_CALL + points * (_FFT_FIRST + _dft(points // 64) + last)


def inverse_ffts(size: int, channels: int, real: bool) -> float:
    """Nanoseconds for one block's inverse FFTs of one size."""
    channels += -channels % 8  # The inverse FFTs run eight at a time.
    return _BLOCK_CALL + channels * (_SLICE + size * (_SLICE_MOVES + 0.4 * real + _dft(size)))


@functools.cache
def _dft(size: int) -> float:
    """Nanoseconds a point: by passes, and more once a buffer outgrows the first cache."""
    passes = sum(_PASSES[radix] for radix in radices(size, narrow=True, registers=16) or ())
    return passes * (1 + 0.1 * max(math.log2(size / 1024), 0))
