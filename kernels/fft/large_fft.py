"""One long FFT in place, as a SIMD DFT from `dft` between two passes of radix 8.

    Y_l[8m + i] = Σ_n W_L^(nm) · W_N^(8ni) · Σ_s W_8^(si) x[8 (n + sL) + l],   L = N / 64
    X[8m + i + 8Lj] = Σ_l W_8^(lj) · W_N^(8ml) W_N^(il) Y_l[8m + i]

Layout: the buffer begins as N interleaved samples, and becomes an FFT buffer of L rows for each i.
The SIMD lanes hold the eight polyphase components l, so nothing is transposed until the last pass.
A column is the same row of all eight parts, and the last pass turns column m into eight cvecs of
consecutive bins, one for each j. The bins are left in that order: `places` says where each cvec is.
"""

from typing import NamedTuple

import numpy as np

from ..compile import monomorphic_kernel, routine
from ..memory import Floats, Indices
from ..simd.codelet import codelet, loop
from ..simd.subnormals import flush_subnormals, restore
from ..simd.vector import address, element, load, prefetch
from .butterflies import Pair, butterfly
from .dft import transform_narrow
from .fft_buffer import CVEC, CVEC_SAMPLES, TIME_ORDER, deinterleaved, split_complex, transposed
from .steps import Dft, prepare_narrow

BINS = 8
"""The spectrum comes in groups of this many bins: their real parts, then their imaginary parts."""
_RADIX = 8
MULTIPLE = _RADIX * CVEC_SAMPLES
"""N is a multiple of this."""
_AHEAD = 6
"""How many columns ahead the passes prefetch."""


class LargeFft(NamedTuple):
    dft: Dft
    first_twiddles: Floats
    """W_N^(8ni) for each n and each i but 0, interleaved."""
    last_twiddles: Floats
    """W_N^(8ml) for each column and each l but 0, likewise."""
    lane_twiddles: Floats
    """W_N^(il) as a cvec along i, for each l."""
    columns: Indices
    """Those that the last pass takes, and then a few more to prefetch."""
    places: Indices


def prepare_large_fft(size: int) -> LargeFft:
    count, lanes = size // MULTIPLE, np.arange(_RADIX)
    dft, rows, _ = prepare_narrow(count, range(count))
    angles = -2j * np.pi / size * lanes
    twiddles = np.exp(np.outer(_RADIX * np.arange(count), angles[1:])).astype(np.complex64)
    return LargeFft(
        dft,
        twiddles.view(np.float32),
        twiddles[np.argsort(rows)].view(np.float32),
        split_complex(np.exp(np.outer(lanes, angles))),
        np.arange(count + _AHEAD),
        CVEC * np.add.outer(lanes * count, rows).ravel(),
    )


def pruned(plan: LargeFft, places: Indices) -> LargeFft:
    """An FFT that completes only the cvecs at these places, to the same bits."""
    columns = np.unique(places // CVEC % len(plan.first_twiddles))
    return plan._replace(columns=np.pad(columns, (0, _AHEAD)))


@codelet
def _first_pass(twiddles: Floats, buffer: Floats, count: int) -> None:
    for n in loop(0, count, 1):
        rows = [(n + s * count) * CVEC for s in range(_RADIX)]
        for i, y in butterfly([Pair(*deinterleaved(load(buffer, row, CVEC))) for row in rows]):
            prefetch(buffer, rows[i] + _AHEAD * CVEC)
            (y.times(twiddles, (_RADIX - 1) * n + i - 1) if i else y).store(buffer, rows[i])


@codelet
def _last_pass(plan: LargeFft, buffer: Floats, count: int, pitch: int) -> None:
    _, _, twiddles, lane_twiddles, columns, _ = plan
    for entry in loop(0, count, 1):
        column, later = element(columns, entry), element(columns, entry + _AHEAD)
        rows, x = [i * pitch + column * CVEC for i in range(_RADIX)], {}
        for half in (0, 4):
            parts = (transposed(buffer, rows, half + part) for part in (0, CVEC_SAMPLES))
            for lane, re, im in zip(TIME_ORDER[half:], *parts, strict=False):
                x[lane] = Pair(re, im)
                if lane:
                    twiddle = Pair.load(lane_twiddles, lane * CVEC)
                    x[lane] *= twiddle.times(twiddles, (_RADIX - 1) * column + lane - 1)
        for j, y in butterfly([x[lane] for lane in range(_RADIX)]):
            prefetch(buffer, j * pitch + later * CVEC)
            y.store(buffer, rows[j])


@routine
def transform_large(plan: LargeFft, buffer: Floats, ahead: int, nbytes: int) -> None:
    """Transform `buffer` in place, and prefetch `nbytes` from the address `ahead` on."""
    pitch, share = buffer.size // _RADIX, nbytes // _RADIX
    _first_pass(plan.first_twiddles, buffer, pitch // CVEC)
    for i in range(_RADIX):
        transform_narrow(plan.dft, buffer[i * pitch :], ahead + i * share, share)
    _last_pass(plan, buffer, len(plan.columns) - _AHEAD, pitch)


@monomorphic_kernel
def large_fft(plan: LargeFft, buffer: Floats, upcoming: Floats) -> None:
    """Replace the samples in `buffer` by their spectrum. `upcoming` is prefetched meanwhile."""
    mode = flush_subnormals()
    transform_large(plan, buffer, address(upcoming, 0), 4 * upcoming.size)
    restore(mode)
