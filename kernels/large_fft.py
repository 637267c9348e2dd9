"""One long FFT by the four-step method, so that both of its passes are SIMD DFTs from `dft`.

    X[k1 + N1 k2] = Σ_n2 W_N2^(n2 k2) · W_N^(n2 k1) · Σ_n1 W_N1^(n1 k1) x[N2 n1 + n2]

Layout: x is N1 rows of N2 interleaved samples. The inner DFT runs down eight columns at a time.
Its result is transposed and twiddled into `spectrum`, which is one FFT buffer for each eight values
of k1, and the outer DFT runs there in place. The bins are left in that order: `places` says where
each cvec of eight consecutive bins lies.
"""

from typing import NamedTuple

import numpy as np

from .butterflies import Pair
from .codelet import codelet, loop
from .compile import monomorphic_kernel, routine
from .dft import transform_narrow
from .dft_plan import Dft, plan_dft
from .fft_buffer import CVEC, CVEC_SAMPLES, TIME_ORDER, deinterleaved, split_complex, transposed
from .memory import Floats, Indices, aligned_zeros
from .subnormals import flush_subnormals, restore
from .vector import address, element, load, prefetch, store

COLUMNS = CVEC_SAMPLES
"""Columns that the inner DFT takes at once. N1 and N2 are multiples of this."""
_SQUARE = COLUMNS * CVEC
"""Floats in eight cvecs."""


class LargeFft(NamedTuple):
    inner: Dft
    outer: Dft
    inner_offsets: Indices
    """Where each k1 lies in `buffer`."""
    group_twiddles: Floats
    """W_N^(n2 k1) as cvecs along k1, for the first n2 of each group of columns."""
    column_twiddles: Floats
    """The same for the first group's n2, which vary faster than the cvecs."""
    buffer: Floats
    spectrum: Floats
    places: Indices


def plan_large_fft(rows: int, columns: int) -> LargeFft:
    """For N1 = `rows` and N2 = `columns`."""
    inner, inner_rows, _ = plan_dft(rows, range(rows))
    outer, outer_rows, _ = plan_dft(columns, range(columns))
    angles = -2j * np.pi / (rows * columns) * np.arange(rows).reshape(-1, 1, CVEC_SAMPLES)
    spectrum = aligned_zeros(len(angles), columns | 1, CVEC)  # An odd pitch avoids set conflicts.
    return LargeFft(
        inner,
        outer,
        inner_rows * CVEC,
        split_complex(np.exp(np.multiply.outer(np.arange(0, columns, COLUMNS), angles))),
        split_complex(np.exp(angles * np.arange(COLUMNS)[:, None])),
        aligned_zeros(rows, CVEC),
        spectrum,
        np.add.outer(outer_rows * CVEC, np.arange(len(spectrum)) * spectrum[0].size).ravel(),
    )


@codelet
def _gather(samples: Floats, first: int, pitch: int, buffer: Floats, size: int) -> None:
    """Copy a group of columns."""
    read = [first]
    for write in loop(0, size, CVEC, read):
        prefetch(samples, read[0] + CVEC)
        store(buffer, write, deinterleaved(load(samples, read[0], CVEC)))
        read[0] += pitch


@codelet
def _transpose_and_twiddle(plan: LargeFft, group: int, count: int, pitch: int) -> None:
    """`count` is N1, and `pitch` that of the spectrum's buffers."""
    _, _, offsets, by_group, by_column, buffer, spectrum, _ = plan
    write = [group * _SQUARE]
    for k1 in loop(0, count, CVEC_SAMPLES, write):
        rows = [element(offsets, k1 + n) for n in range(CVEC_SAMPLES)]
        common = Pair.load(by_group, 2 * (group * count + k1))
        for half in (0, 4):
            parts = (transposed(buffer, rows, half + part) for part in (0, CVEC_SAMPLES))
            for column, re, im in zip(TIME_ORDER[half:], *parts, strict=False):
                at = column * CVEC
                twiddle = common * Pair.load(by_column, k1 * CVEC + at) if column else common
                prefetch(spectrum, write[0] + _SQUARE + at)
                (Pair(re, im) * twiddle).store(spectrum, write[0] + at)
        write[0] += pitch


@routine
def four_step(plan: LargeFft, samples: Floats) -> None:
    buffer, spectrum = plan.buffer, plan.spectrum
    pitch, slab = samples.size // len(buffer), spectrum.shape[1] * CVEC
    for group in range(pitch // CVEC):
        _gather(samples, group * CVEC, pitch, buffer, buffer.size)
        transform_narrow(plan.inner, buffer, address(buffer, 0), 0)
        _transpose_and_twiddle(plan, group, len(buffer), slab)
    for number in range(len(spectrum)):
        transform_narrow(
            plan.outer, spectrum[number], address(spectrum, (number + 1) * slab), 4 * slab
        )


@monomorphic_kernel
def large_fft(plan: LargeFft, samples: Floats) -> None:
    """Transform `samples` into `plan.spectrum`."""
    mode = flush_subnormals()
    four_step(plan, samples)
    restore(mode)
