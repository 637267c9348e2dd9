"""One long FFT in place, as a SIMD DFT from `dft` between a first pass of radix 8 and a last one.

    Y_c[8m + i] = Σ_n W_L^(nm) · W_N^(Vni) · Σ_s W_8^(si) x[V (n + sL) + c],   L = N / 8V
    X[8m + i + 8Lj] = Σ_c W_V^(cj) · W_N^(8mc) W_N^(ic) Y_c[8m + i],           V = LANES

Layout: the buffer begins as N interleaved samples, and becomes an FFT buffer of L rows for each i.
The SIMD lanes hold the V polyphase components c, so nothing is transposed until the last pass.
A column is the same row of all eight parts, and the last pass turns column m into V groups of
consecutive bins, one for each j. The bins are left in that order: `places` locates each group.

With 16 lanes, the halves of a vector hold the even and the odd components. Each half has its own
last pass of radix 8, and one of radix 2 joins them.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compile import monomorphic_kernel, routine
from ..memory import LINE, Floats, Indices
from ..simd.codelet import codelet, loop
from ..simd.subnormals import flush_subnormals, restore
from ..simd.transpose import HALF, load_columns
from ..simd.vector import address, element, load, multiply_add, shuffle, store
from ..target import LANES
from .butterflies import Pair, butterfly
from .dft import transform_narrow
from .fft_buffer import CVEC, prefetch_cvec, split_complex
from .steps import Dft, prepare_narrow

BINS = 8
"""The spectrum comes in groups of this many bins: their real parts, then their imaginary parts."""
_RADIX = 8
MULTIPLE = 128
"""N is a multiple of this, which suits every SIMD width."""
_AHEAD = 6
"""How many columns ahead the passes prefetch."""
_HALVES = LANES // BINS
_ORDER = 0, 1, 4, 5, 2, 3, 6, 7
"""The order of a half's components, in which AVX2 deinterleaves them fastest."""

_PARTS = [
    shuffle(2 * (_HALVES * c + half) + part for half in range(_HALVES) for c in _ORDER)
    for part in (0, 1)
]
_to_halves = shuffle(lane // BINS for lane in range(LANES))
_even, _odd = (shuffle([*range(n, n + BINS), *range(n + 16, n + 24)]) for n in (0, BINS))
_odd_times_minus_j = shuffle([*range(24, 32), *range(8, 16)], negate=range(BINS, 16))


class LargeFft(NamedTuple):
    dft: Dft
    first_twiddles: Floats
    """W_N^(Vni) for each n and each i but 0, interleaved."""
    last_twiddles: Floats
    """W_N^(8mc) for each column and each c: the real parts, then the imaginary parts."""
    lane_twiddles: Floats
    """W_N^(ic) as cvecs along i."""
    columns: Indices
    """Those that the last pass takes, and then a few more to prefetch."""
    places: Indices


def prepare_large_fft(size: int) -> LargeFft:
    assert size % MULTIPLE == 0
    count, parts, components = size // (_RADIX * LANES), np.arange(_RADIX), np.arange(LANES)
    dft, rows, _ = prepare_narrow(count, range(count))
    turn = -2j * np.pi / size
    first = np.exp(turn * np.outer(LANES * np.arange(count), parts[1:]))
    groups = np.add.outer(LINE * np.arange(_HALVES), CVEC * np.add.outer(parts * count, rows))
    return LargeFft(
        dft,
        first.astype(np.complex64).view(np.float32),
        split_complex(np.exp(turn * np.outer(_RADIX * np.argsort(rows), components))),
        split_complex(np.exp(turn * np.outer(components, parts))),
        np.arange(count + _AHEAD),
        groups.ravel(),
    )


def pruned(fft: LargeFft, places: Indices) -> LargeFft:
    """An FFT that completes only the groups at these places, to the same bits."""
    columns = np.unique(places // CVEC % len(fft.first_twiddles))
    return fft._replace(columns=np.pad(columns, (0, _AHEAD)))


@codelet
def _first_pass(twiddles: Floats, buffer: Floats, count: int) -> None:
    for n in loop(0, count, 1):
        rows = [(n + s * count) * CVEC for s in range(_RADIX)]
        samples = [load(buffer, row, CVEC) for row in rows]
        for i, y in butterfly([Pair(*(part(x, x) for part in _PARTS)) for x in samples]):
            prefetch_cvec(buffer, rows[i] + _AHEAD * CVEC)
            (y.times(twiddles, (_RADIX - 1) * n + i - 1) if i else y).store(buffer, rows[i])


def _store_joined(y: Pair, j: int, buffer: Floats, at: int) -> None:
    """The butterfly between the halves, which gives the groups j and j + 8."""
    even, odd, angle = _even(y.re, y.im), _odd(y.re, y.im), math.pi / 8 * j
    if j:
        odd = multiply_add(odd, 1 / math.tan(angle), _odd_times_minus_j(y.re, y.im))
    for start, sign in ((0, 1.0), (LINE, -1.0)):
        store(buffer, at + start, multiply_add(odd, sign * math.sin(angle) if j else sign, even))


@codelet
def _last_pass(fft: LargeFft, buffer: Floats, count: int, pitch: int) -> None:
    _, _, twiddles, lane_twiddles, columns, _ = fft
    for entry in loop(0, count, 1):
        column, later = element(columns, entry), element(columns, entry + _AHEAD)
        rows, x = [i * pitch + column * CVEC for i in range(_RADIX)], {}
        halves = [row + start for start in range(0, LANES, BINS) for row in rows]
        for first in range(0, BINS, HALF):
            parts = (load_columns(buffer, halves, first + part) for part in (0, LANES))
            for c, re, im in zip(_ORDER[first:], *parts, strict=False):
                x[c] = Pair(re, im)
                if c or _HALVES > 1:
                    at = column * CVEC + _HALVES * c
                    factors = (load(twiddles, at + part, _HALVES) for part in (0, LANES))
                    factor = Pair(*(_to_halves(each, each) for each in factors))
                    x[c] *= Pair.load(lane_twiddles, c * CVEC) * factor
        for j, y in butterfly([x[c] for c in range(_RADIX)]):
            prefetch_cvec(buffer, j * pitch + later * CVEC)
            if _HALVES > 1:
                _store_joined(y, j, buffer, rows[j])
            else:
                y.store(buffer, rows[j])


@routine
def transform_large(fft: LargeFft, buffer: Floats, ahead: int, nbytes: int) -> None:
    """Transform `buffer` in place, and prefetch `nbytes` from the address `ahead` on."""
    pitch, share = buffer.size // _RADIX, nbytes // _RADIX
    _first_pass(fft.first_twiddles, buffer, pitch // CVEC)
    for i in range(_RADIX):
        transform_narrow(fft.dft, buffer[i * pitch :], ahead + i * share, share)
    _last_pass(fft, buffer, len(fft.columns) - _AHEAD, pitch)


@monomorphic_kernel
def large_fft(fft: LargeFft, buffer: Floats, upcoming: Floats) -> None:
    """Replace the samples in `buffer` by their spectrum. `upcoming` is prefetched meanwhile."""
    mode = flush_subnormals()
    transform_large(fft, buffer, address(upcoming, 0), 4 * upcoming.size)
    restore(mode)
