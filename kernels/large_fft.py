"""One long FFT by the four-step method, so that both of its passes are SIMD DFTs from `dft`.

    X[k1 + N1 k2] = Σ_n2 W_N2^(n2 k2) · W_N^(n2 k1) · Σ_n1 W_N1^(n1 k1) x[N2 n1 + n2]

Layout: x is N1 rows of N2 interleaved samples. The inner DFT runs down a few columns at a time.
Its result is twiddled and transposed into `spectrum`, which is one FFT buffer for each eight values
of k1, and the outer DFT runs there in place. The bins are left in that order: `places` says where
each cvec of eight consecutive bins lies.
"""

from typing import NamedTuple

import numpy as np

from .compile import monomorphic_kernel, routine
from .dft import run_steps, transform
from .dft_plan import Dft, plan_dft
from .fft_buffer import (
    CVEC,
    CVEC_SAMPLES,
    TIME_ORDER,
    deinterleaved,
    product,
    split_complex,
    times,
    transposed,
)
from .memory import LINE, Floats, Indices, aligned_zeros
from .subnormals import flush_subnormals, restore
from .vector import address, load, prefetch, store

COLUMNS = 2 * CVEC_SAMPLES
"""Columns that the inner DFT takes at once. N2 is a multiple of this, and N1 of CVEC_SAMPLES."""
_ROW = 2 * COLUMNS


class LargeFft(NamedTuple):
    inner: Dft
    outer: Dft
    inner_offsets: Indices
    """Where each k1 lies in `buffer`."""
    first_twiddles: Floats
    """W_N^(n2 k1) for the first n2 of each group of columns, interleaved."""
    lane_twiddles: Floats
    """The same for the first group's n2, as cvecs."""
    buffer: Floats
    scratch: Floats
    spectrum: Floats
    places: Indices


def plan_large_fft(rows: int, columns: int) -> LargeFft:
    """For N1 = `rows` and N2 = `columns`."""
    inner, inner_rows, _ = plan_dft(rows, range(rows))
    outer, outer_rows, _ = plan_dft(columns, range(columns))
    k1, size = np.arange(rows), rows * columns
    firsts = np.exp(-2j * np.pi / size * np.outer(np.arange(0, columns, COLUMNS), k1))
    lanes = np.add.outer(np.arange(0, COLUMNS, CVEC_SAMPLES), TIME_ORDER).ravel()
    buffer = aligned_zeros(rows, _ROW + CVEC)
    spectrum = aligned_zeros(rows // CVEC_SAMPLES, columns | 1, CVEC)
    places = np.add.outer(outer_rows * CVEC, np.arange(len(spectrum)) * spectrum[0].size)
    return LargeFft(
        inner,
        outer,
        inner_rows * buffer.shape[1],
        firsts.astype(np.complex64).view(np.float32),
        split_complex(np.exp(-2j * np.pi / size * np.outer(k1, lanes))),
        buffer,
        aligned_zeros(CVEC_SAMPLES * _ROW),
        spectrum,
        places.ravel(),
    )


@routine
def _twiddle_and_transpose(plan: LargeFft, group: int) -> None:
    _, _, offsets, firsts, lanes, buffer, scratch, spectrum, _ = plan
    rows = (0, _ROW, 2 * _ROW, 3 * _ROW, 4 * _ROW, 5 * _ROW, 6 * _ROW, 7 * _ROW)
    pitch = spectrum.shape[1] * CVEC
    for slab in range(len(spectrum)):
        write = slab * pitch + group * COLUMNS * CVEC
        for row in range(CVEC_SAMPLES):
            k1 = slab * CVEC_SAMPLES + row
            read, entry = offsets[np.uintp(k1)], group * len(offsets) + k1
            for at in range(0, _ROW, CVEC):
                prefetch(spectrum, write + 2 * pitch + row * _ROW + at)
                z = times(load(buffer, read + at, CVEC), firsts, entry)
                store(scratch, row * _ROW + at, product(z, load(lanes, k1 * _ROW + at, CVEC)))
        for quarter in range(_ROW // 4):
            a, b, c, d = transposed(scratch, rows, 4 * quarter)
            # The lanes of a cvec are in TIME_ORDER, and its second half is imaginary.
            to = (
                write
                + (quarter // 4 * CVEC_SAMPLES + quarter % 2 * 2) * CVEC
                + quarter // 2 % 2 * 8
            )
            store(spectrum, to, a)
            store(spectrum, to + CVEC, b)
            store(spectrum, to + 4 * CVEC, c)
            store(spectrum, to + 5 * CVEC, d)


@monomorphic_kernel
def large_fft(plan: LargeFft, samples: Floats) -> None:
    """Transform `samples` into `plan.spectrum`."""
    mode = flush_subnormals()
    buffer, spectrum = plan.buffer, plan.spectrum
    pitch = samples.size // len(buffer)
    for group in range(pitch // _ROW):
        for row in range(len(buffer)):
            read, write = row * pitch + group * _ROW, row * buffer.shape[1]
            for at in range(0, _ROW, CVEC):
                prefetch(samples, read + at + 16 * pitch)
                store(buffer, write + at, deinterleaved(load(samples, read + at, CVEC)))
        transform(plan.inner, buffer, COLUMNS)
        _twiddle_and_transpose(plan, group)
    stride = min(4 * CVEC * spectrum.shape[1] // plan.outer.prefetches + 1, 4 * LINE)
    for slab in range(len(spectrum)):
        ahead = address(spectrum, (slab + 1) * spectrum.shape[1] * CVEC)
        run_steps(plan.outer, 0, len(plan.outer.steps), spectrum[slab], CVEC_SAMPLES, ahead, stride)
    restore(mode)
